"""A forecast-free rule that is not in the paper, and a hard baseline for a learner."""

import numpy as np

from paed_gym.control.order import Order, generator_order
from paed_gym.control.protocol import Slot
from paed_gym.model.buckets import PacedBuckets
from paed_gym.model.limit import follow_limit
from paed_gym.model.support import GENERATOR
from paed_gym.model.terms import Terms


class Pace:
    """Follow the caps that are best if the rest of the cycle repeats its past. No guarantee."""

    name = "pace"

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        GENERATOR.check(terms.has, self.name)
        self._terms = terms
        self._buckets = PacedBuckets(terms)

    def act(self, slot: Slot) -> float:
        cap_kw = self._buckets.add(
            slot.index, slot.demand_kw, slot.price, slot.peaks_under(self._terms)
        )
        return follow_limit(self._terms.lists, cap_kw, slot.demand_kw, slot.price)

    def order(self, slot: Slot) -> Order:
        peaks_kw = slot.peaks_under(self._terms)
        return generator_order(self._buckets.add_unseen(slot.index, slot.price, peaks_kw))

    def observe(self, slot: Slot, generator_kw: float) -> None:
        self._buckets.settle(slot.index, slot.demand_kw, slot.price, slot.peaks_under(self._terms))
