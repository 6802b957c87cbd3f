"""Wrappers that reshape the reward. Apply at most one of the first three, then scale."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from paed_gym.common.checks import number
from paed_gym.envs.driver import core_of
from paed_gym.envs.env import Step
from paed_gym.model.bill import grid_draw, running_peak, slot_costs
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.level import follow_all
from paed_gym.model.optimum import hindsight_level
from paed_gym.policies.loop import dispatch
from paed_gym.policies.registry import resolve_policy


class PeakChargeAsItRises(gym.Wrapper, RecordConstructorArgs):
    """Pay for the peak in the slots that raise it. An episode still sums to minus the bill."""

    reshapes = ("reward",)

    def __init__(self, env: gym.Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._core = core_of(env, self, "reward")

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        result = self.env.reset(seed=seed, options=options)
        self._index, self._paid_kw = 0, 0.0
        self._begin(self._core.cycle)
        return result

    def step(self, action: Any) -> Step:
        observation, reward, terminated, truncated, info = self.env.step(action)
        rise_kw, self._paid_kw = info["peak_kw"] - self._paid_kw, info["peak_kw"]
        reward = float(reward) + info.get("peak_cost", 0.0)
        reward = self._adjust(reward - self._core.cycle.demand_charge * rise_kw, rise_kw)
        self._index += 1
        return observation, reward, terminated, truncated, info

    def _begin(self, cycle: BillingCycle) -> None:
        """Prepare for an episode."""

    def _adjust(self, reward: float, rise_kw: float) -> float:
        """The step's reward, given the one with the peak paid as it rises."""
        return reward


class RelativeReward(PeakChargeAsItRises):
    """The reward above a reference policy's on the same cycle, both paying as their peaks rise.

    An episode sums to the reference's bill minus the agent's. A randomised reference is drawn
    from the environment's seed.
    """

    def __init__(self, env: gym.Env, reference: Any = "bed") -> None:
        RecordConstructorArgs.__init__(self, reference=reference)
        super().__init__(env)
        self._reference = resolve_policy(reference)

    def _begin(self, cycle: BillingCycle) -> None:
        output_kw = dispatch(self._reference, cycle, self.np_random.spawn(1)[0])
        rises_kw = np.diff(running_peak(cycle, grid_draw(cycle, output_kw)), prepend=0.0)
        self._costs = slot_costs(cycle, output_kw) + cycle.demand_charge * rises_kw

    def _adjust(self, reward: float, rise_kw: float) -> float:
        return reward + self._costs.item(self._index)


class HindsightRegret(PeakChargeAsItRises):
    """Minus what each step adds to the bill in hindsight, over the least bill.

    A step is charged for how much it raises the bill that following the hindsight level from then
    on would end with. An episode sums to `1 - competitive_ratio`. Under ramp limits, the least
    bill here is that of a fast generator.
    """

    def _begin(self, cycle: BillingCycle) -> None:
        level_kw, least = hindsight_plan(cycle)
        self._unit = regret_unit(least)
        self._plan(cycle, level_kw)

    def _plan(self, cycle: BillingCycle, level_kw: float) -> None:
        self._level_kw, self._costs = level_kw, _plan_costs(cycle, level_kw)

    def _adjust(self, reward: float, rise_kw: float) -> float:
        cycle, index, peak_kw = self._core.cycle, self._index, self._paid_kw
        # The plan has paid for every layer under its level from the start.
        reward += cycle.demand_charge * rise_kw + self._costs.item(index)
        if peak_kw > self._level_kw:
            reward += self._costs[index + 1 :].sum()
            reward -= cycle.demand_charge * (peak_kw - self._level_kw)
            self._plan(cycle, peak_kw)
            reward -= self._costs[index + 1 :].sum()
        if index + 1 == cycle.slots:
            reward += cycle.demand_charge * (self._level_kw - peak_kw)
        return float(reward / self._unit)


class ScaledReward(gym.RewardWrapper, RecordConstructorArgs):
    """Multiply rewards by `scale`, or by default divide them by a day's fuel at full output.

    The default is known before the cycle starts, so it tells the agent nothing of later slots.
    """

    def __init__(self, env: gym.Env, scale: float | None = None) -> None:
        RecordConstructorArgs.__init__(self, scale=scale)
        super().__init__(env)
        self._core = core_of(env)
        self._scale = None if scale is None else number("scale", scale, strict=True)

    def reward(self, reward: SupportsFloat) -> float:
        return float(reward) * (self._scale or reward_scale(self._core.cycle))


def reward_scale(cycle: BillingCycle) -> float:
    """One over the cost of running the generator at full output for a day."""
    return 1.0 / (24.0 * cycle.generator_cost * cycle.capacity_kw)


def hindsight_plan(cycle: BillingCycle) -> tuple[float, float]:
    """The level and the bill of the optimum, were the generator fast."""
    level_kw = hindsight_level(cycle.terms, cycle.demand_kw, cycle.premium, cycle.initial_peak_kw)
    return level_kw, float(_plan_costs(cycle, level_kw).sum()) + cycle.demand_charge * level_kw


def regret_unit(least_bill: float) -> float:
    """What regret is measured in: the size of the least bill, or 1 where that is zero."""
    return abs(least_bill) or 1.0


def _plan_costs(cycle: BillingCycle, level_kw: float) -> Floats:
    return slot_costs(cycle, follow_all(cycle, level_kw))
