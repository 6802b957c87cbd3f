"""Time stamps as a file has them, to the true start of each reading's slot."""

from datetime import timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.meters.readings import (
    DAY,
    HOUR,
    MINUTE,
    Edge,
    Integers,
    Times,
    clock_text,
    counted,
)
from paed_gym.model.cycle import Floats

_LIKELY_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)


class Timeline(NamedTuple):
    """Readings in true order. `starts` are seconds from 1970: UTC if there is a zone."""

    starts: Integers
    values: Floats
    lines: Integers
    step: int
    edge: Edge
    zone: tzinfo | None
    clock: str

    def local_times(self, seconds: Integers) -> pd.DatetimeIndex:
        """Seconds on this timeline, as local times."""
        moments = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
        return moments if self.zone is None else moments.tz_localize("UTC").tz_convert(self.zone)

    def local_text(self, seconds: int) -> str:
        """One such time, as messages show it."""
        return f"{self.local_times(np.array([seconds]))[0]:%Y-%m-%d %H:%M}"


def timeline(times: Times, values: Floats, options: ClockOptions, notes: list[str]) -> Timeline:
    """Put readings in order, on a clock that never jumps."""
    moves = np.diff(times.wall)
    if (moves < 0).sum() > (moves > 0).sum():
        times, values = times.take(slice(None, None, -1)), values[::-1]
        notes.append("The newest reading comes first.")
    times, step = _on_a_grid(times)
    times = _with_closing_midnights(times, step, notes)
    edge = options.stamp or times.edge or _edge_of_run(times.wall, values, step, notes)
    back = step if edge == "end" else 0

    zone: tzinfo | None = ZoneInfo(options.timezone) if options.timezone else times.zone
    clock = str(zone) if zone else "local time, with no clock changes"
    if times.offsets is not None:
        starts = times.wall - times.offsets - back
        if zone is None:
            zone, clock = _zone_of(times.wall - times.offsets, times.offsets, notes)
    elif written_in := options.stamps_in or options.timezone:
        starts, real = _localised(times, values, back, ZoneInfo(written_in), notes)
        starts, values, times = starts[real], values[real], times.take(real)
        zone, clock = zone or ZoneInfo(written_in), options.timezone or written_in
    else:
        starts = times.wall - back
    order = np.argsort(starts, kind="stable")
    return Timeline(starts[order], values[order], times.lines[order], step, edge, zone, clock)


def _on_a_grid(times: Times) -> tuple[Times, int]:
    """The commonest step between stamps, and the stamps without their loggers' stray seconds."""
    wall = times.wall
    gaps = np.diff(np.unique(wall))
    if len(gaps) and np.median(gaps) > 0.9 * MINUTE:
        wall = (wall + MINUTE // 2) // MINUTE * MINUTE
        gaps = np.diff(np.unique(wall))
    if not len(gaps):
        raise InputError("it needs readings at two times or more, to tell a slot's length.")
    lengths, counts = np.unique(gaps, return_counts=True)
    step = int(lengths[counts.argmax()])
    if step >= DAY:
        raise InputError("its readings are a day or more apart. Export hourly or finer data.")
    if step >= 5 * MINUTE and not ((wall + MINUTE) % step).any():
        return times._replace(wall=wall + MINUTE, edge="end"), step  # 00:14 and 00:29 end slots
    last_minute = wall % DAY == DAY - MINUTE
    if step >= 5 * MINUTE and last_minute.any() and not (wall[~last_minute] % step).any():
        return times._replace(wall=wall + MINUTE * last_minute, edge="end"), step  # 23:59 for 24:00
    return times._replace(wall=wall), step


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
        if len(run) and run.min() % DAY == step and run.max() % DAY == 0:
            return "end"
    if wall.min() % DAY:
        notes.append(
            "Nothing says which end of a slot is stamped. If it is the end, pass --stamp end."
        )
    return "start"


def _zone_of(utc: Integers, offsets: Integers, notes: list[str]) -> tuple[tzinfo, str]:
    """A zone whose clock shows what the file's offsets do."""
    if offsets.min() == offsets.max():
        fixed = timezone(timedelta(seconds=int(offsets[0])))
        if not offsets[0]:
            notes.append("Times are in UTC. For a tariff in local time, pass --timezone.")
        return fixed, str(fixed)
    # A stamp at the very moment of a change may carry either offset, so those are not asked.
    order = np.argsort(utc)
    changes = np.flatnonzero(np.diff(offsets[order]))[:200]
    asked = order[np.clip(np.r_[0, changes - 1, changes + 1, len(utc) - 1], 0, len(utc) - 1)]
    moments = pd.to_datetime(utc[asked], unit="s", utc=True)
    for name in (*_LIKELY_ZONES, *sorted(available_timezones())):
        shown = moments.tz_convert(ZoneInfo(name)).tz_localize(None).as_unit("s").asi8
        if (shown == utc[asked] + offsets[asked]).all():
            return ZoneInfo(name), "the file's UTC offsets"
    raise InputError("its UTC offsets fit no time zone. Name the site's with --timezone.")


def _localised(
    times: Times, values: Floats, back: int, zone: ZoneInfo, notes: list[str]
) -> tuple[Integers, np.ndarray]:
    """The UTC start of each reading, and which readings are of times that exist."""
    # At a clock change, an end stamp may show the new time, or the old one run on by a slot.
    tries = [(_to_utc(times.wall - early, values, zone), back - early) for early in {0, back}]
    (utc, skipped), rest = min(tries, key=lambda t: (-len(np.unique(t[0][0])), -t[1]))

    # A row in the skipped hour either stands for the hour after it, or is mere padding.
    padding = skipped & np.isin(utc, utc[~skipped])
    if (filled := padding & (np.nan_to_num(values) != 0)).any():
        at = filled.argmax()
        raise InputError(
            f"line {times.lines[at]}: {clock_text(times.wall[at])} does not exist in {zone}. "
            "If the stamps ignore clock changes, name their zone with --stamps-in, such as UTC or "
            "Etc/GMT-1."
        )
    if padding.any():
        notes.append(
            f"Left out {counted(padding.sum(), 'empty row')} in an hour that the clock skips."
        )
    return utc - rest, ~padding


def _to_utc(wall: Integers, values: Floats, zone: ZoneInfo) -> tuple[Integers, np.ndarray]:
    def instants(seconds: Integers, summer: bool) -> pd.DatetimeIndex:
        naive = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
        return naive.tz_localize(zone, ambiguous=np.full(len(seconds), summer), nonexistent="NaT")

    first, second = instants(wall, True), instants(wall, False)
    skipped, utc = first.isna(), np.minimum(first.asi8, second.asi8)
    utc[skipped] = instants(wall[skipped] - DAY, True).asi8 + DAY

    # In the doubled hour, a stamp is of the second pass if it has already come with another
    # value, or if it comes once and only after the clock has gone back.
    doubled = np.flatnonzero(first.asi8 != second.asi8).tolist()
    rows: dict[int, list[int]] = {}
    latest: dict[int, int] = {}
    late = set()
    for i in doubled:
        rows.setdefault(wall[i], []).append(i)
        if wall[i] < latest.setdefault(wall[i] // DAY, wall[i]) or i - 1 in late:
            late.add(i)
        latest[wall[i] // DAY] = max(latest[wall[i] // DAY], wall[i])
    for same in rows.values():
        again = [i for i in same[1:] if values[i] != values[same[0]]] or same[1:]
        for i in again or late.intersection(same):
            utc[i] = max(first.asi8[i], second.asi8[i])
    return utc, skipped
