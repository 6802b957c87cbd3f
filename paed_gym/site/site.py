"""A user's own site: a meter, a tariff and its equipment, as billing cycles."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.checks import given, number
from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.common.schema import Section
from paed_gym.data.meters import Meter, read_meter
from paed_gym.data.solar import Solar, solar_output
from paed_gym.data.tariffs import RatePlan, Tariff, load_tariff
from paed_gym.data.tariffs.plan import spot_means
from paed_gym.data.tariffs.published import and_a_week
from paed_gym.data.tariffs.sections import Currency, Export
from paed_gym.model.equipment import CONNECTION, ENGINE, PERMIT, RAMPS, Battery, checked_battery
from paed_gym.site.generators import Generator, Unit
from paed_gym.site.month import Month
from paed_gym.site.notes import assumptions, site_notes
from paed_gym.site.premises import Premises
from paed_gym.site.suite import Suite
from paed_gym.site.windows import in_demand_windows

SOLAR_NOTE = (
    "The planned array's output is modelled by the hour, and has no passing clouds. So its saving "
    "on demand charges is optimistic."
)
IDEAL_NOTE = (
    "As a suite, this site's generator is ideal but for the terms that it states. In a report, a "
    "replay and PAEDLive-v0 it is a diesel engine. Name an engine to have the same in all."
)
PERMIT_NOTE = (
    "Every policy keeps to the permit, but a ratio is to the month's least bill without one. So "
    "even offline may score over 1."
)


@dataclass(frozen=True, eq=False)
class Site(Premises):
    """What `make_site` and `load_site` return."""

    @cached_property
    def suite(self) -> Suite:
        """Its months as problems that each stand alone, for `gym.make` and `leaderboard`.

        A generator that names no `engine` is ideal there, and the tariff is not `is_settled`.
        Under a yearly charge no month stands alone, so the whole timeline is scored as one run.
        """
        stated = replace(self, assumes_engine=False, tariff=replace(self.tariff, is_settled=False))
        is_yearly = any(month.year.charges for month in stated.months)
        suite = stated.as_suite(stated.joined_months if is_yearly else stated.months)
        if is_yearly:
            suite.sites = (*suite.timelines,)
        if self.has_generator and self.generators != stated.generators:
            suite.notes += (IDEAL_NOTE,)
        if self.permit and not is_yearly:
            suite.notes += (PERMIT_NOTE,)
        return suite

    def as_suite(self, months: list[Month], **options: Any) -> Suite:
        """Return its `months` or its `joined_months`, with all that is to be said of them."""
        return Suite(
            self.name, months, permit=self.permit and self.permit.shared_by(months),
            notes=site_notes(self, months), files=self.files, assumptions=assumptions(self),
            **options,
        )  # fmt: skip

    def of_slots(self, positions: Any, start: pd.Timestamp) -> "Site":
        """Return the site with the load, sun and spot prices of some slots, from `start` on."""
        known, chosen = self.demand_kw.index, np.arange(len(self.demand_kw))[positions]
        starts = pd.date_range(start, periods=len(chosen), freq=self.slot, name=known.name)

        def moved(series: pd.Series) -> pd.Series:
            return pd.Series(series.to_numpy()[positions], starts)

        def spot(prices: pd.Series | None) -> pd.Series | None:
            """Return the prices, with those after the last slot, which may be out before it."""
            longer = and_a_week(starts, self.slot)
            at = np.r_[chosen, chosen[-1] + 1 + np.arange(len(longer) - len(chosen))]
            means = spot_means(prices, and_a_week(known, self.slot), self.slot)[at]
            return None if prices is None else pd.Series(means, longer)

        plan, solar = self.tariff, self.solar
        plan = replace(plan, spot=spot(plan.spot), export_spot=spot(plan.export_spot))
        if solar:
            solar = replace(
                solar, per_kw=solar.per_kw[positions], metered_kw=moved(solar.metered_kw)
            )
        return replace(self, tariff=plan, solar=solar, readings=None, **_parted(moved(self.net_kw)))

    def with_solar(self, kw: float) -> "Site":
        """Return the same site with its planned array of another size."""
        if self.solar is None:
            raise InputError("The site has no planned array. Give its output as `solar`.")
        solar = replace(self.solar, kw=number("solar_kw", kw))
        return replace(self, solar=solar, **_parted(solar.metered_kw - solar.kw * solar.per_kw))

    def as_metered(self) -> "Site":
        """Return the same site in the meter's own slots, whatever the tariff's demand window."""
        if (meter := self.readings) is None:
            return self
        site = replace(self, slot=meter.slot, readings=None, solar=None, **_parted(meter.net_kw))
        return _with_array(site, self.solar.file, self.solar.kw) if self.solar else site

    def with_capacity(self, capacity_kw: float) -> "Site":
        """Return the site with its last generator of another size, and engine terms scaled."""
        return replace(self, generator=self.generator.resized(capacity_kw))

    def with_engine(self, **keys: Any) -> "Site":
        """Return the site with `engine`, or any of an engine's terms, on its cheapest generator."""
        units = list[Any]((*self.other_generators, self.generator))
        first = min(range(len(units)), key=lambda i: sum(units[i].generator_cost))
        units[first] = units[first].changed(**keys)
        return replace(self, generator=units[-1], other_generators=tuple(units[:-1]))

    def with_battery(self, power_kw: float, energy_kwh: float) -> "Site":
        """Return the site with a battery of this size, as efficient and durable as any it has."""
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
    currency: str | None = None,
    ignore_unsupported: bool = False,
    power_factor: float = 1.0,
    name: str | None = None,
    engine: str | None = None,
    solar: PathLike | None = None,
    solar_kw: float | None = None,
    export_price: float | None = None,
    net_metering: bool = False,
    **options: Any,
) -> Site:
    """Return a site from a meter file or a pandas Series of kW.

    Args:
        generator_cost: Per kWh at full load: one number, or twelve from January on. Beside a
            `no_load_cost`, it is that of each further kWh.
        generators: Several generators, each a pair of those two, or a dict with their names as keys
            and perhaps a `name`. The one that `capacity_kw` describes, if any, comes after them.
        battery: A `Battery`, or a dict of its arguments. With one, the site needs no generator.
        tariff: As for `load_tariff`. Without one the site serves only as a suite.
        currency: What its money is in, whatever the tariff says.
        ignore_unsupported: Go on without the charges that the model cannot hold.
        power_factor: The site's kW for each kVA, where a rate is per kVA.
        engine: `diesel`, as by default, or `gas`, for typical values of any of an engine's terms
            that are left out. With `ideal`, or under ramp limits, those are 0.
        solar, solar_kw: The hourly results of PVWatts or PVGIS, and the rated DC power of a planned
            array like theirs. With one, the site needs no other equipment.
        export_price, net_metering: What export earns, in the place of what the tariff says.
        options: Those of `read_meter`, and the terms of an engine, the ramps, a permit and the
            connection, as `model/equipment.py` and docs/equipment.md name them. An engine's are for
            the cheapest generator, whose dict may hold them instead. A ramp's slot is that after
            any averaging to the tariff's demand window.
    """
    battery, units = checked_battery(battery), _units(generators, capacity_kw, generator_cost)
    if (solar is None) != (solar_kw is None):
        raise InputError("A planned array needs both `solar` and `solar_kw`.")
    if not units and battery is None and solar is None:
        raise InputError(
            "A site needs capacity_kw and generator_cost, generators or a battery, or else solar."
        )
    limits, connection = _take(options, RAMPS | PERMIT), _take(options, CONNECTION)
    keys = given(engine=engine) | _take(options, ENGINE)
    if not units and (name_given := next(iter(limits | keys), None)):
        raise InputError(f"{name_given} is for a generator, and the site has none.")
    *others, last = units or [Unit.parse({"capacity_kw": 0, "generator_cost": 0}, "No generator")]
    generator = Generator.parse(last.model_dump() | limits, "The generator")
    plan = _plan(tariff, power_factor, export_price, net_metering)
    if currency is not None:
        plan = plan.with_keys(currency=_Money.parse({"currency": currency}, "The site").currency)
    meter = load if isinstance(load, Meter) else read_meter(load, **options)
    notes = list(meter.notes)
    if tariff is None:
        notes.append("The site names no tariff, so the benchmark's is used.")
    net_kw, slot = in_demand_windows(meter, plan, notes)
    has_solar = solar is not None or bool(meter.exported_kwh)
    notes += plan.review(net_kw.index, ignore_unsupported, has_solar)
    files = plan.files if isinstance(load, Meter | pd.Series) else (Path(load), *plan.files)
    site = Site(
        name or meter.name, slot=slot, tariff=plan, generator=generator, notes=tuple(notes),
        files=files, other_generators=tuple(others), battery=battery,
        exported_kwh=meter.exported_kwh, readings=None if slot == meter.slot else meter,
        has_tariff=tariff is not None, **connection, **_parted(net_kw),
    ).with_engine(**keys)  # fmt: skip
    if solar is None or solar_kw is None:
        return site
    site = replace(site, files=(*files, Path(solar)), notes=(*notes, SOLAR_NOTE))
    return _with_array(site, Path(solar), solar_kw)


