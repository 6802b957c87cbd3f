"""Baselines, warm-up months, forecasts that err, stateful policies, and a notebook's forms."""

import warnings
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from support import PAPER, Script

from paed_gym import Guard, InputError, Leaderboard, leaderboard, run_site, save_cycles
from paed_gym.scoring.reruns import Reruns
from paed_gym.site.suite import Suite


def sites(count=12, months=3):
    rng, start = np.random.default_rng(0), datetime(2024, 1, 1)
    return [
        PAPER.replace(
            demand_kw=rng.uniform(0, 6, 9), site=f"s{i}", start=start + timedelta(hours=9 * m)
        )
        for i in range(count)
        for m in range(months)
    ]


def ratios(row):
    return np.array([cycle.ratio for cycle in row.cycles])


def test_a_difference_from_a_baseline_is_paired_and_its_interval_is_students():
    cycles = sites(30)
    board = leaderboard(["bed", "pace", "recall"], cycles, baseline="recall")
    by_site = (ratios(board["pace"]) - ratios(board["recall"])).reshape(30, 3).mean(axis=1)
    low, high = stats.ttest_1samp(by_site, 0).confidence_interval()
    assert board["pace"].difference_from_baseline == pytest.approx(by_site.mean())
    assert board["pace"].baseline_interval == pytest.approx((low, high), abs=0.08 * (high - low))
    assert board["recall"].baseline_interval == (0, 0)
    narrowest = min(np.ptp(board[name].baseline_interval) for name in ("bed", "pace"))
    assert board.smallest_difference == narrowest / 2
    assert "Minus recall" in str(board) and "Minus BED" in str(board)
    assert f"from recall that these sites could show is about {narrowest / 2:.4f}" in str(board)

    unlisted = leaderboard(["pace"], cycles, baseline="recall")
    assert list(unlisted) == [board["pace"]]


def test_a_baseline_may_be_a_rows_name_or_its_object_and_must_apply():
    idle = Script([0] * 9)
    for baseline in ("mine", idle):
        board = leaderboard({"mine": idle, "bed": "bed"}, [PAPER], baseline=baseline)
        assert (board.baseline, board["bed"].difference_from_baseline) == (
            "mine",
            94 / 79 - 86 / 79,
        )
    assert "two sites or more" in str(board)
    for baseline, words in (("ppo-storage", "needs a battery"), ("rcall", "Unknown policy")):
        with pytest.raises(InputError, match=words):
            leaderboard(["bed"], [PAPER], baseline=baseline)
    board = leaderboard(["bed"], [PAPER], baseline=Script([0] * 3))
    assert (board.failed[0].policy, board["bed"].difference_from_baseline) == ("Script", None)


@pytest.mark.slow
def test_a_first_month_that_is_not_scored_is_still_the_past():
    cycles = sites(2)[::-1]
    board = leaderboard(["recall", "red", "grid-only+guard"], cycles, warm_up=True)
    whole = leaderboard(["recall", "red", "grid-only+guard"], cycles)
    for row in board:
        assert row.cycles == tuple(whole[row.policy].cycles[i] for i in (0, 1, 3, 4))
        assert row.bill == pytest.approx(sum(cycle.bill for cycle in row.cycles))
    assert board["recall"].cycles[1].bill == run_site("recall", cycles[2::-1])[1].cost
    replay = Reruns(Suite.of("x", cycles), board)
    assert replay.run("recall", 2).cost == board["recall"].cycles[2].bill
    assert not board.comparable_with(whole) and "played, but not scored" in str(board)
    with pytest.raises(InputError, match="nothing is scored"):
        leaderboard(["bed"], [PAPER], warm_up=True)


class Highest:
    """Forgets to clear its state in `reset`."""

    def __init__(self):
        self.highest_kw, self.rule = 0.0, self.above_half

    def reset(self, terms, rng):
        pass

    def above_half(self, slot):
        self.highest_kw = max(self.highest_kw, slot.demand_kw)
        return slot.demand_kw - self.highest_kw / 2

    def act(self, slot):
        return self.rule(slot)


class Remembering(Highest):
    history_days = 1


class Predicting:
    highest = 0.0

    def predict(self, observation):
        self.highest = max(self.highest, observation[0])
        return observation[:1] - self.highest


@pytest.mark.parametrize("make", [Highest, Remembering, lambda: Guard(Highest(), 9), Predicting])
def test_state_on_a_policy_object_reaches_no_other_cycle_or_run(make):
    cycles, policy = sites(2), make()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        board = leaderboard([policy], cycles)
    alone = [run_site(make(), [cycle])[0].cost for cycle in cycles]
    assert [cycle.bill for cycle in board[0].cycles] == alone
    assert board == leaderboard([policy], cycles)


