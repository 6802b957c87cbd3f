"""Scoring `observation -> action` functions and Stable-Baselines3 models as policies."""

from typing import Any

from paed_gym.common.errors import InputError
from paed_gym.control.live import Live
from paed_gym.control.protocol import Policy, name_of
from paed_gym.interop.env_agent import EnvAgent
from paed_gym.learned.functions import ObservationPolicy


def as_policy(candidate: Any) -> Policy:
    """Return a policy as it is, or one made from a function, a model or a mere `order`."""
    if isinstance(candidate, type):
        raise InputError(f"{candidate.__name__} is a class. Pass an instance of it.")
    if getattr(candidate, "only_orders", False):
        return Live(candidate, name=name_of(candidate))
    if hasattr(candidate, "reset") and hasattr(candidate, "act"):
        return candidate
    if hasattr(candidate, "predict"):
        return as_policy(EnvAgent(candidate))
    if callable(candidate):
        return ObservationPolicy(candidate, getattr(candidate, "lookahead", 0))
    if hasattr(candidate, "reset") and hasattr(candidate, "order"):
        return Live(candidate, name=name_of(candidate))
    raise InputError(
        f"{candidate!r} is not a policy. It needs reset(terms, rng) and act(slot) or order(slot), "
        "or it must be an observation -> action function or a Stable-Baselines3 model."
    )
