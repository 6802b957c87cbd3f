"""Training an agent folder from a recipe, with one seed or the best of several."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike, uninterrupted, write_atomically
from paed_gym.learned.agent import MANIFEST, WEIGHTS, Manifest
from paed_gym.scoring.workers import Workers
from paed_gym.training import require_train_extra
from paed_gym.training.card import card_text
from paed_gym.training.episodes import check_trainable, fitted
from paed_gym.training.recipe import Recipe

if TYPE_CHECKING:
    from paed_gym.training.ppo import Progress

RECIPE = "recipe.toml"
CARD = "README.md"
CHECKPOINT = "checkpoint.npz"
_FILES = (MANIFEST, WEIGHTS, RECIPE, CARD, CHECKPOINT)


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
    `seeds`.
    """
    require_train_extra("Training", *(["tensorboard"] if tensorboard else []))
    out, workers = Path(out), workers or Workers()
    if seeds is None:
        seeds = max(len(list(out.glob("seeds/*/"))), 1) if resume else 1
    numbers = range(recipe.seed, recipe.seed + whole_number("seeds", seeds, 1))
    recipe = fitted(recipe)
    check_trainable(recipe)  # before anything is written or removed
    _prepare(out, recipe, resume, overwrite)

    folders = [out / "seeds" / str(seed) for seed in numbers] if seeds > 1 else [out]
    tasks = []
    for seed, folder in zip(numbers, folders, strict=True):
        folder.mkdir(parents=True, exist_ok=True)  # so that a resumed run knows its seeds
        logs = Path(tensorboard, f"seed-{seed}").resolve() if tensorboard else None
        tasks.append((recipe.changed(seed=seed).anchored(), folder.resolve(), logs, report))
    # The files come back with the results, because a remote worker writes to its own disk.
    runs = workers.map(_run, tasks)

    records = [record for record, _ in runs]
    best, best_files = min(runs, key=lambda run: run[0]["scores"]["varied_mean_ratio"])
    with uninterrupted():
        for folder, files in [
            *zip(folders, (files for _, files in runs), strict=True),
            (out, best_files),
        ]:
            for name, content in files.items():
                write_atomically(folder / name, content)
        write_atomically(out / CARD, card_text(out.resolve().name, recipe, records, best))
    return best | {"seeds": [{"seed": record["seed"], **record["scores"]} for record in records]}


def _prepare(out: Path, recipe: Recipe, resume: bool, overwrite: bool) -> None:
    folders = [out, *out.glob("seeds/*")]
    existing = [path for folder in folders for name in _FILES if (path := folder / name).exists()]
    if resume:
        if not (out / RECIPE).exists():
            raise InputError(f"{out} holds no run to resume. Leave out `resume` to start one.")
        if Recipe.load(out / RECIPE).anchored(out) != recipe.anchored():
            raise InputError(f"The run in {out} has another recipe. Resume it without naming one.")
        return
    if existing and not overwrite:
        raise InputError(
            f"{existing[0]} exists. Pass `resume=True` to go on with that run, `overwrite=True` "
            "to replace it, or another `out`."
        )
    for path in existing:
        path.unlink()
    for folder in folders[1:]:
        with suppress(OSError):  # it may hold files that are not ours
            folder.rmdir()
    recipe.anchored().save(out / RECIPE)


def _run(
    recipe: Recipe, folder: Path, logs: Path | None, report: Any
) -> tuple[dict[str, Any], dict[str, bytes]]:
    from paed_gym.training.ppo import train_seed

    record = Manifest.load(folder / MANIFEST).training if (folder / MANIFEST).exists() else {}
    if not record.get("finished"):
        record = train_seed(recipe, folder, folder / CHECKPOINT, logs, report)
    return record, {name: (folder / name).read_bytes() for name in (WEIGHTS, MANIFEST)}
