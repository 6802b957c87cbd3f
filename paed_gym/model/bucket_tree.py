"""Buckets of fixed room, as plain functions. `buckets.py` says what they mean.

A bucket holds the pours above its level in a heap, and counts its spare room as held at its level.
A slot takes O(depth * log T), amortised.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import compiled
from paed_gym.common.heap import lowest, pop, push
from paed_gym.model.arrays import TermArrays, pour_of

# A sum that reaches its threshold but for rounding has reached it, in whatever order it was added.
REACHED = 1.0 - 1e-12
# The height of a slot whose demand is not yet known. It is finite, as an empty heap's is not.
ABOVE_ALL_KW = 1e100


class BucketTree(NamedTuple):
    """Each field has an entry for each charge.

    Attributes:
        rates: Each bucket's room. One with none limits nothing, and passes on all that it gets.
        above, weighted: The premium above its level, and the sum of that times its height.
        arrived: The part of `above` that has come since the level last moved to break even.
    """

    rates: Any
    parents: Any
    levels_kw: Any
    above: Any
    weighted: Any
    arrived: Any
    heaps: Any


def empty_tree(terms: TermArrays, rooms: Sequence[float]) -> BucketTree:
    """Return buckets at the initial peaks. They are lists or arrays, as the terms are."""
    count = len(rooms)
    if isinstance(terms.parents, list):
        sums = ([0.0] * count for _ in range(3))
        levels_kw, heaps = terms.initial_peaks_kw.copy(), list[Any]([] for _ in rooms)
        return BucketTree._make((list(rooms), terms.parents, levels_kw, *sums, heaps))
    # A slot adds a pair for each cost step, and one more for each bucket that it passes.
    depths = [0] * count
    for k in terms.inside_out[-2::-1]:
        depths[k] = depths[terms.parents[k]] + 1
    pairs = np.empty((count, 1 + terms.slots * (terms.steps + max(depths)), 2))
    rows, pairs[:, 0] = np.zeros((5, count)), 0.0
    rows[0], rows[1] = rooms, terms.initial_peaks_kw
    return BucketTree._make((rows[0], terms.parents, *rows[1:], pairs))


def before_slot(tree: BucketTree, terms: TermArrays, charge: int, price: float) -> BucketTree:
    """Return a copy of a tree of lists, with a slot's first premium poured in above every demand.

    With one cost, following its levels gives the same output as following those of `add_slot`.
    """
    rates, parents, levels_kw, above, weighted, arrived, heaps = map(list, tree)
    k = charge
    while k >= 0:
        heaps[k], k = heaps[k].copy(), parents[k]
    ahead = BucketTree(rates, parents, levels_kw, above, weighted, arrived, heaps)
    add_slot(ahead, terms._replace(capacity_kw=math.inf, steps=1), charge, ABOVE_ALL_KW, price)
    return ahead


def as_limit(level_kw: float) -> float:
    """Return a level as an import limit, which is infinite above every demand."""
    return level_kw if level_kw < ABOVE_ALL_KW else math.inf


@compiled
def add_slot(
    tree: BucketTree, terms: TermArrays, charge: int, demand_kw: float, price: float
) -> float:
    """Pour a slot into its innermost charge, and return the lowest level of its buckets."""
    for step in range(terms.steps):
        kw, premium = pour_of(terms, step, demand_kw, price)
        if premium:
            pour(tree, charge, kw, premium)
    lowest_kw, forced_kw, levels_kw = math.inf, demand_kw - terms.capacity_kw, tree.levels_kw
    while charge >= 0:
        if tree.rates[charge]:
            if tree.arrived[charge]:
                break_even(tree, charge)
            if forced_kw > levels_kw[charge]:
                rise_to(tree, charge, forced_kw)
            if levels_kw[charge] < lowest_kw:
                lowest_kw = levels_kw[charge]
        charge = tree.parents[charge]
    return lowest_kw


@compiled
def pour(tree: BucketTree, k: int, kw: float, premium: float) -> None:
    """Leave a premium in the first bucket, from `k` outward, whose level is under it."""
    while k >= 0:
        if kw > tree.levels_kw[k] and tree.rates[k]:
            push(tree.heaps[k], (kw, premium))
            tree.above[k] += premium
            tree.weighted[k] += premium * kw
            tree.arrived[k] += premium
            return
        k = tree.parents[k]


@compiled
def break_even(tree: BucketTree, k: int) -> None:
    """Raise a level until what is above it fits. As much as has arrived spills, from the bottom."""
    room, displaced, tree.arrived[k] = tree.rates[k], tree.arrived[k], 0.0
    at_level = room - (tree.above[k] - displaced)
    while tree.above[k] >= room * REACHED and lowest(tree.heaps[k]) < math.inf:
        pour(tree, tree.parents[k], tree.levels_kw[k], at_level)
        displaced, before = displaced - at_level, tree.above[k]
        rise_to(tree, k, lowest(tree.heaps[k]))
        at_level = before - tree.above[k]
    if k and displaced > 0.0:
        pour(tree, tree.parents[k], tree.levels_kw[k], displaced)


@compiled
def rise_to(tree: BucketTree, k: int, kw: float) -> None:
    """Raise a level to a finite height above it."""
    heap, tree.levels_kw[k] = tree.heaps[k], kw
    while lowest(heap) <= kw:
        height_kw, premium = pop(heap)
        tree.above[k] -= premium
        tree.weighted[k] -= premium * height_kw
    if lowest(heap) == math.inf:
        tree.above[k] = tree.weighted[k] = 0.0


@compiled
def lift(tree: BucketTree, charge: int, draw_kw: float) -> None:
    """Pour unlimited premium at a height. Whatever that displaces spills right through."""
    while charge >= 0:
        if draw_kw > tree.levels_kw[charge] and tree.rates[charge]:
            rise_to(tree, charge, draw_kw)
        charge = tree.parents[charge]


@compiled
def room_above(tree: BucketTree, charge: int, draw_kw: float) -> tuple[float, float]:
    """Return the room above a draw that the buckets were lifted to, and where that changes."""
    left, next_kw = 0.0, math.inf
    while charge >= 0:
        if tree.levels_kw[charge] > draw_kw:
            next_kw = min(next_kw, tree.levels_kw[charge])
        else:
            left += tree.rates[charge] - tree.above[charge]
            next_kw = min(next_kw, lowest(tree.heaps[charge]))
        charge = tree.parents[charge]
    return left, next_kw


@compiled
def held(tree: BucketTree) -> float:
    """Return premium times height over all that is held: the least cost of peaks and premiums."""
    total = 0.0
    for k in range(len(tree.rates)):
        total += (tree.rates[k] - tree.above[k]) * tree.levels_kw[k] + tree.weighted[k]
    return total
