"""Australia's NEM12 interval data, to a table with one reading in each row.

A 200 record opens a channel of a connection (NMI), each 300 record is a day of it, and a 400 record
gives the quality of part of that day. nemreader is not used, because it drops a short day or a
garbled value with only a line in a log.

A channel's suffix is a letter for what it measures, then a digit or a letter for the element of
the meter, as AEMO's NMI Procedure sets out.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.numbers import is_number, number_text, parse_numbers
from paed_gym.data.meters.options import MAX_SLOTS, ClockOptions, too_many
from paed_gym.data.meters.readings import Row, Table
from paed_gym.data.meters.stamps import parse_stamp
from paed_gym.data.meters.units import UNITS
from paed_gym.model.cycle import Floats

# The master meter, the average of it and the check meter, and the check meter. N is import less
# export.
_IMPORTS, _EXPORTS, _NET = "EDF", "BAC", "N"
_QUALITIES = {"E": "estimated (forecast)", **dict.fromkeys("SF", "estimated (substituted)")}
_MARKET_TIME = "+10:00"
_OUTSIDE_THE_MARKET = ("Australia/Perth", "Australia/Darwin")


@dataclass
class _Day:
    nmi: str
    suffix: str
    serial: str
    unit: str
    date: str
    updated: str
    line: int
    values: Floats
    qualities: list[str]

    @property
    def flow(self) -> str:
        return "export" if self.suffix[0] in _EXPORTS else "import"


def is_nem(table: Table) -> bool:
    """Return whether a table starts as NEM12 or NEM13 does.

    Some retailers leave out the 100 record.
    """
    top = table.rows[:8]
    if any(row[0] == "100" and "".join(row[1:2]).upper().startswith("NEM1") for row in top):
        return True
    pairs = pairwise(top)
    return any((a[0], b[0]) == ("200", "300") and len(a) > 8 and len(b) > 25 for a, b in pairs)


def read_nem12(table: Table, options: ClockOptions, notes: list[str]) -> Table:
    """Return the channels of real energy. Those of a connection all get its longest interval."""
    days = _days(table)
    used = _latest(_best_channels(days))
    if not any(day.flow == "import" for day in used):
        raise InputError(
            "it has no NEM12 interval readings of electricity used, as in an E or D channel. "
            "NEM13 has none."
        )
    if odd := next((day for day in used if day.unit.lower() not in UNITS), None):
        raise InputError(
            f"the 200 record above line {odd.line} has the unit {odd.unit!r}, not Wh, kWh or MWh."
        )
    if others := sorted({day.suffix for day in days} - {day.suffix for day in used}):
        notes.append(f"Left out the channels {', '.join(others)}.")
    fewest, names = dict[str, int](), dict[tuple[str, str, str], str]()
    for day in sorted(used, key=_rank):
        fewest[day.nmi] = min(fewest.get(day.nmi, 1440), len(day.values))
        # A channel keeps its name on the days when another stands in for it.
        names.setdefault((day.nmi, day.flow, day.suffix[1:]), f"{day.suffix} {day.flow}")
    if any(len(day.values) != fewest[day.nmi] for day in used):
        notes.append("Its intervals differ in length, so the shorter were added up to the longest.")
    offset = "" if options.stamps_in or options.timezone in _OUTSIDE_THE_MARKET else _MARKET_TIME
    notes.append("NEM12, in market time: UTC+10 all year." if offset else "NEM12.")

    rows: list[Row] = [
        ("NMI", "Channel (meter element)", "Start", "Energy", "Unit", "Meter", "Quality")
    ]
    lines = [table.lines[0]]
    for day in used:
        count, channel = fewest[day.nmi], names[day.nmi, day.flow, day.suffix[1:]]
        if len(day.values) % count:
            raise InputError(f"line {day.line} changes the interval. Split the file there.")
        many, meter = len(day.values) // count, f"#{day.serial}"
        for i, value in enumerate(day.values.reshape(count, -1).sum(axis=1).tolist()):
            hour, minute = divmod(i * 1440 // count, 60)
            start = f"{day.date} {hour:02}:{minute:02}:00{offset}"
            quality = max(day.qualities[i * many : (i + 1) * many])
            rows.append((day.nmi, channel, start, number_text(value), day.unit, meter, quality))
        lines += [day.line] * count
        if len(rows) > MAX_SLOTS:
            raise too_many("readings")
    return table._replace(rows=rows, lines=lines)


def _rank(day: _Day) -> int:
    return (_EXPORTS if day.flow == "export" else _IMPORTS + _NET).index(day.suffix[0])


def _best_channels(days: list[_Day]) -> list[_Day]:
    """Real energy, once: an average, a check meter or the net only for want of a better."""
    real = [day for day in days if day.suffix[:1] in set(_IMPORTS + _EXPORTS + _NET)]
    suffixes = defaultdict(set)
    for day in real:
        suffixes[day.nmi, day.date].add(day.suffix)

    def is_best(day: _Day) -> bool:
        beside = suffixes[day.nmi, day.date]
        letters = {suffix[0] for suffix in beside}
        if _NET in letters and letters.isdisjoint(_IMPORTS):
            return day.suffix[0] == _NET
        master, average, check = tuple(_EXPORTS if day.flow == "export" else _IMPORTS)
        return {
            master: True,
            average: master + day.suffix[1:] not in beside,
            check: letters.isdisjoint(master + average),
        }.get(day.suffix[0], False)

    return list(filter(is_best, real))


def _latest(days: list[_Day]) -> list[_Day]:
    """Each meter's last version of a day. On the day that one replaces another, their sum."""
    versions = defaultdict(list)
    for day in days:
        versions[day.nmi, day.suffix, day.date].append(day)
    kept = []
    for copies in versions.values():
        last = {day.serial: day.updated for day in sorted(copies, key=lambda day: day.updated)}
        copies = [day for day in copies if day.updated == last[day.serial]]
        if (
            len(last) == len(copies) > 1
            and len({(d.unit.lower(), len(d.values)) for d in copies}) == 1
        ):
            values = pd.DataFrame([day.values for day in copies])
            if ((values.fillna(0) != 0).sum() > 1).sum() <= 1:
                qualities = [*map(max, zip(*(day.qualities for day in copies), strict=True))]
                copies = [
                    replace(
                        copies[-1], values=values.sum(min_count=1).to_numpy(), qualities=qualities
                    )
                ]
        kept += copies
    return kept


