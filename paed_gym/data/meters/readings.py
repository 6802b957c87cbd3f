"""What passes between the stages of reading a meter file."""

from datetime import tzinfo
from typing import Any, Literal, NamedTuple, Self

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

    `separator` is empty for a worksheet. A table that was turned on its side has the line of each
    column in `column_lines`.
    """

    rows: list[Row]
    lines: list[int]
    separator: str = ""
    name: str = ""
    column_lines: tuple[int, ...] = ()


class Times(NamedTuple):
    """The time stamps of some rows, in the file's order.

    Attributes:
        wall: What the clock showed, in seconds from 1970.
        offsets: Seconds ahead of UTC, if the file says.
        edge: Which end of its interval a stamp marks, if the file says.
        zone: The time zone, if the source has one.
        lengths: The seconds from each start to its end on the clock, if rows have both.
        durations: The seconds that each row covers, on whichever side of its stamp, or 0.
    """

    wall: Integers
    lines: Integers
    offsets: Integers | None = None
    edge: Edge | None = None
    zone: tzinfo | None = None
    lengths: Integers | None = None
    durations: Integers | None = None

    def take(self, which: NDArray | slice) -> Self:
        """Return some of the stamps."""
        return type(self)(*taken(self, which))


class Readings(NamedTuple):
    """One quantity's values, NaN where a cell is blank.

    Attributes:
        called_register: Their heading suggests a count that only goes up.
        takes_turns: They were taken for one of a tariff's registers.
        is_net: They are import less export, so their count may go down.
        declared: What they are by a field of the file's format.
    """

    times: Times
    values: Floats
    label: str
    unit: Unit
    called_register: bool = False
    takes_turns: bool = False
    is_net: bool = False
    declared: Literal["interval", "register"] | None = None


def taken(fields: tuple, which: NDArray | slice) -> list[Any]:
    """Return a tuple's fields, with some of the items of each array among them."""
    return [field[which] if isinstance(field, np.ndarray) else field for field in fields]


def clock_text(wall: int | np.integer) -> str:
    """Return a time as messages show it."""
    return str(np.datetime64(int(wall), "s"))[:16].replace("T", " ")


def counted(count: int, noun: str) -> str:
    """Return words such as "1 row" or "2 rows", with the count."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
