"""One billing cycle of a site, with all that its bill depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from paed_gym.model.bill import ALONE, Bill, Dispatch, Ends, itemise
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.forecasts import Forecast
from paed_gym.model.known_prices import Publication
from paed_gym.model.optimum import Optimum, optimum
from paed_gym.model.parts import rest_of
from paed_gym.model.ratchet import Peaks, Ratchet, having_paid, owing

if TYPE_CHECKING:  # a worker that is handed only a benchmark's cycles never loads the readers
    from paed_gym.data.tariffs.plan import RatePlan
    from paed_gym.data.tariffs.settlement import Settlement
    from paed_gym.data.tariffs.tier_search import TieredCycle


@dataclass(frozen=True, eq=False)
class Month:
    """A cycle as it really is. What a policy may know of it is its `Outlook`.

    Attributes:
        cycle: Its readings, prices and terms, in the first of any tiers.
        position: Its place in its suite or on its timeline, which also seeds a policy.
        tiers: The rest of the tariff, if that has tiers or a minimum bill.
        ratchet, year: The earlier cycles whose peaks it owes: by a ratchet, and on yearly charges.
        min_billed_kw: The tariff's least peak on the flat charge.
        spot: The part of each price that the calendar does not give.
        publication: From when each price is known.
        ends: How its equipment goes on from the month before, and into the next.
        coming: On a site's timeline, the whole cycle as the calendar and the tariff give it, with
            no reading and no spot price. A suite's month has none: it states a problem of its own.
        min_price: For such a coming month, the floor that its prices are taken to keep to.
        plan: For such a coming month, the tariff, which gives the rates of later ones.
        drawn_kw: The draws of any first slots that passed before the run began.
        forecast: What a policy that looks ahead is shown, if that is not the truth.
        label: The month in which it starts, such as "2026-03".
        starts: Each slot's local start.
        coverage: The share of the billing period that those slots cover.
        share: The part of each monthly demand rate and energy limit that applies.
        fleet: The generators that the cycle's cost steps stand for.
        settlement: With credit that rolls over or a charge per kVA, what gives the bill. The cycle
            and its tiers are then only what plans are made on.
    """

    cycle: BillingCycle
    position: int = 0
    tiers: "TieredCycle | None" = None
    ratchet: Ratchet = field(default_factory=Ratchet)
    spot: Floats | float = 0.0
    ends: Ends = ALONE
    coming: "Month | None" = None
    min_price: float = 0.0
    plan: "RatePlan | None" = None
    year: Ratchet = field(default_factory=lambda: Ratchet(charges=()))
    min_billed_kw: float = 0.0
    drawn_kw: Floats = field(default_factory=lambda: np.empty(0))
    forecast: Forecast | None = None
    label: str = ""
    starts: Any = None
    coverage: float = 1.0
    share: float = 1.0
    fixed_charge: float = 0.0
    fleet: Any = None
    settlement: "Settlement | None" = None
    publication: Publication = field(default_factory=Publication)

    @cached_property
    def exact(self) -> "TieredCycle | None":
        """The tiers, unless the cycle's own bill is exact whatever the equipment does."""
        return None if self.tiers is None or self.tiers.is_linear else self.tiers

    @property
    def best(self) -> Optimum:
        """The least bill of this month, were it to stand alone, unless there is a `doubt`."""
        best = self.exact.best if self.exact else optimum(self.cycle)
        if self.settlement:
            return replace(best, bill=self.settlement.settle(best.dispatch, ALONE)[0])
        return best

    @property
    def doubt(self) -> str:
        """Why `best` may miss the least bill, or nothing if it cannot."""
        doubts = (part.doubt for part in (self.settlement, self.exact) if part)
        return next(filter(None, doubts), "")

    @property
    def is_linear(self) -> bool:
        """Whether the cycle's own bill is the real one, whatever the equipment does."""
        return not (self.exact or self.doubt)

    def bill(self, generator_kw: Floats, battery_kw: Floats | None = None) -> Bill:
        """Return the exact bill of a dispatch."""
        if self.settlement:
            battery_kw = np.zeros(len(generator_kw)) if battery_kw is None else battery_kw
            return self.settlement.settle(Dispatch(generator_kw, battery_kw), self.ends)[0]
        if self.exact:
            return self.exact.bill(generator_kw, battery_kw, self.ends)
        return itemise(self.cycle, generator_kw, battery_kw, self.ends)

    def with_cycle(self, cycle: BillingCycle) -> Self:
        """Return the same month with other readings or terms, under the same tiers."""
        if cycle is self.cycle:
            return self
        tiers = self.tiers and replace(self.tiers, cycle=cycle)
        settlement = self.settlement and self.settlement.on(cycle)
        return replace(self, cycle=cycle, tiers=tiers, settlement=settlement)

    def owing(self, peaks_kw: Peaks) -> Self:
        """Return the same month with at least these peaks owed from its start."""
        month = self.with_cycle(owing(self.cycle, peaks_kw))
        return replace(month, coming=self.coming.owing(peaks_kw)) if self.coming else month

    def having_paid(self, peaks_kw: Peaks) -> Self:
        """Return the same month, billed only the rise above the peaks that its year has had."""
        month = self.with_cycle(having_paid(self.cycle, peaks_kw))
        return replace(month, coming=self.coming.having_paid(peaks_kw)) if self.coming else month

    def paid_kw(self, drawn_kw: Sequence[Peaks]) -> Peaks:
        """Return the yearly peaks that it has been billed for, given the draws before it."""
        peaks_kw = self.year.known_kw(drawn_kw)
        return {
            name: max(kw, self.min_billed_kw * (name == WHOLE_CYCLE))
            for name, kw in peaks_kw.items()
        }

    @property
    def is_tied(self) -> bool:
        """Whether it owes the peaks of any earlier cycle."""
        return bool(self.ratchet.ages or self.year.ages)

    def rest(self) -> Self:
        """Return the slots after `drawn_kw`.

        Their bill has the whole month's peaks, tiers and minimum.
        """
        if not (first := len(self.drawn_kw)):
            return self
        cycle = rest_of(self.cycle, self.drawn_kw)
        tiers = self.tiers and self.tiers.rest(cycle, self.drawn_kw)
        return replace(
            self, cycle=cycle, tiers=tiers, starts=self.starts[first:], drawn_kw=np.empty(0),
            settlement=self.settlement and self.settlement._replace(drawn_kw=self.drawn_kw),
        )  # fmt: skip
