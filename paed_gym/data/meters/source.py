"""Opening a file, and sending it to the reader of its kind."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike, read_bytes
from paed_gym.common.text import decode
from paed_gym.data.meters.delimited import read_delimited
from paed_gym.data.meters.layout import find_sheet
from paed_gym.data.meters.mscons import is_edifact, read_mscons
from paed_gym.data.meters.nem12 import is_nem, read_nem12
from paed_gym.data.meters.options import MAX_FILE_MB, MAX_SLOTS, ClockOptions, too_many
from paed_gym.data.meters.sheet import Sheet
from paed_gym.data.meters.workbook import read_workbook


def open_source(path: PathLike) -> bytes:
    """Return the content of a file that is within the limit on size."""
    return read_bytes(path, MAX_FILE_MB)


def is_xml(content: bytes) -> bool:
    """Return whether a file starts with a tag.

    Its bytes tell its kind better than its name does.
    """
    head = content[:4096].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return bool(re.match(rb"<[?!\w]", head))


def read_sheet(content: bytes, options: ClockOptions, notes: list[str]) -> Sheet:
    """Return the timed rows of a workbook or a text file."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or a locked workbook. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        tables = read_workbook(content)
    elif _rows_in(content) > MAX_SLOTS:
        raise too_many("rows")
    else:
        text, encoding = decode(content, "it")
        tables = [
            read_mscons(text, notes) if is_edifact(text) else read_delimited(text, encoding, notes)
        ]
    tables = [read_nem12(table, options, notes) if is_nem(table) else table for table in tables]
    return find_sheet(tables, options, notes)


def _rows_in(content: bytes) -> int:
    """About how many lines of a text have anything in them, without decoding it."""
    end = b"\n" if b"\n" in content else b"\r"
    if (lines := content.count(end)) <= MAX_SLOTS:
        return lines
    return lines - content.translate(None, b"\x00 \t,;\r".replace(end, b"")).count(2 * end)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before any error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
