"""`paed leaderboard`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from paed_gym.cli import options
from paed_gym.cli.exports import Exports, check_outputs
from paed_gym.cli.output import exit_if_failed, print_json, warn, working
from paed_gym.common.files import write_together


def leaderboard(
    *,
    suite: Annotated[
        str, Option(metavar="NAME", help="A suite, NAME@buildings, a site's TOML or saved cycles.")
    ] = "test",
    scoring: options.Scoring,
    attack: Annotated[
        bool, Option("--attack", help="Add the highest ratio that the adversary finds.")
    ] = False,
    baseline: Annotated[
        str | None, Option(metavar="POLICY", help="Add each row's paired difference from this.")
    ] = None,
    forecast_error: Annotated[
        float, Option(metavar="SHARE", help="Show forecasts that err by this much a day ahead.")
    ] = 0.0,
    forecaster: Annotated[
        str | None,
        Option(metavar="NAME", help="Or make them of the past: seasonal-naive or module:function."),
    ] = None,
    warm_up: Annotated[
        bool | None,
        Option(
            "--warm-up/--no-warm-up",
            help="Play each site's first month without scoring it, as NAME@buildings does.",
        ),
    ] = None,
    traceback: options.Traceback = False,
    exports: Exports,
    as_json: options.Json = False,
) -> None:
    """Rank policies by competitive ratio.

    \b
    Example:
      paed leaderboard --suite campus --policies bed,pace,ppo --html campus.html
    """
    from paed_gym.report.terminal import print_notes, print_table
    from paed_gym.scoring.ranking import leaderboard as rank
    from paed_gym.scoring.reruns import Reruns
    from paed_gym.scoring.table_format import footnotes, grid
    from paed_gym.suites.catalogue import load_suite

    if forecaster and ":" in forecaster:
        options.find_users_modules()
    with working("Scoring") as progress:
        cycles, arguments = load_suite(suite), scoring.arguments()
        check_outputs(asdict(exports).values(), [suite, *cycles.files])
        board = rank(
            cycles=cycles, **arguments, attack=attack, progress=progress, warm_up=warm_up,
            baseline=baseline and scoring.baseline(baseline, arguments["policies"]),
            forecast_error=forecast_error, forecaster=forecaster,
        )  # fmt: skip
        reruns = Reruns(cycles, board, arguments["policies"], forecaster=forecaster)
        files = exports.files(reruns, board.to_dict())
    write_together(files)
    if as_json:
        warn(board.notes)
        print_json(board.to_dict())
    else:
        count = len(board[0].cycles) if board.rows else len(cycles)
        runs = "whole run" if cycles.sites else "billing cycle"
        title = f"{board.suite}: competitive ratio over {count} {runs}{'s' * (count != 1)}"
        print_table(title, grid(board), labels=2)
        print_notes(footnotes(board))
    exit_if_failed(board.failed, traceback)
