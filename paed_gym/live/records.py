"""What is kept of each slot, and what stands in for one that had no reading."""

import math
from enum import IntFlag
from typing import NamedTuple

from paed_gym.live.clock import SiteClock

_FAR_OUT = 0.05  # of a draw


class Flag(IntFlag):
    """What is unusual about a slot. The values are part of the state's format."""

    METER_FILE = 1  # it is from before the controller began
    UNREAD = 2  # some or all of it had no reading
    SPREAD = 4  # its draw is the mean of a gap, by the register
    PRICE_GUESSED = 8
    DISOBEYED = 16


class Record(NamedTuple):
    """One slot. Each power is a mean over all of it, with 0 for any time that had no reading.

    Attributes:
        grid_kw: The billed draw, or minus the export.
        net_kw: The site's demand less its surplus.
        memory_kw: The same as a policy remembers it, with a guess for the time that had no reading.
        stored_kwh: In the battery before the slot.
        planned_spot, spot: The spot price that the order was given on, and the one that is billed.
        limit_kw: The order's, if one was given.
        running_share, starts: The generator's, as far as the readings show them.
        cut_kw: What an operator's correction has taken off the draw and the demand.
    """

    slot: int
    grid_kw: float
    generator_kw: float
    battery_kw: float
    net_kw: float
    memory_kw: float
    stored_kwh: float
    planned_spot: float
    spot: float
    limit_kw: float | None
    flags: int
    running_share: float = 0.0
    starts: int = 0
    cut_kw: float = 0.0

    @property
    def metered_kw(self) -> float:
        """The draw before any correction."""
        return self.grid_kw + self.cut_kw

    def cut_by(self, cut_kw: float) -> "Record":
        """Return the same with so much off its metered draw, in the place of any earlier cut.

        A reading that was far out says nothing of the demand, so the slot then shows no saving.
        """
        if cut_kw == self.cut_kw:
            return self
        net_kw = grid_kw = self.metered_kw - cut_kw
        if cut_kw <= _FAR_OUT * grid_kw:
            net_kw += self.generator_kw + self.battery_kw
        memory_kw = self.memory_kw + net_kw - self.net_kw
        return self._replace(grid_kw=grid_kw, net_kw=net_kw, memory_kw=memory_kw, cut_kw=cut_kw)

    def priced(self, spot: float) -> "Record":
        """Return the same at a spot price that has only now come."""
        return self._replace(spot=spot, flags=self.flags & ~int(Flag.PRICE_GUESSED))

    def raised_by(self, kw: float) -> "Record":
        """Return the same with a further draw, which the register has only now shown."""
        return self._replace(
            grid_kw=self.grid_kw + kw, net_kw=self.net_kw + kw, memory_kw=self.memory_kw + kw,
            flags=int(self.flags | Flag.SPREAD),
        )  # fmt: skip


class LastWeek:
    """The latest record at each time of the week. Show it the records in order."""

    def __init__(self, clock: SiteClock) -> None:
        self._periods = clock.slots_in(7), clock.slots_in(1), 1
        self._latest: dict[tuple[int, int], Record] = {}

    def note(self, record: Record) -> None:
        """Take in the next record."""
        for period in self._periods:
            self._latest[period, record.slot % period] = record

    @property
    def latest(self) -> Record:
        """The last of all."""
        return self._latest.get((1, 0), _NOTHING)

    def like(self, slot: int) -> Record:
        """Return that of a week before a slot.

        Failing any, that of a day before, or the last of all.
        """
        found = (self._latest.get((period, slot % period)) for period in self._periods)
        return next(filter(None, found), _NOTHING)

    def unread(self, slot: int, spot: float) -> Record:
        """Return what stands for a slot with no reading, whose spot price may be NaN.

        It bills nothing.
        """
        like, stored_kwh = self.like(slot), self.latest.stored_kwh
        spot = like.spot if math.isnan(spot) else spot
        return _NOTHING._replace(
            slot=slot, memory_kw=like.memory_kw, stored_kwh=stored_kwh, planned_spot=spot, spot=spot
        )


_NOTHING = Record(0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, None, int(Flag.UNREAD))
