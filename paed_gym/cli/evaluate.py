"""`paed evaluate`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from paed_gym.cli import options
from paed_gym.cli.exports import Exports, check_outputs
from paed_gym.cli.output import exit_if_failed, print_json, warn, working
from paed_gym.cli.site_options import (
    MeterFlags,
    PastFlags,
    SiteArgument,
    SiteFlags,
    cheapest_first,
    describe_sites,
)
from paed_gym.common.files import write_together


def evaluate(
    file: SiteArgument,
    *,
    capacity_kw: Annotated[float | None, Option(help="The generator's size.")] = None,
    flags: SiteFlags,
    past: PastFlags,
    scoring: options.Scoring,
    meter: MeterFlags,
    months: Annotated[bool, Option("--months", help="Print every policy in every month.")] = False,
    schedule: Annotated[
        Path | None, Option(metavar="FILE", help="Write every slot's dispatch as CSV.")
    ] = None,
    save_site: Annotated[
        Path | None, Option(metavar="FILE", help="Write the site as TOML, for the other commands.")
    ] = None,
    traceback: options.Traceback = False,
    exports: Exports,
    as_json: options.Json = False,
) -> None:
    """Say what a generator, a battery or solar would save on your site in a year.

    \b
    Example:
      paed evaluate meter.csv --capacity-kw 120 --generator-cost 0.19 --tariff tariff.toml
      paed evaluate meter.csv --battery-kw 50 --battery-kwh 100 --tariff tariff.toml
    """
    from paed_gym.common.errors import InputError
    from paed_gym.report.site_tables import print_evaluation
    from paed_gym.report.text_tables import schedule_csv
    from paed_gym.study.evaluation import evaluate as score

    descriptions, _ = describe_sites(file, meter, flags, capacity_kw)
    if save_site and save_site.suffix.lower() != ".toml":
        raise InputError(f"--save-site must name a .toml file, not {save_site}.")
    with working("Scoring") as progress:
        sites, outputs = (
            [description.site() for description in descriptions],
            [schedule, *asdict(exports).values()],
        )
        inputs = [path for site in sites for path in site.files]
        check_outputs(outputs, [file, *inputs])
        check_outputs([save_site], [*inputs, *outputs])
        arguments = scoring.arguments() | asdict(past)
        results = [score(site, **arguments, progress=progress) for site in sites]
        # A yearly charge has whole calendar years scored, which may not be the others' months.
        is_alike = len({(*result.site.demand_kw.index[[0, -1]],) for result in results}) == 1
        costs = [result.tariff_cost(by_year=not is_alike) for result in results]
        (best, *_), choice = cheapest_first(costs, "over these months" if is_alike else "a year")
        result = results[best]
        values = result.to_dict() | (choice.to_dict() if choice else {})
        files = exports.files(result.replay, values, result, choice)
        if schedule:
            files.append((schedule, schedule_csv(result.schedule())))
    write_together(files)
    if save_site:
        descriptions[best].save(save_site)
    if as_json:
        warn(result.board.notes)
        print_json(values)
    else:
        print_evaluation(result, choice, months)
    exit_if_failed([omitted for result in results for omitted in result.board.failed], traceback)
