"""Rules that set levels now and then and plan each slot from them, and the controller of one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled, kernel
from paed_gym.control import forecast_loops as forecast_loops
from paed_gym.control.forecast import HISTORY_DAYS, slots_in
from paed_gym.control.order import Order, SlotView, follow, view_of
from paed_gym.control.protocol import Act, Slot
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.known_prices import KNOWN_HOURS
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.past import NO_PAST, Past
from paed_gym.model.terms import Terms

# Entries of `ControllerState.marks`: the slot of the latest decision; the unit of power in which an
# agent sees it and acts on it; 1 if the last reading stands in for this slot's; and how many later
# prices are known, for the draw and for export.
DECIDED, UNIT_KW, UNREAD, KNOWN, KNOWN_EXPORT = _MARKS = range(5)


class ControllerState(NamedTuple):
    """One cycle so far.

    Attributes:
        demand_kw, price: The past and then the cycle, whose slot `t` is at `lead + t`. A rule
            takes them through `readings`, which holds no later slot, or `known_prices`.
        export_price: The same for a rule that sees a surplus, which is then a negative demand.
        interval: The least number of slots between two decisions.
        levels_kw: The level of each charge, which holds until the next decision.
        extra: What else the rule keeps.
    """

    demand_kw: Floats
    price: Floats
    export_price: Floats
    lead: int
    interval: int
    levels_kw: Floats
    marks: Floats
    tuning: Any
    extra: Any


class Rule(NamedTuple):
    """A rule as plain functions, which Python runs and Numba compiles.

    Attributes:
        is_due: Whether a slot after the first needs a decision.
        propose: Make one: set the levels. A residual action's also writes an agent's features.
        plan: The order for a slot.
        tuning, extra: The rule's constants, and what makes the rest of its state.
        interval: The slots in `decision_hours`.
        is_compiled: Whether Python is too slow for `propose` and `plan`, even for one site.
        sees_surplus: If not, it takes a slot with a surplus for one with no demand.
        sees_prices: Whether it is told the later prices that are known.
    """

    is_due: Callable[[TermArrays, SlotView, ControllerState], bool]
    propose: Callable[[TermArrays, SlotView, ControllerState, Any], None]
    plan: Callable[[TermArrays, SlotView, ControllerState], Order]
    tuning: tuple[float, ...] = ()
    extra: Callable[[TermArrays], Any] | None = None
    interval: Callable[[TermArrays, float], int] = slots_in
    history_days: int = HISTORY_DAYS
    is_compiled: bool = False
    sees_surplus: bool = False
    sees_prices: bool = False

    def open(self, terms: TermArrays, past: Past, hours: float, first: int = 0) -> ControllerState:
        """Return the state before the slot `first`, at which the past ends."""
        past = past if self.history_days else NO_PAST
        slots = terms.slots - first + self.sees_prices * slots_in(terms, KNOWN_HOURS)
        demand_kw, price = (np.concatenate((series, np.zeros(slots))) for series in past)
        export_price = np.zeros(len(price) * self.sees_surplus)
        return ControllerState(
            demand_kw, price, export_price, len(past.price) - first,
            self.interval(terms, hours), np.zeros(len(terms.rates)), np.zeros(len(_MARKS)),
            self.tuning, self.extra and self.extra(terms),
        )  # fmt: skip


@allocating
def readings(terms: TermArrays, slot: SlotView, state: ControllerState) -> tuple[Floats, Floats]:
    """Return the demands and prices in memory, up to and with this slot's."""
    first, end = in_memory(terms, slot, state)
    return state.demand_kw[first:end], state.price[first:end]


@allocating
def known_prices(
    terms: TermArrays, slot: SlotView, state: ControllerState, of_export: bool
) -> tuple[Floats, int]:
    """Return the prices in memory followed by the known later ones, and how many those are."""
    first, end = in_memory(terms, slot, state)
    known = int(state.marks[KNOWN_EXPORT if of_export else KNOWN])
    return (state.export_price if of_export else state.price)[first : end + known], known


@compiled
def in_memory(terms: TermArrays, slot: SlotView, state: ControllerState) -> tuple[int, int]:
    """Return where those start and end in the state's series."""
    end = state.lead + slot.index + 1
    return max(end - slots_in(terms, 24.0 * HISTORY_DAYS), 0), end


@compiled
def is_stale(terms: TermArrays, slot: SlotView, state: ControllerState) -> bool:
    """Return whether the latest decision is old, or was made under other charges."""
    decided = int(state.marks[DECIDED])
    return slot.index - decided >= state.interval or slot.charge != terms.innermost[decided]


@compiled
def stand_in(state: ControllerState, index: int) -> float:
    """Put the last reading in the place of a slot's that is not yet known, and return it."""
    at = state.lead + index
    state.demand_kw[at] = state.demand_kw[at - 1] if at else 0.0
    state.marks[UNREAD] = 1.0
    return float(state.demand_kw[at])


