"""The tree of buckets, from which every rule reads its caps. docs/optimum.md has the picture.

Each demand charge is a bucket with room for so much premium. A slot pours its premium, at the
height of its demand, into its innermost charge's bucket. A bucket keeps the highest premium that it
has room for, and spills the rest into the bucket around it. Its level is the lowest height that it
holds once it is full. One bucket alone is the break-even level of `level.py`.

There are three forms: for rooms that are fixed (in `bucket_tree.py`), for rooms that grow, and for
all slots at once.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from paed_gym.model.bucket_tree import (
    ABOVE_ALL_KW,
    add_slot,
    as_limit,
    before_slot,
    empty_tree,
    held,
)
from paed_gym.model.charges import ChargeTree
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.level import MovingLevel, break_even_level, rising_levels
from paed_gym.model.limit import limit_of
from paed_gym.model.terms import Pours, Terms


def room_for(s: float, rate: float) -> float:
    """Return `s` times a rate. An infinite `s` never buys, even where the peak is free."""
    return math.inf if s == math.inf else s * rate


class Buckets:
    """Buckets with room for `s` times each rate, which start at the initial peaks."""

    def __init__(self, terms: Terms, s: float = 1.0) -> None:
        self._terms = terms.lists
        self._tree = empty_tree(terms.lists, [room_for(s, rate) for rate in terms.charges.rates])

    def add(self, index: int, demand_kw: float, price: float) -> float:
        """Pour in a slot, and return the lowest level of its buckets."""
        return add_slot(self._tree, self._terms, self._terms.innermost[index], demand_kw, price)

    def cap_kw(self, index: int, peaks_kw: Sequence[float]) -> float:
        """Return the limit that the levels and these peaks set on a slot."""
        return limit_of(self._tree, self._tree.levels_kw, peaks_kw, self._terms.innermost[index])

    def cap_before(self, index: int, price: float, peaks_kw: Sequence[float]) -> float:
        """Return the same for a slot that is yet to be poured in, whatever its demand will be."""
        charge = self._terms.innermost[index]
        tree = before_slot(self._tree, self._terms, charge, price)
        return as_limit(limit_of(tree, tree.levels_kw, peaks_kw, charge))

    @property
    def held(self) -> float:
        """The least that the peaks and premiums of the slots so far can cost."""
        return held(self._tree)


def rising_caps(cycle: BillingCycle, s: float) -> Floats:
    """What `Buckets.add` returns in each slot, or a lower cap that the demand is under as well."""
    terms, caps_kw = cycle.terms, list[float]()
    if terms.beyond_the_paper or not 0.0 < s * terms.demand_charge < math.inf:
        buckets, latest_kw = Buckets(terms, s), [0.0] * len(terms.charges)
        slots = cycle.demand_kw.tolist(), cycle.price.tolist(), terms.charges.innermost.tolist()
        for demand_kw, price, charge in zip(*slots, strict=True):
            if demand_kw > latest_kw[charge]:  # under its cap, a slot spills right through
                latest_kw[charge] = buckets.add(len(caps_kw), demand_kw, price)
            caps_kw.append(latest_kw[charge])
        return np.array(caps_kw)
    room = s * terms.demand_charge
    levels_kw = rising_levels(cycle.demand_kw, cycle.premium, room, terms.initial_peak_kw)
    return np.maximum(levels_kw, np.maximum.accumulate(cycle.demand_kw) - terms.capacity_kw)


class PacedBuckets:
    """Buckets whose room is the rate times the share of the charge's own slots seen so far.

    A bucket that grows takes back what it spilled, by pouring negative premium into the next.
    Capacity needs no pour, since no cap is under the peak that it forces.
    """

    def __init__(self, terms: Terms) -> None:
        self._terms, self._tree = terms, terms.charges
        self._levels = [MovingLevel() for _ in self._tree.rates]
        self._slots = self._tree.masks.sum(axis=1).tolist()
        self._seen = [0] * len(self._tree)

    def add(self, index: int, demand_kw: float, price: float, peaks_kw: Sequence[float]) -> float:
        """Pour in the next slot, and return its cap."""
        return self._pour(index, self._terms.pours(demand_kw, price), peaks_kw)

    def add_unseen(self, index: int, price: float, peaks_kw: Sequence[float]) -> float:
        """Return the same before its demand is known.

        Its first premium lies above all until `settle`.
        """
        premium = self._terms.premium(price)
        self._unseen = [(ABOVE_ALL_KW, premium)] if premium else []
        return as_limit(self._pour(index, self._unseen.copy(), peaks_kw))

    def settle(self, index: int, demand_kw: float, price: float, peaks_kw: Sequence[float]) -> None:
        """Move that slot's premium to its demand."""
        pours = [(kw, -premium) for kw, premium in self._unseen]
        self._pour(index, pours + self._terms.pours(demand_kw, price), peaks_kw, is_new=False)

    def _pour(
        self, index: int, pours: Pours, peaks_kw: Sequence[float], is_new: bool = True
    ) -> float:
        tree, cap_kw = self._tree, math.inf
        for k in tree.on_slot[index]:
            if rate := tree.rates[k]:
                self._seen[k] += is_new
                if is_new and k and tree.initial_peaks_kw[k]:
                    pours.append((tree.initial_peaks_kw[k], rate / self._slots[k]))
                level = self._levels[k]
                pours = level.pour(pours, rate * self._seen[k] / self._slots[k])
                cap_kw = min(cap_kw, max(level.kw, peaks_kw[k]))
        return cap_kw


def pours_of(terms: Terms, demand_kw: Floats, price: Floats) -> tuple[Floats, Floats]:
    """Return `Terms.pours` for arrays of slots: heights and premiums, with a row for each cost."""
    starts_kw, costs = np.array(terms.segments).T[:, :, None]
    premiums = terms.slot_hours * np.maximum(costs - price, 0.0)
    premiums[1:] = premiums[1:] - premiums[:-1]
    return demand_kw - starts_kw, premiums


def final_levels(
    tree: ChargeTree,
    rooms: Sequence[float],
    owed_kw: Sequence[float],
    innermost: np.ndarray,
    heights_kw: Floats,
    premiums: Floats,
) -> list[float]:
    """Return each bucket's level after these pours, and at least its peak owed, by one sort each.

    `innermost` says which bucket each column of pours goes into.
    """
    levels_kw = [math.inf] * len(tree)
    # A peak owed is the bucket's own room, poured in at that height.
    arriving: list[list[Any]] = [[([kw], [room])] for kw, room in zip(owed_kw, rooms, strict=True)]
    for k in reversed(tree.outside_in):
        poured = np.flatnonzero(innermost == k)
        parts = (heights_kw.take(poured, 1).ravel(), premiums.take(poured, 1).ravel()), *arriving[k]
        kw, premium = map(np.concatenate, zip(*parts, strict=True))
        if rooms[k]:
            levels_kw[k] = break_even_level(kw, premium, rooms[k])
        if k:
            under = kw < levels_kw[k]
            arriving[tree.parents[k]].append((kw[under], premium[under]))
            if (over := premium[~under].sum() - rooms[k]) > 0.0:
                arriving[tree.parents[k]].append(([levels_kw[k]], [over]))
    return levels_kw
