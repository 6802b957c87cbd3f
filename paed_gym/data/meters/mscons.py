"""Germany's MSCONS messages (EDIFACT), to a table with one reading in each row.

LOC opens a metering location, PIA names a channel by its OBIS code, and each QTY is a reading.
DTM gives its start (163) and end (164), or the channel's start and every reading's length (672).
The qualifiers of QTY are those of EDI@Energy's message description.
"""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from paed_gym.common.errors import InputError
from paed_gym.data.meters.numbers import number_text
from paed_gym.data.meters.options import MAX_SLOTS, each, too_many
from paed_gym.data.meters.readings import Row, Table, counted
from paed_gym.data.meters.words import says

_START = re.compile(r"\W*?(?=UNA.{6}\s*UN[BH]|UN[BH]\+)", re.DOTALL)
_UNITS = {"KWH": "kWh", "KWT": "kW", "MWH": "MWh", "MAW": "MW", "K3": "kvarh", "KVR": "kvar"}
_UNUSABLE, _MISSING, _FORECAST, _TRUE = "20", "Z30", "187", "220"
_QUALITIES = {
    "67": "estimated (substituted)",
    "99": "estimated",
    "201": "estimated (proposed)",
    "Z18": "provisional",
    _FORECAST: "forecast",
}
# The first number of an OBIS code.
_MEDIA = {"4": "heat", "5": "cooling", "6": "heat", "7": "gas", "8": "water", "9": "water"}
_CANCELS, _REPLACES = "1", "5"


@dataclass
class _Message:
    """What the BGM segment and the date (DTM 137) say. `refers_to` is another's number."""

    number: str = ""
    function: str = ""
    refers_to: str = ""
    issued: float = 0.0


@dataclass
class _Reading:
    segment: int
    message: _Message
    qualifier: str
    location: str
    channel: str
    value: str
    unit: str
    start: datetime | None
    end: datetime | None = None

    @property
    def authority(self) -> tuple[bool, float, bool, bool]:
        """What settles two readings of one time. A mere forecast or gap corrects nothing."""
        return (
            self.qualifier not in (_MISSING, _FORECAST),
            self.message.issued,
            self.message.function == _REPLACES,
            self.qualifier == _TRUE,
        )


def is_edifact(text: str) -> bool:
    """Return whether a text opens as an EDIFACT interchange or message does."""
    return bool(_START.match(text[:200]))


def read_mscons(text: str, notes: list[str]) -> Table:
    """Return the readings of every location and channel."""
    readings, cancelled = _readings(text[text.index("UN") :])
    if not readings:
        raise InputError("it is EDIFACT, but has no MSCONS readings.")
    if all(says(reading.channel, "export") for reading in readings):
        raise InputError("all of its MSCONS readings are of export, and none of electricity used.")
    if untimed := [reading for reading in readings if reading.start is None]:
        raise InputError(f"the reading in segment {untimed[0].segment} has no time.")
    notes.append("MSCONS. A line number below counts its segments.")
    readings = _in_force(readings, cancelled, notes)
    if not all(reading.unit for reading in readings):
        notes.append("Readings without a unit have that of their OBIS code.")
    rows: list[Row] = [("Location", "Channel", "Start", "End", "Quantity", "Unit", "Quality")]
    for r in readings:
        channel = f"{r.channel} {_MEDIA.get(r.channel.partition('-')[0], '')}".strip()
        times, unit = (str(r.start), str(r.end or "")), r.unit or _unit(r.channel)
        rows.append((r.location, channel, *times, r.value, unit, _QUALITIES.get(r.qualifier, "")))
    return Table(rows, [0, *(reading.segment for reading in readings)], "+")


def _in_force(readings: list[_Reading], cancelled: set[str], notes: list[str]) -> list[_Reading]:
    """Without the readings that other messages cancel or correct."""
    valid = [
        r for r in readings if r.message.number not in cancelled and r.message.function != _CANCELS
    ]
    if not valid:
        raise InputError("all of its MSCONS readings are cancelled. Ask for the new ones.")
    by_authority = sorted(valid, key=lambda reading: reading.authority)
    best = {(r.location, r.channel, r.start): r for r in by_authority}
    kept = [r for r in valid if _stands(r, best[r.location, r.channel, r.start])]
    if replaced := len(readings) - len(kept):
        notes.append(f"Left out {counted(replaced, 'reading')} that others correct or cancel.")
    return kept


