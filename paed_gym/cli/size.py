"""`paed size`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from paed_gym.cli import options
from paed_gym.cli.exports import check_outputs
from paed_gym.cli.output import exit_if_failed, print_json, say, warn, working
from paed_gym.cli.site_options import (
    MeterFlags,
    PastFlags,
    SiteArgument,
    SiteFlags,
    cheapest_first,
    describe_sites,
)
from paed_gym.common.checks import given
from paed_gym.common.errors import InputError
from paed_gym.common.files import write_together


@dataclass
class PurchaseFlags:
    """The arguments of a `Purchase`."""

    cost_per_kw: Annotated[
        float | None, Option(help="What a kW costs to buy. It adds payback and net present value.")
    ] = None
    cost_per_kwh: Annotated[float | None, Option(help="The same for a kWh of battery.")] = None
    upkeep_per_kw_year: Annotated[float | None, Option(help="Its yearly upkeep [0].")] = None
    life_years: Annotated[int | None, Option(help="How long it lasts [15].")] = None
    discount_rate: Annotated[float | None, Option(help="A share a year [0.06].")] = None
    fade: Annotated[float | None, Option(help="The share of its saving lost each year [0].")] = None


def size(
    file: SiteArgument,
    *,
    flags: SiteFlags,
    capacity_kw: Annotated[
        float | None, Option(help="The generator's size that an engine's terms are given for.")
    ] = None,
    cost_per_kw_year: Annotated[
        float | None, Option(help="What a kW of the equipment costs to own for a year.")
    ] = None,
    purchase: PurchaseFlags,
    sweep_solar: Annotated[
        bool,
        Option("--sweep-solar", help="Sweep the array. --solar without --solar-kw implies it."),
    ] = False,
    battery: Annotated[
        bool, Option("--battery", help="Sweep a battery. A cost per kWh or --hours implies it.")
    ] = False,
    cost_per_kwh_year: Annotated[
        float | None, Option(help="What a kWh of battery costs to own for a year.")
    ] = None,
    hours: Annotated[
        str | None,
        Option(
            metavar="A,B,C",
            help="The battery's hours at full power [1,2,4; 2 with only a cost per kW].",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        Option(min=1, help="Evenly spaced sizes, up to 200 [20; 6 for a battery, 10 for solar]."),
    ] = None,
    up_to_kw: Annotated[
        float | None,
        Option(help="The largest of them [the peak; half for a battery, twice for solar]."),
    ] = None,
    figure: Annotated[
        Path, Option(metavar="FILE", help="Where to write the figure: PNG, SVG or PDF.")
    ] = Path("size.png"),
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Write a page that needs no network.")
    ] = None,
    past: PastFlags,
    scoring: options.Scoring,
    meter: MeterFlags,
    traceback: options.Traceback = False,
    as_json: options.Json = False,
) -> None:
    """Sweep the last generator, a battery or solar, and find the size that pays best.

    \b
    Example:
      paed size meter.csv --generator-cost 0.19 --tariff tariff.toml --cost-per-kw-year 90
      paed size meter.csv --tariff tariff.toml --cost-per-kw-year 40 --cost-per-kwh-year 35
      paed size meter.csv --tariff tariff.toml --solar pvwatts.csv --cost-per-kw 900
    """
    from paed_gym.common.figures import figure_bytes, figure_format
    from paed_gym.report.sizing_figure import sizing_figure
    from paed_gym.report.sizing_page import sizing_page
    from paed_gym.report.sizing_text import print_sizing
    from paed_gym.study.sizing import size_battery, size_generator, size_solar

    arguments = given(cost_per_kwh_year=cost_per_kwh_year, hours=hours and hours.split(","))
    battery |= bool(arguments) or purchase.cost_per_kwh is not None
    if battery and sweep_solar:
        raise InputError(
            "--sweep-solar takes no --battery, --hours or cost per kWh. Sweep one thing."
        )
    asked = "battery" if battery else "solar" if sweep_solar else ""
    descriptions, swept = describe_sites(file, meter, flags, capacity_kw, asked)
    sweeps: dict[Any, Any] = {
        "generator": size_generator,
        "battery": size_battery,
        "solar": size_solar,
    }
    arguments |= given(steps=steps, up_to_kw=up_to_kw, cost_per_kw_year=cost_per_kw_year)
    arguments["purchase"] = given(**asdict(purchase)) or None
    form = figure_format(figure)
    with working("Sweeping") as progress:
        sites = [description.site() for description in descriptions]
        arguments |= scoring.arguments() | asdict(past)
        check_outputs([figure, html], [file, *(path for site in sites for path in site.files)])
        results = [sweeps[swept](site, **arguments, progress=progress) for site in sites]
        (best, *_), choice = cheapest_first(
            [result.tariff_cost for result in results], "a year at its best size"
        )
        sizing = results[best]
        files: list[tuple[Path, bytes | str]] = [
            (figure, figure_bytes(sizing_figure(sizing), form))
        ]
        if html:
            files.append((html, sizing_page(sizing, choice)))
    write_together(files)
    if as_json:
        warn(sizing.notes)
        tariffs = choice.to_dict() if choice else {}
        print_json(sizing.model_dump(mode="json") | {"figure": str(figure)} | tariffs)
    else:
        print_sizing(sizing, choice)
        say(f"Wrote {figure}.")
    exit_if_failed([omitted for result in results for omitted in result.failed], traceback)
