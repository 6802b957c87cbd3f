"""The options that describe a user's site."""

from dataclasses import asdict, dataclass, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from paed_gym.common.checks import given
from paed_gym.common.errors import InputError
from paed_gym.model.equipment import BATTERY, CONNECTION, ENGINE, SITE_TERMS, Term

if TYPE_CHECKING:
    from paed_gym.report.tariff_choice import TariffChoice
    from paed_gym.site.file import SiteFile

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
        """Return the flags that the user set."""
        return {k: v for k, v in given(**asdict(self)).items() if v is not False and v != []}


@dataclass
class PastFlags:
    """What came before the months that a report scores."""

    score_from: Annotated[
        str | None, _text("DATE", "Take the data before it as the past [a stand-in for it].")
    ] = None
    past_peaks: Annotated[
        str | None, _text("MONTH=PEAK,...", "The last bills' peaks, for a ratchet's first year.")
    ] = None


@dataclass
class _PlainFlags:
    """The flags of a site that are no term of its equipment."""

    generator_cost: Annotated[
        str | None, _text("COST", "Per kWh at full load: one number, or twelve with commas.")
    ] = None
    generator: Annotated[
        list[str] | None,
        _text("KW:COST", "One of several generators, such as 300:0.35. Repeat it for each."),
    ] = None
    solar: Annotated[
        str | None, _text("FILE", "A planned array's hourly results, from PVWatts or PVGIS.")
    ] = None
    solar_kw: Annotated[float | None, _text("KW", "Its rated DC power.")] = None
    tariff: Annotated[
        list[str] | None,
        _text("FILE", "Yours, as TOML or URDB JSON. Repeat it to rank several."),
    ] = None
    currency: Annotated[
        str | None, _text("NAME", "What the money is in, such as EUR [the tariff's].")
    ] = None
    export_price: Annotated[
        float | None, _text("PRICE", "What a kWh of export earns, whatever the tariff says.")
    ] = None
    net_metering: Annotated[
        bool, Option("--net-metering", help="Export is credited in kWh, which roll over.")
    ] = False
    power_factor: Annotated[float | None, Option(help="For rates per kVA: kW over kVA [1].")] = None
    ignore_unsupported: IgnoreUnsupported = False
    engine: Annotated[
        str | None, _text("diesel|gas|ideal", "Its typical terms fill in those you omit [diesel].")
    ] = None


def _flag(term: Term) -> tuple[str, Any, None]:
    """A term's flag, as the name, the type and the default of a dataclass field."""
    default = f" [{term.default:g}]" if isinstance(term.default, float) else ""
    default = " [typical of --engine]" if term.flag in ENGINE else default
    option = _text(term.unit.upper(), f"{term.meaning}{default}.")
    return term.flag, Annotated[float | None, option], None


# The tariff and the equipment, but for the last generator's capacity.
SiteFlags: Any = make_dataclass("SiteFlags", map(_flag, SITE_TERMS.values()), bases=(_PlainFlags,))


def describe_sites(
    file: Path,
    meter: MeterFlags,
    flags: SiteFlags,
    capacity_kw: float | None,
    swept: str | None = None,
) -> tuple[list["SiteFile"], str | None]:
    """Return the site under each tariff, and what is swept. Flags override a site's file.

    Args:
        swept: `battery` or `solar`, which then needs no size. If it is empty, that is an array with
            no size, or else the first that the site has of a generator, a battery and an array.
    """
    from paed_gym.site.file import SHARED, SiteFile
    from paed_gym.site.premises import NO_TARIFF

    site: dict[str, Any] = {"meter": {"file": str(file)}}
    equipment: dict[str, Any] = {"generators": []}
    if file.suffix.lower() == ".toml":
        stored = SiteFile.load(file)
        site = stored.model_dump(exclude={"generator", "generators", *SHARED})
        equipment = stored.equipment()
    battery = given(**{key: getattr(flags, term.flag) for key, term in BATTERY.items()})
    battery = (site.get("battery") or {}) | battery
    solar = (site.get("solar") or {}) | given(file=flags.solar, kw=flags.solar_kw)
    swept = "solar" if swept == "" and solar and "kw" not in solar else swept
    units = _generators(equipment.pop("generators"), flags, capacity_kw, swept == "")
    if swept == "":
        swept = "generator" if units else "battery" if battery else "solar" if solar else ""
    if battery or swept == "battery":
        site["battery"] = _sized("battery", battery, swept, power_kw="kw", energy_kwh="kwh")
    if solar or swept == "solar":
        if "file" not in solar:
            raise InputError("The solar array needs --solar, with its hourly results.")
        site["solar"] = _sized("solar", solar, swept, kw="kw")
    if not (units or site.get("battery") or solar):
        raise InputError(
            "A generator needs --capacity-kw and --generator-cost, a battery --battery-kw and "
            "--battery-kwh, and an array --solar and --solar-kw."
            if swept is None
            else "To sweep a generator give --generator-cost, to sweep a battery --battery, and to "
            "sweep an array --solar."
        )
    equipment |= given(**{key: getattr(flags, key) for key in SHARED})
    is_single = len(units) == 1
    site |= {"generator": units[0] | equipment} if is_single else equipment
    site |= {"generators": units} if units[1:] else {}
    site["meter"] |= meter.given()
    site |= given(**{key: getattr(flags, key) for key in ("currency", "power_factor", *CONNECTION)})
    if flags.export_price is not None or flags.net_metering:
        site |= {"export_price": flags.export_price, "net_metering": flags.net_metering or None}
    site["ignore_unsupported"] = flags.ignore_unsupported or site.get("ignore_unsupported", False)
    tariffs = dict.fromkeys(flags.tariff or [site.setdefault("tariff", None)])
    described = [SiteFile.parse(site | {"tariff": tariff}, "The site") for tariff in tariffs]
    if None in tariffs:
        raise InputError(NO_TARIFF)
    return described, swept


def cheapest_first(costs: list[Any], span: str) -> tuple[list[int], "TariffChoice | None"]:
    """Return the positions of some `TariffCost`s, cheapest first, and any ranking of them."""
    from paed_gym.report.tariff_choice import TariffChoice

    if not costs[1:] or None in costs:  # there is one tariff, or no policy ran
        return [*range(len(costs))], None
    if len(currencies := {cost.currency for cost in costs} - {None}) > 1:
        raise InputError(
            f"The tariffs are in {' and '.join(sorted(currencies))}, so they cannot be ranked. If "
            "their figures are all in one, name it with --currency."
        )
    order = sorted(range(len(costs)), key=lambda i: costs[i].whole_cost)
    return order, TariffChoice([costs[i] for i in order], span)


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
    if costs:
        units[-1].pop("cost_is_marginal", None)
    units[-1] = ({"capacity_kw": 0.0} if sweeping else {}) | units[-1] | last
    for key in ("capacity_kw", "generator_cost"):
        if key not in units[-1]:
            raise InputError(f"The generator needs --{key.replace('_', '-')}.")
    return units


def _sized(what: str, values: dict[str, Any], swept: str | None, **units: str) -> dict[str, Any]:
    """A table with each of its sizes, which are given with their units. Those swept may be 0."""
    for key, unit in units.items():
        if key not in values and swept != what:
            raise InputError(f"The {what} needs --{what}-{unit}.")
    return dict.fromkeys(units, 0.0) | values


def _generator(text: str) -> dict[str, Any]:
    capacity_kw, colon, costs = text.partition(":")
    if not colon:
        raise InputError(f"--generator takes a size and a cost, such as 300:0.35, not {text!r}.")
    return {"capacity_kw": capacity_kw, "generator_cost": costs.split(",")}
