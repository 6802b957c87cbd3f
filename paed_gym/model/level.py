"""The break-even level, and what it means to follow a level.

Think of demand as thin horizontal layers. A layer either rents the generator, paying each slot's
premium, or buys its share of the peak once. Lower layers are in use more often, so those whose
premiums have reached a threshold are all the layers under one level.
"""

import math
from heapq import heappop, heappush

import numpy as np

from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.terms import Terms

# A sum that reaches its threshold but for rounding has reached it, in whatever order it was added.
REACHED = 1.0 - 1e-12

_BANDS = 128


class RisingLevel:
    """A level that only rises, and the slots whose demand is above it. O(log T) a slot.

    Attributes:
        kw: The level.
        premium: The total premium of the slots above it.
    """

    __slots__ = ("_above", "_weighted_kw", "kw", "premium")

    def __init__(self, kw: float = 0.0) -> None:
        self.kw = kw
        self.premium = 0.0
        self._weighted_kw = 0.0
        self._above: list[tuple[float, float]] = []

    def add(self, demand_kw: float, premium: float) -> None:
        """Count one more slot."""
        if demand_kw > self.kw:
            heappush(self._above, (demand_kw, premium))
            self.premium += premium
            self._weighted_kw += premium * demand_kw

    def break_even(self, threshold: float) -> float:
        """Rise to the highest demand whose layer has run up `threshold` in premiums."""
        while self.premium >= threshold * REACHED and self._above:
            self.rise_to(self._above[0][0])
        return self.kw

    def rise_to(self, kw: float) -> None:
        """Rise to `kw`, unless the level is there already."""
        if kw > self.kw:
            self.kw = kw
            while self._above and self._above[0][0] <= kw:
                demand_kw, premium = heappop(self._above)
                self.premium -= premium
                self._weighted_kw -= premium * demand_kw
            if not self._above:
                self.premium = self._weighted_kw = 0.0

    @property
    def next_demand_kw(self) -> float:
        """The lowest demand above the level."""
        return self._above[0][0] if self._above else math.inf

    @property
    def rent(self) -> float:
        """The premium that generating everything above the level would have cost so far."""
        return self._weighted_kw - self.premium * self.kw


class MovingLevel:
    """The break-even level for a threshold that changes, so that the level may also fall."""

    __slots__ = ("_above", "_below", "_premium")

    def __init__(self) -> None:
        self._above: list[tuple[float, float]] = []
        self._below: list[tuple[float, float]] = []  # negated, so the highest is first
        self._premium = 0.0

    def add(self, demand_kw: float, premium: float) -> None:
        """Count one more slot."""
        if premium <= 0.0:
            return
        if self._above and demand_kw > self._above[0][0]:
            heappush(self._above, (demand_kw, premium))
            self._premium += premium
        else:
            heappush(self._below, (-demand_kw, premium))

    def break_even(self, threshold: float) -> float:
        """The highest demand whose layer has run up `threshold` in premiums, or 0."""
        above, below, needed = self._above, self._below, threshold * REACHED
        if needed <= 0.0:
            return math.inf
        while below and self._premium < needed:
            negated_kw, premium = heappop(below)
            heappush(above, (-negated_kw, premium))
            self._premium += premium
        while above and self._premium - above[0][1] >= needed:
            demand_kw, premium = heappop(above)
            heappush(below, (-demand_kw, premium))
            self._premium -= premium
        return above[0][0] if above and self._premium >= needed else 0.0


def break_even_level(demand_kw: Floats, premium: Floats, threshold: float) -> float:
    """The break-even level of a whole span of slots, by one sort."""
    needed = threshold * REACHED
    if premium.sum() < needed:
        return 0.0
    if len(demand_kw) > 2 * _BANDS and (highest_kw := demand_kw.max()) > 0.0:
        # Only the band of demand in which the threshold is reached needs sorting.
        band = ((highest_kw - demand_kw) / highest_kw * _BANDS).astype(np.intp)
        totals = np.bincount(band, premium).cumsum()
        reached = min(totals.searchsorted(needed), totals.argmax())
        inside = band == reached
        demand_kw, premium = demand_kw[inside], premium[inside]
        needed -= totals[reached - 1] if reached else 0.0
    highest_first = demand_kw.argsort()[::-1]
    rank = int(premium[highest_first].cumsum().searchsorted(needed))
    return float(demand_kw[highest_first[min(rank, len(demand_kw) - 1)]])


def follow(terms: Terms, level_kw: float, demand_kw: float, price: float, peak_kw: float) -> float:
    """The output that holds the grid draw to a level, or to the peak if that is higher.

    Where the grid is dearer than the generator, the generator covers all that it can.
    """
    if price <= terms.generator_cost:
        demand_kw -= level_kw if level_kw > peak_kw else peak_kw
    if demand_kw <= 0.0:
        return 0.0
    return demand_kw if demand_kw < terms.capacity_kw else terms.capacity_kw


def follow_all(cycle: BillingCycle, level_kw: float | Floats) -> Floats:
    """`follow` over a whole cycle without ramp limits, for a level that never falls."""
    forced_kw = np.maximum.accumulate(cycle.demand_kw) - cycle.capacity_kw
    cap_kw = np.maximum(np.maximum(forced_kw, cycle.initial_peak_kw), level_kw)
    cap_kw[cycle.price > cycle.generator_cost] = 0.0
    return np.minimum(np.maximum(cycle.demand_kw - cap_kw, 0.0), cycle.capacity_kw)
