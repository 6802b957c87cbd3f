"""What a policy has seen of a cycle and its past, and when it must decide."""

import math

import numpy as np

from paed_gym.control.forecast import (
    HISTORY_DAYS,
    ROUNDING,
    cap_of,
    is_due,
    known_of,
    slots_in,
)
from paed_gym.control.protocol import Slot
from paed_gym.model.cycle import Floats
from paed_gym.model.level import follow
from paed_gym.model.terms import Terms


class Recollection:
    """One cycle's readings and levels. Call `see` on every slot, and set levels when it says so.

    Attributes:
        levels_kw: The level of each charge, which holds until the next decision.
    """

    def __init__(self, terms: Terms, decision_hours: float) -> None:
        self._terms, self.known = terms, known_of(terms)
        self._interval = slots_in(self.known, decision_hours)
        self._memory = slots_in(self.known, 24.0 * HISTORY_DAYS)
        self.levels_kw = np.zeros(len(terms.charges))
        self._no_levels_kw = self.levels_kw.copy()

    def see(self, slot: Slot) -> bool:
        """Take note of a slot, and say whether a decision is due in it.

        One is due in the first slot, and where a peak could rise, unless the last is recent.
        """
        index, terms = slot.index, self._terms
        if not index:
            self._lead, self._last = len(slot.past_price), 0
            self._readings = np.zeros((2, self._lead + terms.slots))
            self._readings[:, : self._lead] = slot.past_demand_kw, slot.past_price
        self._readings[0, self._lead + index] = slot.demand_kw
        self._readings[1, self._lead + index] = slot.price
        self._is_free = slot.demand_kw <= slot.free_kw
        if index and (self._is_free or not is_due(self.known, index, self._last, self._interval)):
            return False
        cheap_kw = terms.cheap_kw(slot.price)
        free_kw = self._cap_kw(slot, self._no_levels_kw) * ROUNDING
        if index and (slot.demand_kw - cheap_kw <= free_kw or cheap_kw >= terms.capacity_kw):
            return False
        self._last = index
        return True

    def readings(self, slot: Slot) -> tuple[Floats, Floats]:
        """The demands and prices in memory, up to and with this slot's."""
        end = self._lead + slot.index + 1
        demand_kw, price = self._readings[:, max(end - self._memory, 0) : end]
        return demand_kw, price

    def output_kw(self, slot: Slot) -> float:
        """The output that follows the levels in the slot last seen."""
        cap_kw = math.inf if self._is_free else self._cap_kw(slot, self.levels_kw)
        return follow(self._terms, cap_kw, slot.demand_kw, slot.price)

    def _cap_kw(self, slot: Slot, levels_kw: Floats) -> float:
        return float(cap_of(self.known, levels_kw, slot.peaks_kw, self.known.innermost[slot.index]))
