"""What a live agent sees. Every feature is free of scale, and none rests on the slot's demand."""

import math

import numpy as np
from gymnasium.spaces import Box

from paed_gym.common.compiling import allocating, compiled_for
from paed_gym.control.controller import ControllerState, readings
from paed_gym.control.forecast import ROUNDING, rate_on, shift, slots_in
from paed_gym.control.order import SlotView
from paed_gym.learned.features import FEATURE_LIMIT, log_within, target_of, wave, write_clipped
from paed_gym.learned.live import limit
from paed_gym.learned.live.limit import OVERSHOOT, STEP
from paed_gym.learned.observation import Observation
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw

# The "scale" is the highest demand in memory. The "target" is the height that the rule aims for,
# which may lie under the draw that is paid for. Most entries are then stretched to about [-1, 1].
FEATURES = {
    "rule_action": "The action that would set the rule's limit",
    "target_over_paid": "The target less the draw that is paid for, over the scale",
    "paid": "The draw that is paid for, over the scale",
    "rent_so_far": "The premiums spent on the layer just above that, over its demand charge",
    "elapsed": "The part of the month that has passed",
    "log_hours_in_memory": "How much past there is",
    "day_sine": "The sine of the time of day",
    "day_cosine": "Its cosine",
    "weekend": "1 on Saturday and Sunday",
    "last_over_target": "The last demand less the target, over the scale",
    "day_high_over_target": "The same for the last day's highest demand",
    "week_high_over_target": "The same for the last week's",
    "mean_over_target": "The same for the mean demand in memory",
    "shift_in_a_day": "The last day's mean demand less that of a week before, over the scale",
    "shift_in_a_week": "The same for the last week",
    "in_a_period": "1 while a period charge applies",
    "log_premium": "The generator's cost above the price, over the demand charge",
    "later_bills": "How many later months would bill a peak, times the share that they bill",
    "floor_over_target": "A ratchet's floor less the target, over the scale",
    "year_high": "The last year's highest demand over the scale, where months are tied",
    "season_high": "The same for last year's three months from this one",
    "capacity": "The generator's capacity, over the scale",
    "battery_power": "The battery's power, over the scale",
    "lacking": "The part of the battery that is empty",
    "has_engine": "1 for a real engine",
    "is_slow": "1 under ramp limits",
}
FEATURE_NAMES = tuple(FEATURES)


def live_space() -> Box:
    """Return the bounds of the features, which are the same for every site."""
    return Box(-FEATURE_LIMIT, FEATURE_LIMIT, (len(FEATURE_NAMES),), np.float32)


def _highest(demand_kw: Floats, first: int, end: int) -> float:
    return float(demand_kw[max(first, 0) : max(end, 0)].max(initial=0.0))


@compiled_for(_highest)
def _highest_in_a_loop(demand_kw: Floats, first: int, end: int) -> float:
    highest_kw = 0.0
    for kw in demand_kw[max(first, 0) : max(end, 0)]:
        highest_kw = kw if kw > highest_kw else highest_kw
    return highest_kw


@allocating
def _rent(terms: TermArrays, slot: SlotView, demand_kw: Floats, price: Floats, kw: float) -> float:
    """Return the premiums that a layer has run up in the cycle's slots of the present kind."""
    count = min(slot.index, len(demand_kw) - 1)
    is_alike = terms.innermost[slot.index - count : slot.index] == slot.charge
    is_rented = is_alike & (demand_kw[-1 - count : -1] > kw)
    premiums = np.maximum(terms.costs[0] - price[-1 - count : -1], 0.0) * is_rented
    return terms.slot_hours * premiums.sum()


