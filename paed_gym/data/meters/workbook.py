"""An xlsx workbook, to one table for each worksheet."""

import io
import re
import unicodedata
import zipfile
import zlib
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from paed_gym.common.errors import InputError
from paed_gym.data.meters.numbers import evident_decimal, number_text
from paed_gym.data.meters.options import MAX_FILE_MB, MAX_SLOTS, too_many
from paed_gym.data.meters.readings import DAY, Table

# The reader fills in the whole rectangle around a sheet's cells, so one far cell costs gigabytes.
MAX_CELLS = 10 * MAX_SLOTS

_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d{1,10})["']""")
_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
    OSError,
)
_EXCEL_DAY_ZERO = datetime(1899, 12, 31)


def read_workbook(content: bytes) -> list[Table]:
    """Return the worksheets of a workbook that unpacks to no more than the limits."""
    try:
        _check_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        tables = []
        for name in book.sheet_names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            tables.append(_table(cells, name))
            if sum(len(table.rows) for table in tables) > MAX_SLOTS:
                raise too_many("rows")
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"it is not a workbook that can be read ({error}).") from None
    return tables


def _table(cells: list[list[Any]], name: str) -> Table:
    # Where numbers that were typed as text have decimal commas, the real ones get them too.
    marks = [
        "," if evident_decimal([c for c in set(column) if isinstance(c, str)]) == "comma" else "."
        for column in zip(*cells, strict=True)
    ]
    rows = {n: row for n, raw in enumerate(cells, 1) if any(row := tuple(map(_text, raw, marks)))}
    return Table(list(rows.values()), list(rows), name=name)


def _check_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_MB * 1e6:
            raise InputError(f"it unpacks to more than the limit of {MAX_FILE_MB} MB.")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "it is a zip archive, not an xlsx workbook. Unpack it, or save as CSV."
            )
        for member in archive.infolist():
            rows, columns, tail = 0, 1, b""
            with archive.open(member) as file:
                while block := file.read(1 << 22):
                    block, tail = tail + block, block[-32:]
                    if b"<!ENTITY" in block:
                        raise InputError("it declares XML entities, which are not read.")
                    if references := _CELL.findall(block):
                        letters, numbers = zip(*references, strict=True)
                        rows = max(rows, *map(int, set(numbers)))
                        columns = max(columns, *map(_column_number, set(letters)))
            if rows * columns > MAX_CELLS:
                raise InputError(
                    f"a worksheet spans more than the limit of {MAX_CELLS:,} cells. "
                    "Delete its far rows and columns."
                )


def _column_number(letters: bytes) -> int:
    return sum((c - 64) * 26**place for place, c in enumerate(reversed(letters.upper()[:8])))


def _text(value: Any, mark: str = ".") -> str:
    if isinstance(value, float):
        return number_text(value).replace(".", mark)
    if isinstance(value, datetime):
        if value.year > 1900:
            return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        value = timedelta(seconds=(value - _EXCEL_DAY_ZERO).total_seconds() % DAY or DAY)
    elif isinstance(value, date) and value.year <= 1900:
        value = time()  # a time cell that holds a whole day
    if isinstance(value, time):
        value = datetime.combine(_EXCEL_DAY_ZERO, value) - _EXCEL_DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return unicodedata.normalize("NFKC", str(value)).strip()
