"""What it costs to hold some slots' draw to a height, as plans across months estimate it."""

from typing import Any

import numpy as np

from paed_gym.model.buckets import pours_of
from paed_gym.model.charges import Mask
from paed_gym.model.cycle import Floats
from paed_gym.model.engine import base_load
from paed_gym.model.terms import Terms

_HALVINGS = 12


class Holding:
    """The cost of one charge's slots by height. It is exact for a lone generator, but for ramps.

    A battery takes the same depth off every peak: the most that it can take off the highest.

    Args:
        trust: The part of that depth which is counted on.

    Attributes:
        highest_kw, least_kw: The highest demand, and the lowest height that can be held.
    """

    def __init__(
        self, terms: Terms, net_kw: Floats, price: Floats, slots: Mask, trust: float = 1.0
    ) -> None:
        demand_kw = np.maximum(net_kw, 0.0) * slots
        self.highest_kw = float(demand_kw.max())
        self._depth_kw = trust * _depth_kw(terms, net_kw, slots) if terms.battery else 0.0
        self.least_kw = max(self.highest_kw - self._depth_kw - terms.capacity_kw, 0.0)
        base_kw, hourly = base_load(terms.lists, demand_kw, price)
        pours_kw, premiums = pours_of(terms, demand_kw, price)
        self._premiums = _Above(np.minimum(pours_kw, demand_kw - base_kw), premiums)
        # The engine starts in a slot that is above the height, unless the one before is too.
        both_kw = np.minimum(demand_kw, np.r_[0.0, demand_kw[:-1]])
        starts = terms.start_cost * (hourly >= 0.0)
        lumps = terms.slot_hours * np.maximum(hourly, 0.0) + starts
        self._lumps = _Above(np.r_[demand_kw, both_kw], np.r_[lumps, -starts])
        losses = terms.wear_cost + np.maximum(price, 0.0) * (terms.store.root**-2 - 1.0)
        self._losses = _Above(demand_kw, terms.slot_hours * losses)

    def costs(self, heights_kw: Any) -> Floats:
        """Return the cost at each height. Under `least_kw` it is that of a larger generator."""
        left_kw = heights_kw + self._depth_kw
        stored = self._losses.area(heights_kw) - self._losses.area(left_kw)
        return self._premiums.area(left_kw) + self._lumps.total(left_kw) + stored


class _Above:
    """Some amounts, each at a height."""

    def __init__(self, heights_kw: Floats, amounts: Floats) -> None:
        order = heights_kw.argsort(axis=None)
        self._heights_kw, amounts = heights_kw.ravel()[order], amounts.ravel()[order]
        sums = np.cumsum([amounts[::-1], (amounts * self._heights_kw)[::-1]], axis=1)
        self._totals, self._moments = np.pad(sums[:, ::-1], ((0, 0), (0, 1)))

    def total(self, kw: Any) -> Floats:
        return self._totals[self._heights_kw.searchsorted(kw, side="right")]

    def area(self, kw: Any) -> Floats:
        at = self._heights_kw.searchsorted(kw, side="right")
        return self._moments[at] - kw * self._totals[at]


def _depth_kw(terms: Terms, net_kw: Floats, slots: Mask) -> float:
    """Return how far under the highest demand a battery can hold these slots, by bisection."""
    power_kw, energy_kwh, root, hours = terms.store
    highest_kw, low_kw, high_kw = (net_kw * slots).max(), 0.0, power_kw
    for _ in range(_HALVINGS):
        depth_kw = (low_kw + high_kw) / 2
        need_kw = np.where(slots, net_kw - highest_kw + depth_kw, -power_kw).clip(-power_kw)
        given_kwh = hours * np.cumsum(need_kw * np.where(need_kw > 0.0, 1 / root, root))
        lacking_kwh = given_kwh - np.minimum.accumulate(np.minimum(given_kwh, 0.0))
        is_held = lacking_kwh.max() <= energy_kwh
        low_kw, high_kw = (depth_kw, high_kw) if is_held else (low_kw, depth_kw)
    return low_kw
