"""What a slot is shown beside its own readings: the past, and the prices that are known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paed_gym.control.protocol import Slot
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.known_prices import KNOWN_HOURS, KnownPrices
from paed_gym.model.past import readings_before
from paed_gym.model.terms import Terms


class History:
    """Shows each slot the readings before it. What it hands over holds no later one.

    Args:
        series: The cycle's demands, prices, surpluses and export prices, as rows.
    """

    def __init__(
        self, earlier: Sequence[BillingCycle], terms: Terms, series: Floats, days: float
    ) -> None:
        past = readings_before(earlier, terms, days)
        self._series, self._span = series, terms.slots_in(24 * days)
        self._last_cycle = earlier[-1] if past.size else None
        self._lead = self._filled = past.shape[1]
        self._readings = np.hstack([past, np.zeros((len(past), terms.slots))])
        self._share()

    def _share(self) -> None:
        shown = self._readings.view()
        shown.flags.writeable = False
        self._demand_kw, self._price, self._surplus_kw, self._export_price = shown

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._share()  # pickling parts a view from its array

    def show(self, slot: Slot) -> Slot:
        """Return this newly made slot, now given its past."""
        end = self._lead + slot.index
        for at in range(self._filled, end):
            self._readings[:, at] = self._series[:, at - self._lead]
        self._filled, first = end, max(end - self._span, 0)
        slot.past_demand_kw, slot.past_price = self._demand_kw[first:end], self._price[first:end]
        slot.past_surplus_kw = self._surplus_kw[first:end]
        slot.past_export_price = self._export_price[first:end]
        slot.last_cycle = self._last_cycle
        return slot


def known_ends(known: KnownPrices, terms: Terms) -> Any:
    """Return for the draw and for export, and for each slot, where the prices that it sees end."""
    furthest = np.arange(terms.slots) + 1 + terms.slots_in(KNOWN_HOURS)
    return np.minimum(known.ends(terms.slots), furthest)


class PriceBoard:
    """Shows each slot the later prices that are known in it. What it hands over holds no others."""

    def __init__(self, known: KnownPrices, terms: Terms) -> None:
        self._price, self._export_price = known.prices
        self._ends = known_ends(known, terms).tolist()

    def show(self, slot: Slot) -> Slot:
        """Return this newly made slot, now given its known prices."""
        index, (ends, export_ends) = slot.index, self._ends
        slot.known_price = self._price[index + 1 : ends[index]].copy()
        slot.known_export_price = self._export_price[index + 1 : export_ends[index]].copy()
        return slot
