"""`reserve`: `recall` for a slow generator, which must be running before demand jumps."""

import math
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.controller import (
    UNIT_KW,
    UNREAD,
    ControllerState,
    Rule,
    RuleController,
    is_stale,
    readings,
)
from paed_gym.control.forecast import CAUTION, HALF_LIFE_DAYS, HISTORY_DAYS, RISK, slots_in
from paed_gym.control.order import Order, SlotView
from paed_gym.control.protocol import Act, Slot
from paed_gym.control.rules import recall
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.support import GENERATOR, SLOW_GENERATOR
from paed_gym.model.terms import Terms

DECISION_HOURS = 0.25
_AHEAD_HOURS = 6.0  # the furthest that it prepares for, however slow the generator
_NO_NEED = 0.5  # with this share of the highest demand to spare, no reserve is in sight

# Entries of the rule's own state: the slot of `recall`'s latest levels, and the reserve. One under
# zero is how much room there is to spare.
LEVELS_AT, RESERVE_KW = range(2)


class ReserveTuning(NamedTuple):
    """`recall`'s three constants, and then those of `Reserve`."""

    caution: float = CAUTION
    half_life_days: float = HALF_LIFE_DAYS
    risk: float = RISK
    window_hours: float = 0.5
    margin: float = 0.02


TUNING = ReserveTuning()


@compiled
def slots_ahead(terms: TermArrays, index: int) -> int:
    """Return how many later slots can need more than the generator could reach from rest."""
    ramping = min(terms.capacity_kw / max(terms.ramp_up_kw, 1e-9) - 1e-9, terms.slots)
    return min(math.ceil(ramping) - 1, slots_in(terms, _AHEAD_HOURS), terms.slots - 1 - index)


@compiled
def reserve_for(
    terms: TermArrays, slot: SlotView, state: ControllerState, ahead: int, demand_kw: float
) -> float:
    """Return the output from which the generator can hold this demand to its limit in time."""
    limit_kw = limit_of(terms, state.levels_kw, slot.owed_kw, terms.innermost[slot.index + ahead])
    return min(demand_kw - limit_kw, terms.capacity_kw) - ahead * terms.ramp_up_kw


@compiled
def highest_ahead(demand_kw: Floats, day: int, ahead: int, window: int, carried: float) -> float:
    """Return the most that demand could be some slots on, by any past day near this time.

    A share `carried` of the gap between the demands now and then is taken to last, so at 1 this is
    the present demand plus the largest rise.
    """
    now = len(demand_kw) - 1
    highest_kw = (1.0 - carried) * demand_kw[now]
    for middle in range(now, -window - 1, -day):
        for then in range(max(middle - window, 0), min(middle + window, now - ahead) + 1):
            highest_kw = max(highest_kw, demand_kw[then + ahead] - carried * demand_kw[then])
    return highest_kw + carried * demand_kw[now]


@allocating
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, features: Any) -> None:
    """Set the reserve, and about once an hour `recall`'s levels, if a peak could be near."""
    demand_kw, tuning, reserve = readings(terms, slot, state)[0], state.tuning, state.extra
    is_near = reserve[RESERVE_KW] > 0.0 or slot.demand_kw > free_draw(
        terms, slot.owed_kw, slot.charge
    )
    hours = (slot.index - reserve[LEVELS_AT]) * terms.slot_hours
    if hours >= (recall.DECISION_HOURS if is_near else 24.0):
        recall.propose(terms, slot, state, features)
        reserve[LEVELS_AT], state.marks[UNIT_KW] = slot.index, demand_kw.max() or terms.capacity_kw
    day, window = slots_in(terms, 24.0), int(tuning.window_hours / terms.slot_hours)
    reserve[RESERVE_KW], margin_kw = -state.marks[UNIT_KW], tuning.margin * state.marks[UNIT_KW]
    for ahead in range(1, slots_ahead(terms, slot.index) + 1):
        highest_kw = highest_ahead(demand_kw, day, ahead, window, 1.0) + margin_kw
        reserve[RESERVE_KW] = max(
            reserve[RESERVE_KW], reserve_for(terms, slot, state, ahead, highest_kw)
        )


@compiled
def plan(terms: TermArrays, slot: SlotView, state: ControllerState) -> Order:
    """Return `recall`'s limit, with the reserve as the least output.

    The reserve rises kW for kW with the slot's demand. Before that is known, it is a lower limit.
    """
    limit_kw, least_kw = limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge), 0.0
    if not state.marks[UNREAD]:
        least_kw = max(state.extra[RESERVE_KW], 0.0)
    elif state.extra[RESERVE_KW] > -state.marks[UNIT_KW] * _NO_NEED:
        limit_kw = min(limit_kw, max(slot.demand_kw - state.extra[RESERVE_KW], 0.0))
    return Order(limit_kw, least_kw, math.nan, math.nan, 0.0, 0.0, True, True, math.inf)


def _opening(terms: TermArrays) -> Floats:
    return np.array([-math.inf, 0.0])


RULE = Rule(is_stale, propose, plan, TUNING, _opening, is_compiled=True)


class Reserve:
    """Follow `recall`'s limit, and stay within reach of the rises that this time of day has seen.

    It applies only under ramp limits, and has no guarantee.

    Args:
        window_hours: How near to this time of day a past slot must be to count.
        margin: A share of the highest demand in memory, to prepare for on top of that.
    """

    name = "reserve"
    history_days = HISTORY_DAYS
    decision_hours = DECISION_HOURS

    def __init__(
        self, window_hours: float = TUNING.window_hours, margin: float = TUNING.margin
    ) -> None:
        self.tuning = TUNING._replace(
            window_hours=number("window_hours", window_hours), margin=number("margin", margin)
        )

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        # A limit that is too wide to bind counts too, as it does for the smallest of some sizes.
        (SLOW_GENERATOR if terms.ramp_up_kw is None else GENERATOR).check(terms.has, self.name)
        rule = RULE._replace(tuning=self.tuning)
        self._controller = RuleController(rule, terms, self.decision_hours)

    def act(self, slot: Slot) -> Act:
        self._controller.see(slot)
        return self._controller.output_kw()

    def order(self, slot: Slot) -> Order:
        return self._controller.order(slot)

    def observe(self, slot: Slot, generator_kw: float) -> None:
        self._controller.observe(slot)
