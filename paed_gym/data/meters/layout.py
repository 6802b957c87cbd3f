"""Finding a table's headings and timed rows among its titles, totals and footers."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paed_gym.common.errors import InputError, unknown
from paed_gym.data.meters.headings import FEWEST_SLOTS, is_garbled, read_headings, title_lines
from paed_gym.data.meters.numbers import is_blank, is_number
from paed_gym.data.meters.options import MAX_SLOTS, ClockOptions, too_many
from paed_gym.data.meters.readings import DAY, Integers, Row, Table, counted
from paed_gym.data.meters.spellings import SAMPLE_ROWS, date_column, respelled, spread
from paed_gym.data.meters.stamps import Stamp, parse_clock, parse_stamp, plain_words
from paed_gym.data.meters.units import units_in

_TOTAL = re.compile(
    r"\W*(\w+ )?(sub)?(totaa?l[est]?|sum|s[ou]mm[ae]|gesamt\w*|average|mean|(max|min)(imum)?)\b",
    re.I,
)
_UNIT_NOTE = re.compile(r"\W*(all\w* )?(values|readings|units?|werte|einheit|valeurs)\b", re.I)
_SLOT_HEADING = re.compile(
    r"(?:(?:hour|hr|he|h|interval|int|period|hh|p|stunde|ending|end|start|[km]?wh?)[ _#]*)*"
    r"(?P<slot>\d[\d:.\-\u2013 apmto]*?)[ _]*[(\[]?(?:[km]?wh?)?[)\]]?",
    re.IGNORECASE,
)


class Sheet(NamedTuple):
    """A table with one reading time in each row.

    Attributes:
        title: The text above the headings and on cover sheets, line by line.
        stamps: Each row's parsed cell of the column at `date_column`.
    """

    title: list[str]
    headings: list[str]
    rows: list[Row]
    lines: Integers
    date_column: int
    stamps: list[Stamp]
    separator: str

    def column(self, index: int) -> list[str]:
        """Every cell of one column."""
        return [row[index] for row in self.rows]

    def sample(self, index: int) -> list[str]:
        """Cells from all over one column, without the blank ones."""
        cells = (row[index] for row in spread(self.rows))
        return [cell for cell in cells if not is_blank(cell)]


def find_sheet(tables: list[Table], options: ClockOptions, notes: list[str]) -> Sheet:
    """The timed rows of a file. Worksheets with the same headings are joined."""
    if options.sheet is not None and options.sheet not in (names := [t.name for t in tables]):
        raise unknown("worksheet", options.sheet, filter(None, names))
    found: dict[str, Sheet] = {}
    cover: list[str] = []
    for table in tables:
        sheet = (
            _timed_part(respelled(table), notes) if options.sheet in (None, table.name) else None
        )
        if sheet:
            found[table.name] = sheet
        elif len(table.rows) < SAMPLE_ROWS:
            cover += title_lines(table.rows)
    if not found:
        raise InputError("it has no rows with a date, a time and a number. Is it a meter export?")

    # Beside the readings there may be a summary by day or by month.
    largest = max(found.values(), key=lambda sheet: len(sheet.rows))
    alike = {name: s for name, s in found.items() if s.headings == largest.headings}
    if any(n not in alike and 5 * len(s.rows) > len(largest.rows) for n, s in found.items()):
        raise InputError(
            f"it has readings on {', '.join(map(repr, found))}. Pick one with --sheet."
        )
    if not largest.separator:
        notes.append(f"Workbook, read from {', '.join(map(repr, alike))}.")
    return largest._replace(
        title=largest.title + cover,
        rows=[row for sheet in alike.values() for row in sheet.rows],
        lines=np.concatenate([sheet.lines for sheet in alike.values()]),
        stamps=[stamp for sheet in alike.values() for stamp in sheet.stamps],
    )


def _timed_part(table: Table, notes: list[str]) -> Sheet | None:
    column, rows = date_column(table.rows), table.rows
    if column is None:
        return None
    stamps = [parse_stamp(row[column]) if len(row) > column else None for row in rows]
    above = _headings_end(rows, stamps, column)
    if above is None:
        return None
    width = max(len(row) for row in rows[above : above + SAMPLE_ROWS])
    headings, title = read_headings(rows[:above], width, table.separator)

    is_total = _total_test(rows[above:], stamps[above:], column)
    kept: list[Row] = []
    kept_stamps: list[Stamp] = []
    lines = []
    left_out = table.lines[above - 1 : above] if above and is_garbled(rows[above - 1]) else []
    for row, line, stamp in zip(rows[above:], table.lines[above:], stamps[above:], strict=True):
        row = row + ("",) * (len(headings) - len(row))
        if not row[column] and kept and any(map(parse_clock, row[column + 1 : column + 2])):
            stamp = kept_stamps[-1]  # the date is given only on a day's first row
        if not stamp or is_total(row, stamp):
            if not stamp:
                _check_stray(row, line, headings, rows[:above], column)
            if _UNIT_NOTE.match(row[0]) and not any(row[2:]):
                title.append(" ".join(row))
            left_out.append(line)
            continue
        if above and any(row[len(headings) :]):
            raise InputError(
                f"line {line} has more cells than there are headings. If its numbers have decimal "
                "commas, put them in quotation marks or save with semicolons."
            )
        kept.append(row)
        lines.append(line)
        kept_stamps.append(stamp)
    if left_out:
        notes.append(
            f"Left out {counted(len(left_out), 'row')} without a time, from line {left_out[0]}."
        )
    headings += [""] * (0 if above else width - len(headings))
    sheet = Sheet(title, headings, kept, np.array(lines), column, kept_stamps, table.separator)
    return _unfolded(sheet) if kept else None


def _total_test(
    rows: list[Row], stamps: list[Stamp | None], column: int
) -> Callable[[Row, Stamp], bool]:
    """A test for dated rows that are totals: by their label, or by lacking the others' time."""
    sample = [row for row in spread(rows) if len(row) > column and parse_stamp(row[column])]
    most = 0.6 * len(sample)
    cells = [cell for row in sample for cell in row[:3]]
    usual = {cell for cell in set(cells) if _TOTAL.match(cell) and cells.count(cell) > most}
    time_apart = sum(any(map(parse_clock, row[column + 1 : column + 2])) for row in sample) > most
    # A bare date is midnight, unless the file writes its midnights out.
    seconds = [stamp.clock.seconds if stamp.clock else None for stamp in stamps if stamp]
    bare_is_total = any(seconds) and seconds.count(0) + seconds.count(DAY) >= seconds.count(None)

    def is_total(row: Row, stamp: Stamp) -> bool:
        labels = row[: min(column, 3)] if stamp.clock else row[:3]
        if any(_TOTAL.match(cell) and cell not in usual for cell in labels):
            return True
        return not stamp.clock and (
            bare_is_total or (time_apart and not any(row[column + 1 : column + 2]))
        )

    return is_total


