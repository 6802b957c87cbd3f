"""BED for a slow generator: our reconstruction of a rule that the paper only refers to."""

import math
from collections import deque

import numpy as np

from paed_gym.common.errors import NotApplicableError
from paed_gym.control.protocol import Slot
from paed_gym.control.rules.bed import Bed
from paed_gym.control.window import newly_seen
from paed_gym.model.buckets import Buckets
from paed_gym.model.limit import follow_limit
from paed_gym.model.support import GENERATOR
from paed_gym.model.terms import Terms


class BedRamp:
    """Ramp up just in time to give at least what BED would give with a fast generator.

    With `G` the slots needed to ramp over the whole capacity, its ratio has stayed within
    `G * (2 - beta)` in random trials. That is not proved, so it declares no bound.
    """

    name = "bed-ramp"

    def __init__(self, s: float = 1.0) -> None:
        self._s = Bed(s).s

    def lookahead(self, terms: Terms) -> int:
        if not terms.is_slow:
            return 0
        if min(terms.ramps_kw) == 0:
            raise NotApplicableError("bed-ramp needs ramp limits above zero.")
        return math.ceil(min(terms.capacity_kw / min(terms.ramps_kw) - 1e-9, terms.slots)) - 1

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        GENERATOR.check(terms.has, self.name)
        self._terms = terms
        self._buckets = Buckets(terms, self._s)
        self._ramp_kw = min(*terms.ramps_kw, terms.capacity_kw)
        self._caps_kw: deque[float] = deque()

    def act(self, slot: Slot) -> float:
        caps_kw = self._caps_kw
        for demand_kw, price in newly_seen(slot, slot.index + len(caps_kw)):
            caps_kw.append(self._buckets.add(slot.index + len(caps_kw), demand_kw, price))
        # The caps rest on each slot's first forecast, and the outputs on its latest.
        in_view = zip(caps_kw, newly_seen(slot, slot.index), strict=False)
        needed_kw = max(
            follow_limit(self._terms.lists, cap_kw, *seen) - i * self._ramp_kw
            for i, (cap_kw, seen) in enumerate(in_view)
        )
        caps_kw.popleft()
        return max(needed_kw, slot.previous_output_kw - self._ramp_kw)
