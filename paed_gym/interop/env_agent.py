"""`EnvAgent`: the one way in for a model."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from paed_gym.common.checks import number, whole_number
from paed_gym.common.errors import InputError
from paed_gym.control.protocol import Act, Slot, history_of, name_of
from paed_gym.interop.actor import Actor, FunctionModel
from paed_gym.interop.filters import Filter, Normaliser
from paed_gym.interop.infer_env import check_env_id, unwrapped_player, wrapped_player
from paed_gym.interop.isolation import for_one_cycle
from paed_gym.interop.training_setup import (
    filters_of,
    may_hide_normalising,
    player_of,
    shows_normalising,
)
from paed_gym.interop.wrapper_snapshot import UnreadableError
from paed_gym.learned.controls import Controlled, Controls
from paed_gym.learned.functions import bare_policy
from paed_gym.learned.live.limit import DECISION_HOURS
from paed_gym.learned.live.policy import ENV_ID as LIVE_ID
from paed_gym.learned.live.policy import LivePolicy
from paed_gym.model.terms import Terms


class EnvAgent:
    """A model as a policy, played through its own wrappers with its deterministic action.

    A model that still has its environment needs no arguments: its wrappers are copied from there.

    Args:
        model: Anything with a method `predict`, or an `observation -> action` function.
        wrap: Takes a bare environment and returns the wrapped one.
        normalize: A `VecNormalize`, which is frozen, or its saved file. `False` says that the
            model's observations were not normalised.
        lookahead: That of the bare environment that `wrap` takes.
        env_id: By default, the one whose wrapped spaces equal the model's.
        allow_pickle: Load the file that `normalize` names. That can run any code.
        controls: What a single entry of `PAEDSite-v0`'s action drives, `generator` or `battery`,
            if the model's environment does not show it.
        decision_hours: That of the `PAEDLive-v0` that it was trained on, on the same terms.

    Attributes:
        note: What had to be assumed, which a leaderboard prints; or nothing.
        only_orders: Whether it is a model of `PAEDLive-v0`, which has no form but the live one.
    """

    def __init__(
        self,
        model: Any,
        wrap: Callable[[gym.Env], gym.Env] | None = None,
        normalize: Any = None,
        lookahead: int = 0,
        env_id: str | None = None,
        *,
        allow_pickle: bool = False,
        name: str | None = None,
        controls: Controlled | None = None,
        decision_hours: float | None = None,
    ) -> None:
        if not callable(getattr(model, "predict", None)):
            if not callable(model) or isinstance(model, type):
                raise InputError(f"model must be a function or have predict, unlike {model!r}.")
            model = FunctionModel(model)
        if wrap is not None and not callable(wrap):
            raise InputError("wrap must be a function from an environment to the wrapped one.")
        lookahead, env_id = whole_number("lookahead", lookahead), check_env_id(env_id)
        if controls is not None:
            if env_id not in (None, "PAEDSite-v0"):
                raise InputError(f"controls is for PAEDSite-v0, and env_id is {env_id}.")
            env_id, controls = "PAEDSite-v0", Controls.named(controls).name
        if decision_hours is not None:
            if env_id not in (None, LIVE_ID):
                raise InputError(f"decision_hours is for {LIVE_ID}, and env_id is {env_id}.")
            env_id, decision_hours = LIVE_ID, number("decision_hours", decision_hours, strict=True)
        envs = getattr(model, "get_env", lambda: None)()
        filters, unknown = filters_of(envs) if wrap is None or normalize is None else ([], [])
        filters = _with_normaliser(model, filters, normalize, allow_pickle)
        notes = [
            f"{wrapper} is taken to change no observation and no action" for wrapper in unknown
        ]
        is_scaled = any(isinstance(layer, Normaliser) for layer in filters)
        if normalize is None and not is_scaled and may_hide_normalising(model):
            notes.append("it is taken to have been trained without VecNormalize")
        if wrap is not None:
            player, words = wrapped_player(model, wrap, filters, lookahead, env_id, controls)
            notes += [words] if words else []
        elif envs is None and not hasattr(model, "observation_space") and env_id:
            player = partial(bare_policy, env_id, lookahead, controls=controls)
            player = LivePolicy if env_id == LIVE_ID else player
        else:
            try:
                if envs is None:
                    raise UnreadableError("it does not show what wrapped it")
                player = player_of(envs)
            except UnreadableError as reason:
                player, words = unwrapped_player(model, env_id, lookahead, controls)
                notes.append(f"{reason}, so it is played {words}")
        self.policy = player(actor := Actor(model, filters))
        if isinstance(self.policy, LivePolicy):
            if decision_hours is None and envs is None and hasattr(model, "observation_space"):
                notes.append(f"it is taken to have had decision_hours={DECISION_HOURS:g}")
            self.policy.decision_hours = decision_hours or self.policy.decision_hours
        elif decision_hours:
            raise InputError(f"decision_hours is for a model of {LIVE_ID}, and this is none.")
        self._foreign_model = actor.foreign_model
        self.name = name or name_of(model)
        self.lookahead = getattr(self.policy, "lookahead", 0)
        self.history_days = history_of(self.policy)
        self.only_orders = isinstance(self.policy, LivePolicy)
        self.stopped_early = _has_stopped_early(model)
        cure = "EnvAgent's wrap or decision_hours" if self.only_orders else "EnvAgent's wrap"
        self.note = f"{'; '.join(notes)}. If that is wrong, use {cure}." if notes else ""

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self.policy = for_one_cycle(self.policy)  # a controller may have two cycles open
        self.policy.reset(terms, rng)

    def act(self, slot: Slot) -> Act:
        return self.policy.act(slot)

    @property
    def order(self) -> Any:
        """The method by which it runs live, or `None` if it needs each slot's demand."""
        return getattr(self.policy, "order", None)

    def observe(self, slot: Slot, generator_kw: float) -> None:
        self.policy.observe(slot, generator_kw)


def _has_stopped_early(model: Any) -> bool:
    """Return whether a Stable-Baselines3 model has taken fewer steps than it was asked to learn."""
    return bool(getattr(model, "num_timesteps", 0) < getattr(model, "_total_timesteps", 0))


def _with_normaliser(
    model: Any, filters: list[Filter], normalize: Any, allow_pickle: bool
) -> list[Filter]:
    """The filters, with the normaliser that was given in the place of any that was found."""
    if normalize is None:
        if any(isinstance(layer, Normaliser) for layer in filters) or not shows_normalising(model):
            return filters
        raise InputError(
            "The model cannot be scored as it is: it was trained under VecNormalize, whose "
            "statistics are not in it. Use paed_gym.EnvAgent(model, normalize=THAT), or its RL Zoo "
            "run folder. If that scaled only rewards, pass normalize=False."
        )
    given: list[Filter] = []
    if isinstance(normalize, str | PathLike):
        given = [Normaliser.load(Path(normalize), allow_pickle)]
    elif normalize is not False:
        given = [Normaliser(normalize)]
    at = next((i for i, layer in enumerate(filters) if isinstance(layer, Normaliser)), None)
    return [*given, *filters] if at is None else [*filters[:at], *given, *filters[at + 1 :]]
