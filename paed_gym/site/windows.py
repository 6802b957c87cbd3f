"""Readings as means over a tariff's demand window, which starts on the local clock."""

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters import Meter
from paed_gym.data.tariffs import RatePlan

_LONGEST_USUAL = pd.Timedelta(minutes=30)


def in_demand_windows(
    meter: Meter, plan: RatePlan, notes: list[str]
) -> tuple[pd.Series, pd.Timedelta]:
    """Return the demand less the surplus in each slot that is billed, and the length of those."""
    net_kw, slot = meter.net_kw, meter.slot
    tariffs = [version.tariff for version, _ in plan.in_force(net_kw.index)]
    windows = {tariff.demand_window_minutes for tariff in tariffs} - {None}
    if len(windows) > 1:
        raise InputError(
            "The tariff's demand window changes within the data. Split the data there."
        )
    minutes = next(iter(windows), None)
    window = pd.Timedelta(minutes=minutes) if minutes else min(slot, _LONGEST_USUAL)
    if window < slot and any(tariff.has_demand_charge for tariff in tariffs):
        notes.append(_too_coarse(slot, minutes))
    if window <= slot:
        return net_kw, slot

    # Energy is taken to be even within a reading, which may straddle two windows.
    first = net_kw.index[0]
    lead = (first.tz_localize(None).ceil(window) - first.tz_localize(None)) / slot
    edges = np.arange(lead, len(net_kw) + 1e-6, window / slot)
    if len(edges) < 2:
        raise InputError(f"The readings do not fill one demand window of {minutes} minutes.")
    totals = (np.r_[0.0, (sign * net_kw).clip(lower=0.0).cumsum()] for sign in (1.0, -1.0))
    demand_kw, surplus_kw = (
        np.maximum(np.diff(np.interp(edges, np.arange(len(total)), total)), 0.0) * (slot / window)
        for total in totals
    )
    starts = pd.date_range(first + (lead * slot).round("s"), periods=len(edges) - 1, freq=window)
    notes.append(f"Readings are averaged over the tariff's demand window of {minutes} minutes.")
    if lead or edges[-1] < len(net_kw) - 1e-6:
        notes.append("Left out an unfilled window at the start or the end.")
    if (mixed := (demand_kw > 0.0) & (surplus_kw > 0.0)).any():
        is_paid = plan.export_prices(starts, window) > 0.0
        surplus_kw[mixed & ~is_paid] = 0.0
        if (mixed & is_paid).any():
            notes.append("Where a window has both import and paid export, they are netted.")
    return pd.Series(demand_kw - surplus_kw, starts), window


def _too_coarse(slot: pd.Timedelta, minutes: int | None) -> str:
    slot_minutes = slot / pd.Timedelta(minutes=1)
    readings = "hourly readings" if slot_minutes == 60 else f"readings of {slot_minutes:g} minutes"
    window = f"the tariff's demand window of {minutes}"
    if minutes is None:
        window = "the usual demand window of 15 or 30"
    return (
        f"Warning: {readings} are coarser than {window} minutes, so they hide short peaks. The "
        "true demand charge is higher, and a saving may be far off: on a steel works' year, hourly "
        "data cut a battery's saving by 47 %. Use "
        f"finer readings if you can{', or state demand_window_minutes' * (minutes is None)}."
    )