class _Money(Section):
    currency: Currency


def _take(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove these names from the options, and return those that have a value."""
    return given(**{name: options.pop(name, None) for name in names})


def _with_array(site: Site, file: Path, kw: float) -> Site:
    per_kw = solar_output(file, site.net_kw.index, site.slot)
    return replace(site, solar=Solar(file, 0.0, per_kw, site.net_kw)).with_solar(kw)


def _parted(net_kw: pd.Series) -> dict[str, Any]:
    surplus_kw = np.maximum(0.0 - net_kw, 0.0)
    return {
        "demand_kw": np.maximum(net_kw, 0.0),
        "surplus_kw": surplus_kw if surplus_kw.any() else None,
    }


def _plan(tariff: Any, power_factor: float, export_price: Any, net_metering: bool) -> RatePlan:
    plan = load_tariff("benchmark" if tariff is None else tariff)
    if number("power_factor", power_factor, strict=True) > 1:
        raise InputError(f"power_factor must be at most 1, not {power_factor}.")
    if export_price is not None and net_metering:
        raise InputError("Give either `export_price` or `net_metering`, not both.")
    if export_price is not None:
        plan = plan.with_export(Export(price=number("export_price", export_price, -math.inf)))
    if net_metering:  # a tariff that has it already keeps its true-up
        stated = plan.versions[-1].tariff.export
        plan = plan.with_export(
            stated if stated and stated.net_metering else Export(net_metering=True)
        )
    return replace(plan, power_factor=float(power_factor), is_settled=True)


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
