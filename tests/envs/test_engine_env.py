"""`PAEDSite-v0` with an engine, and the agents that play it."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    ENGINE,
    PAPER,
    SITE,
    assert_rewards_sum_to_the_bill,
    engine_cycles,
    own_bill,
    roll,
    wiggle,
)

from paed_gym import EnvAgent, VariedCycles, envs, leaderboard, load_suite
from paed_gym.policies.agent import Manifest


def make(*cycles, **arguments):
    return gym.make("PAEDSite-v0", cycles=cycles, **arguments)


def test_it_shows_the_three_terms_only_where_some_cycle_has_an_engine():
    env = make(ENGINE, SITE, lookahead=1)
    names = env.unwrapped.observation_names
    assert names[22:] == ["min_output", "no_load_cost", "start_cost", "demand+1", "price+1"]
    assert all(f"`{name}`" in envs.PAEDSiteEnv.__doc__ for name in names[:-2])
    ours, plain = (env.reset(options={"cycle": i})[0] for i in (0, 1))
    assert ours[22:] == pytest.approx([1.5 / 4, 1 / 24, 3 / 24, 5 / 4, 2 / 6])
    assert np.delete(plain, [22, 23, 24]).tolist() == make(SITE, lookahead=1).reset()[0].tolist()


@settings(max_examples=60)
@given(engine_cycles(negative=True), st.integers(0, 2))
def test_rewards_sum_to_minus_the_bill_that_scoring_gives(cycle, lookahead):
    run = assert_rewards_sum_to_the_bill(cycle, lookahead)
    regret = roll(envs.HindsightRegret(make(cycle, lookahead=lookahead)), wiggle)[1].sum()
    assert regret == pytest.approx((run.optimal_cost - run.cost) / (abs(run.optimal_cost) or 1))


def test_what_cannot_take_an_engine_says_so():
    cycle = PAPER.replace(min_output_kw=1)
    for attempt in (
        lambda: gym.make("PAED-v0", cycles=[cycle]),
        lambda: gym.make_vec("PAED-v0", 2, cycles=[cycle]),
        lambda: envs.GuardAction(make(cycle)).reset(),
        lambda: envs.RecallAction(make(cycle)).reset(),
    ):
        with pytest.raises(ValueError, match="engine"):
            attempt()


@pytest.mark.parametrize(("trained", "played"), [(ENGINE, SITE), (SITE, ENGINE)])
def test_a_model_sees_what_it_was_trained_on_whatever_the_cycle(trained, played, tmp_path):
    from stable_baselines3 import PPO

    def wrap(env):
        return gym.wrappers.FrameStackObservation(env, 2)

    bare, wrapped = (PPO("MlpPolicy", e, seed=0) for e in (make(trained), wrap(make(trained))))
    for model, arguments in ((bare, {}), (wrapped, {"wrap": wrap})):
        model.save(tmp_path / "model")
        for policy in (model, EnvAgent(PPO.load(tmp_path / "model"), **arguments)):
            (row,) = leaderboard([policy], [trained, played])
            assert row.cycles[0].bill == pytest.approx(own_bill(model))


def test_varied_cycles_keep_an_engine_in_proportion():
    for cycle in VariedCycles(load_suite("engine-validation"), seed=0, count=20):
        assert cycle.min_output_kw == pytest.approx(0.3 * cycle.capacity_kw)
        assert cycle.start_cost == pytest.approx(cycle.capacity_kw * cycle.generator_cost * 5 / 31)


@pytest.mark.slow
def test_training_on_an_engine_gives_an_agent_that_sees_it(paed, tmp_path):
    suites = "--suite", "engine-train", "--validation-suite", "engine-validation"
    paed("train", *suites, "--steps", 64, "--out", "agent")
    interface = Manifest.load(tmp_path / "agent" / "agent.json").interface
    assert (interface.action, interface.engine) == ("site", True)
    assert len(leaderboard([tmp_path / "agent"], [ENGINE, SITE])) == 1
