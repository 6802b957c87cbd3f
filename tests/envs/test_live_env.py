"""`PAEDLive-v0` and its batched form."""

import copy
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import spans
from gymnasium.utils.env_checker import check_env
from pytest import approx
from sites import KINDS, plain_bills, readings, site_of
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from support import ENGINE, PAPER, SITE, SOLAR, in_turn, plain_bill, weekly_site

from paed_gym import (
    Battery,
    InputError,
    Tariff,
    envs,
    leaderboard,
    make_site,
    replay,
    run_policy,
    run_site,
)
from paed_gym.policies import LivePolicy

DATA = readings("2024-01-24", "2024-03-05")
QUICK = ["generator", "slow", "export", "ratchet", "tiers", "permit"]
EVERY_KIND = [own if own in QUICK else pytest.param(own, marks=pytest.mark.slow) for own in KINDS]


def make(**arguments):
    return gym.make("PAEDLive-v0", **arguments)


def uneven(observation):
    """Near the rule's limit, and different in every decision."""
    return observation[..., :1] + 0.3 * np.sin(9 * observation[..., 4:5])


def play(env, act=uneven, cycle=0):
    """The observations, rewards and infos of one episode."""
    observation, _ = env.reset(options={"cycle": cycle})
    steps, has_ended = [], False
    while not has_ended:
        before = observation
        observation, reward, has_ended, truncated, info = env.step(act(observation))
        assert observation in env.observation_space and not truncated
        steps.append((before, reward, info))
    observations, rewards, infos = zip(*steps, strict=True)
    return np.array(observations), np.array(rewards), infos


def total(infos, key):
    return sum(info[key] for info in infos)


def assert_rewards_sum_as_stated(rewards, info, months):
    excess = (info["cost"] - info["optimal_cost"]) / abs(info["optimal_cost"])
    assert rewards.sum() == approx(-50 * months * excess, abs=1e-7)


@pytest.mark.parametrize("episode", ["month", "site"])
def test_both_checkers_are_silent(episode):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(cycles=weekly_site(), episode=episode, render_mode="rgb_array").unwrapped)
        check_for_sb3(make(cycles=weekly_site(), episode=episode))


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_sites_episode_is_its_replay_and_has_its_use_of_the_equipment(kind, tmp_path):
    site = site_of(kind, DATA, tmp_path)
    _, rewards, infos = play(make(suite=site, episode="site"))
    schedule = replay(LivePolicy(uneven), site).schedule()
    assert infos[-1]["cost"] == approx(sum(plain_bills(kind, DATA, schedule)))
    assert infos[-1]["optimal_cost"] == approx(replay("offline", site).total)
    assert_rewards_sum_as_stated(rewards, infos[-1], 3)
    running = schedule.generator_kw > 1e-4
    assert total(infos, "slots") == len(DATA) and total(infos, "generator_hours") == running.sum()
    assert total(infos, "starts") == (running & ~running.shift(fill_value=False)).sum()
    assert total(infos, "throughput_kwh") == approx(schedule.battery_kw.clip(lower=0).sum())
    assert infos[-1]["stored_kwh"] == approx(schedule.stored_kwh.iloc[-1])


@pytest.mark.parametrize("name", ["year", "ratchet", "Norway", "ratchet and year"])
def test_so_it_is_under_charges_that_reach_past_the_month(name):
    keys, load = spans.MIXTURES[name], spans.seasonal_load("2021-10-01", "2022-02-28")
    site = spans.site_of(load, keys)
    _, rewards, infos = play(make(suite=site, episode="site"))
    schedule = replay(LivePolicy(uneven), site).schedule()
    assert infos[-1]["cost"] == approx(spans.whole_bill(keys, schedule, "generator"))
    assert_rewards_sum_as_stated(rewards, infos[-1], 5)
    _, rewards, infos = play(make(suite=site, episode="month"), cycle=2)
    assert total(infos, "slots") == 62
    assert_rewards_sum_as_stated(rewards, infos[-1], 1)


def test_januarys_peak_sets_februarys_floor(tmp_path):
    def episode(action):
        env = make(suite=site_of("ratchet", DATA, tmp_path), episode="site")
        infos = play(env, lambda _: [action])[2]
        turn = np.cumsum([info["slots"] for info in infos]).tolist().index(8 * 24)
        return infos[turn - 1]["peak_kw"], infos[turn]["peak_kw"]

    low, high = episode(-1.0), episode(1.0)
    assert high[0] > low[0] + 10 and (low[1], high[1]) == approx((0.9 * low[0], 0.9 * high[0]))


def test_the_years_peak_so_far_is_paid_for_in_a_later_month():
    site = spans.site_of(spans.seasonal_load("2021-01-01", "2021-03-31"), spans.MIXTURES["year"])
    infos = play(make(suite=site, episode="site"), lambda _: [-1.0])[2]
    assert infos[62]["limit_kw"] == infos[60]["peak_kw"] > 50


