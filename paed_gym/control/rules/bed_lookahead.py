"""BED with a forecast: section IV-C of the paper."""

import numpy as np

from paed_gym.common.checks import number
from paed_gym.control.protocol import Slot
from paed_gym.control.window import Horizon, newly_seen
from paed_gym.model.buckets import Buckets
from paed_gym.model.limit import follow_limit
from paed_gym.model.support import GENERATOR
from paed_gym.model.terms import Terms


class BedLookahead:
    """Buy now each layer that BED would have bought by the end of the slots in view.

    Args:
        lookahead_hours: How far it sees.
        lookahead: The same in slots, which overrides the hours.
        s: BED's threshold, in demand charges.
    """

    name = "bed-lookahead"

    def __init__(
        self, lookahead_hours: float = 24.0, lookahead: int | None = None, s: float = 1.0
    ) -> None:
        self.lookahead = Horizon(lookahead_hours, lookahead)
        self.s = number("s", s)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        GENERATOR.check(terms.has, self.name)
        self._terms = terms
        self._buckets = Buckets(terms, self.s)
        self._seen = 0

    def act(self, slot: Slot) -> float:
        self._seen = max(self._seen, slot.index)  # it may be first asked in mid-cycle
        for demand_kw, price in newly_seen(slot, self._seen):
            self._buckets.add(self._seen, demand_kw, price)
            self._seen += 1
        cap_kw = self._buckets.cap_kw(slot.index, slot.peaks_under(self._terms))
        return follow_limit(self._terms.lists, cap_kw, slot.demand_kw, slot.price)
