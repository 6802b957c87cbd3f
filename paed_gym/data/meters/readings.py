"""What passes between the stages of reading a meter file."""

from datetime import tzinfo
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from paed_gym.data.meters.units import Unit
from paed_gym.model.cycle import Floats

Integers = NDArray[np.int64]
Row = tuple[str, ...]
Edge = Literal["start", "end"]

MINUTE, HOUR, DAY = 60, 3600, 86_400


class Table(NamedTuple):
    """The rows of a file or a worksheet that are not blank, as stripped text.

    `separator` is empty for a worksheet.
    """

    rows: list[Row]
    lines: list[int]
    separator: str = ""
    name: str = ""


class Times(NamedTuple):
    """The time stamps of some rows, in the file's order.

    Attributes:
        wall: What the clock showed, in seconds from 1970.
        offsets: Seconds ahead of UTC, if the file says.
        edge: Which end of its interval a stamp marks, if the file says.
        zone: The time zone, if the source has one.
    """

    wall: Integers
    lines: Integers
    offsets: Integers | None = None
    edge: Edge | None = None
    zone: tzinfo | None = None

    def take(self, which: NDArray | slice) -> Self:
        """Some of the stamps."""
        offsets = None if self.offsets is None else self.offsets[which]
        return self._replace(wall=self.wall[which], lines=self.lines[which], offsets=offsets)


class Readings(NamedTuple):
    """One quantity's values, NaN where a cell is blank.

    `called_register` says that the file describes them as a count that only goes up.
    """

    times: Times
    values: Floats
    label: str
    unit: Unit
    called_register: bool = False


def clock_text(wall: int | np.integer) -> str:
    """A time as messages show it."""
    return str(np.datetime64(int(wall), "s"))[:16].replace("T", " ")


def counted(count: int, noun: str) -> str:
    """`1 row`, `2 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
