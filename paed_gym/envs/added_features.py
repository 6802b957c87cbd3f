"""What the wrappers that add entries to an observation share."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.errors import InputError
from paed_gym.envs.driver import core_of
from paed_gym.learned.observation import Observation


class AddedFeatures(gym.ObservationWrapper, RecordConstructorArgs):
    """Append named entries, each within plus and minus a bound."""

    def __init__(self, env: gym.Env, names: Sequence[str], bound: float) -> None:
        RecordConstructorArgs.__init__(self)
        self._core, space = core_of(env), env.observation_space
        super().__init__(env)
        if not isinstance(space, Box) or len(space.shape) != 1:
            raise InputError(f"{type(self).__name__} needs a flat Box to add to, not {space}.")
        most = np.full(len(names), bound, np.float32)
        self.observation_space = Box(np.r_[space.low, -most], np.r_[space.high, most])
        if env.has_wrapper_attr("observation_names"):
            self.observation_names = [*env.get_wrapper_attr("observation_names"), *names]

    def added(self) -> Any:
        """Return the entries in the current slot."""
        raise NotImplementedError

    def observation(self, observation: Any) -> Observation:
        return np.concatenate((observation, self.added()), dtype=np.float32)
