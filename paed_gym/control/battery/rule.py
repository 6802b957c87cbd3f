"""`recall` with a battery: a daily plan, and an hourly decision on the limits and on trading."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating
from paed_gym.control.battery.day_ahead import SPIKE, SURGE, Persistence, day_ahead, fit, unfitted
from paed_gym.control.battery.prices import smooth
from paed_gym.control.battery.scenarios import Scenarios, week_ahead
from paed_gym.control.battery.search import Stakes, best_levels, caps_of
from paed_gym.control.battery.tuning import BatteryTuning
from paed_gym.control.battery.values import (
    CELLS,
    Market,
    least_cost,
    mean_values,
    running_cost,
    worth_at_least,
)
from paed_gym.control.controller import (
    DECIDED,
    UNREAD,
    ControllerState,
    Rule,
    is_stale,
    known_prices,
    readings,
)
from paed_gym.control.engine import is_worth_a_start
from paed_gym.control.forecast import expected_prices, rate_on, slots_in
from paed_gym.control.order import Order, SlotView
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import limit_of

_LEVEL_HOURS, _TRADE_HOURS = 12.0, 48.0  # how far a decision looks ahead for each
_PEAK_HOURS = 2.0  # a kWh above a cap is taken to raise the peak as if it were spread over these
_HALVINGS = 7


class BatteryState(NamedTuple):
    """What the rule keeps, besides its levels.

    Attributes:
        planned: One number: the day of the cycle on which the latest plan was made.
        week_kw: The levels of the daily plan. They are as good as paid for.
        trade_kw: Those of them that were raised to trade, and 0 for the others.
        recharge_kw: The levels up to which the battery may charge.
        worth: What a stored kWh is worth after each slot of a decision, from `mean_values`.
    """

    planned: Any
    week_kw: Floats
    trade_kw: Floats
    recharge_kw: Floats
    persistence: Persistence
    worth: Floats


def _opening(terms: TermArrays, hours: float) -> BatteryState:
    worth = np.zeros((slots_in(terms, min(hours, 24.0)), 2, CELLS + 1))
    week_kw, trade_kw, recharge_kw = np.zeros((3, len(terms.rates)))
    return BatteryState(np.full(1, -1), week_kw, trade_kw, recharge_kw, unfitted(terms), worth)


@allocating
def _market(
    terms: TermArrays, slot: SlotView, state: ControllerState, slots: int, is_mean: bool
) -> Market:
    """Return the prices to expect from this slot on, under the daily plan's caps and no fines.

    After the cycle's end, the charges of a week or a day earlier are taken to go on.

    Args:
        is_mean: Whether unknown prices are smoothed. That is the better guess at each, but it hides
            how much there will be to trade.
    """
    price, known = known_prices(terms, slot, state, False)
    export_price, known_export = known_prices(terms, slot, state, True)
    week, innermost = slots_in(terms, 168.0), np.empty(slots, np.int32)
    period = week if terms.slots >= week else min(slots_in(terms, 24.0), terms.slots)
    for t in range(slots):
        at = slot.index + t
        innermost[t] = terms.innermost[at - period * max((at - terms.slots) // period + 1, 0)]
    prices = expected_prices(terms, price, known, slots)
    export_prices = expected_prices(terms, export_price, known_export, slots)
    if is_mean:
        smooth(terms, price, prices[known:])
        smooth(terms, export_price, export_prices[known_export:])
    return Market(
        prices,
        export_prices,
        innermost,
        caps_of(terms, state.extra.week_kw, slot.owed_kw),
        np.zeros(len(terms.rates)),
    )


@allocating
def _plan_week(terms: TermArrays, slot: SlotView, state: ControllerState) -> None:
    """Set the levels that the rest of the cycle is likely to need in any case."""
    (demand_kw, price), week_kw = readings(terms, slot, state), state.extra.week_kw
    past = week_ahead(terms, demand_kw, price, slot.index)
    market = _market(terms, slot, state, len(past.price), False)
    ahead = Scenarios(past.demand_kw, past.weights, market.price, past.innermost)
    weeks = (terms.slots - slot.index) / len(ahead.price)
    quantile = state.tuning.week_quantile ** (1.0 / weeks)
    stakes = Stakes(slot.owed_kw, terms.store.energy_kwh, quantile, weeks, 0.0)
    best_levels(terms, ahead, stakes, np.zeros(len(week_kw)), week_kw)
    for k in terms.inside_out[::-1]:
        before_kw = week_kw[k]
        if terms.rates[k] > 0.0:
            _raise_for_trades(terms, market, ahead.demand_kw[0], stakes, week_kw, k)
        state.extra.trade_kw[k] = week_kw[k] * (week_kw[k] > before_kw)


@allocating
def _raise_for_trades(
    terms: TermArrays, market: Market, net_kw: Floats, stakes: Stakes, levels_kw: Floats, k: int
) -> None:
    """Raise a charge's level for as long as the room to buy cheaply earns its rate."""
    low_kw, level_kw = max(levels_kw[k], stakes.owed_kw[k]), levels_kw[k]
    high_kw = net_kw.max() + terms.store.power_kw
    step_kw, tried_kw = 1e-3 * terms.store.power_kw, low_kw
    for _ in range(_HALVINGS if low_kw < high_kw else 0):
        gain = 0.0
        for sign in (1.0, -1.0):
            levels_kw[k] = tried_kw + step_kw * (sign < 0.0)
            caps_kw = caps_of(terms, levels_kw, stakes.owed_kw)
            capped = Market(
                market.price, market.export_price, market.innermost, caps_kw, market.fines
            )
            gain += sign * least_cost(terms, capped, net_kw)
        if gain * stakes.repeats > terms.rates[k] * step_kw:
            low_kw = level_kw = tried_kw
        elif tried_kw == low_kw:
            break
        else:
            high_kw = tried_kw
        tried_kw = 0.5 * (low_kw + high_kw)
    levels_kw[k] = level_kw


