"""What an agent on the recall action sees. Every feature is causal and free of scale.

Stored agents depend on them and on `recall`'s levels, so `control/forecast.py` is part of the agent
format too.
"""

import math

import numpy as np

from paed_gym.common.compiling import allocating
from paed_gym.control.controller import UNIT_KW, ControllerState, readings
from paed_gym.control.forecast import (
    CAUTION,
    HALF_LIFE_DAYS,
    RISK,
    forecast,
    levels_of,
    rate_on,
    recency,
    shift,
    slots_in,
)
from paed_gym.control.order import SlotView
from paed_gym.control.rules.recall import WITH_GENERATOR
from paed_gym.learned.features import FEATURE_LIMIT, sets_free_draw, wave, write_clipped
from paed_gym.learned.observation import Observation
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw

# Power is over the highest demand in memory. "Over target" is a difference from the height that
# `recall` aims for in this slot, as the action is.
FEATURE_NAMES = (
    # The cycle and the calendar.
    *("elapsed", "log_hours_left", "period_left", "log_hours_in_memory", "has_a_week", "dated"),
    *("day_sine", "day_cosine", "week_sine", "week_cosine", "slot_hours"),
    # The charges in force, and what waiting costs.
    *("in_a_period", "share_of_rates_at_stake", "innermost_share_of_rates", "log_premium_now"),
    *("log_premium_ahead", "price_over_cost", "first_cost", "fill_of_innermost", "fill_of_whole"),
    # Where things stand.
    *("target", "capacity", "demand_over_target", "free_draw_over_target", "peak_over_target"),
    *("forced_over_target", "innermost_level_over_target", "whole_level_over_target"),
    # The target at other rooms, and without the risk of a forced peak.
    *("room_0.5_over_target", "room_0.75_over_target", "room_1.5_over_target"),
    *("room_2.5_over_target", "riskless_over_target"),
    # The spread of the forecasts, each taken alone.
    *("newest_over_target", "second_over_target", "lowest_over_target", "highest_over_target"),
    *("spread", "share_above_free_draw", "share_above_demand"),
    # The past, and how the present has shifted from it.
    *("mean_demand", "mean_over_target", "week_high_over_target", "day_high_over_target"),
    *("cycle_high_over_target", "shift_in_hours", "shift_in_a_day", "shift_in_a_week"),
    "shift_of_the_high",
)

_ROOMS = (CAUTION, 0.5, 0.75, 1.5, 2.5, CAUTION)


