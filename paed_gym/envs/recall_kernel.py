"""The compiled step of `RecallVectorEnv`. A test holds it equal to the wrappers.

The forecasts, the levels, the features and the action are the very functions that run at inference.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from paed_gym.common.compiling import allocating, compiled, kernel
from paed_gym.control import forecast
from paed_gym.control.forecast import BINS, Known, cap_of, cheap_output, is_due
from paed_gym.learned import recall_features as features
from paed_gym.learned.observation import Observation
from paed_gym.model.cycle import Floats

FIELDS = 11
ENERGY, FUEL, INDEX, PREVIOUS, REACH, LEAD, MEMORY, INTERVAL, RAMP_UP, RAMP_DOWN, UNIT = range(
    FIELDS
)

# Rows with a height for each charge. PLAN is the peak in hindsight, or the one owed if higher.
OWED, PLAN, LEVELS, ZEROS = range(4)

DEMAND, PRICE = range(2)
HINDSIGHT = 8  # entries that `foresee` writes

for plain in (forecast.slots_in, forecast.rate_on, cap_of, cheap_output, is_due):
    compiled(plain)
for plain_with_arrays in (
    *(forecast.forecast, forecast.levels_of, forecast.crossings, forecast.recency),
    *(features.describe, features.targets_of, features.shift, features.shifted),
):
    allocating(plain_with_arrays)


@overload(forecast.groups_of, strict=False)
def _groups_in_one_pass(innermost: Any, period: Any, charges: Any) -> Any:
    def groups_of(innermost: Any, period: int, charges: int) -> Any:
        repeats, age = np.zeros((charges, period), np.int64), 0
        for charge in innermost:
            repeats[charge, age] += 1
            age = (age if age else period) - 1
        groups, found = np.empty((3, min(repeats.size, len(innermost))), np.int64), 0
        for charge in range(charges):
            for age in range(period):
                if repeats[charge, age]:
                    groups[0, found], groups[1, found] = charge, age
                    groups[2, found] = repeats[charge, age]
                    found += 1
        return groups[0, :found], groups[1, :found], groups[2, :found]

    return groups_of


@overload(forecast.periods_back, strict=False)
def _periods_back_in_one_pass(demand_kw: Any, latest: Any, period: Any, count: Any) -> Any:
    def periods_back(demand_kw: Floats, latest: Any, period: int, count: int) -> Floats:
        rows = np.empty((count, len(latest)))
        for row in range(count):
            for i in range(len(latest)):
                earlier = latest[i] - period * row
                rows[row, i] = demand_kw[latest[i] if earlier < 0 else earlier]
        return rows

    return periods_back


@overload(forecast.at_or_above, strict=False)
def _histograms_in_one_pass(
    heights: Any, lower: Any, amounts: Any, charge: Any, charges: Any
) -> Any:
    def at_or_above(
        heights: Floats, lower: float, amounts: Floats, charge: Any, charges: int
    ) -> Any:
        totals = np.zeros((len(heights), charges * (BINS + 2)))
        for i in range(len(amounts)):
            for row in range(len(heights)):
                column = int(min((1.0 + lower - heights[row, i]) * BINS + 1.0, BINS + 1.0))
                totals[row, np.uint64(charge[i] * (BINS + 2) + column)] += amounts[i]
        for k in range(charges):
            for column in range(k * (BINS + 2) + 1, (k + 1) * (BINS + 2)):
                for row in range(len(heights)):
                    totals[row, np.uint64(column)] += totals[row, np.uint64(column - 1)]
        return totals

    return at_or_above


@compiled
def following(known: Known, cap_kw: float, demand_kw: float, price: float) -> float:
    return min(
        max(demand_kw - cap_kw, min(cheap_output(known, price), demand_kw)), known.capacity_kw
    )


@compiled
def fuel_cost(known: Known, output_kw: float) -> float:
    total = known.costs[0] * output_kw
    for step in range(1, len(known.costs)):
        rise = known.costs[step] - known.costs[step - 1]
        total += rise * max(output_kw - known.starts_kw[step], 0.0)
    return known.slot_hours * total


@compiled
def planned_cost(known: Known, series: Floats, peaks_kw: Floats, lead: int, t: int) -> float:
    """What a slot costs when it keeps to some peaks."""
    demand_kw, price = series[DEMAND, lead + t], series[PRICE, lead + t]
    cap_kw = cap_of(known, peaks_kw, peaks_kw, known.innermost[t])
    output_kw = following(known, cap_kw, demand_kw, price)
    return known.slot_hours * price * (demand_kw - output_kw) + fuel_cost(known, output_kw)


@allocating
def play(known: Known, series: Floats, state: Floats, heights: Floats) -> float:
    """Follow the levels until the next decision. Return the regret, as `HindsightRegret` has it."""
    owed, plan, levels, zeros = heights[OWED], heights[PLAN], heights[LEVELS], heights[ZEROS]
    slots, lead, first = len(known.innermost), int(state[LEAD]), int(state[INDEX])
    t, regret = first, 0.0
    while t < slots:
        demand_kw, price = series[DEMAND, lead + t], series[PRICE, lead + t]
        charge, cheap_kw = known.innermost[t], cheap_output(known, price)
        could_rise = demand_kw - cheap_kw > cap_of(known, zeros, owed, charge) * forecast.ROUNDING
        if (
            could_rise
            and cheap_kw < known.capacity_kw
            and is_due(known, t, first, int(state[INTERVAL]))
        ):
            break
        output_kw = following(known, cap_of(known, levels, owed, charge), demand_kw, price)
        if t:
            output_kw = max(output_kw, state[PREVIOUS] - state[RAMP_DOWN])
            output_kw = min(output_kw, state[PREVIOUS] + state[RAMP_UP])
        grid_kw, state[PREVIOUS] = max(demand_kw - output_kw, 0.0), output_kw
        while charge >= 0:
            owed[charge], charge = max(owed[charge], grid_kw), known.parents[charge]
        energy, fuel = known.slot_hours * price * grid_kw, fuel_cost(known, output_kw)
        state[ENERGY] += energy
        state[FUEL] += fuel
        regret += energy + fuel - planned_cost(known, series, plan, lead, t)
        t += 1
        if passes(owed, plan):
            raised = np.maximum(owed, plan)
            regret += (known.rates * (raised - plan)).sum()
            lowest_kw = plan.min()
            for later in range(t, slots):
                if series[DEMAND, lead + later] > lowest_kw:
                    regret += planned_cost(known, series, raised, lead, later)
                    regret -= planned_cost(known, series, plan, lead, later)
            plan[:] = raised
    if t == slots:
        regret -= (known.rates * (plan - owed)).sum()
    state[INDEX] = t
    return regret / state[UNIT]


@compiled
def passes(owed_kw: Floats, plan_kw: Floats) -> bool:
    passed = False
    for k in range(len(owed_kw)):
        passed |= owed_kw[k] > plan_kw[k]
    return passed


@compiled
def foresee(known: Known, series: Floats, state: Floats, heights: Floats, out: Observation) -> None:
    """Write what hindsight knows of a decision, which only a critic may see."""
    owed, index, lead = heights[OWED], int(state[INDEX]), int(state[LEAD])
    charge, unit_kw = known.innermost[index], state[REACH] / features.REACH
    plan_kw = min(cap_of(known, heights[PLAN], owed, charge), 2.0 * unit_kw)
    free_kw = min(cap_of(known, heights[ZEROS], owed, charge), 2.0 * unit_kw)
    cap_kw = min(cap_of(known, heights[LEVELS], owed, charge), 2.0 * unit_kw)
    rate, soon = forecast.rate_on(known, charge) + 1e-12, index + int(state[INTERVAL])
    above_cap = above_demand = soon_kw = highest_kw = 0.0
    for t in range(index, len(known.innermost)):
        demand_kw = series[DEMAND, lead + t]
        premium = known.slot_hours * max(known.costs[0] - series[PRICE, lead + t], 0.0)
        above_cap += premium * (demand_kw > cap_kw)
        above_demand += premium * (demand_kw > series[DEMAND, lead + index])
        soon_kw, highest_kw = max(soon_kw, demand_kw * (t < soon)), max(highest_kw, demand_kw)
    values = (
        8.0 * (plan_kw - cap_kw) / unit_kw,
        8.0 * (plan_kw - free_kw) / unit_kw,
        8.0 * (heights[PLAN, 0] - owed[0]) / unit_kw,
        5.0 * (soon_kw - cap_kw) / unit_kw,
        5.0 * (highest_kw - known.capacity_kw - cap_kw) / unit_kw,
        np.log(0.1 + above_cap / rate),
        np.log(0.1 + above_demand / rate),
        np.log(0.01 + 2.0 * rate * unit_kw / state[UNIT]),
    )
    for i in range(HINDSIGHT):
        out[features.FEATURES + i] = min(max(values[i], -5.0), 5.0)


def _compile() -> Callable[..., float]:
    def advance(
        known: Known,
        series: Floats,
        state: Floats,
        heights: Floats,
        action: float,
        out: Observation,
    ) -> float:
        """Play one decision, unless the action is NaN, and describe the next. Return the reward."""
        reward = 0.0
        if action == action:
            heights[LEVELS] = features.shifted(heights[LEVELS], action, state[REACH])
            reward = -play(known, series, state, heights)
        index = int(state[INDEX])
        if index < len(known.innermost):
            end = int(state[LEAD]) + index + 1
            first = max(end - int(state[MEMORY]), 0)
            heights[LEVELS], state[REACH] = features.describe(
                known,
                series[DEMAND, first:end],
                series[PRICE, first:end],
                index,
                heights[OWED],
                out,
            )
            if len(out) > features.FEATURES:
                foresee(known, series, state, heights, out)
        return reward

    return kernel(advance)


advance = _compile()
