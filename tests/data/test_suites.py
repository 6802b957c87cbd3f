import numpy as np
import pandas as pd
import pytest
from support import PAPER, RULES, SAMPLES

from paed_gym import leaderboard, load_suite
from paed_gym.data import simbench
from paed_gym.data.cycle_file import save_cycles
from paed_gym.data.variation import Variation, VariedCycles

REFERENCE = pd.read_csv(SAMPLES / "reference-bills.csv")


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
    cycles = [PAPER.replace(ramp_up_kw=1, min_price=0.5), load_suite("validation")[2]]
    save_cycles(tmp_path / "cycles.json", cycles)
    assert list(load_suite(tmp_path / "cycles.json")) == cycles
