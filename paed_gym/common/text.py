"""Turning a user's bytes into text, and keeping it text."""

import codecs
import re

from paed_gym.common.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 65_536


def decode(content: bytes, source: object) -> tuple[str, str]:
    """The text of a file and the name of its encoding."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{source} is damaged: byte {error.start} is not valid {error.encoding} text."
            ) from None
        encoding = _code_page(content[:_SAMPLE_BYTES])
        text = content.decode(encoding, errors="replace")
    if "\x00" in text[:_SAMPLE_BYTES].rstrip("\x00"):
        raise InputError(f"{source} is not a text file: it holds NUL bytes.")
    return text.rstrip("\x00\x1a"), encoding.removesuffix("-sig")


def one_line(text: str) -> str:
    """Text with a space for each line break or control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def literal(name: str, width: int = 30) -> str:
    """A name that Matplotlib shows as it is: not as mathematics, and not hidden from a legend."""
    name = one_line(name)
    name = name if len(name) <= width else name[: width - 3] + "..."
    return re.sub("^_", " _", name.replace("$", r"\$"))


def _marked_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: the high byte of nearly every character is zero.
    head = content[:1024]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 and head[1 - offset :: 2].count(0) == 0:
            return encoding
    return "utf-8"


def _code_page(sample: bytes) -> str:
    # Western text has lone accented letters, too few for statistics to tell code pages apart.
    # Other scripts come in runs.
    if not any(min(sample[i : i + 4]) > 127 for i in range(len(sample) - 3)):
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample).best()
    return guess.encoding if guess else "cp1252"


def is_about_format(note: str) -> bool:
    """Whether a reader's note only says how a file is written, which a report keeps aside."""
    return note.removeprefix("Spot prices: ").startswith(("Text in ", "Dates have the "))