def _stands(reading: _Reading, best: _Reading) -> bool:
    # Without UTC offsets, one message rightly has the times of the doubled hour twice.
    may_be_doubled = reading.message is best.message and not (best.start and best.start.tzinfo)
    return may_be_doubled or reading.authority == best.authority


def _unit(obis: str) -> str:
    code = re.search(r"^1-\d+:[12]\.(\d+)\.", obis)
    return {"5": "kW", "8": "kWh", "9": "kWh", "29": "kWh"}.get(code[1], "") if code else ""


def _readings(text: str) -> tuple[list[_Reading], set[str]]:
    """Every reading, and the numbers of the messages that are cancelled."""
    readings, messages, location, channel = list[_Reading](), [_Message()], "", ""
    reading, opening, start, length = None, None, None, None
    for number, (tag, first, second, third) in enumerate(_segments(text), 1):
        try:
            if tag in ("UNH", "LOC", "LIN"):
                messages += [_Message()] * (tag == "UNH")
                location = second[0] if tag == "LOC" else location
                reading, start = None, opening
            elif tag == "BGM":
                messages[-1].number, messages[-1].function = second[0], third[0]
            elif tag == "RFF" and first[0] == "ACW":
                messages[-1].refers_to = "".join(first[1:2])
            elif tag == "DTM" and first[0] == "137":
                with suppress(ValueError, IndexError):
                    issued = _time(first[1])
                    messages[-1].issued = issued.replace(tzinfo=issued.tzinfo or UTC).timestamp()
            elif tag == "PIA":
                channel = second[0]
            elif tag == "QTY":
                is_blank = first[0] in (_UNUSABLE, _MISSING)
                value = "" if is_blank else number_text(float(first[1].replace(",", ".")))
                unit = "".join(_UNITS.get(code, code) for code in first[2:3])
                begins: datetime | None = start if length else None
                reading = _Reading(
                    number, messages[-1], first[0], location, channel, value, unit, begins
                )
                readings.append(reading)
                start = start + length if start and length else None
            elif tag == "DTM" and first[0] == "672":
                length = timedelta(minutes=int(first[1]))
            elif tag == "DTM" and reading and first[0] in ("163", "164"):
                setattr(reading, "start" if first[0] == "163" else "end", _time(first[1]))
            elif tag == "DTM" and first[0] == "163":
                opening = start = _time(first[1])
        except (ValueError, IndexError, OverflowError):
            raise InputError(f"segment {number}, a {tag}, is not valid.") from None
        if len(readings) > MAX_SLOTS:
            raise too_many("readings")
    if readings and tag not in ("UNT", "UNZ"):
        raise InputError("it ends before its last message does. Download it again.")
    return readings, {m.refers_to for m in messages if m.function == _CANCELS and m.refers_to}


def _time(text: str) -> datetime:
    return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '0000'}")


def _segments(text: str) -> list[tuple[str, Row, Row, Row]]:
    """Each segment's tag, and the components of its first three elements."""
    from pydifact.exceptions import EDISyntaxError
    from pydifact.parser import Parser

    text = re.sub(r"[\r\n]+", "", text).rstrip()
    if text.startswith("UNA"):  # interchanges that were joined end to end each name their marks
        text = text[:9] + text.replace(text[:9], "")
    try:
        # It warns that it has no tables to validate segments by.
        with warnings.catch_warnings(action="ignore"):
            found = list(Parser().parse(text))
    except (EDISyntaxError, RuntimeError, IndexError, ValueError) as error:
        raise InputError(f"it is not valid EDIFACT: {error}") from None
    padded = ((segment.tag, *segment.elements, "", "", "") for segment in found)
    return [(str(tag), each(a), each(b), each(c)) for tag, a, b, c, *_ in padded]
