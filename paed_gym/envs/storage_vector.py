"""The storage action and its features, batched for training."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paed_gym.control.battery.state import INDEX, OWED, Notes, Plant
from paed_gym.envs import storage_kernel as kernel
from paed_gym.envs.decision_vector import DecisionVectorEnv
from paed_gym.learned.observation import Observation
from paed_gym.learned.steward import opening
from paed_gym.learned.storage_action import (
    DECISION_HOURS,
    FEATURES,
    HABITS,
    StoragePolicy,
    storage_space,
)
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import optimum
from paed_gym.model.past import Episode
from paed_gym.model.support import BATTERY

_NO_FEATURES = np.empty(0, np.float32)


class _Copy(NamedTuple):
    """The kernel's first three arguments, and the cycle."""

    plant: Plant
    notes: Notes
    account: kernel.Account
    cycle: BillingCycle

    @property
    def slot_index(self) -> int:
        return self.notes.slots.item(INDEX)

    def advance(self, action: float, features: Observation) -> float:
        return kernel.advance(*self[:3], kernel.PLAY, action, features)

    def hindsight_action(self) -> tuple[float, float] | None:
        kernel.advance(*self[:3], kernel.ADVISE, 0.0, _NO_FEATURES)
        action, stake = self.account.totals[kernel.LABEL :].tolist()
        return (action, stake) if stake else None


class StorageVectorEnv(DecisionVectorEnv):
    """Many copies of `StorageFeatures(StorageAction(env))`, in compiled code.

    The least bill takes a linear programme, which is too slow for training. So an episode's rewards
    sum to `1 - bill / reference`, where the reference has the peaks that `recall`'s search finds in
    hindsight. A step is charged when it raises a peak past those.

    It takes the arguments of `RecallVectorEnv`. The last `info` has the least bill and the ratio
    only without `autoreset`; with it, they are NaN.
    """

    policy = StoragePolicy
    with_wear = True

    def __init__(
        self,
        num_envs: int,
        cycles: Sequence[BillingCycle] | Sequence[Episode],
        decision_hours: float = DECISION_HOURS,
        autoreset: bool = True,
        for_critic: bool = False,
    ) -> None:
        features = storage_space(FEATURES + kernel.HINDSIGHT * for_critic)
        super().__init__(num_envs, cycles, decision_hours, autoreset, features)

    def _open(self, episode: Episode, features: Observation) -> _Copy:
        cycle, past = episode
        BATTERY.check(cycle.terms.has, "The storage action")
        plant, notes = opening(cycle.terms, past, self._decision_hours, HABITS)
        notes.series[:, len(past.price) :] = cycle.demand_kw, cycle.price
        account = kernel.Account(np.zeros(kernel.STAKE + 1), np.zeros(len(plant.known.rates)))
        kernel.advance(plant, notes, account, kernel.OPEN, 0.0, features)
        return _Copy(plant, notes, account, cycle)

    def _bills(self, own: _Copy) -> tuple[Bill, float]:
        energy_cost, fuel_cost, wear_cost = own.account.totals[: kernel.REFERENCE].tolist()
        owed_kw = own.notes.heights_kw[OWED]
        bill = Bill(energy_cost, fuel_cost, float(own.plant.known.rates @ owed_kw), owed_kw.item(0))
        least = math.nan if self._autoreset else optimum(own.cycle).bill.total
        return bill.having(wear_cost=wear_cost), least
