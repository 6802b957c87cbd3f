"""Finding a policy by its name, and the forms of `Guard` and `Live` that take a name."""

import re
from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from paed_gym.common.errors import InputError, unknown
from paed_gym.common.files import PathLike
from paed_gym.common.importing import imported
from paed_gym.control import guard, live
from paed_gym.control.protocol import Policy
from paed_gym.control.rules.baselines import GridOnly, PeakOblivious
from paed_gym.control.rules.bed import Bed
from paed_gym.control.rules.bed_lookahead import BedLookahead
from paed_gym.control.rules.bed_ramp import BedRamp
from paed_gym.control.rules.last_month import LastMonth
from paed_gym.control.rules.offline import Offline
from paed_gym.control.rules.pace import Pace
from paed_gym.control.rules.recall import Recall
from paed_gym.control.rules.red import Red
from paed_gym.control.rules.reserve import Reserve
from paed_gym.control.rules.rhc import Rhc
from paed_gym.policies.adapters import as_policy
from paed_gym.policies.agent import load_agent, shipped_agents

ENTRY_POINT_GROUP = "paed_gym.policies"

_RULES = (
    Offline,
    GridOnly,
    PeakOblivious,
    Bed,
    Red,
    Pace,
    Recall,
    LastMonth,
    Reserve,
    Rhc,
    BedLookahead,
    BedRamp,
)
REFERENCE_POLICIES: dict[str, Callable[..., Any]] = {rule.name: rule for rule in _RULES}


class Guard(guard.Guard):
    __doc__ = guard.Guard.__doc__

    def __init__(
        self,
        policy: Any,
        ratio: float | None = None,
        *,
        name: str | None = None,
        carry: bool = False,
    ) -> None:
        super().__init__(resolve_policy(policy), ratio, name=name, carry=carry)


class Live(live.Live):
    __doc__ = live.Live.__doc__

    def __init__(self, policy: Any, *, name: str | None = None) -> None:
        policy = policy if hasattr(policy, "order") else resolve_policy(policy)
        super().__init__(
            policy, name=name or (policy.name if isinstance(policy, live.Live) else None)
        )


def _guarded(policy: Policy, name: str | None = None) -> Policy:
    """Return a policy under the carried guard. One that is live stays so."""
    guarded = Guard(policy, name=name, carry=True)
    if not isinstance(policy, live.Live):
        return guarded
    guarded.policy = policy.policy
    return Live(guarded, name=guarded.name)


# What each ending of a name puts around the policy.
_SUFFIXES: dict[str, Callable[..., Policy]] = {
    guard.SUFFIX: _guarded,
    live.SUFFIX: live.Live,
}
_IMPORT_PATH = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*")


def default_policies() -> list[str]:
    """Return the names of the rules but `last-month`, the agents, and guarded `ppo-memory`."""
    names = [name for name in REFERENCE_POLICIES | shipped_agents() if name != LastMonth.name]
    return names + [f"{name}{guard.SUFFIX}" for name in names if name == "ppo-memory"]


def policy_names() -> list[str]:
    """Return the names of the rules, the shipped agents, and installed packages' policies."""
    plugins = sorted(entry_points(group=ENTRY_POINT_GROUP).names)
    return list(dict.fromkeys([*REFERENCE_POLICIES, *shipped_agents(), *plugins]))


def make_policy(name: PathLike, **arguments: Any) -> Policy:
    """Return a new policy, from a name in `policy_names()`, an agent folder or `module:factory`.

    Keyword arguments go to the policy's class or factory: `make_policy("bed", s=0.5)`. Any of
    these with `+guard` after it runs under the carried guard, and with `+live` last, runs live.
    """
    factory = find_factory(str(name))
    try:
        policy = factory(**arguments)
    except TypeError as error:
        raise InputError(f"Cannot make the policy {str(name)!r}: {error}.") from error
    return as_policy(policy)


def resolve_policy(candidate: Any) -> Policy:
    """Return a policy from a policy, a function, a model, or a name or path for `make_policy`."""
    return make_policy(candidate) if isinstance(candidate, str | Path) else as_policy(candidate)


def agent_folder(name: str) -> Path | None:
    """Return the folder that a name stands for.

    A known name wins over a local folder: write `./name`.
    """
    if name in REFERENCE_POLICIES:
        return None
    if folder := shipped_agents().get(name):
        return folder
    is_folder = name and Path(name).is_dir() and not zoo_settings(Path(name))
    return Path(name) if is_folder and name not in policy_names() else None


def zoo_settings(folder: Path) -> Path | None:
    """Return where an RL Zoo run keeps its settings, if this folder is one."""
    found = (file.parent for file in folder.glob("*/config.yml"))
    return next((parent for parent in found if (parent / "args.yml").is_file()), None)


def needs_unpickling(name: str) -> bool:
    """Return whether a name is that of a Stable-Baselines3 file or of an RL Zoo run."""
    is_run = name and name not in policy_names() and zoo_settings(Path(name))
    return name.lower().endswith(".zip") or bool(is_run)


def find_factory(name: str) -> Callable[..., Any]:
    """Return what to call to get the policy of this name."""
    if name in REFERENCE_POLICIES:
        return REFERENCE_POLICIES[name]
    if folder := agent_folder(name):
        return partial(load_agent, folder)
    for plugin in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return _imported(f"{plugin.module}:{plugin.attr}")
    if suffix := _suffix_of(name):
        inner = find_factory(name.removesuffix(suffix))
        label = None if agent_folder(base_name(name)) else name  # an agent has its folder's name
        return partial(_wrapped, inner, _SUFFIXES[suffix], label)
    if needs_unpickling(name):
        raise InputError(
            f"Loading {name} as a Stable-Baselines3 model unpickles it, which can run any code. "
            "If you trust the file, pass --allow-pickle; in Python, load it and pass the model."
        )
    if _IMPORT_PATH.fullmatch(name):
        return _imported(name)
    raise unknown(
        "policy",
        name,
        policy_names(),
        "Or give an agent folder or module:factory. Any may end in +guard or +live.",
    )


def base_name(name: str) -> str:
    """Return a name without any `+guard` or `+live`."""
    suffix = _suffix_of(name)
    return base_name(name.removesuffix(suffix)) if suffix else name


def with_suffixes(policy: Policy, name: str) -> Policy:
    """Return the policy of a base name, in the form that the whole name asks for."""
    if suffix := _suffix_of(name):
        return _SUFFIXES[suffix](with_suffixes(policy, name.removesuffix(suffix)))
    return policy


def _suffix_of(name: str) -> str | None:
    return next(filter(name.endswith, _SUFFIXES), None)


def _wrapped(inner: Any, wrap: Any, label: str | None, /, **arguments: Any) -> Policy:
    return wrap(resolve_policy(inner(**arguments)), name=label)


def _imported(path: str) -> Callable[..., Any]:
    factory = imported(path)
    if not callable(factory):
        raise InputError(f"{path} must be a class or a function that returns a policy.")
    return factory
