"""The environments on cycles with a surplus."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from support import (
    PAPER,
    SOLAR,
    assert_same_episodes,
    battery_cycles,
    own_bill,
    roll,
    wiggle,
    with_surplus,
)

from paed_gym import Variation, VariedCycles, envs, leaderboard, load_suite, run_policy
from paed_gym.policies import SitePolicy

SUNNY = PAPER.replace(demand_kw=SOLAR.demand_kw, surplus_kw=SOLAR.surplus_kw, export_price=1)


def make(cycle, **arguments):
    return gym.make("PAEDSite-v0", cycles=[cycle], **arguments)


def test_paed_v0_takes_a_surplus_and_ignores_it():
    ours, theirs = (
        roll(gym.make("PAED-v0", cycles=[own]), wiggle)
        for own in (SUNNY, SUNNY.replace(surplus_kw=None))
    )
    assert str(ours) == str(theirs)
    singles = [gym.make("PAED-v0", cycles=[SUNNY])]
    assert_same_episodes(gym.make_vec("PAED-v0", 1, cycles=[SUNNY]), singles)
    assert run_policy("ppo", SUNNY).bill.export_credit == 7


@settings(max_examples=60)
@given(with_surplus(battery_cycles(negative=True)))
def test_rewards_sum_to_minus_the_bill_and_the_observation_hides_the_surplus(cycle):
    def act(observation):
        return np.repeat(wiggle(observation), 1 + bool(cycle.capacity_kw))

    observations, rewards, info = roll(make(cycle), act)
    assert info["cost"] == run_policy(SitePolicy(act), cycle).cost == pytest.approx(-rewards.sum())
    assert observations.shape[1] == 22 and observations[:, 0].min() >= 0


def test_the_batched_cap_action_counts_export_as_the_wrappers_do():
    single = envs.CapFeatures(envs.CapAction(envs.HindsightRegret(make(SUNNY))))
    assert_same_episodes(envs.ResidualVectorEnv("cap", 1, [SUNNY]), [single], exactly=1e-6)


def test_a_wrapper_shows_it_and_a_model_behind_that_is_scored():
    from stable_baselines3 import PPO

    env = envs.SurplusFeatures(make(SOLAR, lookahead=1))
    observations = roll(env, lambda _: [0, 0])[0]
    named = dict(zip(env.observation_names[-4:], observations[3, -4:], strict=True))
    assert named == pytest.approx(
        {"surplus": 1 / 6, "export_price": 0.5 / 6, "surplus+1": 4 / 6, "export_price+1": 0.5 / 6}
    )
    assert not observations[-1, -4:].any()
    model = PPO("MlpPolicy", env, seed=0)
    assert leaderboard([model], [SOLAR])[0].bill == pytest.approx(own_bill(model))


def test_a_frame_shows_export_only_once_there_has_been_some():
    def frames(cycle):
        env = make(cycle, render_mode="rgb_array")
        env.reset()
        return [(env.step([-1, 0]), env.render())[1] for _ in range(5)]

    ours, plain = frames(SOLAR), frames(SOLAR.replace(surplus_kw=None))
    assert (ours[2] == plain[2]).all()
    green = [(own[4] == (0x3D, 0x99, 0x70)).all(axis=2).sum() for own in (ours, plain)]
    assert green[0] > 3000 > 0 == green[1]


def test_varied_cycles_keep_the_surplus_of_a_suite_that_has_one():
    plain = Variation(plain=1)
    for name, has_surplus in (("solar-validation", True), ("storage-validation", False)):
        cycles = VariedCycles(load_suite(name), plain, count=5)
        assert any(cycle.has_surplus for cycle in cycles) == has_surplus
        assert all((cycle.export_price == 0.04 * has_surplus).all() for cycle in cycles)
