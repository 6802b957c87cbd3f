from dataclasses import replace

import numpy as np
import pytest
from support import PAPER

from paed_gym import Guard, PeriodCharge, leaderboard, load_suite, make_policy
from paed_gym.scoring.adversary import ATTACK_TERMS, attack


@pytest.mark.parametrize("beta", [0, 0.3, 0.4, 0.8])
def test_bed_is_driven_to_within_one_percent_of_its_bound(beta):
    found = attack("bed", replace(ATTACK_TERMS, min_price=0.14 * beta), tries=50)
    assert 0.99 * (2 - beta) <= found.ratio <= 2 - beta + 1e-12


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_bed_is_driven_to_its_bound_on_a_random_tree_of_charges(seed):
    rng, innermost, charges = np.random.default_rng(seed), np.zeros(720, int), []
    for k in range(1, rng.integers(2, 7)):
        mask = (innermost == rng.integers(k)) & (rng.random(720) < rng.uniform(0.3, 1))
        innermost[mask] = k
        charges.append(PeriodCharge(rng.uniform(0, 9), mask, initial_peak_kw=rng.uniform(0, 0.2)))
    terms = replace(ATTACK_TERMS, demand_charge=rng.uniform(8, 18), period_charges=tuple(charges))
    assert 0.99 * 1.6 <= attack("bed", terms, tries=10).ratio <= 1.6
    assert attack(Guard("pace"), terms, tries=10).ratio <= 1.6


def test_a_cost_step_loosens_the_bound_by_as_much_as_the_cheaper_generator_covers():
    ratios = [
        attack("bed", replace(ATTACK_TERMS, cost_steps=((kw, 0.28),)), tries=10) for kw in (1, 90)
    ]
    assert 0.99 * 1.8 <= ratios[0].ratio <= ratios[0].bound == 1.8
    assert 0.99 * 1.6 <= ratios[1].ratio < 1.7


def test_the_command_takes_period_charges_and_steps_and_saves_them(paed):
    flags = "--period-charge", "9:22-6", "--period-charge", "4:0-2", "--cost-step", "1:0.35"
    found = paed("attack", "bed", *flags, "--tries", 0, "--json")
    (cycle,) = load_suite("attack.json")
    assert [np.flatnonzero(c.slots[:24]).tolist() for c in cycle.period_charges] == [
        [0, 1, 2, 3, 4, 5, 22, 23],
        [0, 1],
    ]
    assert 0.99 * found["bound"] <= found["ratio"] == leaderboard("bed", [cycle])[0].mean_ratio
    for bad, words in (("9:5-9", "cross"), ("9", "--period-charge"), ("-1:7-9", "rate must")):
        assert words in paed("attack", "bed", *flags, "--period-charge", bad, status=2)
    assert "period charges" in paed("attack", "ppo", *flags, status=2)
