"""Where a run keeps its files. One that overwrites an agent works apart until it has finished."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from paed_gym.common.errors import InputError
from paed_gym.common.files import read_bytes, uninterrupted, write_together, writing_to
from paed_gym.policies.agent import MANIFEST, WEIGHTS
from paed_gym.training.recipe import Recipe

RECIPE = "recipe.toml"
CARD = "README.md"
CHECKPOINT = "checkpoint.npz"
SEEDS = "seeds"
REPLACEMENT = ".replacement"
_FILES = (MANIFEST, WEIGHTS, RECIPE, CARD, CHECKPOINT)


def latest_run(out: Path) -> Path:
    """Return the folder of the run started last: an unfinished replacement, or else `out`."""
    return out / REPLACEMENT if (out / REPLACEMENT / RECIPE).exists() else out


def count_seeds(out: Path) -> int:
    """Return how many seeds the latest run has.

    An older run's folder may stay on for a user's files.
    """
    folders = _seed_folders(latest_run(out))
    return max(sum(bool(_files_in(place)) or not any(place.iterdir()) for place in folders), 1)


@contextmanager
def opened_run(out: Path, recipe: Recipe, resume: bool, overwrite: bool) -> Iterator[Path]:
    """The folder to train in, with the recipe in it."""
    run = _resumed(out, recipe) if resume else _started(out, recipe, overwrite)
    try:
        yield run
    except Exception:
        # A replacement that failed with nothing to show must not hide the old run from `resume`.
        if run != out and not resume and not any(run.rglob(MANIFEST)):
            _discard(run)
        raise


def finish_run(out: Path, run: Path, files: dict[Path, bytes]) -> None:
    """Write a run's results, each at its path within `out`, and remove what they replace."""
    if run != out:
        files = files | {Path(RECIPE): read_bytes(run / RECIPE, 1)}
    with uninterrupted():
        write_together((out / path, content) for path, content in files.items())
        if run == out:
            return
        written = {(out / path).resolve() for path in files}
        for path in _run_files(out):
            if path.resolve() not in written:
                with writing_to(path):
                    path.unlink()
        for folder in (*_seed_folders(out), out / SEEDS):
            with suppress(OSError):  # it is in use, or holds files that are not ours
                folder.rmdir()
        _discard(run)  # last, so that `resume` can still complete a run that was killed above


def _resumed(out: Path, recipe: Recipe) -> Path:
    run = latest_run(out)
    if not (run / RECIPE).exists():
        raise InputError(f"{out} holds no run to resume. Leave out `resume` to start one.")
    if Recipe.load(run / RECIPE).anchored(run) != recipe.anchored():
        raise InputError(f"The run in {run} has another recipe. Resume it without naming one.")
    return run


def _started(out: Path, recipe: Recipe, overwrite: bool) -> Path:
    existing = _run_files(out) + _run_files(out / REPLACEMENT)
    if existing and not overwrite:
        raise InputError(
            f"{existing[0]} exists. Pass `resume=True` to go on with that run, `overwrite=True` "
            "to replace it, or another `out`."
        )
    run = out / REPLACEMENT if existing else out
    _discard(out / REPLACEMENT)
    recipe.anchored().save(run / RECIPE)
    return run


def _discard(run: Path) -> None:
    if run.exists():
        with writing_to(run):
            (run / RECIPE).unlink(missing_ok=True)  # first, since it marks a run as resumable
            shutil.rmtree(run)


def _run_files(run: Path) -> list[Path]:
    return [path for folder in (run, *_seed_folders(run)) for path in _files_in(folder)]


def _files_in(folder: Path) -> list[Path]:
    return [path for name in _FILES if (path := folder / name).exists()]


def _seed_folders(run: Path) -> list[Path]:
    return [folder for folder in run.glob(f"{SEEDS}/*/") if folder.name.isdecimal()]
