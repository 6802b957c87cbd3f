"""Spot prices as they are handed to the controller, and their mean in each slot."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from paed_gym.common.checks import check_keys, number
from paed_gym.common.errors import InputError
from paed_gym.live.clock import SiteClock
from paed_gym.model.cycle import Floats

MOST_PRICES = 110_000  # three years of quarter-hours
_LONGEST_SECONDS = 3600.0  # a price that names no end lasts no longer, unless a slot does
_KEYS, _ENTRY_KEYS = ("prices", "per", "export"), ("start", "price", "end")
_KWH_IN = {"kwh": 1.0, "mwh": 1000.0}


class PriceList(NamedTuple):
    """Prices per kWh in the order of time, each with the moments of its start and its end."""

    starts: Floats
    ends: Floats
    prices: Floats

    @classmethod
    def of_series(cls, series: Any, clock: SiteClock) -> Self:
        """Return those of a pandas Series or a dict, by each one's start."""
        if not isinstance(series, pd.Series | Mapping):
            raise InputError("The prices must be a pandas Series, indexed by the start of each.")
        return cls._of([(start, price, None) for start, price in series.items()], clock)

    @classmethod
    def of_message(cls, message: Any, clock: SiteClock) -> tuple[Self, bool]:
        """Return those of a parsed JSON object, and whether they are for export."""
        if not isinstance(message, Mapping) or not isinstance(message.get("prices"), list):
            raise InputError(
                'Send a JSON object such as {"prices": [{"start": "2026-03-01T00:00", '
                '"price": 0.12}]}.'
            )
        check_keys(message, _KEYS)
        per, export = str(message.get("per", "kWh")), message.get("export", False)
        if per.lower() not in _KWH_IN:
            raise InputError(f"per must be kWh or MWh, not {per!r:.40}.")
        if not isinstance(export, bool):
            raise InputError(f"export must be true or false, not {export!r:.40}.")
        for entry in message["prices"]:
            if not isinstance(entry, Mapping):
                raise InputError("Each of the prices must be an object with start and price.")
            check_keys(entry, _ENTRY_KEYS)
        listed = cls._of([[*map(entry.get, _ENTRY_KEYS)] for entry in message["prices"]], clock)
        return listed._replace(prices=listed.prices / _KWH_IN[per.lower()]), export

    @classmethod
    def _of(cls, entries: list[Any], clock: SiteClock) -> Self:
        if not 0 < len(entries) <= MOST_PRICES:
            raise InputError(f"There must be 1 to {MOST_PRICES:,} prices, not {len(entries):,}.")
        found: dict[float, tuple[float, float]] = {}
        for start, price, end in entries:
            # In the hour that comes twice, a local time means the later one the second time.
            moments = clock.moments(start, "start")
            if (moment := next((start for start in moments if start not in found), None)) is None:
                raise InputError(
                    f"There are two prices for {clock.words(moments[0])}."
                    + " If the clocks go back then, the site needs a timezone." * (not clock.zone)
                )
            ends = [math.nan] if end is None else clock.moments(end, "end")
            until = next((end for end in ends if end > moment), ends[-1])
            found[moment] = until, number(f"The price for {clock.words(moment)}", price, -math.inf)
        starts, ends_at, prices = np.array([(at, *entry) for at, entry in sorted(found.items())]).T
        ends_at = np.where(np.isnan(ends_at), starts + _lengths(starts, clock), ends_at)
        is_wrong = (ends_at <= starts) | (ends_at > np.r_[starts[1:], math.inf])
        if (is_wrong := is_wrong | (ends_at > starts + 86_400.0)).any():
            raise InputError(
                f"The price for {clock.words(starts[is_wrong.argmax()])} must end after its start, "
                "within a day, and by the start of the next."
            )
        return cls(starts, ends_at, prices)

    def by_slot(self, clock: SiteClock) -> dict[int, float]:
        """Return the mean price of each slot that they cover in full."""
        sums: dict[int, tuple[float, float]] = {}
        for start, end, price in np.transpose(self).tolist():
            for slot in range(clock.slot_at(start), clock.slot_at(end - 1e-3) + 1):
                seconds = min(end, clock.start_of(slot + 1)) - max(start, clock.start_of(slot))
                covered, mean = sums.get(slot, (0.0, 0.0))
                sums[slot] = covered + seconds, mean + seconds / clock.seconds * price
        means = {
            slot: mean for slot, (covered, mean) in sums.items() if covered > clock.seconds - 1
        }
        if not means:
            raise InputError(
                f"The prices cover no whole slot of {clock.seconds / 60:g} minutes. Send a day's "
                "together."
            )
        return means


def _lengths(starts: Floats, clock: SiteClock) -> Floats:
    """Return each price's seconds: up to the next, unless both neighbours show that to be a gap."""
    if len(starts) == 1:
        return np.full(1, clock.seconds)
    steps = np.pad(np.diff(starts), 1, "reflect")
    lengths = np.minimum(steps[1:-1], np.maximum(steps[:-2], steps[2:]))
    return np.r_[lengths, lengths[-1]].clip(max=max(_LONGEST_SECONDS, clock.seconds))
