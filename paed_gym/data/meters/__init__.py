"""Meter files, read in three stages.

1. Bytes to a table: `delimited`, `workbook`, `nem12`, `mscons`.
2. A table to timed readings. `layout` finds its rows, with `spellings`, `undated`, `days`, `across`
   and `headings`; `time_columns` and `times` give each column its times; and `load` chooses among
   `columns`, `kinds` of row and their `parts`. `espi` and `green_button` do the two stages for XML.
3. Readings to an even series: `clock` and `zones`, then `lengths`, `series`,
   `registers` and `power`.

The words that they look for are in words.toml.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.data.meters.green_button import read_green_button
from paed_gym.data.meters.load import load_readings
from paed_gym.data.meters.meter import Meter, net_demand
from paed_gym.data.meters.options import MeterOptions
from paed_gym.data.meters.readings import Readings, Times
from paed_gym.data.meters.source import is_xml, naming, open_source, read_sheet
from paed_gym.data.meters.units import parse_unit

__all__ = ["Meter", "MeterOptions", "read_meter"]


def read_meter(source: PathLike | pd.Series, **options: Any) -> Meter:
    """Return the net demand in a meter file, or in a pandas Series indexed by time.

    The options are the flags of `paed inspect`: `timezone="Europe/Vienna"`, `unit="kWh"` and so
    on. A Series is in kW and stamped at each slot's start, unless they say otherwise.

    Returns:
        A `Meter`. Its `demand_kw` is a Series by each slot's start, and its `notes` say what was
        assumed or repaired.
    """
    settings = MeterOptions.parse(options, "Meter options")
    if isinstance(source, pd.Series):
        name = str(source.name or "site")
        return net_demand(name, [_of_series(source, settings)], [], settings, [])
    notes: list[str] = []
    content = open_source(source)
    with naming(source):
        if is_xml(content):
            loads, offsets = read_green_button(content, settings, notes)
        else:
            loads, offsets = load_readings(read_sheet(content, settings, notes), settings, notes)
        return net_demand(Path(source).stem, loads, offsets, settings, notes)


def _of_series(series: pd.Series, options: MeterOptions) -> Readings:
    index = series.index
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise InputError("The Series needs a DatetimeIndex with a time for every reading.")
    try:
        values = series.to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("The Series must hold numbers.") from None
    if np.isinf(values).any():
        raise InputError(f"The Series is infinite at {index[np.isinf(values).argmax()]}.")
    wall = index.tz_localize(None).as_unit("s").asi8
    offsets = None if index.tz is None else wall - index.as_unit("s").asi8
    times = Times(wall, np.arange(len(wall)) + 1, offsets, "start", index.tz)
    return Readings(times, values, str(series.name or "values"), parse_unit(options.unit or "kW"))
