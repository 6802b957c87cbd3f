"""Finding a table's headings and timed rows among its titles, totals and footers."""

import re
from collections.abc import Callable

import numpy as np

from paed_gym.common.errors import InputError, unknown
from paed_gym.data.meters.across import upright
from paed_gym.data.meters.days import turned, unfolded
from paed_gym.data.meters.headings import is_garbled, read_headings, title_lines
from paed_gym.data.meters.numbers import is_number
from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.meters.readings import DAY, Row, Table, counted
from paed_gym.data.meters.sheet import SAMPLE_ROWS, Sheet, spread
from paed_gym.data.meters.spellings import date_column, respelled
from paed_gym.data.meters.stamps import Stamp, parse_clock, parse_stamp
from paed_gym.data.meters.units import units_in
from paed_gym.data.meters.words import pattern, plain_words, says

_TOTAL = re.compile(rf"\W*(\w+ )?{pattern('total', 'extreme', 'average').pattern}\b", re.I)
_NO_SUCH_TIME = re.compile(r"\d+[-./]\d+[-./]\d+[ T]\d[\d:]*")
_UNIT_NOTE = re.compile(rf"\W*(all\w* )?{pattern('readings').pattern}", re.IGNORECASE)


def find_sheet(tables: list[Table], options: ClockOptions, notes: list[str]) -> Sheet:
    """Return the timed rows of a file. Worksheets with the same headings are joined."""
    if options.sheet is not None and options.sheet not in (names := [t.name for t in tables]):
        raise unknown("worksheet", options.sheet, filter(None, names))
    found: dict[str, Sheet] = {}
    cover: list[str] = []
    for table in tables:
        is_wanted = options.sheet in (None, table.name)
        if is_wanted and (sheet := _timed_part(_reshaped(table, options), notes)):
            found[table.name] = sheet
        elif len(table.rows) < SAMPLE_ROWS:
            cover += title_lines(table.rows)
    if not found:
        raise InputError(
            "it has no rows with a date, a time and a number. Is it the right file? For dates "
            "with no year, or values alone, give the first day with `start`."
        )

    # Beside the readings there may be a summary by day or by month.
    largest = max(found.values(), key=lambda sheet: len(sheet.rows))
    alike = {name: s for name, s in found.items() if s.headings == largest.headings}
    if any(n not in alike and 5 * len(s.rows) > len(largest.rows) for n, s in found.items()):
        raise InputError(
            f"it has readings on {', '.join(map(repr, found))}. Pick one with `sheet`."
        )
    if not largest.separator:
        notes.append(f"Workbook, read from {', '.join(map(repr, alike))}.")
    return _joined(alike)._replace(title=largest.title + cover)


def _reshaped(table: Table, options: ClockOptions) -> Table:
    return respelled(upright(turned(table), as_rows=bool(options.where)), options)


def _joined(sheets: dict[str, Sheet]) -> Sheet:
    """One sheet of all the rows. A last column says which worksheet or block each is from."""
    first, parts = next(iter(sheets.values())), sheets.values()
    rows, headings = [row for sheet in parts for row in sheet.rows], first.headings
    blocks = np.concatenate([sheet.blocks for sheet in parts])
    if len(sheets) > 1:
        blocks = np.concatenate([f"{name} " + sheet.blocks for name, sheet in sheets.items()])
    if blocks[0] != blocks[-1]:
        rows = [(*row[: len(headings)], block) for row, block in zip(rows, blocks, strict=True)]
        headings = [*headings, "block"]
    lines = np.concatenate([sheet.lines for sheet in parts])
    stamps = [stamp for sheet in parts for stamp in sheet.stamps]
    return first._replace(headings=headings, rows=rows, lines=lines, stamps=stamps, blocks=blocks)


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
    lines, blocks, tops, strays = [], [], [rows[:above]], list[Row]()
    left_out = table.lines[above - 1 : above] if above and is_garbled(rows[above - 1]) else []
    for row, line, stamp in zip(rows[above:], table.lines[above:], stamps[above:], strict=True):
        row = row + ("",) * (len(headings) - len(row))
        if not row[column] and kept and any(map(parse_clock, row[column + 1 : column + 2])):
            stamp = kept_stamps[-1]  # the date is given only on a day's first row
        if not stamp or is_total(row, stamp):
            if not stamp and _NO_SUCH_TIME.fullmatch(row[column]) and any(map(is_number, row)):
                raise InputError(
                    f"line {line}: {row[column]!r} is not a time that exists. Correct it."
                )
            strays.append(row)
            if not stamp and _repeats_headings(row, line, headings, column):
                tops.append(strays)
            if _UNIT_NOTE.match(row[0]) and not any(row[2:]):
                title.append(" ".join(row))
            left_out.append(line)
            continue
        if above and any(row[len(headings) :]):
            raise InputError(
                f"line {line} has more cells than there are headings. If its numbers have decimal "
                "commas, put them in quotation marks or save with semicolons."
            )
        strays = []
        kept.append(row)
        lines.append(line)
        blocks.append(len(tops) - 1)
        kept_stamps.append(stamp)
    if left_out:
        notes.append(
            f"Left out {counted(len(left_out), 'row')} without a time, from line {left_out[0]}."
        )
    if not kept:
        return None
    headings += [""] * (0 if above else width - len(headings))
    names = np.array(_block_names(tops), object)[blocks]
    sheet = Sheet(
        title, headings, kept, np.array(lines), column, kept_stamps, table.separator, names
    )
    return unfolded(sheet, table.column_lines)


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


def _repeats_headings(row: Row, line: int, headings: list[str], column: int) -> bool:
    """Whether a row without a time is the headings again. They must mean what they did."""
    first = plain_words(row[column])
    if not re.search(r"\w", first) or f" {first} " not in f" {plain_words(headings[column])} ":
        return False
    for cell, heading in zip(row, headings, strict=False):
        was, now = (re.sub(r"\W", "", plain_words(text)) for text in (heading, cell))
        is_export = says(cell, "export") and says(heading, "import")
        differs = units_in(cell) != units_in(heading) if is_export else now not in was
        if differs and units_in(cell) + units_in(heading):
            raise InputError(
                f"line {line} changes the heading {heading!r} to {cell!r}. Split the file there."
            )
    return True


def _block_names(tops: list[list[Row]]) -> list[str]:
    """Each block's number, and the words by which the rows above it differ from the others'."""
    depth = min(map(len, tops))
    words = [dict.fromkeys(" ".join(map(" ".join, t[len(t) - depth :])).split()) for t in tops]
    common = set(words[0]).intersection(*words)
    if any(2 * len(common) < len(split) for split in words):
        words = [{} for _ in tops]  # they are not one form, filled in differently
    return [
        " ".join([f"#{number}", *(word for word in split if word not in common)])
        for number, split in enumerate(words, 1)
    ]