@allocating
def ask(
    terms: TermArrays,
    slot: SlotView,
    state: ControllerState,
    marks: Floats,
    paid_kw: float,
    rule_kw: float,
    out: Observation,
) -> None:
    """Note a decision in the agent's marks, and write its features."""
    (demand_kw, price), store, hours = readings(terms, slot, state), terms.store, terms.slot_hours
    seen, day = len(demand_kw), slots_in(terms, 24.0)
    day_kw = _highest(demand_kw, seen - day, seen)
    week_kw = max(day_kw, _highest(demand_kw, seen - 7 * day, seen - day))
    scale_kw = max(week_kw, _highest(demand_kw, 0, seen - 7 * day))
    scale_kw = scale_kw or terms.capacity_kw + store.power_kw or 1.0

    most_kw = 2.0 * (scale_kw + store.power_kw)  # stands for no limit
    _, at_stake, target_kw = target_of(terms, slot, state.levels_kw)
    gap_kw = min(target_kw - paid_kw, 0.0) if at_stake and paid_kw < math.inf else 0.0
    if rule_kw > paid_kw:
        gap_kw = (rule_kw if rule_kw < math.inf else max(most_kw, paid_kw)) - paid_kw
    reach_kw = STEP * scale_kw + OVERSHOOT * max(gap_kw, 0.0)
    marks[limit.ASKED], marks[limit.CHARGE] = slot.index, slot.charge
    marks[limit.PAID_KW], marks[limit.RULE_KW] = paid_kw, rule_kw
    marks[limit.SCALE_KW], marks[limit.REACH_KW] = scale_kw, reach_kw

    target = min(paid_kw + gap_kw, most_kw) / scale_kw
    rate, period = rate_on(terms, slot.charge), 7 * day if seen > 7 * day else day
    is_renting = terms.capacity_kw > 0.0 and rate > 0.0
    rent = _rent(terms, slot, demand_kw, price, paid_kw * ROUNDING) / rate if is_renting else 0.0
    premium = 150.0 * (terms.costs[0] - slot.price) / rate if is_renting else 1.0
    clock = terms.week_start + slot.index * hours
    sine, cosine = wave(terms, clock, 24.0)
    floor_kw = free_draw(terms, terms.initial_peaks_kw, slot.charge)
    year_kw, season_kw = marks[limit.YEAR_HIGH_KW], marks[limit.SEASON_HIGH_KW]
    values = (
        max(gap_kw / reach_kw, -1.0),
        min(max(8.0 * gap_kw / scale_kw, -3.0), 3.0),
        2.0 * min(paid_kw, most_kw) / scale_kw - 1.0,
        min(rent, 3.0),
        2.0 * slot.index / terms.slots - 1.0,
        0.5 * math.log((seen * hours + 24.0) / 696.0),
        sine,
        cosine,
        1.0 * (terms.week_start >= 0.0 and clock % 168.0 >= 120.0),
        2.0 * (slot.demand_kw / scale_kw - target),
        3.0 * (day_kw / scale_kw - target),
        3.0 * (week_kw / scale_kw - target),
        2.0 * (demand_kw.sum() / seen / scale_kw - target),
        6.0 * shift(demand_kw, day, period) / scale_kw,
        8.0 * shift(demand_kw, 7 * day, period) / scale_kw,
        1.0 * (slot.charge > 0),
        0.5 * log_within(premium, 0.1, 20.0),
        marks[limit.LATER_BILLS] / 6.0,
        min(max(4.0 * (floor_kw / scale_kw - target), -3.0), 3.0)
        if marks[limit.LATER_BILLS]
        else 0.0,
        3.0 * log_within(year_kw / scale_kw, 0.5, 2.0) if year_kw else 0.0,
        3.0 * log_within(season_kw / scale_kw, 0.5, 2.0) if season_kw else 0.0,
        min(terms.capacity_kw / scale_kw, 2.0),
        min(2.0 * store.power_kw / scale_kw, 2.0),
        1.0 - slot.stored_kwh / store.energy_kwh if store.energy_kwh else 0.0,
        1.0 * terms.has_engine,
        1.0 * (min(terms.ramp_up_kw, terms.ramp_down_kw) < terms.capacity_kw),
    )
    write_clipped(out, values, FEATURE_LIMIT)
