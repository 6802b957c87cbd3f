"""The date and time columns of a sheet, to time stamps."""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.meters.readings import DAY, HOUR, MINUTE, Edge, Integers, Times
from paed_gym.data.meters.sheet import Sheet
from paed_gym.data.meters.stamps import (
    Clock,
    Stamp,
    parse_clock,
    parse_duration,
    parse_stamp,
    possible_days,
)
from paed_gym.data.meters.time_columns import MOST_SLOTS, Timing, edge_of, whole
from paed_gym.data.meters.words import pattern, plain_words, says

Parsed = TypeVar("Parsed")

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SLOTS_A_DAY = (24, 48, 96, 144, 288)


def read_times(
    sheet: Sheet, timing: Timing, options: ClockOptions, notes: list[str]
) -> tuple[Sheet, Times]:
    """Return the rows of the table that has this timing, and their times."""
    stamps = sheet.stamps
    if timing.date != sheet.date_column:
        sheet = sheet.take(sheet.filled(timing.date))  # it may be shorter than the one beside it
        stamps = _parsed(parse_stamp, sheet, timing.date)
    midnights = _days([stamp.date for stamp in stamps], sheet.lines, options, notes) * DAY
    if (column := timing.clock) is not None:
        times = _by_clock(sheet, stamps, timing, column)
    elif (column := timing.counter) is not None:
        seconds, edge = _by_number(sheet, timing, column, midnights, options)
        times = Times(seconds, sheet.lines, edge=edge)
    else:
        raise InputError("its rows have dates but no time of day. Export hourly or finer data.")
    offsets = times.offsets
    if offsets is None and (stated := _stated_offset(sheet, column, options)) is not None:
        offsets = np.full(len(midnights), stated)
    edge = times.edge or _stated_edge(sheet.title) or ("end" if DAY in times.wall else None)
    return sheet, times._replace(
        wall=midnights + times.wall, offsets=offsets, edge=edge, durations=_durations(sheet)
    )


def _durations(sheet: Sheet) -> Integers | None:
    """The seconds that each row covers, if a column has periods such as PT30M or is so headed."""
    for i, heading in enumerate(sheet.headings):
        if says(heading, "duration") or sheet.rows[0][i].startswith("PT"):
            codes, cells = pd.factorize(np.array(sheet.column(i), object))
            # Bare numbers are minutes, unless most are too large for that.
            usual = cells[np.bincount(codes).argmax()]
            bare = 1 if usual.isdecimal() and int(usual[:9]) >= 5 * MINUTE else MINUTE
            if any(seconds := [parse_duration(cell, bare) for cell in cells]):
                return np.array(seconds)[codes]
    return None


def _by_clock(sheet: Sheet, stamps: list[Stamp], timing: Timing, column: int) -> Times:
    """The times of day that a column's cells give."""
    if column == timing.date:
        clocks = [stamp.clock or Clock(0) for stamp in stamps]
    else:
        clocks = _parsed(parse_clock, sheet, column)
    seconds = np.array([clock.seconds for clock in clocks])
    is_period = clocks[0].until is not None
    edge = "start" if is_period else edge_of(sheet.headings[column])
    times = Times(seconds, sheet.lines, _offsets(clocks, sheet), edge)
    if is_period:
        ends = [clock.until for clock in clocks]
    elif timing.end is not None:
        ends = [_seconds(cell) for cell in sheet.column(timing.end)]
    else:
        return times
    lengths = np.array(ends, float) - seconds
    # An end before its start is on the next day, unless the clocks went back.
    lengths[(lengths < -HOUR - MINUTE) | ((lengths == 0) & (seconds == 0))] += DAY
    return times._replace(lengths=np.nan_to_num(lengths).astype(np.int64))


def _seconds(cell: str) -> int | None:
    clock = (stamp.clock or Clock(0)) if (stamp := parse_stamp(cell)) else parse_clock(cell)
    return clock.seconds if clock else None


def _stated_offset(sheet: Sheet, column: int, options: ClockOptions) -> int | None:
    name = plain_words(sheet.headings[column])
    if stated := re.search(r"\b(?:utc|gmt)\b ?([-+]\d\d?(?::?\d\d)?)?", name):
        clock = parse_clock(f"00:00:00{stated[1] or 'Z'}", True)
        return clock.offset if clock else 0
    said_utc = any(says(line, "stamps_are_in_utc") for line in sheet.title)
    return 0 if said_utc and not options.stamps_in and "local" not in name else None


def _stated_edge(title: list[str]) -> Edge | None:
    said = pattern("stamps_mark_an_edge").search(plain_words(" ".join(title)))
    return None if said is None else "end" if "end" in said[0] else "start"


