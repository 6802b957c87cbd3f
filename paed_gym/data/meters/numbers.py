"""A column of text, to numbers."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.readings import Integers
from paed_gym.model.cycle import Floats

Decimal = Literal["point", "comma"]

_NUMBER = re.compile(
    r"(?P<open>\(?)(?P<sign>[-+\u2212\u2013]?)\s?"
    r"(?P<digits>\d{1,3}(?:[ '\u2019\u00a0\u202f\u2009]\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)"
    r"(?P<power>e[-+]?\d+)?(?P<minus>-?)\)?\s*(?P<unit>[km]?wh?)?",
    re.IGNORECASE,
)
_BLANK = re.compile(
    r"[-\u2013\u2014?*.]*|#?n[/.]?a[.n]?|null|none|missing|no data|unavailable|unknown|-9{3,}", re.I
)
_SPACING = re.compile(r"[^\d.,]")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    "point": re.compile(r"(\d{1,3}(,\d{2,3})*,\d{3}|\d*)(\.\d*)?"),
    "comma": re.compile(r"(\d{1,3}(\.\d{3})+|\d*)(,\d*)?"),
}
_TO_PLAIN = {"point": str.maketrans("", "", ","), "comma": str.maketrans(",", ".", ".")}


def is_number(cell: str) -> bool:
    """Return whether a cell is a number under either decimal mark."""
    match = _NUMBER.fullmatch(cell)
    return bool(match and any(form.fullmatch(_digits(match)) for form in _FORMS.values()))


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty, or one of the usual marks for a missing reading."""
    return bool(_BLANK.fullmatch(cell))


def number_text(value: float) -> str:
    """Return a number as a cell that can be read only one way."""
    text = repr(value).removesuffix(".0")
    # A fourth decimal tells 1.234 from a number with a thousands separator.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def unit_suffixes(cells: Sequence[str]) -> set[str]:
    """Return the units written after the numbers of a column, in lower case."""
    matches = (_NUMBER.fullmatch(cell) for cell in set(cells) if cell[-1:] in "WwHh")
    return {match["unit"].lower() for match in matches if match and match["unit"]}


def evident_decimal(cells: Sequence[str]) -> Decimal | None:
    """Return the decimal mark that most cells can only be read with, if any settles it."""
    votes = {"point": 0, "comma": 0}
    for cell in cells:
        if (match := _NUMBER.fullmatch(cell)) and not (digits := _digits(match)).isdigit():
            sure = digits != match["digits"] or match["power"] or not _EITHER.fullmatch(digits)
            if sure and _FORMS["point"].fullmatch(digits) and digits.count(".") == 1:
                votes["point"] += 1
            elif sure and _FORMS["comma"].fullmatch(digits):
                votes["comma"] += 1
            elif sure and _FORMS["point"].fullmatch(digits):
                votes["point"] += 1
    if not any(votes.values()):
        return None
    return "point" if votes["point"] >= votes["comma"] else "comma"


def parse_numbers(
    cells: Sequence[str], lines: Integers, stated: Decimal | None, likely: dict[str, Decimal | None]
) -> Floats:
    """Return the values of a column, NaN where blank.

    A column whose every mark is followed by three digits could be read either way. `likely` says
    how to take it, by the mark, if its own whole numbers do not show that.
    """
    codes, distinct = pd.factorize(np.array(cells, object))
    texts = distinct.tolist()
    decimal = stated or evident_decimal(texts[:: len(texts) // 50_000 + 1])
    decimal = decimal or _settle(texts, likely)
    values = np.full(len(texts), np.nan)
    for i, text in enumerate(texts):
        if not is_blank(text):
            values[i] = _value(text, decimal)
            if not np.isfinite(values[i]):
                cure = " Check `decimal`." if is_number(text) else " Correct it, or blank it."
                raise InputError(
                    f"line {lines[(codes == i).argmax()]}: {text[:40]!r} is not a number with a "
                    f"decimal {decimal}.{cure}"
                )
    return values[codes]


def _digits(match: re.Match[str]) -> str:
    return _SPACING.sub("", match["digits"])


def _value(text: str, decimal: Decimal) -> float:
    match = _NUMBER.fullmatch(text)
    if not match or not _FORMS[decimal].fullmatch(digits := _digits(match)):
        return np.nan
    size = float(digits.translate(_TO_PLAIN[decimal]) + (match["power"] or ""))
    return -size if match["open"] or match["minus"] or match["sign"] not in "+" else size


def _settle(texts: list[str], likely: dict[str, Decimal | None]) -> Decimal:
    digits = [_digits(match) for text in texts if (match := _NUMBER.fullmatch(text))]
    marked = [text for text in digits if _EITHER.fullmatch(text)]
    if not marked:
        return "point"
    mark = marked[0][-4]
    as_decimal: Decimal = "point" if mark == "." else "comma"
    whole = [float(text) for text in digits if text.isdigit() and float(text)]
    if whole and max(whole) < 1000:
        # Whole numbers lie among decimals, or else just under those with a thousands separator.
        small = np.array([_value(text, as_decimal) for text in marked])
        if abs(np.log(max(whole) / small.max())) < abs(np.log(max(whole) / (1000 * small.min()))):
            return as_decimal
        return "comma" if mark == "." else "point"
    if whole:
        return as_decimal
    if (decimal := likely[mark]) is None:
        raise InputError(
            f"a value such as {marked[0]} may have a decimal mark or a thousands separator. "
            "Say which is the decimal mark with `decimal='point'` or `decimal='comma'`."
        )
    return decimal
