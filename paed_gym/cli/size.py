"""`paed size`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from paed_gym.cli import options
from paed_gym.cli.exports import check_outputs
from paed_gym.cli.output import POLICY_FAILED, print_json, say, warn, working
from paed_gym.cli.site_options import MeterFlags, SiteArgument, SiteFlags, describe_site


def size(
    file: SiteArgument,
    *,
    flags: SiteFlags,
    cost_per_kw_year: Annotated[
        float | None, Option(help="What a kW of generator costs to own for a year.")
    ] = None,
    steps: Annotated[int, Option(min=1, help="Capacities to try, up to the peak demand.")] = 20,
    figure: Annotated[
        Path, Option(metavar="FILE", help="Where to write the figure: PNG, SVG or PDF.")
    ] = Path("size.png"),
    scoring: options.Scoring,
    meter: MeterFlags,
    as_json: options.Json = False,
) -> None:
    """Sweep the generator's capacity, and find the size that pays best.

    \b
    Example:
      paed size meter.csv --generator-cost 0.19 --tariff tariff.toml --cost-per-kw-year 90
    """
    from paed_gym.report.figures import figure_format, save_figure
    from paed_gym.report.site_tables import print_sizing
    from paed_gym.report.sizing_figure import sizing_figure
    from paed_gym.scoring.sizing import size_generator

    description = describe_site(file, meter, flags, capacity_kw=0.0)
    figure_format(figure)
    with working("Sweeping") as progress:
        site = description.site()
        check_outputs([figure], [file, *site.files])
        sizing = size_generator(
            site, **scoring.arguments(),
            steps=steps, cost_per_kw_year=cost_per_kw_year, progress=progress,
        )  # fmt: skip
        save_figure(sizing_figure(sizing), figure)
    if as_json:
        warn(sizing.notes)
        print_json(sizing.model_dump(mode="json") | {"figure": str(figure)})
    else:
        print_sizing(sizing)
        say(f"Wrote {figure}.")
    if sizing.failed:
        raise Exit(POLICY_FAILED)
