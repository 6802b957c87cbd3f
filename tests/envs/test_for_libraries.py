"""What researchers' own training loops expect of the environments and of `EnvAgent`."""

import pickle
from datetime import datetime
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from support import PAPER, SITE, STORAGE, roll, wiggle

from paed_gym import (
    EnvAgent,
    InputError,
    Variation,
    VariedCycles,
    envs,
    leaderboard,
    load_suite,
    run_policy,
)
from paed_gym.policies import SitePolicy, StoragePolicy

MIXED = [
    SITE,
    PAPER.replace(demand_kw=[3, 6, 1], price=2, ramp_up_kw=1),
    PAPER.replace(initial_peak_kw=2),
]
REWARDS = [
    lambda env: env,
    envs.PeakChargeAsItRises,
    envs.RelativeReward,
    envs.ScaledReward,
    lambda env: envs.ScaledReward(envs.HindsightRegret(env), 50),
]


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert set(ours) == set(theirs)
        ours, theirs = [ours[key] for key in ours], [theirs[key] for key in ours]
    if isinstance(ours, list | tuple) or getattr(ours, "dtype", None) == np.dtype(object):
        for own, other in zip(ours, theirs, strict=True):
            assert_same(own, other)
    elif ours is not None or theirs is not None:
        np.testing.assert_allclose(ours, theirs, 1e-6, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("wrap", REWARDS)
@pytest.mark.parametrize("cycles", [MIXED, [STORAGE, SITE]], ids=["generators", "battery"])
def test_the_native_form_takes_reward_wrappers_and_either_autoreset(cycles, wrap, mode):
    forecasts = {"forecast_error": 0.1} if STORAGE in cycles else {"forecaster": "seasonal-naive"}
    settings = {"cycles": cycles, "lookahead": 2} | forecasts
    native = wrap(gym.make_vec("PAEDSite-v0", 3, autoreset_mode=mode, **settings))
    plain = gym.make_vec("PAEDSite-v0", 3, "sync", {"autoreset_mode": mode}, [wrap], **settings)
    assert native.metadata["autoreset_mode"] == native.unwrapped.autoreset_mode == mode
    assert_same(native.reset(seed=[1, 2, 3]), plain.reset(seed=[1, 2, 3]))
    for actions in np.random.default_rng(0).uniform(-1, 1, (45, *native.action_space.shape)):
        assert_same(native.step(actions), plain.step(actions))


def test_what_the_native_form_cannot_take_names_the_cure():
    native = gym.make_vec("PAED-v0", 2, cycles=[PAPER])
    for attempt, words in (
        (lambda: envs.CapAction(native), '"sync"'),
        (lambda: envs.ScaledReward(envs.ResidualVectorEnv("cap", 1, [PAPER])), '"sync"'),
        (lambda: envs.HindsightRegret(envs.ScaledReward(native)), "Put ScaledReward outside"),
        (lambda: gym.make_vec("PAED-v0", 2, autoreset_mode="soon"), "NextStep, SameStep"),
    ):
        with pytest.raises(InputError, match=words):
            attempt()
    for env in (native, gym.make("PAED-v0", cycles=[PAPER])):
        env.lookahead = 0
        with pytest.raises(InputError, match="Make a new one with lookahead=3"):
            env.lookahead = 3


@pytest.mark.parametrize("name", ["PAED-v0", "PAEDSite-v0"])
def test_only_the_demands_in_view_err_and_the_seed_draws_them(name):
    perfect, env = (gym.make(name, cycles=[PAPER], lookahead=2, forecast_error=e) for e in (0, 0.2))
    true, seen, again = (roll(own, lambda _: [0.0])[0] for own in (perfect, env, env))
    assert (seen == again).all() and (env.reset(seed=1)[0] != seen[0]).any()
    assert np.flatnonzero((true != seen).any(axis=0)).tolist() == [len(true.T) - 4, len(true.T) - 3]
    assert (seen[1:-2, -4] != seen[:-3, -3]).all()  # each slot's forecast is revised
    observation, _ = env.reset(seed=0)
    assert env.slot(2).future_demand_kw / 4 == pytest.approx(observation[-4:-2])
    assert envs.play_episode("offline", env)["competitive_ratio"] == pytest.approx(1)


def test_time_features_give_the_day_and_the_week_also_to_a_scored_model():
    dated = PAPER.replace(start=datetime(2024, 1, 1, 18), slot_hours=6)  # a Monday
    env = envs.TimeFeatures(gym.make("PAEDSite-v0", cycles=[dated]))
    observations, _, info = roll(env, wiggle)
    named = dict(zip(env.observation_names, observations[4], strict=True))
    assert [named[f"{span}_sine"] for span in ("day", "week")] == pytest.approx([-1, 1])
    assert observations[1, -4:-2] == pytest.approx([0, 1], abs=1e-6)
    assert not envs.TimeFeatures(gym.make("PAED-v0", cycles=[PAPER])).reset()[0][-4:].any()
    agent = EnvAgent(wiggle, envs.TimeFeatures, env_id="PAEDSite-v0")
    assert run_policy(agent, dated).cost == info["cost"]
    with pytest.warns(UserWarning, match="unwrapped"):
        check_env(pickle.loads(pickle.dumps(env)), skip_render_check=True)


@pytest.mark.parametrize("suite", ["validation", "tou-validation"])
def test_shorter_episodes_keep_their_hours_and_the_worth_of_a_peak(suite):
    short = VariedCycles(suite, Variation(days=(5, 7), plain=1), count=30)
    cycles = gym.make("PAEDSite-v0", cycles=short).cycles
    assert {cycle.slots for cycle in cycles} == {5 * 96, 6 * 96, 7 * 96}
    monthly = load_suite(suite)[0].demand_charge
    for cycle in cycles:
        assert 27.9 <= monthly / cycle.demand_charge * cycle.slots / 96 <= 31.1
        for charge in cycle.period_charges[:1]:
            assert 15 <= charge.slots.argmax() / 4 <= 17
    with pytest.raises(InputError, match="Give VariedCycles a count"):
        gym.make("PAED-v0", cycles=VariedCycles())


def both(observation):
    return np.sin([37 * observation.sum(), 5 * observation.sum()])


class BatchOnly:
    def predict(self, x):
        assert x.ndim == 2, "it needs a batch"
        return np.array([both(row) for row in x])


class Single:
    def predict(self, x):
        return both(x)


@pytest.mark.parametrize(
    "model", [both, BatchOnly(), Single(), lambda x: torch.tensor(both(x), requires_grad=True)]
)
def test_functions_tensors_and_any_predict_are_scored_alike(model):
    expected = roll(gym.make("PAEDSite-v0", cycles=[STORAGE]), both)[2]["cost"]
    board = leaderboard([EnvAgent(model, env_id="PAEDSite-v0")], [STORAGE, STORAGE])
    assert (board[0].bill, board.notes) == (2 * expected, ())


def test_a_tensor_is_an_action_everywhere():
    def tensor(observation):
        return torch.tensor(both(observation), requires_grad=True)[None]

    expected = run_policy(SitePolicy(both), STORAGE).cost
    assert run_policy(SitePolicy(tensor), STORAGE).cost == expected
    assert roll(gym.make("PAEDSite-v0", cycles=[STORAGE]), tensor)[2]["cost"] == expected


def test_a_function_for_the_site_is_skipped_with_the_cure():
    (skipped,) = leaderboard([both], [SITE]).skipped
    assert "SitePolicy(function)" in skipped.reason


@pytest.mark.slow
def test_the_storage_wrappers_need_no_env_id():
    agent = EnvAgent(wiggle, lambda env: envs.StorageFeatures(envs.StorageAction(env)))
    for cycle in (STORAGE, STORAGE.replace(capacity_kw=0, cost_steps=())):
        expected = run_policy(StoragePolicy(wiggle), cycle).cost
        assert run_policy(agent, cycle).cost == pytest.approx(expected) and not agent.note


def test_a_wrapped_model_is_told_what_it_controls_or_says_what_is_assumed():
    told, unsure = (
        EnvAgent(wiggle, envs.TimeFeatures, env_id="PAEDSite-v0", controls=controls)
        for controls in ("battery", None)
    )
    run = run_policy(told, STORAGE)
    assert run.battery_kw.any() and not run.generator_kw.any() and not told.note
    assert run_policy(unsure, STORAGE).generator_kw.any() and "controls=" in unsure.note


def test_controls_names_the_environment_and_a_wrap_that_fits_both_asks_for_it():
    run = run_policy(EnvAgent(wiggle, controls="battery"), STORAGE)
    assert run.battery_kw.any() and not run.generator_kw.any()
    with pytest.raises(InputError, match="Unknown controls"):
        EnvAgent(wiggle, envs.TimeFeatures, controls="batery")
    with pytest.raises(InputError, match="Choose one with env_id"):
        EnvAgent(wiggle, envs.TimeFeatures)


@pytest.mark.parametrize(
    "predict",
    [
        lambda x, deterministic=True: [1.0, None],
        lambda x: (1.0, None),
        lambda x, **more: np.ones_like(x[:, :1]),
    ],
)
def test_predict_may_return_a_state_or_take_any_keywords(predict):
    assert run_policy(SimpleNamespace(predict=predict), PAPER).cost == 190
