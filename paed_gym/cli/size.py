"""`paed size`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from paed_gym.cli import options
from paed_gym.cli.exports import check_outputs
from paed_gym.cli.output import exit_if_failed, print_json, say, warn, working
from paed_gym.cli.site_options import MeterFlags, SiteArgument, SiteFlags, describe_site
from paed_gym.common.checks import given
from paed_gym.common.files import write_atomically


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
    battery: Annotated[
        bool, Option("--battery", help="Sweep a battery. The next two options imply it.")
    ] = False,
    cost_per_kwh_year: Annotated[
        float | None, Option(help="What a kWh of battery costs to own for a year.")
    ] = None,
    hours: Annotated[
        str | None, Option(metavar="A,B,C", help="The battery's hours at full power [1,2,4].")
    ] = None,
    steps: Annotated[
        int | None, Option(min=1, help="Sizes in kW to try [20, or 6 for a battery].")
    ] = None,
    up_to_kw: Annotated[
        float | None, Option(help="The largest of them [the peak demand, or half for a battery].")
    ] = None,
    figure: Annotated[
        Path, Option(metavar="FILE", help="Where to write the figure: PNG, SVG or PDF.")
    ] = Path("size.png"),
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Write a page that needs no network.")
    ] = None,
    scoring: options.Scoring,
    meter: MeterFlags,
    traceback: options.Traceback = False,
    as_json: options.Json = False,
) -> None:
    """Sweep the last generator or a battery, and find the size that pays best.

    \b
    Example:
      paed size meter.csv --generator-cost 0.19 --tariff tariff.toml --cost-per-kw-year 90
      paed size meter.csv --tariff tariff.toml --cost-per-kw-year 40 --cost-per-kwh-year 35
    """
    from paed_gym.report.battery_sizing import battery_sizing_page, heat_map, print_battery_sizing
    from paed_gym.report.figures import figure_format, save_figure
    from paed_gym.report.site_page import sizing_page
    from paed_gym.report.site_tables import print_sizing
    from paed_gym.report.sizing_figure import sizing_figure
    from paed_gym.scoring.battery_sizing import size_battery
    from paed_gym.scoring.sizing import size_generator

    own = given(cost_per_kwh_year=cost_per_kwh_year, hours=hours and hours.split(","))
    battery |= bool(own)
    description = describe_site(
        file, meter, flags, capacity_kw, sweeping=True, sweeping_battery=battery
    )
    kind: tuple[Any, ...] = (size_generator, sizing_figure, sizing_page, print_sizing)
    if battery or not (description.generator or description.generators):
        kind = (size_battery, heat_map, battery_sizing_page, print_battery_sizing)
    sweep, draw, page_of, show = kind
    own |= given(steps=steps, up_to_kw=up_to_kw, cost_per_kw_year=cost_per_kw_year)
    figure_format(figure)
    with working("Sweeping") as progress:
        site = description.site()
        check_outputs([figure, html], [file, *site.files])
        sizing = sweep(site, **scoring.arguments(), **own, progress=progress)
        save_figure(draw(sizing), figure)
        if html:
            write_atomically(html, page_of(sizing))
    if as_json:
        warn(sizing.notes)
        print_json(sizing.model_dump(mode="json") | {"figure": str(figure)})
    else:
        show(sizing)
        say(f"Wrote {figure}.")
    exit_if_failed(sizing.failed, traceback)