@allocating
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, out: Observation) -> None:
    """Set `recall`'s levels, and write the features."""
    (demand_kw, price), index, owed_kw = readings(terms, slot, state), slot.index, slot.owed_kw
    ahead = forecast(terms, demand_kw, price, index)
    count, rooms, top_kw = len(ahead.days), len(_ROOMS), ahead.top_kw
    weights, recent = np.zeros((rooms + count, count)), recency(ahead, HALF_LIFE_DAYS)
    for i in range(rooms):
        weights[i] = recent / _ROOMS[i]
    for i in range(count):
        weights[rooms + i, i] = 1.0
    risks = RISK * weights
    risks[rooms - 1] = 0.0
    levels_kw, fills = levels_of(terms, ahead, weights, risks, owed_kw)

    inner, now_kw = terms.innermost[index], demand_kw[-1]
    free_kw, at_stake, targets_kw = targets_of(terms, levels_kw, owed_kw, inner)
    targets, rate = np.minimum(targets_kw / top_kw, 1.0), rate_on(terms, inner) + 1e-12
    target, alone, free = targets[0], targets[rooms:], min(free_kw / top_kw, 2.0)

    hours, slots = terms.slot_hours, terms.slots
    in_period = terms.innermost == inner
    period_left = np.count_nonzero(in_period[index:])
    needed_kw = now_kw - min(free_kw, now_kw)
    cost = terms.costs[max(np.searchsorted(terms.starts_kw, needed_kw) - 1, 0)]
    premium = max(cost - price[-1], 0.0)
    dated = 1.0 if terms.week_start >= 0.0 else 0.0
    clock = terms.week_start + index * hours
    seen, day, week = len(demand_kw), slots_in(terms, 24.0), slots_in(terms, 168.0)
    period = week if seen > week else day
    mean, week_high = demand_kw.sum() / seen / top_kw, demand_kw[-week:].max() / top_kw
    earlier_high = demand_kw[:-week].max() / top_kw if seen > week + day else week_high

    values = (
        2.0 * index / slots - 1.0,
        0.7 * math.log(((slots - index) * hours + 4.0) / 250.0),
        2.0 * period_left / np.count_nonzero(in_period) - 1.0,
        0.6 * math.log((seen * hours + 2.0) / 300.0),
        2.0 * (seen >= week) - 1.0,
        dated,
        *wave(terms, clock, 24.0),
        *wave(terms, clock, 168.0),
        min(hours, 1.0),
        1.0 * (inner > 0),
        2.0 * at_stake / rate - 1.0,
        2.0 * terms.rates[inner] / rate - 1.0,
        math.log(min(max(150.0 * premium / (at_stake + 1e-12), 0.05), 50.0)),
        math.log(min(max(0.5 * period_left * hours * premium / (at_stake + 1e-12), 0.05), 50.0)),
        2.0 * min(max(price[-1] / (terms.costs[-1] + 1e-12), -1.0), 2.0) - 1.0,
        2.0 * terms.costs[0] / (terms.costs[-1] + 1e-12) - 1.5,
        math.log(min(max(fills[inner, 0], 0.1), 10.0)),
        math.log(min(max(fills[0, 0], 0.1), 10.0)),
        4.0 * (target - 0.45),
        3.0 * (min(terms.capacity_kw / top_kw, 2.0) - 0.75),
        5.0 * (now_kw / top_kw - target),
        5.0 * (free - target),
        5.0 * (min(owed_kw[0] / top_kw, 2.0) - target),
        4.0 * (max(1.0 - terms.capacity_kw / top_kw, 0.0) - target),
        4.0 * (min(levels_kw[inner, 0] / top_kw, 1.0) - target),
        4.0 * (min(levels_kw[0, 0] / top_kw, 1.0) - target),
        6.0 * (targets[1] - target),
        10.0 * (targets[2] - target),
        10.0 * (targets[3] - target),
        6.0 * (targets[4] - target),
        10.0 * (targets[5] - target),
        10.0 * (alone[0] - target),
        10.0 * (alone[min(1, count - 1)] - target),
        8.0 * (alone.min() - target),
        8.0 * (alone.max() - target),
        10.0 * (np.abs(alone - target) * recent).sum(),
        2.0 * ((alone > free) * recent).sum() - 1.0,
        2.0 * ((alone * top_kw > now_kw) * recent).sum() - 1.0,
        5.0 * (mean - 0.35),
        5.0 * (mean - target),
        4.0 * (week_high - target - 0.4),
        4.0 * (demand_kw[-day:].max() / top_kw - target - 0.2),
        4.0 * (demand_kw[-(index + 1) :].max() / top_kw - target - 0.3),
        6.0 * shift(demand_kw, slots_in(terms, 3.0), period) / top_kw,
        8.0 * shift(demand_kw, day, period) / top_kw,
        12.0 * shift(demand_kw, week, period) / top_kw,
        6.0 * (week_high - earlier_high),
    )
    write_clipped(out, values, FEATURE_LIMIT)
    state.marks[UNIT_KW] = top_kw
    for k in range(len(levels_kw)):
        state.levels_kw[k] = levels_kw[k, 0]


@allocating
def targets_of(
    terms: TermArrays, levels_kw: Floats, owed_kw: Floats, inner: int
) -> tuple[float, float, Floats]:
    """Return `target_of` for each forecast, but that here a charge with no rate counts too.

    Stored agents were trained on that difference.
    """
    free_kw = free_draw(terms, owed_kw, inner)
    at_stake, targets_kw, charge = 0.0, np.full(levels_kw.shape[1], np.inf), inner
    while charge >= 0:
        binds = sets_free_draw(terms, owed_kw[charge], free_kw)
        at_stake += terms.rates[charge] if binds else 0.0
        charge_kw = np.maximum(levels_kw[charge], 0.0 if binds else owed_kw[charge])
        targets_kw = np.minimum(targets_kw, charge_kw)
        charge = terms.parents[charge]
    return free_kw, at_stake, targets_kw


RULE = WITH_GENERATOR._replace(propose=propose)
