"""Options that several commands share."""

import sys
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


def chosen_policies(names: str | None, allow_pickle: bool) -> list[Any] | None:
    """The policies in a `--policies` list."""
    if names is None:
        return None
    listed = [name.strip() for name in names.split(",") if name.strip()]
    return [chosen_policy(name, allow_pickle) for name in listed]


def chosen_policy(name: str, allow_pickle: bool) -> Any:
    """A name as the library takes it, or the model in a `.zip` file."""
    if allow_pickle and name.lower().endswith(".zip"):
        from paed_gym.training.zip_model import load_zip

        return load_zip(Path(name))
    if ":" in name and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # for module:factory, as `python -m` would allow
    return name
