"""`paed reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from paed_gym.cli import options
from paed_gym.cli.exports import check_outputs
from paed_gym.cli.output import print_json, working


def reproduce(
    out: Annotated[
        Path, Option(metavar="FOLDER", help="Where to write the figures, numbers and report.")
    ] = Path("paper-report"),
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Run every experiment of the paper, and say which of its claims hold.

    \b
    Example:
      paed reproduce --out paper-report
    """
    from paed_gym.paper import claims_table, run_experiments, write_report
    from paed_gym.report.terminal import print_notes
    from paed_gym.scoring.workers import Workers

    check_outputs([out / "report.html"], [])
    with working("Reproducing") as progress:
        exhibits = run_experiments(Workers(jobs, scheduler, progress))
        page = write_report(exhibits, out)
    lines = claims_table(exhibits)[1:]
    if as_json:
        claims = [
            dict(zip(("figure", "paper", "ours", "holds"), line, strict=True)) for line in lines
        ]
        print_json({"report": str(page), "claims": claims})
    else:
        for figure, paper, ours, holds in lines:
            print_notes([f"Figure {figure}. {paper}", f"    Holds: {holds}. Ours: {ours}."])
        print_notes(["", f"Wrote {page}."])
