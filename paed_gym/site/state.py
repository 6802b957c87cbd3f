"""All that one month of a site hands the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from paed_gym.model.bill import ALONE, Ends
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.ratchet import Peaks


class Readings(NamedTuple):
    """Slots that have passed: demand less surplus, spot prices, and what the equipment gave."""

    net_kw: Floats
    spot: Floats
    generator_kw: Floats
    battery_kw: Floats

    def part(self, slots: slice) -> "Readings":
        """Return the same for some of the slots."""
        return Readings(*(series[slots] for series in self))


NO_READINGS = Readings(*np.empty((4, 0)))


@dataclass(frozen=True)
class SiteState:
    """A site at the turn of a month. Within a month, `Loop` keeps its state.

    Attributes:
        cycles: Those that have passed, oldest first, as a policy remembers them.
        readings: Their slots.
        drawn_kw: The highest draw on each charge in each of the last cycles, for a ratchet.
        apparent_kw: The same in kVA times the power factor, for a ratchet on a charge per kVA.
        credit_kwh: What net metering has rolled over.
        ends: Where the battery and the generator stand.
        credit: What a carried guard has left of its allowance.
        stand_ins: How many of the site's first cycles are a report's stand-in for its past.
    """

    cycles: tuple[BillingCycle, ...] = ()
    readings: tuple[Readings, ...] = ()
    drawn_kw: tuple[Peaks, ...] = ()
    apparent_kw: tuple[Peaks, ...] = ()
    credit_kwh: Mapping[int, float] = field(default_factory=dict)
    ends: Ends = ALONE
    credit: float = 0.0
    stand_ins: int = 0

    def latest(self, slots: int, so_far: Readings = NO_READINGS) -> Readings:
        """Return up to so many of the last slots, ending with those of the month `so_far`."""
        return Readings(*np.hstack([*self.readings[-2:], so_far])).part(slice(-slots, None))
