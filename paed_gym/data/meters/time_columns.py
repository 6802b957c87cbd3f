"""Which of a sheet's columns hold times, and which of those belong to a column of numbers."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from paed_gym.data.meters.headings import FEWEST_SLOTS
from paed_gym.data.meters.numbers import is_number
from paed_gym.data.meters.readings import Edge
from paed_gym.data.meters.sheet import SAMPLE_ROWS, Sheet
from paed_gym.data.meters.stamps import parse_clock, parse_stamp
from paed_gym.data.meters.units import units_in
from paed_gym.data.meters.words import means, says

MOST_SLOTS = 300  # of five minutes, on a day of 25 hours


class Timing(NamedTuple):
    """The positions of the columns that give a table's times.

    Attributes:
        clock: The time of day, which may be in the date's column.
        end: The end of the period that `clock` opens.
        counter: In place of a clock, the number of the hour or the interval.
        minute, part: Beside such an hour, the minute or the number of the interval within it.
    """

    date: int
    clock: int | None = None
    end: int | None = None
    counter: int | None = None
    minute: int | None = None
    part: int | None = None


def edge_of(heading: str) -> Edge | None:
    """Return the end of a slot that a heading names."""
    return "start" if says(heading, "start") else "end" if says(heading, "end") else None


def whole(cell: str) -> int | None:
    """Return the number of an hour or an interval."""
    match = re.fullmatch(r"(?:he? ?)?(\d{1,4})(?:[.,]0+)?[*xab]?", cell, re.IGNORECASE)
    return int(match[1]) if match else None


class TimeColumns:
    """A sheet's columns of times. Tables that stand side by side each have their own."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._names = sheet, sheet.headings
        self._samples = samples = [sheet.sample(i) for i in range(len(sheet.headings))]
        varied = [i for i, cells in enumerate(samples) if len(set(cells)) > 1]
        dated = {sheet.date_column} | {i for i, c in enumerate(samples) if _mostly(parse_stamp, c)}
        short = [i for i in varied if not says(self._names[i], "length")]
        self._dated = sorted(dated)
        self._full = [i for i in varied if i in dated and _mostly(_time_of_day, samples[i], 0.2)]
        self._timed = [i for i in short if _mostly(parse_clock, samples[i])]
        times = {*dated, *self._timed}
        self._counters = [i for i in short if i not in times and self._counts(i)]
        measured = [i for i, name in enumerate(self._names) if i in varied or units_in(name)]
        numbers = [i for i in measured if _mostly(is_number, samples[i], 0.5)]
        self._numbers = [i for i in numbers if i not in times and i not in self._counters]
        self._tables = {span: self._timing(span) for span in self._spans()}
        used = {i for timing in self._tables.values() for i in timing if i is not None}
        self.positions = times | used

    def of(self, column: int) -> Timing:
        """Return the timing of the table that a column is in."""
        return next(timing for span, timing in self._tables.items() if column in span)

    def _counts(self, i: int) -> bool:
        """Whether a column numbers a day's slots, by its heading or by how it runs."""
        if says(self._names[i], "counter"):
            return len({whole(cell) for cell in self._samples[i]} - {None}) > 1
        if self._full or self._timed:
            return False
        numbers = [whole(row[i]) or 0 for row in self._sheet.rows[:SAMPLE_ROWS]]
        rows = pairwise(zip(numbers, self._sheet.stamps, strict=False))
        steps = {abs(b - a) for (a, first), (b, second) in rows if first == second}
        return steps <= {0, 1} and min(numbers) <= 1 and FEWEST_SLOTS <= max(numbers) <= MOST_SLOTS

    def _spans(self) -> list[range]:
        """The columns of each table. Times stand left of their numbers, or else all right."""
        firsts = self._dated[:1]
        leads = not self._numbers or self._numbers[-1] > self._dated[-1]
        trails = not leads and self._numbers[0] < firsts[0]
        for i in self._dated[1:]:
            between = any(firsts[-1] < n < i for n in self._numbers)
            if between and (trails or self._numbers[-1] > i) and self._opens_a_table(i, firsts[0]):
                firsts.append(i)
        cuts = firsts[1:]
        if trails:
            cuts = [min(n for n in self._numbers if n > first) for first in firsts[:-1]]
        return [range(a, b) for a, b in pairwise([0, *cuts, len(self._names)])]

    def _opens_a_table(self, i: int, first: int) -> bool:
        name, cells = self._names[i], self._samples[i]
        is_the_same_time = "utc" in name.lower() or edge_of(name) == "end"
        if name != self._names[first] and (
            is_the_same_time or says(name, "bookkeeping", "extreme")
        ):
            return False
        has_times = i in self._full or i + 1 in (*self._timed, *self._counters)
        return has_times or len(set(cells)) > 0.9 * len(cells)

    def _timing(self, span: range) -> Timing:
        names = self._names
        dated, full, timed, counters = (
            [i for i in kind if i in span]
            for kind in (self._dated, self._full, self._timed, self._counters)
        )
        date = self._sheet.date_column if self._sheet.date_column in dated else dated[0]
        # When a row was recorded or revised is not when its power was used.
        read_at = [i for i in dated if not says(names[i], "bookkeeping")]
        if read_at and (timed or counters or set(read_at) & set(full)):
            full, date = [i for i in full if i in read_at], date if date in read_at else read_at[0]
        if not (full or timed):
            return self._numbered(date, counters, span)
        # A start is better than an end, and a local time better than UTC.
        is_utc = {i: "utc" in names[i].lower() for i in (*full, *timed)}
        clock = min(full or timed, key=lambda i: (edge_of(names[i]) == "end", is_utc[i], i))
        others = [i for i in (*full, *timed) if i != clock and is_utc[i] == is_utc[clock]]
        ends = [i for i in others if edge_of(names[i]) == "end"] or [i for i in others if i > clock]
        end = ends[0] if ends and edge_of(names[clock]) != "end" else None
        if not full and (edge := edge_of(names[clock])) != edge_of(names[date]):
            date = next((i for i in read_at if edge_of(names[i]) == edge), date)
        return Timing(clock if full else date, clock, end)

    def _numbered(self, date: int, counters: list[int], span: range) -> Timing:
        if not counters:
            return Timing(date)
        minute = next((i for i in span if means(self._names[i], "minute")), None)
        hours = [row[counters[0]] for row in self._sheet.rows[:SAMPLE_ROWS]]
        repeats = sum(a == b for a, b in pairwise(hours)) > 0.4 * len(hours)
        parts = {whole(cell) for i in counters[1:2] for cell in self._samples[i]}
        has_parts = repeats and any(parts == set(range(1, n + 1)) for n in (2, 4, 6, 12))
        return Timing(date, None, None, counters[0], minute, counters[1] if has_parts else None)


def _mostly(test: Callable[[str], object], cells: Sequence[str], share: float = 0.8) -> bool:
    return sum(bool(test(cell)) for cell in cells) > share * len(cells)


def _time_of_day(cell: str) -> bool:
    stamp = parse_stamp(cell)
    return bool(stamp and stamp.clock and stamp.clock.seconds)
