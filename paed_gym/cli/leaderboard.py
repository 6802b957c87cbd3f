"""`paed leaderboard`."""

from dataclasses import asdict
from typing import Annotated

from typer import Exit, Option

from paed_gym.cli import options
from paed_gym.cli.exports import Exports, check_outputs
from paed_gym.cli.output import POLICY_FAILED, print_json, warn, working


def leaderboard(
    *,
    suite: Annotated[
        str, Option(metavar="NAME", help="A suite, a site's TOML file or saved cycles.")
    ] = "test",
    scoring: options.Scoring,
    attack: Annotated[
        bool, Option("--attack", help="Add the highest ratio that the adversary finds.")
    ] = False,
    exports: Exports,
    as_json: options.Json = False,
) -> None:
    """Rank policies by competitive ratio.

    \b
    Example:
      paed leaderboard --suite campus --policies bed,pace,ppo --html campus.html
    """
    from paed_gym.data.catalogue import load_suite
    from paed_gym.report.terminal import print_board
    from paed_gym.scoring.evaluation import Replay
    from paed_gym.scoring.ranking import leaderboard as rank

    with working("Scoring") as progress:
        cycles, arguments = load_suite(suite), scoring.arguments()
        check_outputs(asdict(exports).values(), [suite, *cycles.files])
        board = rank(cycles=cycles, **arguments, attack=attack, progress=progress)
        exports.write(Replay(cycles, board, arguments["policies"]), board.to_dict())
    if as_json:
        warn(board.notes)
        print_json(board.to_dict())
    else:
        print_board(board, f"{board.suite}: competitive ratio over {len(cycles)} billing cycles")
    if board.failed:
        raise Exit(POLICY_FAILED)
