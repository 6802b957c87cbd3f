"""The guard as a Gymnasium wrapper."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.checks import number
from paed_gym.common.errors import NotApplicableError
from paed_gym.control.guard import Budget
from paed_gym.control.protocol import checked_number
from paed_gym.envs.driver import core_of
from paed_gym.envs.env import Step
from paed_gym.learned.observation import exact_action, to_output_kw


class GuardAction(gym.Wrapper, RecordConstructorArgs):
    """Change actions as little as is needed to keep a competitive ratio, `2 - beta` by default.

    `info` gains `intervened`, and `interventions`, their count so far. It must see the bare action,
    so it goes inside `CapAction`.
    """

    def __init__(self, env: gym.Env, ratio: float | None = None) -> None:
        RecordConstructorArgs.__init__(self, ratio=ratio)
        super().__init__(env)
        self._core = core_of(env, self, "action")
        if self._core.controls.battery:
            raise NotApplicableError("The guard can promise nothing where the site has a battery.")
        self.guard_ratio = None if ratio is None else number("ratio", ratio, 1.0)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        self._budget = Budget(self._core.cycle.terms, self.guard_ratio)
        return observation, info | {"intervened": False, "interventions": 0}

    def step(self, action: Any) -> Step:
        slot = self._core.slot()
        budget, capacity_kw = self._budget, self._core.cycle.capacity_kw
        before = budget.interventions
        wanted_kw = to_output_kw(checked_number(action, "The action", slot.index), capacity_kw)
        allowed = exact_action(budget.allow(slot, wanted_kw), capacity_kw)
        observation, reward, terminated, truncated, info = self.env.step(allowed)
        info |= {"intervened": budget.interventions > before, "interventions": budget.interventions}
        return observation, float(reward), terminated, truncated, info
