"""Cycles, strategies and independent references that several test files use."""

import itertools
import math
from datetime import datetime, timedelta
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from scipy.optimize import linprog

from paed_gym import Battery, BillingCycle, PeriodCharge, envs, run_policy
from paed_gym.control.loop import play_slots
from paed_gym.model.programme import Piece, best_dispatch
from paed_gym.model.span import Span
from paed_gym.policies import SitePolicy

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"

PAPER = BillingCycle([1, 5, 3, 2, 4, 2, 1, 2, 3], 2.0, 5.0, 8.0, 4.0, 1.0)
EVENING = PeriodCharge(4.0, [0, 0, 0, 1, 1, 1, 0, 0, 0], name="evening")
SITE = PAPER.replace(period_charges=[EVENING], cost_steps=[(2.0, 6.0)])
STORAGE = SITE.replace(battery=Battery(2, 3))
ENGINE = SITE.replace(min_output_kw=1.5, no_load_cost=1, start_cost=3)
SOLAR = STORAGE.replace(
    demand_kw=[1, 5, 3, 0, 0, 0, 1, 2, 3], surplus_kw=[0, 0, 0, 1, 4, 2, 0, 0, 0],
    export_price=0.5, export_limit_kw=3, import_limit_kw=4,
)  # fmt: skip
MONDAY = datetime(2024, 1, 1)
ONLINE = ["grid-only", "peak-oblivious", "bed", "red", "pace"]
RULES = ["offline", *ONLINE, "rhc", "bed-lookahead", "bed-ramp"]


def grid_of(least, most, step=0.125):
    """Numbers on a grid, which makes ties likely, mixed with numbers off it."""
    on_grid = st.integers(round(least / step), round(most / step)).map(lambda n: n * step)
    return on_grid | st.floats(least, most).map(lambda x: round(x, 4))


@st.composite
def cycles(draw, negative=False, ramps=False, max_slots=24):
    slots = draw(st.integers(1, max_slots))

    def series(least, most):
        return draw(st.lists(grid_of(least, most), min_size=slots, max_size=slots))

    ramp = grid_of(0.25, 3) if ramps else st.none()
    return BillingCycle(
        demand_kw=series(0, 10),
        price=series(-3 if negative else 0, 6),
        generator_cost=draw(grid_of(1, 5)),
        demand_charge=draw(grid_of(0, 20)),
        capacity_kw=draw(grid_of(0.5, 12)),
        slot_hours=draw(st.sampled_from([0.25, 0.5, 1.0, 3.0])),
        initial_peak_kw=draw(st.just(0) | grid_of(0, 8)),
        ramp_up_kw=draw(ramp),
        ramp_down_kw=draw(ramp),
    )


@st.composite
def site_cycles(draw, max_slots=16, owed=True, **kinds):
    """Cycles with a random tree of charges, cost steps and initial peaks."""
    cycle = draw(cycles(max_slots=max_slots, **kinds))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    charges, innermost = [], np.zeros(cycle.slots, int)
    for k in range(1, draw(st.integers(0, 6)) + 1):
        # Whole branches of one parent, and some of its own slots: nested, equal or empty.
        parent = rng.integers(k)
        mask = (innermost == parent) & (rng.random(cycle.slots) < rng.choice([0.5, 0.8, 1]))
        innermost[mask] = k
        peak = draw(st.just(0) | grid_of(0, 9)) if owed else 0
        charges.append(PeriodCharge(draw(grid_of(0, 10)), mask, peak))
    starts = sorted(draw(st.sets(st.integers(1, 7), max_size=3)))
    costs = cycle.generator_cost + np.cumsum([draw(grid_of(0, 2)) for _ in starts])
    return cycle.replace(
        period_charges=[charges[i] for i in rng.permutation(len(charges))],
        cost_steps=[(n / 8 * cycle.capacity_kw, c) for n, c in zip(starts, costs, strict=True)],
        initial_peak_kw=cycle.initial_peak_kw if owed else 0,
    )


@st.composite
def battery_cycles(draw, max_slots=12, **kinds):
    """Site cycles with a battery, of which some have no generator."""
    cycle = draw(site_cycles(max_slots, **kinds))
    sizes = draw(grid_of(0.25, 8)), draw(grid_of(0.25, 12))
    cycle = cycle.replace(battery=Battery(*sizes, draw(grid_of(0.25, 1)), draw(grid_of(0, 1))))
    return cycle if draw(st.booleans()) else cycle.replace(capacity_kw=0, cost_steps=())


