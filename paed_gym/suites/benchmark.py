"""The benchmark suites, built from `configs/suites/` and SimBench or measured buildings."""

import math
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from paed_gym.common.files import bundled_configs
from paed_gym.common.schema import Document, Section
from paed_gym.data import buildings, simbench
from paed_gym.data.tariffs import Tariff, load_tariff
from paed_gym.data.tariffs.sections import Export, Monthly
from paed_gym.model.equipment import ENGINE, RAMPS, Battery, EngineTerms, scaled
from paed_gym.site.billing import billing_months
from paed_gym.site.generators import Generator, Unit
from paed_gym.site.month import Month
from paed_gym.site.site import Site
from paed_gym.site.suite import Parts, Suite
from paed_gym.site.timeline import metered


class SiteDefinition(Section):
    """The SimBench profiles of one site, which is named after its load by default."""

    load: str
    wind: str
    name: str | None = None


class GeneratorDefinition(Section):
    """A further generator."""

    capacity_share: float
    generator_cost: Monthly


class BatteryDefinition(Section):
    """A battery that can give its full power for some hours."""

    power_share: float
    hours: float
    efficiency: float
    wear_cost: float

    def sized(self, highest_kw: float) -> Battery:
        """Return the battery of a site with this highest demand."""
        power_kw = self.power_share * highest_kw
        return Battery(power_kw, self.hours * power_kw, self.efficiency, self.wear_cost)


def _sites_of(value: Any) -> Any:
    return suite_definition(value).sites if isinstance(value, str) else value


class SuiteDefinition(Document):
    """A suite's file. Shares are of the year's highest net demand, and of capacity a slot.

    `sites` may name the suite whose sites it has. `engine` is for each kW of capacity. The sites
    take the `solar` profiles in turn, and with those their surplus is kept.
    """

    tariff: str
    capacity_share: float
    generator_cost: Monthly
    other_generators: tuple[GeneratorDefinition, ...] = ()
    battery: BatteryDefinition | None = None
    engine: EngineTerms = EngineTerms()
    slot_minutes: Literal[15, 60] = 15
    load_kw: float = 0.0
    load_gwh: float | None = None
    wind_kw: float
    solar_kw: float = 0.0
    solar: tuple[str, ...] = ()
    export_price: float = 0.0
    ramp_share: float | None = None
    sites: Annotated[tuple[SiteDefinition, ...], BeforeValidator(_sites_of)]

    def parts(self, site: SiteDefinition) -> Parts:
        """Return a site's load, and its wind and solar together, in kW, as means over each slot."""
        load, wind = simbench.profile(site.load), np.maximum(simbench.profile(site.wind), 0.0)
        # fsum is exact, so the cycles are the same to the last bit on every machine.
        load_kw = self.load_gwh * 1e6 / (0.25 * math.fsum(load)) if self.load_gwh else self.load_kw
        count = self.slot_minutes // 15
        sun = np.zeros(len(load))
        if self.solar:
            sun = simbench.profile(self.solar[self.sites.index(site) % len(self.solar)])
        load, wind, sun = (
            np.add.reduce([x[i::count] for i in range(count)]) / count for x in (load, wind, sun)
        )
        return Parts(load_kw * load, self.wind_kw * wind + self.solar_kw * np.maximum(sun, 0.0))


class YearsDefinition(Document):
    """The file of a suite of whole runs. Shares are of the first year's highest demand."""

    tariff: Tariff
    capacity_share: float = 0.0
    generator_cost: Monthly = (0.0,) * 12
    battery: BatteryDefinition | None = None

    def site(self, name: str, load_kw: pd.Series, top_kw: float) -> Site:
        """Return a site with this tariff, and with equipment that is sized to a peak."""
        generator = Generator(
            capacity_kw=self.capacity_share * top_kw, generator_cost=self.generator_cost
        )
        slot = load_kw.index[1] - load_kw.index[0]
        return Site(
            name, load_kw, slot, load_tariff(self.tariff), generator, (), assumes_engine=False,
            battery=self.battery.sized(top_kw) if self.battery else None,
        )  # fmt: skip


def suite_definition(name: str) -> SuiteDefinition:
    """Return the definition of a suite in `configs/suites/`."""
    return SuiteDefinition.load(bundled_configs("suites")[name])


@cache
def benchmark_suite(name: str) -> Suite:
    """Return a suite in `configs/suites/`. Each is built once in a process."""
    definition = suite_definition(name)
    starts = simbench.clock()[:: definition.slot_minutes // 15]
    parts = {site.name or site.load: definition.parts(site) for site in definition.sites}
    least_kw = -np.inf if definition.solar else 0.0
    demands_kw = {
        site: pd.Series(np.maximum(load_kw - wind_kw, least_kw), starts)
        for site, (load_kw, wind_kw) in parts.items()
    }
    return Suite(name, _months(definition, demands_kw), parts=parts)


def buildings_suite(name: str) -> Suite:
    """Return a suite's terms on the measured buildings of its split.

    January is played but not scored.
    """
    return _buildings_suite(name, buildings.cache_folder())


@cache
def _buildings_suite(name: str, folder: Path) -> Suite:
    split = next((split for split in ("train", "validation") if name.endswith(split)), "test")
    months = _months(suite_definition(name), buildings.loads(split))
    return Suite(f"{name}@buildings", months, warm_up=True)


def years_suite(name: str) -> Suite:
    """Return a suite on three years in a row of each building. The first year is the past."""
    return _years_suite(name, buildings.cache_folder())


@cache
def _years_suite(name: str, folder: Path) -> Suite:
    kind, _, split = name.partition("-")
    definition, timelines = YearsDefinition.load(bundled_configs("years")[kind]), []
    for site_name, load_kw in buildings.loads_in_a_row(split or "test").items():
        past_kw = load_kw[str(load_kw.index[0].year)]
        site = definition.site(site_name, load_kw, past_kw.max())
        timelines.append(metered(site.joined_months, past_kw))
    note = "Each site's first year is its past. The other two are scored as one run."
    return Suite.of_sites(f"{name}@buildings", timelines, notes=[note])


def _months(definition: SuiteDefinition, demands_kw: dict[str, pd.Series]) -> list[Month]:
    """The months of some net demands under a suite's terms, with its equipment sized to each."""
    plan, months = load_tariff(definition.tariff), list[Month]()
    plan = plan.with_export(Export(price=definition.export_price)) if definition.solar else plan
    for site, demand_kw in demands_kw.items():
        slot = demand_kw.index[1] - demand_kw.index[0]
        capacity_kw = definition.capacity_share * demand_kw.max()
        ramp_kw = definition.ramp_share and definition.ramp_share * capacity_kw
        generator = Generator(
            capacity_kw=capacity_kw,
            generator_cost=definition.generator_cost,
            **dict.fromkeys(RAMPS, ramp_kw),
            **scaled(ENGINE, definition.engine, capacity_kw),
        )
        others = [
            Unit(capacity_kw=g.capacity_share * demand_kw.max(), generator_cost=g.generator_cost)
            for g in definition.other_generators
        ]
        battery = definition.battery.sized(demand_kw.max()) if definition.battery else None
        for month in billing_months(demand_kw, slot, plan, generator, site, others, battery):
            months.append(Month(month.cycle, len(months), publication=month.publication))
    return months
