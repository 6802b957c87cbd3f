"""The two rules that ignore the demand charge."""

import math

import numpy as np

from paed_gym.control.protocol import Slot
from paed_gym.model.limit import follow_limit
from paed_gym.model.support import GENERATOR
from paed_gym.model.terms import Terms


class GridOnly:
    """Use neither generator nor battery. Savings are measured from this bill."""

    name = "grid-only"

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        pass

    def act(self, slot: Slot) -> float:
        return 0.0


class PeakOblivious:
    """Run the generator only where it is cheaper than the grid."""

    name = "peak-oblivious"

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        GENERATOR.check(terms.has, self.name)
        self._terms = terms

    def act(self, slot: Slot) -> float:
        return follow_limit(self._terms.lists, math.inf, slot.demand_kw, slot.price)
