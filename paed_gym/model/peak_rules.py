"""Charges that bill something other than a rate on the cycle's highest draw."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

STEP_TOLERANCE_KW = 1e-6


class PeakRule(NamedTuple):
    """How one charge reads its peak, and what it bills beside its rate.

    Attributes:
        top_days: The peak is the sum of so many of the highest daily peaks, over that number.
        steps: The highest peak of each step, and its fee. The last step has no end.
        paid_kw: Under a yearly charge, the peak that the year's earlier cycles were billed for.
        days_kw: For the rest of a cycle, the peak of each day that has begun.
    """

    top_days: int = 1
    steps: tuple[tuple[float, float], ...] = ()
    paid_kw: float | None = None
    days_kw: tuple[float, ...] = ()

    @property
    def is_a_rate(self) -> bool:
        """Whether it bills only a rate, on the highest draw."""
        return self.top_days == 1 and not self.steps

    def peak_kw(self, days_kw: Any) -> float:
        """Return the peak of some days."""
        return float(np.sort(days_kw)[-self.top_days :].sum()) / self.top_days

    def level_kw(self, days_kw: Sequence[float], peak_kw: float) -> float:
        """Return the most that every later day may draw, if the peak is to stay within this one."""
        left_kw, places = self.top_days * peak_kw, self.top_days
        for kw in sorted(days_kw, reverse=True)[: places - 1]:
            if kw * places > left_kw:
                left_kw, places = left_kw - kw, places - 1
        return left_kw / places

    def step_end_kw(self, peak_kw: float) -> float:
        """Return the highest peak that has the same step as this one."""
        return next((kw for kw, _ in self.steps if peak_kw <= kw + STEP_TOLERANCE_KW), peak_kw)

    def fee(self, peak_kw: float) -> float:
        """Return the fee of the step that a peak falls in, or 0 if there are no steps."""
        return next((fee for kw, fee in self.steps if peak_kw <= kw + STEP_TOLERANCE_KW), 0.0)

    def cost(self, peak_kw: float, by_rate: Callable[[float], float]) -> float:
        """Return what a cycle is billed for a peak, given what the rate makes of one."""
        paid = 0.0 if self.paid_kw is None else by_rate(self.paid_kw) + self.fee(self.paid_kw)
        return by_rate(peak_kw) + self.fee(peak_kw) - paid


@dataclass(frozen=True)
class PeakRules:
    """A rule for each of a cycle's charges.

    Attributes:
        day_starts: The first slot of each local day. Those of days that have begun are negative.
    """

    charges: tuple[PeakRule, ...]
    day_starts: tuple[int, ...] = (0,)

    def days(self, slots: int) -> NDArray[np.intp]:
        """Return the day of each of the first slots."""
        return np.searchsorted(self.day_starts, np.arange(slots), side="right") - 1

    def daily_kw(self, k: int, draws_kw: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return a charge's peak on each day, from its draws in the first slots."""
        daily_kw, earlier_kw = np.zeros(len(self.day_starts)), self.charges[k].days_kw
        daily_kw[: len(earlier_kw)] = earlier_kw
        np.maximum.at(daily_kw, self.days(len(draws_kw)), draws_kw)
        return daily_kw

    def peak_kw(self, k: int, draws_kw: NDArray[np.float64]) -> float:
        """Return the peak that a charge reads from those draws."""
        if self.charges[k].top_days == 1:
            return float(draws_kw.max(initial=0.0))
        return self.charges[k].peak_kw(self.daily_kw(k, draws_kw))

    def at_shares(self, shares: Iterable[float]) -> Self:
        """Return the same at a part of each charge's fees."""
        charges = (
            rule._replace(steps=tuple((kw, share * fee) for kw, fee in rule.steps))
            for rule, share in zip(self.charges, shares, strict=False)
        )
        return replace(self, charges=tuple(charges))

    def after(self, draws_kw: NDArray[np.float64]) -> Self:
        """Return the rules of the slots after some draws, which have a row for each charge."""
        first = draws_kw.shape[1]
        begun = sum(start < first for start in self.day_starts)
        charges = tuple(
            rule._replace(days_kw=tuple(self.daily_kw(k, draws_kw[k])[:begun].tolist()))
            for k, rule in enumerate(self.charges)
        )
        return replace(self, charges=charges, day_starts=tuple(t - first for t in self.day_starts))


class DailyPeaks:
    """Each charge's peak on each day so far, which a loop keeps up slot by slot.

    Attributes:
        days_kw: A tuple for each charge. Its last entry is that of the day of the coming slot.
    """

    def __init__(self, rules: PeakRules, floors_kw: Sequence[float]) -> None:
        self._rules, self._floors_kw, self._starts = rules.charges, floors_kw, {*rules.day_starts}
        self.days_kw: tuple[tuple[float, ...], ...] = ((0.0,),) * len(floors_kw)
        self._free_kw = [*map(self._free, range(len(floors_kw)))]

    def add(self, index: int, charges: Sequence[int], grid_kw: float) -> list[float]:
        """Take in a slot's draw. Returns for each charge the highest next draw that is free."""
        raised = [k for k in charges if grid_kw > self.days_kw[k][-1]]
        if (next_day := (0.0,) * (index + 1 in self._starts)) or raised:
            self.days_kw = tuple(
                (*daily_kw[:-1], grid_kw if k in raised else daily_kw[-1], *next_day)
                for k, daily_kw in enumerate(self.days_kw)
            )
            self._free_kw = [*map(self._free, range(len(self.days_kw)))]
        return self._free_kw

    def _free(self, k: int) -> float:
        rule, days_kw = self._rules[k], self.days_kw[k]
        least_kw = [*sorted(days_kw, reverse=True), -math.inf][min(rule.top_days - 1, len(days_kw))]
        return max(days_kw[-1], least_kw, rule.level_kw(days_kw, self._floors_kw[k]))
