"""An environment's wrappers as bytes, apart from the environment itself and its cycles."""

import gc
import io
import math
import pickle
from collections.abc import Iterator
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from paed_gym.common.errors import InputError

# These only watch or cut an episode, and may hold files. A policy plays without them.
_WATCHERS = {
    *("Monitor", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("DataCollector", "TimeLimit", "Autoreset", "OrderEnforcing", "PassiveEnvChecker"),
}
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.")
_ATTRIBUTES = (
    "observation_space",
    "action_space",
    "lookahead",
    "observation_names",
    "controls",
    "shows_engine",
    "decision_hours",
)


class UnreadableError(InputError):
    """What a model was trained behind cannot be found out."""


class WrapperSnapshot(NamedTuple):
    """Wrappers, and what they need to know of the bare environment.

    Attributes:
        fixes_controls: Whether the model's action is known to drive just the equipment that it did.
    """

    env_id: str
    history_days: float
    attributes: dict[str, Any]
    content: bytes
    fixes_controls: bool

    @property
    def lookahead(self) -> int:
        """The bare environment's."""
        return self.attributes["lookahead"]

    def around(self, core: gym.Env) -> gym.Env:
        """Return a new copy of the wrappers, around another bare environment."""
        env = _Unpickler(self.content, core).load()
        for wrapper in wrappers_of(env):
            if isinstance(wrapper, gym.wrappers.NormalizeObservation):
                wrapper.update_running_mean = False
        return env


def wrappers_of(env: gym.Env) -> Iterator[gym.Wrapper]:
    """Yield an environment's wrappers, from the outside in."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def take_snapshot(env: gym.Env) -> WrapperSnapshot:
    """Return the wrappers of one of our environments, as they are now."""
    core = env.unwrapped
    if (problem := vars(type(core)).get("problem")) is None:  # a subclass may observe otherwise
        raise UnreadableError(f"{type(core).__name__} is not PAED-v0, PAEDSite-v0 or PAEDLive-v0")
    try:
        _Pickler(content := io.BytesIO(), core).dump(env)
    except Exception as error:
        raise UnreadableError(f"its wrappers cannot be copied ({error})") from None
    days = max((getattr(wrapper, "history_days", 0) for wrapper in wrappers_of(env)), default=0)
    attributes = {name: getattr(core, name) for name in _ATTRIBUTES if hasattr(core, name)}
    is_residual = any(hasattr(wrapper, "action_entry") for wrapper in wrappers_of(env))
    return WrapperSnapshot(problem.env_id, days, attributes, content.getvalue(), not is_residual)


def snapshot_from_inside(core: gym.Env) -> WrapperSnapshot | UnreadableError:
    """`take_snapshot` in a subprocess, where only the bare environment's methods can be called.

    That environment has no link to its wrappers, so they are looked for. An error is returned,
    since raising one would end the process.
    """
    found = (thing for thing in gc.get_objects() if issubclass(type(thing), gym.Wrapper))
    chains = [
        [*wrappers_of(wrapper)]
        for wrapper in found
        if "env" in vars(wrapper) and wrapper.unwrapped is core
    ]
    try:
        return take_snapshot(max(chains, key=len)[0] if chains else core)
    except UnreadableError as error:
        return error


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, core: gym.Env) -> None:
        super().__init__(file)
        self._core = core

    def persistent_id(self, value: Any) -> str | None:
        if value is self._core:
            return "core"
        if isinstance(value, io.IOBase):
            return "text" if isinstance(value, io.TextIOBase) else "bytes"
        return "spec" if isinstance(value, EnvSpec) else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, gym.Wrapper):
            kind = type(value)
            if kind.__name__ in _WATCHERS and kind.__module__.startswith(_LIBRARIES):
                return _itself, (value.env,)
            if getattr(kind, "needs_hindsight", False):
                return gym.wrappers.TransformReward, (value.env, _unknown)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, core: gym.Env) -> None:
        super().__init__(io.BytesIO(content))
        self._core = core

    def persistent_load(self, name: str) -> Any:
        return {"core": self._core, "text": io.StringIO(), "bytes": io.BytesIO()}.get(name)


def _itself(env: gym.Env) -> gym.Env:
    return env


def _unknown(reward: Any) -> float:
    """A reward that takes hindsight. A model that observes it fails, as it must."""
    return math.nan
