"""BED, break-even economic dispatching: Algorithm 1 of the paper."""

import math

import numpy as np

from paed_gym.common.checks import number
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.level import RisingLevel, follow, follow_all
from paed_gym.model.terms import Terms
from paed_gym.policies.protocol import Slot, why_unbounded


class Bed:
    """Generate each layer of demand until its premiums reach `s` demand charges, then buy it.

    At `s = 1` the ratio is at most `2 - beta`, the best that a deterministic policy can promise.
    """

    name = "bed"

    def __init__(self, s: float = 1.0) -> None:
        self.s = s if s == math.inf else number("s", s)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        self._threshold = threshold(self.s, terms)
        self._level = RisingLevel()

    def act(self, slot: Slot) -> float:
        self._level.add(slot.demand_kw, self._terms.premium(slot.price))
        level_kw = self._level.break_even(self._threshold)
        return follow(self._terms, level_kw, slot.demand_kw, slot.price, slot.peak_kw)

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        return 2.0 - terms.beta if self.s == 1 and not why_unbounded(terms) else None

    def outputs(self, cycle: BillingCycle) -> Floats:
        """What `act` gives over a whole cycle without ramp limits, several times faster."""
        level, needed = RisingLevel(), threshold(self.s, cycle.terms)
        level_kw, levels_kw = 0.0, []
        for demand_kw, premium in zip(
            cycle.demand_kw.tolist(), cycle.premium.tolist(), strict=True
        ):
            if demand_kw > level_kw:
                level.add(demand_kw, premium)
                level_kw = level.break_even(needed)
            levels_kw.append(level_kw)
        return follow_all(cycle, np.array(levels_kw))


def threshold(s: float, terms: Terms) -> float:
    """`s` demand charges. An infinite `s` never buys, even where the peak is free."""
    return math.inf if s == math.inf else s * terms.demand_charge
