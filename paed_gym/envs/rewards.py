"""Wrappers that reshape the reward. Apply at most one of the first three, then scale."""

import operator
from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.envs.base import Step
from paed_gym.envs.driver import core_of
from paed_gym.envs.shaping import reference_costs, reward_scale
from paed_gym.learned.regret import hindsight_of, regret
from paed_gym.model.arrays import as_lists
from paed_gym.model.cycle import BillingCycle
from paed_gym.policies.registry import resolve_policy


class _AlsoForVectors:
    """Around a vector environment, such a wrapper gives its namesake in `vector_rewards.py`."""

    def __new__(cls, env: Any = None, *arguments: Any, **named: Any) -> Any:
        if not isinstance(env, gym.vector.VectorEnv):
            return super().__new__(cls)
        from paed_gym.envs import vector_rewards

        if cls.__module__ != __name__:
            raise InputError(f"{cls.__name__} has no vector form. Wrap each single environment.")
        return getattr(vector_rewards, cls.__name__)(env, *arguments, **named)


class PeakChargeAsItRises(_AlsoForVectors, gym.Wrapper, RecordConstructorArgs):
    """Pay for each peak in the slots that raise it. An episode still sums to minus the bill."""

    reshapes = ("reward",)

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._core = core_of(env, self, "reward")

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._index, self._paid = 0, 0.0
        self._paid_kw: tuple[float, ...] = ()
        self._begin(self._core.cycle)
        return result

    def step(self, action: Any) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        rise = 0.0
        if (peaks_kw := self._core.peaks_kw) != self._paid_kw:
            owed = _peak_cost(self._core.cycle, peaks_kw)
            rise, self._paid, self._paid_kw = owed - self._paid, owed, peaks_kw
        reward = self._adjust(float(reward) + info.get("peak_cost", 0.0) - rise, rise)
        self._index += 1
        return observation, reward, terminated, truncated, info

    def _begin(self, cycle: BillingCycle) -> None:
        """Prepare for an episode."""

    def _adjust(self, reward: float, rise: float) -> float:
        """The step's reward, given the one that includes this `rise` in the demand charges."""
        return reward


class RelativeReward(PeakChargeAsItRises):
    """The reward above a reference policy's on the same cycle, both paying as their peaks rise.

    An episode sums to the reference's bill minus the agent's. A randomised reference is drawn
    from the environment's seed.
    """

    needs_hindsight = True

    def __init__(self, env: gym.Env, reference: Any = "bed") -> None:
        RecordConstructorArgs.__init__(self, reference=reference)
        super().__init__(env)
        self._reference = resolve_policy(reference)

    def _begin(self, cycle: BillingCycle) -> None:
        rng, earlier = self.np_random.spawn(1)[0], self._core.earlier_cycles
        self._costs = reference_costs(self._reference, cycle, rng, earlier)

    def _adjust(self, reward: float, rise: float) -> float:
        return reward + self._costs.item(self._index)


class HindsightRegret(PeakChargeAsItRises):
    """Minus what each step adds to the bill in hindsight, over the least bill.

    A step is charged for how much it raises the bill that following the hindsight caps from then
    on would end with. An episode sums to `1 - competitive_ratio`. Under ramp limits, the least
    bill here is that of a fast generator. With a battery or an engine, a step is charged for what
    it costs beyond the optimum's, and for raising a peak past the optimum's.
    """

    needs_hindsight = True

    def _begin(self, cycle: BillingCycle) -> None:
        self._plan = as_lists(hindsight_of(cycle))

    def _adjust(self, reward: float, rise: float) -> float:
        terms, index = self._core.cycle.terms.lists, self._index
        return -regret(terms, self._plan, index, index + 1, -reward - rise, self._paid_kw)


class ScaledReward(_AlsoForVectors, gym.RewardWrapper, RecordConstructorArgs):
    """Multiply rewards by `scale`, or by default divide them by a day's fuel at full output.

    A battery adds the demand charges on its power to that.
    The default is known before the cycle starts, so it tells the agent nothing of later slots.
    """

    def __init__(self, env: gym.Env, scale: float | None = None) -> None:
        RecordConstructorArgs.__init__(self, scale=scale)
        super().__init__(env)
        self._core = core_of(env)
        self._scale = None if scale is None else number("scale", scale, strict=True)

    def reward(self, reward: SupportsFloat) -> float:
        return float(reward) * (self._scale or reward_scale(self._core.cycle))


def _peak_cost(cycle: BillingCycle, peaks_kw: Sequence[float]) -> float:
    return sum(map(operator.mul, cycle.terms.charges.rates, peaks_kw))