@st.composite
def engine_cycles(draw, max_slots=8, **kinds):
    """Site cycles with an engine, of whose terms some may be zero."""
    cycle = draw(site_cycles(max_slots, **kinds))
    least = draw(st.sampled_from([0, 0.25, 0.5, 0.7, 1])) * generators(cycle)[0][0]
    no_load = draw(grid_of(0 if least else 0.125, 6))
    return cycle.replace(
        min_output_kw=least, no_load_cost=no_load, start_cost=least and draw(grid_of(0, 12))
    )


@st.composite
def with_surplus(draw, kinds):
    """Cycles in which some slots have a surplus, with any export price and connection limits."""
    cycle = draw(kinds)
    sunny, earns = (
        np.array(draw(st.lists(own, min_size=cycle.slots, max_size=cycle.slots)))
        for own in (st.booleans(), grid_of(-1, 7))
    )
    return cycle.replace(
        demand_kw=cycle.demand_kw * ~sunny,
        surplus_kw=cycle.demand_kw * sunny,
        export_price=earns,
        export_limit_kw=draw(st.none() | grid_of(0, 6)),
        import_limit_kw=draw(st.none() | grid_of(0, 9)),
    )


def plain_solar_bill(cycle, outputs, powers):
    """The bill with a surplus, for powers within the battery's limits."""
    short = cycle.demand_kw - cycle.surplus_kw - np.array(powers)
    limit = math.inf if cycle.export_limit_kw is None else cycle.export_limit_kw
    slots = zip(short - outputs, cycle.surplus_kw, cycle.export_price, strict=True)
    earned = sum(max(price, 0) * min(max(-f, 0), s, limit) for f, s, price in slots)
    as_load = cycle.replace(surplus_kw=None, battery=cycle.battery or Battery(0, 0))
    bill = plain_battery_bill(as_load, outputs, powers, np.maximum(short, 0))
    return bill - cycle.slot_hours * earned


def pvwatts(watts, size=4):
    """A file of PVWatts's hourly results, with a function of each hour's start as its output."""
    hours = pd.date_range("2001", periods=8760, freq="h")
    lines = [
        '"PVWatts: Hourly PV Performance Data"', f'"DC System Size (kW):","{size}"', '"",""',
        '"Month","Day","Hour","DC Array Output (W)","AC System Output (W)"',
        *(f'"{t.month}","{t.day}","{t.hour}","1","{watts(t)}"' for t in hours),
        '"Totals"," "," ","8760","0"',
    ]  # fmt: skip
    return "\n".join(lines)


def in_turn(cycles, site="a", start=MONDAY):
    """The cycles as one site's, each starting where the last ends."""
    dated = []
    for cycle in cycles:
        dated.append(cycle.replace(site=site, start=start, slot_hours=cycles[0].slot_hours))
        start += timedelta(hours=cycle.slots * cycles[0].slot_hours)
    return dated


def weekly_site(**terms):
    """Three cycles of four weeks, in which every week is the same."""
    hour = np.arange(672)
    demand = np.tile(np.random.default_rng(0).gamma(4, 20, 168), 4)
    evening = PeriodCharge(9, hour % 24 >= 18)
    cycle = BillingCycle(
        demand, 0.1, 0.2, 12, 400, 1, period_charges=[evening], cost_steps=[(30, 0.3)]
    )
    return in_turn([cycle.replace(**terms)] * 3)


def all_charges(cycle):
    whole = PeriodCharge(cycle.demand_charge, [True] * cycle.slots, cycle.initial_peak_kw)
    return [whole, *cycle.period_charges]


def generators(cycle):
    """The size and the cost of each generator that the cost steps stand for."""
    starts, costs = zip((0, cycle.generator_cost), *cycle.cost_steps, strict=True)
    return np.diff([*starts, cycle.capacity_kw]), np.array(costs)


def plain_peaks(cycle, draws):
    """Each charge's peak after some first draws."""
    draws = np.array(draws)
    return [max([c.initial_peak_kw, *draws[c.slots[: len(draws)]]]) for c in all_charges(cycle)]


