"""Policies and environments with a battery. They share one file, since they share compiled code."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env as check_gymnasium
from hypothesis import given, settings
from stable_baselines3.common.env_checker import check_env
from support import PAPER, STORAGE, battery_cycles, in_turn, roll, with_surplus

from paed_gym import (
    Battery,
    BillingCycle,
    Guard,
    InputError,
    NotApplicableError,
    envs,
    leaderboard,
    load_suite,
    optimum,
    run_policy,
    run_site,
)
from paed_gym.control.battery.values import Market, least_cost
from paed_gym.control.order import Order, SlotView, carry_out
from paed_gym.control.rules.rhc import Rhc
from paed_gym.policies import SitePolicy, StoragePolicy

ALONE = STORAGE.replace(capacity_kw=0, cost_steps=())


@pytest.mark.slow
@settings(max_examples=40)
@given(battery_cycles(negative=True) | battery_cycles(ramps=True))
def test_no_policy_beats_offline_and_rhc_with_every_slot_in_view_equals_it(cycle):
    least = optimum(cycle).bill.total
    for name in ("recall", "ppo-storage", Rhc(lookahead=2), "grid-only"):
        assert run_policy(name, cycle).cost >= least - 1e-6
    whole = Rhc(lookahead=cycle.slots, replan_slots=3)
    assert run_policy(whole, cycle).cost == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize(("wear_cost", "trades"), [(0.02, True), (0.4, False)])
def test_recall_trades_on_price_only_where_that_pays(wear_cost, trades):
    price = np.tile(np.repeat([0.05, 0.2, 0.4, 0.2], 6), 14)
    battery = Battery(10, 40, 0.81, wear_cost)
    cycle = BillingCycle(np.full(len(price), 50), price, 0, 0, 0, 1.0, battery=battery)
    run = run_site("recall", [cycle, cycle])[1]
    assert run.cost == pytest.approx(run.optimal_cost) and run.battery_kw.any() == trades


def test_recall_uses_the_battery_with_the_generator():
    cycles = load_suite("microgrid-validation")[5:7]
    both = run_site("recall", cycles)[1]
    assert both.battery_kw.max() > 0 and both.generator_kw.max() > 0
    for change in ({"battery": None}, {"capacity_kw": 0}):
        assert both.cost < run_site("recall", [c.replace(**change) for c in cycles])[1].cost


def test_rules_for_a_generator_leave_the_battery_idle_or_do_not_apply():
    names = ["bed", "red", "pace", "peak-oblivious", "bed-lookahead", "bed-ramp", "ppo-memory"]
    plain = leaderboard(names, [STORAGE.replace(battery=None)])
    for row in leaderboard(names, [STORAGE]):
        assert (row.bill, row.bound, row.battery_cycles) == (plain[row.policy].bill, None, 0)
    board = leaderboard(cycles=[ALONE])
    rules = {"offline", "rhc", "recall", "grid-only"}
    assert {row.policy for row in board} == {*rules, "ppo-storage", "ppo-live"}
    assert not board.failed and (board["offline"].share, board["grid-only"].share) == (1, 0)
    with pytest.raises(NotApplicableError, match="battery"):
        run_policy(Guard("recall"), STORAGE)
    with pytest.raises(NotApplicableError, match="needs a battery"):
        run_policy("ppo-storage", PAPER)
    with pytest.raises(InputError, match="PAEDSite-v0"):
        gym.make("PAED-v0", cycles=[PAPER.replace(battery=STORAGE.battery)])


@pytest.mark.slow
@settings(max_examples=50)
@given(battery_cycles(negative=True) | battery_cycles(ramps=True))
def test_both_forms_of_the_environment_agree_and_rewards_sum_to_minus_the_bill(cycle):
    env = gym.make("PAEDSite-v0", cycles=[cycle])
    batch, rng = gym.make_vec("PAEDSite-v0", 1, cycles=[cycle]), np.random.default_rng(0)
    assert env.action_space.shape == (2 if cycle.capacity_kw else 1,)
    actions = rng.uniform(-1.3, 1.3, (cycle.slots, *env.action_space.shape)).astype(np.float32)
    played = iter(actions)
    observations, rewards, info = roll(env, lambda _: next(played))
    played = iter(actions)
    run = run_policy(SitePolicy(lambda _: next(played)), cycle)
    assert -rewards.sum() == pytest.approx(run.cost) == info["cost"]
    assert observations[1:, 21] == pytest.approx(
        run.stored_kwh / cycle.battery.energy_kwh, abs=1e-6
    )
    np.testing.assert_allclose(batch.reset(seed=0)[0][0], observations[0], 1e-6)
    for action, observation, reward in zip(actions, observations[1:], rewards, strict=True):
        seen, paid, *_, infos = batch.step(action[None])
        np.testing.assert_allclose(seen[0], observation, 1e-6, 1e-6)
        assert paid[0] == pytest.approx(reward, abs=1e-9)
    assert {key: infos[key][0] for key in info} == pytest.approx(info, nan_ok=True)


def test_bad_actions_are_named():
    for cycle, action, words in (
        (STORAGE, [0, np.nan], "battery's action is NaN"),
        (ALONE, [np.nan], "battery's action is NaN"),
        (STORAGE, [0], "two numbers"),
        (PAPER, [0, 1], "no battery"),
    ):
        env = gym.make("PAEDSite-v0", cycles=[cycle])
        batch = gym.make_vec("PAEDSite-v0", 1, cycles=[cycle])
        env.reset(), batch.reset()
        with pytest.raises(InputError, match=words):
            env.step(np.array(action))
        with pytest.raises(InputError, match=words.split()[0].removesuffix("'s")):
            batch.step(np.array([action]))


@pytest.mark.parametrize("cycle", [STORAGE, ALONE])
def test_it_passes_the_checkers_pickles_and_draws_the_store(cycle):
    bare = gym.make("PAEDSite-v0", cycles=[cycle], render_mode="rgb_array")
    wrapped = envs.StorageFeatures(envs.StorageAction(gym.make("PAEDSite-v0", cycles=[cycle])))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_gymnasium(bare.unwrapped)
        for env in (bare, wrapped):
            check_env(env)
            env.reset(seed=1)
            clone, action = pickle.loads(pickle.dumps(env)), env.action_space.high / 2
            assert str(clone.step(action)) == str(env.step(action))
    strips = []
    for power in (0, 1):
        bare.reset()
        bare.step(np.array([-1, power][-bare.action_space.shape[0] :]))
        strips.append(bare.render()[300:345])
    assert (strips[0] != strips[1]).any()


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["storage-validation", "microgrid-validation"])
def test_the_wrappers_the_batch_and_the_policy_play_alike(suite):
    cycles = load_suite(suite)[5:7]
    policy = StoragePolicy(lambda x: 0.1 * np.tanh(x[..., :1] + x[..., -2:-1]))
    run = run_site(policy, cycles)[1]
    env = envs.StorageFeatures(envs.StorageAction(gym.make("PAEDSite-v0", cycles=cycles)))
    batch = envs.ResidualVectorEnv("storage", 1, cycles, autoreset=False)
    seen, batched = env.reset(options={"cycle": 1})[0], batch.reset(options={"cycle": [1]})[0]
    ended, total, regret = False, 0.0, 0.0
    while not ended:
        np.testing.assert_allclose(batched[0], seen, atol=1e-4)
        seen, reward, ended, _, info = env.step(action := policy.function(seen))
        batched, rewards, terminated, _, infos = batch.step(action[None])
        total, regret = total + reward, regret - rewards[0]
        assert terminated[0] == ended
    assert (info["cost"], infos["cost"][0], -total) == pytest.approx([run.cost] * 3)
    assert len(env.observation_names) == len(seen)

    # The rewards sum to 1 - bill / reference, and the reference is the same whatever is played.
    batch.reset(options={"cycle": [1]})
    steps = [batch.step([0.5])]
    while not steps[-1][2][0]:
        steps.append(batch.step([0.5]))
    other, cost = -sum(step[1][0] for step in steps), steps[-1][4]["cost"][0]
    assert cost > 1.01 * run.cost and cost / (1 + other) == pytest.approx(run.cost / (1 + regret))
    if not run.cycle.capacity_kw:  # else the reference has a generator do the battery's work
        assert run.cost / (1 + regret) == pytest.approx(run.optimal_cost, rel=0.05)


@pytest.mark.parametrize(("suite", "cost"), [("storage", 32593.049), ("microgrid", 21272.028)])
def test_the_stored_agent_plays_on_the_rule_that_it_was_trained_on(suite, cost):
    cycles = load_suite(f"{suite}-validation")[5:7]
    assert run_site("ppo-storage", cycles)[1].cost == pytest.approx(cost, rel=1e-6)


@settings(max_examples=60)
@given(with_surplus(battery_cycles()))
def test_the_planners_least_cost_is_that_of_the_linear_programme(cycle):
    earns = np.minimum(cycle.export_price, cycle.price)
    cycle = cycle.replace(
        demand_charge=0, period_charges=(), capacity_kw=0, cost_steps=(), export_price=earns,
        import_limit_kw=None,
    )  # fmt: skip
    terms = cycle.terms.arrays
    market = Market(
        cycle.price.copy(), cycle.export_price.copy(), terms.innermost, np.full(1, np.inf),
        np.zeros(1),
    )  # fmt: skip
    cost = least_cost(terms, market, cycle.net_kw)
    assert cost == pytest.approx(optimum(cycle).bill.total, abs=1e-5)


def days_of(demand_kw, price, rate, battery):
    days = [np.tile(np.broadcast_to(own, 24), 30) for own in (demand_kw, price)]
    return in_turn([BillingCycle(*days, 0, rate, 0, 1.0, battery=battery)] * 2)


@pytest.mark.parametrize(("rate", "peak_kw"), [(1, 20), (30, 10)])
def test_recall_buys_a_higher_peak_to_charge_cheaply_only_where_that_pays(rate, peak_kw):
    """A kW more for two cheap hours earns 30 * 2 * 0.3 in a month."""
    price = np.r_[0.1, 0.1, [0.4] * 22]
    run = run_site("recall+live", days_of(10, price, rate, Battery(10, 20, 1, 0.01)))[1]
    assert run.bill.peak_kw == pytest.approx(peak_kw, abs=0.1)
    assert run.cost == pytest.approx(run.optimal_cost, rel=2e-3)


def test_a_limit_that_was_raised_for_fear_is_not_filled_by_charging():
    terms = BillingCycle([90], 0.1, 0, 10, 0, 1.0, battery=Battery(50, 100)).terms.lists
    order = Order(130, recharge_kw=100)
    for demand_kw, grid_kw in ((70, 100), (115, 115), (140, 130)):
        slot = SlotView(0, 0, demand_kw, 0.1, 0.0, 50.0, [100])
        assert carry_out(terms, order, slot).grid_kw == pytest.approx(grid_kw)
