"""Finding a policy by its name."""

import importlib
import re
from collections.abc import Callable
from functools import partial, reduce
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from paed_gym.common.errors import InputError, unknown
from paed_gym.common.files import PathLike
from paed_gym.policies.adapters import as_policy
from paed_gym.policies.agent import load_agent, shipped_agents
from paed_gym.policies.baselines import GridOnly, PeakOblivious
from paed_gym.policies.bed import Bed
from paed_gym.policies.bed_lookahead import BedLookahead
from paed_gym.policies.bed_ramp import BedRamp
from paed_gym.policies.offline import Offline
from paed_gym.policies.pace import Pace
from paed_gym.policies.protocol import Policy
from paed_gym.policies.red import Red
from paed_gym.policies.rhc import Rhc

ENTRY_POINT_GROUP = "paed_gym.policies"

_RULES = (Offline, GridOnly, PeakOblivious, Bed, Red, Pace, Rhc, BedLookahead, BedRamp)
REFERENCE_POLICIES: dict[str, Callable[..., Any]] = {rule.name: rule for rule in _RULES}

_IMPORT_PATH = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*")


def default_policies() -> list[str]:
    """The reference policies and every agent in `agents/`."""
    return list(REFERENCE_POLICIES | shipped_agents())


def policy_names() -> list[str]:
    """The default policies, and those that installed packages register."""
    plugins = sorted(entry_points(group=ENTRY_POINT_GROUP).names)
    return list(dict.fromkeys(default_policies() + plugins))


def make_policy(name: PathLike, **arguments: Any) -> Policy:
    """A new policy, from a name in `policy_names()`, an agent folder or `module:factory`.

    Keyword arguments go to the policy's class or factory: `make_policy("bed", s=0.5)`.
    """
    factory = find_factory(str(name))
    try:
        policy = factory(**arguments)
    except TypeError as error:
        raise InputError(f"Cannot make the policy {str(name)!r}: {error}.") from error
    return as_policy(policy)


def resolve_policy(candidate: Any) -> Policy:
    """A policy from a name, a path, a policy, a function or a model."""
    return make_policy(candidate) if isinstance(candidate, str | Path) else as_policy(candidate)


def agent_folder(name: str) -> Path | None:
    """The folder that a name stands for. A known name wins over a local folder: write `./name`."""
    if name in REFERENCE_POLICIES:
        return None
    if folder := shipped_agents().get(name):
        return folder
    return Path(name) if name and Path(name).is_dir() and name not in policy_names() else None


def find_factory(name: str) -> Callable[..., Any]:
    """What to call to get the policy of this name."""
    if name in REFERENCE_POLICIES:
        return REFERENCE_POLICIES[name]
    if folder := agent_folder(name):
        return partial(load_agent, folder)
    for plugin in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return _imported(f"{plugin.module}:{plugin.attr}")
    if name.lower().endswith(".zip"):
        raise InputError(
            f"Loading {name} as a Stable-Baselines3 model unpickles it, which can run any code. "
            "If you trust the file, pass --allow-pickle; in Python, load it and pass the model."
        )
    if _IMPORT_PATH.fullmatch(name):
        return _imported(name)
    raise unknown("policy", name, policy_names(), "Or give an agent folder or module:factory.")


def _imported(path: str) -> Callable[..., Any]:
    module, attribute = path.split(":")
    try:
        factory: Any = reduce(getattr, attribute.split("."), importlib.import_module(module))
    except Exception as error:
        raise InputError(f"Cannot import {path}: {type(error).__name__}: {error}.") from error
    if not callable(factory):
        raise InputError(f"{path} must be a class or a function that returns a policy.")
    return factory
