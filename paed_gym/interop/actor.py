"""The part of a model that acts, with what it remembers within a cycle."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from paed_gym.control.protocol import as_array, name_of
from paed_gym.interop.filters import Filter
from paed_gym.interop.isolation import for_one_cycle
from paed_gym.learned.episodic import Episodic, Fresh, begin_cycle

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


class Actor(Episodic):
    """A model's deterministic action. A recurrent state is carried, and cleared for each cycle.

    Attributes:
        steps: Where not 0, the model picks one of this many even steps of the action.
        foreign_model: The model, if it is of a kind whose state nothing here clears.
    """

    def __init__(self, model: Any, filters: Sequence[Filter] = ()) -> None:
        self._network, self.filters, self.steps = _acting_part(model), filters, 0
        accepted = _parameters(self._network.predict)
        self.takes_masks = "action_masks" in accepted
        is_told = "deterministic" in accepted or any(
            p.kind is p.VAR_KEYWORD for p in accepted.values()
        )
        self._settings = {"deterministic": True} if is_told else {}
        self._acting, self._state = self._network, None
        self._takes_batches: bool | None = False if "deterministic" in accepted else None
        is_foreign = not (_is_stock(model) or isinstance(model, Episodic))
        self.foreign_model = self._network if is_foreign else None

    def reset(self) -> None:
        self._state = None
        if not _is_stock(self._network):
            self._acting = for_one_cycle(self._network)
            begin_cycle(self._acting)
        self.filters = [*map(copy.copy, self.filters)]  # a copy of the actor shares no frames
        for layer in self.filters:
            layer.reset()

    def __call__(self, observation: Any, **arguments: Any) -> Any:
        for layer in self.filters:
            observation = layer(observation)
        if self._state is not None:
            arguments["state"] = self._state
        result = self._predict(observation, arguments | self._settings)
        is_pair = isinstance(result, tuple | list) and (
            np.ndim(result[0]) or result[-1] is None or (self._settings and type(result) is tuple)
        )
        action, self._state = (*result, None)[:2] if is_pair else (result, None)
        return np.linspace(-1.0, 1.0, self.steps)[action] if self.steps else as_array(action)

    def _predict(self, observation: Any, arguments: dict[str, Any]) -> Any:
        """Outside Stable-Baselines3, as in d3rlpy, `predict` may take only a batch."""
        if self._takes_batches is None:
            try:
                result, self._takes_batches = self._acting.predict(observation, **arguments), False
                return result
            except Exception:
                self._takes_batches = True
        if self._takes_batches:
            return self._acting.predict(np.asarray(observation)[None], **arguments)[0]
        return self._acting.predict(observation, **arguments)


class FunctionModel(Episodic):
    """A plain function as a model. It starts each cycle as it is now, if it can be pickled."""

    def __init__(self, function: Any) -> None:
        self.name, self._function = name_of(function), function
        with suppress(Exception):
            self._function = Fresh(function)

    def reset(self) -> None:
        begin_cycle(self._function)

    def predict(self, observation: Any, deterministic: bool = True) -> tuple[Any]:
        """Return the function's action."""
        return (self._function(observation),)


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # a compiled function may have no signature
        return {}


def _acting_part(model: Any) -> Any:
    """A model without its environment, buffers, critics and optimiser. The weights are shared."""
    if not _is_stock(model):
        return model
    network = getattr(model, "policy", model)
    if _is_stock(network) and type(network).__module__.startswith(_LIBRARIES):
        parts = (getattr(network, name, None) for name in ("actor", "q_net", "quantile_net"))
        network = next((part for part in parts if _is_stock(part)), network)
    network = copy.copy(network)
    vars(network)["optimizer"] = None
    return network


def _is_stock(model: Any) -> bool:
    return getattr(getattr(type(model), "predict", None), "__module__", "").startswith(_LIBRARIES)
