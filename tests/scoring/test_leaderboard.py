import math

import numpy as np
import pytest
from support import PAPER, Dice, Script

from paed_gym import leaderboard, load_suite
from paed_gym.policies import Bed
from paed_gym.policies.registry import REFERENCE_POLICIES
from paed_gym.scoring.board import Leaderboard
from paed_gym.scoring.statistics import site_interval


def test_rows_are_ranked_and_hold_the_totals():
    double = PAPER.replace(demand_kw=[2] * 9)
    board = leaderboard(["bed", "grid-only", "offline", "rhc"], [PAPER, double])
    assert [row.policy for row in board] == ["offline", "rhc", "grid-only", "bed"]
    assert [row.track for row in board] == ["hindsight", "forecast", "online", "online"]
    bed = board["bed"]
    assert (bed.bill, bed.worst_ratio, bed.bound) == (94 + 64, 64 / 52, 1.6)
    assert bed.mean_ratio == pytest.approx((94 / 79 + 64 / 52) / 2)
    assert bed.saving == pytest.approx(1 - 158 / 138)
    assert board[0].difference_from_bed == pytest.approx(1 - bed.mean_ratio)
    assert "1.2103" in str(board)


def test_an_undefined_ratio_is_reported_and_left_out():
    board = leaderboard(["bed"], [PAPER, PAPER.replace(price=-9)])
    row = board["bed"]
    assert (row.mean_ratio, row.undefined_ratios, row.bound) == (94 / 79, 1, None)
    assert row.cycles[1].ratio is None
    assert "have no ratio" in str(board)


def test_a_failing_policy_loses_only_its_own_row():
    policies = {"nan": Script([0, math.nan]), "short": Script([0] * 3), "bed": "bed"}
    board = leaderboard(policies, [PAPER.replace(name="May")])
    assert [row.policy for row in board] == ["bed"]
    assert [failure.reason for failure in board.failed] == [
        "on cycle May: The policy's action is NaN in slot 1.",
        "on cycle May, in slot 3: IndexError: list index out of range",
    ]


@pytest.mark.slow
def test_a_policy_that_does_not_apply_is_listed_with_the_reason():
    short = PAPER.replace(demand_charge=1)
    board = leaderboard(None, [short, short.replace(ramp_up_kw=1)])
    reasons = {skipped.policy: skipped.reason for skipped in board.skipped}
    assert "needs a battery" in reasons.pop("ppo-storage")
    assert all("needs ramp limits" in reasons.pop(name) for name in ("reserve", "ppo-slow"))
    assert list(reasons) == ["ppo-guarded", "ppo-memory+guard"]
    assert all("ramp limits" in reason for reason in reasons.values())
    assert board["bed-ramp"].bound is board["bed"].bound is None
    assert not board.failed


def test_equal_names_stay_apart():
    board = leaderboard([lambda _: [-1], lambda _: [1]], [PAPER])
    assert {row.policy: row.bill for row in board} == {"<lambda>": 86, "<lambda> (2)": 190}


def test_results_are_the_same_on_two_cores():
    arguments = ["pace", "ppo-guarded", Dice()], load_suite("validation")[10:14]
    assert leaderboard(*arguments, jobs=2, seed=5) == leaderboard(*arguments, seed=5)
    assert leaderboard(*arguments, seed=6)["Dice"] != leaderboard(*arguments, seed=5)["Dice"]


def test_saved_results_tell_whether_they_are_comparable(tmp_path):
    board = leaderboard(["bed"], [PAPER])
    board.save(tmp_path / "results.json")
    saved = Leaderboard.load(tmp_path / "results.json")
    assert saved == board
    assert saved.comparable_with(leaderboard(["pace"], [PAPER.replace(name="renamed")]))
    assert not saved.comparable_with(leaderboard(["bed"], [PAPER.replace(demand_charge=9)]))
    assert not saved.comparable_with(leaderboard(["bed"], [PAPER], seed=1))


def test_more_months_of_the_same_sites_do_not_narrow_the_interval():
    values, sites = np.array([1.0, 1.2, 1.1, 1.6, 1.3, 1.0]), list("abcdef")
    repeated = site_interval(np.repeat(values, 12), np.repeat(sites, 12))
    assert repeated == pytest.approx(site_interval(values, sites))
    assert site_interval(values, ["one"] * 6) is None


def test_the_interval_covers_the_true_mean_about_as_often_as_it_says():
    rng, sites = np.random.default_rng(0), np.repeat(list("abcdef"), 12)
    samples = [np.repeat(rng.normal(size=6), 12) + rng.normal(size=72) for _ in range(300)]
    intervals = [site_interval(values, sites) for values in samples]
    assert 0.91 <= np.mean([low <= 0 <= high for low, high in intervals]) <= 0.98


def test_a_policys_own_declarations_cannot_break_the_board():
    unbounded, garbled, short = (Script([0] * 9) for _ in range(3))
    unbounded.bound, garbled.bound = (lambda *_: math.inf), (lambda *_: math.nan)
    short.mixture = lambda terms: [(0.1, unbounded)]
    board = leaderboard({"unbounded": unbounded, "garbled": garbled, "short": short}, [PAPER])
    assert [(row.policy, row.bound) for row in board] == [("unbounded", None)]
    assert [failure.policy for failure in board.failed] == ["garbled", "short"]


def test_a_reference_that_also_has_a_row_is_played_once(monkeypatch):
    played = []
    monkeypatch.setitem(REFERENCE_POLICIES, "bed", lambda: played.append(1) or Bed())
    board = leaderboard(["bed", "grid-only"], [PAPER])
    assert len(played) == 1 and board["bed"].difference_from_bed == 0
