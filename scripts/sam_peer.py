"""The battery controllers of NREL's System Advisor Model (SAM), billed as our policies are.

python scripts/sam_peer.py [SUITE]    each one's share of the optimum's saving on SUITE [storage]

The suite's sites must each be one calendar year, with a battery and no generator. It needs PySAM,
which the `test` extra installs.
"""

import sys
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from PySAM import Battery, BatteryTools

from paed_gym import BillingCycle, Leaderboard, compute_bill, leaderboard, load_suite
from paed_gym.model.cycle import Floats
from paed_gym.scoring.workers import Workers

# SAM's `batt_dispatch_choice` and `batt_dispatch_load_forecast_choice`.
CONTROLLERS = {
    "SAM, peak shaving, looking behind": (0, 1),
    "SAM, peak shaving, looking ahead": (0, 0),
    "SAM, retail rates, looking behind": (4, 1),
    "SAM, retail rates, looking ahead": (4, 0),
}
VOLTS = 500.0
OPEN = 1e38  # SAM's limit for a last tier


class Result(NamedTuple):
    """One controller on some cycles: each bill, and the energy that its battery gave and took."""

    bills: list[float]
    given_kwh: float
    taken_kwh: float


def rates_of(year: Sequence[BillingCycle]) -> dict[str, Any]:
    """The tariff in SAM's terms. Its clock never changes, so each hour has its commonest rate."""
    prices, charges, first = [], [], 0
    for cycle in year:
        hours = ((first + np.arange(cycle.slots)) * cycle.slot_hours).astype(int) % 24
        rates = sum((c.rate * c.slots for c in cycle.period_charges), np.zeros(cycle.slots))
        prices.append([np.median(cycle.price[hours == hour]) for hour in range(24)])
        charges.append([np.median(rates[hours == hour]) for hour in range(24)])
        first += cycle.slots
    tables = {"ur_dc_flat_mat": [[i, 1, OPEN, c.demand_charge] for i, c in enumerate(year)]}
    for kind, by_hour in (("ec", prices), ("dc", charges)):
        values, periods = np.unique(by_hour, return_inverse=True)
        schedule = (periods.reshape(12, 24) + 1).tolist()
        tables[f"ur_{kind}_sched_weekday"] = tables[f"ur_{kind}_sched_weekend"] = schedule
        tables[f"ur_{kind}_tou_mat"] = [
            [period, 1, OPEN, *([0, value, 0] if kind == "ec" else [value])]
            for period, value in enumerate(values.tolist(), 1)
        ]
    return tables


def battery_power(year: Sequence[BillingCycle], demand_kw: Floats, controller: str) -> Floats:
    """The battery's power in each slot of 365 days, positive when it discharges."""
    ours, model = year[0].terms.store, Battery.default("StandaloneBatteryCommercial")
    cell, system, dispatch = model.BatteryCell, model.BatterySystem, model.BatteryDispatch
    usable = (cell.batt_maximum_SOC - cell.batt_minimum_SOC) / 100
    BatteryTools.battery_model_sizing(
        model, ours.power_kw, ours.energy_kwh / usable, VOLTS, size_by_ac_not_dc=False, tol=0.1
    )
    system.batt_power_charge_max_kwac = system.batt_power_discharge_max_kwac = ours.power_kw
    system.batt_power_discharge_max_kwdc = 100 * ours.power_kw / system.batt_dc_ac_efficiency
    system.batt_power_charge_max_kwdc = ours.power_kw * system.batt_ac_dc_efficiency / 100
    system.batt_current_choice, system.batt_replacement_option = 0, 0
    cell.batt_initial_SOC = cell.batt_maximum_SOC
    dispatch.batt_dispatch_choice, dispatch.batt_dispatch_load_forecast_choice = CONTROLLERS[
        controller
    ]
    dispatch.batt_cycle_cost_choice, dispatch.batt_cycle_cost = 1, [year[0].terms.wear_cost]
    model.assign(
        {
            "Simulation": {"timestep_minutes": 60 * ours.hours},
            "Lifetime": {"analysis_period": 1, "system_use_lifetime_output": 0},
            "Load": {"load": demand_kw.tolist(), "crit_load": [0.0] * len(demand_kw)},
            "ElectricityRates": rates_of(year),
        }
    )
    model.execute()
    return np.array(model.Outputs.batt_power)


def run_year(year: Sequence[BillingCycle], controller: str) -> Result:
    """Bill the grid's draw under a controller, and add our wear on what its battery delivers."""
    demand_kw, hours = np.concatenate([cycle.demand_kw for cycle in year]), year[0].slot_hours
    slots, edges = round(8760 / hours), np.cumsum([cycle.slots for cycle in year])
    if len(year) != 12 or len(demand_kw) not in (slots, round(8784 / hours)):
        raise SystemExit(f"SAM needs a whole calendar year, and {year[0].site} is not one.")
    power_kw = battery_power(year, demand_kw[-slots:], controller)
    if extra := len(demand_kw) - slots:
        # SAM has no leap day, so January and February come from a run that starts a day sooner.
        early_kw = battery_power(year, demand_kw[:slots], controller)
        power_kw = np.r_[early_kw[: edges[1]], power_kw[edges[1] - extra :]]
    bills = []
    for cycle, kw in zip(year, np.split(power_kw, edges[:-1]), strict=True):
        drawn = cycle.replace(demand_kw=np.maximum(cycle.demand_kw - kw, 0.0), battery=None)
        wear_cost = cycle.terms.wear_cost * hours * kw.clip(min=0).sum()
        bills.append(compute_bill(drawn, np.zeros(cycle.slots)).total + wear_cost)
    return Result(bills, hours * power_kw.clip(min=0).sum(), -hours * power_kw.clip(max=0).sum())


def run_controllers(cycles: Sequence[BillingCycle], workers: Workers) -> dict[str, Result]:
    """Every controller on every site."""
    years = [list(months) for _, months in groupby(cycles, lambda cycle: cycle.site)]
    results = {}
    for name in CONTROLLERS:
        bills, given, taken = zip(*workers.map(run_year, [(y, name) for y in years]), strict=True)
        results[name] = Result(
            [bill for monthly in bills for bill in monthly], sum(given), sum(taken)
        )
    return results


def share_of(result: Result, board: Leaderboard) -> float:
    """`Row.share` for a controller, from a leaderboard with `grid-only` and `offline`."""
    without = board["grid-only"].bill
    return (without - sum(result.bills)) / (without - board["offline"].bill)


if __name__ == "__main__":
    suite = load_suite(sys.argv[1] if sys.argv[1:] else "storage")
    references = leaderboard(["grid-only", "offline"], suite, jobs=-1)
    print("Controller | Share | Energy given over taken")
    for controller, found in run_controllers(suite, Workers(-1)).items():
        efficiency = found.given_kwh / found.taken_kwh
        print(f"{controller} | {share_of(found, references):.3f} | {efficiency:.2f}")
