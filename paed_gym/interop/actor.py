"""The part of a model that acts, with what it remembers within a cycle."""

import copy
import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from paed_gym.interop.filters import Filter
from paed_gym.learned.episodic import Episodic

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


class Actor(Episodic):
    """A model's deterministic action. A recurrent state is carried, and cleared for each cycle.

    Attributes:
        steps: Where not 0, the model picks one of this many even steps of the action.
    """

    def __init__(self, model: Any, filters: Sequence[Filter] = ()) -> None:
        self._network, self.filters, self.steps = _acting_part(model), filters, 0
        self.takes_masks = "action_masks" in inspect.signature(self._network.predict).parameters
        self._state = None

    def reset(self) -> None:
        self._state = None
        for own in self.filters:
            own.reset()

    def __call__(self, observation: Any, **arguments: Any) -> Any:
        for own in self.filters:
            observation = own(observation)
        if self._state is not None:
            arguments["state"] = self._state
        action, *state = self._network.predict(observation, deterministic=True, **arguments)
        self._state = next(iter(state), None)
        return np.linspace(-1.0, 1.0, self.steps)[action] if self.steps else action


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
