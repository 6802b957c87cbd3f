"""Time stamps as a file has them, to the true start of each reading's slot."""

from datetime import tzinfo
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from paed_gym.common.errors import InputError
from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.meters.readings import (
    DAY,
    HOUR,
    MINUTE,
    Edge,
    Integers,
    Times,
    counted,
    taken,
)
from paed_gym.data.meters.zones import localised, zone_of
from paed_gym.model.cycle import Floats

_SUNDAY = 3  # days from 1 January 1970
_HISTORY_MINUTES = 15


class Timeline(NamedTuple):
    """Readings in true order. `starts` are seconds from 1970: UTC if there is a zone.

    `durations` are the seconds that each covers, if the file says. The start of one that is
    stamped at its end is still a `step` before that stamp. A history is a sensor's, which logs a
    value at any time, and `step` is then the slot to make of it.
    """

    starts: Integers
    values: Floats
    lines: Integers
    step: int
    edge: Edge
    zone: tzinfo | None
    clock: str
    durations: Integers | None = None
    is_history: bool = False

    def take(self, which: NDArray) -> Self:
        """Return some of the readings."""
        return type(self)(*taken(self, which))

    def local_times(self, seconds: Integers) -> pd.DatetimeIndex:
        """Return seconds on this timeline, as local times."""
        moments = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
        return moments if self.zone is None else moments.tz_localize("UTC").tz_convert(self.zone)

    def local_text(self, seconds: int) -> str:
        """Return one such time, as messages show it."""
        return f"{self.local_times(np.array([seconds]))[0]:%Y-%m-%d %H:%M}"


def timeline(times: Times, values: Floats, options: ClockOptions, notes: list[str]) -> Timeline:
    """Return readings in order, on a clock that never jumps."""
    moves = np.diff(times.wall)
    if (moves < 0).sum() > (moves > 0).sum():
        times, values = times.take(slice(None, None, -1)), values[::-1]
        notes.append("The newest reading comes first.")
    if _is_history(times):
        step = round((options.slot_minutes or _HISTORY_MINUTES) * MINUTE)
        return _in_zone(times, values, step, "start", 0, options, notes)._replace(is_history=True)
    times, step = _on_a_grid(times)
    times, values = _without_totals(times, values, step, notes)
    times = _with_closing_midnights(times, step, notes)
    edge = options.stamp or times.edge or _edge_of_run(times.wall, values, step, notes)
    back = step if edge == "end" else 0
    if (column_step := _own_step(times.wall[known := ~np.isnan(values)], step)) != step:
        notes.append(
            f"The column has a reading every {column_step / MINUTE:g} minutes, not in every row."
        )
        times, values = times.take(known), values[known]
        times = times._replace(
            wall=(times.wall - back) // column_step * column_step, lengths=None, durations=None
        )
        step, back = column_step, 0
    if options.slot_minutes and round(options.slot_minutes * MINUTE) != step:
        raise InputError(
            f"its times are {step / MINUTE:g} minutes apart, so leave out `slot_minutes`."
        )
    return _in_zone(times, values, step, edge, back, options, notes)


def _in_zone(
    times: Times, values: Floats, step: int, edge: Edge, back: int, options: ClockOptions,
    notes: list[str],
) -> Timeline:  # fmt: skip
    """The timeline of readings that start `back` seconds before their stamps."""
    zone: tzinfo | None = ZoneInfo(options.timezone) if options.timezone else times.zone
    clock = str(zone) if zone else "local time, with no clock changes"
    if times.offsets is not None:
        starts = times.wall - times.offsets - back
        if zone is None:
            zone, clock = zone_of(times.wall - times.offsets, times.offsets, notes)
    elif written_in := options.stamps_in or options.timezone:
        starts, real = localised(times, values, back, ZoneInfo(written_in), notes)
        starts, values, times = starts[real], values[real], times.take(real)
        zone, clock = zone or ZoneInfo(written_in), options.timezone or written_in
    else:
        starts = times.wall - back
    line = Timeline(starts, values, times.lines, step, edge, zone, clock)
    return line._replace(durations=_durations(times, line)).take(np.argsort(starts, kind="stable"))


def commonest(numbers: NDArray) -> int:
    """Return the least of the numbers that occur most often."""
    distinct, counts = np.unique(numbers, return_counts=True)
    return int(distinct[counts.argmax()])


def slack(step: int) -> float:
    """Return how far a slot's stated end may be out.

    Some files end it on its last minute or second.
    """
    return min(MINUTE, step / 2)


