"""Buckets that are joined in any way, as a flow network. docs/proofs.md has the proof.

Premium enters at a node, at some height, and flows along pipes to the drain. The network keeps the
highest premium that it has room for: a pour takes any way that is still open, and then the place of
the lowest premium that it can reach. One tree of `bucket_tree.py` is the case of nested charges.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Hashable
from heapq import heappop, heappush
from itertools import pairwise

DRAIN = "drain"
_ROUNDING = 1e-12  # of the widest pipe

Rooms = list[tuple[float, float]]  # each a height in kW, and the premium that was held there


class Network:
    """Pipes between nodes, and the premium that has entered at each node and is held.

    Attributes:
        held: Premium times height, over all of that: the least that peaks and premiums cost.
    """

    def __init__(self) -> None:
        self._room = defaultdict[Hashable, dict[Hashable, float]](dict)
        self._heaps = defaultdict[Hashable, Rooms](list)
        self._levels_kw: dict[Hashable, float] = {}
        self._trials: dict[Hashable, tuple[float, float, Rooms]] = {}
        self._least, self.held = 0.0, 0.0

    def join(self, tail: Hashable, head: Hashable, room: float = math.inf) -> None:
        """Add a pipe, unless it is there. Nothing may have been poured in at its tail."""
        self._room[tail].setdefault(head, room)
        self._room[head].setdefault(tail, 0.0)
        self._least = max(self._least, _ROUNDING * room if room < math.inf else 0.0)

    def copy(self) -> "Network":
        """Return one that stands where this does."""
        other = copy.copy(self)
        other._room = defaultdict(dict, {node: {**pipes} for node, pipes in self._room.items()})
        other._heaps = defaultdict(list, {node: [*heap] for node, heap in self._heaps.items()})
        other._levels_kw, other._trials = {}, {}
        return other

    def level_kw(self, node: Hashable) -> float:
        """Return the height under which a pour at a node finds no room."""
        if node not in self._levels_kw:
            self._levels_kw[node] = self._way_from(node)[0]
        return self._levels_kw[node]

    def pour(self, node: Hashable, kw: float, premium: float = math.inf) -> None:
        """Pour premium in at a height. It is unlimited for layers that are bought."""
        if kw <= self._levels_kw.get(node, 0.0):
            return
        if displaced := self._displace(node, kw, premium):
            heappush(self._heaps[node], (kw, sum(amount for _, amount in displaced)))
            self.held += sum((kw - held_kw) * amount for held_kw, amount in displaced)
            self._levels_kw, self._trials = {}, {}
        self.level_kw(node)

    def rooms(self, node: Hashable, kw: float, premium: float = math.inf) -> Rooms:
        """Return at least what such a pour would displace, the lowest first. Nothing changes."""
        known_kw, known_premium, rooms = self._trials.get(node, (0.0, 0.0, []))
        if kw > known_kw or premium > known_premium:
            undone: list[tuple[list[Hashable], float, float]] = []
            rooms = self._displace(node, kw, premium, undone)
            for way, held_kw, amount in reversed(undone):
                self._send(way, -amount)
                if way[-1] != DRAIN:
                    heappush(self._heaps[way[-1]], (held_kw, amount))
            self._trials[node] = kw, premium, rooms
        return rooms

    def _displace(
        self, node: Hashable, kw: float, premium: float, log: list | None = None
    ) -> Rooms:
        displaced = []
        while premium > self._least:
            lowest_kw, way = self._way_from(node)
            if lowest_kw >= kw:
                break
            amount = min([premium, *(self._room[a][b] for a, b in pairwise(way))])
            if way[-1] != DRAIN:
                whole = self._take(way[-1], lowest_kw)
                amount = min(amount, whole)
                if whole - amount > self._least:
                    heappush(self._heaps[way[-1]], (lowest_kw, whole - amount))
            self._send(way, amount)
            displaced.append((lowest_kw, amount))
            premium -= amount
            if log is not None:
                log.append((way, lowest_kw, amount))
        return displaced

    def _take(self, node: Hashable, kw: float) -> float:
        heap, total = self._heaps[node], 0.0
        while heap and heap[0][0] == kw:
            total += heappop(heap)[1]
        return total

    def _send(self, way: list[Hashable], amount: float) -> None:
        for tail, head in pairwise(way):
            self._room[tail][head] -= amount
            self._room[head][tail] += amount

    def _way_from(self, node: Hashable) -> tuple[float, list[Hashable]]:
        """Return the lowest height within reach of a node, which is 0 at the drain, and the way."""
        came_from: dict[Hashable, Hashable] = {node: None}
        reached, lowest_kw, end = [node], math.inf, node
        for tail in reached:
            if tail == DRAIN:
                lowest_kw, end = 0.0, tail
                break
            if (heap := self._heaps.get(tail)) and heap[0][0] < lowest_kw:
                lowest_kw, end = heap[0][0], tail
            for head, room in self._room[tail].items():
                if room > self._least and head not in came_from:
                    came_from[head] = tail
                    reached.append(head)
        way = [end]
        while (end := came_from[end]) is not None:
            way.append(end)
        return lowest_kw, way[::-1]
