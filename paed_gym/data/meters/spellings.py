"""Finding a table's dates, and respelling times that only a whole column can explain."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta

from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.meters.readings import DAY, MINUTE, Row, Table
from paed_gym.data.meters.sheet import SAMPLE_ROWS, spread
from paed_gym.data.meters.stamps import parse_stamp
from paed_gym.data.meters.undated import with_start
from paed_gym.data.meters.words import means

_TIGHT_END = re.compile(r"(?<=\d:\d\d)-(\d\d?:\d\d(?::\d\d)?)$")
_HALF_DAY = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_FRACTION = re.compile(r"[01]|0[.,]\d+")


def respelled(table: Table, options: ClockOptions) -> Table:
    """Return the table with its dates and times as text that can be read cell by cell."""
    table = _with_calendar_joined(table)
    table = with_start(table, options) if options.start else _with_counts_as_dates(table)
    rows, sample = table.rows, spread(table.rows)
    for i in range(min(8, max(map(len, sample), default=0))):
        pairs = [(row[i - 1] if i else "", row[i]) for row in sample if len(row) > i]
        # An offset from UTC takes two values at most, but the end of a period takes many.
        if len({end[1] for _, cell in pairs if (end := _TIGHT_END.search(cell))}) > 2:
            rows = _mapped(rows, i, lambda cell: _TIGHT_END.sub(r" - \1", cell))
        elif sum(bool(_HALF_DAY.fullmatch(c) and ":" in b) for b, c in pairs) > len(sample) / 2:
            rows = [
                (*r[: i - 1], f"{r[i - 1]} {r[i]}", *r[i:])
                if len(r) > i and _HALF_DAY.fullmatch(r[i])
                else r
                for r in rows
            ]
        elif _are_fractions_of_days(pairs):
            rows = _mapped(rows, i, _from_fraction)
    return table._replace(rows=rows)


def _mapped(rows: list[Row], i: int, change: Callable[[str], str]) -> list[Row]:
    return [(*r[:i], change(r[i]), *r[i + 1 :]) if len(r) > i else r for r in rows]


def _are_fractions_of_days(pairs: list[tuple[str, str]]) -> bool:
    """Whether cells, each given with the one before it, are a spreadsheet's unformatted times."""
    if not any(means(cell, "time") for _, cell in pairs[:20]):
        return False
    dates = [parse_stamp(before) for before, cell in pairs if _FRACTION.fullmatch(cell)]
    return sum(map(bool, dates)) > len(pairs) / 2


def _from_fraction(cell: str) -> str:
    if not _FRACTION.fullmatch(cell):
        return cell
    hour, minute = divmod(round(float(cell.replace(",", ".")) * DAY / MINUTE), 60)
    return f"{hour:02}:{minute:02}"


def date_column(rows: list[Row]) -> int | None:
    """Return the first column that holds many different dates or, failing that, many dates."""
    cells = Counter(
        (i, cell) for row in spread(rows) for i, cell in enumerate(row) if parse_stamp(cell)
    )
    distinct, total = Counter(i for i, _ in cells), Counter(i for i, _ in cells.elements())
    common = [i for i in sorted(total) if total[i] > max(total.values()) / 2]
    varied = [i for i in common if distinct[i] > max(distinct[j] for j in common) / 2]
    if not varied:
        return None
    # Of tables side by side, the longest has all the rows.
    beyond = [row for row in rows if row[varied[0] : varied[0] + 1] == ("",)]
    more = Counter(i for row in beyond for i in varied if i < len(row) and parse_stamp(row[i]))
    return next((i for i, count in more.most_common(1) if count > 2), varied[0])


def _with_calendar_joined(table: Table) -> Table:
    """The table with one column of dates, where it has the month, the day and any year apart."""
    rows = table.rows
    for at, row in enumerate(rows[:SAMPLE_ROWS]):
        year, *month_and_day = (
            next((i for i, cell in enumerate(row) if means(cell, part)), -1)
            for part in ("year", "month", "day")
        )
        if -1 not in month_and_day and date_column(rows[at:]) is None:
            places = [year] * (year >= 0) + month_and_day
            joined = [
                (
                    "date" if r is row else "/".join(r[i] for i in places if i < len(r)),
                    *(cell for i, cell in enumerate(r) if i not in places),
                )
                for r in rows[at:]
            ]
            return table._replace(rows=rows[:at] + joined)
    return table


def _with_counts_as_dates(table: Table) -> Table:
    rows = table.rows
    sample = spread(rows)
    if sum(any(map(parse_stamp, row)) for row in sample) > len(sample) / 4:
        return table
    counts = [
        [text for row in sample if len(row) > i and (text := _from_count(row[i]))] for i in range(4)
    ]
    # An account number may look like epoch seconds, but it never changes.
    for i in sorted(range(4), key=lambda i: len(set(counts[i])) < 2):
        if len(counts[i]) > len(sample) / 2 and (len(set(counts[i])) > 1 or len(sample) < 300):
            for index in (j for j in range(4) if j == i or _are_near(counts[i], counts[j])):
                rows = _mapped(rows, index, lambda cell: _from_count(cell) or cell)
            return table._replace(rows=rows)
    return table


def _are_near(times: list[str], others: list[str]) -> bool:
    """Whether two columns hold the two ends of the same periods."""
    if len(times) != len(others):
        return False
    pairs = zip(*(map(datetime.fromisoformat, texts) for texts in (times, others)), strict=True)
    return all(a.tzinfo == b.tzinfo and abs(a - b) <= timedelta(1) for a, b in pairs)


def _from_count(cell: str) -> str | None:
    """The time that epoch seconds, epoch milliseconds or a spreadsheet's day number stands for."""
    if re.fullmatch(r"(9\d{8}|[1-3]\d{9})(\d{3}|\.\d*)?", cell):
        seconds, zone = float(cell) / (1000 if float(cell) > 1e11 else 1), "Z"
    elif re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell):
        seconds, zone = (float(cell.replace(",", ".")) - 25_569) * DAY, ""
    else:
        return None
    return f"{datetime(1970, 1, 1) + timedelta(seconds=round(seconds))}{zone}"
