"""The time of day and of week, as a Gymnasium wrapper."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.errors import InputError
from paed_gym.envs.driver import core_of
from paed_gym.learned.observation import Observation

NAMES = ("day_sine", "day_cosine", "week_sine", "week_cosine")


class TimeFeatures(gym.ObservationWrapper, RecordConstructorArgs):
    """Add the sine and cosine of the slot's start in the day, and in the week from Monday.

    All four are 0 for a cycle with no `start`. The time is counted from that start, so it is an
    hour out after a clock change.
    """

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        self._core, space = core_of(env), env.observation_space
        super().__init__(env)
        if not isinstance(space, Box) or len(space.shape) != 1:
            raise InputError(f"TimeFeatures needs a flat Box to add to, not {space}.")
        ones = np.ones(len(NAMES), np.float32)
        self.observation_space = Box(np.r_[space.low, -ones], np.r_[space.high, ones])
        if env.has_wrapper_attr("observation_names"):
            self.observation_names = [*env.get_wrapper_attr("observation_names"), *NAMES]

    def observation(self, observation: Any) -> Observation:
        terms, waves = self._core.cycle.terms.lists, [0.0] * len(NAMES)
        if terms.week_start >= 0.0:
            day = (terms.week_start + self._core.slots_played * terms.slot_hours) * math.pi / 12.0
            waves = [math.sin(day), math.cos(day), math.sin(day / 7.0), math.cos(day / 7.0)]
        return np.concatenate((observation, waves), dtype=np.float32)
