"""A live site's spot prices: those of its tariff's files, and those that have been added since."""

import math

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.tariffs.plan import RatePlan, spot_means
from paed_gym.data.tariffs.published import known_since, published_at, tariff_prices
from paed_gym.live.clock import SiteClock
from paed_gym.live.store import Store
from paed_gym.model.cycle import Floats
from paed_gym.model.known_prices import KNOWN_HOURS, KnownPrices
from paed_gym.site.site import Site

_SHIFT_SECONDS = 7200  # a market's day may end so long before the site's


class PriceBook:
    """Tells each slot's spot prices, and from when they were known."""

    def __init__(self, site: Site, clock: SiteClock, store: Store) -> None:
        self._plan, self._slot, self._clock, self._store = site.tariff, site.slot, clock, store
        self._files = self._plan.spot, self._plan.export_spot
        self._has_own_export = all(
            self._plan.export_spot is not spot for spot in (None, self._plan.spot)
        )

    def check_takes(self, export: bool) -> None:
        """Refuse prices for export, unless the tariff has separate ones."""
        if export and not self._has_own_export:
            raise InputError(
                "Export has no spot prices of its own. For those, give the tariff a table "
                "[export.spot]."
            )

    def add(self, prices: dict[int, float], export: bool, since: int) -> dict[int, float]:
        """Keep some slots' prices, as known from the slot `since`. Returns those that are new."""
        had = self._store.prices(range(min(prices), max(prices) + 1), export)
        new = {slot: price for slot, price in prices.items() if had.get(slot, [None])[0] != price}
        self._store.add_prices(((slot, price, since) for slot, price in new.items()), export)
        if self._plan.spot is None and not export and self._store.get("priced_from") is None:
            self._store.put("priced_from", since)
        return new

    def note_a_reading(self, price: float | None) -> bool:
        """Take in a reading's price. Returns whether it is the first sign of spot prices."""
        if not price or self._plan.spot is not None or self._store.get("priced_by_readings"):
            return False
        self._store.put("priced_by_readings", True)
        return True

    def _both(self, slots: range, export: bool) -> tuple[Floats, Floats]:
        """Return some slots' prices, and from when each was had: infinite if it is from a file."""
        prices = spot_means(self._files[export], self._clock.starts(slots), self._slot)
        since = np.full(len(slots), math.inf)
        if self._plan.spot is None and not export:
            prices[max(self._store.get("priced_from", slots.stop) - slots.start, 0) :] = math.nan
        for slot, stored in self._store.prices(slots, export).items():
            prices[slot - slots.start], since[slot - slots.start] = stored
        return prices, since - slots.start

    def spot(self, slots: range) -> Floats:
        """Return the draw's: NaN where one is missing, and 0 on a site that has none."""
        return self._both(slots, False)[0]

    def export_spot(self, slots: range) -> Floats | None:
        """Return those that export earns, or `None` if they are those of the draw.

        A slot that lacks one takes the price of a week earlier, or else the file's mean.
        """
        if (file := self._plan.export_spot) is None:
            return np.zeros(len(slots))
        if not self._has_own_export:
            return None
        prices = pd.Series(self._both(slots, True)[0])
        by_week = prices.groupby(prices.index % self._clock.slots_in(7))
        return by_week.ffill().fillna(file.mean()).to_numpy()

    def known(self, cycle: range, plan: RatePlan) -> tuple[KnownPrices, list[bool]]:
        """Return a cycle's known prices, and for each slot whether any are overdue in it."""
        slots = range(cycle.start, cycle.stop + self._clock.slots_in(KNOWN_HOURS / 24))
        starts, times = self._clock.starts(slots), published_at(self._plan)
        prices = tariff_prices(plan, starts)
        due = np.array([np.full(len(slots), since) for since in known_since(self._plan, starts)])
        since = due.copy()
        has_spot = self._store.get("priced_from") or self._store.get("priced_by_readings")
        for row, is_spot in enumerate((has_spot, None)):
            if is_spot or self._files[row] is not None:
                spot, had = self._both(slots, bool(row) and self._has_own_export)
                prices[row] += spot
                filed = spot_means(self._files[row], starts, self._slot)
                had[~np.isnan(filed) & bool(times[row])] = -math.inf
                since[row] = np.maximum(had, due[row]) if times[row] else had
        known = KnownPrices(prices, since)
        short = KnownPrices(np.zeros(due.shape), due).ends(len(cycle)) - known.ends(len(cycle))
        are_short = short * self._clock.seconds > _SHIFT_SECONDS
        return known, are_short[[*map(bool, times)]].any(axis=0).tolist()
