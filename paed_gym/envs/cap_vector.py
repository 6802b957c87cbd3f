"""The cap action, its features, the guard and the regret reward, batched for training."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.control.guard import Guard, promised_ratio
from paed_gym.control.protocol import Policy
from paed_gym.envs import cap_kernel as kernel
from paed_gym.envs.batch import BatchedEnv, BatchStep, Indices, Mask, nan_action
from paed_gym.envs.rewards import hindsight_plan, regret_unit
from paed_gym.learned import cap_features as features
from paed_gym.learned.cap import DECISION_HOURS, CapPolicy, decision_slots, feature_space
from paed_gym.learned.observation import Observation
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import optimum
from paed_gym.model.support import ONE_CHARGE


class CapVectorEnv(BatchedEnv):
    """Many copies of `CapFeatures(CapAction(HindsightRegret(env)))`, stepped by compiled code.

    With `guarded`, each also has `GuardAction(env, guard_ratio)` innermost. A step is
    `decision_hours` in every copy, whatever its slot length. `cycles` is read one episode at a
    time, so it may be endless. `info` is empty but for an episode's last step.
    """

    def __init__(
        self,
        num_envs: int,
        cycles: Sequence[BillingCycle],
        decision_hours: float = DECISION_HOURS,
        guarded: bool = False,
        guard_ratio: float | None = None,
    ) -> None:
        if not len(cycles):
            raise InputError("cycles must be a sequence of at least one BillingCycle.")
        super().__init__(num_envs, cycles, feature_space())
        self._decision_hours = number("decision_hours", decision_hours, strict=True)
        self._guarded, self._guard_ratio = guarded, guard_ratio
        count = self.num_envs
        self._copies = kernel.Copies(
            series=np.zeros((count, 4, 0)),
            terms=np.zeros((count, features.TERMS)),
            state=np.zeros((count, kernel.FIELDS)),
            levels=np.zeros((count, 2, kernel.LEVEL_FIELDS)),
            histograms=np.zeros((count, features.HISTOGRAMS, features.BINS)),
            totals=np.zeros((count, features.TOTALS)),
            features=np.zeros((count, features.FEATURES), np.float32),
        )
        self._playing: dict[int, tuple[BillingCycle, float]] = {}

    def step(self, actions: Any) -> BatchStep:
        flat = self._flat_actions(actions).astype(np.float64)
        moving = ~self._at_end()
        for copy in np.flatnonzero(np.isnan(flat) & moving).tolist():
            raise nan_action(copy, int(self._copies.state[copy, kernel.INDEX]))
        if not moving.all():
            ended = np.flatnonzero(~moving)
            self._load(ended, self._draw(ended))
        observations, rewards = self._advance(flat, moving)
        terminated = self._at_end()
        info: dict[str, Any] = {}
        if terminated.any():
            endings = [self._bills(copy) for copy in np.flatnonzero(terminated).tolist()]
            self._add_final_info(info, terminated, endings)
            info["interventions"] = self._copies.state[:, kernel.INTERVENTIONS] * terminated
            info["_interventions"] = terminated.copy()
        return observations, rewards, terminated, np.zeros_like(terminated), info

    def cycle_of(self, copy: int) -> BillingCycle:
        return self._playing[copy][0]

    def policy_for(self, function: Any) -> Policy:
        """The policy that runs a `features -> action` function as this environment does."""
        policy = CapPolicy(function, self._decision_hours)
        return Guard(policy, self._guard_ratio) if self._guarded else policy

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        self._load(copies, indices)
        return self._advance(np.zeros(self.num_envs), np.zeros(self.num_envs, bool))[0], {}

    def _at_end(self) -> Mask:
        return self._copies.state[:, kernel.INDEX] == self._copies.terms[:, features.SLOTS]

    def _advance(self, actions: Floats, moving: Mask) -> tuple[Observation, Floats]:
        rewards = np.zeros(self.num_envs)
        kernel.advance(self._copies, actions, moving, rewards)
        return self._copies.features.copy(), rewards

    def _load(self, copies: Indices, indices: Indices) -> None:
        for copy, index in zip(copies.tolist(), indices.tolist(), strict=True):
            cycle = self.cycles[index]
            ONE_CHARGE.check(cycle.terms.has, "The cap action")
            ratio = promised_ratio(cycle.terms, self._guard_ratio) if self._guarded else 0.0
            if (short := cycle.slots - self._copies.series.shape[2]) > 0:
                longer = np.pad(self._copies.series, ((0, 0), (0, 0), (0, short)))
                self._copies = self._copies._replace(series=longer)
            series, terms, state, levels, histograms, totals, _ = (a[copy] for a in self._copies)
            series[:3, : cycle.slots] = cycle.demand_kw, cycle.price, cycle.premium
            if self._guarded:
                series[kernel.BY_DEMAND, : cycle.slots] = np.argsort(cycle.demand_kw)
            terms[:] = features.pack_terms(cycle.terms)
            state[:] = levels[:] = histograms[:] = totals[:] = 0.0
            state[kernel.PEAK] = levels[:, kernel.KW] = cycle.initial_peak_kw
            state[kernel.INTERVAL] = decision_slots(cycle.terms, self._decision_hours)
            state[kernel.PLAN], least = hindsight_plan(cycle)
            state[kernel.REGRET_UNIT], state[kernel.RATIO] = regret_unit(least), ratio
            self._playing[copy] = cycle, least

    def _bills(self, copy: int) -> tuple[Bill, float]:
        cycle, least = self._playing[copy]
        energy_cost, fuel_cost, peak_kw = self._copies.state[copy, : kernel.PEAK + 1].tolist()
        bill = Bill(energy_cost, fuel_cost, cycle.demand_charge * peak_kw, peak_kw)
        return bill, optimum(cycle).bill.total if cycle.terms.is_slow else least
