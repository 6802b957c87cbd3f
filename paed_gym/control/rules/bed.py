"""BED, break-even economic dispatching: Algorithm 1 of the paper."""

import math

import numpy as np

from paed_gym.common.checks import number
from paed_gym.control.order import Order, generator_order
from paed_gym.control.protocol import Slot
from paed_gym.model.buckets import Buckets, rising_caps
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.joined_buckets import JoinedBuckets, needs_network, why_unbounded
from paed_gym.model.limit import follow_all, follow_limit
from paed_gym.model.support import BOUNDED_LIVE, BOUNDED_RUN, GENERATOR
from paed_gym.model.terms import Terms


class Bed:
    """Generate each layer of demand until its premiums reach `s` demand charges, then buy it.

    At `s = 1` the ratio is at most `2 - beta`, the best that a deterministic policy can promise.
    """

    name = "bed"
    bounds_ties = True

    def __init__(self, s: float = 1.0) -> None:
        self.s = s if s == math.inf else number("s", s)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        GENERATOR.check(terms.has, self.name)
        self._terms = terms
        is_joined = self.s == 1 and needs_network(terms)
        self._buckets = JoinedBuckets(terms) if is_joined else Buckets(terms, self.s)

    def act(self, slot: Slot) -> float:
        self._note(slot)
        self._buckets.add(slot.index, slot.demand_kw, slot.price)
        cap_kw = self._buckets.cap_kw(slot.index, slot.peaks_under(self._terms))
        return follow_limit(self._terms.lists, cap_kw, slot.demand_kw, slot.price)

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        is_bounded = BOUNDED_RUN.covers(terms.has) and not why_unbounded(terms)
        return 2.0 - terms.beta if self.s == 1 and is_bounded else None

    def order(self, slot: Slot) -> Order:
        """Return the import limit. With one cost, following it gives just what `act` does."""
        self._note(slot)
        peaks_kw = slot.peaks_under(self._terms)
        return generator_order(self._buckets.cap_before(slot.index, slot.price, peaks_kw))

    def observe(self, slot: Slot, generator_kw: float) -> None:
        self._buckets.add(slot.index, slot.demand_kw, slot.price)

    def _note(self, slot: Slot) -> None:
        if isinstance(self._buckets, JoinedBuckets):
            self._buckets.note(slot.day_peaks_kw)

    def live_bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        return self.bound(terms, highest_demand_kw) if BOUNDED_LIVE.covers(terms.has) else None

    def outputs(self, cycle: BillingCycle) -> Floats:
        """Return what `act` gives over a whole cycle without ramp limits, several times faster."""
        GENERATOR.check(cycle.terms.has, self.name)
        return follow_all(cycle, rising_caps(cycle, self.s))
