"""Dates for a table that has no years or no times at all, as building simulations write."""

import re
from collections import Counter
from datetime import date, datetime, timedelta
from itertools import groupby

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.numbers import is_blank, is_number
from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.meters.readings import Row, Table
from paed_gym.data.meters.sheet import spread
from paed_gym.data.meters.stamps import parse_stamp, possible_days
from paed_gym.data.meters.words import says

_NAME = r"[^\W\d_]{3,10}\.?"
_NO_YEAR = re.compile(
    rf"(?P<date>\d\d?/\d\d?|\d\d?\.\d\d?\.|\d\d?[-.]\d\d?(?=,?\s)|{_NAME} \d\d?|\d\d?[-. ]+{_NAME})"
    r"(?:,?\s+(?P<time>\d\d?:\d\d[\d:]*(?: ?[AaPp][Mm])?))?"
)
_LEAP_YEAR = 2000
_MINUTES_BY_COUNT = {
    days * 1440 // minutes: minutes for days in (365, 366) for minutes in (1, 5, 10, 15, 30, 60)
}


def with_start(table: Table, options: ClockOptions) -> Table:
    """Return the table with whole dates, from `options.start` on."""
    sample, start = spread(table.rows), datetime.fromisoformat(str(options.start))
    for i in range(max(map(len, sample), default=0)):
        cells = [row[i] for row in sample if len(row) > i]
        if 2 * sum(bool(_NO_YEAR.fullmatch(cell)) for cell in cells) >= len(sample):
            return _with_years(table, i, start.date(), options.dates)
    if sum(any(map(parse_stamp, row)) for row in sample) > len(sample) / 2:
        raise InputError("its rows have whole dates, so leave out `start`.")
    return _with_times(table, start, options)


def _with_years(table: Table, i: int, start: date, order: str | None) -> Table:
    found = {
        n: match
        for n, row in enumerate(table.rows)
        if len(row) > i and (match := _NO_YEAR.fullmatch(row[i]))
    }
    lines = {match["date"]: table.lines[n] for n, match in found.items()}
    changes = [text for text, _ in groupby(match["date"] for match in found.values())]
    runs = [_run(changes, spelling, start) for spelling in ([order] if order else ["mdy", "dmy"])]
    whole = sorted((run for run in runs if len(run) == len(changes)), key=lambda r: r[-1] - r[0])
    if not whole:
        odd = changes[max(map(len, runs))]
        raise InputError(
            f"line {lines[odd]}: {odd} is not a date of its year. Check `start` and `dates`."
        )
    best = whole[0]
    if any(run != best and run[-1] - run[0] == best[-1] - best[0] for run in whole):
        raise InputError(
            f"{changes[0]} could have the day or the month first. "
            "Say which with `dates='dmy'` or `dates='mdy'`."
        )
    rows = list(table.rows)
    for day, (_, group) in zip(best, groupby(found, lambda n: found[n]["date"]), strict=True):
        for n in group:
            rows[n] = (*rows[n][:i], f"{day} {found[n]['time'] or ''}".strip(), *rows[n][i + 1 :])
    return table._replace(rows=rows)


def _run(texts: list[str], order: str, start: date) -> list[date]:
    """Each date's next occurrence, for as long as there is one."""
    days = [start]
    for text in texts:
        parts = re.findall(r"\d+|[^\W\d_]+", text)
        try:
            number = possible_days(f"{parts[0]}/{parts[1]}/{_LEAP_YEAR}")[order]
            day = (date(1970, 1, 1) + timedelta(number)).replace(year=days[-1].year)
            days.append(day if day >= days[-1] else day.replace(year=day.year + 1))
        except (KeyError, ValueError):
            break
    return days[1:]


def _with_times(table: Table, start: datetime, options: ClockOptions) -> Table:
    """The times go last, so that the file's own columns keep their positions."""
    # A title may hold a number too, but not in just the places where the readings do.
    usual = Counter(map(_shape, spread(table.rows))).most_common(1)
    numbered = [n for n, row in enumerate(table.rows) if _shape(row) == usual[0][0] != ()]
    if not numbered:
        return table
    first, end = numbered[0], numbered[-1] + 1
    if end - first - 1 in _MINUTES_BY_COUNT and not any(map(is_number, table.rows[first])):
        first += 1  # a dash in a row of units
    rows, lines = table.rows[first:end], table.lines[first:end]
    slots = np.arange(len(rows))
    if len(set(np.diff(lines))) > 1 and len(rows) not in _MINUTES_BY_COUNT:
        slots = np.array(lines) - lines[0]
        if slots[-1] + 1 not in _MINUTES_BY_COUNT:
            raise InputError(
                f"line {lines[int(np.diff(lines).argmax())] + 1} is empty. If a value is missing "
                "there, write n/a. Otherwise remove the line."
            )
    if not (minutes := options.slot_minutes or _MINUTES_BY_COUNT.get(slots[-1] + 1)):
        raise InputError(
            f"its {len(rows):,} values are not a whole year's. Give a slot's length with "
            "`slot_minutes`."
        )
    zone = options.stamps_in or options.timezone
    origin = pd.Timestamp(start).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    times = (origin + pd.to_timedelta(slots * minutes, unit="min")).astype(str)
    width = max(map(len, rows))
    above = table.rows[:first] or [("",) * width]
    width = max(width, len(above[-1]))
    timed = zip([above[-1], *rows], ["start", *times], strict=True)
    return table._replace(
        rows=[*above[:-1], *((*row, *[""] * (width - len(row)), time) for row, time in timed)],
        lines=(table.lines[:first] or [0]) + lines,
    )


def _shape(row: Row) -> tuple[int, ...]:
    """Where a row has numbers or the marks of missing ones. A total or a rule has none."""
    if says(row[0], "total", "average", "extreme") or "--" in row[0]:
        return ()
    return tuple(i for i, cell in enumerate(row) if is_number(cell) or is_blank(cell))