def _headings_end(rows: list[Row], stamps: list[Stamp | None], column: int) -> int | None:
    """The position of the first timed row. A title may hold a date too, but not row after row."""
    dated = [i for i, stamp in enumerate(stamps[: 50 * SAMPLE_ROWS]) if stamp]
    clocked = [i for i in dated if (stamp := stamps[i]) and stamp.clock]
    dated = clocked if len(clocked) > 0.8 * len(dated) else dated
    numbered = (i for i in dated if any(map(is_number, rows[i][:column] + rows[i][column + 1 :])))
    first = next(numbered, None)
    if first is None:
        return None
    after = rows[first + 1 : first + 2]
    if after and not stamps[first + 1] and not any(map(is_number, after[0])):
        first = next(numbered, first)
    while first and stamps[first - 1]:
        first -= 1
    return first


def _check_stray(row: Row, line: int, headings: list[str], above: list[Row], column: int) -> None:
    """Refuse a row that is not a reading, if leaving it out would misread the file."""
    if re.match(r"\d+[-./]\d+[-./]\d+[ T]\d[\d:]*\Z", row[column]) and any(map(is_number, row)):
        raise InputError(f"line {line}: {row[column]!r} is not a time that exists. Correct it.")
    first = plain_words(row[column])
    if first and any(len(r) > column and plain_words(r[column]) == first for r in above[-2:]):
        for cell, heading in zip(row, headings, strict=False):
            was, now = (re.sub(r"\W", "", plain_words(text)) for text in (heading, cell))
            if now not in was and units_in(cell) + units_in(heading):
                raise InputError(
                    f"line {line} changes the heading {heading!r} to {cell!r}. "
                    "Split the file there."
                )


def _unfolded(sheet: Sheet) -> Sheet:
    """A table with one day in each row, as one with a row for each slot."""
    slots = {
        i: match["slot"].strip()
        for i, heading in enumerate(sheet.headings)
        if (match := _SLOT_HEADING.fullmatch(heading))
    }
    if len(slots) < FEWEST_SLOTS:
        return sheet
    if len(slots) * len(sheet.rows) > MAX_SLOTS:
        raise too_many("slots")
    others = [i for i in range(len(sheet.headings)) if i not in slots]
    # Numbers beside the slots are the day's totals; only their unit is of use.
    kept = [i for i in others if i == sheet.date_column or not any(map(is_number, sheet.sample(i)))]
    first = sheet.headings[min(slots)]
    totals = [sheet.headings[i] for i in others if _TOTAL.match(sheet.headings[i])]
    units = units_in(first) or units_in(" ".join([*totals, sheet.headings[sheet.date_column]]))
    ending = " ending" if re.match(r"he|.*end", first, re.IGNORECASE) else ""
    days = [_slots_of_day(row, slots) for row in sheet.rows]
    rows = [
        (*(row[k] for k in kept), slots[i], row[i])
        for row, day in zip(sheet.rows, days, strict=True)
        for i in day
    ]
    return sheet._replace(
        headings=[
            *(sheet.headings[k] for k in kept),
            f"interval{ending}",
            " ".join(["one day a row,", *(unit.name for unit in units)]).rstrip(","),
        ],
        rows=rows,
        lines=np.repeat(sheet.lines, list(map(len, days))),
        date_column=kept.index(sheet.date_column),
        stamps=[
            Stamp(stamp.date, None)
            for stamp, day in zip(sheet.stamps, days, strict=True)
            for _ in day
        ],
    )


def _slots_of_day(row: Row, slots: dict[int, str]) -> list[int]:
    """A day's columns. A day shorter than the longest leaves its last numbered slots blank."""
    day, fewest = list(slots), len(slots) - len(slots) // 12
    while len(day) > fewest and slots[day[-1]].isdigit() and is_blank(row[day[-1]]):
        day.pop()
    return day
