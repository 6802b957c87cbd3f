"""Tiered rates, each as a first rate and the steps by which it changes.

In this form, prorating a charge and merging two are plain sums.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

_DIGITS = 12  # steps that agree this far are equal, though subtraction rounded them apart


class Ladder(NamedTuple):
    """A demand charge: its rate per kW, and each peak above which that changes, by how much."""

    rate: float = 0.0
    steps: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, rate: float, tiers: Iterable[tuple[float, float]]) -> "Ladder":
        """Return the ladder of these limits and rates. A limit under an earlier one is empty."""
        steps, limit_kw, last = [], 0.0, rate
        for above_kw, tier_rate in tiers:
            limit_kw = max(limit_kw, above_kw)
            steps.append((limit_kw, tier_rate - last))
            last = tier_rate
        return cls.sum([cls(rate, tuple(steps))])

    @classmethod
    def sum(cls, ladders: Iterable["Ladder"]) -> "Ladder":
        """Return several charges on one peak."""
        rate, rises = 0.0, dict[float, float]()
        for ladder in ladders:
            rate += ladder.rate
            for kw, rise in ladder.steps:
                rises[kw] = rises.get(kw, 0.0) + rise
        rate += rises.pop(0.0, 0.0)
        return cls(rate, tuple(step for step in sorted(rises.items()) if round(step[1], _DIGITS)))

    def times(self, factor: float) -> "Ladder":
        """Return the same limits at other rates."""
        return Ladder(factor * self.rate, tuple((kw, factor * rise) for kw, rise in self.steps))

    def cost(self, peak_kw: float) -> float:
        """Return what a peak costs."""
        return self.rate * peak_kw + sum(rise * max(peak_kw - kw, 0.0) for kw, rise in self.steps)

    def rate_above(self, peak_kw: float) -> float:
        """Return the marginal rate just above a peak."""
        rate = self.rate + sum(rise for kw, rise in self.steps if kw <= peak_kw)
        return rate if round(rate, _DIGITS) else 0.0

    @property
    def lowest_rate(self) -> float:
        """The least marginal rate."""
        return min(self.rate_above(kw) for kw in (0.0, *(kw for kw, _ in self.steps)))


class EnergyStep(NamedTuple):
    """A change in the price, once the cycle's energy passes both `kwh` and `hours` of its peak.

    Attributes:
        either: Further limits to pass, each the lesser of some kWh and some hours of the peak.
    """

    kwh: float
    hours: float
    rise: float
    either: tuple[tuple[float, float], ...] = ()

    def limit_kwh(self, peak_kw: float) -> float:
        """Return where it starts, at this billed peak."""
        lesser = (min(kwh, hours * peak_kw) for kwh, hours in self.either)
        return max(self.kwh, self.hours * peak_kw, *lesser)

    @property
    def corners_kw(self) -> set[float]:
        """The peaks at which one of its limits may take over from another."""
        energies, spans = zip(self[:2], *self.either, strict=True)
        return {kwh / hours for kwh in energies for hours in spans if kwh and hours}

    def between(self, low_kw: float, high_kw: float) -> "EnergyStep":
        """Return the same with only the limit in force, for peaks with no corner between them."""
        peak_kw = min((low_kw + high_kw) / 2, 2 * low_kw + 1)
        limit_kwh = self.limit_kwh(peak_kw)
        for _, hours in (self[:2], *self.either):
            if hours * peak_kw == limit_kwh:
                return EnergyStep(0.0, hours, self.rise)
        return EnergyStep(limit_kwh, 0.0, self.rise)

    def __repr__(self) -> str:
        # A suite's fingerprint covers this text, so `either` shows only where there is any.
        fields = (f"{key}={value!r}" for key, value in self._asdict().items() if value != ())
        return f"EnergyStep({', '.join(fields)})"


def merged_steps(steps: Iterable[EnergyStep]) -> tuple[EnergyStep, ...]:
    """Return one step for each limit, in the order given."""
    rises: dict[EnergyStep, float] = {}
    for step in steps:
        limit = step._replace(rise=0.0)
        rises[limit] = rises.get(limit, 0.0) + step.rise
    return tuple(limit._replace(rise=rise) for limit, rise in rises.items())


def energy_steps(
    price: float, tiers: Iterable[tuple[float, float, float]]
) -> tuple[EnergyStep, ...]:
    """Return the steps of a price, from each later tier's kWh, hours and price.

    A tier starts at the lesser of its two limits, of which one may be infinite.
    """
    steps, last = [], EnergyStep(0.0, 0.0, 0.0)
    for tier_kwh, tier_hours, tier_price in tiers:
        kwh = max(last.kwh, tier_kwh) if tier_hours == math.inf else last.kwh
        hours = max(last.hours, tier_hours) if tier_kwh == math.inf else last.hours
        either = [(k, h) for k, h in last.either if k > tier_kwh or h > tier_hours]
        either += [(tier_kwh, tier_hours)] * (tier_kwh > kwh and tier_hours > hours)
        steps.append(last := EnergyStep(kwh, hours, tier_price - price, tuple(either)))
        price = tier_price
    rounded = (step._replace(rise=round(step.rise, _DIGITS)) for step in merged_steps(steps))
    return tuple(step for step in rounded if step.rise)
