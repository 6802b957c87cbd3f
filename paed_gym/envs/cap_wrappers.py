"""The cap action and its features, as Gymnasium wrappers."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.envs.driver import core_of
from paed_gym.envs.env import Step
from paed_gym.policies.cap import DECISION_HOURS, CapController, feature_space
from paed_gym.policies.observation import Observation, exact_action


class CapAction(gym.Wrapper, RecordConstructorArgs):
    """One step sets a cap on the grid draw and follows it for `decision_hours`.

    The action, in [-1, 1], is the cap's offset from `pace`'s level, in units of the highest demand
    so far. The reward is the sum over the slots played. Reward wrappers and `GuardAction` go
    inside this one.
    """

    reshapes = ("action", "reward")

    def __init__(self, env: gym.Env, decision_hours: float = DECISION_HOURS) -> None:
        RecordConstructorArgs.__init__(self, decision_hours=decision_hours)
        super().__init__(env)
        self._core = core_of(env, self, "action")
        self._decision_hours = number("decision_hours", decision_hours, strict=True)

    def cap_features(self) -> Observation:
        """The features at the current decision; after the end, those of the last one."""
        return self._controller.features.copy()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._controller = CapController(self._core.cycle.terms, self._decision_hours)
        self._controller.see(self._core.slot())
        return result

    def step(self, action: Any) -> Step:
        slot = self._core.slot()
        controller, total = self._controller, 0.0
        controller.decide(action, slot)
        while True:
            inner = exact_action(controller.output_kw(slot), self._core.cycle.capacity_kw)
            observation, reward, terminated, truncated, info = self.env.step(inner)
            total += float(reward)
            if terminated or truncated or controller.see(slot := self._core.slot()):
                return observation, total, terminated, truncated, info


class CapFeatures(gym.ObservationWrapper, RecordConstructorArgs):
    """Replace the observation of a `CapAction` environment with the cap agents' features."""

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if not env.has_wrapper_attr("cap_features"):
            raise InputError("CapFeatures goes around CapAction: CapFeatures(CapAction(env)).")
        self.observation_space = feature_space()

    def observation(self, observation: Observation) -> Observation:
        return self.env.get_wrapper_attr("cap_features")()
