"""The break-even level, which is one bucket of `buckets.py`.

Think of demand as thin horizontal layers. A layer either rents the generator, paying each slot's
premium, or buys its share of the peak once. Lower layers are in use more often, so those whose
premiums have reached a threshold are all the layers under one level.
"""

import math
from heapq import heappop, heappush

import numpy as np

from paed_gym.model.bucket_tree import REACHED
from paed_gym.model.cycle import Floats
from paed_gym.model.terms import Pours

_BANDS = 128


def rising_levels(demand_kw: Floats, premium: Floats, room: float, level_kw: float) -> list[float]:
    """Return the break-even level after each slot, from a first one.

    RED needs 65 for each cycle.
    """
    above: list[tuple[float, float]] = []
    levels_kw, total, full = [], 0.0, room * REACHED
    for slot in zip(demand_kw.tolist(), premium.tolist(), strict=True):
        if slot[0] > level_kw and slot[1]:
            heappush(above, slot)
            total += slot[1]
            while above and (total >= full or above[0][0] == level_kw):
                level_kw, left = heappop(above)
                total = total - left if above else 0.0
        levels_kw.append(level_kw)
    return levels_kw


class MovingLevel:
    """The break-even level for a threshold that changes, so that the level may also fall.

    Attributes:
        kw: The level at the latest threshold.
    """

    __slots__ = ("_above", "_at", "_below", "_overflow", "_premium", "kw")

    def __init__(self) -> None:
        self.kw = 0.0
        self._at: dict[float, float] = {}  # the premium at each height
        self._above: list[float] = []  # the heights from the level up
        self._below: list[float] = []  # negated, so the highest is first
        self._premium = 0.0  # from the level up
        self._overflow = 0.0  # the part of that which the last `pour` spilled

    def add(self, demand_kw: float, premium: float) -> None:
        """Count one more slot."""
        self._add(demand_kw, premium, [])

    def break_even(self, threshold: float) -> float:
        """Return the highest demand whose layer has run up `threshold` in premiums, or 0."""
        if threshold <= 0.0:
            return math.inf
        self.pour([], threshold)
        return self.kw

    def pour(self, pours: Pours, room: float) -> Pours:
        """Move to break even, and return the changes to all that a bucket of this room spills.

        A negative premium takes back an earlier one, among the pours and the changes alike.
        """
        at, above, below, needed = self._at, self._above, self._below, room * REACHED
        spills = [(self.kw, -self._overflow)] if self._overflow else []
        for kw, premium in pours:
            self._add(kw, premium, spills)
        while below and self._premium < needed:
            heappush(above, kw := -heappop(below))
            self._premium += at[kw]
            spills.append((kw, -at[kw]))
        while above and self._premium - at[above[0]] >= needed:
            heappush(below, -(kw := heappop(above)))
            self._premium -= at[kw]
            spills.append((kw, at[kw]))
        self.kw = above[0] if above and self._premium >= needed else 0.0
        self._overflow = max(self._premium - room, 0.0)
        if self._overflow:
            spills.append((self.kw, self._overflow))
        return spills

    def _add(self, kw: float, premium: float, spills: Pours) -> None:
        is_held = bool(self._above) and kw >= self._above[0]
        if kw not in self._at:
            self._at[kw] = 0.0
            heappush(*((self._above, kw) if is_held else (self._below, -kw)))
        self._at[kw] += premium
        if is_held:
            self._premium += premium
        else:
            spills.append((kw, premium))


def break_even_level(demand_kw: Floats, premium: Floats, threshold: float) -> float:
    """Return the break-even level of a whole span of slots, by one sort."""
    needed = threshold * REACHED
    if len(demand_kw) > 2 * _BANDS and (highest_kw := demand_kw.max()) > 1e-9:
        # Only the band of demand in which the threshold is reached needs sorting.
        band = ((highest_kw - demand_kw) * (_BANDS / highest_kw)).astype(np.intp)
        totals = np.bincount(band, premium).cumsum()
        if (reached := totals.searchsorted(needed)) == len(totals):
            return 0.0
        inside = (band == reached).nonzero()[0]
        demand_kw, premium = demand_kw[inside], premium[inside]
        needed -= totals[reached - 1] if reached else 0.0
    elif premium.sum() < needed:
        return 0.0
    highest_first = demand_kw.argsort()[::-1]
    rank = int(premium[highest_first].cumsum().searchsorted(needed))
    return float(demand_kw[highest_first[min(rank, len(demand_kw) - 1)]])
