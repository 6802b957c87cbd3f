"""A permit's hours, and the price on a running hour that spreads them over a year."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from paed_gym.control.permit import WINDOW_HOURS
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import optimum
from paed_gym.model.terms import Terms
from paed_gym.site.month import Month
from paed_gym.site.state import SiteState

if TYPE_CHECKING:
    from paed_gym.data.tariffs import RatePlan

_YEAR_HOURS = 8760.0
_PRICE_RANGE = 1e5  # the search spans this ratio of prices
# The share of a month's allowance that the best plan on the last month's load may use; and with no
# past, the price of all the allowance over the most that it could save. scripts/choose_permit.py
# scores values near them. The second hardly matters, since it lasts for one day.
AIM, BLIND_SHARE = 1.0, 0.25


@dataclass(frozen=True)
class Permit:
    """A limit on the hours that the generator runs in any twelve months.

    Attributes:
        yearly_hours: The permit's own figure.
        lengths: For a report on less than a year, which gets its share: each cycle's hours.
    """

    yearly_hours: float
    tariff: "RatePlan"
    lengths: tuple[float, ...] = ()

    def shared_by(self, months: Sequence[Month]) -> "Permit":
        """Return the permit of a report on these months."""
        lengths = tuple(month.cycle.slots * month.cycle.slot_hours for month in months)
        return Permit(self.yearly_hours, self.tariff, lengths if sum(lengths) < _YEAR_HOURS else ())

    @property
    def hours(self) -> float:
        """The limit that is kept."""
        return self.yearly_hours * (sum(self.lengths) / _YEAR_HOURS if self.lengths else 1.0)

    def running(self, month: Month, state: SiteState) -> list[np.ndarray]:
        """Return whether it ran in each slot, for each earlier cycle that the limit counts."""
        cycles = month.position if self.lengths else 13
        kept = state.readings[max(len(state.readings) - cycles, 0) :]
        return [readings.generator_kw > month.cycle.terms.idle_kw for readings in kept]

    def hour_price(
        self, month: Month, state: SiteState, usual: BillingCycle, is_blind: bool
    ) -> float:
        """Return about the least price at which a `usual` month's best plan keeps its allowance.

        A site that `is_blind`, with under a day of readings, goes by its equipment and rates alone.
        """
        terms = usual.terms
        length = terms.slots * terms.slot_hours
        allowed = AIM * length * self._pace(month, state, terms)
        if allowed >= length or self.yearly_hours >= _YEAR_HOURS:
            return 0.0
        if is_blind:
            most_saved = terms.capacity_kw * sum(terms.charges.rates)
            return BLIND_SHARE * most_saved / max(allowed, terms.slot_hours)

        def hours_at(price: float) -> float:
            best = optimum(usual.replace(no_load_cost=terms.no_load_cost + price))
            return terms.slot_hours * int((best.generator_kw > terms.idle_kw).sum())

        return least_price(hours_at, allowed, [usual], close=1.1)

    def _pace(self, month: Month, state: SiteState, terms: Terms) -> float:
        """The share of a month's time that it may run, and leave the later ones their part.

        Each month's part is in proportion to its demand rates. Every twelve months that end with
        this one or a later one must keep to the limit.
        """
        lengths = self.lengths[month.position :] or (_YEAR_HOURS / 12,) * 12
        tariff, number = self.tariff.at(month.starts[0]), int(month.label[-2:])
        rates = np.array([tariff.demand_rates((number + k - 1) % 12 + 1) for k in range(12)])
        weights = np.resize(rates + (0.1 * rates.mean() or 1.0), len(lengths))
        used = [terms.slot_hours * int(ran.sum()) for ran in self.running(month, state)][::-1]
        left = [self.hours - sum(used[: max(11 - k, 0)]) for k in range(len(lengths))]
        return max(float(np.min(weights[0] * np.divide(left, (weights * lengths).cumsum()))), 0.0)


def most_hours_in_a_year(terms: Terms, outputs_kw: Sequence[Floats]) -> float:
    """Return the most that the generator runs in any twelve months of some adjoining cycles."""
    ran = np.flatnonzero(np.concatenate(outputs_kw) > terms.idle_kw)
    year_later = ran.searchsorted(ran + terms.slots_in(WINDOW_HOURS))
    return terms.slot_hours * int((year_later - np.arange(len(ran))).max(initial=0))


def least_price(
    hours_at: Callable[[float], float], hours: float, cycles: Sequence[BillingCycle], close: float
) -> float:
    """Return the least price on a running hour that keeps to some hours, to a factor `close`."""
    if hours_at(0.0) <= hours:
        return 0.0
    # No hour can save more than every demand charge and the dearest energy, at full output.
    high = 2.0 * max(
        c.capacity_kw * (sum(c.terms.charges.rates) / c.slot_hours + abs(c.price).max())
        for c in cycles
    )
    low = high / _PRICE_RANGE
    while high > close * low:
        used = hours_at(middle := math.sqrt(low * high))
        low, high = (middle, high) if used > hours else (low, middle)
        if hours and used <= hours < close * used:
            break
    return high
