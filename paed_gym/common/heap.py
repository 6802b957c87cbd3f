"""A heap of pairs, the lowest first: `heapq` on a list, and an array for compiled code.

The array has two columns. Its first row holds the count, and the children of row `i` are the rows
`2 * i` and `2 * i + 1`.
"""

import math
from heapq import heappop, heappush
from typing import Any

import numpy as np

from paed_gym.common.compiling import compiled, compiled_for

_ONE = np.uint64(1)  # unsigned rows need no test for a negative index


def push(heap: Any, pair: tuple[float, float]) -> None:
    """Add a pair."""
    heappush(heap, pair)


def pop(heap: Any) -> tuple[float, float]:
    """Remove and return the lowest pair."""
    return heappop(heap)


def lowest(heap: Any) -> float:
    """Return the first number of the lowest pair, or infinity if there is none."""
    return heap[0][0] if heap else math.inf


@compiled_for(lowest)
def _lowest(heap: Any) -> float:
    return heap[1, 0] if heap[0, 0] else math.inf


@compiled_for(push)
def _push(heap: Any, pair: tuple[float, float]) -> None:
    heap[0, 0] += 1.0
    _sift_up(heap, np.uint64(heap[0, 0]), pair)


@compiled_for(pop)
def _pop(heap: Any) -> tuple[float, float]:
    last, pair, row = np.uint64(heap[0, 0]), (heap[1, 0], heap[1, 1]), _ONE
    heap[0, 0] -= 1.0
    while row + row < last:
        child = row + row + np.uint64(heap[row + row + _ONE, 0] < heap[row + row, 0])
        heap[row, 0], heap[row, 1], row = heap[child, 0], heap[child, 1], child
    _sift_up(heap, row, (heap[last, 0], heap[last, 1]))
    return pair


@compiled
def _sift_up(heap: Any, row: Any, pair: tuple[float, float]) -> None:
    while row > _ONE and heap[row >> _ONE, 0] > pair[0]:
        parent = row >> _ONE
        heap[row, 0], heap[row, 1], row = heap[parent, 0], heap[parent, 1], parent
    heap[row, 0], heap[row, 1] = pair