@pytest.mark.parametrize("name", ["year", "ratchet"])
def test_what_a_peak_costs_in_later_months_is_in_the_reward_of_its_own_step(name):
    load = spans.seasonal_load("2021-01-01", "2021-06-30").clip(upper=90)
    load.iloc[20] = 120  # which hindsight cuts to 95, the highest peak of the run

    def episode(at_the_spike):
        env = make(suite=spans.site_of(load, spans.MIXTURES[name]), episode="site")
        env.reset(seed=0)
        player, rewards, has_ended = env.unwrapped._player, [], False
        while not has_ended:
            if len(rewards) == 20:  # no action reaches so far
                player._policy.decide = lambda _: vars(player._policy).update(
                    limit_kw=at_the_spike, is_asked=False
                )
            _, reward, has_ended, _, info = env.step([-1.0])
            vars(player._policy).pop("decide", None)
            rewards.append(reward)
        return np.array(rewards), info

    (ours, info), (theirs, other) = episode(95.0), episode(105.0)
    assert other["cost"] - info["cost"] > 500
    assert np.delete(ours - theirs, 20) == approx(0, abs=1e-6)


def test_a_month_has_its_sites_past_and_the_bill_of_a_leaderboard():
    cycles = weekly_site()
    (row,) = leaderboard([LivePolicy(uneven)], cycles)
    runs = run_site(LivePolicy(uneven), cycles)
    for index, result in enumerate(row.cycles):
        _, rewards, infos = play(make(cycles=cycles), cycle=index)
        assert infos[-1]["cost"] == approx(plain_bill(cycles[index], runs[index].generator_kw))
        assert rewards.sum() == approx(50 * (1 - result.ratio))
    assert row.track == "live" and row.cycles[0].bill != row.cycles[1].bill


def test_a_peak_is_paid_for_when_it_is_drawn_and_nothing_is_left_for_the_end():
    _, rewards, _ = play(make(cycles=weekly_site()), lambda _: [1.0], cycle=1)
    assert rewards[: len(rewards) // 2].sum() < -1 and rewards[-1] == approx(0, abs=1e-9)


def test_in_a_suites_site_the_battery_is_not_refilled_at_the_turn_of_a_month():
    cycles = in_turn(
        [PAPER.replace(battery=Battery(2, 3), capacity_kw=0, demand_kw=np.arange(9.0))] * 2
    )
    _, _, infos = play(make(cycles=cycles, episode="site"), lambda _: [-1.0])
    turn = np.cumsum([info["slots"] for info in infos]).tolist().index(9)
    assert infos[turn]["stored_kwh"] < 1
    assert make(cycles=cycles).reset(options={"cycle": 1})[1]["stored_kwh"] == 3


@pytest.mark.parametrize("kind", ["generator", "battery", "engine", "ratchet"])
def test_the_first_entry_as_the_action_gives_recalls_bill(kind, tmp_path):
    site = site_of(kind, DATA, tmp_path)
    ours = replay(LivePolicy(lambda features: features[0], decision_hours=1), site)
    assert ours.total == approx(replay("recall+live", site).total, rel=1e-6)


def test_an_action_raises_the_limit_above_what_is_paid_for():
    cycle = PAPER.replace(demand_kw=[100.0] * 48, initial_peak_kw=60, capacity_kw=100, price=4.999)
    for action, raised_kw in ((-1, 0), (0, 0), (0.5, 2.5), (1, 5), (7, 5)):
        run = run_policy(LivePolicy(lambda _, action=action: action), cycle)
        assert run.limit_kw[[0, 11, 12]] == approx(60 + raised_kw * np.array([1, 1, 2]))


@pytest.mark.parametrize("kind", ["generator", "export", "ratchet", "slow"])
def test_no_observation_rests_on_the_demand_of_its_own_slot_or_a_later_one(kind, tmp_path):
    def seen(data):
        observations, _, infos = play(make(suite=site_of(kind, data, tmp_path), episode="site"))
        return observations, np.cumsum([0, *(info["slots"] for info in infos)])

    ours, firsts = seen(DATA)
    step = int(firsts.searchsorted(400))
    theirs, _ = seen(DATA.assign(kw=DATA.kw + 150 * (np.arange(len(DATA)) >= firsts[step])))
    assert (ours[: step + 1] == theirs[: step + 1]).all()
    assert (ours[step + 1] != theirs[step + 1]).any()


def test_observations_and_rewards_are_free_of_the_units_of_power_and_money():
    cycles = weekly_site(cost_steps=())[:2]
    larger = [
        own.replace(
            demand_kw=64 * own.demand_kw, capacity_kw=64 * own.capacity_kw, price=own.price / 8,
            generator_cost=own.generator_cost / 8, demand_charge=own.demand_charge / 8,
            period_charges=[replace(c, rate=c.rate / 8) for c in own.period_charges],
        )
        for own in cycles
    ]  # fmt: skip
    ours, theirs = (play(make(cycles=own, episode="site")) for own in (cycles, larger))
    assert ours[0] == approx(theirs[0], abs=1e-5) and ours[1] == approx(theirs[1], abs=1e-6)


@pytest.mark.parametrize(
    "cycle",
    [
        PAPER.replace(demand_kw=[0.0] * 9),
        PAPER.replace(demand_charge=0),
        PAPER.replace(capacity_kw=0),
        PAPER.replace(demand_kw=[3.0], price=2),
        SITE.replace(price=-1, demand_charge=0),
        SOLAR,
        ENGINE,
    ],
)
def test_any_cycle_has_finite_observations_and_the_bill_of_its_policy(cycle):
    _, rewards, infos = play(make(cycles=[cycle], decision_hours=2))
    assert infos[-1]["cost"] == approx(run_policy(LivePolicy(uneven, 2), cycle).cost)
    assert np.isfinite(rewards).all()


def test_a_copy_goes_on_alike_and_a_frame_shows_the_slots_so_far(tmp_path):
    site = site_of("battery", DATA, tmp_path)
    env = envs.ConstantInfo(make(suite=site, episode="site", render_mode="rgb_array"))
    keys, first = set(env.reset(seed=0)[1]), env.render()
    for _ in range(60):
        info = env.step([0.3])[4]
    twin = copy.deepcopy(env)
    assert env.step([0.5])[1] == twin.step([0.5])[1] and set(info) == keys
    assert env.render().shape == (400, 800, 3) and (env.render() != first).any()


def test_a_live_agent_can_step_it_and_other_policies_and_wrappers_are_refused():
    env = make(cycles=[PAPER])
    assert envs.play_episode("ppo-live", env)["cost"] == run_policy("ppo-live", PAPER).cost
    with pytest.raises(InputError, match="bed cannot step PAEDLive-v0"):
        envs.play_episode("bed", env)
    with pytest.raises(InputError, match="has its own action"):
        envs.HindsightRegret(env)


def test_bad_input_is_refused_and_loses_nothing():
    for arguments, words in (
        ({"episode": "year"}, "month, site"),
        ({"decision_hours": 0}, "decision_hours"),
        ({"suite": "train", "cycles": [PAPER]}, "not both"),
        ({"cycles": []}, "at least one"),
    ):
        for maker in (gym.make, gym.make_vec):
            with pytest.raises(InputError, match=words):
                maker("PAEDLive-v0", **arguments)
    env, twin = make(cycles=weekly_site()), make(cycles=weekly_site())
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0.0])
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="NaN"):
        env.step([np.nan])
    assert env.step([0.5])[1:] == twin.step([0.5])[1:]


