"""Finding a table's headings and timed rows among its titles, totals and footers."""

import re
from collections import Counter
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from paed_gym.common.errors import InputError, unknown
from paed_gym.data.meters.numbers import is_blank, is_number
from paed_gym.data.meters.options import MAX_SLOTS, ClockOptions, too_many
from paed_gym.data.meters.readings import DAY, Integers, Row, Table, counted
from paed_gym.data.meters.stamps import Stamp, parse_clock, parse_stamp, plain_words
from paed_gym.data.meters.units import units_in

_SAMPLE_ROWS = 400
_FEWEST_SLOTS = 12
_TOTAL = re.compile(r"\W*(\w+ )?(sub)?(totals?|sum|summe|gesamt\w*|average|mean|max|min)\b", re.I)
_CALENDAR = (r"year|yyyy|jahr|annee", r"month|mm|monat|mois", r"day|dd|tag|jour")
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
        cells = (row[index] for row in _spread(self.rows))
        return [cell for cell in cells if not is_blank(cell)]


def find_sheet(tables: list[Table], options: ClockOptions, notes: list[str]) -> Sheet:
    """The timed rows of a file. Worksheets with the same headings are joined."""
    if options.sheet is not None and options.sheet not in (names := [t.name for t in tables]):
        raise unknown("worksheet", options.sheet, filter(None, names))
    found: dict[str, Sheet] = {}
    cover: list[str] = []
    for table in tables:
        sheet = (
            _timed_part(_with_dates(table), notes) if options.sheet in (None, table.name) else None
        )
        if sheet:
            found[table.name] = sheet
        elif len(table.rows) < _SAMPLE_ROWS:
            cover += [" ".join(row) for row in table.rows]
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


def _spread(rows: list[Row]) -> list[Row]:
    # A prime stride does not fall in step with the hours of a day.
    stride = next(n for n in (1, 7, 53, 499, 4999, 49_999) if len(rows) <= n * _SAMPLE_ROWS * 4)
    return rows[::stride]


def _date_column(rows: list[Row]) -> int | None:
    """The first column that holds many different dates or, failing that, many dates."""
    cells = Counter(
        (i, cell) for row in _spread(rows) for i, cell in enumerate(row) if parse_stamp(cell)
    )
    distinct, total = Counter(i for i, _ in cells), Counter(i for i, _ in cells.elements())
    common = [i for i in sorted(total) if total[i] > max(total.values()) / 2]
    return next((i for i in common if distinct[i] > max(distinct[j] for j in common) / 2), None)


def _with_dates(table: Table) -> Table:
    """The table with dates as text, where it has them as numbers or in three columns."""
    rows = table.rows
    for at, row in enumerate(rows[:_SAMPLE_ROWS]):
        places = [
            next((i for i, cell in enumerate(row) if re.fullmatch(name, plain_words(cell))), -1)
            for name in _CALENDAR
        ]
        if -1 not in places and _date_column(rows[at:]) is None:
            joined = [
                (
                    "date" if r is row else "-".join(r[i] for i in places if i < len(r)),
                    *(cell for i, cell in enumerate(r) if i not in places),
                )
                for r in rows[at:]
            ]
            return table._replace(rows=rows[:at] + joined)
    sample = _spread(rows)
    if sum(any(map(parse_stamp, row)) for row in sample) > len(sample) / 4:
        return table
    for i in range(4):
        counts = [text for row in sample if len(row) > i and (text := _from_count(row[i]))]
        if len(counts) > len(sample) / 2 and (len(set(counts)) > 1 or len(sample) < 300):
            dated = [
                (*r[:i], _from_count(r[i]) or r[i], *r[i + 1 :]) if len(r) > i else r for r in rows
            ]
            return table._replace(rows=dated)
    return table


def _from_count(cell: str) -> str | None:
    """The time that epoch seconds, epoch milliseconds or a spreadsheet's day number stands for."""
    if re.fullmatch(r"(9\d{8}|[1-3]\d{9})(\d{3}|\.\d*)?", cell):
        seconds, zone = float(cell) / (1000 if float(cell) > 1e11 else 1), "Z"
    elif re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell):
        seconds, zone = (float(cell.replace(",", ".")) - 25_569) * DAY, ""
    else:
        return None
    return f"{datetime(1970, 1, 1) + timedelta(seconds=round(seconds))}{zone}"


