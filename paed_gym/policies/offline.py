"""The optimum in hindsight, as a policy."""

import math

import numpy as np

from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import optimum
from paed_gym.model.terms import Terms
from paed_gym.policies.protocol import Slot
from paed_gym.policies.window import window


class Offline:
    """See the whole cycle in its first slot, and play the least possible bill."""

    name = "offline"
    lookahead = math.inf

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms

    def act(self, slot: Slot) -> float:
        if slot.index == 0:
            terms = self._terms
            cycle = BillingCycle(
                *window(slot),
                terms.generator_cost,
                terms.demand_charge,
                terms.capacity_kw,
                terms.slot_hours,
                ramp_up_kw=terms.ramp_up_kw,
                ramp_down_kw=terms.ramp_down_kw,
                initial_peak_kw=terms.initial_peak_kw,
            )
            self._plan = optimum(cycle).generator_kw
        return float(self._plan[slot.index])

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        return 1.0 if terms.min_price >= 0 else None