def assert_the_batch_plays_as_single_environments(steps, mode="NextStep", **arguments):
    native = gym.make_vec("PAEDLive-v0", 3, autoreset_mode=mode, **arguments)
    plain = gym.make_vec("PAEDLive-v0", 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(native, envs.PAEDLiveVectorEnv)
    (observations, _), (expected, _) = native.reset(seed=[1, 2, 3]), plain.reset(seed=[1, 2, 3])
    ends = 0
    for _ in range(steps):
        assert observations == approx(expected, abs=1e-4)
        actions = uneven(expected)
        observations, rewards, terminated, _, info = native.step(actions)
        expected, their_rewards, has_ended, _, their_info = plain.step(actions)
        assert (terminated == has_ended).all() and rewards == approx(their_rewards, abs=1e-6)
        assert set(info) == set(their_info)
        for key in set(info) - {"final_obs"}:
            ours, theirs = (
                own[key]["cost"] if key == "final_info" else own[key] for own in (info, their_info)
            )
            assert ours == approx(theirs, abs=1e-6), key
        ends += terminated.sum()
    assert ends >= 3


@pytest.mark.slow
@pytest.mark.parametrize(("episode", "mode"), [("month", "SameStep"), ("site", "NextStep")])
def test_the_batched_form_plays_as_the_single_one(episode, mode):
    cycles = [*weekly_site(), PAPER, SITE]
    assert_the_batch_plays_as_single_environments(300, mode, cycles=cycles, episode=episode)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["slow", "engine", "export", "microgrid", "ratchet", "tiers"])
def test_so_it_does_on_every_kind_of_site(kind, tmp_path):
    site = site_of(kind, DATA[:500], tmp_path)
    assert_the_batch_plays_as_single_environments(500, suite=site, episode="site")


@pytest.mark.slow
def test_and_with_unlike_equipment_side_by_side():
    cycles = [PAPER, SOLAR, ENGINE, PAPER.replace(ramp_up_kw=1, ramp_down_kw=1)]
    assert_the_batch_plays_as_single_environments(80, cycles=cycles, decision_hours=2)


@pytest.mark.parametrize(("keys", "months"), [({}, [1, 1, 1]), ({"ratchet": {"share": 0.8}}, [3])])
def test_an_episode_is_by_default_the_whole_site_where_its_months_are_tied(keys, months):
    load = pd.Series(50.0, pd.date_range("2016-01", "2016-04", freq="h", inclusive="left"))
    site = make_site(load, tariff=Tariff(price=0.1, demand_charge=9, **keys), generators=[(9, 0.2)])
    for env in (gym.make("PAEDLive-v0", suite=site), gym.make_vec("PAEDLive-v0", 2, suite=site)):
        assert [len(course.months) for course in env.unwrapped.courses] == months
