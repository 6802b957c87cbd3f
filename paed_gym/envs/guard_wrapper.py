"""The guard as a Gymnasium wrapper."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.checks import number
from paed_gym.control.budget import allow, open_budget, promised_ratio
from paed_gym.control.order import view_of
from paed_gym.envs.base import Step
from paed_gym.envs.driver import core_of
from paed_gym.model.support import BOUNDED


class GuardAction(gym.Wrapper, RecordConstructorArgs):
    """Change actions as little as is needed to keep a competitive ratio, `2 - beta` by default.

    `info` gains `intervened`, and `interventions`, their count so far. It must see the bare action,
    so it goes inside `CapAction`.
    """

    def __init__(self, env: gym.Env, ratio: float | None = None) -> None:
        RecordConstructorArgs.__init__(self, ratio=ratio)
        self._core = core_of(env, self, "action")
        super().__init__(env)
        for cycle in self._core.cycles:
            if cycle.battery:
                BOUNDED.check(cycle.terms.has, "The guard")
        self.guard_ratio = None if ratio is None else number("ratio", ratio, 1.0)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        terms = self._core.cycle.terms
        self._budget = open_budget(terms.lists, promised_ratio(terms, self.guard_ratio))
        return observation, info | {"intervened": False, "interventions": 0}

    def step(self, action: Any) -> Step:
        slot = self._core.slot()
        budget, controls, terms = self._budget, self._core.controls, self._core.cycle.terms
        before = budget.interventions
        wanted_kw, _ = controls.read(action, terms, slot.index)
        allowed_kw = allow(terms.lists, budget, view_of(slot, terms), wanted_kw)
        allowed = controls.exact_action(allowed_kw, 0.0, terms)
        observation, reward, terminated, truncated, info = self.env.step(allowed)
        info |= {"intervened": budget.interventions > before, "interventions": budget.interventions}
        return observation, float(reward), terminated, truncated, info
