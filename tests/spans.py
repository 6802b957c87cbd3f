"""Tariffs whose charges reach past the month, with a bill and a programme that share no code."""

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import dok_array

from paed_gym import Battery, Tariff, make_site

PRICE, COST, HOURS = 0.1, 0.16, 12
STEPS = [
    {"up_to": 55, "fee": 100},
    {"up_to": 70, "fee": 260},
    {"up_to": 85, "fee": 450},
    {"fee": 700},
]
DAYTIME = {"name": "day", "start": "12:00", "end": "24:00"}
WINTER = {"seasons": {"winter": [1, 2, 3, 11, 12]}}
MIXTURES = {
    "year": {"demand_charge": 90, "demand_span": "year"},
    "top days": {"demand_charge": 9, "demand_top_days": 3},
    "steps": {"demand_steps": STEPS},
    "ratchet": {"demand_charge": 9, "ratchet": {"share": 1.0}},
    "ratchet of 80 %": {"demand_charge": 9, "ratchet": {"share": 0.8, "months": 5}},
    "summer ratchet": {"demand_charge": 9, "ratchet": {"share": 1, "months": 12, "set_in": [6, 7]}},
    "Norway": {"demand_top_days": 3, "demand_steps": STEPS},
    "steps and a rate": {"demand_charge": 2, "demand_steps": STEPS, "min_billed_kw": 60},
    "yearly steps": {
        "demand_charge": 30,
        "demand_span": "year",
        "demand_steps": STEPS,
        "min_billed_kw": 58,
    },
    "a year with its months": {
        "demand_charge": 60,
        "demand_span": "year",
        "period_charges": [{"name": "month", "rate": 4}],
    },
    "winter days of the year": dict(
        demand_charge=4,
        period_charges=[DAYTIME | {"rate": 70, "span": "year", "season": "winter"}],
        **WINTER,
    ),
    "Sweden": dict(
        demand_charge=2,
        period_charges=[DAYTIME | {"rate": 8, "top_days": 2, "season": "winter"}],
        **WINTER,
    ),
    "steps by day": {
        "demand_charge": 1,
        "demand_top_days": 2,
        "period_charges": [DAYTIME | {"steps": STEPS}],
    },
    "ratchet on top days": {"demand_charge": 9, "demand_top_days": 3, "ratchet": {"share": 0.9}},
    "ratchet on steps": {"demand_steps": STEPS, "ratchet": {"share": 0.9, "months": 2}},
    "ratchet and year": {
        "demand_charge": 5,
        "ratchet": {"share": 1},
        "period_charges": [DAYTIME | {"rate": 40, "span": "year"}],
    },
}
EQUIPMENT = {
    "generator": {"capacity_kw": 25, "generator_cost": COST, "engine": "ideal"},
    "battery": {"battery": Battery(15, 200, 0.81, 0.01)},
    "diesel": {"capacity_kw": 25, "generator_cost": COST},
}


def seasonal_load(first="2021-08-01", last="2022-06-30", seed=0):
    """Two slots a day."""
    starts = pd.date_range(first, f"{last} 12:00", freq=f"{HOURS}h")
    season = 50 + 12 * np.cos(2 * np.pi * starts.day_of_year / 365) + 6 * (starts.hour > 0)
    return pd.Series(season + np.random.default_rng(seed).gamma(2, 4, len(starts)), starts)


def site_of(load, keys, equipment="generator", **more):
    hourly = load.reindex(pd.date_range(load.index[0], periods=HOURS * len(load), freq="h")).ffill()
    tariff = Tariff(**{"price": PRICE, "demand_window_minutes": 60 * HOURS} | keys)
    return make_site(hourly, tariff=tariff, **EQUIPMENT[equipment] | more)


def charges_of(keys, starts):
    """Each charge's keys, with the slots that it has."""
    flat = {name: keys.get(f"demand_{name}") for name in ("span", "top_days", "steps")}
    flat |= {"rate": keys.get("demand_charge"), "ratchet": keys.get("ratchet")}
    for own in [flat | {"least": keys.get("min_billed_kw")}, *keys.get("period_charges", [])]:
        slots = starts.hour >= (12 if "start" in own else 0)
        slots &= starts.month.isin(WINTER["seasons"]["winter"]) if "season" in own else True
        usual = {"span": "month", "top_days": 1, "steps": [], "rate": 0, "least": 0, "ratchet": {}}
        yield usual | {key: value for key, value in own.items() if value}, slots


def held_up_by(ratchet, month, others):
    months, set_in = ratchet.get("months", 11), ratchet.get("set_in", range(13))
    return [m for m in others if ratchet and 0 < (month - m).n <= months and m.month in set_in]


