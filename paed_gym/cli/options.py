"""Options that several commands share."""

import sys
from contextlib import redirect_stdout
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
        help="Names, agents, module:factory, .zip files or Zoo runs. NAME+guard adds the guard, "
        "and NAME+live decides before the slot.",
    ),
]
Traceback = Annotated[bool, Option("--traceback", help="Print where a failed policy raised.")]
AllowPickle = Annotated[
    bool,
    Option("--allow-pickle", help="Load .zip models and Zoo runs. Unpickling can run any code."),
]


@dataclass
class Scoring:
    """Which policies to score, and where."""

    policies: Policies = None
    seed: Seed = 0
    jobs: Jobs = -1
    scheduler: Scheduler = None
    allow_pickle: AllowPickle = False

    def baseline(self, name: str, policies: list[Any] | None) -> Any:
        """Return the policy of this name: one already made from `policies`, or a new one."""
        made = dict(zip(self._names(), policies or (), strict=True))
        return made[name] if name in made else chosen_policy(name, self.allow_pickle)

    def _names(self) -> list[str]:
        return [*filter(None, map(str.strip, (self.policies or "").split(",")))]

    def arguments(self) -> dict[str, Any]:
        """Return the same as arguments of `leaderboard`."""
        policies = None
        if self.policies is not None:
            policies = [chosen_policy(name, self.allow_pickle) for name in self._names()]
        return {
            "policies": policies,
            "seed": self.seed,
            "jobs": self.jobs,
            "scheduler": self.scheduler,
        }


def find_users_modules() -> None:
    """Let modules be imported from the current folder, as `python -m` would."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def chosen_policy(name: str, allow_pickle: bool) -> Any:
    """Return a name as the library takes it, or the model in a `.zip` file or an RL Zoo run."""
    from paed_gym.policies.registry import base_name, needs_unpickling, with_suffixes

    is_pickle = allow_pickle and needs_unpickling(file := base_name(name))
    if is_pickle or ":" in name:
        find_users_modules()
    if is_pickle:
        from paed_gym.policies.adapters import as_policy
        from paed_gym.training.zip_model import load_zip

        with redirect_stdout(sys.stderr):
            policy = load_zip(Path(file))
        return with_suffixes(as_policy(policy), name)
    return name
