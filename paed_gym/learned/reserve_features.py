"""What an agent on the reserve action sees. Every feature is causal and free of scale.

Stored agents depend on them and on `reserve` itself, so that rule is part of the agent format too.
"""

import math

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.controller import UNIT_KW, ControllerState, readings
from paed_gym.control.forecast import rate_on, shift, slots_in
from paed_gym.control.order import SlotView
from paed_gym.control.rules import reserve
from paed_gym.control.rules.reserve import RESERVE_KW, highest_ahead, reserve_for, slots_ahead
from paed_gym.learned.features import FEATURE_LIMIT, log_within, wave, write_clipped
from paed_gym.learned.observation import Observation
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.step import cheap_output

# Power is over the highest demand in memory. A "need" is the reserve that some forecast calls for,
# less the rule's own, as the action is.
FEATURE_NAMES = (
    # The cycle and the calendar.
    *("elapsed", "log_hours_left", "log_hours_in_memory", "day_sine", "day_cosine", "weekend"),
    *("hour_cosine", "slot_hours"),
    # The generator, and what a reserve costs against a peak.
    *("log_ramp", "capacity", "log_premium", "is_cheap", "in_a_period"),
    # Where things stand.
    *("reserve", "reserve_over_output", "previous_output", "demand", "limit", "demand_over_limit"),
    *("free_draw_over_limit", "next_limit_over_limit"),
    # The needs of other forecasts: from these times of day, and from single past days.
    *("need_of_no_change", "need_of_rises_now", "need_of_highs_now", "need_of_rises_nearby"),
    *("need_of_highs_nearby", "need_of_last_week", "need_of_same_weekdays"),
    *("need_of_yesterday", "need_of_a_week_ago"),
    # The latest readings, and how rough they have been.
    *("change_1", "change_2", "change_4", "hour_high_over_demand", "day_high_over_limit"),
    *("largest_rise_in_2_hours", "largest_rise_in_a_day", "roughness_in_2_hours"),
    *("roughness_in_a_day", "mean_rise_now", "roughness_now", "second_rise_now", "shift_in_hours"),
)


@compiled
def _need(
    terms: TermArrays,
    slot: SlotView,
    state: ControllerState,
    demand_kw: Floats,
    period: int,
    window: int,
    carried: float,
) -> float:
    """The need of `highest_ahead` for some readings."""
    needed_kw = -state.marks[UNIT_KW]
    for ahead in range(1, slots_ahead(terms, slot.index) + 1):
        highest_kw = highest_ahead(demand_kw, period, ahead, window, carried)
        needed_kw = max(needed_kw, reserve_for(terms, slot, state, ahead, highest_kw))
    return 6.0 * (needed_kw - state.extra[RESERVE_KW]) / state.marks[UNIT_KW]


@compiled
def _rises(demand_kw: Floats, last: int, stride: int, count: int) -> tuple[float, ...]:
    """Of some changes from one slot to the next: the two largest, the mean and the mean size."""
    largest_kw = second_kw = total_kw = size_kw = 0.0
    found = 0
    for t in range(last, max(last - count * stride, 0), -stride):
        kw = demand_kw[t] - demand_kw[t - 1]
        largest_kw, second_kw = max(largest_kw, kw), max(second_kw, min(largest_kw, kw))
        total_kw, size_kw, found = total_kw + kw, size_kw + abs(kw), found + 1
    return largest_kw, second_kw, total_kw / max(found, 1), size_kw / max(found, 1)


@allocating
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, out: Observation) -> None:
    """Set `reserve`'s levels and its reserve, and write the features."""
    reserve.propose(terms, slot, state, out)
    _describe(terms, slot, state, readings(terms, slot, state)[0], out)


