"""The policies on a leaderboard: naming them, making them in a worker, and surviving them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from traceback import format_exc
from typing import Any, NamedTuple, TypeVar

from paed_gym.common.errors import InputError, NotApplicableError
from paed_gym.control.protocol import Policy, name_of
from paed_gym.interop.isolation import Watch
from paed_gym.learned.episodic import afresh
from paed_gym.policies.adapters import as_policy
from paed_gym.policies.registry import agent_folder, base_name, find_factory, make_policy

Result = TypeVar("Result")


class Entrant(NamedTuple):
    """A row's name, and how to get its policy."""

    name: str
    make: Callable[[], Policy]


class Setback(NamedTuple):
    """Why a policy gave no result."""

    reason: str
    inapplicable: bool
    traceback: str | None = None


def entrants_of(policies: Any) -> list[Entrant]:
    """Return entrants with distinct names, from policies, names and models, or a mapping."""
    if isinstance(policies, Mapping):
        entrants = [_entrant(policy)._replace(name=str(name)) for name, policy in policies.items()]
    elif isinstance(policies, Iterable) and not isinstance(policies, str):
        entrants = [_entrant(policy) for policy in policies]
    else:
        entrants = [_entrant(policies)]
    if not entrants:
        raise InputError("policies is empty: name at least one.")
    named: dict[str, Entrant] = {}
    for entrant in entrants:
        name, copy = entrant.name, 1
        while name in named:
            copy += 1
            name = f"{entrant.name} ({copy})"
        named[name] = entrant._replace(name=name)
    return list(named.values())


def attempt(entrant: Entrant, work: Callable[[Policy], Result]) -> Result | Setback:
    """Return the result of `work` on the entrant's policy, or else why it has none.

    Whatever the policy raises costs only its own result.
    """
    try:
        return work(entrant.make())
    except NotApplicableError as error:
        return Setback(str(error), True)
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        where = ", ".join(reversed(getattr(error, "__notes__", [])))
        return Setback(f"{where}{': ' if where else ''}{kind}{error}", False, format_exc())


def _entrant(candidate: Any) -> Entrant:
    if isinstance(candidate, str | Path):
        name = str(candidate)
        if not (agent_folder(name) or agent_folder(base_name(name))):
            find_factory(name)  # an unknown name is refused before any work starts
            # Each worker makes its own, so the policy need not be picklable.
            return Entrant(name, _ByName(name))
        candidate = make_policy(name)  # a remote worker may not have the folder
    policy = as_policy(candidate)
    return Entrant(name_of(policy), Watch(afresh(policy)))


@dataclass(frozen=True)
class _ByName:
    """Makes a policy, and equals any other that makes the same."""

    name: str

    def __call__(self) -> Policy:
        return afresh(make_policy(self.name))
