"""Functions that keep state, and how each cycle gets one that has played no other."""

import copy
import io
import pickle
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np

from paed_gym.learned.network import Network

_LARGE_BYTES = 2**20


class Episodic:
    """An `observation -> action` function that is told when a cycle starts."""

    def reset(self) -> None:
        """Forget the last cycle."""


def begin_cycle(function: object) -> None:
    """Tell a function that a cycle starts, if it can be told."""
    if isinstance(function, Episodic):
        function.reset()


def is_shared(value: Any) -> bool:
    """Return whether a value is a model, a file or a large array, which copies share."""
    is_model = hasattr(type(value), "get_env") or hasattr(type(value), "state_dict")
    is_large = isinstance(value, np.ndarray) and value.nbytes > _LARGE_BYTES
    return is_model or is_large or isinstance(value, io.IOBase)


class _Pickler(cloudpickle.Pickler):
    """Pickles a function with its module's variables."""

    def __init__(self, file: io.BytesIO, module: str | None, shares_classes: bool) -> None:
        super().__init__(file)
        self.shared: list[Any] = []
        self._module, self._shares_classes = module, shares_classes

    def persistent_id(self, value: Any) -> int | None:
        if is_shared(value) or (self._shares_classes and isinstance(value, type)):
            self.shared.append(value)
            return len(self.shared) - 1
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and value.__module__ == self._module:
            # cloudpickle stores by value what it cannot find under its name, such as this twin.
            twin = FunctionType(
                value.__code__, value.__globals__, None, value.__defaults__, value.__closure__
            )
            twin.__kwdefaults__, twin.__dict__ = value.__kwdefaults__, value.__dict__
            value = twin
        return super().reducer_override(value)


class _Restorer(pickle.Unpickler):
    def __init__(self, content: bytes, shared: list[Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._shared = shared

    def persistent_load(self, position: int) -> Any:
        return self._shared[position]


class Snapshot:
    """A value as it is now. A function is taken with its module's variables.

    Unless it `shares_classes`, restoring it also puts a script's own classes back as they are now.
    """

    def __init__(self, value: Any, shares_classes: bool = False) -> None:
        inner = getattr(value, "func", value)  # of a partial
        pickler = _Pickler(
            content := io.BytesIO(), getattr(inner, "__module__", None), shares_classes
        )
        pickler.dump(value)
        self._content, self._shared = content.getvalue(), pickler.shared

    def restored(self) -> Any:
        """Return a new copy."""
        return _Restorer(self._content, self._shared).load()


class Fresh(Episodic):
    """A function that starts every cycle as it was when this was made."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._snapshot = Snapshot(function)
        self.reset()

    def reset(self) -> None:
        self._function = self._snapshot.restored()

    def __call__(self, observation: Any) -> Any:
        return self._function(observation)


def afresh(policy: Any) -> Any:
    """Return a policy whose function, if it has one, takes nothing from one cycle into the next.

    A function that cannot be pickled is left as it is.
    """
    from_function = getattr(type(policy), "calls_function", False)
    part = "function" if from_function else getattr(type(policy), "delegates_to", None)
    if part is None or isinstance(held := getattr(policy, part), Episodic | Network):
        return policy
    policy = copy.copy(policy)
    with suppress(Exception):
        setattr(policy, part, Fresh(held) if from_function else afresh(held))
    return policy
