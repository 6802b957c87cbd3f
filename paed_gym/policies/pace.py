"""A forecast-free rule that is not in the paper, and a hard baseline for a learner."""

import numpy as np

from paed_gym.model.level import MovingLevel, follow
from paed_gym.model.terms import Terms
from paed_gym.policies.protocol import Slot


class Pace:
    """Follow the level that is best if the rest of the cycle repeats its past. No guarantee."""

    name = "pace"

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        self._level = MovingLevel()

    def act(self, slot: Slot) -> float:
        terms = self._terms
        self._level.add(slot.demand_kw, terms.premium(slot.price))
        level_kw = self._level.break_even(terms.demand_charge * (slot.index + 1) / terms.slots)
        return follow(terms, level_kw, slot.demand_kw, slot.price, slot.peak_kw)
