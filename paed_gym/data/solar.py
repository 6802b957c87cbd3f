"""A planned solar array, from the hourly results of PVWatts or PVGIS."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.common.text import decode
from paed_gym.data.meters.delimited import read_delimited
from paed_gym.data.meters.numbers import parse_numbers
from paed_gym.data.meters.readings import counted
from paed_gym.data.meters.source import naming, open_source
from paed_gym.model.cycle import Floats

_SIZE = re.compile(r"(?:DC System Size \(kW\w*\)|Nominal power.*\(kWp\))\W*?(-?\d[\d.,]*)", re.I)
_HEADING = re.compile(r"AC System Output|(?:^|[,;\t\"])\s*time\s*(?:$|[,;\t\"])", re.I)
_YEAR = pd.date_range("2001", periods=8760, freq="h")  # any year without a leap day
_LEAST_WATTS, _MOST_WATTS = 50.0, 2000.0  # in the best hour, for each rated kW
_UNKNOWN = (
    "it is not the hourly results of PVWatts, with a column 'AC System Output (W)', or of PVGIS, "
    "with the columns 'time' and 'P'. In PVGIS, choose hourly data and tick PV power."
)


@dataclass(frozen=True, eq=False)
class Solar:
    """An array that is added to a site.

    Attributes:
        per_kw: Its output in each of the site's slots, for each kW of its rated DC power.
        metered_kw: The site's demand less its surplus, without this array.
    """

    file: Path
    kw: float
    per_kw: Floats
    metered_kw: pd.Series


class _Hours(NamedTuple):
    """A file's rows.

    PVGIS has the power at an instant of each hour, in real years and UTC. PVWatts has each hour's
    mean, in a typical year and standard time.
    """

    times: pd.DatetimeIndex
    watts: Floats
    rated_kw: float
    is_utc: bool


def solar_output(path: PathLike, starts: pd.DatetimeIndex, slot: pd.Timedelta) -> Floats:
    """Return the output in some slots for each rated kW, matched by day and hour.

    Of several years it takes the slot's own, or else the latest whole one.
    """
    content = open_source(path)
    with naming(path):
        text = decode(content, "it")[0]
        hours = _of_json(text) if text.lstrip().startswith("{") else _of_table(text)
        if not 0.0 < (rated_kw := hours.rated_kw) < np.inf:
            raise InputError("it does not give the array's size. Keep the lines above its table.")
        watts = pd.Series(hours.watts, hours.times.floor("h")).dropna()
        if (twice := watts.index.duplicated()).any():
            raise InputError(f"it has {watts.index[twice][0]:%B %d at %H:00} twice.")
        typical = _whole_year(watts)
        if not _LEAST_WATTS <= watts.max() / rated_kw <= _MOST_WATTS:
            raise InputError(
                f"its output reaches {watts.max():,.4g} W, from {rated_kw:g} kW. The output must "
                "be in W, and the size in kW."
            )
        if hours.is_utc and starts.tz is None:
            raise InputError("its times are in UTC, so the meter file needs `timezone`.")

    def in_hour(at: pd.DatetimeIndex) -> Floats:
        usual = typical.reindex(_hour_of_year(at)).to_numpy()
        stated = watts.reindex(at).to_numpy() if hours.is_utc else usual
        return np.where(np.isnan(stated), usual, stated)

    # A slot takes the mean of its five minutes, since a zone may be half an hour off UTC.
    parts, hour = max(round(slot / pd.Timedelta(minutes=5)), 1), pd.Timedelta(hours=1)
    clock = starts.tz_convert("UTC").tz_localize(None) if hours.is_utc else _standard_time(starts)
    total, late = np.zeros(len(starts)), pd.Timedelta(minutes=np.median(hours.times.minute))
    for part in range(parts):
        before = (at := clock + slot * (part + 0.5) / parts - late).floor("h")
        share = ((at - before) / hour).to_numpy() * hours.is_utc
        total += (1 - share) * in_hour(before) + share * in_hour(before + hour)
    return np.maximum(total, 0.0) / (1000.0 * rated_kw * parts)


def _of_table(text: str) -> _Hours:
    lines = re.split(r"\r*\n|\r", text)
    if (first := next((i for i, line in enumerate(lines) if _HEADING.search(line)), None)) is None:
        raise InputError(_UNKNOWN)
    table = read_delimited("\n".join(lines[first:]), "", [])
    names = [name.strip().lower() for name in table.rows[0]]
    is_pvgis = {"time", "p"} <= set(names)
    wanted = ("time", "p") if is_pvgis else ("month", "day", "hour", "ac system output (w)")
    if not set(wanted) <= set(names):
        raise InputError(_UNKNOWN)
    columns = [names.index(name) for name in wanted]
    timed = {  # totals and a key follow the hours
        first + line: [row[column].strip() for column in columns]
        for line, row in zip(table.lines, table.rows, strict=True)
        if len(row) > max(columns) and row[columns[0]].strip()[:1].isdigit()
    }
    likely: Any = {".": "point", ",": "point" if table.separator == "," else "comma"}

    def numbers(cells: list[str]) -> Floats:
        try:
            return parse_numbers(cells, np.array([*timed, 1]), None, likely)
        except InputError as error:  # `decimal` is only the meter file's
            raise InputError(str(error).replace(" Check `decimal`.", "")) from None

    *when, watts = ([row[i] for row in timed.values()] for i in range(len(columns)))
    starts = _pvgis_times(when[0]) if is_pvgis else _pvwatts_times(*map(numbers, when))
    size = _SIZE.search("\n".join(lines[:first]))
    rated_kw = numbers([size[1].rstrip(",")]).item() if size else np.nan
    return _Hours(starts, numbers(watts), rated_kw, is_pvgis)


def _of_json(text: str) -> _Hours:
    try:
        values = json.loads(text)
        inputs, outputs = values["inputs"], values["outputs"]
        if "ac" in outputs:
            watts = np.array(outputs["ac"], float).reshape(-1)[: len(_YEAR)]
            return _Hours(_YEAR[: len(watts)], watts, float(inputs["system_capacity"]), False)
        times = [row["time"] for row in outputs["hourly"]]
        watts = np.array([row["P"] for row in outputs["hourly"]], float).reshape(len(times))
        rated_kw = float(inputs["pv_module"]["peak_power"])
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(_UNKNOWN) from None
    return _Hours(_pvgis_times(times), watts, rated_kw, True)


def _pvgis_times(texts: list[str]) -> pd.DatetimeIndex:
    """Each is some minutes into its hour, when the satellite looked."""
    times = pd.to_datetime([str(t).strip() for t in texts], format="%Y%m%d:%H%M", errors="coerce")
    return _all_known(times, texts)


def _pvwatts_times(*parts: Floats) -> pd.DatetimeIndex:
    texts = ["-".join(f"{cell:g}" for cell in cells) for cells in zip(*parts, strict=True)]
    times = pd.to_datetime([f"2000-{t}" for t in texts], format="%Y-%m-%d-%H", errors="coerce")
    return _all_known(times, texts)


def _all_known(times: pd.DatetimeIndex, texts: list[str]) -> pd.DatetimeIndex:
    if times.hasnans:
        raise InputError(f"{texts[times.isna().argmax()]!r} is not a day and an hour.")
    return times


def _hour_of_year(times: pd.DatetimeIndex) -> Any:
    """Month, day and hour as one number. A leap day is the day before it."""
    day = np.where((times.month == 2) & (times.day == 29), 28, times.day)
    return np.asarray((100 * times.month + day) * 100 + times.hour, np.int64)


def _whole_year(watts: pd.Series) -> pd.Series:
    """The latest reading of each hour of the year, from one whole year if there is one."""
    watts = watts[~((watts.index.month == 2) & (watts.index.day == 29))].sort_index()
    whole = [year for _, year in watts.groupby(watts.index.year) if len(year) == len(_YEAR)]
    watts = whole[-1] if whole else watts
    latest = watts.groupby(_hour_of_year(watts.index)).last()
    if (missing := ~np.isin(_hour_of_year(_YEAR), latest.index)).any():
        raise InputError(
            f"it does not cover the year: it has no output for {counted(missing.sum(), 'hour')}, "
            f"the first on {_YEAR[missing.argmax()]:%B %d at %H:00}."
        )
    return latest


def _standard_time(starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Local times without daylight saving. Those with no zone are taken as they are."""
    if starts.tz is None:
        return starts
    seasons = (pd.Timestamp(starts[0].year, month, 1, 12, tz=starts.tz) for month in (1, 7))
    return starts.tz_convert("UTC").tz_localize(None) + min(
        moment.utcoffset() for moment in seasons
    )
