"""A training recipe: everything that decides a run, as TOML."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from paed_gym.common.checks import given
from paed_gym.common.errors import unknown
from paed_gym.common.files import PathLike, bundled_configs
from paed_gym.common.schema import Document, Section
from paed_gym.learned.actions import ACTIONS
from paed_gym.policies.agent import Interface
from paed_gym.suites.catalogue import BUILDINGS, is_released, suite_names, years_names
from paed_gym.suites.variation import Variation


class PpoSettings(Section):
    """Arguments of Stable-Baselines3's PPO. The defaults are that library's."""

    layers: tuple[Annotated[int, Field(ge=1)], ...] = Field((64, 64), description="Hidden widths")
    n_steps: int = Field(2048, ge=2, description="Steps of each copy between updates")
    batch_size: int = Field(64, ge=2, description="Steps in a minibatch")
    n_epochs: int = Field(10, ge=1, description="Passes over each rollout")
    gamma: float = Field(0.99, ge=0, le=1, description="Discount")
    gae_lambda: float = Field(0.95, ge=0, le=1, description="Trace decay of the advantage")
    clip_range: float = Field(0.2, gt=0, description="Limit on the change of policy")
    learning_rate: float = Field(3e-4, gt=0, description="At the start")
    log_std_init: float = Field(0.0, description="Log of the exploration noise at the start")
    anneal: bool = Field(False, description="Let the learning rate fall linearly to zero")
    log_std_final: float | None = Field(None, description="Bring the noise down to this, linearly")
    hindsight_critic: bool = Field(False, description="An asymmetric critic, with hindsight")


class Imitation(Section):
    """A start from imitating hindsight, before PPO."""

    steps: int = Field(1_000_000, ge=1, description="Decisions to play for examples")
    quantile: float = Field(0.27, gt=0, lt=1, description="Of hindsight's action, to aim for")
    labelled: float = Field(0.15, gt=0, le=1, description="The share of decisions that are kept")
    updates: int = Field(64, ge=1, description="For each thousand of those")


class Recipe(Document):
    """What to train, on what, and for how long."""

    description: str = Field("", description="The first paragraph of the agent's card")
    suite: str = Field("train", description="A suite's name, or a site's file")
    more_suites: tuple[str, ...] = Field((), description="Further train suites, such as tou-train")
    validation_suite: str | None = Field(
        None, description="By default the suite's twin, or the last quarter of a site's months"
    )
    seed: int = Field(0, ge=0, lt=2**31, description="Of the network and the episodes")
    steps: int = Field(6_000_000, ge=1, description="Rounded up to whole rollouts")
    copies: int = Field(64, ge=1, description="Environments stepped side by side")
    checkpoints: int = Field(20, ge=1, description="How often to validate and save")
    validation_episodes: int = Field(768, ge=1, description="Varied episodes to choose on")
    interface: Interface = Interface()
    ppo: PpoSettings = PpoSettings()
    variation: Variation = Variation()
    imitation: Imitation | None = None

    @model_validator(mode="after")
    def _is_fair(self) -> Self:
        for name in filter(is_released, (self.suite, self.validation_suite or "")):
            base, at, where = name.partition("@")
            if not base.endswith(("train", "validation")):
                twin = f"{base}-train" if is_released(f"{base}-train{at}{where}") else "train"
                raise ValueError(
                    f"the {name} suite is only for reporting; train on {twin}{at}{where}"
                )
        if is_released(self.suite) and "validation" in self.suite:
            twin = self.suite.replace("validation", "train")
            raise ValueError(
                f"the {self.suite} suite is for choosing between agents; train on {twin}"
            )
        if not all(is_released(name) and "train" in name for name in self.more_suites):
            twins = ", ".join(name for name in (*suite_names(), *years_names()) if "train" in name)
            raise ValueError(f"more_suites may name only {twins}; the first also with {BUILDINGS}")
        action = self.interface.residual
        if (self.imitation or self.ppo.hindsight_critic) and not (action and action.teacher):
            taught = " or ".join(name for name, action in ACTIONS.items() if action.teacher)
            raise ValueError(f"imitation and hindsight_critic need the action {taught}")
        if self.interface.guarded and not action:
            raise ValueError("training under the guard needs a residual action")
        if self.interface.is_live and self.variation != Variation():
            raise ValueError("the action live does not support variation; use more_suites")
        return self

    def changed(self, **changes: object) -> Self:
        """Return a copy with some keys changed. A value of `None` leaves its key alone."""
        return self.parse(self.model_dump() | given(**changes), "The recipe")

    def anchored(self, folder: Path = Path()) -> Self:
        """Return a copy whose sites' files, named from `folder`, can be found from anywhere."""
        suites = {"suite": self.suite, "validation_suite": self.validation_suite or ""}
        files = {key: name for key, name in suites.items() if Path(name).suffix}
        return self.changed(**{key: str((folder / name).resolve()) for key, name in files.items()})


def load_recipe(name: PathLike) -> Recipe:
    """Return a recipe in `configs/recipes/` by its name, or one from a file."""
    known = bundled_configs("recipes")
    if name in known:
        return Recipe.load(known[str(name)])
    path = Path(name)
    if not path.exists():
        raise unknown("recipe", str(name), known, "Or give a TOML file.")
    return Recipe.load(path).anchored(path.parent)
