"""When a tariff's prices become known: its own always, and spot prices once they are published."""

import math
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.data.tariffs.plan import RatePlan, spot_means
from paed_gym.data.tariffs.sections import SpotPrices, minute_of
from paed_gym.model.cycle import Floats
from paed_gym.model.known_prices import KNOWN_HOURS, Publication


def published_at(plan: RatePlan) -> tuple[str | None, str | None]:
    """Return the time of day at which the next day's spot prices come, for the draw and export."""
    tariff = plan.versions[-1].tariff
    time = tariff.spot.published if tariff.spot else None
    export_spot = tariff.export and tariff.export.spot
    if isinstance(export_spot, SpotPrices):
        return time, export_spot.published or time
    return time, None if plan.export_spot is None else time


def known_since(plan: RatePlan, starts: pd.DatetimeIndex) -> tuple[Any, ...]:
    """Return from which of some slots each one's price is known, and each one's export price."""
    sources = zip((plan.spot, plan.export_spot), published_at(plan), strict=True)
    return tuple(
        0.0 if spot is None else math.inf if time is None else first_slots_after(time, starts)
        for spot, time in sources
    )


def first_slots_after(time: str, starts: pd.DatetimeIndex) -> Floats:
    """Return for each slot the first that starts at or after a time of the day before its own."""
    local = starts.tz_localize(None)
    published = local.normalize() + pd.Timedelta(days=-1, minutes=minute_of(time))
    # When the clocks go back, a time that comes twice counts the first time.
    latest = np.maximum.accumulate(local.to_numpy())
    return latest.searchsorted(published.to_numpy().astype(latest.dtype)).astype(float)


def and_a_week(starts: pd.DatetimeIndex, slot: pd.Timedelta) -> pd.DatetimeIndex:
    """Return some slots' starts, and those of all whose prices can be shown in them."""
    further = pd.Timedelta(hours=KNOWN_HOURS) // slot
    return pd.date_range(starts[0], periods=len(starts) + further, freq=slot)


def publication_of(
    plan: RatePlan, starts: pd.DatetimeIndex, slot: pd.Timedelta, read: int
) -> Publication:
    """Return that of a cycle on a timeline, of whose slots so many have readings."""
    starts = and_a_week(starts, slot)
    spots = [spot_means(spot, starts[read:], slot) for spot in (plan.spot, plan.export_spot)]
    return Publication(known_since(plan, starts), tariff_prices(plan, starts[read:]) + spots)


def tariff_prices(plan: RatePlan, starts: pd.DatetimeIndex) -> Floats:
    """Return the prices of the draw and of export as two rows, before any spot price."""
    return np.array([plan.calendar_prices(starts), plan.calendar_export_prices(starts)])
