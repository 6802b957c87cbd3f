"""How a cycle's peaks bear on the bills of the cycles around it, as a policy is told."""

from dataclasses import dataclass
from typing import Any, NamedTuple

RECALLED = 15  # the earlier cycles that a plan goes by
AHEAD = 24  # the fewest cycles, from the present one on, for which a tie has its rates


class Tie(NamedTuple):
    """A charge whose peaks are billed again by later cycles. Cycles count from the present one.

    A yearly charge is one that only the year's last cycle bills, on the peaks of all the year.

    Attributes:
        share: The part of an earlier peak that is billed.
        rates: Per kW, by cycle.
        ages: By cycle, how far back each one lies whose peak it bills.
        drawn_kw: The peaks of the earlier cycles, by cycle.
        in_season: The later cycles in which the charge applies.
        least_kw: What the present cycle owes apart from those.
    """

    name: str
    share: float
    rates: dict[int, float]
    ages: dict[int, tuple[int, ...]]
    drawn_kw: dict[int, float]
    in_season: frozenset[int]
    least_kw: float = 0.0
    is_yearly: bool = False

    def floor_kw(self, cycle: int) -> float:
        """Return the least that a cycle bills, by the peaks before the present one."""
        earlier_kw = (self.drawn_kw.get(cycle - age, 0.0) for age in self.ages[cycle])
        return max(self.share * max(earlier_kw, default=0.0), self.drawn_kw.get(cycle, 0.0))

    @property
    def months_left(self) -> int:
        """How many cycles, from the present one on, share one bill."""
        return 1 + max(self.billing(0), default=0) if self.is_yearly else 1

    def billing(self, cycle: int) -> list[int]:
        """Return the later cycles that bill this one's peak."""
        return [m for m, ages in self.ages.items() if m - cycle in ages]


@dataclass(frozen=True, eq=False)
class Reach:
    """A site's charges that reach past the month. It holds only the past and the calendar.

    Attributes:
        earlier: Each `BillingCycle` that has passed, oldest first.
        stand_ins: How many of the oldest are a report's stand-in, made from the data that follows.
        unbounded: What the ties have under which no bound is proven, or nothing.
    """

    ties: tuple[Tie, ...]
    earlier: tuple[Any, ...]
    stand_ins: int = 0
    unbounded: str = ""

    def tie_of(self, name: str) -> Tie | None:
        """Return that of a charge, if it has one."""
        return next((tie for tie in self.ties if tie.name == name), None)
