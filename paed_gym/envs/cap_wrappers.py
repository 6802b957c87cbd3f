"""The cap action and its features, as Gymnasium wrappers."""

from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.control.guard import Guard
from paed_gym.control.protocol import checked_act, name_of
from paed_gym.envs.base import Step
from paed_gym.envs.driver import core_of
from paed_gym.interop.wrapper_snapshot import wrappers_of
from paed_gym.learned.cap import DECISION_HOURS, CapController, feature_space
from paed_gym.learned.observation import Observation, action_space
from paed_gym.policies.recall import Recall


class DecisionAction(gym.Wrapper, RecordConstructorArgs):
    """One step is one decision of a controller, which then plays slots until it needs the next."""

    reshapes = ("action", "reward")
    history_days = 0
    controller: ClassVar[Any]  # for one cycle, with the methods see, decide and output_kw

    def __init__(self, env: gym.Env, decision_hours: float = DECISION_HOURS) -> None:
        RecordConstructorArgs.__init__(self, decision_hours=decision_hours)
        super().__init__(env)
        self._core = core_of(env, self, "action")
        self._decision_hours = number("decision_hours", decision_hours, strict=True)
        self.action_space = action_space()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._controller = self.controller(self._core.cycle.terms, self._decision_hours)
        self._controller.see(self._core.slot(history_days=self.history_days))
        return result

    def step(self, action: Any) -> Step:
        slot, terms = self._core.slot(), self._core.cycle.terms
        controller, total = self._controller, 0.0
        controller.decide(action, slot)
        while True:
            wanted_kw = checked_act(controller.output_kw(slot), terms, slot.index)
            inner = self._core.controls.exact_action(*wanted_kw, terms)
            observation, reward, terminated, truncated, info = self.env.step(inner)
            total += float(reward)
            if terminated or truncated or controller.see(slot := self._core.slot()):
                return observation, total, terminated, truncated, info

    def features(self) -> Observation:
        """The features at the current decision; after the end, those of the last one."""
        return self._controller.features.copy()

    def function_of(self, policy: Any) -> Any:
        """The `features -> action` function by which a policy plays here, if it has one."""
        name, own = name_of(policy), type(self).__name__
        if isinstance(policy, Guard):
            guards = (getattr(w, "guard_ratio", 0) for w in wrappers_of(self.env))
            if policy.carry or policy.ratio not in guards:
                cure = f"Put GuardAction(env, {policy.ratio}) inside {own}"
                raise InputError(
                    f"{name} is guarded. "
                    f"{'Record it on the bare environment' if policy.carry else cure}."
                )
            policy = policy.policy
        if (
            type(policy) is Recall
            and vars(Recall()).items() <= vars(policy).items()
            and self.history_days
        ):
            hours, function = policy.decision_hours, lambda features: 0.0
        elif getattr(policy, "controller", None) is self.controller:
            hours, function = policy.decision_hours, policy.function
        else:
            raise InputError(f"{name} does not act through {own}. Leave that wrapper out.")
        if hours != self._decision_hours:
            raise InputError(f"{name} needs {own}(env, decision_hours={hours:g}).")
        return function


class CapAction(DecisionAction):
    """One step sets a cap on the grid draw and follows it for `decision_hours`.

    The action, in [-1, 1], is the cap's offset from `pace`'s level, in units of the highest demand
    so far. The reward is the sum over the slots played. Reward wrappers and `GuardAction` go
    inside this one.
    """

    controller = CapController
    cap_features = DecisionAction.features


class DecisionFeatures(gym.ObservationWrapper, RecordConstructorArgs):
    """Replace the observation with the features of a `DecisionAction` that lies inside."""

    _source: ClassVar[str]  # that wrapper's own name for its `features`
    _without_source: ClassVar[str]
    _space: ClassVar[Any]

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if not env.has_wrapper_attr(self._source):
            raise InputError(self._without_source)
        self.observation_space = self._space()

    def observation(self, observation: Observation) -> Observation:
        return self.env.get_wrapper_attr(self._source)()


class CapFeatures(DecisionFeatures):
    """Replace the observation of a `CapAction` environment with the cap agents' features."""

    _source = "cap_features"
    _without_source = "CapFeatures goes around CapAction: CapFeatures(CapAction(env))."
    _space = staticmethod(feature_space)
