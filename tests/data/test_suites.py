from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from support import PAPER, RULES, SAMPLES, SITE

from paed_gym import leaderboard, load_suite, run_policy
from paed_gym.data import simbench
from paed_gym.policies import Bed
from paed_gym.suites.cycle_file import save_cycles
from paed_gym.suites.variation import Variation, VariedCycles

REFERENCE = pd.read_csv(SAMPLES / "reference-bills.csv")


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["test", "validation", "campus"])
def test_every_bill_agrees_with_a_separate_implementation(suite):
    expected, cycles = REFERENCE[REFERENCE.suite == suite], load_suite(suite)
    assert [(c.site, c.start.month, c.slots) for c in cycles] == list(
        zip(expected.site, expected.month, expected.slots, strict=True)
    )
    assert [c.capacity_kw for c in cycles] == pytest.approx(list(expected.capacity_kw), abs=0.02)
    board = leaderboard([name for name in RULES if name != "bed-ramp"], cycles)
    assert len(board) == 8
    for row in board:
        tolerance = 1e-3 if row.policy == "red" else 2e-4
        assert [c.bill for c in row.cycles] == pytest.approx(list(expected[row.policy]), tolerance)


@pytest.mark.parametrize("suite", ["tou", "fleet"])
def test_every_bill_of_the_site_suites_agrees_with_a_separate_implementation(suite):
    expected = pd.read_csv(SAMPLES / "site-bills.csv").query("suite == @suite")
    board = leaderboard(["offline", "grid-only", "bed", "ppo", "ppo-guarded", "ppo-raw"], suite)
    assert (len(board), len(board.skipped), board.failed) == (3, 3, ())
    for row in board:
        bills = [cycle.bill for cycle in row.cycles]
        if (suite, row.policy) == ("fleet", "bed"):
            # The other implementation rounds the tie below the other way, and so waits a slot.
            bills[12] = run_policy(Bed(s=1 + 1e-9), load_suite(suite)[12]).cost
        assert bills == pytest.approx(list(expected[row.policy]), rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["storage", "microgrid"])
@pytest.mark.parametrize("part", range(3))
def test_so_does_every_bill_with_a_battery(suite, part):
    expected = pd.read_csv(SAMPLES / "site-bills.csv").query("suite == @suite")[part::3]
    for row in leaderboard(["offline", "grid-only"], load_suite(suite)[part::3]):
        assert [c.bill for c in row.cycles] == pytest.approx(list(expected[row.policy]), rel=2e-4)


@pytest.mark.slow
def test_so_does_every_bill_with_an_engine():
    expected = pd.read_csv(SAMPLES / "plant-bills.csv").query("suite == 'engine'")
    for row in (board := leaderboard(["offline", "grid-only", "recall"], "engine")):
        if row.policy in expected:
            assert [c.bill for c in row.cycles] == pytest.approx(list(expected[row.policy]), 2e-4)
    assert len(board) == 3 and board["recall"].share > 0.78


@pytest.mark.slow
def test_so_does_every_bill_with_solar():
    expected = pd.read_csv(SAMPLES / "plant-bills.csv").query("suite == 'solar'")
    board = leaderboard(["offline", "grid-only", "recall"], "solar")
    for name in ("offline", "grid-only"):
        assert [c.bill for c in board[name].cycles] == pytest.approx(list(expected[name]), 2e-4)
    assert board["recall"].share > 0.79


def test_a_bucket_that_is_exactly_full_is_bought():
    cycle, slot = load_suite("fleet")[12], 2750
    level = run_policy("bed", cycle).grid_kw[slot]
    assert level > run_policy(Bed(s=1 + 1e-9), cycle).grid_kw[slot]
    ((step_kw, diesel),), premium = cycle.cost_steps, Fraction(0)
    for demand, price in zip(cycle.demand_kw[: slot + 1], cycle.price, strict=False):
        if demand >= level - 1e-9:
            cost = diesel if demand - step_kw >= level - 1e-9 else cycle.generator_cost
            premium += (Fraction(str(cost)) - Fraction(str(price))) / 4
    assert premium == Fraction("17.56")


@pytest.mark.parametrize("suite", ["tou", "fleet"])
@pytest.mark.parametrize("base", ["train", "validation"])
def test_a_twin_has_the_loads_of_its_base_and_the_terms_of_its_suite(suite, base):
    twin, reported = load_suite(f"{suite}-{base}"), load_suite(suite)
    for i, (cycle, plain) in enumerate(zip(twin, load_suite(base), strict=True)):
        model = reported[i % 12]
        assert (cycle.demand_kw == plain.demand_kw).all() and (cycle.price == model.price).all()
        assert cycle.capacity_kw == pytest.approx(plain.capacity_kw)
        assert (cycle.period_charges, cycle.beta) == (model.period_charges, model.beta)


@pytest.mark.parametrize("suite", ["tou-train", "fleet-train"])
def test_varied_episodes_keep_their_period_charges_and_cost_steps(suite):
    episodes = VariedCycles(load_suite(suite), Variation(undated=0))[:60]
    assert {cycle.slot_hours for cycle in episodes} == {0.25, 0.5, 1.0}
    for cycle in episodes:
        if suite == "fleet-train":
            assert cycle.cost_steps[0][0] == pytest.approx(cycle.capacity_kw / 2)
        else:
            assert cycle.period_charges[0].slots.argmax() * cycle.slot_hours == 16


def test_slow_is_test_with_ramp_limits():
    for slow, fast in zip(load_suite("slow"), load_suite("test"), strict=True):
        quarter = fast.capacity_kw / 4
        assert slow == fast.replace(ramp_up_kw=quarter, ramp_down_kw=quarter)


def test_no_load_is_shared_between_training_and_the_other_suites():
    sites = [{cycle.site for cycle in load_suite(s)} for s in ("train", "validation", "test")]
    assert [len(names) for names in sites] == [12, 3, 6]
    assert len(set.union(*sites)) == 21


def test_the_extract_is_small_and_carries_its_licence():
    assert simbench.EXTRACT.stat().st_size < 5e6
    assert "Open Database License" in simbench.EXTRACT.with_name("NOTICE").read_text()


def test_varied_episodes_are_repeatable_and_cover_their_ranges():
    episodes = VariedCycles(load_suite("train"), seed=3)[:300]
    assert episodes[7] == VariedCycles(load_suite("train"), seed=3)[7] != episodes[8]
    charges = [cycle.demand_charge for cycle in episodes]
    assert 5 <= min(charges) < 7 and 33 < max(charges) <= 35
    assert {cycle.slot_hours for cycle in episodes} == {0.25, 0.5, 1.0}
    assert {cycle.start is None for cycle in episodes} == {True, False}
    assert {cycle.initial_peak_kw > 0 for cycle in episodes} == {True, False}
    assert {np.ptp(cycle.price) > 0 for cycle in episodes} == {True, False}


def test_own_terms_keeps_the_suites_tariff():
    episodes = VariedCycles(load_suite("validation"), Variation(own_terms=1))[:30]
    assert {cycle.demand_charge for cycle in episodes} == {17.56}
    assert {p for cycle in episodes for p in cycle.price} == {0.056, 0.072, 0.103, 0.116, 0.232}


def test_saved_cycles_come_back_exactly(tmp_path):
    cycles = [PAPER.replace(ramp_up_kw=1, min_price=0.5), load_suite("tou")[6], SITE]
    save_cycles(tmp_path / "cycles.json", cycles)
    assert list(load_suite(tmp_path / "cycles.json")) == cycles
