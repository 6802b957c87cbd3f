"""An agent stays whole until the run that replaces it has finished."""

import shutil

import pytest
import safer
from support import PAPER, SAMPLES

from paed_gym import InputError, run_policy
from paed_gym.policies.agent import Manifest
from paed_gym.scoring.workers import Workers
from paed_gym.training.agent import train_agent
from paed_gym.training.recipe import load_recipe

V1 = SAMPLES / "formats" / "v1"
RECIPE = V1 / "unfinished" / "recipe.toml"
AGENT = {"agent.json", "weights.npz", "recipe.toml", "README.md"}
THEIRS = {"notes.txt", "seeds/7/plot.png", "seeds/8/plot.png", "seeds/mine/README.md"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.fixture
def old(tmp_path):
    """An unfinished run with a seed's folder, among files of the user's."""
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    shutil.copytree(V1 / "cap-agent", (folder := tmp_path / "unfinished") / "seeds" / "7")
    for name in THEIRS:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("theirs")
    return folder


def test_a_recipe_that_fails_in_training_changes_nothing(paed, old):
    before, recipe = contents(old), load_recipe(RECIPE)
    recipe.changed(interface={"action": "site", "controls": "battery"}).save("bad.toml")
    assert "must be the same" in paed("train", "bad.toml", "--out", old, "--overwrite", status=2)
    assert contents(old) == before


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [1, 2])
def test_an_interrupted_replacement_keeps_the_old_agent_and_resumes(paed, old, monkeypatch, seeds):
    (old / "weights.npz").chmod(0o600)
    before, cost = contents(old), run_policy(old, PAPER).cost
    command = "train", RECIPE, "--out", old, "--seed", 3, "--seeds", seeds
    with monkeypatch.context() as patch:
        patch.setattr("paed_gym.cli.train._report", interrupt)
        paed(*command, "--overwrite", status=130)
    assert before.items() < contents(old).items() and run_policy(old, PAPER).cost == cost
    assert "--resume" in paed(*command, status=2)

    numbers = range(3, 3 + seeds)
    for _ in range(2):  # the second finds the run finished, whatever folders the old one left
        result = paed("train", "--out", old, "--resume", "--json")
        assert [own["seed"] for own in result["seeds"]] == list(numbers)
    own = {f"seeds/{n}/{name}" for n in numbers for name in ("agent.json", "weights.npz")}
    assert set(contents(old)) == AGENT | THEIRS | (own if seeds > 1 else set())
    assert Manifest.load(old / "agent.json").training["seed"] == result["seed"]
    assert load_recipe(old / "recipe.toml").seed == 3 and run_policy(old, PAPER).cost > 0
    assert (old / "README.md").read_text().startswith("# unfinished")
    assert (old / "weights.npz").stat().st_mode & 0o777 == 0o600


def test_overwriting_again_starts_anew(old):
    recipe = load_recipe(RECIPE)
    with pytest.raises(KeyboardInterrupt):
        train_agent(recipe.changed(seed=1), old, overwrite=True, seeds=2, report=interrupt)
    assert train_agent(recipe.changed(seed=2), old, overwrite=True)["seed"] == 2
    assert set(contents(old)) == AGENT | THEIRS


def test_a_full_disk_at_the_end_keeps_the_old_agent_and_the_new_run(old, monkeypatch):
    def full(path, *arguments, plain=safer.open, **options):
        if path.name == "README.md":
            raise OSError(28, "No space left on device")
        return plain(path, *arguments, **options)

    before, recipe = contents(old), load_recipe(RECIPE).changed(seed=1)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space"):
        patch.setattr(safer, "open", full)
        train_agent(recipe, old, overwrite=True)
    assert before.items() < contents(old).items()
    assert train_agent(recipe, old, resume=True, report=interrupt)["seed"] == 1  # with no training
    assert set(contents(old)) == AGENT | THEIRS


def test_a_remote_worker_does_not_hand_back_an_earlier_run(tmp_path):
    class Remote(Workers):
        def map(self, function, tasks):
            return [function(recipe, tmp_path / "far", *rest) for recipe, _, *rest in tasks]

    for seed in (1, 2):
        recipe = load_recipe(RECIPE).changed(seed=seed)
        assert (
            train_agent(recipe, tmp_path / "out", overwrite=True, workers=Remote())["seed"] == seed
        )
