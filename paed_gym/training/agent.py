"""Training an agent folder from a recipe, with one seed or the best of several."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paed_gym.common.checks import whole_number
from paed_gym.common.files import PathLike, writing_to
from paed_gym.policies.agent import MANIFEST, WEIGHTS, Manifest
from paed_gym.scoring.workers import Workers
from paed_gym.training import require_train_extra
from paed_gym.training.card import card_text
from paed_gym.training.episodes import check_trainable, chosen_by, fitted
from paed_gym.training.live import split_courses
from paed_gym.training.recipe import Recipe
from paed_gym.training.run_folder import (
    CARD,
    CHECKPOINT,
    SEEDS,
    count_seeds,
    finish_run,
    opened_run,
)

if TYPE_CHECKING:
    from paed_gym.training.ppo import Progress


def train_agent(
    recipe: Recipe,
    out: PathLike,
    *,
    seeds: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: PathLike | None = None,
    workers: Workers | None = None,
    report: "Callable[[Progress], None] | None" = None,
) -> dict[str, Any]:
    """Train `seeds` runs from the recipe's seed up, and make `out` the one that validates best.

    With several seeds, each is also an agent folder under `out/seeds/`. By default there is one, or
    as many as the resumed run had. Returns the best run's record, with every run's scores under
    `seeds`. With `overwrite`, what `out` holds stays as it is until the new run has finished.
    """
    require_train_extra("Training", *(["tensorboard"] if tensorboard else []))
    out, workers = Path(out), workers or Workers()
    if seeds is None:
        seeds = count_seeds(out) if resume else 1
    numbers = range(recipe.seed, recipe.seed + whole_number("seeds", seeds, 1))
    recipe = fitted(recipe)
    # Refuse what cannot be trained before anything is written or removed.
    (split_courses if recipe.interface.is_live else check_trainable)(recipe)

    with opened_run(out, recipe, resume, overwrite) as run:
        places = [Path(SEEDS, str(seed)) for seed in numbers] if seeds > 1 else [Path()]
        tasks = []
        for seed, place in zip(numbers, places, strict=True):
            with writing_to(folder := run / place):
                folder.mkdir(parents=True, exist_ok=True)  # so that a resumed run knows its seeds
            logs = Path(tensorboard, f"seed-{seed}").resolve() if tensorboard else None
            seeded = recipe.changed(seed=seed).anchored()
            tasks.append((seeded, folder.resolve(), resume, logs, report))
        # The files come back with the results, because a remote worker writes to its own disk.
        results = workers.map(_run, tasks)

    records = [record for record, _ in results]
    best, best_files = min(results, key=lambda result: chosen_by(result[0]["scores"]))
    agents = dict(zip(places, (files for _, files in results), strict=True)) | {Path(): best_files}
    files = {
        place / name: contents[name] for place, contents in agents.items() for name in contents
    }
    files[Path(CARD)] = card_text(out.resolve().name, recipe, records, best).encode()
    finish_run(out, run, files)
    return best | {"seeds": [{"seed": record["seed"], **record["scores"]} for record in records]}


def _run(
    recipe: Recipe, folder: Path, resume: bool, logs: Path | None, report: Any
) -> tuple[dict[str, Any], dict[str, bytes]]:
    from paed_gym.training.ppo import train_seed

    record: dict[str, Any] = {}
    if not resume:  # a remote worker's disk may still hold an earlier run
        (folder / CHECKPOINT).unlink(missing_ok=True)
    elif (folder / MANIFEST).exists():
        record = Manifest.load(folder / MANIFEST).training
    if not record.get("finished"):
        record = train_seed(recipe, folder, folder / CHECKPOINT, logs, report)
    return record, {name: (folder / name).read_bytes() for name in (WEIGHTS, MANIFEST)}
