"""The options that describe a user's site."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from paed_gym.common.checks import given
from paed_gym.common.errors import InputError

if TYPE_CHECKING:
    from paed_gym.data.site_file import SiteFile

SiteArgument = Annotated[
    Path, Argument(metavar="FILE", help="A meter file, or a site's TOML file.")
]
IgnoreUnsupported = Annotated[
    bool, Option("--ignore-unsupported", help="Go on without coincident and negative demand rates.")
]


def _text(metavar: str, description: str) -> Any:
    return Option(metavar=metavar, help=description)


@dataclass
class MeterFlags:
    """How to read a meter file. Each is needed only where the file does not say."""

    timezone: Annotated[str | None, _text("ZONE", "The site's zone, such as Europe/Vienna.")] = None
    unit: Annotated[str | None, _text("UNIT", "W, kW, MW, Wh, kWh or MWh.")] = None
    column: Annotated[
        list[str] | None, _text("NAME", "The load's heading or position. Repeat it to add columns.")
    ] = None
    renewable: Annotated[
        list[str] | None, _text("NAME", "A column to subtract from the load. It may be repeated.")
    ] = None
    where: Annotated[
        list[str] | None, _text("HEADING=VALUE", "Read only these rows. It may be repeated.")
    ] = None
    start: Annotated[
        str | None, _text("DATE", "The first day, for dates with no year or for bare values.")
    ] = None
    slot_minutes: Annotated[
        float | None, _text("MINUTES", "For bare values that are not a whole year's.")
    ] = None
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
        return {k: v for k, v in given(**asdict(self)).items() if v is not False and v != []}


@dataclass
class SiteFlags:
    """The tariff and the equipment, but for the last generator's capacity."""

    generator_cost: Annotated[
        str | None, _text("COST", "Per kWh: one number, or twelve with commas from January on.")
    ] = None
    generator: Annotated[
        list[str] | None,
        _text("KW:COST", "One of several generators, such as 300:0.35. Repeat it for each."),
    ] = None
    engine: Annotated[
        str | None, _text("diesel|gas", "Typical values for any of the next three that you omit.")
    ] = None
    min_output_kw: Annotated[
        float | None, _text("KW", "The least that a running engine gives.")
    ] = None
    no_load_cost: Annotated[float | None, _text("COST", "For each hour that it runs.")] = None
    start_cost: Annotated[float | None, _text("COST", "For each start.")] = None
    max_run_hours: Annotated[float | None, _text("HOURS", "A permit's limit for a year.")] = None
    battery_kw: Annotated[float | None, _text("KW", "The battery's power.")] = None
    battery_kwh: Annotated[float | None, _text("KWH", "The battery's usable energy.")] = None
    battery_efficiency: Annotated[float | None, _text("SHARE", "Of a round trip [0.88].")] = None
    battery_wear_cost: Annotated[float | None, _text("COST", "Per kWh delivered [0.02].")] = None
    tariff: Annotated[
        str | None, _text("FILE", "TOML or URDB JSON. By default the benchmark's.")
    ] = None
    ramp_up_kw: Annotated[float | None, Option(help="The most that output rises a slot.")] = None
    ramp_down_kw: Annotated[float | None, Option(help="The most that output falls a slot.")] = None
    power_factor: Annotated[float | None, Option(help="For rates per kVA: kW over kVA [1].")] = None
    ignore_unsupported: IgnoreUnsupported = False


def describe_site(
    file: Path,
    meter: MeterFlags,
    flags: SiteFlags,
    capacity_kw: float | None,
    sweeping: bool = False,
    sweeping_battery: bool = False,
) -> "SiteFile":
    """The site that a command's arguments describe. Flags override a site's file.

    What is swept needs no size: the last generator, or the battery if that is all there is.
    """
    from paed_gym.data.site_file import SHARED, SiteFile

    site: dict[str, Any] = {"meter": {"file": str(file)}}
    equipment: dict[str, Any] = {"generators": []}
    if file.suffix.lower() == ".toml":
        stored = SiteFile.load(file)
        site = stored.model_dump(exclude={"generator", "generators", *SHARED})
        equipment = stored.equipment()
    battery = (site.get("battery") or {}) | given(
        power_kw=flags.battery_kw, energy_kwh=flags.battery_kwh,
        efficiency=flags.battery_efficiency, wear_cost=flags.battery_wear_cost,
    )  # fmt: skip
    sweeping &= not sweeping_battery
    units = _generators(equipment.pop("generators"), flags, capacity_kw, sweeping)
    if battery or sweeping_battery:
        site["battery"] = _battery(battery, sweeping_battery or (sweeping and not units))
    elif not units:
        raise InputError(
            "To sweep a generator give --generator-cost, and to sweep a battery --battery."
            if sweeping
            else "A generator needs --capacity-kw and --generator-cost, and a battery --battery-kw "
            "and --battery-kwh."
        )
    equipment |= given(**{key: getattr(flags, key) for key in SHARED})
    is_single = len(units) == 1
    site |= {"generator": units[0] | equipment} if is_single else equipment
    site |= {"generators": units} if units[1:] else {}
    site["meter"] |= meter.given()
    site |= given(power_factor=flags.power_factor)
    site["tariff"] = flags.tariff or site.get("tariff")
    site["ignore_unsupported"] = flags.ignore_unsupported or site.get("ignore_unsupported", False)
    return SiteFile.parse(site, "The site")


def _generators(
    units: list[dict[str, Any]], flags: SiteFlags, capacity_kw: float | None, sweeping: bool
) -> list[dict[str, Any]]:
    """`--generator` replaces a file's generators. The other two flags describe the last one."""
    costs = flags.generator_cost and flags.generator_cost.split(",")
    last = given(capacity_kw=capacity_kw, generator_cost=costs)
    if flags.generator:
        units = [_generator(text) for text in flags.generator] + ([{}] if last else [])
    if not (units := units or [{}] * bool(last)):
        return []
    units[-1] = ({"capacity_kw": 0.0} if sweeping else {}) | units[-1] | last
    for key in ("capacity_kw", "generator_cost"):
        if key not in units[-1]:
            raise InputError(f"The generator needs --{key.replace('_', '-')}.")
    return units


def _battery(values: dict[str, Any], sweeping: bool) -> dict[str, Any]:
    for key, flag in (("power_kw", "--battery-kw"), ("energy_kwh", "--battery-kwh")):
        if key not in values and not sweeping:
            raise InputError(f"The battery needs {flag}.")
    return {"power_kw": 0.0, "energy_kwh": 0.0} | values


def _generator(text: str) -> dict[str, Any]:
    capacity_kw, colon, costs = text.partition(":")
    if not colon:
        raise InputError(f"--generator takes a size and a cost, such as 300:0.35, not {text!r}.")
    return {"capacity_kw": capacity_kw, "generator_cost": costs.split(",")}
