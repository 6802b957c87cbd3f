"""When the rule plans, decides and reviews its reserves, and its forecasts of the next hours."""

import math
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import (
    RECENT_HOURS,
    Scenarios,
    like_days,
    scenarios_of,
    week_ahead,
)
from paed_gym.control.battery.search import Stakes, best_levels, caps_of
from paed_gym.control.controller import (
    DECIDED,
    UNIT_KW,
    ControllerState,
    Rule,
    is_stale,
    readings,
)
from paed_gym.control.engine import is_worth_a_start
from paed_gym.control.forecast import ROUNDING, prices_ahead, slots_in
from paed_gym.control.order import Order, SlotView
from paed_gym.learned.storage.trading import ALONE, HELPED, find_reserves, trading_band
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.step import cheap_output

NEAR_HOURS = 12.0
# The chances that the daily plan's levels suffice for the cycle, and a decision's for its hours.
_WEEK_QUANTILE, _HOURS_QUANTILE = 0.05, 0.35
_MARGIN = 0.3  # trading keeps the energy to hold caps that are lower by this share of the power
# Today's mean gap from a past day fades slowly, and the rest of the present gap fast.
_SLOW_HOURS, _FAST_HOURS = 8.0, 0.7
_PLANNED, _REVIEWED = range(2)
_NEVER = -(2**40)


class StorageState(NamedTuple):
    """What the rule keeps, besides its levels.

    Attributes:
        slots: Those of the latest daily plan, and of the latest review of the reserves.
        week_kw: The levels of the daily plan.
        reserves_kwh: The energy to keep after each slot, from the latest review on.
        holdable_kw: The mean, lowest and highest level that the plan's weeks allow.
    """

    slots: Any
    week_kw: Floats
    reserves_kwh: Floats
    holdable_kw: Floats


def _opening(terms: TermArrays) -> StorageState:
    charges, reserves_kwh = len(terms.rates), np.zeros((2, slots_in(terms, 24.0)))
    return StorageState(np.full(2, _NEVER), np.zeros(charges), reserves_kwh, np.zeros((3, charges)))


@compiled
def is_due(terms: TermArrays, slot: SlotView, state: ControllerState) -> bool:
    """Return whether a peak could rise, were the battery charged, and no decision is recent."""
    power_kw, energy_kwh, root, hours = terms.store
    net_kw = slot.demand_kw - cheap_output(terms, slot.price)
    filling_kw = min((energy_kwh - slot.stored_kwh) / (hours * root), power_kw)
    free_kw = free_draw(terms, slot.owed_kw, slot.charge)
    return net_kw + filling_kw > free_kw * ROUNDING and is_stale(terms, slot, state)


@compiled
def is_plan_due(terms: TermArrays, slot: SlotView, state: ControllerState) -> bool:
    """Return whether the daily plan is a day old."""
    return slot.index - state.extra.slots[_PLANNED] >= slots_in(terms, 24.0)


@allocating
def hours_ahead(terms: TermArrays, demand_kw: Floats, price: Floats, index: int) -> Scenarios:
    """Return the next hours as the past days most like today, each joined to the present demand."""
    now, day, hours = len(demand_kw) - 1, slots_in(terms, 24.0), terms.slot_hours
    slots = min(slots_in(terms, NEAR_HOURS), terms.slots - index)
    backs, weights = like_days(terms, demand_kw, index, 1.0)
    rows = np.full((len(weights), slots), demand_kw[-1])
    slow, fast = math.exp(-hours / _SLOW_HOURS), math.exp(-hours / _FAST_HOURS)
    for row in range(len(backs)):
        then, slow_kw = now - backs[row] * day, 0.0
        span = min(slots_in(terms, RECENT_HOURS), then + 1)
        for t in range(1 - span, 1):
            slow_kw += (demand_kw[now + t] - demand_kw[then + t]) / span
        fast_kw = demand_kw[now] - demand_kw[then] - slow_kw
        for t in range(1, slots):
            slow_kw, fast_kw = slow * slow_kw, fast * fast_kw
            rows[row, t] = max(demand_kw[then + t] + slow_kw + fast_kw, 0.0)
    return scenarios_of(terms, rows, weights, price, index)


