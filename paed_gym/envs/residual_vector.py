"""Any residual action, with its features, the regret reward and the guard, batched for training."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.control.budget import open_budget, promised_ratio
from paed_gym.control.controller import UNIT_KW
from paed_gym.control.guard import Guard
from paed_gym.control.protocol import Policy
from paed_gym.envs.batch import BatchedEnv, BatchStep, Indices, nan_action
from paed_gym.envs.copy_table import DECIDING, ENDED, FRESH, CopyTable
from paed_gym.envs.episodes import least_bill
from paed_gym.envs.residual_kernel import Copy, next_slot, residual_loop
from paed_gym.learned.observation import Observation
from paed_gym.learned.regret import Hindsight, hindsight_of
from paed_gym.learned.residual import (
    OnAction,
    ResidualPolicy,
)
from paed_gym.model.bill import Bill, bill_after
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.past import Episode, episodes_of
from paed_gym.model.step import INDEX, initial_state
from paed_gym.model.support import Trait
from paed_gym.suites.catalogue import load_suite

Cycles = Sequence[BillingCycle] | Sequence[Episode] | PathLike


class ResidualVectorEnv(BatchedEnv, OnAction):
    """Many copies of `ResidualFeatures(ResidualAction(HindsightRegret(env), action))`, compiled.

    A step is one decision in every copy. `info` is empty but for an episode's last step.

    With a battery, the least bill takes a linear programme, which is too slow for training. So an
    episode's rewards sum to `1 - bill / reference`, where the reference has the peaks that
    `recall`'s search finds in hindsight. The last `info` then has the least bill and the ratio only
    without `autoreset`.

    Args:
        cycles: A suite's name, or billing cycles, whose pasts are found among them. Or pairs of a
            cycle and its past. Those, and the cycles of an action with no memory, are read one at
            a time, and so may be endless.
        autoreset: If false, a copy that has ended stays idle until it is reset.
        for_critic: Add, after the features, some entries of hindsight. An actor must not see them.
        guarded, guard_ratio: Put `GuardAction(env, guard_ratio)` innermost.
    """

    def __init__(
        self,
        action: str,
        num_envs: int,
        cycles: Cycles,
        decision_hours: float | None = None,
        autoreset: bool = True,
        for_critic: bool = False,
        guarded: bool = False,
        guard_ratio: float | None = None,
    ) -> None:
        self._take(action, decision_hours)
        entry, given = self.action_entry, _as_sequence(cycles)
        if for_critic and not entry.teacher:
            raise InputError(f"The {action} action has no entries for a critic.")
        critic = entry.teacher.size if entry.teacher and for_critic else 0
        super().__init__(num_envs, given, entry.space(len(entry.feature_names) + critic))
        self.with_wear = Trait.BATTERY in entry.supports.needs
        has_pasts = isinstance(given[0], Episode) or not self.history_days
        self._episodes = given if has_pasts else episodes_of(given, self.history_days)
        self._autoreset, self._guarded, self._guard_ratio = autoreset, bool(guarded), guard_ratio
        self._playing = dict[int, BillingCycle]()
        self._table = CopyTable(residual_loop, action, self.num_envs)
        self._stages = np.full(self.num_envs, ENDED)
        self._features = np.zeros(self.observation_space.shape or (), np.float32)

    def step(self, actions: Any) -> BatchStep:
        flat, moving = self._flat_actions(actions).astype(np.float64), self._stages == DECIDING
        for copy in np.flatnonzero(np.isnan(flat) & moving).tolist():
            raise nan_action(copy, int(self._table.copies[copy].state[INDEX]))
        if self._autoreset and not moving.all():
            self._load(idle := np.flatnonzero(~moving), self._draw(idle))
        rewards = self._advance(flat)
        terminated, info = moving & (self._stages == ENDED), dict[str, Any]()
        if ended := np.flatnonzero(terminated).tolist():
            self._add_final_info(info, terminated, [*map(self._bills, ended)], self.with_wear)
            info["interventions"], info["_interventions"] = np.zeros(len(flat)), terminated.copy()
            for copy in ended:
                if budget := self._table.copies[copy].budget:
                    info["interventions"][copy] = budget.interventions
        return self._features.copy(), rewards, terminated, np.zeros_like(terminated), info

    def imitation_label(self, copy: int) -> tuple[float, float, float] | None:
        """The teacher's advice for a copy, or `None` if the copy has no choice.

        Returns:
            The action that is best in hindsight; what an action of 1 too many would cost, in the
            units of the reward; and the advice's `excess`.
        """
        cycle = self._playing[copy]
        terms, state, controller, hindsight, *_ = self._table.copies[copy]
        if self._stages[copy] == ENDED or not (teacher := self.action_entry.teacher):
            return None
        offset_kw, rates, excess = teacher.advise(cycle, next_slot(terms, state, cycle), controller)
        reach_kw = self.action_entry.reach * controller.marks[UNIT_KW]
        action, stake = min(max(offset_kw / reach_kw, -1.0), 1.0), rates * reach_kw / hindsight.unit
        return (action, stake, excess) if rates else None

    def cycle_of(self, copy: int) -> BillingCycle:
        return self._playing[copy]

    def policy_for(self, function: Any) -> Policy:
        """Return the policy that runs a `features -> action` function as this environment does."""
        if self.single_observation_space != self.action_entry.space():
            raise InputError(
                "The model cannot be scored as it is: its observations hold a critic's hindsight. "
                "Score the agent's folder."
            )
        policy = ResidualPolicy(self.action_entry.name, function, self.decision_hours)
        return Guard(policy, self._guard_ratio) if self._guarded else policy

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        self._load(copies, indices)
        self._advance(np.empty(0))
        return self._features.copy(), {}

    def _advance(self, actions: Floats) -> Floats:
        rewards = np.zeros(self.num_envs)
        self._table.advance(self._stages, actions, rewards, self._features)
        return rewards

    def _load(self, copies: Indices, indices: Indices) -> None:
        for copy, index in zip(copies.tolist(), indices.tolist(), strict=True):
            given = self._episodes[index]
            episode = given if isinstance(given, Episode) else Episode(given)
            self._table.put(copy, self._open(episode))
            self._playing[copy], self._stages[copy] = episode.cycle, FRESH

    def _open(self, episode: Episode) -> Copy:
        (cycle, past), entry, budget, peaks_kw = episode, self.action_entry, None, None
        entry.supports.check(cycle.terms.has, f"The {entry.name} action")
        terms = cycle.terms.arrays
        if self._guarded:
            budget = open_budget(terms, promised_ratio(cycle.terms, self._guard_ratio))
        state = np.array(initial_state(terms))
        controller = entry.rule.open(terms, past, self.decision_hours)
        demand_kw, price = (series[controller.lead :] for series in controller[:2])
        demand_kw[:], price[:] = cycle.demand_kw, cycle.price
        if entry.teacher and entry.teacher.peaks_kw:
            slot = next_slot(terms, state, cycle)
            peaks_kw = entry.teacher.peaks_kw(cycle, slot)
        hindsight = Hindsight(demand_kw, price, *hindsight_of(cycle, peaks_kw)[2:])
        exports = np.array([cycle.surplus_kw, cycle.export_price] * cycle.has_surplus, ndmin=2)
        return Copy(terms, state, controller, hindsight, exports, budget)

    def _bills(self, copy: int) -> tuple[Bill, float, float]:
        cycle, kept, teacher = (
            self._playing[copy],
            self._table.copies[copy],
            self.action_entry.teacher,
        )
        bill = bill_after(cycle.terms, kept.state.tolist())
        if not cycle.terms.needs_programme:
            return bill, kept.hindsight.bill, 0.0
        is_too_slow = self._autoreset and teacher and teacher.peaks_kw
        return (bill, math.nan, 0.0) if is_too_slow else (bill, *least_bill(cycle))


def _as_sequence(cycles: Cycles) -> Any:
    if isinstance(cycles, str | os.PathLike):
        return load_suite(cycles)
    if not (hasattr(cycles, "__len__") and len(cycles)):
        raise InputError("cycles must be a sequence of at least one BillingCycle.")
    return cycles
