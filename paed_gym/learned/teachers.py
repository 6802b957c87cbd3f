"""What training may know and an agent may not: a critic's entries, and the actions to imitate."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled, kernel
from paed_gym.control.battery.scenarios import Scenarios
from paed_gym.control.battery.search import Stakes, best_levels, caps_of, holdable
from paed_gym.control.controller import UNIT_KW, ControllerState
from paed_gym.control.forecast import mean_of, rate_on, slots_in
from paed_gym.control.order import SlotView
from paed_gym.control.rules.reserve import RESERVE_KW, reserve_for, slots_ahead
from paed_gym.learned.features import log_within, sets_free_draw, target_of, write_clipped
from paed_gym.learned.regret import Hindsight
from paed_gym.learned.storage.rule import NEAR_HOURS
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.optimum import hindsight_peaks

_LIMIT = 5.0
_USUAL_PREMIUM = 1e-3  # of a kW of reserve for a slot, over the rates that it guards


class Advice(NamedTuple):
    """The best offset in kW, and the rates that are at stake in it.

    Attributes:
        excess: What an offset that is too high costs, over what it usually does.
    """

    offset_kw: float
    rates: float
    excess: float = 1.0


class Teacher(NamedTuple):
    """The uses of hindsight in training on one action.

    Attributes:
        foresee: Write `size` entries about a decision, for an asymmetric critic.
        advise: What hindsight would do at a decision.
        peaks_kw: The peaks that regret is measured from, where the optimum's take too long.
    """

    size: int
    foresee: Callable[[TermArrays, SlotView, ControllerState, Hindsight, Any], None]
    advise: Callable[[BillingCycle, SlotView, ControllerState], Advice]
    peaks_kw: Callable[[BillingCycle, SlotView], list[float]] | None = None


@compiled
def _foresee_generator(
    terms: TermArrays, slot: SlotView, state: ControllerState, plan: Hindsight, out: Any
) -> None:
    owed_kw, charge, unit_kw = slot.owed_kw, slot.charge, state.marks[UNIT_KW]
    plan_kw = min(limit_of(terms, plan.peaks_kw, owed_kw, charge), 2.0 * unit_kw)
    free_kw = min(free_draw(terms, owed_kw, charge), 2.0 * unit_kw)
    cap_kw = min(limit_of(terms, state.levels_kw, owed_kw, charge), 2.0 * unit_kw)
    rate, soon = rate_on(terms, charge) + 1e-12, slot.index + state.interval
    above_cap = above_demand = soon_kw = highest_kw = 0.0
    for t in range(slot.index, terms.slots):
        demand_kw = plan.demand_kw[t]
        premium = terms.slot_hours * max(terms.costs[0] - plan.price[t], 0.0)
        above_cap += premium * (demand_kw > cap_kw)
        above_demand += premium * (demand_kw > slot.demand_kw)
        soon_kw, highest_kw = max(soon_kw, demand_kw * (t < soon)), max(highest_kw, demand_kw)
    values = (
        8.0 * (plan_kw - cap_kw) / unit_kw,
        8.0 * (plan_kw - free_kw) / unit_kw,
        8.0 * (plan.peaks_kw[0] - owed_kw[0]) / unit_kw,
        5.0 * (soon_kw - cap_kw) / unit_kw,
        5.0 * (highest_kw - terms.capacity_kw - cap_kw) / unit_kw,
        math.log(0.1 + above_cap / rate),
        math.log(0.1 + above_demand / rate),
        math.log(0.01 + 2.0 * rate * unit_kw / plan.unit),
    )
    write_clipped(out, values, _LIMIT)


def _advise_generator(cycle: BillingCycle, slot: SlotView, state: ControllerState) -> Advice:
    tree, owed_kw = cycle.terms.charges, slot.owed_kw
    charges = [k for k in tree.chains[slot.charge] if tree.rates[k]]
    if not charges:
        return Advice(0.0, 0.0)
    # The peaks that hold the draw down are left out, so that the limit may lie under them.
    free_kw = owed_kw[charges].min()
    binding = [k for k in charges if sets_free_draw(cycle.terms.lists, owed_kw[k], free_kw)]
    floors_kw = [0.0 if k in binding else kw for k, kw in enumerate(owed_kw.tolist())]
    rest = cycle.demand_kw[slot.index :], cycle.price[slot.index :]
    best_kw = hindsight_peaks(cycle.terms, *rest, floors_kw, slot.index)
    planned_kw = limit_of(tree, state.levels_kw, floors_kw, slot.charge)
    return Advice(
        min(best_kw[k] for k in charges) - planned_kw, sum(tree.rates[k] for k in binding)
    )


@allocating
def _truth(terms: TermArrays, demand_kw: Floats, price: Floats, first: int, end: int) -> Scenarios:
    """Some slots as they will be."""
    rows = np.empty((1, min(end, terms.slots) - first))
    for t in range(rows.shape[1]):
        rows[0, t] = demand_kw[first + t]
    return Scenarios(rows, np.full(1, 1.0), price[first:end].copy(), terms.innermost[first:end])


def _searched_levels(cycle: BillingCycle, slot: SlotView) -> Floats:
    """The levels that the battery's search finds when it knows the rest of the cycle."""
    terms = cycle.terms.arrays
    floors_kw, levels_kw = np.zeros((2, len(terms.rates)))
    ahead = kernel(_truth)(terms, cycle.demand_kw, cycle.price, slot.index, terms.slots)
    stakes = Stakes(slot.owed_kw, slot.stored_kwh, 0.7, 1.0, 0.0)
    kernel(best_levels)(terms, ahead, stakes, floors_kw, levels_kw)
    return levels_kw


