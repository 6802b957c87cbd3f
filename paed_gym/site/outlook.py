"""What a policy may know of a month: the calendar, the tariff, and estimates from the past."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.known_prices import KnownPrices
from paed_gym.model.parts import at_share, with_net
from paed_gym.model.terms import Terms
from paed_gym.site.month import Month
from paed_gym.site.permit import Permit
from paed_gym.site.state import NO_READINGS, Readings, SiteState

_DAY_HOURS, _WEEK_HOURS = 24.0, 168.0


@dataclass(frozen=True, eq=False)
class Outlook:
    """A month's terms as a policy is told them, which rest on no slot that is yet to come.

    Under tiers they are the marginal rates that the last month's draws would end in, and in a
    site's first day those of the last tiers. Under a minimum bill they are the share of those that
    the last month's demand would really pay.

    Attributes:
        cycle: A cycle with these rates. Its own readings are not for the policy.
        rise, export_rise: What the tiers add to each slot's price, and to its export price.
        share: The part of every price and rate that a minimum bill leaves.
        is_linear: Whether the bill is expected to be just what these rates say.
        hour_price: Under a permit, the price on a running hour.
    """

    cycle: BillingCycle
    terms: Terms
    rise: Floats
    export_rise: Floats
    share: float = 1.0
    is_linear: bool = True
    hour_price: float = 0.0

    def series(self, net_kw: Any, price: Any, export_price: Any, at: Any) -> Floats:
        """Return the demand, price, surplus and export price shown in the slots `at`."""
        price = self.share * (price + self.rise[at])
        export_price = self.share * (export_price + self.export_rise[at])
        demand_kw, surplus_kw = np.maximum(net_kw, 0.0), np.maximum(0.0 - net_kw, 0.0)
        return np.array([demand_kw, price, surplus_kw, export_price])

    def known(self, known: KnownPrices) -> KnownPrices:
        """Return some known prices as a policy is shown them."""
        rises = np.array([self.rise, self.export_rise])[:, : known.prices.shape[1]]
        rises = np.pad(rises, ((0, 0), (0, known.prices.shape[1] - rises.shape[1])), "mean")
        return known._replace(prices=self.share * (known.prices + rises))

    def shown(self, series: Floats) -> BillingCycle:
        """Return the cycle of some `series`. Any slots after them have no demand."""
        padded = np.pad(series, ((0, 0), (0, self.cycle.slots - series.shape[1])))
        padded[1, series.shape[1] :] = series[1, -1]
        demand_kw, price, surplus_kw, export_price = padded
        floor = min(self.terms.min_price, price.min())
        prices = {"price": price, "export_price": export_price, "min_price": floor}
        return with_net(self.cycle, demand_kw - surplus_kw, **prices)

    def remembered(self, cycles: Sequence[BillingCycle], days: float) -> Sequence[BillingCycle]:
        """Return earlier cycles for so many days, at prices that compare with this month's."""
        if self.share == 1 and not self.rise.any():
            return cycles
        rise, export_rise = self.rise.mean(), self.export_rise.mean()
        return [
            cycle.replace(
                price=self.share * (cycle.price + rise),
                export_price=self.share * (cycle.export_price + export_rise),
            )
            for cycle in cycles[-math.ceil(days / 28) :]
        ]

    def is_like(self, other: "Outlook") -> bool:
        """Return whether a policy is told the same by both."""
        ours, theirs = ((o.terms, o.share, o.hour_price, o.rise.tobytes()) for o in (self, other))
        return ours == theirs


def revisions(month: Month, state: SiteState, permit: Permit | None) -> list[int]:
    """Return the slots before which an outlook is made again: after a first slot, day and week."""
    coming, known = month.coming or month, sum(len(past.net_kw) for past in state.readings)
    if not (coming.tiers or permit):
        return []
    terms = coming.cycle.terms
    counts = {1, terms.slots_in(_DAY_HOURS), terms.slots_in(_WEEK_HOURS)}
    return sorted(count - known for count in counts if 0 < count - known < terms.slots)


def outlook_of(
    month: Month, state: SiteState, permit: Permit | None = None, so_far: Readings = NO_READINGS
) -> Outlook:
    """Return the outlook on a month, from the state before it and any of its own slots `so_far`."""
    coming = month.coming or month
    cycle, rise, share, is_linear = coming.cycle, np.zeros(coming.cycle.slots), 1.0, True
    floor = coming.min_price if month.coming else cycle.min_price
    if not (month.coming or coming.tiers or permit):
        return Outlook(cycle, cycle.terms, rise, rise)

    past = state.latest(cycle.slots, so_far)
    usual = Readings(*(np.resize(series, cycle.slots) for series in past))
    is_blind = len(past.net_kw) < min(cycle.terms.slots_in(_DAY_HOURS), cycle.slots)
    # From here on, no reading of the month itself plays a part.
    cycle = with_net(cycle, usual.net_kw, price=(price := cycle.price - coming.spot + usual.spot))
    if coming.tiers:
        supplied_kw = None if is_blind else usual.generator_kw + usual.battery_kw
        cycle, share, is_linear = coming.tiers.expected(cycle, supplied_kw, len(past.net_kw) > 0)
        cycle, rise = at_share(cycle, share), (cycle.price - price).round(12)
    floor = share * (floor + rise.min())
    # On a site, a price under the floor withdraws a bound. It must not stop a guard beforehand.
    terms = replace(cycle.terms, min_price=max(floor, 0.0) if month.coming else floor)
    export_rise = rise * bool(coming.tiers and coming.tiers.is_net)
    hour_price = 0.0
    if permit:
        left = with_net(cycle, usual.net_kw - usual.battery_kw, battery=None)
        hour_price = permit.hour_price(coming, state, left, is_blind)
    return Outlook(cycle, terms, rise, export_rise, share, is_linear, hour_price)
