"""A table of readings, once its headings and timed rows have been found."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from paed_gym.data.meters.numbers import is_blank
from paed_gym.data.meters.readings import Integers, Row
from paed_gym.data.meters.stamps import Stamp

SAMPLE_ROWS = 400

Flags = NDArray[np.bool_]


class Sheet(NamedTuple):
    """A table with one reading time in each row.

    Attributes:
        title: The text above the headings and on cover sheets, line by line.
        stamps: Each row's parsed cell of the column at `date_column`.
        blocks: For each row, the name of the run of rows that it is in, if headings are repeated.
    """

    title: list[str]
    headings: list[str]
    rows: list[Row]
    lines: Integers
    date_column: int
    stamps: list[Stamp]
    separator: str
    blocks: NDArray[np.object_]

    def column(self, index: int) -> list[str]:
        """Return every cell of one column."""
        return [row[index] for row in self.rows]

    def sample(self, index: int) -> list[str]:
        """Return cells from all over one column, without the blank ones."""
        cells = (row[index] for row in spread(self.rows))
        return [cell for cell in cells if not is_blank(cell)]

    def having(self, index: int, cells: set[str]) -> Flags:
        """Return which rows have one of these cells in a column."""
        return np.array([row[index] in cells for row in self.rows], bool)

    def filled(self, index: int) -> Flags:
        """Return which rows are not blank in a column."""
        return ~self.having(index, set(filter(is_blank, set(self.column(index)))))

    def take(self, which: Flags) -> Self:
        """Return some of the rows."""
        if which.all():
            return self
        kept = np.flatnonzero(which).tolist()
        return self._replace(
            rows=[self.rows[i] for i in kept],
            stamps=[self.stamps[i] for i in kept],
            lines=self.lines[which],
            blocks=self.blocks[which],
        )


def spread(rows: list[Row]) -> list[Row]:
    """Return some hundreds of rows from all over a table."""
    # A prime stride does not fall in step with the hours of a day.
    stride = next(n for n in (1, 7, 53, 499, 4999, 49_999) if len(rows) <= n * SAMPLE_ROWS * 4)
    return rows[::stride]
