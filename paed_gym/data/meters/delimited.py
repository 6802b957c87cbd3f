"""Text in any usual encoding and separator, to a table."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator

from paed_gym.common.errors import InputError
from paed_gym.common.text import decode
from paed_gym.data.meters.numbers import is_number
from paed_gym.data.meters.options import MAX_SLOTS, too_many
from paed_gym.data.meters.readings import Row, Table
from paed_gym.data.meters.stamps import parse_clock, parse_stamp

# In order of preference: a comma may be a decimal mark, and a space may be inside a time stamp.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SEPARATORS |= {"  ": "runs of spaces", " ": "spaces"}
_SAMPLE_LINES = 300
_HAS_DATE = re.compile(r"\n\W*\d+[-./]\d+[-./]\d+")


def read_delimited(content: bytes, notes: list[str]) -> Table:
    """The rows of a text file."""
    if content.count(b"\n") > 2 * MAX_SLOTS:
        raise too_many("rows")
    text, encoding = decode(content, "it")
    text = unicodedata.normalize("NFKC", text)  # full-width digits, and spaces that do not break
    # Files that were joined end to end keep their byte-order marks.
    lines = re.split(r"\r*\n|\r", text.replace("\ufeff", ""))
    sample = lines[:: len(lines) // _SAMPLE_LINES + 1] + lines[:_SAMPLE_LINES]
    scores = {separator: _timed_rows(sample, separator) for separator in _SEPARATORS}
    separator = next(s for s, score in scores.items() if score >= 0.6 * max(scores.values()))
    notes.append(f"Text in {encoding}, separated by {_SEPARATORS[separator]}.")

    table = Table([], [], separator)
    for line, row in _split(lines, separator):
        if any(row):
            table.rows.append(row)
            table.lines.append(line)
            if len(table.rows) > MAX_SLOTS:
                raise too_many("rows")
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


def _timed_rows(lines: list[str], separator: str) -> int:
    """How many lines this separator splits into a time and a number."""
    count = 0
    for line in lines:
        try:
            cells = next(_split([line[:2000]], separator))[1]
        except (InputError, StopIteration):
            continue
        numbers = sum(map(is_number, cells))
        # Some tables give the time as plain numbers.
        timed = any(parse_stamp(cell) or parse_clock(cell) for cell in cells)
        timed = timed or (numbers > 1 and all(map(is_number, cells[:2])))
        count += bool(numbers and timed)
    return count
