"""Spot prices from a file, which may have any layout that a meter file may."""

import re
from pathlib import Path

import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.clock import timeline
from paed_gym.data.meters.columns import column_values, listed, named_column, number_columns
from paed_gym.data.meters.series import filled, on_grid
from paed_gym.data.meters.source import naming, open_source, read_sheet
from paed_gym.data.meters.times import read_times
from paed_gym.data.tariffs.model import SpotPrices

_PRICE = re.compile(r"price|preis|prix|precio|prezzo|lmp|spot|[km]wh", re.IGNORECASE)
_CENTS = re.compile(
    r"(?<![a-z])(c|ct|cents?|p|pence|[o\u00f6\u00f8]re)(?![a-z])|\u00a2", re.IGNORECASE
)


def read_spot_prices(spot: SpotPrices, folder: Path, notes: list[str]) -> pd.Series:
    """Prices per kWh, by the start of their period. The file is named from `folder`."""
    path = folder / spot.file
    content, repairs = open_source(path), list[str]()
    with naming(path):
        try:
            sheet = read_sheet(content, spot, [])
            times, time_columns = read_times(sheet, spot, [])
            columns = number_columns(sheet, time_columns)
            if spot.column is not None:
                columns = [named_column(columns, spot.column, "--column")]
            columns = [column for column in columns if _PRICE.search(column.heading)] or columns
            if len(columns) != 1:
                raise InputError(
                    f"cannot tell which is the price: {listed(columns)}. Pass --column."
                )
            values = column_values(sheet, columns[0], spot, whole=False)
            grid = filled(on_grid(timeline(times, values, spot, []), repairs), spot.fill, repairs)
            size = _size(spot, columns[0].heading)
        except InputError as error:
            raise InputError(
                f"{error} For spot prices, such flags are keys under [spot]."
            ) from None
    notes += [f"Spot prices: {repair}" for repair in repairs]
    return pd.Series(grid.values * size, grid.line.local_times(grid.starts))


def _size(spot: SpotPrices, heading: str) -> float:
    stated = re.search(r"[km]wh", heading, re.IGNORECASE)
    if not (per := spot.per or (stated and stated[0])):
        raise InputError(f"cannot tell what {heading!r} is priced by. Pass --per kWh or MWh.")
    in_cents = bool(_CENTS.search(heading)) if spot.in_cents is None else spot.in_cents
    return (1e-3 if per.lower() == "mwh" else 1.0) * (0.01 if in_cents else 1.0)
