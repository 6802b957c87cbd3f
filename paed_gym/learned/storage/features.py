"""What an agent on the storage action sees. Every feature is causal and free of scale.

Stored agents depend on them and on the rule's levels, so the scenarios and the search of
`control/battery/` are part of the agent format too.
"""

import math

import numpy as np

from paed_gym.common.compiling import allocating
from paed_gym.control.battery.scenarios import Scenarios
from paed_gym.control.battery.search import caps_of, holdable
from paed_gym.control.controller import UNIT_KW, ControllerState, readings
from paed_gym.control.forecast import mean_of, rate_on, shift, slots_in
from paed_gym.control.order import SlotView
from paed_gym.learned.features import FEATURE_LIMIT, log_within, target_of, wave, write_clipped
from paed_gym.learned.observation import Observation
from paed_gym.learned.storage import rule
from paed_gym.learned.storage.rule import is_plan_due, plan_hours, plan_week
from paed_gym.model.arrays import TermArrays

# Power is over the equipment's. "Over target" is a difference from the height that the rule aims
# for in this slot, and a "holdable" level is the lowest that a forecast could be held to.
FEATURE_NAMES = (
    # The cycle and the calendar.
    *("elapsed", "log_hours_left", "period_left", "log_hours_in_memory", "has_a_week"),
    *("day_sine", "day_cosine", "weekend", "slot_hours", "log_hours_to_change"),
    # The charges in force, and the equipment.
    *("in_a_period", "share_of_rates_at_stake", "log_next_rate", "log_premium", "battery_share"),
    *("log_battery_hours", "log_power"),
    # Where things stand.
    *("stored", "target", "demand_over_target", "free_draw_over_target", "peak_over_target"),
    *("plan_over_target", "next_cap_over_target"),
    # The next hours: their mean demand, and what could be held with the energy that is stored.
    *("1_hour_over_target", "2_hours_over_target", "4_hours_over_target", "8_hours_over_target"),
    *("holdable_over_target", "holdable_spread", "highest_holdable_over_target"),
    *("share_not_holdable", "share_not_holdable_at_free_draw", "next_holdable_over_its_cap"),
    # The past weeks, as the daily plan saw them.
    *("weeks_holdable_over_target", "lowest_week_over_target", "highest_week_over_target"),
    # The past, and how the present has shifted from it.
    *("last_hour_over_target", "last_3_hours_over_target", "day_high_over_target"),
    *("week_high_over_target", "cycle_high_over_target", "roughness", "shift_in_hours"),
    *("shift_in_a_day", "shift_in_a_week"),
)

_MEAN, _LOWEST, _HIGHEST = range(3)


@allocating
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, out: Observation) -> None:
    """Set the rule's levels, and write the features."""
    if is_plan_due(terms, slot, state):
        note_weeks(terms, slot, state, plan_week(terms, slot, state))
    describe(terms, slot, state, plan_hours(terms, slot, state), out)


@allocating
def note_weeks(terms: TermArrays, slot: SlotView, state: ControllerState, ahead: Scenarios) -> None:
    """Keep what the weeks of the daily plan could be held to."""
    caps_kw, kept_kw = caps_of(terms, state.extra.week_kw, slot.owed_kw), state.extra.holdable_kw
    held_kw = holdable(terms, ahead, terms.store.energy_kwh, caps_kw, state.marks[UNIT_KW])
    for k in range(len(caps_kw)):
        kept_kw[_MEAN, k], kept_kw[_LOWEST, k], kept_kw[_HIGHEST, k] = 0.0, np.inf, 0.0
        for row in range(len(ahead.weights)):
            kept_kw[_MEAN, k] += ahead.weights[row] * held_kw[row, k]
            kept_kw[_LOWEST, k] = min(kept_kw[_LOWEST, k], held_kw[row, k])
            kept_kw[_HIGHEST, k] = max(kept_kw[_HIGHEST, k], held_kw[row, k])


@allocating
def describe(
    terms: TermArrays, slot: SlotView, state: ControllerState, ahead: Scenarios, out: Observation
) -> None:
    """Write the features of a decision, whose forecasts of the next hours are `ahead`."""
    store, index, holdable_kw = terms.store, slot.index, state.extra.holdable_kw
    demand_kw, price = readings(terms, slot, state)
    free_kw, at_stake, target_kw = target_of(terms, slot, state.levels_kw)
    inner, slots, hours = terms.innermost[index], terms.slots, terms.slot_hours
    period_slots = period_left = 0
    change = slots
    for t in range(slots - 1, -1, -1):
        period_slots += terms.innermost[t] == inner
        period_left += terms.innermost[t] == inner and t >= index
        change = t if t > index and terms.innermost[t] != inner else change
    later, rate = terms.innermost[min(change, slots - 1)], rate_on(terms, inner) + 1e-12

    unit_kw, stored_kwh = state.marks[UNIT_KW], slot.stored_kwh
    caps_kw = caps_of(terms, state.levels_kw, slot.owed_kw)
    held_kw = holdable(terms, ahead, stored_kwh, caps_kw, unit_kw)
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

    end, hour, day = len(demand_kw), slots_in(terms, 1.0), slots_in(terms, 24.0)
    week, rough_kw = 7 * day, 0.0
    period, top_kw = week if end > week else day, demand_kw.max() + 1e-9
    for t in range(max(end - day, 1), end):
        rough_kw += abs(demand_kw[t] - demand_kw[t - 1]) / day
    dated, clock = 1.0 * (terms.week_start >= 0.0), terms.week_start + index * hours
    premium = max(terms.costs[-1] - price[-1], 0.0) if terms.capacity_kw else np.inf

    def over(kw: float) -> float:
        return (kw - target_kw) / unit_kw

    values = (
        2.0 * index / slots - 1.0,
        0.7 * math.log(((slots - index) * hours + 4.0) / 250.0),
        2.0 * period_left / period_slots - 1.0,
        0.6 * math.log((end * hours + 2.0) / 300.0),
        2.0 * (end >= week) - 1.0,
        *wave(terms, clock, 24.0),
        dated * (2.0 * (clock % 168.0 >= 120.0) - 1.0),
        min(hours, 1.0),
        log_within((change - index) * hours / 4.0, 0.05, 6.0),
        1.0 * (inner > 0),
        2.0 * at_stake / rate - 1.0,
        log_within(rate_on(terms, later) / rate, 0.1, 10.0),
        0.5 * log_within(50.0 * premium / (at_stake + 1e-12), 0.05, 20.0),
        2.0 * store.power_kw / (store.power_kw + terms.capacity_kw) - 1.0,
        log_within(store.energy_kwh / store.power_kw / 2.0, 0.1, 10.0),
        log_within(3.0 * unit_kw / top_kw, 0.1, 10.0),
        3.0 * stored_kwh / store.energy_kwh - 2.0,
        4.0 * (target_kw / top_kw - 0.65),
        2.0 * over(demand_kw[-1]),
        4.0 * over(free_kw),
        2.0 * over(slot.owed_kw[0]),
        4.0 * over(target_of(terms, slot, state.extra.week_kw)[2]),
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
        4.0 * over(holdable_kw[_MEAN, inner]),
        3.0 * over(holdable_kw[_LOWEST, inner]),
        3.0 * over(holdable_kw[_HIGHEST, inner]),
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
    write_clipped(out, values, FEATURE_LIMIT)


RULE = rule.RULE._replace(propose=propose)