def test_so_one_job_and_two_agree():
    class Seen:  # local, so that it is sent whole: a worker may not be able to import this file
        highest_kw = 0.0

        def act(self, slot):
            self.highest_kw = max(self.highest_kw, slot.demand_kw)
            return slot.demand_kw - self.highest_kw / 2

        def reset(self, terms, rng):
            pass

    assert leaderboard([Seen()], sites(2)) == leaderboard([Seen()], sites(2), jobs=2)


class Hoarding(Script):
    def __init__(self, tidy):
        self.tidy, self.memory = tidy, {"demands": []}

    def reset(self, terms, rng):
        self.memory["slots"] = terms.slots
        if self.tidy:
            self.memory["demands"].clear()

    def act(self, slot):
        self.memory["demands"].append(slot.demand_kw)
        return slot.demand_kw - np.mean(self.memory["demands"])


def test_state_that_outlives_reset_in_a_container_is_warned_of():
    with pytest.warns(UserWarning, match="Hoarding: state outlives reset in memory"):
        assert "outlives reset" in str(leaderboard([Hoarding(False)], sites(1)))
    assert not leaderboard([Hoarding(True)], sites(1)).notes


def test_so_is_state_in_a_class_a_slot_a_tensor_or_a_model():
    class Shared(Script):
        seen = []  # noqa: RUF012

        def act(self, slot):
            self.seen.append(slot.demand_kw)
            return 0.0

    class Slotted:
        __slots__ = ("seen",)
        reset, act = Script.reset, Shared.act

    class Model:
        def predict(self, observation):
            self.seen += 1
            return [0.0]

    slotted, model = Slotted(), Model()
    slotted.seen, model.seen = [], torch.zeros(1)
    for policy in (Shared([]), slotted, model):
        with pytest.warns(UserWarning, match="outlives reset in seen"):
            leaderboard([policy], [PAPER])


def test_the_check_leaves_a_scripts_class_as_it_is():
    script = {"__name__": "__main__", "LIMIT_KW": 1}
    exec(
        """
class Tidy:
    def __init__(self): self.seen = []
    def reset(self, terms, rng): self.seen.clear()
    def act(self, slot): return self.seen.append(1) or slot.demand_kw - LIMIT_KW
""",
        script,
    )
    assert not leaderboard([script["Tidy"]()], [PAPER]).notes
    script["LIMIT_KW"] = 3
    assert leaderboard([script["Tidy"]()], [PAPER])[0].bill == 79


def test_a_policy_that_refers_to_itself_is_not_broken_by_a_copy():
    class Closing:
        def __init__(self):
            self.act = lambda slot: self.capacity_kw

        def reset(self, terms, rng):
            self.capacity_kw = terms.capacity_kw

    board = leaderboard([Closing()], [PAPER, PAPER])
    assert (board[0].bill, board.notes) == (380, ())


def test_a_notebook_gets_frames_a_table_a_figure_and_a_bar(capsys):
    name = "<b>$x$</b>"
    board = leaderboard({name: "pace", "bed": "bed"}, sites(3), baseline=name, progress=True)
    assert "9 of 9" in capsys.readouterr().err
    rows, cycles = board.to_frame(), board.to_frame(cycles=True)
    assert rows.loc["bed", "baseline_interval_high"] == board["bed"].baseline_interval[1]
    assert cycles.loc["bed"].ratio.mean() == pytest.approx(rows.loc["bed", "mean_ratio"])
    html = board._repr_html_()
    assert "<b>" not in html and "Minus &lt;b&gt;" in html and f"{board[0].mean_ratio:.4f}" in html
    (axes,) = (figure := board.plot()).axes
    points = [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "o"]
    assert points == [row.difference_from_baseline for row in board]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_command_takes_the_options_and_prints_a_traceback(paed, tmp_path):
    save_cycles("sites.json", sites(3))
    flags = "leaderboard", "--suite", "sites.json", "--policies", "rhc,pace", "--jobs", 1
    more = "--baseline", "pace", "--forecast-error", 0.1, "--warm-up"
    files = "--save", "r.json", "--csv", "r.csv", "--html", "r.html"
    assert "over 6 billing cycles" in paed(*flags, *more, *files)
    expected = leaderboard(
        ["rhc", "pace"], "sites.json", baseline="pace", forecast_error=0.1, warm_up=True
    )
    assert Leaderboard.load("r.json") == expected
    assert "Minus pace" in (tmp_path / "r.html").read_text()
    pd.testing.assert_frame_equal(pd.read_csv("r.csv", index_col=0), expected.to_frame())
    assert "--forecast-error must be" in paed(*flags, "--forecast-error", -1, status=2)

    (failure,) = leaderboard([Script([0] * 3)], [PAPER]).failed
    assert "return self.outputs[slot.index]" in failure.traceback
