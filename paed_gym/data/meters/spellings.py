"""Finding a table's dates, and respelling times that only a whole column can explain."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta

from paed_gym.data.meters.readings import DAY, MINUTE, Row, Table
from paed_gym.data.meters.stamps import parse_stamp, plain_words

SAMPLE_ROWS = 400
_CALENDAR = (r"year|yyyy|jahr|annee", r"month|mm|monat|mois", r"day|dd|tag|jour")
_TIGHT_END = re.compile(r"(?<=\d:\d\d)-(\d\d?:\d\d(?::\d\d)?)$")
_HALF_DAY = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_FRACTION = re.compile(r"[01]|0[.,]\d+")


def respelled(table: Table) -> Table:
    """The table with its dates and times as text that can be read cell by cell."""
    table = _with_dates(table)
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
    if not any(plain_words(cell) in ("time", "zeit", "uhrzeit", "heure") for _, cell in pairs[:20]):
        return False
    dates = [parse_stamp(before) for before, cell in pairs if _FRACTION.fullmatch(cell)]
    return sum(map(bool, dates)) > len(pairs) / 2


def _from_fraction(cell: str) -> str:
    if not _FRACTION.fullmatch(cell):
        return cell
    hour, minute = divmod(round(float(cell.replace(",", ".")) * DAY / MINUTE), 60)
    return f"{hour:02}:{minute:02}"


def spread(rows: list[Row]) -> list[Row]:
    """Some hundreds of rows from all over a table."""
    # A prime stride does not fall in step with the hours of a day.
    stride = next(n for n in (1, 7, 53, 499, 4999, 49_999) if len(rows) <= n * SAMPLE_ROWS * 4)
    return rows[::stride]


def date_column(rows: list[Row]) -> int | None:
    """The first column that holds many different dates or, failing that, many dates."""
    cells = Counter(
        (i, cell) for row in spread(rows) for i, cell in enumerate(row) if parse_stamp(cell)
    )
    distinct, total = Counter(i for i, _ in cells), Counter(i for i, _ in cells.elements())
    common = [i for i in sorted(total) if total[i] > max(total.values()) / 2]
    return next((i for i in common if distinct[i] > max(distinct[j] for j in common) / 2), None)


def _with_dates(table: Table) -> Table:
    """The table with dates as text, where it has them as numbers or in three columns."""
    rows = table.rows
    for at, row in enumerate(rows[:SAMPLE_ROWS]):
        places = [
            next((i for i, cell in enumerate(row) if re.fullmatch(name, plain_words(cell))), -1)
            for name in _CALENDAR
        ]
        if -1 not in places and date_column(rows[at:]) is None:
            joined = [
                (
                    "date" if r is row else "-".join(r[i] for i in places if i < len(r)),
                    *(cell for i, cell in enumerate(r) if i not in places),
                )
                for r in rows[at:]
            ]
            return table._replace(rows=rows[:at] + joined)
    sample = spread(rows)
    if sum(any(map(parse_stamp, row)) for row in sample) > len(sample) / 4:
        return table
    counts = [
        [text for row in sample if len(row) > i and (text := _from_count(row[i]))] for i in range(4)
    ]
    # An account number may look like epoch seconds, but it never changes.
    for i in sorted(range(4), key=lambda i: len(set(counts[i])) < 2):
        if len(counts[i]) > len(sample) / 2 and (len(set(counts[i])) > 1 or len(sample) < 300):
            return table._replace(rows=_mapped(rows, i, lambda cell: _from_count(cell) or cell))
    return table


def _from_count(cell: str) -> str | None:
    """The time that epoch seconds, epoch milliseconds or a spreadsheet's day number stands for."""
    if re.fullmatch(r"(9\d{8}|[1-3]\d{9})(\d{3}|\.\d*)?", cell):
        seconds, zone = float(cell) / (1000 if float(cell) > 1e11 else 1), "Z"
    elif re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell):
        seconds, zone = (float(cell.replace(",", ".")) - 25_569) * DAY, ""
    else:
        return None
    return f"{datetime(1970, 1, 1) + timedelta(seconds=round(seconds))}{zone}"
