"""The compiled step of `CapVectorEnv`. A test holds it equal to the wrappers.

The features and the cap are the very functions that run at inference. The guard is `Budget` for
one bucket, with a pointer into the cycle's sorted slots in place of each heap; slots that have not
been played are passed over, so no result depends on them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from paed_gym.common.compiling import compiled, kernel
from paed_gym.control.guard import MARGIN
from paed_gym.learned import cap
from paed_gym.learned import cap_features as features
from paed_gym.learned.cap_features import (
    BINS,
    CAPACITY,
    CHARGE,
    COST,
    HIGHEST,
    HOURS,
    RAMP_DOWN,
    RAMP_UP,
    SEEN,
    SLOTS,
)
from paed_gym.learned.observation import Observation
from paed_gym.model.cycle import Floats
from paed_gym.model.level import REACHED

# A copy's state. PLAN is the hindsight level, or the peak if higher. RATIO is 0 without a guard.
FIELDS = 12
ENERGY, FUEL, PEAK, PREVIOUS, INDEX, INTERVAL, PACE, PLAN = range(8)
REGRET_UNIT, RATIO, UNAVOIDABLE, INTERVENTIONS = range(8, FIELDS)

# A `RisingLevel`: the level, the pointer, and the count and sums of the slots above the level.
LEVEL_FIELDS = 5
KW, POINTER, COUNT, PREMIUM, WEIGHTED = range(LEVEL_FIELDS)
BEST, OWED = range(2)

DEMAND, PRICE, SLOT_PREMIUM, BY_DEMAND = range(4)


class Copies(NamedTuple):
    """Everything about every copy. The first axis of each array is the copy."""

    series: Floats  # rows DEMAND, PRICE, SLOT_PREMIUM, and slot numbers sorted BY_DEMAND
    terms: Floats
    state: Floats
    levels: Floats  # the guard's BEST and OWED
    histograms: Floats
    totals: Floats
    features: Observation


for shared in (features.level, features.log_ratio, features.weekend_slots_between, cap.cap_for):
    compiled(shared)
for allocating in (features.remember, features.describe):
    register_jitable(error_model="numpy")(allocating)


@overload(features.first_reaching, strict=False, jit_options={"_nrt": False, "forceinline": True})
def _search_without_branches(sums: Any, threshold: Any) -> Any:
    def first_reaching(sums: Floats, threshold: float) -> int:
        below, step = 0, BINS // 2
        while step:
            below += step * int(sums[np.uint64(below + step - 1)] < threshold)
            step //= 2
        return below

    return first_reaching


@overload(features.from_top, strict=False)
def _from_top_in_one_pass(histograms: Any, per_weekday: Any, per_weekend: Any) -> Any:
    def from_top(histograms: Floats, per_weekday: float, per_weekend: float) -> tuple[Floats, ...]:
        sums = np.empty((5, BINS))
        weekdays = weekends = recent = 0.0
        for i in range(BINS):
            weekdays += histograms[features.WEEKDAYS, BINS - 1 - i]
            weekends += histograms[features.WEEKENDS, BINS - 1 - i]
            recent += histograms[features.RECENT, BINS - 1 - i]
            sums[0, i], sums[1, i], sums[2, i] = weekdays, weekends, recent
            sums[3, i] = weekdays + weekends
            sums[4, i] = per_weekday * weekdays + per_weekend * weekends
        return sums[0], sums[1], sums[2], sums[3], sums[4]

    return from_top


@compiled
def following(terms: Floats, cap_kw: float, demand_kw: float, price: float) -> float:
    uncovered_kw = demand_kw - cap_kw if price <= terms[COST] else demand_kw
    return min(max(uncovered_kw, 0.0), terms[CAPACITY])


@compiled
def slot_cost(terms: Floats, demand_kw: float, price: float, output_kw: float) -> float:
    return terms[HOURS] * (price * max(demand_kw - output_kw, 0.0) + terms[COST] * output_kw)


@compiled
def next_demand_kw(level: Floats, series: Floats) -> float:
    return series[DEMAND, int(series[BY_DEMAND, int(level[POINTER])])]


@compiled
def add(level: Floats, demand_kw: float, premium: float) -> None:
    if demand_kw > level[KW]:
        level[COUNT] += 1.0
        level[PREMIUM] += premium
        level[WEIGHTED] += premium * demand_kw


@compiled
def rise_to(level: Floats, kw: float, series: Floats, now: int) -> None:
    while kw > level[KW] and level[COUNT] and next_demand_kw(level, series) <= kw:
        slot = int(series[BY_DEMAND, int(level[POINTER])])
        level[POINTER] += 1.0
        if slot <= now and series[DEMAND, slot] > level[KW]:
            level[COUNT] -= 1.0
            level[PREMIUM] -= series[SLOT_PREMIUM, slot]
            level[WEIGHTED] -= series[SLOT_PREMIUM, slot] * series[DEMAND, slot]
    level[KW] = max(level[KW], kw)


@compiled
def lowest_above(level: Floats, series: Floats) -> float:
    if not level[COUNT]:
        return np.inf
    while next_demand_kw(level, series) <= level[KW]:
        level[POINTER] += 1.0
    return next_demand_kw(level, series)


@compiled
def allow(
    series: Floats, terms: Floats, state: Floats, best: Floats, owed: Floats, t: int, wanted: float
) -> float:
    demand_kw, price, premium = series[DEMAND, t], series[PRICE, t], series[SLOT_PREMIUM, t]
    charge = terms[CHARGE]
    add(best, demand_kw, premium)
    rise_to(best, demand_kw - terms[CAPACITY], series, t)
    while best[COUNT] and best[PREMIUM] >= charge * REACHED:
        rise_to(best, lowest_above(best, series), series, t)
    add(owed, demand_kw, premium)
    rise_to(owed, max(best[KW], state[PEAK]), series, t)
    cheapest_kw = following(terms, np.inf, demand_kw, price)
    state[UNAVOIDABLE] += slot_cost(terms, demand_kw, price, cheapest_kw)

    safe_kw = following(terms, owed[KW], demand_kw, price)
    if wanted == safe_kw:
        return wanted
    least = state[UNAVOIDABLE] + (charge - best[PREMIUM]) * best[KW] + best[WEIGHTED]
    exposure = state[ENERGY] + state[FUEL] + slot_cost(terms, demand_kw, price, safe_kw)
    exposure += (charge - owed[PREMIUM]) * owed[KW] + owed[WEIGHTED]
    slack = max((state[RATIO] - MARGIN) * least - exposure, 0.0)

    # A cap never asks for a surplus, and never draws less where the grid is dearer.
    output_kw = wanted
    if premium * (wanted - safe_kw) > slack:
        output_kw = safe_kw + slack / premium
    elif wanted < safe_kw:
        draw_kw, target_kw = owed[KW], demand_kw - wanted
        while draw_kw < target_kw:
            rate = charge - premium - owed[PREMIUM]
            next_kw = min(lowest_above(owed, series), target_kw)
            if rate > 0.0 and rate * (next_kw - draw_kw) > slack:
                output_kw = demand_kw - draw_kw - slack / rate
                break
            slack -= rate * (next_kw - draw_kw)
            draw_kw = next_kw
            rise_to(owed, draw_kw, series, t)
    state[INTERVENTIONS] += abs(output_kw - wanted) > 1e-9 * terms[CAPACITY]
    return output_kw


@compiled
def play(series: Floats, terms: Floats, state: Floats, levels: Floats, cap_kw: float) -> float:
    """Follow a cap until the next decision, and return the regret as `HindsightRegret` has it."""
    slots, first = int(terms[SLOTS]), int(state[INDEX])
    end = min(first + int(state[INTERVAL]), slots)
    best, owed = levels[BEST], levels[OWED]
    plan_kw, regret = state[PLAN], 0.0
    for t in range(first, end):
        demand_kw, price = series[DEMAND, t], series[PRICE, t]
        output_kw = following(terms, max(cap_kw, state[PEAK]), demand_kw, price)
        if state[RATIO]:
            output_kw = allow(series, terms, state, best, owed, t, output_kw)
        elif t:
            output_kw = max(output_kw, state[PREVIOUS] - terms[RAMP_DOWN])
            output_kw = min(output_kw, state[PREVIOUS] + terms[RAMP_UP])
        grid_kw = max(demand_kw - output_kw, 0.0)
        state[PEAK], state[PREVIOUS] = max(state[PEAK], grid_kw), output_kw
        state[ENERGY] += terms[HOURS] * price * grid_kw
        state[FUEL] += terms[HOURS] * terms[COST] * output_kw
        regret += slot_cost(terms, demand_kw, price, output_kw)
        regret -= slot_cost(terms, demand_kw, price, following(terms, plan_kw, demand_kw, price))
    peak_kw = state[PEAK]
    if peak_kw > plan_kw:
        regret += terms[CHARGE] * (peak_kw - plan_kw)
        for t in range(end, slots):
            if series[DEMAND, t] > plan_kw:
                regret -= series[SLOT_PREMIUM, t] * (min(series[DEMAND, t], peak_kw) - plan_kw)
        state[PLAN] = peak_kw
    if end == slots:
        regret -= terms[CHARGE] * (state[PLAN] - peak_kw)
    state[INDEX] = end
    return regret / state[REGRET_UNIT]


def _compile() -> Callable[..., None]:
    def advance(copies: Any, actions: Floats, moving: NDArray[np.bool_], rewards: Floats) -> None:
        """Play one decision in each moving copy, then update the features of all that need it."""
        for i in range(len(actions)):
            if not moving[i] and copies.totals[i, SEEN]:
                continue
            series, terms, state = copies.series[i], copies.terms[i], copies.state[i]
            histograms, totals = copies.histograms[i], copies.totals[i]
            if moving[i]:
                cap_kw = cap.cap_for(actions[i], state[PACE], totals[HIGHEST])
                rewards[i] = -play(series, terms, state, copies.levels[i], cap_kw)
            now, seen = int(state[INDEX]), int(totals[SEEN])
            if seen <= now < terms[SLOTS]:
                demand_kw, price = series[DEMAND, seen : now + 1], series[PRICE, seen : now + 1]
                features.remember(histograms, totals, terms, demand_kw, price)
                state[PACE] = features.describe(
                    histograms, totals, terms, demand_kw[-1], price[-1], state[PEAK],
                    copies.features[i],
                )  # fmt: skip

    return kernel(advance)


advance = _compile()
