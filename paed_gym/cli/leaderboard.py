"""`paed leaderboard`."""

from typing import Annotated

from typer import Exit, Option

from paed_gym.cli import options
from paed_gym.cli.output import POLICY_FAILED, print_json, working


def leaderboard(
    suite: Annotated[
        str, Option(metavar="NAME", help="A suite, a site's TOML file or saved cycles.")
    ] = "test",
    policies: options.Policies = None,
    attack: Annotated[
        bool, Option("--attack", help="Add the highest ratio that the adversary finds.")
    ] = False,
    seed: options.Seed = 0,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    allow_pickle: options.AllowPickle = False,
    as_json: options.Json = False,
) -> None:
    """Rank policies by competitive ratio.

    \b
    Example:
      paed leaderboard --suite campus --policies bed,pace,ppo
    """
    from paed_gym.data.catalogue import load_suite
    from paed_gym.report.terminal import print_board
    from paed_gym.scoring.ranking import leaderboard as rank

    with working("Scoring") as progress:
        cycles = load_suite(suite)
        board = rank(
            options.chosen_policies(policies, allow_pickle), cycles,
            seed=seed, jobs=jobs, scheduler=scheduler, attack=attack, progress=progress,
        )  # fmt: skip
    if as_json:
        print_json(board.to_dict())
    else:
        print_board(board, f"{board.suite}: competitive ratio over {len(cycles)} billing cycles")
    if board.failed:
        raise Exit(POLICY_FAILED)
