"""Tables whose times run across, with a row for each sensor, to one time in each row."""

from itertools import zip_longest

from paed_gym.data.meters.headings import FEWEST_SLOTS
from paed_gym.data.meters.options import MAX_SLOTS, too_many
from paed_gym.data.meters.readings import Row, Table
from paed_gym.data.meters.sheet import SAMPLE_ROWS
from paed_gym.data.meters.stamps import parse_clock, parse_stamp
from paed_gym.data.meters.units import units_in
from paed_gym.data.meters.words import says


def upright(table: Table, as_rows: bool) -> Table:
    """Return the table with a column for each sensor, or with rows that `where` can pick from."""
    for at, row in enumerate(table.rows[:SAMPLE_ROWS]):
        timed = [i for i, cell in enumerate(row) if parse_stamp(cell)]
        if len(timed) < FEWEST_SLOTS or timed[-1] - timed[0] >= 1.1 * len(timed):
            continue
        # The time of day, or each slot's end, may have a row of its own.
        below = at + 1
        while below < min(len(table.rows), at + 3) and _has_times(table.rows[below], timed):
            below += 1
        clocks = (stamp.clock for i in timed if (stamp := parse_stamp(row[i])))
        has_clock = below > at + 1 or any(clock and clock.seconds for clock in clocks)
        if has_clock and below < len(table.rows) and not _has_times(table.rows[below], timed):
            return _turned(table, at, below, timed, as_rows)
    return table


def _has_times(row: Row, timed: list[int]) -> bool:
    return all(i < len(row) and (parse_clock(row[i]) or parse_stamp(row[i])) for i in timed[:2])


def _turned(table: Table, at: int, below: int, timed: list[int], as_rows: bool) -> Table:
    if len(timed) * (len(table.rows) - below) > MAX_SLOTS:
        raise too_many("readings")
    columns = list(zip_longest(*table.rows[at:], fillvalue=""))
    count, labels = below - at, [row[: timed[0]] for row in table.rows[at:]]
    names = [" ".join(filter(None, cells)) for cells in labels]
    # The cells left of the times head the labels below them, and the last may head the times.
    corners = ["".join([*filter(None, cells)][-1:]) for cells in labels[:count]]
    times = [c if says(c, "counter", "start", "end") or "UTC" in c else "time" for c in corners]
    rows = [(*times, *names[count:]), *(columns[i] for i in timed)]
    lines = [table.lines[at]] * len(rows)
    if as_rows:
        rows, lines = [(*labels[0], *times, "value", "")], [table.lines[at]]
        for n in range(count, len(labels)):
            if len(labels[n]) == timed[0]:
                unit = " ".join(unit.name for unit in units_in(names[n]))
                rows += [(*labels[n], *columns[i][:count], columns[i][n], unit) for i in timed]
                lines += [table.lines[at + n]] * len(timed)
    return table._replace(rows=table.rows[:at] + rows, lines=table.lines[:at] + lines)
