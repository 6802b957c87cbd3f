"""A user's own site: a meter, a tariff and its equipment, as billing cycles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.checks import given, number
from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.data.billing import BillingMonth, billing_months
from paed_gym.data.generators import Generator, Unit, check_generators
from paed_gym.data.meters import Meter, read_meter
from paed_gym.data.suite import Month, Suite
from paed_gym.data.tariffs import RatePlan, Tariff, load_tariff
from paed_gym.data.tariffs.marginal import TieredCycle
from paed_gym.model.battery import Battery, checked_battery
from paed_gym.model.bill import grid_draw

TIER_NOTE = (
    "The tariff has tiers or a minimum. Bills are exact, but each policy is told in advance which "
    "tiers its month ends in, as an operator knows from past bills. No bound is proven there."
)
PERMIT_NOTE = (
    "The generator may run for {:,g} hours in any twelve months, and data of less than a year gets "
    "its share of that. A policy that heeds a price on each running hour is told the one that "
    "keeps it within the limit, found after the fact. Any other is stopped there. Ratios are to "
    "the least bill without a permit, and no bound holds."
)
EXPORT_NOTE = (
    "The site exports. That counts as zero demand, so the battery here cannot store surplus solar, "
    "and a real one could save more."
)


@dataclass(frozen=True, eq=False)
class Site:
    """What `make_site` and `load_site` return.

    Attributes:
        demand_kw: Net demand in the slots that are dispatched and billed, each `slot` long.
        generator: The only generator, or the last, which is the one that `size_generator` sweeps.
            Its capacity is zero on a site that has only a battery.
        notes: What was assumed, repaired or left out.
        exported_kwh: The net export that was counted as zero demand.
    """

    name: str
    demand_kw: pd.Series
    slot: pd.Timedelta
    tariff: RatePlan
    generator: Generator
    notes: tuple[str, ...]
    files: tuple[Path, ...] = ()
    other_generators: tuple[Unit, ...] = ()
    battery: Battery | None = None
    exported_kwh: float = 0.0

    def __post_init__(self) -> None:
        check_generators(self.generators, self.generator)

    @property
    def generators(self) -> tuple[Unit, ...]:
        """Every generator, in the order given."""
        return (*self.other_generators, self.generator)

    @property
    def has_generator(self) -> bool:
        """Whether any generator has a capacity."""
        return any(unit.capacity_kw for unit in self.generators)

    @property
    def engine(self) -> Unit | None:
        """The generator that has the terms of a real engine, if one has."""
        return next((unit for unit in self.generators if unit.engine_terms), None)

    @cached_property
    def months(self) -> list[BillingMonth]:
        """The billing cycles, each with its times and fixed charge."""
        return billing_months(
            self.demand_kw, self.slot, self.tariff, self.generator, self.name,
            self.other_generators, self.battery,
        )  # fmt: skip

    @cached_property
    def suite(self) -> Suite:
        """The cycles, for `gym.make` and `leaderboard`.

        An episode stands alone, so under a ratchet each cycle starts from the floor that the
        hindsight plans of the months before it leave.
        """
        months = [Month(month.cycle, month.tiers) for month in self.months]
        ratchets = [month.ratchet for month in self.months]
        if any(ratchet.sources for ratchet in ratchets):
            drawn_kw: list[float] = []
            for i, ratchet in enumerate(ratchets):
                months[i] = month = months[i].from_floor(ratchet.floor_kw(drawn_kw))
                drawn_kw.append(float(grid_draw(month.cycle, *month.best.dispatch).max()))
        partial = [
            f"{month.label} is a partial month ({int(100 * month.coverage)}% of it): it carries a "
            "whole demand charge, so its saving is not typical."
            for month in self.months
            if month.coverage < 1
        ]
        cycles, tiers = [month.cycle for month in months], [month.tiers for month in months]
        exports = [EXPORT_NOTE] if self.battery and self.exported_kwh else []
        notes = [*self.notes, *exports, *partial, *self._tier_notes(tiers), *self._engine_notes()]
        return Suite(
            self.name, cycles, ratchets, notes=notes, files=self.files, tiers=tiers,
            max_run_hours=self.generator.max_run_hours,
        )  # fmt: skip

    def _engine_notes(self) -> list[str]:
        notes = [self.engine.engine_in_words()] if self.engine else []
        if (hours := self.generator.max_run_hours) is not None:
            notes.append(PERMIT_NOTE.format(hours))
        return notes

    def _tier_notes(self, tiers: Sequence[TieredCycle | None]) -> list[str]:
        doubts: dict[str, list[str]] = {}
        for month, exact in zip(self.months, tiers, strict=True):
            if exact and exact.plan.doubt:
                doubts.setdefault(exact.plan.doubt, []).append(month.label)
        return [TIER_NOTE] * any(tiers) + [
            f"`offline` is not known to be the least bill in {', '.join(labels)}, because {doubt}. "
            "Another policy may beat it."
            for doubt, labels in doubts.items()
        ]

    def with_capacity(self, capacity_kw: float) -> "Site":
        """The same site with its last generator of another size, and any engine's terms scaled."""
        return replace(self, generator=self.generator.resized(capacity_kw))

    def with_engine(self, **keys: Any) -> "Site":
        """The same site with `engine`, or any of an engine's terms, on its cheapest generator."""
        units = list[Any](self.generators)
        first = min(range(len(units)), key=lambda i: sum(units[i].generator_cost))
        units[first] = units[first].changed(**keys)
        return replace(self, generator=units[-1], other_generators=tuple(units[:-1]))

    def with_battery(self, power_kw: float, energy_kwh: float) -> "Site":
        """The same site with a battery of this size, as efficient and durable as any it has."""
        like = Battery(0.0, 0.0) if self.battery is None else self.battery
        return replace(self, battery=replace(like, power_kw=power_kw, energy_kwh=energy_kwh))


