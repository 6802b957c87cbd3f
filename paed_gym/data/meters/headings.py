"""The rows above a table's readings, to its headings and its title."""

import re

from paed_gym.data.meters.numbers import is_number
from paed_gym.data.meters.readings import Row
from paed_gym.data.meters.units import UNITS, units_in
from paed_gym.data.meters.words import means, says

FEWEST_SLOTS = 12


def read_headings(above: list[Row], width: int, separator: str) -> tuple[list[str], list[str]]:
    """Return the headings, which may have their units on a second row, and the title lines."""
    # A line of dashes, a caption or a garbled reading may stand under the headings.
    filled = [0 if is_garbled(row) else sum(map(_has_word, row)) for row in above]
    wide = [i for i in range(len(above))[-3:] if filled[i] > 1]
    at = wide[-1] if wide else len(above) - 1
    if at < 0 or (not wide and len(above[at]) < 2):
        return [""] * width, title_lines(above)
    used = [at]
    units_only = sum(map(_is_unit_cell, above[at])) > 0.9 * len(above[at])
    units = [cell for cell in above[at] if cell.lower() in UNITS]
    unnamed = len(set(units)) < len(units) < FEWEST_SLOTS  # only the row above tells them apart
    if at and ((units_only and filled[at - 1] >= filled[at]) or (unnamed and filled[at - 1] > 1)):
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
    elif separator == "  " and count == width + 1 > 2 and says(headings[1], "time"):
        headings[:2] = [" ".join(headings[:2])]  # two headings stand over one stamp
    return headings, title_lines([row for i, row in enumerate(above) if i not in used])


def is_garbled(row: Row) -> bool:
    """Return whether a row with no time has numbers, but too few to head a day's slots."""
    return 0 < sum(map(is_number, row)) < FEWEST_SLOTS


def is_identifier(heading: str, cells: list[str]) -> bool:
    """Return whether a column's numbers are those of meters or accounts."""
    distinct = set(cells)
    if units_in(heading) or not all(map(str.isdigit, distinct)):
        return False
    is_long = all(len(cell) > 7 for cell in distinct) and len(distinct) <= max(1, len(cells) / 2)
    return is_long or says(heading, "identifier")


def _has_word(cell: str) -> bool:
    return bool(re.search(r"\w", cell))


def _is_unit_cell(cell: str) -> bool:
    symbols = r"[km]?(wh?|va(rh?|h)?)|[^\w\s]*|[dmyhjt:./ -]+|utc|eur|usd|\W?[cvas]"
    return means(cell, "unit") or bool(re.fullmatch(rf"[(\[].*[)\]]|{symbols}", cell, re.I))


def title_lines(rows: list[Row]) -> list[str]:
    """Return rows as lines of text, and a line for each unit beside or under its label."""
    lines = [" ".join(row) for row in rows]
    for row, under in zip(rows, [*rows[1:], ()], strict=False):
        for i, cell in enumerate(row):
            if means(cell.rstrip(": "), "unit"):
                near = row[i + 1 : i + 2] + under[i : i + 1]
                lines += [f"Unit: {name}" for name in near if name.lower() in UNITS][:1]
    return lines
