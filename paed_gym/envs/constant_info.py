"""An `info` that can be stored as columns."""

import math
from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from paed_gym.envs.driver import core_of
from paed_gym.envs.episodes import final_info
from paed_gym.model.bill import Bill
from paed_gym.model.optimum import may_have_gap


class ConstantInfo(gym.Wrapper, RecordConstructorArgs):
    """Give `info` the last step's keys at every step, as NaN until then. Minari needs that."""

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        core: Any = env.unwrapped
        if hasattr(core, "courses"):  # PAEDLive-v0
            gap = has_wear = True
        else:
            gap = any(map(may_have_gap, getattr(core_of(env), "cycles", ())))
            has_wear = core.controls.battery
        keys = final_info(Bill(0.0, 0.0, 0.0, 0.0), 0.0, float(gap), has_wear)
        self._unknown = dict.fromkeys(keys, math.nan)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._unknown | info

    def step(self, action: Any) -> Any:
        *rest, info = self.env.step(action)
        return (*rest, self._unknown | info)