def _parsed(parse: Callable[[str], Parsed | None], sheet: Sheet, column: int) -> list[Parsed]:
    results = []
    for cell, line in zip(sheet.column(column), sheet.lines.tolist(), strict=True):
        if (result := parse(cell)) is None:
            raise InputError(
                f"line {line}: {cell[:40]!r} is not a time. Correct it or remove the row."
            )
        results.append(result)
    return results


def _offsets(clocks: list[Clock], sheet: Sheet) -> Integers | None:
    offsets = [clock.offset for clock in clocks]
    if None not in offsets:
        return np.array(offsets)
    if set(offsets) != {None}:
        line = sheet.lines[offsets.index(None)]
        raise InputError(f"line {line} has no UTC offset, though other lines do. Correct it.")
    return None


def _days(dates: list[str], lines: Integers, options: ClockOptions, notes: list[str]) -> Integers:
    """Each date as days from 1970, in the order that makes the dates the tightest run."""
    codes, distinct = pd.factorize(np.array(dates, object))
    meanings = [possible_days(text) for text in distinct]
    orders = [options.dates] if options.dates else list(_ORDERS)
    runs = {o: [m[o] for m in meanings] for o in orders if all(o in m for m in meanings)}
    if not runs:
        likeliest = max(orders, key=lambda order: sum(order in meaning for meaning in meanings))
        odd = next(i for i, meaning in enumerate(meanings) if likeliest not in meaning)
        raise InputError(
            f"line {lines[(codes == odd).argmax()]}: {distinct[odd]} is not a date with the "
            f"{_ORDERS[likeliest]}. Check `dates`, or correct the line."
        )
    spans = {order: max(days) - min(days) for order, days in runs.items()}
    best = [order for order in runs if spans[order] == min(spans.values())]
    if re.fullmatch(r"\d\d?\.\d\d?\.\d+", distinct[0]) and "dmy" in best:
        best = ["dmy"]  # nobody writes the month first with full stops
    if any(runs[order] != runs[best[0]] for order in best):
        raise InputError(
            f"line {lines[0]}: {distinct[0]} could have the "
            f"{' or the '.join(_ORDERS[order] for order in best)}. "
            f"Say which with {' or '.join(f'`dates={order!r}`' for order in best)}."
        )
    if len(best) == 1:
        notes.append(f"Dates have the {_ORDERS[best[0]]}.")
    return np.array(runs[best[0]])[codes]


def _by_number(
    sheet: Sheet, timing: Timing, column: int, midnights: Integers, options: ClockOptions
) -> tuple[Integers, Edge | None]:
    """The time of day for numbered hours or intervals, or for times such as 0015 and 2330."""
    numbers, edge = np.array(_parsed(whole, sheet, column)), edge_of(sheet.headings[column])
    if timing.minute is not None:
        return numbers * HOUR + np.array(_parsed(whole, sheet, timing.minute)) * MINUTE, None
    if numbers.max() > MOST_SLOTS:
        return numbers // 100 * HOUR + numbers % 100 * MINUTE, edge
    per_day = next((n for n in _SLOTS_A_DAY if numbers.max() <= n + n // 24), _SLOTS_A_DAY[-1])
    slot = DAY // per_day
    if numbers.min() == 0 or options.stamp == "end":
        seconds = numbers * slot
    else:
        seconds, edge = _counted_from_one(numbers, per_day, midnights, options), "start"
    if timing.part is None or edge == "end" or slot != HOUR:
        return seconds, edge
    parts = np.array(_parsed(whole, sheet, timing.part))
    return seconds + (parts - 1) * (HOUR // parts.max()), "start"


def _counted_from_one(
    numbers: Integers, per_day: int, midnights: Integers, options: ClockOptions
) -> Integers:
    seconds = (numbers - 1) * (DAY // per_day)
    # On a day when the clocks change, a count that runs straight through is of elapsed slots.
    zone = options.stamps_in or options.timezone
    by_day = pd.Series(numbers).groupby(midnights)
    highest, count = by_day.transform("max").to_numpy(), by_day.transform("nunique").to_numpy()
    elapsed = (highest > per_day) | ((highest == count) & (highest == per_day - per_day // 24))
    if zone is not None and elapsed.any():
        days = pd.to_datetime(midnights[elapsed], unit="s")
        begun = days.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        shown = (begun + pd.to_timedelta(seconds[elapsed], unit="s")).tz_localize(None)
        seconds[elapsed] = (shown - days).total_seconds()
    return seconds
