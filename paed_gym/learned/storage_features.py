"""What an agent on the storage action sees. `action.py` names the features.

Each is causal and free of scale. Stored agents depend on them, and on `recall`'s levels, so this
whole folder is part of the agent format.
"""

import math

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import Scenarios
from paed_gym.control.battery.search import caps_of, holdable
from paed_gym.control.battery.state import (
    HIGHEST,
    HOLDABLE,
    INDEX,
    LEVELS,
    LOWEST,
    OWED,
    STORED,
    UNIT,
    WEEK,
    ZEROS,
    Notes,
    Plant,
    readings,
)
from paed_gym.control.forecast import ROUNDING, cap_of, rate_on, slots_in
from paed_gym.learned.observation import Observation
from paed_gym.learned.recall_features import FEATURE_LIMIT
from paed_gym.model.cycle import Floats


@compiled
def target_of(plant: Plant, notes: Notes, levels_kw: Floats) -> tuple[float, float, float]:
    """The free draw, the rates on the first kW above it, and the height that some levels aim for.

    That is the cap, or how far under the free draw the cap would be if it could fall.
    """
    known, owed_kw = plant.known, notes.heights_kw[OWED]
    charge = known.innermost[notes.slots[INDEX]]
    free_kw = cap_of(known, notes.heights_kw[ZEROS], owed_kw, charge)
    at_stake, target_kw = 0.0, np.inf
    while charge >= 0:
        if known.rates[charge] > 0.0:
            binds = owed_kw[charge] <= free_kw * ROUNDING
            at_stake += known.rates[charge] if binds else 0.0
            target_kw = min(target_kw, max(levels_kw[charge], 0.0 if binds else owed_kw[charge]))
        charge = known.parents[charge]
    return (free_kw, at_stake, target_kw) if at_stake else (0.0, 0.0, 0.0)


@allocating
def note_weeks(plant: Plant, notes: Notes, ahead: Scenarios) -> None:
    """Keep what the weeks of the daily plan could be held to."""
    heights_kw, full_kwh = notes.heights_kw, plant.store.energy_kwh
    caps_kw = caps_of(plant.known, heights_kw[WEEK], heights_kw[OWED])
    held_kw = holdable(plant, ahead, full_kwh, caps_kw, notes.state[UNIT])
    for k in range(len(caps_kw)):
        heights_kw[HOLDABLE, k], heights_kw[LOWEST, k], heights_kw[HIGHEST, k] = 0.0, np.inf, 0.0
        for row in range(len(ahead.weights)):
            heights_kw[HOLDABLE, k] += ahead.weights[row] * held_kw[row, k]
            heights_kw[LOWEST, k] = min(heights_kw[LOWEST, k], held_kw[row, k])
            heights_kw[HIGHEST, k] = max(heights_kw[HIGHEST, k], held_kw[row, k])


@compiled
def mean_of(values: Floats, first: int, end: int) -> float:
    """The mean of a span, or of what there is of it."""
    total, end = 0.0, max(min(end, len(values)), 1)
    first = min(max(first, 0), end - 1)
    for t in range(first, end):
        total += values[t]
    return total / (end - first)


@compiled
def shift(demand_kw: Floats, span: int, period: int) -> float:
    """The mean demand of the last slots, less that of the same slots a period earlier."""
    end = len(demand_kw)
    first = max(end - span, period)
    if first >= end:
        return 0.0
    return mean_of(demand_kw, first, end) - mean_of(demand_kw, first - period, end - period)


@compiled
def log_within(value: float, least: float, most: float) -> float:
    """The logarithm of a value that is first clipped."""
    return math.log(min(max(value, least), most))


