"""A site's clock: its time zone, its slots and its billing cycles.

A moment is in seconds since 1970, and slots are numbered from then too. So neither jumps when the
clocks change. A site with no time zone counts as one in UTC.
"""

import math
import time as wall
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any, Self

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.site.site import Site

CLOSE_SECONDS = 300.0  # two clocks that are this near agree


@dataclass(frozen=True)
class SiteClock:
    """Slots last `seconds`, and one of them starts at the moment `offset`."""

    zone: tzinfo | None
    seconds: int
    offset: int
    billing_day: int

    @classmethod
    def of(cls, site: Site) -> Self:
        """Return the clock of a site's meter data and tariff."""
        first, seconds = site.demand_kw.index[0], round(site.slot.total_seconds())
        billing_day = site.tariff.at(first).billing_day
        return cls(first.tz, seconds, round(first.timestamp()) % seconds, billing_day)

    def slot_at(self, moment: float) -> int:
        """Return the slot that contains a moment."""
        return math.floor((moment - self.offset) / self.seconds)

    def start_of(self, slot: int) -> float:
        """Return the moment at which a slot starts."""
        return float(self.offset + slot * self.seconds)

    def slots_in(self, days: float) -> int:
        """Return the slots in so many days, and at least one."""
        return max(round(86_400 * days / self.seconds), 1)

    def starts(self, slots: range) -> pd.DatetimeIndex:
        """Return some slots' local starts."""
        moments = self.offset + np.arange(slots.start, slots.stop) * self.seconds
        starts = pd.DatetimeIndex(moments.astype("datetime64[s]"))
        return starts.tz_localize(UTC).tz_convert(self.zone) if self.zone else starts

    def month_of(self, slot: int) -> pd.Period:
        """Return a slot's billing cycle, as the month in which that starts."""
        local = self.local(self.start_of(slot)).replace(tzinfo=None)
        return pd.Period(local - pd.Timedelta(days=self.billing_day - 1), "M")

    def first_slot(self, month: pd.Period) -> int:
        """Return the slot with which a billing cycle starts."""
        opens = month.start_time + pd.Timedelta(days=self.billing_day - 1)
        opens = opens.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
        return math.ceil((opens.timestamp() - self.offset) / self.seconds)

    def local(self, moment: float) -> datetime:
        """Return a moment as the site's time.

        Two plain datetimes would compare by the wall clock.
        """
        time = pd.Timestamp(datetime.fromtimestamp(moment, self.zone or UTC))
        return time if self.zone else time.replace(tzinfo=None)

    def words(self, moment: float) -> str:
        """Return the same as a message shows it."""
        return f"{self.local(moment):%Y-%m-%d %H:%M:%S}".removesuffix(":00")

    def moments(self, time: Any, key: str = "time") -> list[float]:
        """Return what a time can mean.

        A local one has two meanings in the hour that comes twice.
        """
        stamp = _parsed(time, key)
        if stamp.tz and not self.zone:
            raise InputError(
                f"{key} has an offset, but the site has no time zone. Give the site's file a "
                "timezone under [meter], or send local times without an offset."
            )
        if stamp.tz or not self.zone:
            return [stamp.timestamp()]
        both = (stamp.tz_localize(self.zone, ambiguous=b, nonexistent="NaT") for b in (True, False))
        if found := sorted({moment.timestamp() for moment in both if moment is not pd.NaT}):
            return found
        raise InputError(f"{key} is {stamp}, which the clocks skip in {self.zone}.")

    def is_ahead(self, moment: float) -> bool:
        """Return whether a moment is clearly in the future.

        With no zone, a day's doubt is allowed.
        """
        return moment > wall.time() + (CLOSE_SECONDS if self.zone else 86_400.0)


def _parsed(time: Any, key: str) -> pd.Timestamp:
    try:
        if isinstance(time, str) and len(time) > len("2026-03-01"):
            time = datetime.fromisoformat(time)
        if isinstance(time, datetime | np.datetime64) and 1970 < pd.Timestamp(time).year < 2200:
            return pd.Timestamp(time)
    except ValueError:
        pass
    raise InputError(
        f"{key} must be a date and time, such as 2026-03-01T14:15:00, not {time!r:.40}."
    )
