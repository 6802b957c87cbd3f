"""The level of each charge that is cheapest over some forecasts, found by simulating the battery.

One charge is searched at a time, with `LANES` candidates side by side. Where a forecast would
overtax the battery, its cost is the rise of that period's cap which would see the battery through.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import Scenarios
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import limit_of
from paed_gym.model.step import cheap_output

LANES = 16
_ZOOMS = 2  # searches of one charge, each around the best of the last
_SWEEPS = 2  # passes over the charges
_NO_CAP = 1e30
# Rows of the simulation's scratch space. Energy is in kW delivered for one slot.
_CAP, _STRAIN, _BUSY, _RISE, _USED, _RUN, _RAN, _COST, _NEED = range(0, 9 * LANES, LANES)


class Stakes(NamedTuple):
    """Where things stand, and how much the forecasts count.

    Attributes:
        quantile: The share of the forecasts that a level should see through without a rise.
        repeats: How many times the forecasts' slots stand for what is left of the cycle.
        lag_hours: About how long it takes to see that a level is too low, and to raise it.
    """

    owed_kw: Floats
    stored_kwh: float
    quantile: float
    repeats: float
    lag_hours: float


@allocating
def best_levels(
    terms: TermArrays, ahead: Scenarios, stakes: Stakes, floors_kw: Floats, levels_kw: Floats
) -> None:
    """Write a level for each charge, at least its floor. It may lie under the peak owed."""
    charges = len(levels_kw)
    lows_kw, highs_kw = np.full(charges, np.inf), np.zeros(charges)
    for row in range(len(ahead.weights)):
        highest_kw = np.zeros(charges)
        for t in range(len(ahead.price)):
            k = ahead.innermost[t]
            highest_kw[k] = max(highest_kw[k], ahead.demand_kw[row, t])
        for k in terms.inside_out:
            lows_kw[k], highs_kw[k] = (
                min(lows_kw[k], highest_kw[k]),
                max(highs_kw[k], highest_kw[k]),
            )
            parent = max(terms.parents[k], 0)
            highest_kw[parent] = max(highest_kw[parent], highest_kw[k])
    searched = 0
    for k in range(charges):
        lows_kw[k] = max(lows_kw[k] - terms.store.power_kw - terms.capacity_kw, floors_kw[k])
        is_open = terms.rates[k] > 0.0 and lows_kw[k] < highs_kw[k]
        levels_kw[k] = floors_kw[k] or 0.5 * (lows_kw[k] + highs_kw[k])
        highs_kw[k], searched = highs_kw[k] if is_open else lows_kw[k], searched + is_open
    for turn in range(charges * (_SWEEPS if searched > 1 else 1)):
        k = terms.inside_out[charges - 1 - turn % charges]
        low_kw, high_kw = lows_kw[k], highs_kw[k]
        for _ in range(_ZOOMS if low_kw < high_kw else 0):
            step_kw = (high_kw - low_kw) / (LANES - 1)
            best = costs_of(terms, ahead, stakes, levels_kw, k, low_kw, step_kw).argmin()
            levels_kw[k] = kw = low_kw + best * step_kw
            low_kw, high_kw = max(kw - step_kw, low_kw), min(kw + step_kw, high_kw)
        around = terms.parents[k]
        while around >= 0:
            if terms.rates[k] > 0.0 and levels_kw[k] > stakes.owed_kw[around]:
                levels_kw[around] = max(levels_kw[around], levels_kw[k])
            around = terms.parents[around]


@allocating
def costs_of(
    terms: TermArrays,
    ahead: Scenarios,
    stakes: Stakes,
    levels_kw: Floats,
    charge: int,
    low_kw: float,
    step_kw: float,
) -> Floats:
    """Return what each of some even steps of one charge's level would cost.

    Those around it rise too.
    """
    charges = len(levels_kw)
    caps_kw, billed_kw = np.zeros((charges, LANES)), np.zeros((charges, LANES))
    costs, around = np.zeros(LANES), charge
    while around >= 0:
        for i in range(LANES):
            caps_kw[around, i] = low_kw + i * step_kw
        around = terms.parents[around]
    for k in terms.inside_out[::-1]:
        owed_kw = 0.0 if k == charge else stakes.owed_kw[k]
        level_kw = 0.0 if k == charge else max(levels_kw[k], owed_kw) if terms.rates[k] else _NO_CAP
        for i in range(LANES):
            caps_kw[k, i] = max(caps_kw[k, i], level_kw)
            caps_kw[k, i] = min(caps_kw[k, i], caps_kw[max(terms.parents[k], 0), i])
            billed_kw[k, i] = max(caps_kw[k, i], owed_kw)
            costs[i] += terms.rates[k] * billed_kw[k, i]

    scratch = np.empty(9 * LANES, np.float32)
    for row in range(len(ahead.weights)):
        peaks_kw, weight = billed_kw.copy(), ahead.weights[row]
        simulate(terms, ahead, row, stakes.stored_kwh, stakes.lag_hours, caps_kw, peaks_kw, scratch)
        for i in range(LANES):
            costs[i] += weight * stakes.repeats * terms.slot_hours * scratch[_COST + i]
            for k in terms.inside_out:
                rise_kw, parent = peaks_kw[k, i] - billed_kw[k, i], max(terms.parents[k], 0)
                costs[i] += weight * terms.rates[k] * rise_kw / (1.0 - stakes.quantile)
                if rise_kw > 0.0:
                    peaks_kw[parent, i] = max(peaks_kw[parent, i], peaks_kw[k, i])
    return costs


@allocating
def caps_of(terms: TermArrays, levels_kw: Floats, owed_kw: Floats) -> Floats:
    """Return the cap on the slots that have each charge as their innermost."""
    caps_kw = np.empty(len(levels_kw))
    for k in range(len(caps_kw)):
        caps_kw[k] = min(limit_of(terms, levels_kw, owed_kw, k), _NO_CAP)
    return caps_kw


@allocating
def holdable(
    terms: TermArrays, ahead: Scenarios, stored_kwh: float, caps_kw: Floats, span_kw: float
) -> Floats:
    """Return, by forecast and charge, the lowest cap that holds if all caps move together.

    They are tried over a span around where they are, and the result lies near that span.
    """
    charges, scratch = len(caps_kw), np.empty(9 * LANES, np.float32)
    tried_kw, held_kw = np.empty((charges, LANES)), np.empty((len(ahead.weights), charges))
    for k in range(charges):
        for i in range(LANES):
            tried_kw[k, i] = caps_kw[k] + span_kw * (i / LANES - 0.5)
    for row in range(len(held_kw)):
        peaks_kw = tried_kw.copy()
        simulate(terms, ahead, row, stored_kwh, 0.0, tried_kw, peaks_kw, scratch)
        for k in range(charges):
            held_kw[row, k] = peaks_kw[k].min()
    return held_kw


@compiled
def simulate(
    terms: TermArrays,
    ahead: Scenarios,
    row: int,
    stored_kwh: float,
    lag_hours: float,
    caps_kw: Floats,
    peaks_kw: Floats,
    x: Any,
) -> None:
    """Hold one forecast to each lane's caps. Raise `peaks_kw` where that fails, and sum the cost.

    The strain is what the store has given, were it bottomless and the generator used first. What
    is used is the same with the battery first, which is how the energy is paid for. What the store
    lacks is spread over the busy slots. The nearest count little, as it is not yet seen in them.
    """
    (power_kw, energy_kwh, root, hours), f = terms.store, np.float32
    power, full, efficiency, zero = f(power_kw), f(energy_kwh * root / hours), f(root**2), f(0.0)
    for i in range(LANES):
        x[_STRAIN + i] = x[_USED + i] = (energy_kwh - stored_kwh) * root / hours
        x[_COST + i] = zero
    slots, first, latest = len(ahead.price), 0, -2
    unseen, fading = (1.0, math.exp(-hours / lag_hours)) if lag_hours else (0.0, 0.0)
    while first < slots:
        charge = ahead.innermost[first]
        for i in range(LANES):
            x[_CAP + i], x[_STRAIN + i] = caps_kw[charge, i], min(x[_STRAIN + i], full)
            x[_BUSY + i] = x[_RISE + i] = x[_NEED + i] = zero
        for t in range(first, slots):
            if ahead.innermost[t] != charge:
                break
            first, price, seen, unseen = t + 1, ahead.price[t], f(1.0 - unseen), unseen * fading
            cheap_kw = cheap_output(terms, price)
            net, dear = f(ahead.demand_kw[row, t] - cheap_kw), f(terms.capacity_kw - cheap_kw)
            if net <= x[_CAP] and x[_STRAIN] == zero and x[_USED] == zero:
                continue  # the first lane has the lowest cap, so every lane is idle
            paid, earned = f(price), f(price - terms.wear_cost)
            for i in range(LANES):
                need = net - x[_CAP + i]
                room, hard = min(max(-need, zero), power), max(need - dear, zero)
                strain = max(x[_STRAIN + i] + min(hard, power) - room * efficiency, zero)
                busy = x[_BUSY + i] + seen * f(room < power) if strain > zero else zero
                x[_NEED + i] = most = max(x[_NEED + i], hard) if strain > zero else zero
                rise = max(hard - power, min((strain - full) / max(busy, f(1.0)), most))
                x[_STRAIN + i], x[_BUSY + i], x[_RISE + i] = strain, busy, max(x[_RISE + i], rise)
                given = min(min(max(need, zero), power), full - x[_USED + i])
                gained = min(room * efficiency, x[_USED + i])
                x[_USED + i] += given - gained
                x[_RUN + i] = min(need - given, dear)
                x[_COST + i] += paid / efficiency * gained - earned * given
            if terms.has_engine and not cheap_kw:
                _add_engine(terms, price, t == 0, t == latest + 1, x)
                latest = t
            below = price
            for step in range(terms.steps if dear > zero else 0):
                if terms.costs[step] > below:
                    start, extra = f(terms.starts_kw[step] - cheap_kw), f(terms.costs[step] - below)
                    for i in range(LANES):
                        x[_COST + i] += extra * max(x[_RUN + i] - start, zero)
                    below = terms.costs[step]
        for i in range(LANES):
            if x[_RISE + i] > zero:
                peaks_kw[charge, i] = max(peaks_kw[charge, i], caps_kw[charge, i] + x[_RISE + i])
    for i in range(LANES):
        x[_COST + i] += ahead.price[-1] / efficiency * x[_USED + i]


@compiled
def _add_engine(terms: TermArrays, price: float, is_first: bool, follows: bool, x: Any) -> None:
    """Add what a slot costs beyond its premiums, in the lanes that run the engine."""
    f, premium = np.float32, terms.costs[0] - price
    least, start = f(terms.engine.min_output_kw), f(terms.engine.start_cost / terms.slot_hours)
    for i in range(LANES):
        runs, ran = x[_RUN + i] > 1e-4 * x[_CAP + i], follows and x[_RAN + i] > 0.0
        lump = f(terms.engine.no_load_cost) + f(premium) * max(least - x[_RUN + i], f(0.0))
        x[_COST + i] += f(runs) * (lump + (f(0.0) if ran or is_first else start))
        x[_RAN + i] = f(runs)