@allocating
def describe(plant: Plant, notes: Notes, ahead: Scenarios, out: Observation) -> None:
    """Write the features of a decision, whose forecasts of the next hours are `ahead`."""
    known, store, heights_kw, index = plant.known, plant.store, notes.heights_kw, notes.slots[INDEX]
    demand_kw, price = readings(plant, notes)
    free_kw, at_stake, target_kw = target_of(plant, notes, heights_kw[LEVELS])
    inner, slots, hours = known.innermost[index], len(known.innermost), known.slot_hours
    own = own_left = 0
    change = slots
    for t in range(slots - 1, -1, -1):
        own += known.innermost[t] == inner
        own_left += known.innermost[t] == inner and t >= index
        change = t if t > index and known.innermost[t] != inner else change
    later, rate = known.innermost[min(change, slots - 1)], rate_on(known, inner) + 1e-12

    unit_kw, stored_kwh = notes.state[UNIT], notes.state[STORED]
    caps_kw = caps_of(known, heights_kw[LEVELS], heights_kw[OWED])
    held_kw = holdable(plant, ahead, stored_kwh, caps_kw, unit_kw)
    mean_kw = spread_kw = highest_kw = failing = failing_free = later_kw = 0.0
    expected_kw = np.zeros(len(ahead.price))
    for row in range(len(ahead.weights)):
        weight, kw = ahead.weights[row], held_kw[row, inner]
        mean_kw, highest_kw = mean_kw + weight * kw, max(highest_kw, kw)
        failing, failing_free = (
            failing + weight * (kw > target_kw),
            failing_free + weight * (kw > free_kw),
        )
        later_kw += weight * (held_kw[row, later] - caps_kw[later])
        for t in range(len(expected_kw)):
            expected_kw[t] += weight * ahead.demand_kw[row, t]
    for row in range(len(ahead.weights)):
        spread_kw += ahead.weights[row] * abs(held_kw[row, inner] - mean_kw)

    end, hour, day = len(demand_kw), slots_in(known, 1.0), slots_in(known, 24.0)
    week, rough_kw = 7 * day, 0.0
    period, top_kw = week if end > week else day, demand_kw.max() + 1e-9
    for t in range(max(end - day, 1), end):
        rough_kw += abs(demand_kw[t] - demand_kw[t - 1]) / day
    dated, clock = 1.0 * (known.week_start >= 0.0), known.week_start + index * hours
    premium = max(known.costs[-1] - price[-1], 0.0) if known.capacity_kw else np.inf

    def over(kw: float) -> float:
        return (kw - target_kw) / unit_kw

    values = (
        2.0 * index / slots - 1.0,
        0.7 * math.log(((slots - index) * hours + 4.0) / 250.0),
        2.0 * own_left / own - 1.0,
        0.6 * math.log((end * hours + 2.0) / 300.0),
        2.0 * (end >= week) - 1.0,
        dated * math.sin(clock * math.pi / 12.0),
        dated * math.cos(clock * math.pi / 12.0),
        dated * (2.0 * (clock % 168.0 >= 120.0) - 1.0),
        min(hours, 1.0),
        log_within((change - index) * hours / 4.0, 0.05, 6.0),
        1.0 * (inner > 0),
        2.0 * at_stake / rate - 1.0,
        log_within(rate_on(known, later) / rate, 0.1, 10.0),
        0.5 * log_within(50.0 * premium / (at_stake + 1e-12), 0.05, 20.0),
        2.0 * store.power_kw / (store.power_kw + known.capacity_kw) - 1.0,
        log_within(store.energy_kwh / store.power_kw / 2.0, 0.1, 10.0),
        log_within(3.0 * unit_kw / top_kw, 0.1, 10.0),
        3.0 * stored_kwh / store.energy_kwh - 2.0,
        4.0 * (target_kw / top_kw - 0.65),
        2.0 * over(demand_kw[-1]),
        4.0 * over(free_kw),
        2.0 * over(heights_kw[OWED, 0]),
        4.0 * over(target_of(plant, notes, heights_kw[WEEK])[2]),
        2.0 * over(caps_kw[later]),
        2.0 * over(mean_of(expected_kw, 1, 1 + hour)),
        2.0 * over(mean_of(expected_kw, 1 + hour, 1 + 2 * hour)),
        1.5 * over(mean_of(expected_kw, 1 + 2 * hour, 1 + 4 * hour)),
        1.0 * over(mean_of(expected_kw, 1 + 4 * hour, 1 + 8 * hour)),
        4.0 * over(mean_kw),
        10.0 * spread_kw / unit_kw - 1.0,
        3.0 * over(highest_kw),
        3.0 * failing - 1.0,
        3.0 * failing_free - 1.0,
        3.0 * later_kw / unit_kw,
        4.0 * over(heights_kw[HOLDABLE, inner]),
        3.0 * over(heights_kw[LOWEST, inner]),
        3.0 * over(heights_kw[HIGHEST, inner]),
        2.0 * over(mean_of(demand_kw, end - hour - 1, end - 1)),
        1.5 * over(mean_of(demand_kw, end - 3 * hour, end)),
        2.0 * over(demand_kw[-day:].max()) - 1.0,
        2.0 * over(demand_kw[-week:].max()) - 1.5,
        2.0 * over(demand_kw[-(index + 1) :].max()) - 1.0,
        8.0 * rough_kw / unit_kw - 1.0,
        2.0 * shift(demand_kw, 3 * hour, period) / unit_kw,
        3.0 * shift(demand_kw, day, period) / unit_kw,
        5.0 * shift(demand_kw, week, period) / unit_kw,
    )
    for i in range(len(values)):
        out[i] = min(max(values[i], -FEATURE_LIMIT), FEATURE_LIMIT)
