"""Local time stamps to UTC, across clock changes."""

from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.readings import DAY, HOUR, Integers, Times, clock_text, counted
from paed_gym.model.cycle import Floats

_LIKELY_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)


def zone_of(utc: Integers, offsets: Integers, notes: list[str]) -> tuple[tzinfo, str]:
    """Return a zone whose clock shows what the file's offsets do."""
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
    raise InputError("its UTC offsets fit no time zone. Name the site's with `timezone`.")


def localised(
    times: Times, values: Floats, back: int, zone: ZoneInfo, notes: list[str]
) -> tuple[Integers, np.ndarray]:
    """Return the UTC start of each reading, and which readings are of times that exist."""
    wall = times.wall
    if times.lengths is not None:
        # A slot that ends before it starts, after the doubled hour, has its start in summer time.
        after = _is_doubled(wall - HOUR, zone) & ~_is_doubled(wall, zone)
        wall = wall - HOUR * (after & (times.lengths <= 0))
    # At a clock change, an end stamp may show the new time, or the old one run on by a slot.
    tries = [(_to_utc(wall - early, values, zone), back - early) for early in {0, back}]
    (utc, skipped), rest = min(tries, key=lambda t: (-len(np.unique(t[0][0])), -t[1]))

    # A row in the skipped hour either stands for the hour after it, or is mere padding.
    padding = skipped & np.isin(utc, utc[~skipped & ~np.isnan(values)])
    if (filled := padding & (np.nan_to_num(values) != 0)).any():
        at = filled.argmax()
        raise InputError(
            f"line {times.lines[at]}: {clock_text(times.wall[at])} does not exist in {zone}. "
            "If the stamps ignore clock changes, name their zone with `stamps_in`, such as "
            f"{_steady_zones(zone, times.wall[at])}."
        )
    if padding.any():
        notes.append(
            f"Left out {counted(padding.sum(), 'empty row')} in an hour that the clock skips."
        )
    shown = wall - back + rest
    doubled = _is_doubled(shown, zone) & (wall.min() < wall) & (wall < wall.max())
    if doubled.any() and len(set(utc[doubled])) == len(set(shown[doubled])):
        at = wall[doubled.argmax()]
        notes.append(
            f"The clocks went back on {clock_text(at)[:10]} in {zone}, but the file has that hour "
            "only once. If its stamps ignore clock changes, summer times are an hour out: name "
            f"their zone with --stamps-in, such as {_steady_zones(zone, at)}."
        )
    return utc - rest, ~padding


def _steady_zones(zone: ZoneInfo, wall: int) -> str:
    """UTC, and the zone that keeps this one's winter time all year."""
    around = pd.to_datetime([wall - 2 * DAY, wall + 2 * DAY], unit="s", utc=True).tz_convert(zone)
    hours = min(moment.utcoffset() for moment in around).total_seconds() / HOUR
    return f"Etc/GMT{-hours:+.0f} or UTC" if hours and hours.is_integer() else "UTC"


def _instants(wall: Integers, zone: ZoneInfo, summer: bool) -> pd.DatetimeIndex:
    naive = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    return naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")


def _is_doubled(wall: Integers, zone: ZoneInfo) -> np.ndarray:
    return _instants(wall, zone, True).asi8 != _instants(wall, zone, False).asi8


def _to_utc(wall: Integers, values: Floats, zone: ZoneInfo) -> tuple[Integers, np.ndarray]:
    first, second = _instants(wall, zone, True), _instants(wall, zone, False)
    skipped, utc = first.isna(), np.minimum(first.asi8, second.asi8)
    utc[skipped] = _instants(wall[skipped] - DAY, zone, True).asi8 + DAY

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
