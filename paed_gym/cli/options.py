"""Options that several commands share."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON object, unrounded.")]
Seed = Annotated[int, Option(min=0, help="Seeds randomised policies and the adversary.")]
Jobs = Annotated[int, Option(help="Processes to use; -1 for one on each core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")
]
Policies = Annotated[
    str | None,
    Option(
        metavar="A,B,C",
        help="Names, agent folders, module:factory or Stable-Baselines3 .zip files.",
    ),
]
AllowPickle = Annotated[
    bool,
    Option("--allow-pickle", help="Load .zip models. That unpickles them, which can run any code."),
]


@dataclass
class Scoring:
    """Which policies to score, and where."""

    policies: Policies = None
    seed: Seed = 0
    jobs: Jobs = -1
    scheduler: Scheduler = None
    allow_pickle: AllowPickle = False

    def arguments(self) -> dict[str, Any]:
        """The same as arguments of `leaderboard`."""
        policies = None
        if self.policies is not None:
            names = filter(None, map(str.strip, self.policies.split(",")))
            policies = [chosen_policy(name, self.allow_pickle) for name in names]
        return {
            "policies": policies,
            "seed": self.seed,
            "jobs": self.jobs,
            "scheduler": self.scheduler,
        }


def chosen_policy(name: str, allow_pickle: bool) -> Any:
    """A name as the library takes it, or the model in a `.zip` file."""
    if allow_pickle and name.lower().endswith(".zip"):
        from paed_gym.training.zip_model import load_zip

        return load_zip(Path(name))
    if ":" in name and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # for module:factory, as `python -m` would allow
    return name
