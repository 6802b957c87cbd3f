"""The recall action, its features and the regret reward, batched for training."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paed_gym.control.forecast import HISTORY_DAYS, ROUNDING, Known, known_of, slots_in
from paed_gym.envs import recall_kernel as kernel
from paed_gym.envs.decision_vector import DecisionVectorEnv
from paed_gym.envs.rewards import hindsight, regret_unit
from paed_gym.learned.cap import DECISION_HOURS
from paed_gym.learned.observation import Observation
from paed_gym.learned.recall_action import RecallPolicy, recall_space
from paed_gym.learned.recall_features import FEATURES
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import hindsight_peaks, optimum
from paed_gym.model.past import Episode
from paed_gym.model.support import GENERATOR, Trait


class _Copy(NamedTuple):
    """The kernel's first four arguments, the cycle, and its least bill with a fast generator."""

    known: Known
    series: Floats
    state: Floats
    heights: Floats
    cycle: BillingCycle
    least: float

    @property
    def slot_index(self) -> int:
        return int(self.state[kernel.INDEX])

    def advance(self, action: float, features: Observation) -> float:
        return kernel.advance(*self[:4], action, features)

    def hindsight_action(self) -> tuple[float, float] | None:
        _, _, state, heights, cycle, _ = self
        index, tree, owed_kw = self.slot_index, cycle.terms.charges, heights[kernel.OWED]
        charges = [k for k in tree.chains[tree.innermost[index]] if tree.rates[k]]
        if not charges:
            return None
        # The peaks that hold the draw down are left out, so that the cap may lie under them.
        binding = [k for k in charges if owed_kw[k] <= owed_kw[charges].min() * ROUNDING]
        floors_kw = [0.0 if k in binding else kw for k, kw in enumerate(owed_kw.tolist())]
        rest = cycle.demand_kw[index:], cycle.price[index:]
        best_kw = hindsight_peaks(cycle.terms, *rest, floors_kw, index)
        own_kw = np.maximum(heights[kernel.LEVELS], floors_kw)
        offset = (min(best_kw[k] for k in charges) - own_kw[charges].min()) / state[kernel.REACH]
        stake = sum(tree.rates[k] for k in binding) * state[kernel.REACH] / state[kernel.UNIT]
        return min(max(offset, -1.0), 1.0), stake


class RecallVectorEnv(DecisionVectorEnv):
    """Many copies of `RecallFeatures(RecallAction(HindsightRegret(env)))`, in compiled code.

    `info` is empty but for an episode's last step.

    Args:
        cycles: Billing cycles, whose pasts are found among them. Or pairs of a cycle and its past,
            which are read one at a time, and so may be endless.
        autoreset: If false, a copy that has ended stays idle until it is reset.
        for_critic: Add, after the features, some entries of hindsight. An actor must not see them.
    """

    policy = RecallPolicy

    def __init__(
        self,
        num_envs: int,
        cycles: Sequence[BillingCycle] | Sequence[Episode],
        decision_hours: float = DECISION_HOURS,
        autoreset: bool = True,
        for_critic: bool = False,
    ) -> None:
        features = recall_space(FEATURES + kernel.HINDSIGHT * for_critic)
        super().__init__(num_envs, cycles, decision_hours, autoreset, features)

    def _open(self, episode: Episode, features: Observation) -> _Copy:
        cycle, past = episode
        GENERATOR.without(Trait.BATTERY).check(cycle.terms.has, "RecallVectorEnv")
        known, (peaks_kw, least) = known_of(cycle.terms), hindsight(cycle)
        state, heights = np.zeros(kernel.FIELDS), np.zeros((4, len(peaks_kw)))
        state[kernel.LEAD :] = (
            *(len(past.price), slots_in(known, 24.0 * HISTORY_DAYS)),
            *(slots_in(known, self._decision_hours), *cycle.terms.ramps_kw, regret_unit(least)),
        )
        heights[: kernel.LEVELS] = cycle.terms.charges.initial_peaks_kw, peaks_kw
        series = np.ascontiguousarray(np.hstack([past, (cycle.demand_kw, cycle.price)]))
        kernel.advance(known, series, state, heights, math.nan, features)
        return _Copy(known, series, state, heights, cycle, least)

    def _bills(self, own: _Copy) -> tuple[Bill, float]:
        owed_kw = own.heights[kernel.OWED]
        energy_cost, fuel_cost = own.state[: kernel.INDEX].tolist()
        bill = Bill(energy_cost, fuel_cost, float(own.known.rates @ owed_kw), owed_kw.item(0))
        return bill, optimum(own.cycle).bill.total if own.cycle.terms.is_slow else own.least