def _days(table: Table) -> list[_Day]:
    days, channel = list[_Day](), None
    for row, line in zip(table.rows, table.lines, strict=True):
        try:
            if row[0] == "200":
                channel = row[1], row[4].upper(), row[6], row[7], 1440 // int(row[8])
            elif row[0] == "300" and channel:
                days.append(_day(row, line, *channel))
            elif row[0] == "400" and row[3][:1].upper() in ("N", *_QUALITIES):
                _mark(days[-1], slice(int(row[1]) - 1, int(row[2])), row[3])
            elif _has_a_channel_or_day(row):
                raise InputError(
                    f"line {line} is not a 200 record, nor a 300 record after one. Correct it."
                )
        except InputError:
            raise
        except (IndexError, ValueError, ZeroDivisionError):
            raise InputError(f"line {line} is not a valid NEM12 {row[0]} record.") from None
    return days


def _has_a_channel_or_day(row: Row) -> bool:
    """Whether a row has a unit where a 200 record does, or a date and values as a 300 does."""
    has_day = len(row) > 25 and parse_stamp(row[1]) and is_number(row[2]) and row[0] != "100"
    return bool(has_day) or (len(row) > 8 and row[7].lower() in UNITS)


def _day(row: Row, line: int, nmi: str, suffix: str, serial: str, unit: str, count: int) -> _Day:
    cells, (quality, _, _, updated, *_) = row[2 : 2 + count], (*row[2 + count :], *[""] * 4)
    if len(cells) < count or is_number(quality) or any(cell[:1].isalpha() for cell in cells[-1:]):
        raise InputError(f"line {line} does not have the {count} values that its 200 record sets.")
    texts = [cell.replace(",", ".") for cell in cells]  # as a spreadsheet may have saved them
    values = parse_numbers(texts, np.full(count, line), "point", {})
    date = f"{pd.Timestamp(row[1][:10]):%Y-%m-%d}"
    day = _Day(nmi, suffix, serial, unit, date, updated, line, values, [""] * count)
    _mark(day, slice(None), quality)
    return day


def _mark(day: _Day, intervals: slice, quality: str) -> None:
    flag = quality[:1].upper()
    day.qualities[intervals] = [_QUALITIES.get(flag, "")] * len(day.values[intervals])
    if flag == "N":  # null data, which is written as zeros
        day.values[intervals] = np.nan