def _battery_peaks(cycle: BillingCycle, slot: SlotView) -> list[float]:
    caps_kw = caps_of(cycle.terms.lists, _searched_levels(cycle, slot), slot.owed_kw)
    return np.maximum(caps_kw, slot.owed_kw).tolist()


@allocating
def _foresee_battery(
    terms: TermArrays, slot: SlotView, state: ControllerState, plan: Hindsight, out: Any
) -> None:
    charge, unit_kw = slot.charge, state.marks[UNIT_KW]
    caps_kw = caps_of(terms, plan.peaks_kw, slot.owed_kw)
    free_kw, at_stake, target_kw = target_of(terms, slot, state.levels_kw)
    end = slot.index + slots_in(terms, NEAR_HOURS)
    ahead = _truth(terms, plan.demand_kw, plan.price, slot.index, end)
    held_kw = holdable(terms, ahead, slot.stored_kwh, caps_kw, unit_kw)
    slack = overdue = 0.0
    for k in range(len(caps_kw)):
        slack += terms.rates[k] * (plan.peaks_kw[k] - slot.owed_kw[k])
        overdue += terms.rates[k] * max(held_kw[0, k] - caps_kw[k], 0.0)
    values = (
        4.0 * (caps_kw[charge] - target_kw) / unit_kw,
        4.0 * (caps_kw[charge] - free_kw) / unit_kw,
        4.0 * (held_kw[0, charge] - caps_kw[charge]) / unit_kw,
        2.0 * (mean_of(ahead.demand_kw[0], 1, 1 + slots_in(terms, 1.0)) - target_kw) / unit_kw,
        log_within(50.0 * slack / plan.unit, 0.2, 20.0),
        30.0 * overdue / plan.unit,
        log_within(8.0 * at_stake * unit_kw / plan.unit, 0.02, 20.0),
    )
    write_clipped(out, values, _LIMIT)


def _advise_battery(cycle: BillingCycle, slot: SlotView, state: ControllerState) -> Advice:
    _, at_stake, target_kw = target_of(cycle.terms.lists, slot, state.levels_kw)
    _, _, best_kw = target_of(cycle.terms.lists, slot, _searched_levels(cycle, slot))
    return Advice(best_kw - target_kw, at_stake)


@compiled
def _reserve_needed(
    terms: TermArrays, slot: SlotView, state: ControllerState, demand_kw: Floats
) -> float:
    """The reserve that the coming slots will turn out to need."""
    needed_kw = -state.marks[UNIT_KW]
    for ahead in range(1, slots_ahead(terms, slot.index) + 1):
        later_kw = reserve_for(terms, slot, state, ahead, demand_kw[slot.index + ahead])
        needed_kw = max(needed_kw, later_kw)
    return needed_kw


@compiled
def _foresee_reserve(
    terms: TermArrays, slot: SlotView, state: ControllerState, plan: Hindsight, out: Any
) -> None:
    unit_kw, rate = state.marks[UNIT_KW], rate_on(terms, slot.charge) + 1e-12
    limit_kw = min(limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge), 2.0 * unit_kw)
    plan_kw = min(limit_of(terms, plan.peaks_kw, slot.owed_kw, slot.charge), 2.0 * unit_kw)
    needed_kw = _reserve_needed(terms, slot, state, plan.demand_kw)
    lacking_kw = needed_kw - max(state.extra[RESERVE_KW], slot.demand_kw - limit_kw, 0.0)
    values = (
        8.0 * (plan_kw - limit_kw) / unit_kw,
        6.0 * lacking_kw / unit_kw,
        20.0 * max(lacking_kw + limit_kw - plan_kw, 0.0) / unit_kw,
        log_within(2.0 * rate * unit_kw / plan.unit, 0.02, 20.0),
    )
    write_clipped(out, values, _LIMIT)


def _advise_reserve(cycle: BillingCycle, slot: SlotView, state: ControllerState) -> Advice:
    terms = cycle.terms.lists
    needed_kw = _reserve_needed(terms, slot, state, cycle.demand_kw)
    # Where the generator is the cheaper it covers the demand anyway, and any more is wasted.
    premium = terms.costs[0] - (slot.price if slot.price < terms.costs[0] else 0.0)
    rates = rate_on(terms, slot.charge)
    excess = premium * terms.slot_hours / (_USUAL_PREMIUM * rates) if rates else 1.0
    return Advice(needed_kw - state.extra[RESERVE_KW], rates, min(max(excess, 0.2), 30.0))


def _fast_peaks(cycle: BillingCycle, slot: SlotView) -> list[float]:
    return hindsight_peaks(cycle.terms, cycle.demand_kw, cycle.price, slot.owed_kw.tolist())


GENERATOR_TEACHER = Teacher(8, _foresee_generator, _advise_generator)
BATTERY_TEACHER = Teacher(7, _foresee_battery, _advise_battery, _battery_peaks)
RESERVE_TEACHER = Teacher(4, _foresee_reserve, _advise_reserve, _fast_peaks)
