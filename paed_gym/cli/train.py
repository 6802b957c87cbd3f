"""`paed train`."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from paed_gym.cli import options
from paed_gym.cli.output import print_json, say, working
from paed_gym.common.errors import NotApplicableError

if TYPE_CHECKING:
    from paed_gym.training.ppo import Progress


def train(
    out: Annotated[Path, Option(metavar="FOLDER", help="The agent folder to write.")],
    recipe: Annotated[
        str | None,
        Argument(help="ppo, ppo-live, -guarded, -memory, -storage, -slow, -raw, -site; or a file."),
    ] = None,
    suite: Annotated[
        str | None, Option(metavar="NAME", help="Train on this suite or site instead.")
    ] = None,
    validation_suite: Annotated[
        str | None, Option(metavar="NAME", help="Choose the checkpoint on this suite or site.")
    ] = None,
    steps: Annotated[int | None, Option(help="Instead of the recipe's.")] = None,
    seed: Annotated[int | None, Option(help="Instead of the recipe's.")] = None,
    seeds: Annotated[int | None, Option(min=1, help="Train this many, and keep the best.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in FOLDER.")] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the agent in FOLDER, once the new one is done.")
    ] = False,
    tensorboard: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write TensorBoard logs here.")
    ] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Train a PPO agent, and keep the checkpoint that is best on validation.

    \b
    Example:
      paed train ppo-guarded --out runs/mine
    """
    from paed_gym.scoring.workers import Workers
    from paed_gym.training import require_train_extra

    require_train_extra("Training")
    from paed_gym.training.agent import train_agent
    from paed_gym.training.episodes import fitting_recipes, split_suites, traits_of
    from paed_gym.training.recipe import load_recipe
    from paed_gym.training.run_folder import RECIPE, latest_run

    stored = path if resume and (path := latest_run(out) / RECIPE).exists() else "ppo"
    changes: dict[str, Any] = {
        "suite": suite,
        "validation_suite": validation_suite,
        "steps": steps,
        "seed": seed,
    }
    changes["more_suites"] = None if suite is None else ()
    settings = load_recipe(recipe or stored).changed(**changes)
    if not recipe and stored == "ppo":
        fitting = "ppo-live"  # the only one that takes whole runs
        with suppress(NotApplicableError):
            fitting, *_ = fitting_recipes(traits_of(settings, split_suites(settings)))
        settings = load_recipe(fitting).changed(**changes)
    one_process = scheduler is None and (jobs == 1 or (not resume and seeds in (None, 1)))
    try:
        with working("Training") as progress:
            record = train_agent(
                settings, out, seeds=seeds, resume=resume, overwrite=overwrite,
                tensorboard=tensorboard,
                workers=Workers(jobs, scheduler, None if one_process else progress),
                report=partial(_report, progress if one_process else None),
            )  # fmt: skip
    except KeyboardInterrupt as interrupt:
        if latest_run(out) != out:
            interrupt.add_note(f"The agent in {out} is unchanged.")
        interrupt.add_note("Run the same command with --resume to go on from the last checkpoint.")
        raise
    if as_json:
        print_json({"folder": str(out), **record["scores"], **record})
    else:
        print(f"Wrote {out}: seed {record['seed']}, step {record['best_step']:,}.")
        print(_comparison(record["scores"], record["references"]))


def _report(move_bar: Any, progress: "Progress") -> None:
    if move_bar:
        move_bar(progress.steps, progress.total_steps)
    if progress.scores:
        where = f"seed {progress.seed}, step {progress.steps:,}:"
        say(where, _comparison(progress.scores, progress.references))


def _comparison(scores: dict[str, float], references: dict[str, dict[str, float]]) -> str:
    parts = []
    for label, key in (("validation", "mean_ratio"), ("varied", "varied_mean_ratio")):
        rules = ", ".join(f"{name} {s[key]:.4f}" for name, s in references.items() if key in s)
        parts += [f"{label} {scores[key]:.4f} ({rules})"] if key in scores else []
    return "; ".join(parts)
