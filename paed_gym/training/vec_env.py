"""A Gymnasium vector environment, as Stable-Baselines3 wants it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from paed_gym.common.errors import InputError
from paed_gym.model.cycle import Floats


class VecEnvAdapter(VecEnv):
    """Wraps `gym.make_vec("PAED-v0")` or a `CapVectorEnv`, and resets a copy in its last step.

    A copy's `info` is empty but for that step, when it holds the environment's own entries,
    `terminal_observation`, and `episode` as `Monitor` gives it.

    Args:
        reward_scale: A factor on rewards, or a function that gives one for each copy.
    """

    def __init__(self, envs: VectorEnv, reward_scale: float | Callable[[], Floats] = 1.0) -> None:
        if envs.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise InputError("VecEnvAdapter does the same-step reset. Give it a next-step one.")
        self.envs = envs
        self._reward_scale = reward_scale
        self._returns, self._lengths = np.zeros(envs.num_envs), np.zeros(envs.num_envs, int)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> np.ndarray:
        options = dict(self._options[0])
        if cycles := [asked["cycle"] for asked in self._options if "cycle" in asked]:
            options["cycle"] = cycles
        observations, _ = self.envs.reset(seed=self._seeds[0], options=options or None)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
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
        if done.any():
            for i in np.flatnonzero(done):
                infos[i] = {k: v[i] for k, v in batch.items() if f"_{k}" in batch}
                infos[i]["terminal_observation"] = observations[i].copy()
                infos[i]["TimeLimit.truncated"] = bool(truncated[i] and not terminated[i])
                infos[i]["episode"] = {"r": self._returns[i], "l": self._lengths[i]}
            self._returns[done], self._lengths[done] = 0.0, 0
            observations, _ = self.envs.reset(options={"reset_mask": done})
        return observations, (rewards * scale).astype(np.float32), done, infos

    def close(self) -> None:
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.envs, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        result = getattr(self.envs, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
