"""Keeping a policy object's state from passing from one cycle of a leaderboard to the next."""

import copy
import gc
import random
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from inspect import ismemberdescriptor
from itertools import islice
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from paed_gym.control.protocol import Policy, as_array
from paed_gym.learned.episodic import Snapshot, is_shared
from paed_gym.model.terms import Terms

_DEPTH, _BREADTH = 4, 50  # how far an object's attributes are searched


def for_one_cycle(policy: Any) -> Any:
    """A shallow copy, also of any policy that it delegates to.

    An object that a copy would break, since its attributes refer back to it or it has a finaliser,
    is returned as it is.
    """
    with suppress(Exception):
        clone, part = copy.copy(policy) if _can_copy(policy) else policy, _part_of(policy)
        if clone is not policy:
            for name, value in getattr(policy, "__dict__", {}).items():
                if _is_method_of(value, policy):
                    setattr(clone, name, MethodType(value.__func__, clone))
            if part:
                setattr(clone, part, for_one_cycle(getattr(policy, part)))
        return clone
    return policy


class Watch:
    """Gives copies of a caller's policy, and notices state that they share and `reset` leaves."""

    def __init__(self, policy: Policy) -> None:
        self._policy, self._leaks = policy, list[str]()
        self._theirs: Any = policy
        while part := _part_of(self._theirs):
            self._theirs = getattr(self._theirs, part)
        self._is_model = _is_ours(self._theirs)
        if self._is_model:  # an `EnvAgent` may hold one of the caller's
            self._theirs = getattr(self._theirs, "_foreign_model", None)
        self._first: Snapshot | None = None
        if self._theirs is not None:
            with suppress(Exception):  # one that cannot be pickled cannot be checked
                self._contents = _attributes(self._theirs), _class_attributes(self._theirs)
                self._first = Snapshot(self._theirs, shares_classes=True)

    def __call__(self) -> Policy:
        return for_one_cycle(self._policy)

    def leaks(self, terms: Terms) -> list[str]:
        """Return the attributes in which the cycles so far would still show after `reset`."""
        theirs = self._theirs
        if not self._first or self._leaks:
            return self._leaks
        with suppress(Exception):
            if (_attributes(theirs), _class_attributes(theirs)) != self._contents:
                twins = self._first.restored(), Snapshot(theirs, shares_classes=True).restored()
                for twin in () if self._is_model else twins:
                    twin.reset(terms, np.random.default_rng(0))
                unplayed = self._contents[1] | _attributes(twins[0])
                played = _class_attributes(theirs) | _attributes(twins[1])
                self._leaks = sorted(key for key in played if played[key] != unplayed.get(key))
        return self._leaks


def _is_ours(value: object) -> bool:
    return type(value).__module__.startswith("paed_gym.")


def _part_of(policy: object) -> str | None:
    return getattr(type(policy), "delegates_to", None)


def _is_method_of(value: Any, owner: object) -> bool:
    return isinstance(value, MethodType) and value.__self__ is owner


def _can_copy(policy: object) -> bool:
    if _is_ours(policy):
        return True
    values = (value for value in getattr(policy, "__dict__", {}).values())
    refers = any(not _is_method_of(value, policy) and _leads_to(value, policy) for value in values)
    return not refers and not hasattr(type(policy), "__del__")


def _leads_to(value: Any, target: object, depth: int = _DEPTH) -> bool:
    if value is target or not depth or isinstance(value, type | ModuleType) or is_shared(value):
        return value is target
    inside = value.__closure__ or () if isinstance(value, FunctionType) else gc.get_referents(value)
    return any(_leads_to(item, target, depth - 1) for item in islice(inside, _BREADTH))


def _attributes(policy: object) -> dict[str, Any]:
    kinds = type(policy).__mro__
    slots = [
        key for kind in kinds for key, member in vars(kind).items() if ismemberdescriptor(member)
    ]
    held = {name: getattr(policy, name, None) for name in slots} | getattr(policy, "__dict__", {})
    return {name: _contents(value) for name, value in held.items()}


def _class_attributes(policy: object) -> dict[str, Any]:
    return {
        name: _contents(value)
        for kind in reversed(type(policy).__mro__)
        for name, value in vars(kind).items()
        if not name.startswith("__") and not callable(value)
    }


def _contents(value: Any, depth: int = _DEPTH) -> Any:
    """What a value holds, in a form that can be compared. Of a long list, its ends."""
    if isinstance(value, int | float | str | np.generic | None):
        return repr(value)
    if not depth or is_shared(value) or _is_ours(value) or isinstance(value, type | ModuleType):
        return None
    if isinstance(value := as_array(value), np.ndarray):
        return None if value.dtype.hasobject else value.tobytes()
    if isinstance(value, random.Random | np.random.Generator | np.random.RandomState):
        return repr(copy.deepcopy(value).random())
    if isinstance(value, set):
        return sorted(repr(_contents(item, depth - 1)) for item in value)
    if isinstance(value, list | tuple | deque):
        ends = [*islice(value, _BREADTH), *islice(reversed(value), _BREADTH)]
        return len(value), [_contents(end, depth - 1) for end in ends]
    held = value if isinstance(value, Mapping) else getattr(value, "__dict__", {})
    return _contents([part for item in held.items() for part in item], depth)
