"""The date and time columns of a sheet, to time stamps."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.layout import Sheet
from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.meters.readings import DAY, HOUR, MINUTE, Edge, Integers, Times
from paed_gym.data.meters.stamps import Clock, parse_clock, parse_stamp, plain_words, possible_days

Parsed = TypeVar("Parsed")

_START = re.compile(r"\b(start|begin|from\b|von\b|ab\b|debut|inicio|inizio|hb\b)")
_END = re.compile(r"\b(end(ing|e|s)?|to|until|bis|fin|fine|he)\b|^end|end$")
_TITLE_EDGE = re.compile(
    r"(interval|hour|period)[ -](end|beginn)ing|(end|start) of (the |each )?int"
    r"|\b(times|stamps|timestamps?)\b[a-z :]{0,20} (interval|period|slot)[ -](end|start)"
    r"|\b(times|stamps|timestamps?) (mark|are|show)s? (at )?the (end|start)"
)
_TITLE_UTC = re.compile(
    r"\b(times|timestamps|time ?zone|zeitzone|zeiten)\W+((are|in|shown|given) )*utc[^\w+-]*$"
)
_COUNTER = re.compile(
    r"hour|\bhr\b|\bhe\b|\bhb\b|stunde|heure|hora|\bora\b|period|interval|time|zeit|slot"
)
_LENGTH = re.compile(r"length|duration|dauer|minutes|seconds|watt|\b[km]?wh?\b")
_BOOKKEEPING = re.compile(r"revis|updat|modif|creat|publish|download|received|geandert")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SLOTS_A_DAY = (24, 48, 96, 144, 288)


def read_times(sheet: Sheet, options: ClockOptions, notes: list[str]) -> tuple[Times, set[int]]:
    """Each row's time, and the columns that hold times."""
    names = [plain_words(heading) for heading in sheet.headings]
    samples = [sheet.sample(i) for i in range(len(names))]
    dated = [
        i
        for i, cells in enumerate(samples)
        if i == sheet.date_column or _mostly(parse_stamp, cells)
    ]
    timed = [i for i, cells in enumerate(samples) if _mostly(parse_clock, cells)]
    timed = [i for i in timed if len(set(samples[i])) > 1 and not _LENGTH.search(names[i])]
    used = {*dated, *timed}
    counters = [i for i, cells in enumerate(samples) if i not in used and _counts(names[i], cells)]

    column, stamps = sheet.date_column, sheet.stamps
    full = [i for i in dated if _mostly(_time_of_day, samples[i], 0.2) and len(set(samples[i])) > 1]
    # When a row was recorded or revised is not when its power was used.
    own = [i for i in dated if not _BOOKKEEPING.search(names[i])]
    if own and (timed or counters or set(own) & set(full)):
        full, column = [i for i in full if i in own], column if column in own else own[0]
    if full:
        # Of several full stamps, a start is better than an end, and a local one better than UTC.
        column = min(full, key=lambda i: (_edge(names[i]) == "end", "utc" in names[i], i))
    if column != sheet.date_column:
        stamps = _parsed(parse_stamp, sheet, column)
    midnights = _days([stamp.date for stamp in stamps], sheet.lines, options, notes) * DAY
    name, offsets = names[column], None

    if full or timed:
        if not full:
            column = min(timed, key=lambda i: (_edge(names[i]) == "end", i))
        clocks = (
            [s.clock or Clock(0) for s in stamps] if full else _parsed(parse_clock, sheet, column)
        )
        seconds = np.array([clock.seconds for clock in clocks])
        offsets, name = _offsets(clocks, sheet), names[column]
        edge = "start" if clocks[0].opens_period else _edge(name)
    else:
        if not counters:
            raise InputError("its rows have dates but no time of day. Export hourly or finer data.")
        name = names[counters[0]]
        seconds, edge = _numbered(sheet, counters[0], midnights, options)
        used.add(counters[0])
        if "minute" in names:
            used.add(names.index("minute"))
            minutes = np.array(_parsed(_whole, sheet, names.index("minute")))
            seconds, edge = (
                np.array(_parsed(_whole, sheet, counters[0])) * HOUR + minutes * MINUTE,
                None,
            )
        elif (
            len(counters) > 1
            and edge != "end"
            and (parts := _parts_of_hour(samples[counters[1]], seconds))
        ):
            used.add(counters[1])
            seconds += (np.array(_parsed(_whole, sheet, counters[1])) - 1) * (HOUR // parts)
            edge = "start"

    if offsets is None and (stated := re.search(r"\b(?:utc|gmt)\b ?([-+]\d\d?(?::?\d\d)?)?", name)):
        clock = parse_clock(f"00:00:00{stated[1] or 'Z'}", True)
        offsets = np.full(len(seconds), clock.offset if clock else 0)
    said_utc = any(_TITLE_UTC.search(plain_words(line)) for line in sheet.title)
    if offsets is None and said_utc and not options.stamps_in and "local" not in name:
        offsets = np.zeros(len(seconds), np.int64)
    if edge is None and (said := _TITLE_EDGE.search(plain_words(" ".join(sheet.title)))):
        edge = "end" if "end" in said[0] else "start"
    if edge is None and (seconds == DAY).any():
        edge = "end"
    return Times(midnights + seconds, sheet.lines, offsets, edge), used


def _mostly(test: Callable[[str], object], cells: Sequence[str], share: float = 0.8) -> bool:
    return sum(bool(test(cell)) for cell in cells) > share * len(cells)


def _time_of_day(cell: str) -> bool:
    stamp = parse_stamp(cell)
    return bool(stamp and stamp.clock and stamp.clock.seconds)


def _edge(heading: str) -> Edge | None:
    if _START.search(heading):
        return "start"
    return "end" if _END.search(heading) else None


def _whole(cell: str) -> int | None:
    match = re.fullmatch(r"(?:he? ?)?(\d{1,4})(?:[.,]0+)?[*xab]?", cell, re.IGNORECASE)
    return int(match[1]) if match else None


def _counts(heading: str, cells: list[str]) -> bool:
    numbers = {_whole(cell) for cell in cells}
    return (
        bool(_COUNTER.search(heading) and not _LENGTH.search(heading)) and len(numbers - {None}) > 1
    )


def _parts_of_hour(cells: list[str], seconds: Integers) -> int | None:
    """How many intervals an hour has, if these cells number them from 1 within each hour."""
    numbers = {_whole(cell) for cell in cells}
    whole_run = len(numbers) in (2, 4, 6, 12) and numbers == set(range(1, len(numbers) + 1))
    repeated = (seconds[1:] == seconds[:-1]).mean() > 0.4
    return len(numbers) if whole_run and repeated and not (seconds % HOUR).any() else None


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
            f"{_ORDERS[likeliest]}. Check --dates, or correct the line."
        )
    spans = {order: max(days) - min(days) for order, days in runs.items()}
    best = [order for order in runs if spans[order] == min(spans.values())]
    if re.fullmatch(r"\d\d?\.\d\d?\.\d+", distinct[0]) and "dmy" in best:
        best = ["dmy"]  # nobody writes the month first with full stops
    if any(runs[order] != runs[best[0]] for order in best):
        raise InputError(
            f"line {lines[0]}: {distinct[0]} could have the "
            f"{' or the '.join(_ORDERS[order] for order in best)}. "
            f"Say which with {' or '.join(f'--dates {order}' for order in best)}."
        )
    if len(best) == 1:
        notes.append(f"Dates have the {_ORDERS[best[0]]}.")
    return np.array(runs[best[0]])[codes]


def _numbered(
    sheet: Sheet, column: int, midnights: Integers, options: ClockOptions
) -> tuple[Integers, Edge | None]:
    """The time of day for numbered hours or intervals, or for times such as 0015 and 2330."""
    numbers, edge = (
        np.array(_parsed(_whole, sheet, column)),
        _edge(plain_words(sheet.headings[column])),
    )
    if numbers.max() > 300:
        return numbers // 100 * HOUR + numbers % 100 * MINUTE, edge
    per_day = next((n for n in _SLOTS_A_DAY if numbers.max() <= n + n // 24), _SLOTS_A_DAY[-1])
    slot = DAY // per_day
    if numbers.min() == 0 or options.stamp == "end":
        return numbers * slot, edge
    seconds = (numbers - 1) * slot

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
    return seconds, "start"
