"""Forecasts that err, and forecasters."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from support import PAPER, in_turn, roll, weekly_site

from paed_gym import InputError, Leaderboard, leaderboard, load_suite
from paed_gym.model.forecasters import seasonal_naive
from paed_gym.scoring.reruns import Reruns
from paed_gym.site.suite import Suite

FLAT = PAPER.replace(demand_kw=np.full(20_000, 2.0), price=2)


class Looking:
    def __init__(self, lookahead):
        self.lookahead, self.seen = lookahead, []

    def reset(self, terms, rng):
        rng.random(self.lookahead)
        self.seen.clear()

    def act(self, slot):
        self.seen.append((slot.demand_kw, *slot.future_demand_kw))
        return 0.0


def log_errors(lookahead=24):
    """A row for each slot of FLAT, and a column for each lead from 0 hours on."""
    leaderboard([policy := Looking(lookahead)], [FLAT], forecast_error=0.05)
    return np.log(np.array(policy.seen[:-lookahead]) / 2)


@pytest.mark.slow
def test_the_error_is_unbiased_and_grows_with_the_lead_to_its_stated_size():
    errors = log_errors()
    assert np.exp(errors).mean(axis=0) == approx(1, abs=0.004)
    assert errors.std(axis=0) == approx(0.05 * np.sqrt(1 - 0.81 ** np.arange(25)), rel=0.05)
    assert errors[:, 24].std() == approx(0.05, rel=0.05)


def test_nothing_that_has_been_seen_explains_the_error_that_is_left():
    errors = log_errors(6)
    now = np.arange(6, len(errors))
    known = [errors[now - lead - back, lead] for lead in (1, 2, 3) for back in (0, 1, 2)]
    known += [errors[now, lead] - errors[now - 1, lead + 1] for lead in (1, 3)]  # the revisions
    known = np.column_stack([np.ones(len(now)), *known])
    for lead in (1, 4):
        left = errors[now, lead] - known @ np.linalg.lstsq(known, errors[now, lead], rcond=None)[0]
        assert left.var() > 0.99 * errors[now, lead].var()


def test_every_policy_sees_the_same_errors_which_the_seed_draws():
    near, far, other, cycle = (
        Looking(1),
        Looking(5),
        Looking(1),
        FLAT.replace(demand_kw=[2] * 9, price=2),
    )
    board = leaderboard([near, far, "offline"], [cycle], forecast_error=0.05)
    leaderboard([other], [cycle], forecast_error=0.05, seed=1)
    assert near.seen == [row[:2] for row in far.seen] != other.seen
    assert board["offline"].mean_ratio == 1 and "err by 5 %" in str(board)


@pytest.mark.parametrize("options", [{"forecast_error": 0.2}, {"forecaster": "seasonal-naive"}])
def test_forecasts_move_only_the_forecast_track_and_replay_alike(options):
    cycles, names = load_suite("validation")[:2], ["rhc", "bed", "offline"]
    perfect, board = leaderboard(names, cycles), leaderboard(names, cycles, **options)
    assert [perfect[name].bill == board[name].bill for name in names] == [False, True, True]
    assert board == leaderboard(names, cycles, jobs=2, **options)
    reruns = Reruns(Suite.of("x", cycles), board, forecaster=options.get("forecaster"))
    assert reruns.run("rhc", 1).cost == board["rhc"].cycles[1].bill
    assert not board.comparable_with(perfect)


def test_bed_ramp_acts_on_the_true_demand_of_its_own_slot():
    demand_kw = np.random.default_rng(0).uniform(1, 1.5, 50)
    cycle = PAPER.replace(demand_kw=demand_kw, price=6, ramp_up_kw=2, ramp_down_kw=2)
    (row,) = leaderboard(["bed-ramp"], [cycle], forecast_error=0.05)
    assert row.bill == approx(5 * demand_kw.sum())  # the generator is cheaper, and covers it all


def test_seasonal_naive_repeats_the_last_week_or_day_or_reading():
    past_kw = np.arange(20.0)
    assert seasonal_naive(past_kw, 16, 12).tolist() == [*range(6, 20), 6, 7]
    assert seasonal_naive(past_kw, 5, 6).tolist() == [16, 17, 18, 19, 16]
    assert seasonal_naive(past_kw, 2, 1).tolist() == [19, 19]


def test_it_is_perfect_where_every_week_is_the_same_as_one_in_the_month_before():
    options = {"policies": ["bed-lookahead"], "cycles": weekly_site()}
    perfect, naive = leaderboard(**options), leaderboard(**options, forecaster="seasonal-naive")
    assert naive[0].cycles[1:] == perfect[0].cycles[1:] and "seasonal-naive makes" in str(naive)


def test_a_forecaster_is_given_the_past_up_to_the_slot_and_can_reach_no_more():
    given = []

    def spy(past_kw, slots, slot_hours):
        given.append((past_kw.tolist(), past_kw.base, slots, slot_hours))
        return [7.0] * slots

    leaderboard([policy := Looking(2)], in_turn([PAPER] * 2), forecaster=spy)
    both_kw = PAPER.demand_kw.tolist() * 2
    assert (both_kw[:1], None, 2, 1) in given and (both_kw[:17], None, 1, 1) in given
    assert policy.seen[1] == (5, 7, 7)


@pytest.mark.parametrize("name", ["PAED-v0", "PAEDSite-v0"])
def test_an_environment_shows_what_the_forecaster_says(name):
    def twice(past_kw, slots, slot_hours):
        return np.full(slots, 2 * past_kw[-1])

    env = gym.make(name, cycles=[PAPER], lookahead=2, forecaster=twice)
    observations = roll(env, lambda _: [0.0])[0]
    assert observations[:8, -4] == approx(2 * observations[:8, 0])
    assert not observations[8:, -4:-2].any()


def test_only_results_with_the_same_forecasts_are_comparable(tmp_path):
    def board(forecaster):
        return leaderboard(["rhc"], [PAPER], forecaster=forecaster)

    last, mean = (lambda kw, n, _: [kw[-1]] * n), (lambda kw, n, _: [kw.mean()] * n)
    board(last).save(tmp_path / "r.json")
    saved = Leaderboard.load(tmp_path / "r.json")
    assert saved.comparable_with(board(last)) and not saved.comparable_with(board(mean))
    assert board("seasonal-naive").comparable_with(board(seasonal_naive))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"forecast_error": 5}, r"For 5 %, give 0\.05"),
        ({"forecaster": "seasonal"}, "seasonal-naive"),
        ({"forecaster": 3}, "must be a function"),
        ({"forecaster": "no_such_module:f"}, "Cannot import"),
        ({"forecaster": "seasonal-naive", "forecast_error": 0.1}, "not both"),
        ({"forecaster": lambda kw: kw}, r"forecaster\(past_kw, slots, slot_hours\) failed"),
        ({"forecaster": lambda kw, n, _: [1.0]}, "must return 24 finite numbers"),
        ({"forecaster": lambda kw, n, _: [np.nan] * n}, "finite numbers"),
    ],
)
def test_bad_forecasts_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        leaderboard(["rhc"], [PAPER], **options)


def test_the_command_takes_a_forecaster_by_name_or_from_a_module(paed, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_forecasts.py").write_text("def last(kw, n, hours):\n    return [kw[-1]] * n\n")
    flags = "leaderboard", "--suite", "campus", "--policies", "bed-lookahead", "--jobs", 1, "--json"
    assert paed(*flags, "--forecaster", "seasonal-naive")["forecaster"] == "seasonal-naive"
    assert paed(*flags, "--forecaster", "my_forecasts:last")["forecaster"].startswith("last ")
