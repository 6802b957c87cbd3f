"""`offline` over a whole run, beside a linear programme and a brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from paed_gym import Battery, Tariff, evaluate, leaderboard, make_site, replay, run_site

# Three hours of January and four of February, each with its own price.
STARTS = pd.date_range("2024-01-31 21:00", periods=7, freq="h")
MONTHS = np.array([STARTS.month == 1, STARTS.month == 2])
COVERAGE = np.array([3 / 744, 4 / 696])


def random_terms(seed):
    rng = np.random.default_rng(seed)
    load, price = rng.integers(0, 7, 7) * 1.0, rng.integers(1, 6, 7) * 1.0
    hours = [f"{hour:02}:00" for hour in (21, 22, 23, 0, 1, 2, 3)]
    ends = [*hours[1:3], "24:00", *hours[4:], "04:00"]
    periods = [
        {"start": s, "end": e, "price": p} for s, e, p in zip(hours, ends, price, strict=True)
    ]
    return rng, load, price, {"price": 1, "periods": periods, "demand_charge": int(rng.integers(9))}


def least_by_programme(load, price, tariff, battery, capacity_kw, ramp_kw):
    """Variables: each slot's output, draw, charge and discharge; then peaks, bills and excesses."""
    names = np.split(np.eye(4 * 7 + 6), [7, 14, 21, 28, 30, 32])
    output, grid, taken, given, peak, billed, over = names
    root, kwh = battery.efficiency**0.5, grid.copy()
    spent = (given / root - taken * root).cumsum(axis=0)
    kwh[-1] += spent[-1] / root
    (tier,) = tariff.get("tiers", [{"above": 0, "price": 1}])
    charges = MONTHS * price @ kwh + tariff["demand_charge"] * peak + (tier["price"] - 1) * over
    rows = [
        (taken - given - output - grid, -load),
        (grid - MONTHS.T @ peak, 0),
        (spent, battery.energy_kwh),
        (-spent, 0),
        (np.diff(output, axis=0), ramp_kw),
        (-np.diff(output, axis=0), ramp_kw),
        (MONTHS @ kwh - over, tier["above"]),
        (charges - billed, 0),
        (-billed, -tariff.get("minimum_per_month", 0) * COVERAGE),
    ]
    return linprog(
        billed.sum(axis=0) + 3.5 * output.sum(axis=0) + battery.wear_cost * given.sum(axis=0),
        np.vstack([row for row, _ in rows]),
        np.hstack([np.broadcast_to(most, len(row)) for row, most in rows]),
        bounds=[(0, capacity_kw)] * 7 + [(0, None)] * 7 + [(0, battery.power_kw)] * 14
        + [(0, None)] * 6,
    ).fun  # fmt: skip


@pytest.mark.parametrize("kind", ["plain", "minimum", "slow", "tiers"])
def test_with_a_battery_it_equals_a_programme_or_states_its_gap(kind):
    apart = 0
    for seed in range(25):
        rng, load, price, tariff = random_terms(seed)
        battery, capacity_kw = Battery(2, rng.integers(1, 7), 0.81, 0.1), int(rng.integers(4))
        ramp_kw = 1 if kind == "slow" and capacity_kw else None
        if kind == "minimum":
            tariff["minimum_per_month"] = rng.uniform(10, 70) * 744 / 3
        if kind == "tiers":
            price = np.ones(7)
            tariff |= {"periods": [], "tiers": [{"above": int(rng.integers(3, 12)), "price": 5}]}
        site = make_site(
            pd.Series(load, STARTS), tariff=Tariff(**tariff), battery=battery, engine="ideal",
            capacity_kw=capacity_kw, generator_cost=3.5, ramp_up_kw=ramp_kw, ramp_down_kw=ramp_kw,
        )  # fmt: skip
        best = replay("offline", site)
        least = least_by_programme(load, price, tariff, battery, capacity_kw, ramp_kw or 9)
        assert least - 1e-6 <= best.total <= least + best.gap + 1e-6, seed
        assert kind == "tiers" or not best.gap
        apart += abs(sum(run.cost for run in run_site("offline", site.suite)) - least) > 1e-6
    assert apart > 5  # so the months alone would not do


@pytest.mark.slow
@pytest.mark.parametrize("permit", [None, 2])
def test_with_an_engine_it_equals_a_brute_force_or_states_its_gap(permit):
    outputs = np.array([*itertools.product([0, 2, 3], repeat=7)])
    running, carried = outputs > 0, 0
    starts = (np.diff(running, prepend=False) & running).sum(axis=1)
    for seed in range(60):
        rng, load, price, tariff = random_terms(seed)
        start_cost, draws = int(rng.integers(1, 9)), np.maximum(load - outputs, 0)
        bills = draws @ price + 2 * outputs.sum(axis=1) + running.sum(axis=1) + start_cost * starts
        bills += tariff["demand_charge"] * sum(draws[:, month].max(axis=1) for month in MONTHS)
        least = bills[running.sum(axis=1) <= (permit or 7)].min()
        site = make_site(
            pd.Series(load, STARTS), tariff=Tariff(**tariff), capacity_kw=3, generator_cost=2,
            min_output_kw=2, no_load_cost=1, start_cost=start_cost, max_run_hours=permit,
        )  # fmt: skip
        best = replay("offline", site)
        assert least - 1e-6 <= best.total <= least + best.gap + 1e-6, seed
        assert permit or not best.gap
        carried += best.schedule().generator_kw[2:4].all()
    assert permit or carried > 10


def test_under_a_ratchet_only_a_suites_months_are_not_known_to_be_the_least():
    _, load, _, tariff = random_terms(0)
    tariff = Tariff(**tariff, ratchet={"share": 1})
    site = make_site(pd.Series(load, STARTS), tariff=tariff, battery=Battery(2, 4))
    assert (replay("offline", site).gap, evaluate(site, ["offline"]).board[0].bound) == (0, 1)
    board = leaderboard(["offline"], site.suite)
    assert board[0].bound is None and "not known to be the least" in " ".join(board.notes)


@pytest.mark.parametrize("equipment", [{}, {"engine": "diesel"}, {"battery": Battery(5, 5, 1, 1)}])
def test_a_permits_hours_are_used_where_many_are_worth_just_the_same(equipment):
    load = pd.Series(80.0, pd.date_range("2024-05-30", periods=96, freq="h"))
    site = make_site(
        load, tariff=Tariff(price=0.5, demand_charge=0), capacity_kw=40, generator_cost=0.25,
        max_run_hours=20, **{"engine": "ideal"} | equipment,
    )  # fmt: skip
    saving = 20 * 40 * 0.25 - site.generator.engine_terms.start_cost
    assert replay("offline", site).total == pytest.approx(96 * 40 - saving)
