"""The options that describe a user's site."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from paed_gym.common.errors import InputError

if TYPE_CHECKING:
    from paed_gym.data.site_file import SiteFile

SiteArgument = Annotated[
    Path, Argument(metavar="FILE", help="A meter file, or a site's TOML file.")
]


def _text(metavar: str, description: str) -> Any:
    return Option(metavar=metavar, help=description)


@dataclass
class MeterFlags:
    """How to read a meter file. Each is needed only where the file does not say."""

    timezone: Annotated[str | None, _text("ZONE", "The site's zone, such as Europe/Vienna.")] = None
    unit: Annotated[str | None, _text("UNIT", "W, kW, MW, Wh, kWh or MWh.")] = None
    column: Annotated[str | None, _text("NAME", "The load's heading or position.")] = None
    renewable: Annotated[str | None, _text("NAME", "A column to subtract from the load.")] = None
    stamp: Annotated[str | None, _text("start|end", "Which end of a slot a time marks.")] = None
    fill: Annotated[
        str | None,
        _text("HOW", "For gaps over an hour: interpolate, zero, previous-day or previous-week."),
    ] = None
    dates: Annotated[str | None, _text("dmy|mdy|ymd", "The order of a date's parts.")] = None
    decimal: Annotated[str | None, _text("point|comma", "The decimal mark.")] = None
    readings: Annotated[str | None, _text("KIND", "interval, or register if they count up.")] = None
    stamps_in: Annotated[str | None, _text("ZONE", "The stamps' zone, if not the site's.")] = None
    sheet: Annotated[str | None, _text("NAME", "The worksheet to read.")] = None
    zeros_missing: Annotated[bool, Option("--zeros-missing", help="Treat zeros as gaps.")] = False

    def given(self) -> dict[str, Any]:
        """The flags that the user set."""
        return {key: value for key, value in asdict(self).items() if value not in (None, False)}


@dataclass
class SiteFlags:
    """The tariff and the generator, but for its capacity."""

    generator_cost: Annotated[
        str | None, _text("COST", "Per kWh: one number, or twelve with commas from January on.")
    ] = None
    tariff: Annotated[
        str | None, _text("FILE", "TOML or URDB JSON. By default the benchmark's.")
    ] = None
    ramp_up_kw: Annotated[float | None, Option(help="The most that output rises a slot.")] = None
    ramp_down_kw: Annotated[float | None, Option(help="The most that output falls a slot.")] = None
    ignore_unsupported: Annotated[
        bool, Option("--ignore-unsupported", help="Go on without charges that the model lacks.")
    ] = False


def describe_site(
    file: Path, meter: MeterFlags, flags: SiteFlags, capacity_kw: float | None
) -> "SiteFile":
    """The site that a command's arguments describe. Flags override a site's file."""
    from paed_gym.data.site_file import SiteFile

    site: dict[str, Any] = {"meter": {"file": str(file)}, "generator": {}}
    if file.suffix.lower() == ".toml":
        site = SiteFile.load(file).model_dump()
    generator = {
        "capacity_kw": capacity_kw,
        "generator_cost": flags.generator_cost and flags.generator_cost.split(","),
        "ramp_up_kw": flags.ramp_up_kw,
        "ramp_down_kw": flags.ramp_down_kw,
    }
    site["meter"] |= meter.given()
    site["generator"] |= {key: value for key, value in generator.items() if value is not None}
    for key in ("capacity_kw", "generator_cost"):
        if key not in site["generator"]:
            raise InputError(f"The generator needs --{key.replace('_', '-')}.")
    site["tariff"] = flags.tariff or site.get("tariff")
    site["ignore_unsupported"] = flags.ignore_unsupported or site.get("ignore_unsupported", False)
    return SiteFile.parse(site, "The site")
