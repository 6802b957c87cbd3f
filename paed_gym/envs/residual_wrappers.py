"""Any residual action and its features, as Gymnasium wrappers."""

from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.errors import InputError
from paed_gym.control.guard import Guard
from paed_gym.control.protocol import checked_act, name_of
from paed_gym.envs.base import Step
from paed_gym.envs.driver import core_of
from paed_gym.interop.wrapper_snapshot import wrappers_of
from paed_gym.learned.observation import Observation, action_space
from paed_gym.learned.residual import OnAction, ResidualController


class ResidualAction(gym.Wrapper, RecordConstructorArgs, OnAction):
    """One step adjusts a rule's decision, and plays the slots until its next.

    The action is one number in [-1, 1], and the reward is the sum over the slots played. Reward
    wrappers and `GuardAction` go inside this one. A cycle's past is found among the environment's
    own cycles.

    Args:
        action: The name of an entry in `learned/actions.py`.
    """

    reshapes = ("action", "reward")

    def __init__(self, env: gym.Env, action: str, decision_hours: float | None = None) -> None:
        RecordConstructorArgs.__init__(self, action=action, decision_hours=decision_hours)
        self._core = core_of(env, self, "action")
        super().__init__(env)
        self._take(action, decision_hours)
        self.action_space = action_space()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        terms = self._core.cycle.terms
        self._controller = ResidualController(self.action_entry, terms, self.decision_hours)
        self._controller.see(self._core.slot(history_days=self.history_days))
        return result

    def step(self, action: Any) -> Step:
        slot, terms = self._core.slot(), self._core.cycle.terms
        controller, total = self._controller, 0.0
        controller.decide(action)
        while True:
            wanted_kw = checked_act(controller.output_kw(), terms, slot.index)
            inner = self._core.controls.exact_action(*wanted_kw, terms)
            observation, reward, terminated, truncated, info = self.env.step(inner)
            total += float(reward)
            if terminated or truncated or controller.see(slot := self._core.slot()):
                return observation, total, terminated, truncated, info

    def features(self) -> Observation:
        """Return the features at the current decision; after the end, those of the last one."""
        return self._controller.features.copy()

    def function_of(self, policy: Any) -> Any:
        """Return the `features -> action` function by which a policy plays here, if it has one."""
        name, wrapper = name_of(policy), type(self).__name__
        if isinstance(policy, Guard):
            guards = (getattr(w, "guard_ratio", 0) for w in wrappers_of(self.env))
            if policy.carry or policy.ratio not in guards:
                cure = f"Put GuardAction(env, {policy.ratio}) inside {wrapper}"
                raise InputError(
                    f"{name} is guarded. "
                    f"{'Record it on the bare environment' if policy.carry else cure}."
                )
            policy = policy.policy
        base = self.action_entry.base
        if base and type(policy) is base and vars(base()).items() <= vars(policy).items():
            hours, function = policy.decision_hours, lambda features: 0.0
        elif getattr(policy, "action_entry", None) == self.action_entry:
            hours, function = policy.decision_hours, policy.function
        else:
            raise InputError(f"{name} does not act through {wrapper}. Leave that wrapper out.")
        if hours != self.decision_hours:
            raise InputError(f"{name} needs {wrapper}(env, decision_hours={hours:g}).")
        return function


class ResidualFeatures(gym.ObservationWrapper, RecordConstructorArgs):
    """Replace the observation with the features of the `ResidualAction` that lies inside."""

    _only: ClassVar[str] = ""

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        inside = (wrapper for wrapper in wrappers_of(env) if isinstance(wrapper, ResidualAction))
        self._source: Any = next(inside, None)
        if self._source is None or self._only not in ("", self._source.action_entry.name):
            kind = self._only.title() or "Residual"
            raise InputError(f"{kind}Features goes around {kind}Action.")
        self.observation_names = self._source.action_entry.feature_names
        self.observation_space = self._source.action_entry.space()

    def observation(self, observation: Observation) -> Observation:
        return self._source.features()


# Stored Minari data sets name the six wrappers below.


class CapAction(ResidualAction):
    """Every few hours, set a cap: `pace`'s level, plus the action times the highest demand."""

    def __init__(self, env: gym.Env, decision_hours: float = 4.0) -> None:
        RecordConstructorArgs.__init__(self, decision_hours=decision_hours)
        super().__init__(env, "cap", decision_hours)


class RecallAction(ResidualAction):
    """Where a peak could rise, move `recall`'s levels, in halves of the highest demand."""

    def __init__(self, env: gym.Env, decision_hours: float = 4.0) -> None:
        RecordConstructorArgs.__init__(self, decision_hours=decision_hours)
        super().__init__(env, "recall", decision_hours)


class StorageAction(ResidualAction):
    """The same for a site with a battery, in halves of the equipment's power."""

    def __init__(self, env: gym.Env, decision_hours: float = 1.0) -> None:
        RecordConstructorArgs.__init__(self, decision_hours=decision_hours)
        super().__init__(env, "storage", decision_hours)


class CapFeatures(ResidualFeatures):
    """The features of `CapAction`."""

    _only = "cap"


class RecallFeatures(ResidualFeatures):
    """The features of `RecallAction`."""

    _only = "recall"


class StorageFeatures(ResidualFeatures):
    """The features of `StorageAction`."""

    _only = "storage"
