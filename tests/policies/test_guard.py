import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PAPER, Script, cycles, hostile_outputs, plain_bill, plain_level

from paed_gym import Guard, Slot, leaderboard, make_policy, optimum, run_policy
from paed_gym.envs import GuardAction, play_episode

SEEDS = st.integers(0, 2**32)
EXTRA = st.sampled_from([0, 0, 0.05, 1])


def overspend(cycle, outputs, ratio):
    """The guard's inequality, written out for the slots played: above zero is refused."""
    played = len(outputs)
    past = cycle.replace(demand_kw=cycle.demand_kw[:played], price=cycle.price[:played])
    peak = max(past.initial_peak_kw, *(past.demand_kw - outputs))
    owed = max(peak, plain_level(past.demand_kw, past.premium, past.demand_charge))
    exposure = plain_bill(past, outputs) + past.demand_charge * (owed - peak)
    exposure += past.premium @ np.maximum(past.demand_kw - owed, 0)
    return exposure - ratio * optimum(past).bill.total


@settings(max_examples=300)
@given(cycles(), SEEDS, EXTRA)
def test_the_guard_keeps_its_ratio_and_steps_in_as_little_as_it_can(cycle, seed, extra):
    ratio, wanted = 2 - cycle.beta + extra, hostile_outputs(cycle, seed)
    run = run_policy(Guard(Script(wanted), ratio), cycle)
    assert run.cost <= ratio * run.optimal_cost + 1e-9
    changed = np.abs(run.generator_kw - wanted) > 1e-9 * cycle.capacity_kw
    assert run.interventions == changed.sum()
    for t in range(cycle.slots):
        outputs = run.generator_kw[: t + 1].copy()
        assert overspend(cycle, outputs, ratio) <= 1e-8
        if changed[t]:
            outputs[t] += np.clip(wanted[t] - outputs[t], -1e-3, 1e-3)
            assert overspend(cycle, outputs, ratio) > -1e-8


@given(cycles())
def test_bed_is_never_touched(cycle):
    run = run_policy(Guard(make_policy("bed")), cycle)
    assert run.interventions == 0
    assert run.cost == pytest.approx(run_policy("bed", cycle).cost)


@settings(max_examples=50)
@given(cycles(), SEEDS)
def test_the_wrapper_gives_the_policys_bill(cycle, seed):
    policy = Script(hostile_outputs(cycle, seed))
    info = play_episode(policy, GuardAction(gym.make("PAED-v0", cycles=[cycle]), 2.0))
    assert info["cost"] == pytest.approx(run_policy(Guard(policy, 2.0), cycle).cost, abs=1e-3)
    assert info["cost"] <= 2 * info["optimal_cost"] + 1e-9


def test_the_wrapper_reports_its_interventions():
    idle = make_policy("grid-only")
    info = play_episode(idle, GuardAction(gym.make("PAED-v0", cycles=[PAPER])))
    assert info["interventions"] == run_policy(Guard(idle), PAPER).interventions > 0


@pytest.mark.parametrize(
    ("changes", "ratio", "message"),
    [
        ({}, 1.5, "under 2 - beta = 1.6"),
        ({"ramp_up_kw": 1}, None, "ramp"),
        ({"price": -1}, 3, "neg"),
    ],
)
def test_the_guard_refuses_what_it_cannot_promise(changes, ratio, message):
    cycle = PAPER.replace(**changes)
    with pytest.raises(ValueError, match=message):
        Guard(make_policy("pace"), ratio).reset(cycle.terms, np.random.default_rng(0))
    with pytest.raises(ValueError, match=message):
        GuardAction(gym.make("PAED-v0", cycles=[cycle]), ratio).reset()


def test_a_price_under_the_declared_floor_is_an_error():
    guard = Guard(make_policy("pace"))
    guard.reset(PAPER.terms, np.random.default_rng(0))
    with pytest.raises(ValueError, match="price is 1 in slot 0, under the declared min_price"):
        guard.act(Slot(0, 1.0, 1.0, 0.0, 0.0))


def test_a_guard_keeps_its_policys_track_and_expectation():
    red = make_policy("red", quantiles=50)
    board = leaderboard([Guard(make_policy("rhc")), Guard(red, 99), red], [PAPER])
    assert (board["guarded rhc"].track, board["guarded rhc"].bound) == ("forecast", 1.6)
    assert board["guarded red"].bill == pytest.approx(board["red"].bill)
