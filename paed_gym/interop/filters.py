"""What Stable-Baselines3's vector wrappers do to an observation, for one environment."""

import copy
import pickle
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Space, spaces

from paed_gym.common.errors import InputError
from paed_gym.common.files import read_bytes
from paed_gym.learned.network import WEIGHTS_LIMIT_MB


class Normaliser:
    """A `VecNormalize`, with its statistics as they are now."""

    def __init__(self, source: Any) -> None:
        if not all(key in getattr(source, "__dict__", ()) for key in ("norm_obs", "clip_obs")):
            raise InputError(f"normalize must be a VecNormalize or its file, not {source!r}.")
        found = source.obs_rms if source.norm_obs else {}
        by_key = found if isinstance(found, dict) else {None: found}
        self._scales = {
            key: (rms.mean.copy(), np.sqrt(rms.var + source.epsilon)) for key, rms in by_key.items()
        }
        self._limit = source.clip_obs

    @classmethod
    def load(cls, path: Path, allow_pickle: bool) -> "Normaliser":
        """Return the statistics in a file of `VecNormalize.save`."""
        if not allow_pickle:
            raise InputError(
                f"Loading {path} unpickles it, which can run any code. If you trust the file, pass "
                "allow_pickle=True."
            )
        content = read_bytes(path, WEIGHTS_LIMIT_MB)
        try:
            return cls(pickle.loads(content))
        except Exception as error:
            raise InputError(f"Cannot load {path} as a VecNormalize: {error}") from None

    @property
    def changes_observations(self) -> bool:
        """False where it scales rewards alone."""
        return bool(self._scales)

    def space(self, space: Space) -> Space:
        """Return the space after it, which is the same. It must be that of the statistics."""
        for key, (mean, _) in self._scales.items():
            part: Any = space if key is None else getattr(space, "spaces", {}).get(key)
            if part is None or part.shape != mean.shape:
                raise InputError(f"normalize is for observations of shape {mean.shape}.")
        return space

    def reset(self) -> None:
        """It keeps nothing from a cycle."""

    def __call__(self, observation: Any) -> Any:
        if None in self._scales:
            return self._scaled(observation, None)
        scaled = {key: self._scaled(observation[key], key) for key in self._scales}
        return observation | scaled if scaled else observation

    def _scaled(self, values: Any, key: str | None) -> Any:
        mean, deviation = self._scales[key]
        return np.clip((values - mean) / deviation, -self._limit, self._limit).astype(np.float32)


class Stacker:
    """A `VecFrameStack`: the latest observations side by side, with zeros before the first."""

    def __init__(self, source: Any) -> None:
        self._blank = copy.deepcopy(source.stacked_obs)
        self._stacked_space, self._copies = source.observation_space, source.num_envs
        self._stack: Any = None

    def space(self, space: Space) -> Space:
        """Return the space after it."""
        return self._stacked_space

    def reset(self) -> None:
        """Forget the last cycle's frames."""
        self._stack = None

    def __call__(self, observation: Any) -> Any:
        if self._stack is None:
            self._stack = copy.deepcopy(self._blank)
            stacked = self._stack.reset(self._each(observation, lambda x: np.asarray(x)[None]))
        else:
            batch = self._each(observation, lambda x: np.asarray(x)[None])
            stacked, _ = self._stack.update(batch, [False] * self._copies, [{}] * self._copies)
        return self._each(stacked, lambda x: x[0].copy())

    def _each(self, observation: Any, change: Any) -> Any:
        if isinstance(self._stacked_space, spaces.Dict):
            return {key: change(value) for key, value in observation.items()}
        return change(observation)


Filter = Normaliser | Stacker
