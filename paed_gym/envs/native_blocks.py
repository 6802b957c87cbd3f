"""How the native vector forms keep their copies: in blocks, with a column for each copy.

A processor can then play several copies with one instruction. The compiler writes such code only
where it can see that no two rows overlap, so a block is a record of a fixed shape.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paed_gym.learned.site_observation import SiteView
from paed_gym.model.arrays import as_column, column_size, padded, stacked
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.past import series_of
from paed_gym.model.step import PEAKS, initial_state

LANES = 64  # the copies in a block
PREFETCH = 4  # the slots ahead at which the kernel asks for a copy's series
_CACHE_LINE = 64  # bytes; a load that crosses two lines takes twice as long

# The rows of a block. FIRST is where a copy's cycle starts in the series. From the slot STALE_FROM
# on, the entries about charges must be found again. DEMAND to EARNS are the series in the coming
# slot, and REWARD and GRID the outcome of the last. The terms follow, and then the state.
CYCLE, FIRST, UNIT_KW, UNIT_PRICE, UNIT_RATE, PERIOD = range(6)
STALE_FROM, FREE, SLOT_CHARGE, LEFT_AT_END, CHARGE_SLOTS = range(6, 11)
DEMAND, PRICE, SURPLUS, EARNS, REWARD, GRID, TERMS = range(11, 18)

# One row for each period: its end, its charge and the next, and the charge's slots left and all.
END, CHARGE, NEXT_CHARGE, LEFT, COUNT = range(5)


class Tables(NamedTuple):
    """What the copies share.

    Attributes:
        terms, openings: Each cycle's terms as a record, and its column before the first slot.
        fixed: Each cycle's first observation, of which the entries that never change are used.
        steps: The most costs that any cycle's generator has.
    """

    terms: np.ndarray
    series: Floats
    periods: NDArray[np.int64]
    openings: Floats
    fixed: NDArray[np.float32]
    steps: int


def empty_blocks(copies: int, rows: int, kind: Any = float) -> np.ndarray:
    """Return blocks of so many rows, with a column for each copy."""
    block = np.dtype([("rows", kind, (rows, LANES))], align=True)
    size = -(-copies // LANES) * block.itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(block)


def state_row(steps: int) -> int:
    """Return the row at which the state starts."""
    return TERMS + column_size(steps)


def pack(cycles: Sequence[BillingCycle], lookahead: int, engine: bool) -> Tables:
    """Return the tables of some cycles. Zeros follow each cycle's series, for the look-ahead."""
    terms = [cycle.terms.arrays for cycle in cycles]
    steps, charges = max(one.steps for one in terms), max(len(one.rates) for one in terms)
    columns = 4 if any(cycle.has_surplus for cycle in cycles) else 2
    series = np.zeros((sum(cycle.slots + lookahead + 1 for cycle in cycles) + PREFETCH, columns))
    openings = np.zeros((len(cycles), state_row(steps) + PEAKS + padded(charges)))
    periods: list[tuple[Any, ...]] = []
    first, fixed = 0, []
    for position, (cycle, opening) in enumerate(zip(cycles, openings, strict=True)):
        view = SiteView(cycle.terms, engine)
        series[first : first + cycle.slots] = np.column_stack(series_of(cycle)[:columns])
        opening[:STALE_FROM] = position, first, *view.units, len(periods)
        rest = as_column(terms[position], steps) + initial_state(terms[position])
        opening[TERMS : TERMS + len(rest)] = rest
        fixed.append(view.table[0].copy())
        for end in np.unique(view.period_ends).tolist():
            mask = cycle.terms.charges.masks[charge := view.charges[end - 1]]
            counts = np.count_nonzero(mask[end:]), np.count_nonzero(mask)
            periods.append((end, charge, view.next_charges[end - 1], *counts))
        first += cycle.slots + lookahead + 1
    return Tables(
        stacked(terms), series, np.array(periods, np.int64), openings, np.array(fixed), steps
    )