def demand_bill(keys, grid_kw):
    """What the demand charges come to on a Series of draws."""
    total = 0.0
    for charge, slots in charges_of(keys, grid_kw.index):
        days = grid_kw[slots].groupby(lambda time: time.normalize()).max()
        spans = days.groupby(days.index.to_period(charge["span"][0].upper()))
        peaks = {
            span: own.nlargest(charge["top_days"]).sum() / charge["top_days"] for span, own in spans
        }
        for span, peak in peaks.items():
            floors = [
                charge["ratchet"]["share"] * peaks[m]
                for m in held_up_by(charge["ratchet"], span, peaks)
            ]
            peak = max(peak, charge["least"], *floors)
            fees = [
                step["fee"] for step in charge["steps"] if peak <= step.get("up_to", np.inf) + 1e-6
            ]
            total += charge["rate"] * peak + sum(fees[:1])
    return total


def whole_bill(keys, schedule, equipment):
    battery = EQUIPMENT[equipment].get("battery")
    total = HOURS * (PRICE * schedule.grid_kw + COST * schedule.generator_kw).sum()
    if battery:
        total += HOURS * battery.wear_cost * schedule.battery_kw.clip(lower=0).sum()
        total += PRICE * (battery.energy_kwh - schedule.stored_kwh.iloc[-1]) / 0.9
    return total + demand_bill(keys, schedule.grid_kw)


class Model:
    def __init__(self):
        self.variables, self.rows = [], []

    def new(self, cost=0.0, least=0.0, most=np.inf, is_whole=False):
        self.variables.append((cost, least, most, is_whole))
        return len(self.variables) - 1

    def at_least(self, factors, least=0.0):
        self.rows.append((factors, least))

    def least_cost(self):
        costs, lower, upper, whole = np.transpose(self.variables)
        matrix = dok_array((len(self.rows), len(costs)))
        for row, (factors, _) in enumerate(self.rows):
            for column, factor in factors.items():
                matrix[row, column] = factor
        rows = LinearConstraint(matrix.tocsr(), [least for _, least in self.rows])
        options = {"mip_rel_gap": 1e-9}
        return milp(
            costs, constraints=rows, bounds=(lower, upper), integrality=whole, options=options
        ).fun


def least_bill(keys, load, equipment, metered=0):
    """The least bill from the slot `metered` on, with the demand charges of all the slots."""
    terms, model, grid = EQUIPMENT[equipment], Model(), {}
    battery = terms.get("battery", Battery(0, 0))
    stored = model.new(least=battery.energy_kwh, most=battery.energy_kwh)
    for i, (time, kw) in enumerate(load.items()):
        is_run = i >= metered
        grid[time] = model.new(HOURS * PRICE * is_run)
        output = model.new(HOURS * COST, most=terms.get("capacity_kw", 0) * is_run)
        given, taken = (model.new(HOURS * x, most=battery.power_kw * is_run) for x in (0.01, 0))
        model.at_least({grid[time]: 1, output: 1, given: 1, taken: -1}, kw)
        before, stored = stored, model.new(most=battery.energy_kwh)
        model.at_least({before: 1, taken: 0.9 * HOURS, given: -HOURS / 0.9, stored: -1})
    model.at_least({model.new(PRICE): 0.9, stored: 1}, battery.energy_kwh)
    for charge, slots in charges_of(keys, load.index):
        peaks, count = {}, charge["top_days"]
        times = load.index[slots]
        for span, own in times.groupby(times.to_period(charge["span"][0].upper())).items():
            level, excess = model.new(), {day: model.new() for day in own.normalize().unique()}
            for time in own:
                model.at_least({level: 1, excess[time.normalize()]: 1, grid[time]: -1})
            peaks[span], billed = model.new(), model.new(charge["rate"], charge["least"])
            model.at_least({peaks[span]: 1, level: -1} | dict.fromkeys(excess.values(), -1 / count))
            model.at_least({billed: 1, peaks[span]: -1})
            for m in held_up_by(charge["ratchet"], span, peaks):
                model.at_least({billed: 1, peaks[m]: -charge["ratchet"]["share"]})
            if steps := {model.new(own["fee"], 0, 1, True): own for own in charge["steps"]}:
                model.at_least(
                    {x: own.get("up_to", 300) for x, own in steps.items()} | {billed: -1}
                )
                model.at_least(dict.fromkeys(steps, 1), 1)
                model.at_least(dict.fromkeys(steps, -1), -1)
    return model.least_cost()
