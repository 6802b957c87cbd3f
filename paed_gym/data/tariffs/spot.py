"""Spot prices from a file, which may have any layout that a meter file may."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.clock import timeline
from paed_gym.data.meters.columns import (
    CURRENCIES,
    Column,
    column_values,
    listed,
    named_column,
    number_columns,
)
from paed_gym.data.meters.kinds import rows_where, series_in
from paed_gym.data.meters.numbers import is_number
from paed_gym.data.meters.series import filled, note_blank_ends, on_grid
from paed_gym.data.meters.sheet import Sheet
from paed_gym.data.meters.source import naming, open_source, read_sheet
from paed_gym.data.meters.time_columns import TimeColumns
from paed_gym.data.meters.times import read_times
from paed_gym.data.meters.words import means, pattern, plain_words, says
from paed_gym.data.tariffs.sections import SpotPrices

_MONEY = ("hundredth", *CURRENCIES)
_ENERGY = re.compile(r"[km]wh", re.IGNORECASE)
# What stands before "/kWh" is the money, and a number after the stroke is a further scale.
_OVER_ENERGY = re.compile(
    rf"(?P<money>[^\s\d(\[/]*)\W{{0,2}}(?:/|{pattern('per').pattern}) ?(?P<many>\d*) ?[km] ?wh"
)
# The usual price of a kWh lies well within these, in euros or the like.
_PLAUSIBLE = 0.002, 1.5
# A price's heading or a region of the Australian Energy Market Operator, and its time's heading.
_AEMO = re.compile(r"rrp\b.*|(nsw|qld|sa|tas|vic)1|scheduled demand \(mw\)", re.IGNORECASE)
_AEMO_TIME = re.compile(r"settlement.?date|interval_datetime", re.IGNORECASE)
_MARKET_TIME = "Etc/GMT-10"


class _Scale(NamedTuple):
    """`per_euro` is about how many of the currency make a euro, if the file names it."""

    per: str
    in_cents: bool
    per_euro: int | None
    is_stated: bool

    @property
    def size(self) -> float:
        return (1e-3 if self.per == "MWh" else 1.0) * (0.01 if self.in_cents else 1.0)

    def __str__(self) -> str:
        return f"{'cents' if self.in_cents else 'whole currency units'} per {self.per}"


def read_spot_prices(spot: SpotPrices, folder: Path, notes: list[str]) -> pd.Series:
    """Return prices per kWh, by the start of their period. The file is named from `folder`."""
    path = folder / spot.file
    content, remarks = open_source(path), list[str]()
    with naming(path):
        try:
            prices = _prices(
                rows_where(read_sheet(content, spot, []), spot.where or ()), spot, remarks
            )
        except InputError as error:
            raise InputError(_in_keys(str(error))) from None
    notes += [f"Spot prices: {_in_keys(note)}" for note in remarks]
    return prices


def _in_keys(message: str) -> str:
    """The meter reader's arguments and flags, as the tariff's keys."""
    message = message.replace("--stamp end", "`stamp='end'`").replace(", pass ", ", set ")
    message = re.sub(r"`([a-z_]+)=([^`]+)`", r"`\1 = \2` under [spot]", message)
    message = re.sub(r"`(?=[a-z_]+`)", "`spot.", message)
    return re.sub(r"--([a-z-]+)", lambda flag: f"spot.{flag[1].replace('-', '_')}", message)


def _prices(sheet: Sheet, spot: SpotPrices, notes: list[str]) -> pd.Series:
    timings, spot = TimeColumns(sheet), _in_market_time(sheet, spot, notes)
    column = _price_column(number_columns(sheet, timings.positions), spot)
    sheet, times = read_times(sheet, timings.of(column.index), spot, [])
    series_in(sheet, times, column.index, (), may_add=False)  # refuses rows of several areas
    values, repairs = column_values(sheet, column, spot, whole=False), list[str]()
    grid = on_grid(timeline(times, values, spot, repairs), repairs)
    note_blank_ends(grid, repairs)
    grid = filled(grid, spot.fill, repairs)
    scale = _scale(sheet, column, spot)
    prices = grid.values * scale.size
    notes.append(
        f"{column.shown} of {Path(spot.file).name}, read as {scale}. "
        f"The mean is {prices.mean():.4g} a kWh."
    )
    level = float(np.median(np.abs(prices)))
    low, high = (bound * (scale.per_euro or 1) for bound in _PLAUSIBLE)
    if level > high and not scale.is_stated:
        raise InputError(
            f"{column.shown} names no currency, and would be {level:.4g} a kWh. Check `per`, and "
            "say whether it is in cents with `in_cents`."
        )
    if not low <= level <= high:
        notes.append(f"Is {level:.4g} a kWh right? If not, check --column, --per and --in-cents.")
    notes += repairs
    return pd.Series(prices, grid.line.local_times(grid.starts))


def _in_market_time(sheet: Sheet, spot: SpotPrices, notes: list[str]) -> SpotPrices:
    """AEMO stamps the end of each interval in UTC+10, in every region and all year."""
    cells = (cell for i in range(len(sheet.headings)) for cell in sheet.sample(i))
    texts = (*sheet.headings, *cells)
    if not any(_AEMO.fullmatch(text.strip()) for text in texts):
        return spot
    if not any(_AEMO_TIME.fullmatch(heading.strip()) for heading in sheet.headings):
        if not spot.stamps_in:
            notes.append(
                "Warning: these look like AEMO's prices. If their times are still in market time, "
                f"pass `stamps_in='{_MARKET_TIME}'`."
            )
        return spot
    update: dict[str, str] = {"stamp": spot.stamp or "end"}
    if spot.timezone and not spot.stamps_in:
        update["stamps_in"] = _MARKET_TIME
        notes.append("AEMO's, in market time: UTC+10 all year.")
    elif not spot.stamps_in:
        notes.append(
            "Warning: AEMO's times are market time, UTC+10 all year, and the meter file is taken "
            "to keep that too. If it is in local time, give both a time zone."
        )
    return spot.model_copy(update=update)


def _price_column(columns: list[Column], spot: SpotPrices) -> Column:
    if spot.column is not None:
        return named_column(columns, spot.column, "column")

    def is_price(column: Column) -> bool:
        name = column.heading
        return says(name, "price") or bool(
            _ENERGY.search(name) and (says(name, *_MONEY) or not column.unit)
        )

    possible = [c for c in columns if not says(c.heading, "volume") or says(c.heading, *_MONEY)]
    found = list(filter(is_price, possible)) or [
        c for c in possible if says(c.heading, *_MONEY) and not says(c.heading, "amount", "volume")
    ]
    numbers = [column for column in columns if column.role != "label"] or columns
    if not found and len(numbers) == 1:
        found = [
            c for c in possible if c in numbers and not c.unit and not says(c.heading, "amount")
        ]
    if len(found) != 1:
        raise InputError(
            f"cannot tell which is the price: {listed(found or columns)}. Name it with `column`."
        )
    return found[0]


def _scale(sheet: Sheet, column: Column, spot: SpotPrices) -> _Scale:
    """By the tariff's keys, or else the heading, a column of units, or the title."""
    cells = (set(sheet.sample(i)) for i in range(len(sheet.headings)))
    constants = [cell for row in cells if len(row) <= 3 for cell in row if not is_number(cell)]
    in_rows = [c for c in constants if _OVER_ENERGY.search(plain_words(c)) or means(c, *_MONEY)]
    in_title = [
        line
        for line in sheet.title
        if says(line, *_MONEY) or _OVER_ENERGY.search(plain_words(line))
    ]
    sources = [[column.heading], in_rows, in_title]

    pers = next(
        filter(None, ({p.lower() for t in s for p in _ENERGY.findall(t)} for s in sources)), set()
    )
    if spot.per is None and len(pers) != 1:
        raise InputError(f"cannot tell what {column.shown} is priced by. Set `per` to kWh or MWh.")
    per = spot.per or ("MWh" if pers == {"mwh"} else "kWh")

    texts = next(filter(None, ([t for t in s if _names_money(t)] for s in sources)), [])
    sizes = [size for name, size in CURRENCIES.items() if any(says(text, name) for text in texts)]
    cents = set(map(_is_in_cents, texts))
    if spot.in_cents is None and (None in cents or len(cents) > 1):
        raise InputError(
            f"cannot tell whether {' or '.join(map(repr, texts))} is in whole currency units or "
            "in hundredths. Set `in_cents` to true or false."
        )
    in_cents = True in cents if spot.in_cents is None else spot.in_cents
    return _Scale(per, in_cents, max(sizes, default=None), bool(texts) or spot.in_cents is not None)


def _unknown_money(text: str) -> bool:
    over = _OVER_ENERGY.search(plain_words(text))
    word = over["money"] if over else ""
    return bool(word) and not says(word, "price", "amount", "load", *_MONEY)


def _names_money(text: str) -> bool:
    return says(text, *_MONEY) or _unknown_money(text)


def _is_in_cents(text: str) -> bool | None:
    over = _OVER_ENERGY.search(plain_words(text))
    if says(text, "scaled") or (over and over["many"]):
        return None
    return True if says(text, "hundredth") else None if _unknown_money(text) else False