def _to_the_minute(wall: Integers) -> Integers:
    return (wall + MINUTE // 2) // MINUTE * MINUTE


def _is_history(times: Times) -> bool:
    """Whether the stamps keep to no slots: their gaps keep changing, and fit no coarse grid."""
    minutes = np.unique(_to_the_minute(times.wall))
    gaps = np.diff(np.unique(times.wall))
    if len(gaps) < 12 or times.lengths is not None or times.durations is not None:
        return False
    if np.median(gaps) > 0.9 * MINUTE:
        gaps = np.diff(minutes)
    step, changes = commonest(gaps), np.diff(gaps) != 0
    is_off = minutes % step != commonest(minutes % step)
    return bool(changes.mean() > 0.5 and (step < 5 * MINUTE or is_off.mean() > 0.3))


def _on_a_grid(times: Times) -> tuple[Times, int]:
    """The commonest step between stamps, and the stamps without their loggers' stray seconds."""
    wall = times.wall
    gaps = np.diff(np.unique(wall))
    if len(gaps) and np.median(gaps) > 0.9 * MINUTE:
        wall = _to_the_minute(wall)
        gaps = np.diff(np.unique(wall))
    if not len(gaps):
        raise InputError("it needs readings at two times or more, to tell a slot's length.")
    step = commonest(gaps)
    _check_finer_than_days(step)
    if step >= 5 * MINUTE and not ((wall + MINUTE) % step).any():
        return times._replace(wall=wall + MINUTE, edge="end"), step  # 00:14 and 00:29 end slots
    last_minute = wall % DAY == DAY - MINUTE
    if step >= 5 * MINUTE and last_minute.any() and not (wall[~last_minute] % step).any():
        return times._replace(wall=wall + MINUTE * last_minute, edge="end"), step  # 23:59 for 24:00
    return times._replace(wall=wall), step


def _check_finer_than_days(step: int) -> None:
    if step >= DAY:
        raise InputError("its readings are a day or more apart. Export hourly or finer data.")


def _own_step(wall: Integers, step: int) -> int:
    """The step of a column that is filled only in every so many rows, or else that of the rows."""
    gaps = np.diff(np.unique(wall))
    if len(gaps) < 2:
        return step
    _check_finer_than_days(int(gaps.min()) + HOUR)
    shortest = int(gaps.min())
    is_regular = (gaps == shortest).mean() > 0.8 and not shortest % step and not DAY % shortest
    # A few readings that are hours apart may as well have gaps between them.
    return shortest if is_regular and (shortest <= HOUR or len(gaps) > 10) else step


def _without_totals(
    times: Times, values: Floats, step: int, notes: list[str]
) -> tuple[Times, Floats]:
    """Leave out the rows whose ends show that they sum up several slots."""
    wall, (lengths, durations) = (
        times.wall,
        (
            spans
            if spans is not None and (np.abs(spans - step) <= slack(step)).mean() >= 0.5
            else None
            for spans in (times.lengths, times.durations)
        ),
    )
    times = times._replace(lengths=lengths, durations=durations)
    if lengths is not None:
        clocks_change = (np.abs(lengths - step - HOUR) <= MINUTE) & _is_night(wall)
        long = (lengths > 1.5 * step) & ~clocks_change
        slots, last = np.sort(wall[~long]), wall + lengths - step + slack(step)
        has_parts = np.searchsorted(slots, last, "right") > np.searchsorted(slots, wall)
        times, total = times._replace(edge="start"), long & (has_parts | (lengths >= DAY - HOUR))
    elif durations is not None:
        total = durations >= DAY - HOUR
    else:
        return times, values
    if total.any():
        notes.append(
            f"Left out {counted(total.sum(), 'total')} of several slots, from line "
            f"{times.lines[total].min()}."
        )
    return times.take(~total), values[~total]


def _is_night(wall: Integers) -> NDArray[np.bool_]:
    return (wall + HOUR) % DAY <= 4 * HOUR


def _durations(times: Times, line: Timeline) -> Integers | None:
    """The seconds that each row covers, which the clock misstates on the night that it changes."""
    if times.durations is not None or (lengths := times.lengths) is None:
        return times.durations
    may_change = _is_night(times.wall) & ((times.wall + HOUR) // DAY % 7 == _SUNDAY)
    if line.zone is None:
        skips = may_change & (np.abs(lengths - line.step - HOUR) <= MINUTE)
    else:
        first, last = (
            line.local_times(line.starts + seconds).tz_localize(None).as_unit("s").asi8
            for seconds in (0, lengths - HOUR + MINUTE)
        )
        skips = (lengths > HOUR) & (last - first == lengths + MINUTE)
    return np.maximum(lengths + HOUR * (may_change & (lengths <= 0)) - HOUR * skips, 0)


def _with_closing_midnights(times: Times, step: int, notes: list[str]) -> Times:
    """Move a 00:00 that follows its own date's evening to the end of that date."""
    day, midnight = times.wall // DAY, times.wall % DAY == 0
    evening = times.wall % DAY >= DAY - HOUR - step
    closing = midnight & np.r_[False, (day[1:] == day[:-1]) & evening[:-1]]
    # An overlapping download also goes back to 00:00, but then goes on with the same date.
    reopening = closing & np.r_[day[1:] == day[:-1], False]
    if 2 * (closing & ~reopening).sum() <= midnight.sum():
        return times
    notes.append("A 00:00 row carries the date of the day that it closes.")
    return times._replace(wall=times.wall + DAY * closing, edge="end")


def _edge_of_run(wall: Integers, values: Floats, step: int, notes: list[str]) -> Edge:
    # A blank row at the first midnight opens the run without being a slot of it.
    for run in (wall, wall[~np.isnan(values)]):
        opening = np.diff(np.unique(run))[:2]  # the first slots may have another length
        if len(run) and run.min() % DAY in (step, *opening) and run.max() % DAY == 0:
            return "end"
    # A download begins with a whole day, but may stop at any time. One that stops a slot before
    # midnight has more likely lost its first row.
    if wall.min() % DAY == step and (wall.max() + step) % DAY and np.ptp(wall) >= DAY:
        notes.append(
            "The first stamp is one slot past midnight, so each is taken to end its slot. If it is "
            "the start, pass --stamp start."
        )
        return "end"
    if wall.min() % DAY:
        notes.append(
            "Nothing says which end of a slot is stamped. If it is the end, pass --stamp end."
        )
    return "start"
