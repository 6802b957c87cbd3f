from dataclasses import replace

import pytest
from support import PAPER

from paed_gym import Guard, leaderboard, make_policy
from paed_gym.scoring.adversary import ATTACK_TERMS, attack


@pytest.mark.parametrize("beta", [0, 0.3, 0.4, 0.8])
def test_bed_is_driven_to_within_one_percent_of_its_bound(beta):
    found = attack("bed", replace(ATTACK_TERMS, min_price=0.14 * beta), tries=50)
    assert 0.99 * (2 - beta) <= found.ratio <= 2 - beta + 1e-12


@pytest.mark.parametrize(
    ("policy", "ratio"), [("grid-only", 1.6), ("pace", 1.6), ("pace", 2.5), ("ppo", 1.6)]
)
def test_the_guard_holds_a_policy_that_the_adversary_breaks(policy, ratio):
    assert attack(policy, tries=20).ratio > ratio
    assert attack(Guard(make_policy(policy), ratio), tries=100).ratio <= ratio


def test_the_search_improves_on_its_openings_and_is_seeded():
    terms = replace(ATTACK_TERMS, slots=60, demand_charge=2)
    found = attack("pace", terms, seed=1)
    assert found.ratio > attack("pace", terms, tries=0).ratio
    assert found == attack("pace", terms, seed=1)


def test_one_spike_is_the_worst_case_of_a_rule_that_ignores_the_peak():
    terms = replace(ATTACK_TERMS, slots=60, demand_charge=2)
    # The grid price plus the demand charge, over the fuel that would have covered the spike.
    assert 2.056 / 0.14 <= attack("peak-oblivious", terms).ratio <= 2.14 / 0.14


def test_the_leaderboard_can_add_the_attack():
    board = leaderboard(["bed", "offline"], [PAPER], attack=True)
    assert [row.attack_ratio for row in board] == pytest.approx([1, 1.6], rel=0.01)
    assert "Under attack" in str(board)
