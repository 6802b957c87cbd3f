"""`recall` with a battery, slot by slot: when it plans, decides and reviews its reserves."""

from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import Scenarios, hours_ahead, week_ahead
from paed_gym.control.battery.search import Stakes, best_levels, caps_of
from paed_gym.control.battery.trading import ALONE, HELPED, find_reserves, trading_band
from paed_gym.control.battery.tuning import TUNING
from paed_gym.control.controller import DECIDED, UNIT_KW, ControllerState, Rule, is_stale, readings
from paed_gym.control.engine import is_worth_a_start
from paed_gym.control.forecast import ROUNDING, prices_ahead, slots_in
from paed_gym.control.order import Order, SlotView
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.step import cheap_output

PLANNED, REVIEWED = range(2)
_NEVER = -(2**40)


class BatteryState(NamedTuple):
    """What the rule keeps, besides its levels.

    Attributes:
        slots: Those of the latest daily plan, and of the latest review of the reserves.
        week_kw: The levels of the daily plan.
        reserves_kwh: The energy to keep after each slot, from the latest review on.
        holdable_kw: For an agent: the mean, lowest and highest level that the plan's weeks allow.
    """

    slots: Any
    week_kw: Floats
    reserves_kwh: Floats
    holdable_kw: Floats


def _opening(terms: TermArrays) -> BatteryState:
    charges, reserves_kwh = len(terms.rates), np.zeros((2, slots_in(terms, 24.0)))
    return BatteryState(np.full(2, _NEVER), np.zeros(charges), reserves_kwh, np.zeros((3, charges)))


@compiled
def is_due(terms: TermArrays, slot: SlotView, state: ControllerState) -> bool:
    """Whether a peak could rise in a slot, were the battery charged, and no decision is recent."""
    power_kw, energy_kwh, root, hours = terms.store
    net_kw = slot.demand_kw - cheap_output(terms, slot.price)
    filling_kw = min((energy_kwh - slot.stored_kwh) / (hours * root), power_kw)
    free_kw = free_draw(terms, slot.owed_kw, slot.charge)
    return net_kw + filling_kw > free_kw * ROUNDING and is_stale(terms, slot, state)


@compiled
def is_plan_due(terms: TermArrays, slot: SlotView, state: ControllerState) -> bool:
    """Whether the daily plan is a day old."""
    return slot.index - state.own.slots[PLANNED] >= slots_in(terms, 24.0)


@allocating
def plan_week(terms: TermArrays, slot: SlotView, state: ControllerState) -> Scenarios:
    """Set the levels that the rest of the cycle is likely to need in any case."""
    demand_kw, price = readings(terms, slot, state)
    ahead = week_ahead(terms, demand_kw, price, slot.index)
    weeks = (terms.slots - slot.index) / len(ahead.price)
    quantile = state.tuning.week_quantile ** (1.0 / weeks)
    stakes = Stakes(slot.owed_kw, terms.store.energy_kwh, quantile, weeks)
    best_levels(terms, ahead, stakes, np.zeros(len(terms.rates)), state.own.week_kw)
    power_kw = terms.store.power_kw + terms.capacity_kw
    state.own.slots[PLANNED] = slot.index
    state.marks[UNIT_KW] = min(power_kw, demand_kw.max()) or power_kw
    return ahead


@allocating
def plan_hours(terms: TermArrays, slot: SlotView, state: ControllerState) -> Scenarios:
    """Go above those levels as far as the next hours need, with the energy that is stored."""
    demand_kw, price = readings(terms, slot, state)
    ahead = hours_ahead(terms, demand_kw, price, slot.index)
    stakes = Stakes(slot.owed_kw, slot.stored_kwh, state.tuning.hours_quantile, 1.0)
    best_levels(terms, ahead, stakes, state.own.week_kw, state.levels_kw)
    state.own.slots[REVIEWED] = _NEVER
    return ahead


@allocating
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, features: Any) -> None:
    """Set the levels."""
    if is_plan_due(terms, slot, state):
        plan_week(terms, slot, state)
    plan_hours(terms, slot, state)


@allocating
def plan(terms: TermArrays, slot: SlotView, state: ControllerState) -> Order:
    """The limit, and the band of energy that prices and the coming limits call for."""
    index, own, (demand_kw, price) = slot.index, state.own, readings(terms, slot, state)
    limit_kw = limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge)
    net_kw, full_kwh = slot.demand_kw - cheap_output(terms, slot.price), terms.store.energy_kwh
    view = np.empty(min(slots_in(terms, 24.0), terms.slots - index))
    low_kwh, high_kwh = trading_band(terms, prices_ahead(terms, price, view), net_kw)
    may_start = is_worth_a_start(terms, slot, price)
    # The reserves matter only to a trade, to putting off a refill, and beside a generator.
    trades = high_kwh < full_kwh or max(low_kwh, slot.stored_kwh) < full_kwh
    if not (trades or (terms.capacity_kw and net_kw > limit_kw)):
        return Order(limit_kw, 0.0, low_kwh, high_kwh, 0.0, may_start)
    if index - own.slots[REVIEWED] >= slots_in(terms, 1.0):
        is_recent = index - state.marks[DECIDED] < state.interval
        caps_kw = caps_of(terms, state.levels_kw if is_recent else own.week_kw, slot.owed_kw)
        ahead = hours_ahead(terms, demand_kw, price, index)
        find_reserves(terms, ahead, caps_kw, state.tuning.margin, own.reserves_kwh)
        own.slots[REVIEWED] = index
    since = index - own.slots[REVIEWED]
    reserve_kwh, kept_kwh = own.reserves_kwh[ALONE, since], own.reserves_kwh[HELPED, since]
    low_kwh, high_kwh = max(low_kwh, reserve_kwh), max(high_kwh, reserve_kwh)
    return Order(limit_kw, 0.0, low_kwh, high_kwh, kept_kwh, may_start)


WITH_BATTERY = Rule(is_due, propose, plan, TUNING, _opening, is_compiled=True)
