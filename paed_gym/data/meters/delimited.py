"""Text in any usual encoding and separator, to a table."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import pairwise

from paed_gym.common.errors import InputError
from paed_gym.data.meters.numbers import is_number
from paed_gym.data.meters.readings import Row, Table
from paed_gym.data.meters.stamps import parse_clock, parse_stamp

# In order of preference: a comma may be a decimal mark, and a space may be inside a time stamp.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SEPARATORS |= {"  ": "runs of spaces", " ": "spaces"}
_SAMPLE_LINES = 300
_HAS_DATE = re.compile(r"\n\W*\d+[-./]\d+[-./]\d+")


def read_delimited(text: str, encoding: str, notes: list[str]) -> Table:
    """Return the rows of a text file."""
    text = unicodedata.normalize("NFKC", text)  # full-width digits, and spaces that do not break
    # Files that were joined end to end keep their byte-order marks.
    lines = re.split(r"\r*\n|\r", text.replace("\ufeff", ""))
    separator = _separator(lines)
    notes.append(f"Text in {encoding}, separated by {_SEPARATORS[separator]}.")

    table = Table([], [], separator)
    for line, row in _split(lines, separator):
        if any(row):
            table.rows.append(row)
            table.lines.append(line)
    return table


def _split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, Row]]:
    if separator in (" ", "  "):
        gap = re.compile(r"\s{2,}" if separator == "  " else r"\s+(?![\[(]|[AaPp][Mm]\b)")
        yield from enumerate((tuple(gap.split(line.strip())) for line in lines), 1)
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            if reader.line_num > first and any(_HAS_DATE.search(cell) for cell in cells):
                raise csv.Error
            yield first, tuple(map(_clean, cells))
            first = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {first} opens a quotation mark that it never closes.") from None


def _clean(cell: str) -> str:
    cell = cell.strip()
    # Spreadsheets mark a cell as text with ="..." or a leading apostrophe.
    return cell.strip("='\"").strip() if cell[:1] in ("=", "'") else cell


def _separator(lines: list[str]) -> str:
    sample = lines[:: len(lines) // _SAMPLE_LINES + 1] + lines[:_SAMPLE_LINES]
    if _is_one_column(lines[:_SAMPLE_LINES]):
        return "\t"
    rows = {mark: [_cells(line, mark) for line in sample] for mark in _SEPARATORS}
    scores = {mark: sum(map(_is_timed, split)) for mark, split in rows.items()}
    if not any(scores.values()):
        scores = {mark: sum(map(_splits_off_a_number, split)) for mark, split in rows.items()}
    return next(mark for mark, score in scores.items() if score >= 0.6 * max(scores.values()))


def _is_one_column(lines: list[str]) -> bool:
    """Whether each line is one number, such as 56,7, and not a count and a whole number."""
    numbers = [line.strip() for line in lines if is_number(line.strip())]
    firsts = [int(count[0]) for text in numbers if (count := re.match(r"\d+(?=[, ])", text))]
    counts = len(firsts) > 2 and all(
        b - a == firsts[1] - firsts[0] > 0 for a, b in pairwise(firsts)
    )
    return len(numbers) > 0.6 * sum(map(bool, lines)) and not counts


def _cells(line: str, separator: str) -> Row:
    try:
        return next(_split([line[:2000]], separator))[1]
    except (InputError, StopIteration):
        return ()


def _splits_off_a_number(cells: Row) -> bool:
    return len(cells) > 1 and any(map(is_number, cells))


def _is_timed(cells: Row) -> bool:
    """Whether a row has a time and a number. Some tables give the time as plain numbers."""
    numbers = sum(map(is_number, cells))
    if numbers > 1 and all(map(is_number, cells[:2])):
        return True
    return bool(numbers) and any(parse_stamp(cell) or parse_clock(cell) for cell in cells)
