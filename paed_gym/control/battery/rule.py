"""`recall` with a battery, slot by slot: when it plans, decides and reviews its reserves."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import FADING_HOURS, Scenarios, hours_ahead, week_ahead
from paed_gym.control.battery.search import Stakes, best_levels, caps_of
from paed_gym.control.battery.surplus import typical_day
from paed_gym.control.battery.trading import ALONE, HELPED, find_reserves, trading_band
from paed_gym.control.battery.tuning import SURPLUS_TUNING, TUNING, BatteryTuning, SurplusTuning
from paed_gym.control.controller import (
    DECIDED,
    UNIT_KW,
    ControllerState,
    Rule,
    in_memory,
    is_stale,
    readings,
)
from paed_gym.control.engine import is_worth_a_start
from paed_gym.control.forecast import ROUNDING, prices_ahead, slots_in
from paed_gym.control.order import Order, SlotView
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.step import cheap_output

PLANNED, REVIEWED, COMPARED, DAYS_BACK = range(4)
_NEVER, _NO_SURPLUS = -(2**40), -1


class BatteryState(NamedTuple):
    """What the rule keeps, besides its levels.

    Attributes:
        slots: Those of the latest daily plan, review of the reserves, and choice of a typical day
            for the surplus; and how many days back that is.
        week_kw: The levels of the daily plan.
        reserves_kwh: The energy to keep after each slot, from the latest review on.
        holdable_kw: For an agent: the mean, lowest and highest level that the plan's weeks allow.
        fading_hours: How long today's slow and fast gaps from a past day are taken to last.
    """

    slots: Any
    week_kw: Floats
    reserves_kwh: Floats
    holdable_kw: Floats
    tuning: SurplusTuning
    fading_hours: tuple[float, float]


def _opening(
    terms: TermArrays,
    tuning: SurplusTuning = SURPLUS_TUNING,
    fading_hours: tuple[float, float] = FADING_HOURS,
) -> BatteryState:
    charges, reserves_kwh = len(terms.rates), np.zeros((2, slots_in(terms, 24.0)))
    week_kw, holdable_kw = np.zeros(charges), np.zeros((3, charges))
    return BatteryState(
        np.full(4, _NEVER), week_kw, reserves_kwh, holdable_kw, tuning, fading_hours
    )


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
def quantiles(state: ControllerState, demand_kw: Floats) -> tuple[float, float]:
    """The week's and the hours' quantile, for these readings."""
    if len(state.export_price) and demand_kw.min() < 0.0:
        return state.own.tuning.week_quantile, state.own.tuning.hours_quantile
    return state.tuning.week_quantile, state.tuning.hours_quantile


@allocating
def plan_week(terms: TermArrays, slot: SlotView, state: ControllerState) -> Scenarios:
    """Set the levels that the rest of the cycle is likely to need in any case."""
    demand_kw, price = readings(terms, slot, state)
    ahead = week_ahead(terms, demand_kw, price, slot.index)
    weeks = (terms.slots - slot.index) / len(ahead.price)
    quantile = quantiles(state, demand_kw)[0] ** (1.0 / weeks)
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
    ahead = hours_ahead(terms, demand_kw, price, slot.index, state.own.fading_hours)
    stakes = Stakes(slot.owed_kw, slot.stored_kwh, quantiles(state, demand_kw)[1], 1.0)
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
def surplus_ahead(
    terms: TermArrays, slot: SlotView, state: ControllerState, slots: int
) -> tuple[Floats, Floats]:
    """The net demands and export prices of the next slots, if any surplus is expected."""
    (first, end), own = in_memory(terms, slot, state), state.own.slots
    if slot.index - own[COMPARED] >= slots_in(terms, 1.0):
        own[COMPARED], own[DAYS_BACK] = slot.index, _NO_SURPLUS
        net_kw = state.demand_kw[first:end]
        if net_kw.min() < 0.0:
            own[DAYS_BACK] = typical_day(terms, net_kw, slot.index, state.own.tuning.day_quantile)
    if own[DAYS_BACK] <= 0:
        return state.demand_kw[:0], state.export_price[:0]
    then = end - 1 - own[DAYS_BACK] * slots_in(terms, 24.0)
    later_kw = state.demand_kw[then : then + slots]
    return later_kw, prices_ahead(terms, state.export_price[first:end], np.empty(slots))


@allocating
def plan(terms: TermArrays, slot: SlotView, state: ControllerState) -> Order:
    """The limit, and the band of energy that prices and the coming limits call for."""
    index, own, (demand_kw, price) = slot.index, state.own, readings(terms, slot, state)
    limit_kw = limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge)
    net_kw, full_kwh = slot.demand_kw - cheap_output(terms, slot.price), terms.store.energy_kwh
    view = np.empty(min(slots_in(terms, 24.0), terms.slots - index))
    later_kw, earns = surplus_ahead(terms, slot, state, len(view))
    prices = prices_ahead(terms, price, view)
    low_kwh, high_kwh = trading_band(terms, prices, later_kw, earns, prices[0], net_kw)
    surplus_kwh = 0.0
    if slot.demand_kw < 0.0:  # it costs what its export would earn, and goes in before any draw
        forgone = max(state.export_price[state.lead + index], 0.0)
        surplus_kwh = trading_band(terms, prices, later_kw, earns, forgone, 0.0)[0]
        low_kwh, high_kwh = min(low_kwh, surplus_kwh), full_kwh
    if own.slots[DAYS_BACK] != _NO_SURPLUS:
        floor_kwh = own.tuning.floor * full_kwh
        low_kwh, high_kwh = max(low_kwh, floor_kwh), max(high_kwh, floor_kwh)
    may_start = is_worth_a_start(terms, slot, price)
    # The reserves matter only to a trade, to putting off a refill, and beside a generator.
    trades = high_kwh < full_kwh or max(low_kwh, slot.stored_kwh) < full_kwh
    if not (trades or (terms.capacity_kw and net_kw > limit_kw)):
        return Order(limit_kw, 0.0, low_kwh, high_kwh, 0.0, surplus_kwh, may_start, True)
    if index - own.slots[REVIEWED] >= slots_in(terms, 1.0):
        is_recent = index - state.marks[DECIDED] < state.interval
        caps_kw = caps_of(terms, state.levels_kw if is_recent else own.week_kw, slot.owed_kw)
        ahead = hours_ahead(terms, demand_kw, price, index, own.fading_hours)
        find_reserves(terms, ahead, caps_kw, state.tuning.margin, own.reserves_kwh)
        own.slots[REVIEWED] = index
    since = index - own.slots[REVIEWED]
    reserve_kwh, kept_kwh = own.reserves_kwh[ALONE, since], own.reserves_kwh[HELPED, since]
    low_kwh, high_kwh = max(low_kwh, reserve_kwh), max(high_kwh, reserve_kwh)
    return Order(limit_kw, 0.0, low_kwh, high_kwh, kept_kwh, surplus_kwh, may_start, True)


WITH_BATTERY = Rule(is_due, propose, plan, TUNING, _opening, is_compiled=True)


def seeing_surplus(
    habits: BatteryTuning, tuning: SurplusTuning, fading_hours: tuple[float, float]
) -> Rule:
    """The rule as `recall` plays it. Stored agents adjust the one above, which sees no surplus."""
    own = partial(_opening, tuning=tuning, fading_hours=fading_hours)
    return WITH_BATTERY._replace(tuning=habits, own=own, sees_surplus=True)
