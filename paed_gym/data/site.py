"""A user's own site: a meter, a tariff and a generator, as billing cycles."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.data.billing import BillingMonth, Generator, billing_months
from paed_gym.data.meters import Meter, read_meter
from paed_gym.data.suite import Suite
from paed_gym.data.tariffs import RatePlan, Tariff, load_tariff
from paed_gym.model.bill import grid_draw
from paed_gym.model.optimum import optimum


@dataclass(frozen=True, eq=False)
class Site:
    """What `make_site` and `load_site` return.

    Attributes:
        demand_kw: Net demand in the slots that are dispatched and billed, each `slot` long.
        notes: What was assumed, repaired or left out.
    """

    name: str
    demand_kw: pd.Series
    slot: pd.Timedelta
    tariff: RatePlan
    generator: Generator
    notes: tuple[str, ...]
    files: tuple[Path, ...] = ()

    @cached_property
    def months(self) -> list[BillingMonth]:
        """The billing cycles, each with its times and fixed charge."""
        return billing_months(self.demand_kw, self.slot, self.tariff, self.generator, self.name)

    @cached_property
    def suite(self) -> Suite:
        """The cycles, for `gym.make` and `leaderboard`.

        An episode stands alone, so under a ratchet each cycle starts from the floor that the
        hindsight plans of the months before it leave.
        """
        cycles = [month.cycle for month in self.months]
        ratchets = [month.ratchet for month in self.months]
        if any(ratchet.sources for ratchet in ratchets):
            drawn_kw: list[float] = []
            for i, ratchet in enumerate(ratchets):
                cycles[i] = cycle = cycles[i].replace(initial_peak_kw=ratchet.floor_kw(drawn_kw))
                drawn_kw.append(float(grid_draw(cycle, optimum(cycle).generator_kw).max()))
        partial = [
            f"{month.label} is a partial month ({int(100 * month.coverage)}% of it): it carries a "
            "whole demand charge, so its saving is not typical."
            for month in self.months
            if month.coverage < 1
        ]
        return Suite(self.name, cycles, ratchets, notes=[*self.notes, *partial], files=self.files)

    def with_capacity(self, capacity_kw: float) -> "Site":
        """The same site with a generator of another size."""
        values = self.generator.model_dump() | {"capacity_kw": capacity_kw}
        return replace(self, generator=Generator.parse(values, "The generator"))


def make_site(
    load: PathLike | pd.Series | Meter,
    *,
    capacity_kw: float,
    generator_cost: Any,
    tariff: PathLike | Tariff | RatePlan | None = None,
    ramp_up_kw: float | None = None,
    ramp_down_kw: float | None = None,
    ignore_unsupported: bool = False,
    name: str | None = None,
    **meter_options: Any,
) -> Site:
    """A site from a meter file or a pandas Series of kW.

    Args:
        generator_cost: Per kWh: one number, or twelve from January on.
        tariff: As for `load_tariff`. By default, the benchmark's.
        ramp_up_kw, ramp_down_kw: Per slot, after any averaging to the tariff's demand window.
        ignore_unsupported: Go on without the charges that the model cannot hold.
        meter_options: As for `read_meter`.
    """
    limits = {"capacity_kw": capacity_kw, "ramp_up_kw": ramp_up_kw, "ramp_down_kw": ramp_down_kw}
    generator = Generator.parse(limits | {"generator_cost": generator_cost}, "The generator")
    plan = load_tariff("benchmark" if tariff is None else tariff)
    meter = load if isinstance(load, Meter) else read_meter(load, **meter_options)
    notes = list(meter.notes)
    if tariff is None:
        notes.append("No tariff was given, so the benchmark's is used. Pass yours with --tariff.")
    demand_kw, slot = _in_demand_windows(meter, plan, notes)
    notes += plan.review(demand_kw.index, ignore_unsupported)
    files = plan.files if isinstance(load, Meter | pd.Series) else (Path(load), *plan.files)
    return Site(name or meter.name, demand_kw, slot, plan, generator, tuple(notes), files)


def _in_demand_windows(
    meter: Meter, plan: RatePlan, notes: list[str]
) -> tuple[pd.Series, pd.Timedelta]:
    """Readings as means over the tariff's demand window, which starts on the local clock."""
    demand_kw, slot = meter.demand_kw, meter.slot
    in_force = plan.in_force(demand_kw.index)
    windows = {version.tariff.demand_window_minutes for version, _ in in_force} - {None}
    if len(windows) > 1:
        raise InputError(
            "The tariff's demand window changes within the data. Split the data there."
        )
    minutes = next(iter(windows), None)
    if minutes is None or (window := pd.Timedelta(minutes=minutes)) == slot:
        return demand_kw, slot
    if window < slot:
        notes.append(
            f"Warning: the readings are coarser than the tariff's demand window of {minutes} "
            "minutes, so they hide short peaks and the true demand charge is higher."
        )
        return demand_kw, slot

    # Energy is taken to be even within a reading, which may straddle two windows.
    first = demand_kw.index[0]
    lead = (first.tz_localize(None).ceil(window) - first.tz_localize(None)) / slot
    edges = np.arange(lead, len(demand_kw) + 1e-6, window / slot)
    if len(edges) < 2:
        raise InputError(f"The readings do not fill one demand window of {minutes} minutes.")
    energy = np.interp(edges, np.arange(len(demand_kw) + 1), np.r_[0.0, demand_kw.cumsum()])
    starts = pd.date_range(first + (lead * slot).round("s"), periods=len(edges) - 1, freq=window)
    notes.append(f"Readings are averaged over the tariff's demand window of {minutes} minutes.")
    if lead or edges[-1] < len(demand_kw) - 1e-6:
        notes.append("Left out an unfilled window at the start or the end.")
    return pd.Series(np.maximum(np.diff(energy), 0.0) * (slot / window), starts), window