@compiled
def _describe(
    terms: TermArrays, slot: SlotView, state: ControllerState, demand_kw: Floats, out: Observation
) -> None:
    index, hours, unit_kw, now = (
        slot.index,
        terms.slot_hours,
        state.marks[UNIT_KW],
        len(demand_kw) - 1,
    )
    hour, day = slots_in(terms, 1.0), slots_in(terms, 24.0)
    week, later = 7 * day, terms.innermost[min(index + 1, terms.slots - 1)]
    limit_kw = min(limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge), 2.0 * unit_kw)
    later_kw = min(limit_of(terms, state.levels_kw, slot.owed_kw, later), 2.0 * unit_kw)
    free_kw = min(free_draw(terms, slot.owed_kw, slot.charge), 2.0 * unit_kw)
    cheap_kw, reserve_kw = cheap_output(terms, slot.price), state.extra[RESERVE_KW]
    output_kw = max(slot.demand_kw - limit_kw, min(cheap_kw, slot.demand_kw))
    premium = hours * max(terms.costs[0] - slot.price, 0.0)
    dated, clock = 1.0 * (terms.week_start >= 0.0), terms.week_start + index * hours
    lately, today = _rises(demand_kw, now, 1, 2 * hour), _rises(demand_kw, now, 1, day)
    previous_kw, period = slot.previous_kw if index else 0.0, week if now >= week else day
    usually = _rises(demand_kw, now + 1 - day, day, 28)

    def need(days: int, period: int, window: int, carried: float) -> float:
        known_kw = demand_kw[max(now - days * day - window, 0) :]
        return _need(terms, slot, state, known_kw, period, window, carried)

    def change(slots: int) -> float:
        return 8.0 * (slot.demand_kw - demand_kw[max(now - slots, 0)]) / unit_kw

    values = (
        2.0 * index / terms.slots - 1.0,
        0.7 * math.log(((terms.slots - index) * hours + 4.0) / 250.0),
        0.6 * math.log((now * hours + 2.0) / 300.0),
        *wave(terms, clock, 24.0),
        dated * (2.0 * (clock % 168.0 >= 120.0) - 1.0),
        dated * math.cos((clock + hours) * 2.0 * math.pi),
        2.0 * min(hours, 1.0) - 1.0,
        1.5 * log_within(6.0 * terms.ramp_up_kw / unit_kw, 0.1, 10.0),
        3.0 * (min(terms.capacity_kw / unit_kw, 2.0) - 0.7),
        log_within(600.0 * premium / (rate_on(terms, later) + 1e-12), 0.1, 30.0),
        2.0 * cheap_kw / terms.capacity_kw,
        1.0 * (later > 0),
        4.0 * reserve_kw / unit_kw,
        4.0 * (reserve_kw - output_kw) / unit_kw,
        4.0 * previous_kw / unit_kw,
        4.0 * (slot.demand_kw / unit_kw - 0.4),
        4.0 * (limit_kw / unit_kw - 0.5),
        4.0 * (slot.demand_kw - limit_kw) / unit_kw,
        4.0 * (free_kw - limit_kw) / unit_kw,
        4.0 * (later_kw - limit_kw) / unit_kw,
        need(0, day, 0, 1.0),
        need(28, day, 0, 1.0),
        need(28, day, 0, 0.0),
        need(28, day, 2 * hour, 1.0),
        need(28, day, hour, 0.5),
        need(7, day, hour, 1.0),
        need(28, week, hour, 1.0),
        need(1, day, 0, 0.7),
        need(7, week, 0, 0.7),
        change(1),
        change(2),
        change(4),
        8.0 * (demand_kw[max(now - 2 * hour, 0) :].max() - slot.demand_kw) / unit_kw,
        4.0 * (demand_kw[max(now - day, 0) :].max() - limit_kw) / unit_kw,
        8.0 * lately[0] / unit_kw - 0.5,
        6.0 * today[0] / unit_kw - 1.0,
        20.0 * lately[3] / unit_kw - 1.0,
        25.0 * today[3] / unit_kw - 1.0,
        20.0 * usually[2] / unit_kw,
        20.0 * usually[3] / unit_kw - 1.0,
        10.0 * usually[1] / unit_kw - 1.0,
        6.0 * shift(demand_kw, 3 * hour, period) / unit_kw,
    )
    write_clipped(out, values, FEATURE_LIMIT)


@compiled
def shift_reserve(state: ControllerState, offset_kw: float) -> None:
    """What the action does."""
    state.extra[RESERVE_KW] += offset_kw


RULE = reserve.RULE._replace(propose=propose)
