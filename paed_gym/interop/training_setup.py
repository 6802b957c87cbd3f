"""What a model was trained behind, as far as the model itself shows it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.interop.actor import Actor
from paed_gym.interop.filters import Filter, Normaliser, Stacker
from paed_gym.interop.live_proxy import WrappedLivePolicy
from paed_gym.interop.proxy_env import WrappedPolicy
from paed_gym.interop.wrapper_snapshot import UnreadableError, WrapperSnapshot, take_snapshot
from paed_gym.learned.live.policy import ENV_ID as LIVE_ID
from paed_gym.learned.observation import BASE_SIZE

Player = Callable[[Actor], Any]

_WATCHERS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder")


def filters_of(envs: Any) -> tuple[list[Filter], list[str]]:
    """Return what a `VecEnv`'s wrappers do to observations, inside out, and the unknown ones."""
    filters: list[Filter] = []
    unknown = []
    while "venv" in getattr(envs, "__dict__", ()):
        name = type(envs).__name__
        if name in ("VecNormalize", "VecFrameStack"):
            filters.insert(0, Normaliser(envs) if name == "VecNormalize" else Stacker(envs))
        elif name not in _WATCHERS:
            if (envs.observation_space, envs.action_space) != (
                envs.venv.observation_space, envs.venv.action_space
            ):  # fmt: skip
                raise _refusal(name)
            unknown.append(name)
        envs = envs.venv
    return filters, unknown


def player_of(envs: Any) -> Player:
    """Return how an actor plays as it does in the first environment of a `VecEnv`."""
    envs = envs.unwrapped
    if isinstance(getattr(envs, "envs", None), gym.vector.VectorEnv):  # a VecEnvAdapter
        envs = envs.envs
        while isinstance(envs, gym.vector.VectorWrapper):
            if isinstance(
                envs, gym.vector.VectorObservationWrapper | gym.vector.VectorActionWrapper
            ):
                raise _refusal(type(envs).__name__)
            envs = envs.env
    if hasattr(envs, "policy_for"):
        return envs.policy_for
    return player_behind(take_snapshot(envs.envs[0]) if hasattr(envs, "envs") else _far(envs))


def player_behind(snapshot: WrapperSnapshot) -> Player:
    """Return how an actor plays behind some wrappers."""
    kind = WrappedLivePolicy if snapshot.env_id == LIVE_ID else WrappedPolicy
    return partial(kind, snapshot=snapshot)


def _far(envs: Any) -> WrapperSnapshot:
    """The wrappers of an environment in another process."""
    try:
        if hasattr(envs, "call"):
            (snapshot, *_) = envs.call("sealed_wrappers")
        elif envs.has_attr("sealed_wrappers"):
            (snapshot,) = envs.env_method("sealed_wrappers", indices=[0])
        else:
            snapshot = UnreadableError("its environment is not PAED-v0, PAEDSite-v0 or PAEDLive-v0")
    except (OSError, EOFError, gym.error.ClosedEnvironmentError):
        snapshot = UnreadableError("its environment is closed")
    if isinstance(snapshot, UnreadableError):
        raise snapshot
    return snapshot


def _refusal(wrapper: str) -> InputError:
    return InputError(
        f"The model cannot be scored as it is: {wrapper} changes what it sees or does, and works "
        "only on a batch. Do the same to one environment: EnvAgent(model, wrap=...)."
    )


def is_off_policy(model: Any) -> bool:
    """Return whether it is SAC, DQN or the like."""
    return hasattr(model, "replay_buffer_class")


def may_hide_normalising(model: Any) -> bool:
    """Return whether an off-policy model was loaded with an environment, which hides that."""
    return is_off_policy(model) and bool(model.num_timesteps) and model._last_obs is None


def shows_normalising(model: Any) -> bool:
    """Return whether a model's last observations show that `VecNormalize` scaled them, or may have.

    Stable-Baselines3 keeps an original one under `VecNormalize`, even if that scales only rewards.
    An off-policy model always keeps one, which is otherwise the observation before the last.
    """
    if is_off_policy(model) and model.get_env() is not None:
        return False  # the environment shows it
    original, seen = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    if original is None:
        return False
    if seen is None or isinstance(seen, dict) or np.shape(seen) != np.shape(original):
        return True
    # Scaling leaves no fraction just as it was, though clipping may leave a whole number.
    if np.array_equal(original, seen) or np.any((original == seen) & (seen % 1 != 0)):
        return False
    # An on-policy model's original is its first. A bare observation can still be told: it stays
    # within its bounds, and its demand charge moves little.
    space, charge = model.observation_space, BASE_SIZE - 1
    is_bare = len(space.shape) == 1 and space.shape[0] > charge and space.low[charge] == 0
    return not (
        is_bare
        and all(row in space for row in seen)
        and np.allclose(seen[:, charge], original[:, charge], rtol=0.5, atol=0)
    )
