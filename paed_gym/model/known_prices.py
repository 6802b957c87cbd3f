"""Which of a cycle's prices are known before their slot, and from when."""

import math
from typing import Any, NamedTuple

import numpy as np

from paed_gym.model.cycle import BillingCycle, Floats

KNOWN_HOURS = 168.0  # how far ahead a policy is shown them


class KnownPrices(NamedTuple):
    """Prices from a cycle's first slot on, in a row for the draw and a row for export.

    Attributes:
        since: The slot from which each is known. A price that is NaN never is.
    """

    prices: Floats
    since: Floats

    def ends(self, slots: int) -> Any:
        """Return for each row, and each of the first slots, where the known later prices end."""
        since = np.where(np.isnan(self.prices), math.inf, self.since)
        # A price that has passed holds up no later one, even if it was never known.
        since = np.maximum.accumulate(np.minimum(since, np.arange(since.shape[1])), axis=1)
        return np.array([times.searchsorted(np.arange(slots), side="right") for times in since])


class Publication(NamedTuple):
    """What a tariff adds to a cycle, to say what is known of its prices. By default nothing is.

    Attributes:
        since: As in `KnownPrices`, with one number for a row in which all are the same.
        later: The prices after the cycle's last slot.
    """

    since: tuple[Any, ...] = (math.inf, math.inf)
    later: Floats = np.empty((2, 0))

    def of(self, cycle: BillingCycle) -> KnownPrices:
        """Return it with the cycle's own prices."""
        prices = np.hstack([[cycle.price, cycle.export_price], self.later])
        return KnownPrices(prices, np.array([np.full(len(prices[0]), time) for time in self.since]))
