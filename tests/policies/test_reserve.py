"""`reserve` and its residual action. They share one file, since they share compiled code."""

from datetime import datetime

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from support import PAPER, assert_same_episodes, in_turn, site_cycles

from paed_gym import (
    BillingCycle,
    Controller,
    EnvAgent,
    NotApplicableError,
    Variation,
    VariedCycles,
    envs,
    evaluate,
    leaderboard,
    load_suite,
    make_site,
    optimum,
    run_policy,
    run_site,
    save_cycles,
    size_generator,
)
from paed_gym.policies import Reserve, ResidualPolicy
from paed_gym.training.recipe import load_recipe

pytestmark = pytest.mark.slow

SLOW = site_cycles(30, ramps=True).filter(lambda cycle: cycle.terms.is_slow)


def wrap(env):
    return envs.ResidualFeatures(envs.ResidualAction(env, "reserve"))


def test_it_is_running_just_in_time_for_a_jump_that_it_has_seen():
    demand = np.where(np.arange(24 * 14) % 24 == 9, 100.0, 10.0)
    cycle = BillingCycle(demand, 0.1, 0.2, 20, 90, 1, ramp_up_kw=30, start=datetime(2024, 1, 1))
    run, late = (run_site(policy, [cycle] * 2)[1] for policy in (Reserve(0, 0), "recall"))
    assert run.generator_kw[24 + 6 : 24 + 11] == pytest.approx([0, 30, 60, 90, 0], abs=1)
    assert run.competitive_ratio < 1.02 and late.bill.peak_kw >= 60


@settings(max_examples=60)
@given(SLOW)
def test_none_beats_the_optimum_and_an_action_of_zero_is_the_rule(cycle):
    for policy in ("ppo-slow", "reserve"):
        run = run_site(policy, [cycle] * 2)[1]
        assert run.cost >= optimum(cycle).bill.total - 1e-5
    assert run_site(ResidualPolicy("reserve", lambda _: 0.0), [cycle] * 2)[1].cost == run.cost


@pytest.mark.parametrize("name", ["reserve", "ppo-slow"])
def test_they_apply_only_under_ramp_limits_and_survive_odd_ones(name):
    with pytest.raises(NotApplicableError, match="needs ramp limits"):
        run_policy(name, PAPER)
    slow = PAPER.replace(ramp_up_kw=1)
    for changes in (
        {"ramp_up_kw": 0},
        {"ramp_up_kw": None, "ramp_down_kw": 1},
        {"demand_kw": [0] * 9},
        {"demand_charge": 0},
        {"slot_hours": 1 / 60},
        {"slot_hours": 48},
    ):
        assert run_site(name, [slow.replace(**changes)] * 2)[1].cost >= 0


def test_the_batch_the_wrappers_and_a_scored_function_play_alike():
    month = load_suite("slow-validation")[0]
    single = wrap(envs.HindsightRegret(gym.make("PAEDSite-v0", cycles=[month])))
    batch = envs.ResidualVectorEnv("reserve", 1, [month], autoreset=False)
    assert_same_episodes(batch, [single], 0.2, 1e-6)
    cost = run_policy(ResidualPolicy("reserve", lambda x: 0.1 * np.tanh(x[-2])), month).cost
    agent = EnvAgent(lambda x: 0.1 * np.tanh(x[-2]), wrap)
    assert run_policy(agent, month).cost == pytest.approx(cost)

    # Hindsight's reserve, slot by slot, takes most of what the ramp limits cost.
    batch.reset()
    while not (step := batch.step([batch.imitation_label(0)[0]]))[2][0]:
        pass
    assert step[4]["cost"][0] < 0.97 * run_policy("reserve", month).cost


def test_an_agent_trains_and_scores_as_it_reported(paed):
    save_cycles("month.json", load_suite("slow-validation")[:1])
    full = load_recipe("ppo-slow")
    full.changed(
        steps=512, copies=4, validation_episodes=2, validation_suite="month.json",
        ppo=full.ppo.model_dump() | {"n_steps": 64, "batch_size": 128},
    ).save("recipe.toml")  # fmt: skip
    result = paed("train", "recipe.toml", "--out", "mine", "--json")
    board = leaderboard(["./mine", "reserve"], "month.json")
    assert board["mine"].mean_ratio == pytest.approx(result["mean_ratio"], abs=1e-4)
    assert board["reserve"].mean_ratio == pytest.approx(
        result["references"]["reserve"]["mean_ratio"]
    )
    assert "needs ramp" in paed("train", "ppo-slow", "--suite", "train", "--out", "x", status=2)


def test_each_beats_the_one_before_on_validation():
    board = leaderboard(["recall", "reserve", "ppo-slow"], "slow-validation")
    assert [row.policy for row in board] == ["ppo-slow", "reserve", "recall"]


def test_episodes_draw_their_ramp_limits():
    episodes = VariedCycles("slow-train", Variation(ramp=(0.1, 0.5)))[:200]
    shares = [cycle.ramp_up_kw / cycle.capacity_kw for cycle in episodes]
    assert 0.1 <= min(shares) < 0.11 and 0.47 < max(shares) <= 0.5
    assert {cycle.slot_hours for cycle in episodes} == {0.25, 0.5, 1.0}


def test_the_adversary_takes_ramp_limits(paed):
    flags = "--ramp-kw", 25, "--tries", 0, "--slots", 48, "--json"
    assert paed("attack", "reserve", *flags)["ratio"] > 1.5


def test_live_it_keeps_its_reserve_by_a_lower_limit():
    hours = np.arange(24 * 14)
    demand_kw = np.where(hours % 24 == 12, 100.0, 40.0)
    cycle = PAPER.replace(
        demand_kw=demand_kw, price=0.1, generator_cost=0.11, demand_charge=20, capacity_kw=60,
        ramp_up_kw=20, ramp_down_kw=20,
    )  # fmt: skip
    seeing, live, plain = (
        run_site(name, in_turn([cycle] * 2))[1]
        for name in ("reserve", "reserve+live", "recall+live")
    )
    assert live.bill.peak_kw == pytest.approx(seeing.bill.peak_kw) and live.bill.peak_kw < 45
    assert live.cost < 1.01 * seeing.cost < 0.9 * plain.cost


def test_reports_sizings_and_the_controller_keep_a_slow_generator_ready_by_default(tmp_path):
    demand_kw = load_suite("validation")[0].demand_kw[: 14 * 96]
    load = pd.Series(demand_kw, pd.date_range("2016", periods=len(demand_kw), freq="15min"))
    site = make_site(load, tariff="benchmark", generators=[(300, 0.2)], ramp_up_kw=60)
    report, without = evaluate(site), evaluate(site, ["recall+live"])
    assert report.answer.policy == "reserve+live"
    assert report.answer.saving > without.answer.saving
    sizing = size_generator(site, capacities_kw=[50, 300])  # the limit does not bind the first
    assert not sizing.skipped and sizing.rows[0].policy == "reserve+live"
    for i, (terms, name) in enumerate([(site, "reserve"), (site.with_battery(50, 50), "recall")]):
        with Controller(terms, tmp_path / f"{i}.db") as controller:
            assert controller.policy_name == f"{name}+live"
