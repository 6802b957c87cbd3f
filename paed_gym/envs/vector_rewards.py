"""The wrappers of `rewards.py` around a native vector form. Each of those gives its own here."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.envs.batch import BatchStep
from paed_gym.envs.driver import misordered
from paed_gym.envs.shaping import reference_costs, reward_scale
from paed_gym.envs.vector import NativeVectorEnv, Position
from paed_gym.learned.regret import Hindsight, hindsight_of, regret
from paed_gym.model.arrays import as_lists
from paed_gym.model.cycle import Floats
from paed_gym.model.past import earlier_cycles
from paed_gym.policies.registry import resolve_policy


class _Shaping(VectorWrapper):
    def __init__(self, env: VectorEnv, needs_own_reward: bool = True) -> None:
        name, inner = type(self).__name__, env
        if not isinstance(env.unwrapped, NativeVectorEnv):
            raise InputError(
                f"{name} takes a single environment or the native vector form. For another, give "
                f'gym.make_vec wrappers=[{name}] and vectorization_mode="sync".'
            )
        while needs_own_reward and isinstance(inner, VectorWrapper):
            if isinstance(inner, _Shaping) or type(inner).__name__.endswith("Reward"):
                raise misordered(self, inner, "reward")
            inner = inner.env
        super().__init__(env)
        self._core = env.unwrapped

    def step(self, actions: Any) -> BatchStep:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        rewards = self._shaped(rewards, terminated, self._core.position)
        return observations, rewards, terminated, truncated, info

    def _shaped(self, rewards: Floats, ended: Any, position: Position) -> Floats:
        raise NotImplementedError


class ScaledReward(_Shaping):
    def __init__(self, env: VectorEnv, scale: float | None = None) -> None:
        super().__init__(env, needs_own_reward=False)
        scale = None if scale is None else number("scale", scale, strict=True)
        self._scales = np.array([scale or reward_scale(cycle) for cycle in self._core.cycles])

    def _shaped(self, rewards: Floats, ended: Any, position: Position) -> Floats:
        return rewards * self._scales[position.cycles]


class PeakChargeAsItRises(_Shaping):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        cycles, self._paid = self._core.cycles, np.zeros(self.num_envs)
        self._rates = np.zeros((len(cycles), self._core.position.peaks_kw.shape[1]))
        for row, cycle in zip(self._rates, cycles, strict=True):
            row[: len(cycle.terms.charges)] = cycle.terms.charges.rates

    def _shaped(self, rewards: Floats, ended: Any, position: Position) -> Floats:
        for copy in np.flatnonzero(position.slots == 1).tolist():
            self._paid[copy] = 0.0
            self._begin(copy, position.cycles[copy])
        owed = (self._rates[position.cycles] * position.peaks_kw).sum(axis=1)
        rises, self._paid = owed - self._paid, owed
        shaped = self._adjust(rewards + ended * owed - rises, rises, ended, position)
        return np.where(position.slots > 0, shaped, 0.0)  # a step that only resets pays nothing

    def _begin(self, copy: int, index: int) -> None:
        """Prepare for a copy's episode on the cycle at this index."""

    def _adjust(self, rewards: Floats, rises: Floats, ended: Any, position: Position) -> Floats:
        return rewards


class _AgainstCosts(PeakChargeAsItRises):
    """It keeps a row of costs for each copy, with one for each slot."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._costs = np.zeros((self.num_envs, max(cycle.slots for cycle in self._core.cycles)))

    def _latest(self, position: Position) -> Floats:
        return self._costs[np.arange(self.num_envs), position.slots - 1]


class RelativeReward(_AgainstCosts):
    def __init__(self, env: VectorEnv, reference: Any = "bed") -> None:
        super().__init__(env)
        self._reference = resolve_policy(reference)
        self._earlier = earlier_cycles(self._core.cycles)

    def _begin(self, copy: int, index: int) -> None:
        cycle, earlier = self._core.cycles[index], self._earlier[index]
        rng = self._core.np_random.spawn(1)[0]
        self._costs[copy, : cycle.slots] = reference_costs(self._reference, cycle, rng, earlier)

    def _adjust(self, rewards: Floats, rises: Floats, ended: Any, position: Position) -> Floats:
        return rewards + self._latest(position)


class HindsightRegret(_AgainstCosts):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._plans: dict[int, Hindsight] = {}
        self._units = np.ones(self.num_envs)
        self._planned_kw = np.full(self._core.position.peaks_kw.shape, np.inf)

    def _begin(self, copy: int, index: int) -> None:
        self._planned_kw[copy] = np.inf
        self._keep(copy, as_lists(hindsight_of(self._core.cycles[index])))

    def _keep(self, copy: int, plan: Hindsight) -> None:
        self._plans[copy], self._units[copy] = plan, plan.unit
        self._costs[copy, : len(plan.costs)] = plan.costs
        self._planned_kw[copy, : len(plan.peaks_kw)] = plan.peaks_kw

    def _adjust(self, rewards: Floats, rises: Floats, ended: Any, position: Position) -> Floats:
        # That is all of `regret`, but where a peak passes the plan's or the cycle ends.
        costs = -rewards - rises
        shaped = (self._latest(position) - costs) / self._units
        is_passed = (position.peaks_kw > self._planned_kw).any(axis=1) & (position.slots > 0)
        for copy in np.flatnonzero(is_passed | ended).tolist():
            terms, end = self._core.cycles[position.cycles[copy]].terms.lists, position.slots[copy]
            plan, owed_kw = self._plans[copy], position.peaks_kw[copy, : len(terms.rates)].tolist()
            shaped[copy] = -regret(terms, plan, end - 1, end, costs[copy], owed_kw)
            self._keep(copy, plan)
        return shaped
