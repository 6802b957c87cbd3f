import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    PAPER,
    RULES,
    SITE,
    Script,
    assert_rewards_sum_to_the_bill,
    cycles,
    hostile_outputs,
    roll,
    site_cycles,
    wiggle,
)

from paed_gym import Guard, envs, load_suite, run_policy
from paed_gym.policies import SitePolicy


def make(cycle=SITE, **arguments):
    return gym.make("PAEDSite-v0", cycles=[cycle], **arguments)


def test_neither_id_warns():
    code = "import gymnasium as g, paed_gym; [g.make(n) for n in ('PAED-v0', 'PAEDSite-v0')]"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b""
    )


def test_every_entry_of_an_observation():
    env = make(SITE.replace(price=[2, 2, 2, 2, 5.5, 2, 2, 2, 2]), lookahead=1)
    observations, _, info = roll(env, lambda _: [-0.5])
    named = dict(zip(env.unwrapped.observation_names, observations[4], strict=True))
    assert named == pytest.approx(
        {
            "demand": 1, "price": 5.5 / 6, "peak": 1, "elapsed": 4 / 9, "previous_output": 0.25,
            "demand_charge": 8 / 54, "free_draw": 0.25, "rate_above_free": 4 / 54, "rate": 12 / 54,
            "next_free_draw": 1, "next_rate": 8 / 54, "days_to_change": 2 / 24,
            "period_left": 2 / 3, "cheap_output": 0.5, "first_cost": 5 / 6, "mean_cost": 5.5 / 6,
            "capacity": 1, "battery_power": 0, "battery_hours": 0, "efficiency": 0, "wear_cost": 0,
            "stored": 0, "demand+1": 0.5, "price+1": 2 / 6,
        }
    )  # fmt: skip
    assert (info["peak_kw"], info["peak_cost"]) == (4, 8 * 4 + 4 * 3)
    assert all(f"`{name}`" in envs.PAEDSiteEnv.__doc__ for name in list(named)[:-2])


@given(site_cycles(negative=True) | site_cycles(8, ramps=True), st.integers(0, 3))
def test_rewards_sum_to_minus_the_bill_that_scoring_gives(cycle, lookahead):
    assert_rewards_sum_to_the_bill(cycle, lookahead)


@settings(max_examples=30)
@given(cycles(negative=True))
def test_on_the_papers_problem_it_extends_paed_v0(cycle):
    ours, theirs = (
        roll(gym.make(name, cycles=[cycle]), lambda x: wiggle(x[:6]))
        for name in ("PAEDSite-v0", "PAED-v0")
    )
    assert (ours[0][:, :6] == theirs[0]).all() and (ours[1] == theirs[1]).all()


@pytest.mark.parametrize(
    "changes", [{"capacity_kw": 0}, {"generator_cost": 0}, {"capacity_kw": 1e-9}, {"price": 1e9}]
)
def test_it_takes_the_cycles_that_paed_v0_cannot_observe(changes):
    cycle = PAPER.replace(**changes)
    assert np.isfinite(roll(envs.ScaledReward(envs.GuardAction(make(cycle))), wiggle)[1]).all()
    assert envs.play_episode("bed", make(cycle))["cost"] == pytest.approx(
        run_policy("bed", cycle).cost
    )


@pytest.mark.parametrize("name", RULES)
def test_any_rule_can_step_it(name):
    cycle = load_suite("tou-validation")[6].replace(cost_steps=[(100, 0.5)])
    info = envs.play_episode(name, make(cycle), seed=4)
    assert info["cost"] == pytest.approx(run_policy(name, cycle, seed=4).cost, rel=1e-6)


@pytest.mark.slow
def test_a_seed_fixes_the_cycle_and_a_pickled_copy_goes_on_alike():
    env, batch = gym.make("PAEDSite-v0"), gym.make_vec("PAEDSite-v0", 1, suite="tou-validation")
    drawn = [(env.reset(seed=seed), env.unwrapped.cycle)[1] for seed in (1, 2, 1)]
    assert drawn[0] == drawn[2] != drawn[1] and drawn[0] in load_suite("tou-train")
    batch.reset(seed=0)
    for played in (env, batch):
        played.step([0.3])
        clone = pickle.loads(pickle.dumps(played))
        assert str([clone.step([0.1]), clone.reset()]) == str([played.step([0.1]), played.reset()])


@settings(max_examples=80)
@given(site_cycles())
def test_each_reward_wrapper_sums_to_what_it_says(cycle):
    run, reference = run_policy(SitePolicy(wiggle), cycle), run_policy("bed", cycle)
    totals = {
        envs.PeakChargeAsItRises: -run.cost,
        envs.RelativeReward: reference.cost - run.cost,
        envs.HindsightRegret: (run.optimal_cost - run.cost) / (run.optimal_cost or 1),
    }
    for wrapper, total in totals.items():
        assert roll(wrapper(make(cycle)), wiggle)[1].sum() == pytest.approx(total, abs=1e-7)


def test_each_peak_is_paid_in_the_slots_that_raise_it():
    rewards = roll(envs.PeakChargeAsItRises(make()), lambda _: [-1])[1]
    assert rewards.tolist() == [-10, -42, -6, -12, -16, -4, -2, -4, -6]


@settings(max_examples=50)
@given(site_cycles(), st.integers(0, 2**32))
def test_the_guard_wrapper_gives_the_guarded_policys_bill(cycle, seed):
    policy = Script(hostile_outputs(cycle, seed))
    info = envs.play_episode(policy, envs.GuardAction(make(cycle), 2.0))
    assert info["cost"] == pytest.approx(run_policy(Guard(policy, 2.0), cycle).cost, abs=1e-3)
    assert info["cost"] <= 2 * info["optimal_cost"] + 1e-9


@pytest.mark.parametrize("cycle", [SITE.replace(cost_steps=()), SITE.replace(period_charges=())])
def test_what_knows_only_the_papers_problem_names_the_site_environment(cycle):
    for attempt in (
        lambda: gym.make("PAED-v0", cycles=[cycle]),
        lambda: gym.make_vec("PAED-v0", 2, cycles=[cycle]),
        lambda: envs.CapAction(make(cycle)).reset(),
        lambda: envs.ResidualVectorEnv("cap", 1, [cycle]).reset(),
    ):
        with pytest.raises(ValueError, match="PAEDSite-v0"):
            attempt()


def test_a_frame_shows_each_charges_hours_and_peak_and_no_later_demand():
    frames = []
    for cycle in (SITE, SITE.replace(demand_kw=[1, 5, 3, 2, 4, *[40] * 4]), PAPER):
        env = make(cycle, render_mode="rgb_array")
        env.reset()
        for _ in range(5):
            env.step([-0.5])
        frames.append(env.render().astype(int))
    assert (frames[0] == frames[1]).all()
    for colour, least in (((0xD5, 0x5E, 0x00), 200), ((249, 232, 219), 10_000)):
        ours, plain = ((abs(frames[i] - colour) <= 1).all(axis=2).sum() for i in (0, 2))
        assert ours > least > 10 * plain
