"""One cell of text, to a date, a time of day or both."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from paed_gym.data.meters.readings import DAY, HOUR, MINUTE
from paed_gym.data.meters.words import means

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "jst": 9, "kst": 9,
}  # fmt: skip

_WORD = r"[^\W\d_]{3,10}\.?"
_NTH = r"\d{1,2}(?:st|nd|rd|th|er)?"
_DATE = (
    rf"\d{{4}}[-./ ]\d\d?[-./ ]\d\d?|\d\d?[-./] ?\d\d?[-./] ?(?:\d{{4}}|\d\d)|(?:19|20)\d{{6}}"
    rf"|{_NTH}[-./ ]{{0,2}}{_WORD}[-./, ]{{0,2}}(?:\d{{4}}|\d\d)|\d{{4}}[-./ ]{_WORD}[-./ ]\d\d?"
    rf"|{_WORD}[-/ ]{_NTH}[-/, ]{{1,2}}(?:\d{{4}}|\d\d)|\d{{4}}\u5e74\d\d?\u6708\d\d?\u65e5"
)
_STAMP = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??(?P<date>{_DATE})"
    r"(?:(?:\.?[\s,T_:]+(?:at |- )?|-(?=\d\d:)|(?<=\d{8}))(?P<rest>\d.*))?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.h]?)(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?(?:\s*uhr)?\s*\(?(?P<zone>[a-z]{1,4})?\)?"
    r"(?:\s*(?P<sign>[-+\u2212])(?P<offset>\d\d?(?::?\d\d)?))?",
    re.IGNORECASE,
)
_UNTIL = re.compile(r"\s+(?:to|bis|until|[-\u2013\u2014~\u00e0a/])\s+|\s*[\u2013\u2014~]\s*", re.I)
_HOURS = re.compile(r"(\d\d?) ?[-\u2013] ?(\d\d?)(?: ?(?:h|uhr))?", re.IGNORECASE)
# Other spellings: the time first, the year last, and a zone's name after its offset.
_RESPELLINGS = (
    (re.compile(r"(\d\d?:[\d:]+(?: ?[AaPp][Mm])?),? (.{6,})"), r"\2 \1"),
    (re.compile(r"(.+) (\d\d?:[\d:]+(?: [A-Z]{3,4})?) (\d{4})"), r"\1 \3 \2"),
    (re.compile(r"(.+\d)\[[\w/]+\]"), r"\1"),
)
_DURATION = re.compile(
    r"(?P<bare>\d{1,7})(?:[.,]0+)?"
    r"|(?:PT)?(?:(?P<h>\d{1,4}) ?(?:h[a-z]*|:) ?)?(?:(?P<m>\d{1,5}) ?(?:m(?:in[a-z]*)?|:|$))?"
    r"(?:(?P<s>\d{1,7}) ?s?)?",
    re.IGNORECASE,
)
_TIGHT_UNTIL = re.compile(r"[-/]")


class Clock(NamedTuple):
    """A time of day in seconds, its offset from UTC if given, and the end of its period if any."""

    seconds: int
    offset: int | None = None
    until: int | None = None


class Stamp(NamedTuple):
    """A date, still as text because its order may be unknown, and perhaps a time of day."""

    date: str
    clock: Clock | None


def parse_stamp(cell: str) -> Stamp | None:
    """Return a date with or without a time. Of a period "A to B", it is A."""
    if not 5 < len(cell) < 120:
        return None
    if stamp := _stamp(cell):
        return stamp
    others = (m.expand(usual) for form, usual in _RESPELLINGS if (m := form.fullmatch(cell)))
    return next(filter(None, map(_stamp, others)), None)


def _stamp(cell: str) -> Stamp | None:
    match = _STAMP.fullmatch(cell)
    if not match or not possible_days(match["date"]):
        return None
    if (rest := match["rest"]) is None:
        return Stamp(match["date"], None)
    clock = parse_clock(rest, True)
    if clock is None:
        for until in (*_UNTIL.finditer(rest), *_TIGHT_UNTIL.finditer(rest)):
            if end := _STAMP.fullmatch(rest[until.end() :]):
                clock = parse_clock(rest[: until.start()], True)
                last = parse_clock(end["rest"] or "0", True) or Clock(0)
                return clock and Stamp(match["date"], clock._replace(until=last.seconds))
    return clock and Stamp(match["date"], clock)


@lru_cache(maxsize=8192)
def parse_clock(cell: str, after_date: bool = False) -> Clock | None:
    """Return a time of day, or the start of a period within a day.

    On its own a time needs a colon, an `h`, or AM or PM, to tell it from a number.
    """
    if len(cell) > 60:
        return None
    hours = _HOURS.fullmatch(cell)
    if hours and int(hours[1]) < 24 and int(hours[2]) - int(hours[1]) in (1, -23):
        return Clock(int(hours[1]) * HOUR, until=int(hours[2]) * HOUR)
    for until in (*_UNTIL.finditer(cell), *_TIGHT_UNTIL.finditer(cell)):
        first, last = _clock(cell[: until.start()], after_date), _clock(cell[until.end() :], False)
        # After a date, 00:00-05:00 is an offset from UTC, and 00:00-00:15 is a period.
        if first and last:
            length = (last.seconds - first.seconds) % DAY
            spaced = until[0] != "-" or not after_date
            if spaced or (length <= HOUR and cell.count(":") == 2 and last.seconds % HOUR):
                return first._replace(until=last.seconds)
    return _clock(cell, after_date)


def _clock(cell: str, lenient: bool) -> Clock | None:
    match = _CLOCK.fullmatch(cell)
    if not match or not (lenient or match["half"] or match["mark"] in (":", "h", "H")):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = round(float((match["second"] or "0").replace(",", ".")))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds, zone = hour * HOUR + minute * MINUTE + second, (match["zone"] or "").lower()
    if minute > 59 or second > 60 or seconds > DAY or zone not in ("", *_ZONE_HOURS):
        return None
    if match["offset"] is None:
        return Clock(seconds, _ZONE_HOURS[zone] * HOUR if zone else None)
    digits = match["offset"].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
    offset = int(hours) * HOUR + int(minutes) * MINUTE
    return Clock(seconds, offset if match["sign"] == "+" else -offset) if int(hours) < 24 else None


def parse_duration(cell: str, bare: int) -> int:
    """Return the seconds of PT1H, 30 min or 00:15, or else 0.

    A bare number counts `bare` seconds each.
    """
    match = _DURATION.fullmatch(cell)
    sizes = {"bare": bare, "h": HOUR, "m": MINUTE, "s": 1}
    return sum(int(match[part] or 0) * size for part, size in sizes.items()) if match else 0


@lru_cache(maxsize=8192)
def possible_days(text: str) -> dict[str, int]:
    """Return the days from 1970 that a date can mean, by its order: `dmy`, `mdy` or `ymd`."""
    if text.isdigit():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d_]{3,}", text)
    days = {}
    for order in ("dmy", "mdy", "ymd"):
        field = dict(zip(order, parts, strict=False))
        try:
            year = int(field["y"])
            month = int(field["m"]) if field["m"].isdigit() else _month_number(field["m"])
            if len(field["y"]) == 2:
                year += 2000 if year < 70 else 1900
            if 1970 <= year < 2200 and len(field["d"]) < 3:
                days[order] = (date(year, month, int(field["d"])) - date(1970, 1, 1)).days
        except (ValueError, KeyError):
            continue
    # With a four-digit year first, or a named month, one reading must serve any --dates.
    if len(days) == 1 and (len(parts[0]) == 4 or not all(map(str.isdigit, parts))):
        return dict.fromkeys(("dmy", "mdy", "ymd"), *days.values())
    return days


def _month_number(name: str) -> int:
    for number, month in enumerate(_MONTHS, 1):
        if means(name, month):
            return number
    raise ValueError(name)