def plain_bill(cycle, outputs):
    """The bill as the problem states it."""
    draws = [max(e - u, 0) for e, u in zip(cycle.demand_kw, outputs, strict=True)]
    volume = sum(p * v for p, v in zip(cycle.price, draws, strict=True))
    for left in outputs:
        for size, cost in zip(*generators(cycle), strict=True):
            volume += cost * min(left, size)
            left -= min(left, size)
    rates = [charge.rate for charge in all_charges(cycle)]
    volume += cycle.no_load_cost * sum(u > 0 for u in outputs)
    starts = sum(before == 0 and u > 0 for before, u in itertools.pairwise([0, *outputs]))
    peaks = plain_peaks(cycle, draws)
    return cycle.slot_hours * volume + cycle.start_cost * starts + np.dot(rates, peaks)


def brute_force_bill(cycle):
    """The least bill over every schedule of whole kW that keeps to the minimum and ramp limits."""
    up, down = cycle.terms.ramps_kw
    allowed = [kw for kw in range(int(cycle.capacity_kw) + 1) if not 0 < kw < cycle.min_output_kw]
    return min(
        plain_bill(cycle, outputs)
        for outputs in itertools.product(allowed, repeat=cycle.slots)
        if all(-down <= b - a <= up for a, b in itertools.pairwise(outputs))
    )


def plain_battery_bill(cycle, outputs, powers, left=None):
    """The same with a battery, whose powers are within its limits."""
    battery, hours = cycle.battery, cycle.slot_hours
    given, taken = (hours * sum(max(sign * kw, 0) for kw in powers) for sign in (1, -1))
    refill = given / battery.efficiency - taken
    left = np.maximum(cycle.demand_kw - powers, 0) if left is None else left
    rest = plain_bill(cycle.replace(demand_kw=left), outputs)
    return rest + battery.wear_cost * given + cycle.price[-1] * refill


def plain_programme(cycle, slots=None, rates=None, owed=None):
    """The least bill of the first slots, and its peaks, with a variable for each generator."""
    charges, (sizes, costs), n = all_charges(cycle), generators(cycle), slots or cycle.slots
    demand, price = cycle.demand_kw[:n], cycle.price[:n]
    owed = owed or [charge.initial_peak_kw for charge in charges]
    supply = np.c_[np.zeros((n, len(charges))), np.kron(np.eye(n), np.ones(len(sizes)))]
    rows, limits = [*supply], [*demand]
    for k, charge in enumerate(charges):
        for t in np.flatnonzero(charge.slots[:n]):
            rows.append(-supply[t] - np.eye(supply.shape[1])[k])
            limits.append(-demand[t])
    result = linprog(
        np.r_[
            [charge.rate for charge in charges] if rates is None else rates,
            cycle.slot_hours * (costs - price[:, None]).ravel(),
        ],
        rows,
        limits,
        bounds=[(kw, 100) for kw in owed] + [(0, size) for size in sizes] * n,
    )
    return result.fun + cycle.slot_hours * price @ demand, result.x[: len(charges)]


def plain_output(cycle, t, peaks):
    """What keeps a slot to these peaks, and at least what is cheaper than the grid."""
    sizes, costs = generators(cycle)
    cap = min(kw for kw, c in zip(peaks, all_charges(cycle), strict=True) if c.slots[t])
    wanted = max(cycle.demand_kw[t] - cap, sizes[costs < cycle.price[t]].sum())
    return min(wanted, cycle.demand_kw[t], cycle.capacity_kw)


def plain_level(demand, premium, threshold):
    """The break-even level by its definition."""
    reached = [
        x
        for x in demand
        if math.fsum(w for e, w in zip(demand, premium, strict=True) if e >= x) >= threshold - 1e-11
    ]
    return max(reached, default=0.0)


def by_programme(cycle, previous_kw=None):
    """The best outputs by the linear programme, which the buckets are held to."""
    span = Span.of(cycle)._replace(previous_kw=previous_kw)
    return best_dispatch(Piece(span)).dispatch.generator_kw


def step_through(policy, cycle):
    """A policy's outputs when it is asked slot by slot, with no fast path."""
    return play_slots(policy, cycle).generator_kw