@allocating
def _forecasts(terms: TermArrays, slot: SlotView, state: ControllerState) -> tuple[Floats, Floats]:
    """Return those of the next day, after the daily plan and fit if they are due."""
    plans, demand_kw = state.extra, readings(terms, slot, state)[0]
    unread = int(state.marks[UNREAD]) if len(demand_kw) > 1 else 0
    demand_kw = demand_kw[: len(demand_kw) - unread]
    day = slot.index // slots_in(terms, 24.0)
    if plans.planned[0] != day:
        plans.planned[0] = day
        fit(terms, demand_kw, slot.index + 1 - unread, plans.persistence)
        _plan_week(terms, slot, state)
    return day_ahead(terms, demand_kw, slot.index, unread, plans.persistence, state.tuning.margin)


@allocating
def _with_risk(weights: Floats, risk: float, row: int) -> Floats:
    """Return the weights once a high forecast has this one."""
    weights = (1.0 - risk) * weights
    weights[row] = risk
    return weights


@allocating
def _set_recharge(terms: TermArrays, ahead: Scenarios, stakes: Stakes, plans: BatteryState) -> None:
    """Let charging raise a peak only as far as both the daily plan and the next hours call for."""
    is_unpaid = False
    for k in range(len(plans.week_kw)):
        is_unpaid |= terms.rates[k] > 0.0 and plans.week_kw[k] > stakes.owed_kw[k]
    if is_unpaid:
        best_levels(terms, ahead, stakes, plans.trade_kw, plans.recharge_kw)
    for k in range(len(plans.week_kw)):
        plans.recharge_kw[k] = min(plans.recharge_kw[k], plans.week_kw[k]) * is_unpaid


@allocating
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, features: Any) -> None:
    """Go above the daily plan's levels as far as the next hours need, and value the energy."""
    plans, tuning, (rows, weights) = state.extra, state.tuning, _forecasts(terms, slot, state)
    market = _market(terms, slot, state, slots_in(terms, _TRADE_HOURS), True)
    near = min(slots_in(terms, _LEVEL_HOURS), terms.slots - slot.index)
    chances = _with_risk(weights, tuning.level_risk, SURGE)
    ahead = Scenarios(rows, chances, market.price[:near], market.innermost[:near])
    stakes = Stakes(slot.owed_kw, slot.stored_kwh, tuning.hours_quantile, 1.0, tuning.lag_hours)
    best_levels(terms, ahead, stakes, plans.week_kw, state.levels_kw)
    _set_recharge(terms, ahead, stakes, plans)
    for k in range(len(market.fines)):
        market.fines[k] = rate_on(terms, k) / _PEAK_HOURS
    mean_values(terms, market, rows, _with_risk(weights, tuning.trade_risk, SPIKE), plans.worth)


@allocating
def plan(terms: TermArrays, slot: SlotView, state: ControllerState) -> Order:
    """Return the limit, and the energies at which each use of the battery stops paying."""
    plans, root, wear = state.extra, terms.store.root, terms.wear_cost
    cells = plans.worth[min(slot.index - int(state.marks[DECIDED]), len(plans.worth) - 1)]
    low_kwh = worth_at_least(terms, cells, slot.price / root)
    high_kwh = worth_at_least(terms, cells, (slot.price - wear) * root)
    earns = max(state.export_price[state.lead + slot.index], 0.0)
    kept_kwh = 0.0
    if terms.capacity_kw:
        cost = running_cost(terms)
        kept_kwh = worth_at_least(terms, cells, (cost - wear) * root * (1.0 + 1e-6))
    price, known = known_prices(terms, slot, state, False)
    return Order(
        limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge), 0.0, low_kwh,
        max(high_kwh, low_kwh), kept_kwh, worth_at_least(terms, cells, earns / root),
        is_worth_a_start(terms, slot, price, known), True,
        limit_of(terms, plans.recharge_kw, slot.owed_kw, slot.charge),
    )  # fmt: skip


def with_battery(tuning: BatteryTuning, decision_hours: float) -> Rule:
    """Return the rule with these constants."""
    opening = partial(_opening, hours=decision_hours)
    return Rule(
        is_stale,
        propose,
        plan,
        tuning,
        opening,
        is_compiled=True,
        sees_surplus=True,
        sees_prices=True,
    )
