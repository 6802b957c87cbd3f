"""Tables with one day in each row or column, to one reading in each row."""

import re
from itertools import zip_longest

import numpy as np

from paed_gym.data.meters.headings import FEWEST_SLOTS, is_identifier
from paed_gym.data.meters.numbers import is_blank, is_number
from paed_gym.data.meters.options import MAX_SLOTS, too_many
from paed_gym.data.meters.readings import Row, Table
from paed_gym.data.meters.sheet import SAMPLE_ROWS, Sheet
from paed_gym.data.meters.stamps import Stamp, parse_stamp
from paed_gym.data.meters.units import units_in
from paed_gym.data.meters.words import pattern, says

_SLOT_HEADING = re.compile(
    rf"(?:(?:{pattern('slot').pattern}|ending|end|start|[km]?wh?)[ _#]*)*"
    r"[(\[]?(?P<slot>\d[\d:.\-\u2013 apmto]*?)[)\]]?[ _]*[(\[]?(?:[km]?wh?)?[)\]]?",
    re.IGNORECASE,
)


def turned(table: Table) -> Table:
    """Return a table with one day in each column, as one with a day in each row."""
    for at, row in enumerate(table.rows[:SAMPLE_ROWS]):
        below = table.rows[at + 1 : at + 1 + FEWEST_SLOTS]
        days = {stamp.date for cell in row[1:] if (stamp := parse_stamp(cell))}
        if len(days) > max(1, len(row) / 2) and len(below) == FEWEST_SLOTS:
            if any(parse_stamp(cell) for cells in below for cell in cells):
                break
            if sum(bool(_SLOT_HEADING.fullmatch(cells[0])) for cells in below) > FEWEST_SLOTS - 2:
                columns = list(zip_longest(*table.rows[at:], fillvalue=""))
                return table._replace(
                    rows=table.rows[:at] + columns,
                    lines=table.lines[:at] + [table.lines[at]] * len(columns),
                    column_lines=tuple(table.lines[at:]),
                )
    return table


def unfolded(sheet: Sheet, column_lines: tuple[int, ...]) -> Sheet:
    """Return a table with one day in each row, as one with a row for each slot."""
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
    # Other numbers beside the slots are the day's totals; only their unit is of use.
    kept = [i for i in others if i == sheet.date_column or _is_a_name(sheet, i)]
    first, corner = sheet.headings[min(slots)], sheet.headings[sheet.date_column]
    totals = [sheet.headings[i] for i in others if says(sheet.headings[i], "total")]
    units = units_in(first) or units_in(" ".join([*totals, corner]))
    ends = re.match(r"he|.*end", first, re.IGNORECASE) or (column_lines and says(corner, "end"))
    days = [_slots_of_day(row, slots) for row in sheet.rows]
    counts = list(map(len, days))
    way = "column" if column_lines else "row"
    lines = [column_lines[i] for day in days for i in day] if column_lines else None
    return sheet._replace(
        headings=[
            *(sheet.headings[k] for k in kept),
            "interval ending" if ends else "interval",
            " ".join([f"one day a {way},", *(unit.name for unit in units)]).rstrip(","),
        ],
        rows=[
            (*(row[k] for k in kept), slots[i], row[i])
            for row, day in zip(sheet.rows, days, strict=True)
            for i in day
        ],
        lines=np.array(lines) if lines else np.repeat(sheet.lines, counts),
        date_column=kept.index(sheet.date_column),
        stamps=[
            Stamp(stamp.date, None)
            for stamp, count in zip(sheet.stamps, counts, strict=True)
            for _ in range(count)
        ],
        blocks=np.repeat(sheet.blocks, counts),
    )


def _is_a_name(sheet: Sheet, index: int) -> bool:
    cells = sheet.sample(index)
    return not any(map(is_number, cells)) or is_identifier(sheet.headings[index], cells)


def _slots_of_day(row: Row, slots: dict[int, str]) -> list[int]:
    """A day's columns. A day shorter than the longest leaves its last numbered slots blank."""
    day, fewest = list(slots), len(slots) - len(slots) // 12
    while len(day) > fewest and slots[day[-1]].isdigit() and is_blank(row[day[-1]]):
        day.pop()
    return day
