"""RED, randomised economic dispatching: Algorithm 2 of the paper."""

import math

import numpy as np

from paed_gym.common.checks import whole_number
from paed_gym.control.protocol import Mixture, Slot
from paed_gym.control.rules.bed import Bed
from paed_gym.model.support import BOUNDED, GENERATOR
from paed_gym.model.terms import Terms


class Red:
    """BED with its threshold `s` drawn once a cycle, from equation 4 of the paper.

    The expected ratio is at most `e / (e - 1 + beta)` where demand never exceeds capacity. It can
    be higher where it does.

    Args:
        quantiles: How many finite thresholds the expected bill is taken over. By default 64 for a
            month of quarter-hours, and up to 8,192 for short cycles, whose bills move in big steps.
    """

    name = "red"

    def __init__(self, quantiles: int | None = None) -> None:
        self.quantiles = None if quantiles is None else whole_number("quantiles", quantiles, 1)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        GENERATOR.check(terms.has, self.name)
        never_buys = rng.random() < _chance_of_infinity(terms)
        self.s = math.inf if never_buys else _finite_threshold(rng.random())
        self._bed = Bed(self.s)
        self._bed.reset(terms, rng)

    def act(self, slot: Slot) -> float:
        return self._bed.act(slot)

    def mixture(self, terms: Terms) -> Mixture:
        GENERATOR.check(terms.has, self.name)
        count = self.quantiles or min(max(10**8 // terms.slots**2, 64), 8192)
        infinite = _chance_of_infinity(terms)
        finite = [Bed(_finite_threshold((i + 0.5) / count)) for i in range(count)]
        return [(infinite, Bed(math.inf)), *(((1 - infinite) / count, bed) for bed in finite)]

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        if not BOUNDED.covers(terms.has) or highest_demand_kw > terms.capacity_kw:
            return None
        return math.e / (math.e - 1 + terms.beta)


def _chance_of_infinity(terms: Terms) -> float:
    return terms.beta / (math.e - 1 + terms.beta)


def _finite_threshold(quantile: float) -> float:
    """The inverse of the distribution with density proportional to exp(s) on [0, 1]."""
    return math.log1p(quantile * (math.e - 1))