def make_site(
    load: PathLike | pd.Series | Meter,
    *,
    capacity_kw: float | None = None,
    generator_cost: Any = None,
    generators: Iterable[Any] = (),
    battery: Battery | Mapping[str, float] | None = None,
    tariff: PathLike | Tariff | RatePlan | None = None,
    ramp_up_kw: float | None = None,
    ramp_down_kw: float | None = None,
    ignore_unsupported: bool = False,
    power_factor: float = 1.0,
    name: str | None = None,
    engine: str | None = None,
    min_output_kw: float | None = None,
    no_load_cost: float | None = None,
    start_cost: float | None = None,
    max_run_hours: float | None = None,
    **meter_options: Any,
) -> Site:
    """A site from a meter file or a pandas Series of kW.

    Args:
        generator_cost: Per kWh: one number, or twelve from January on.
        generators: Several generators, each a pair of those two, or a dict with their names as keys
            and perhaps a `name`. The one that `capacity_kw` describes, if any, comes after them.
        battery: A `Battery`, or a dict of its arguments. With one, the site needs no generator.
        tariff: As for `load_tariff`. By default, the benchmark's.
        ramp_up_kw, ramp_down_kw: On the total output, per slot, after any averaging to the tariff's
            demand window.
        ignore_unsupported: Go on without the charges that the model cannot hold.
        power_factor: The site's kW for each kVA, where a rate is per kVA.
        min_output_kw, no_load_cost, start_cost: As for `BillingCycle`. They describe the cheapest
            generator, whose dict may hold them instead.
        engine: `diesel` or `gas`, for typical values of any of those three that are left out.
        max_run_hours: A permit's limit on the hours that the generators run in a year.
        meter_options: As for `read_meter`.
    """
    battery, units = checked_battery(battery), _units(generators, capacity_kw, generator_cost)
    if not units and battery is None:
        raise InputError("A site needs capacity_kw and generator_cost, generators or a battery.")
    limits = given(ramp_up_kw=ramp_up_kw, ramp_down_kw=ramp_down_kw, max_run_hours=max_run_hours)
    keys = given(
        engine=engine, min_output_kw=min_output_kw, no_load_cost=no_load_cost, start_cost=start_cost
    )
    if not units and (name_given := next(iter(limits | keys), None)):
        raise InputError(f"{name_given} is for a generator, and the site has none.")
    *others, last = units or [Unit.parse({"capacity_kw": 0, "generator_cost": 0}, "No generator")]
    generator = Generator.parse(last.model_dump() | limits, "The generator")
    plan = load_tariff("benchmark" if tariff is None else tariff)
    if number("power_factor", power_factor, strict=True) > 1:
        raise InputError(f"power_factor must be at most 1, not {power_factor}.")
    plan = replace(plan, power_factor=float(power_factor))
    meter = load if isinstance(load, Meter) else read_meter(load, **meter_options)
    notes = list(meter.notes)
    if tariff is None:
        notes.append("No tariff was given, so the benchmark's is used. Pass yours with --tariff.")
    demand_kw, slot = _in_demand_windows(meter, plan, notes)
    notes += plan.review(demand_kw.index, ignore_unsupported)
    files = plan.files if isinstance(load, Meter | pd.Series) else (Path(load), *plan.files)
    site = Site(
        name or meter.name, demand_kw, slot, plan, generator, tuple(notes), files, tuple(others),
        battery, meter.exported_kwh,
    )  # fmt: skip
    return site.with_engine(**keys)


def _units(generators: Any, capacity_kw: float | None, generator_cost: Any) -> list[Unit]:
    keys, units = ("capacity_kw", "generator_cost"), []
    if not isinstance(generators, Iterable) or isinstance(generators, Mapping | str):
        raise InputError("generators must be a list, with one entry for each generator.")
    for position, entry in enumerate(generators, 1):
        if isinstance(entry, tuple | list) and len(entry) == 2:
            entry = dict(zip(keys, entry, strict=True))
        units.append(Unit.parse(entry, f"Generator {position} of generators"))
    last = given(capacity_kw=capacity_kw, generator_cost=generator_cost)
    return [*units, Unit.parse(last, "The generator")] if last else units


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