def _timed_part(table: Table, notes: list[str]) -> Sheet | None:
    column, rows = _date_column(table.rows), table.rows
    if column is None:
        return None
    stamps = [parse_stamp(row[column]) if len(row) > column else None for row in rows]
    above = _headings_end(rows, stamps, column)
    if above is None:
        return None
    width = max(len(row) for row in rows[above : above + _SAMPLE_ROWS])
    headings, title = _headings(rows[:above], width, table.separator)

    kept: list[Row] = []
    kept_stamps: list[Stamp] = []
    lines = []
    left_out = table.lines[above - 1 : above] if above and _is_garbled(rows[above - 1]) else []
    for row, line, stamp in zip(rows[above:], table.lines[above:], stamps[above:], strict=True):
        row = row + ("",) * (len(headings) - len(row))
        if not row[column] and kept and any(map(parse_clock, row[column + 1 : column + 2])):
            stamp = kept_stamps[-1]  # the date is given only on a day's first row
        if not stamp or (not stamp.clock and any(_TOTAL.match(cell) for cell in row[:3])):
            _check_stray(row, line, headings, rows[:above], column)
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


def _headings_end(rows: list[Row], stamps: list[Stamp | None], column: int) -> int | None:
    """The position of the first timed row. A title may hold a date too, but not row after row."""
    dated = [i for i, stamp in enumerate(stamps[: 50 * _SAMPLE_ROWS]) if stamp]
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


def _headings(above: list[Row], width: int, separator: str) -> tuple[list[str], list[str]]:
    """The headings, which may have their units on a second row, and the title lines."""
    # A line of dashes, a caption or a garbled reading may stand under the headings.
    filled = [0 if _is_garbled(row) else sum(map(_has_word, row)) for row in above]
    wide = [i for i in range(len(above))[-3:] if filled[i] > 1]
    at = wide[-1] if wide else len(above) - 1
    if at < 0 or (not wide and len(above[at]) < 2):
        return [""] * width, [" ".join(row) for row in above]
    used = [at]
    units_only = sum(map(_is_unit_cell, above[at])) > 0.9 * len(above[at])
    if units_only and at and filled[at - 1] >= filled[at]:
        used = [at - 1, at]
    elif at + 1 < len(above) and all(_is_unit_cell(cell) for cell in above[at + 1]):
        used = [at, at + 1]
    count = max(len(above[i]) for i in used)
    headings = [
        " ".join(" ".join(above[i][n] for i in used if n < len(above[i])).split())
        for n in range(count)
    ]
    if separator == " " and count == width - 1:
        headings.insert(1, "time")  # one heading stands over both the date and the time
    return headings, [" ".join(row) for i, row in enumerate(above) if i not in used]


def _is_garbled(row: Row) -> bool:
    """Whether a row without a time has numbers, but too few to be the headings of a day's slots."""
    return 0 < sum(map(is_number, row)) < _FEWEST_SLOTS


def _has_word(cell: str) -> bool:
    return bool(re.search(r"\w", cell))


def _is_unit_cell(cell: str) -> bool:
    symbols = r"[km]?(wh?|va(rh?|h)?)|[^\w\s]*|units?|einheit|[dmyhjt:./ -]+|utc|eur|usd|\W?[cvas]"
    return bool(re.fullmatch(rf"[(\[].*[)\]]|{symbols}", cell, re.IGNORECASE))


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
    if len(slots) < _FEWEST_SLOTS:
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
    rows = [
        (*(row[k] for k in kept), slot, row[i]) for row in sheet.rows for i, slot in slots.items()
    ]
    return sheet._replace(
        headings=[
            *(sheet.headings[k] for k in kept),
            f"interval{ending}",
            " ".join(["one day a row,", *(unit.name for unit in units)]).rstrip(","),
        ],
        rows=rows,
        lines=np.repeat(sheet.lines, len(slots)),
        date_column=kept.index(sheet.date_column),
        stamps=[Stamp(stamp.date, None) for stamp in sheet.stamps for _ in slots],
    )
