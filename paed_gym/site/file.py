"""A site as a TOML file, which names its meter file and its tariff."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike, bundled_configs, relative_path
from paed_gym.common.schema import Document, Section
from paed_gym.data.meters import MeterOptions
from paed_gym.data.tariffs.sections import Currency
from paed_gym.model.equipment import BATTERY, CONNECTION
from paed_gym.site.generators import TYPICAL, EngineKeys, Generator, Limits, Unit
from paed_gym.site.keys import keys_of
from paed_gym.site.site import Site, make_site

SHARED = {*EngineKeys.model_fields, *Limits.model_fields}

BatteryTable: Any = keys_of(BATTERY)
ConnectionKeys: Any = keys_of(CONNECTION)


class MeterFile(MeterOptions):
    """A meter file and how to read it."""

    file: str


class SolarTable(Section):
    """A planned array: the hourly results of PVWatts or PVGIS, and its rated DC power."""

    file: str
    kw: float = Field(ge=0)


class SiteFile(ConnectionKeys, EngineKeys, Limits, Document):
    """A site's file. Relative paths in it start from its own folder.

    It has one `[generator]`, or `[[generators]]` with any limits on their total at the top. An
    engine's terms go under the cheapest, or at the top too. With a `[battery]` or `[solar]`
    it may have neither.

    Attributes:
        name: By default that of the meter file.
        tariff: A TOML or URDB file, or an example's name.
        currency, ignore_unsupported, power_factor, export_price, net_metering: As the flags of
            `paed evaluate`.
        meter: Its `file`, and any flag of `paed inspect`, with `_` for `-`.
        generator: Its `capacity_kw` and `generator_cost`, and perhaps its `engine` and other terms.
        generators: Several such tables, in the place of `generator`.
        battery: Its `power_kw` and `energy_kwh`, and perhaps its other terms.
        solar: A planned array's `file`, and its rated DC power as `kw`.
    """

    newest_version: ClassVar[int] = 2
    format_version: int = 2
    name: str | None = None
    tariff: str | None = None
    currency: Currency | None = None
    ignore_unsupported: bool = False
    power_factor: float | None = Field(None, gt=0, le=1)
    export_price: float | None = None
    net_metering: bool | None = None
    meter: MeterFile
    generator: Generator | None = None
    generators: tuple[Unit, ...] | None = None
    battery: BatteryTable | None = None
    solar: SolarTable | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.generator and self.generators:
            raise ValueError("give either one [generator], or [[generators]] for each of several")
        if not (self.generator or self.generators or self.battery or self.solar):
            raise ValueError(
                "give one [generator], [[generators]] for several, or a [battery] or [solar]"
            )
        if self.generator and (at_the_top := self.model_dump(include=SHARED, exclude_none=True)):
            what = "the ramp limits go" if "ramp" in min(at_the_top) else f"{min(at_the_top)} goes"
            raise ValueError(f"with one [generator], {what} under it")
        return self

    def equipment(self) -> dict[str, Any]:
        """Return the generators and what they share, as arguments of `make_site`."""
        if self.generator:
            shared = self.generator.model_dump(include=SHARED)
            return {"generators": [self.generator.model_dump(exclude=SHARED)]} | shared
        units = [unit.model_dump() for unit in self.generators or ()]
        return {"generators": units} | self.model_dump(include=SHARED)

    @classmethod
    def migrated(cls, values: dict[str, Any], version: int) -> dict[str, Any]:
        """Return the keys as in version 2. In 1, an engine's cost was that of each further kWh."""
        several = values.get("generators")
        units = [values.get("generator"), *(several if isinstance(several, list) else ())]
        for unit in (unit for unit in units if isinstance(unit, dict) and version == 1):
            if str(values.get("engine") or unit.get("engine")) in TYPICAL:
                unit.setdefault("cost_is_marginal", True)
        return values | {"format_version": cls.newest_version}

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return the file's content, with its paths made usable from the working folder."""
        return super().load(path)._with_paths(lambda file: str(Path(path).parent / file))

    def save(self, path: PathLike) -> None:
        """Write the file, with its paths made relative to it, so that they can move together."""
        Document.save(self._with_paths(lambda file: relative_path(file, path)), path)

    def site(self) -> Site:
        """Return the site, after reading the files that this one names."""
        apart = {"format_version", "meter", "solar", "generator", "generators", *SHARED}
        return make_site(
            self.meter.file,
            solar=self.solar.file if self.solar else None,
            solar_kw=self.solar.kw if self.solar else None,
            **self.model_dump(exclude=apart, exclude_none=True),
            **self.equipment(),
            **self.meter.model_dump(exclude={"file"}),
        )

    def _with_paths(self, change: Callable[[str], str]) -> Self:
        meter = self.meter.model_copy(update={"file": change(self.meter.file)})
        is_file = self.tariff is not None and self.tariff not in bundled_configs("tariffs")
        tariff = change(str(self.tariff)) if is_file else self.tariff
        solar = self.solar and self.solar.model_copy(update={"file": change(self.solar.file)})
        return self.model_copy(update={"meter": meter, "tariff": tariff, "solar": solar})


def load_site(path: PathLike) -> Site:
    """Return the site in a TOML file."""
    return SiteFile.load(path).site()


def as_site(site: Site | PathLike) -> Site:
    """Return a site as it is, or the one in a TOML file."""
    if not isinstance(site, Site | str | os.PathLike):
        raise InputError(f"site must be a Site or its TOML file, not {site!r:.60}.")
    return site if isinstance(site, Site) else load_site(site)