class RuleController:
    """Takes a rule through one cycle, from any slot on.

    Call `see` and `output_kw` on each slot. Live, call `expect` and `plan` before it, and `observe`
    after it.

    Attributes:
        features: What the rule wrote for an agent at the latest decision.
    """

    def __init__(self, rule: Rule, terms: Terms, decision_hours: float, size: int = 0) -> None:
        self._rule, self._terms, self._decision_hours = rule, terms, decision_hours
        self._lists, self._arrays = terms.lists, terms.arrays
        self._state: Any = None
        self._slot: SlotView
        self.features = np.zeros(size, np.float32)

    def see(self, slot: Slot) -> bool:
        """Take note of a slot, and decide in it if that is due. Return whether it was."""
        is_first = self._state is None
        self.observe(slot)
        if self._rule.sees_prices:
            self._note_prices(slot)
        if not (is_first or self._rule.is_due(self._lists, self._slot, self._state)):
            return False
        self._decide()
        return True

    def output_kw(self) -> Act:
        """Return what follows the plan in the slot last seen.

        It is a pair where a battery is used.
        """
        order = self.plan()
        output_kw, battery_kw = follow(self._lists, order, self._slot)
        return (float(output_kw), battery_kw) if order.uses_battery else float(output_kw)

    def expect(self, slot: Slot) -> bool:
        """Do as `see` before the slot's demand is known. Return whether it decided.

        The last reading stands in for it.
        """
        is_first = self._state is None
        self.observe(slot)
        if self._rule.sees_prices:
            self._note_prices(slot)
        self._slot = self._slot._replace(demand_kw=stand_in(self._state, slot.index))
        # Any slot may turn out to be a high one, so the levels are never left to grow old.
        situation = self._lists, self._slot, self._state
        if not (is_first or is_stale(*situation) or self._rule.is_due(*situation)):
            return False
        self._decide()
        return True

    def order(self, slot: Slot) -> Order:
        """Return the plan for such a slot."""
        self.expect(slot)
        return self.plan()

    def plan(self) -> Order:
        """Return the order for the slot last seen or expected."""
        if self._rule.is_compiled:
            return self._on_arrays(self._rule.plan)
        return self._rule.plan(self._lists, self._slot, self._state)

    def limits_kw(self) -> tuple[float, float]:
        """Return that slot's draw that is already paid for, and the limit that the levels set."""
        terms, (_, charge, *_, owed_kw) = self._lists, self._slot
        limit_kw = limit_of(terms, self._state.levels_kw, owed_kw, charge)
        return free_draw(terms, owed_kw, charge), limit_kw

    def call(self, function: Callable[..., Any], *more: Any) -> Any:
        """Return what a function makes of the terms as arrays, that slot, the state and `more`."""
        return function(self._terms.arrays, self._view(), self._state, *more)

    def observe(self, slot: Slot) -> None:
        """Put a slot's readings in memory."""
        rule, terms, is_first = self._rule, self._terms, self._state is None
        if is_first:
            past = Past(slot.past_demand_kw, slot.past_price)
            self._state = rule.open(terms.arrays, past, self._decision_hours, slot.index)
        state, at = self._state, self._state.lead + slot.index
        self._slot = view_of(slot, terms, rule.sees_surplus)
        state.demand_kw[at], state.price[at] = self._slot.demand_kw, slot.price
        if rule.sees_surplus:
            state.export_price[at] = slot.export_price
            if is_first and (known := len(slot.past_surplus_kw)):
                state.demand_kw[at - known : at] -= slot.past_surplus_kw
                state.export_price[at - known : at] = slot.past_export_price

    def _note_prices(self, slot: Slot) -> None:
        state, later = self._state, self._state.lead + slot.index + 1
        state.marks[KNOWN] = known = len(slot.known_price)
        state.price[later : later + known] = slot.known_price
        if self._rule.sees_surplus:
            state.marks[KNOWN_EXPORT] = known = len(slot.known_export_price)
            state.export_price[later : later + known] = slot.known_export_price

    def _decide(self) -> None:
        self._state.marks[DECIDED], self.features = self._slot.index, np.empty_like(self.features)
        self._on_arrays(self._rule.propose, self.features)

    def _on_arrays(self, function: Callable[..., Any], *more: Any) -> Any:
        function = kernel(function) if self._rule.is_compiled else function
        return function(self._arrays, self._view(), self._state, *more)

    def _view(self) -> SlotView:
        index, charge, *numbers, owed_kw = self._slot
        fields: Any = int(index), charge, *map(float, numbers), np.array(owed_kw, float)
        return SlotView._make(fields)
