"""Which slots make up each billing cycle, and what becomes of one that the data cuts short."""

import math
from calendar import isleap
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

# A partial month is billed as a whole one, or has its share of the monthly rates and limits. Data
# of less than a month still makes one whole bill if it is prorated, but not if it is scaled.
Partial = Literal["billed", "prorated", "scaled"]


class BillingPeriod(NamedTuple):
    """The slots of one cycle.

    Attributes:
        positions: In the series.
        start: Its local start.
        coverage: The share of the billing period that those slots cover.
        share: The part of each monthly demand rate and energy limit that applies.
        year_share: The same for each yearly rate.
        year_age: How many earlier cycles share its yearly peaks.
    """

    label: str
    positions: slice
    start: pd.Timestamp
    coverage: float
    share: float = 1.0
    year_share: float = 1.0
    year_age: int = 0

    @property
    def days(self) -> int:
        """The length of the whole billing period."""
        return pd.Period(self.label).days_in_month


def billing_periods(
    starts: pd.DatetimeIndex, slot: pd.Timedelta, late: pd.Timedelta, partial: Partial = "billed"
) -> list[BillingPeriod]:
    """Return the cycles of an even series, each opening so `late` in the month that names it."""
    periods = _cut(starts, slot, late)
    if partial == "billed":
        return periods
    months = (
        min(math.fsum(period.coverage for period in periods), 1.0) if partial == "prorated" else 1.0
    )
    return in_their_years([period._replace(share=period.coverage / months) for period in periods])


def in_their_years(periods: list[BillingPeriod]) -> list[BillingPeriod]:
    """Return the cycles with each calendar year made of them alone, and paying only their share."""
    placed = []
    for year, group in groupby(periods, lambda period: period.label[:4]):
        in_year = [*group]
        share = math.fsum(period.coverage * period.days for period in in_year) / (
            365 + isleap(int(year))
        )
        placed += [
            period._replace(year_share=share, year_age=i) for i, period in enumerate(in_year)
        ]
    return placed


def _cut(starts: pd.DatetimeIndex, slot: pd.Timedelta, late: pd.Timedelta) -> list[BillingPeriod]:
    local, periods = starts.tz_localize(None), []
    months = (local - late).to_numpy().astype("datetime64[M]")
    for first, end in pairwise([0, *(np.flatnonzero(months[1:] > months[:-1]) + 1), len(starts)]):
        label = str(months[first])
        opens, length = (
            pd.Timestamp(label) + late,
            pd.Timedelta(days=pd.Period(label).days_in_month),
        )
        # Only the data's own ends can cut a cycle short; a clock change cannot.
        since = local[0] if first == 0 else opens
        until = local[-1] + slot if end == len(starts) else opens + length
        coverage = min((until - since) / length, 1.0)
        age = int(label[-2:]) - 1
        periods.append(
            BillingPeriod(label, slice(first, end), local[first], coverage, year_age=age)
        )
    return periods
