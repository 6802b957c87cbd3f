"""Scoring `observation -> action` functions and Stable-Baselines3 models as policies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError
from paed_gym.model.terms import Terms
from paed_gym.policies.cap import CapPolicy, feature_space
from paed_gym.policies.observation import (
    BASE_SIZE,
    Observation,
    check_scalable,
    observe,
    to_output_kw,
)
from paed_gym.policies.protocol import Policy, Slot, checked_number, name_of


class ObservationPolicy:
    """A function from `PAED-v0`'s observation to its action. `lookahead` is the environment's."""

    def __init__(
        self, function: Callable[[Observation], Any], lookahead: int = 0, *, name: str | None = None
    ) -> None:
        self.function = function
        self.lookahead = whole_number("lookahead", lookahead)
        self.name = name or name_of(function)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        check_scalable(terms)
        self._terms = terms

    def act(self, slot: Slot) -> float:
        action = self.function(observe(self._terms, slot, self.lookahead))
        action = checked_number(action, "The action", slot.index)
        return to_output_kw(action, self._terms.capacity_kw)


class _Predictor:
    """A model's deterministic action."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.name = name_of(model)

    def __call__(self, observation: Observation) -> Any:
        return self.model.predict(observation, deterministic=True)[0]


def as_policy(candidate: Any) -> Policy:
    """A policy as it is, or one made from a function or a model.

    A model's observation space says whether it saw the cap features or `PAED-v0`'s own
    observation, and how far it looked ahead.
    """
    if isinstance(candidate, type):
        raise InputError(f"{candidate.__name__} is a class. Pass an instance of it.")
    if hasattr(candidate, "reset") and hasattr(candidate, "act"):
        return candidate
    if hasattr(candidate, "predict"):
        return _from_model(candidate)
    if callable(candidate):
        return ObservationPolicy(candidate, getattr(candidate, "lookahead", 0))
    raise InputError(
        f"{candidate!r} is not a policy. It needs reset(terms, rng) and act(slot), or it must be "
        "an observation -> action function or a Stable-Baselines3 model."
    )


def _from_model(model: Any) -> Policy:
    space = getattr(model, "observation_space", None)
    if space == feature_space():
        return CapPolicy(_Predictor(model))
    shape: Any = (BASE_SIZE,) if space is None else space.shape or ()
    if len(shape) != 1 or shape[0] < BASE_SIZE or shape[0] % 2:
        raise InputError(f"The model observes {space}, which is not an observation of PAED-v0.")
    return ObservationPolicy(_Predictor(model), (shape[0] - BASE_SIZE) // 2)
