"""A convex price on a charge's peak, in linear pieces."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from paed_gym.model.cycle import Floats

_COARSE = 1.5  # rates that are up to this factor apart are taken as one
_FREE = 0.004  # of the highest rate


class Price(NamedTuple):
    """Each rate holds from its height up to the next. The first height is 0."""

    heights_kw: Floats
    rates: Floats

    @classmethod
    def flat(cls, rate: float) -> "Price":
        """Return one rate at every height."""
        return cls(np.zeros(1), np.array([rate]))

    def at(self, kw: Any) -> Any:
        """Return the rate just above a height, or each of some."""
        return self.rates[self.heights_kw.searchsorted(kw, side="right") - 1]

    def coarse(self) -> "Price":
        """Return much the same in a dozen pieces, since a rule decides once for each."""
        rates = self.rates * (self.rates > _FREE * self.rates[-1])
        bands = np.floor(np.log(rates.clip(1e-300)) / math.log(_COARSE))
        firsts = np.flatnonzero(np.diff(bands, prepend=-np.inf))
        means = np.add.reduceat(rates, firsts) / np.diff(firsts, append=len(rates))
        return Price(self.heights_kw[firsts], means)

    def after_days(self, days_kw: Sequence[float], top_days: int) -> "Price":
        """Return it less what the highest days so far have bought, where so many make the peak."""
        highest_kw = np.sort(days_kw)[-top_days:]
        heights_kw = np.union1d(self.heights_kw, highest_kw)
        bought = len(highest_kw) - highest_kw.searchsorted(heights_kw, side="right")
        return Price(heights_kw, self.at(heights_kw) * (1 - bought / top_days))

    def capped(self, cap_kw: float, rate: float) -> "Price":
        """Return it with this much on top of its highest rate, from a height on."""
        under = self.heights_kw < cap_kw
        steep = self.rates[-1] + rate
        return Price(np.r_[self.heights_kw[under], cap_kw], np.r_[self.rates[under], steep])

    def piece(self, kw: float) -> tuple[float, float, float]:
        """Return the first piece from a height on that is not free: its two ends, and its rate."""
        heights_kw, rates = [*self.heights_kw.tolist(), math.inf], self.rates.tolist()
        for i, rate in enumerate(rates):
            if rate and heights_kw[i + 1] > kw:
                end = next((j for j in range(i, len(rates)) if rates[j] != rate), len(rates))
                return max(heights_kw[i], kw), heights_kw[end], rate
        return kw, math.inf, 0.0
