"""Loops that Numba compiles in the place of three helpers that are quick only in NumPy."""

from typing import Any

import numpy as np

from paed_gym.common.compiling import compiled_for
from paed_gym.control import forecast
from paed_gym.control.forecast import BINS
from paed_gym.model.cycle import Floats


@compiled_for(forecast.groups_of, allocates=True)
def groups_of(innermost: Any, period: int, charges: int) -> Any:
    repeats, age = np.zeros((charges, period), np.int64), 0
    for charge in innermost:
        repeats[charge, age] += 1
        age = (age if age else period) - 1
    groups, found = np.empty((3, min(repeats.size, len(innermost))), np.int64), 0
    for charge in range(charges):
        for age in range(period):
            if repeats[charge, age]:
                groups[0, found], groups[1, found] = charge, age
                groups[2, found] = repeats[charge, age]
                found += 1
    return groups[0, :found], groups[1, :found], groups[2, :found]


@compiled_for(forecast.periods_back, allocates=True)
def periods_back(demand_kw: Floats, latest: Any, period: int, count: int) -> Floats:
    rows = np.empty((count, len(latest)))
    for row in range(count):
        for i in range(len(latest)):
            earlier = latest[i] - period * row
            rows[row, i] = demand_kw[latest[i] if earlier < 0 else earlier]
    return rows


@compiled_for(forecast.at_or_above, allocates=True)
def at_or_above(heights: Floats, lower: float, amounts: Floats, charge: Any, charges: int) -> Any:
    totals = np.zeros((len(heights), charges * (BINS + 2)))
    for i in range(len(amounts)):
        for row in range(len(heights)):
            column = int(min((1.0 + lower - heights[row, i]) * BINS + 1.0, BINS + 1.0))
            totals[row, np.uint64(charge[i] * (BINS + 2) + column)] += amounts[i]
    for k in range(charges):
        for column in range(k * (BINS + 2) + 1, (k + 1) * (BINS + 2)):
            for row in range(len(heights)):
                totals[row, np.uint64(column)] += totals[row, np.uint64(column - 1)]
    return totals
