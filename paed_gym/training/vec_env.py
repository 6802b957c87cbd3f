"""A Gymnasium vector environment, as Stable-Baselines3 wants it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from paed_gym.common.errors import InputError
from paed_gym.model.cycle import Floats

_SPACES = ("observation_space", "action_space")


class VecEnvAdapter(VecEnv):
    """Wraps what `gym.make_vec` gives, or a batched form, and resets a copy in its last step.

    A copy's `info` is empty but for that step, when it holds the environment's own entries,
    `terminal_observation`, and `episode` as `Monitor` gives it, with the unscaled return.

    Args:
        reward_scale: A factor on rewards, or a function that gives one for each copy.
    """

    def __init__(self, envs: VectorEnv, reward_scale: float | Callable[[], Floats] = 1.0) -> None:
        if envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise InputError("VecEnvAdapter does the same-step reset. Give it a next-step one.")
        self.envs = envs
        self._reward_scale = reward_scale
        self._returns, self._lengths = np.zeros(envs.num_envs), np.zeros(envs.num_envs, int)
        self._own_values: dict[tuple[str, int], Any] = {}
        self._has_copies = hasattr(envs.unwrapped, "call")  # each an environment of its own
        self._has_begun = False
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        seeds, options = self._seeds, self._options
        is_shared = all(str(option) == str(options[0]) for option in options)
        observations = self._reset(range(self.num_envs), seeds, options[0] if is_shared else {})
        for i, option in enumerate(options):
            if option and not is_shared:
                observations = self._reset([i], seeds, option)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch = self.envs.step(self._actions)
        scale = self._reward_scale() if callable(self._reward_scale) else self._reward_scale
        self._returns += rewards
        self._lengths += 1
        done = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended := np.flatnonzero(done).tolist():
            for i in ended:
                infos[i] = info = _info_of(batch, i)
                info["terminal_observation"] = observations[i].copy()
                info["TimeLimit.truncated"] = bool(truncated[i] and not terminated[i])
                totals = {"r": self._returns.item(i), "l": self._lengths.item(i)}
                info["episode"] = info.get("episode", {}) | totals
            observations = self._reset(ended)
        return observations, (rewards * scale).astype(np.float32), done, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        bare: Any = self.envs.unwrapped
        chosen = self._chosen(indices)
        if attr_name in _SPACES:
            return [getattr(self.envs, f"single_{attr_name}") for _ in chosen]
        if self._has_copies:
            values = bare.get_attr(attr_name)
            return [values[i] for i in chosen]
        if attr_name == "cycle" and hasattr(bare, "cycle_of"):
            return [bare.cycle_of(i) for i in chosen]
        return [self._value(attr_name, i) for i in chosen]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        bare: Any = self.envs.unwrapped
        chosen = self._chosen(indices)
        if self._has_copies and hasattr(bare, "envs"):
            for i in chosen:
                bare.envs[i].set_wrapper_attr(attr_name, value)
        elif self._has_copies:
            self._check_every(chosen, f"set {attr_name}")
            bare.set_attr(attr_name, [value] * self.num_envs)
        elif hasattr(owner := self._owner(attr_name), attr_name):
            self._check_every(chosen, f"set {attr_name}")
            setattr(owner, attr_name, value)
        else:
            self._own_values |= {(attr_name, i): value for i in chosen}

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        bare: Any = self.envs.unwrapped
        chosen = self._chosen(indices)
        if method_name == "reset":
            seeds = [kwargs.get("seed")] * self.num_envs
            observations = self._reset(chosen, seeds, kwargs.get("options"))
            return [(observations[i], self.reset_infos[i]) for i in chosen]
        if self._has_copies and hasattr(bare, "envs"):
            return [bare.envs[i].get_wrapper_attr(method_name)(*args, **kwargs) for i in chosen]
        self._check_every(chosen, f"call {method_name}")
        if self._has_copies:
            results = bare.call(method_name, *args, **kwargs)
            return [results[i] for i in chosen]
        result = getattr(self._owner(method_name), method_name)(*args, **kwargs)
        return [result for _ in chosen]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # It gives a monitor's statistics itself, so evaluation reads those.
        copies = getattr(self.envs.unwrapped, "envs", None)
        return [
            wrapper_class is Monitor or bool(copies and is_wrapped(copies[i], wrapper_class))
            for i in self._chosen(indices)
        ]

    def _reset(
        self, chosen: Any, seeds: Any = None, options: dict[str, Any] | None = None
    ) -> np.ndarray:
        """Reset some copies, and return every copy's observation."""
        mask = np.zeros(self.num_envs, bool)
        mask[list(chosen)] = True
        if not (self._has_begun or mask.all()):
            self._reset(range(self.num_envs))
        options = dict(options or {}) | ({} if mask.all() else {"reset_mask": mask})
        observations, batch = self.envs.reset(seed=self._seed_for(seeds), options=options or None)
        self._returns[mask], self._lengths[mask], self._has_begun = 0.0, 0, True
        for i in chosen:
            self.reset_infos[i] = _info_of(batch, i)
        return observations

    def _seed_for(self, seeds: list[int | None] | None) -> Any:
        return list(seeds) if seeds and any(seed is not None for seed in seeds) else None

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[i] for i in self._get_indices(indices)]

    def _owner(self, name: str) -> Any:
        envs: Any = self.envs
        while not hasattr(envs, name) and hasattr(envs, "env"):
            envs = envs.env
        return envs

    def _value(self, name: str, copy: int) -> Any:
        if (name, copy) in self._own_values:
            return self._own_values[name, copy]
        value = getattr(self._owner(name), name)
        is_batch = isinstance(value, np.ndarray) and value.shape[:1] == (self.num_envs,)
        return value[copy] if is_batch else value

    def _check_every(self, chosen: list[int], what: str) -> None:
        if len(set(chosen)) < self.num_envs:
            raise InputError(
                f"This vector form cannot {what} for some copies only. Use "
                'gym.make_vec(..., vectorization_mode="sync").'
            )


def _info_of(batch: dict[str, Any], copy: int) -> dict[str, Any]:
    """One copy's entries of a vector environment's `info`, nested ones too."""
    return {
        key: _info_of(values, copy) if isinstance(values, dict) else values[copy]
        for key, values in batch.items()
        if not key.startswith("_") and (f"_{key}" not in batch or batch[f"_{key}"][copy])
    }
