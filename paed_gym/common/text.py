"""Turning a user's bytes into text, and keeping it text."""

import codecs
import re
from contextlib import suppress

from paed_gym.common.errors import InputError

_SAMPLE_BYTES = 65_536


def decode(content: bytes, source: object) -> tuple[str, str]:
    """Return the text of a file and the name of its encoding."""
    encoding = _encoding_of(content)
    text = content.decode(encoding, errors="replace").removeprefix("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text[:_SAMPLE_BYTES]:
        raise InputError(f"{source} is not a text file: it holds NUL bytes.")
    return text, encoding


def one_line(text: str) -> str:
    """Return text with a space for each line break or control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def literal(name: str, width: int = 30) -> str:
    """Return a name that Matplotlib shows as it is, also in a legend, and not as mathematics."""
    name = one_line(name)
    name = name if len(name) <= width else name[: width - 3] + "..."
    return re.sub("^_", " _", name.replace("$", r"\$"))


def _encoding_of(content: bytes) -> str:
    """charset-normalizer's answer, but for the two encodings that it mistakes among numbers."""
    sample = content[:_SAMPLE_BYTES]
    if b"\x00" not in sample.rstrip(b"\x00"):  # UTF-16 and UTF-32 have zeros in every digit
        if content.startswith(codecs.BOM_UTF8):
            return "utf-8"
        with suppress(UnicodeDecodeError):
            content.decode("utf-8")
            return "utf-8"
        # Western text has only a lone "°" or "ø", too few for statistics. Others come in runs.
        if not re.search(rb"[\x80-\xff]{4}", sample):
            return "cp1252"
        sample = sample[: sample.rfind(b"\n") + 1] or sample  # never half a character
    from charset_normalizer import from_bytes

    guess = from_bytes(sample).best()
    return codecs.lookup(guess.encoding).name if guess else "cp1252"


def is_about_format(note: str) -> bool:
    """Return whether a reader's note only says how a file is written. Reports keep those aside."""
    return note.removeprefix("Spot prices: ").startswith(("Text in ", "Dates have the "))
