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
    action_space,
    check_scalable,
    observation_space,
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
    space = getattr(model, "observation_space", observation_space())
    lookahead = max((int(np.prod(space.shape or 0)) - BASE_SIZE) // 2, 0)
    normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
    if getattr(normaliser, "norm_obs", False):
        difference = "its observations were normalised by VecNormalize"
    elif getattr(model, "action_space", action_space()) != action_space():
        difference = "its action space is not that of PAED-v0"
    elif space == feature_space():
        return CapPolicy(_Predictor(model))
    elif space == observation_space(lookahead):
        return ObservationPolicy(_Predictor(model), lookahead)
    else:
        difference = "its observation space is neither that of PAED-v0 nor that of CapFeatures"
    raise InputError(
        f"The model cannot be scored as it is: {difference}. Pass an observation -> action "
        "function that does what its wrappers did."
    )