@allocating
def plan_week(terms: TermArrays, slot: SlotView, state: ControllerState) -> Scenarios:
    """Set the levels that the rest of the cycle probably needs. Return the forecasts used."""
    demand_kw, price = readings(terms, slot, state)
    ahead = week_ahead(terms, demand_kw, price, slot.index)
    weeks = (terms.slots - slot.index) / len(ahead.price)
    quantile = _WEEK_QUANTILE ** (1.0 / weeks)
    stakes = Stakes(slot.owed_kw, terms.store.energy_kwh, quantile, weeks, 0.0)
    best_levels(terms, ahead, stakes, np.zeros(len(terms.rates)), state.extra.week_kw)
    power_kw = terms.store.power_kw + terms.capacity_kw
    state.extra.slots[_PLANNED] = slot.index
    state.marks[UNIT_KW] = min(power_kw, demand_kw.max()) or power_kw
    return ahead


@allocating
def plan_hours(terms: TermArrays, slot: SlotView, state: ControllerState) -> Scenarios:
    """Go above those levels as far as the next hours need, with the energy that is stored."""
    demand_kw, price = readings(terms, slot, state)
    ahead = hours_ahead(terms, demand_kw, price, slot.index)
    stakes = Stakes(slot.owed_kw, slot.stored_kwh, _HOURS_QUANTILE, 1.0, 0.0)
    best_levels(terms, ahead, stakes, state.extra.week_kw, state.levels_kw)
    state.extra.slots[_REVIEWED] = _NEVER
    return ahead


@allocating
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, features: Any) -> None:
    """Set the levels."""
    if is_plan_due(terms, slot, state):
        plan_week(terms, slot, state)
    plan_hours(terms, slot, state)


@allocating
def plan(terms: TermArrays, slot: SlotView, state: ControllerState) -> Order:
    """Return the limit, and the band of energy that prices and the coming limits call for."""
    index, plans, (demand_kw, price) = slot.index, state.extra, readings(terms, slot, state)
    limit_kw = limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge)
    net_kw, full_kwh = slot.demand_kw - cheap_output(terms, slot.price), terms.store.energy_kwh
    prices = prices_ahead(terms, price, np.empty(min(slots_in(terms, 24.0), terms.slots - index)))
    low_kwh, high_kwh = trading_band(terms, prices, net_kw)
    may_start, kept_kwh = is_worth_a_start(terms, slot, price, 0), 0.0
    # The reserves matter only to a trade, to putting off a refill, and beside a generator.
    trades = high_kwh < full_kwh or max(low_kwh, slot.stored_kwh) < full_kwh
    if trades or (terms.capacity_kw and net_kw > limit_kw):
        if index - plans.slots[_REVIEWED] >= slots_in(terms, 1.0):
            is_recent = index - state.marks[DECIDED] < state.interval
            caps_kw = caps_of(terms, state.levels_kw if is_recent else plans.week_kw, slot.owed_kw)
            ahead = hours_ahead(terms, demand_kw, price, index)
            find_reserves(terms, ahead, caps_kw, _MARGIN, plans.reserves_kwh)
            plans.slots[_REVIEWED] = index
        since = index - plans.slots[_REVIEWED]
        reserve_kwh, kept_kwh = plans.reserves_kwh[ALONE, since], plans.reserves_kwh[HELPED, since]
        low_kwh, high_kwh = max(low_kwh, reserve_kwh), max(high_kwh, reserve_kwh)
    return Order(limit_kw, 0.0, low_kwh, high_kwh, kept_kwh, 0.0, may_start, True, math.inf)


RULE = Rule(is_due, propose, plan, extra=_opening, is_compiled=True)