class Script:
    """A policy that plays a list of outputs."""

    def __init__(self, outputs):
        self.outputs = outputs

    def reset(self, terms, rng):
        pass

    def act(self, slot):
        return self.outputs[slot.index]


class Dice:
    """A randomised policy that declares no mixture."""

    def reset(self, terms, rng):
        self.rng = rng

    def act(self, slot):
        return self.rng.uniform(0, 4)


def hostile_outputs(cycle, seed):
    """Outputs that jump between off, full and anything."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(3, cycle.slots, p=rng.dirichlet([0.4] * 3))
    return (cycle.capacity_kw * np.choose(kind, [0, 1, rng.random(cycle.slots)])).tolist()


def hostile_pairs(cycle, seed):
    """The same, each with a battery's power that may be far past its limits."""
    powers = np.random.default_rng(seed).standard_cauchy(cycle.slots) * cycle.battery.power_kw
    return list(zip(hostile_outputs(cycle, seed), powers.tolist(), strict=True))


def roll(env, act):
    """The observations, rewards and last info of one episode."""
    observations, rewards, terminated = [env.reset(seed=0)[0]], [], False
    while not terminated:
        observation, reward, terminated, truncated, info = env.step(act(observations[-1]))
        assert not truncated and observation in env.observation_space
        observations.append(observation)
        rewards.append(reward)
    return np.array(observations), np.array(rewards), info


def own_bill(model, **options):
    """The bill of a Stable-Baselines3 model's episode in the first of its own environments."""
    vec, state = model.get_env(), None
    vec.set_options(options)
    observations = vec.reset()
    while True:
        actions, state = model.predict(observations, state, deterministic=True)
        observations, _, done, infos = vec.step(actions)
        if done[0]:
            return infos[0]["cost"]


def wiggle(observation):
    return np.sin(37 * observation.sum(keepdims=True))


def assert_rewards_sum_to_the_bill(cycle, lookahead):
    """Play `wiggle` in PAEDSite-v0 and through scoring, and return the run that both agree on."""
    env = gym.make("PAEDSite-v0", cycles=[cycle], lookahead=lookahead)
    observations, rewards, info = roll(env, wiggle)
    seen = []
    run = run_policy(SitePolicy(lambda x: seen.append(x) or wiggle(x), lookahead), cycle)
    assert (observations[:-1] == seen).all() and info["cost"] == run.cost
    assert -rewards.sum() == pytest.approx(plain_bill(cycle, run.generator_kw))
    return run


def assert_same_episodes(batch, singles, spread=1.2, exactly=0):
    """Step a batch beside one environment for each copy, to the end of every first episode."""
    rng, count = np.random.default_rng(0), len(singles)
    observations, _ = batch.reset(seed=0, options={"cycle": range(count)})
    np.testing.assert_allclose(observations, [env.reset()[0] for env in singles], 0, exactly)
    playing = set(range(count))
    while playing:
        actions = rng.uniform(-spread, spread, (count, 1)).astype(np.float32)
        observations, rewards, terminated, truncated, infos = batch.step(actions)
        assert observations in batch.observation_space and not truncated.any()
        for i in list(playing):
            observation, reward, ended, _, info = singles[i].step(actions[i])
            np.testing.assert_allclose(observations[i], observation, atol=1e-5)
            assert (rewards[i], terminated[i]) == (pytest.approx(reward, abs=1e-8), ended)
            batched = {key: v[i] for key, v in infos.items() if infos.get(f"_{key}", {i: 0})[i]}
            assert ("cost" in batched) == ended
            assert batched == pytest.approx(
                {key: info.get(key, 0) for key in batched}, abs=1e-8, nan_ok=True
            )
            if isinstance(batch, envs.PAEDVectorEnv | envs.PAEDSiteVectorEnv):
                assert set(batched) == set(info)
            if ended:
                playing.remove(i)


def hourly(heading, *cells, day="2024-05-13"):
    """A meter file with these cells after each hour's stamp."""
    return f"{heading}\n" + "".join(f"{day} {hour:02}:00,{c}\n" for hour, c in enumerate(cells))


def quick_first(cases, count=1):
    """Parameters of which all but the first few are in the slow set."""
    marks = [()] * count + [pytest.mark.slow] * len(cases)
    return [pytest.param(case, marks=mark) for case, mark in zip(cases, marks, strict=False)]
