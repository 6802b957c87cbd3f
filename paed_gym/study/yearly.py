"""From a site's months to figures for a year."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from paed_gym.data.meters.readings import counted
from paed_gym.model.cycle import Floats
from paed_gym.scoring.rows import Row
from paed_gym.site.month import Month
from paed_gym.site.record import Run

HOURS_A_YEAR = 8766.0
_WHOLE = 0.98  # the share of a year that counts as one


class Year(NamedTuple):
    """How much each month counts in a year. A month that the data has twice counts half.

    Attributes:
        years: The length of all the months.
        covered: The share of the calendar that they cover.
    """

    weights: Floats
    years: float
    covered: float

    @classmethod
    def of(cls, months: Sequence[Month]) -> Self:
        """Return that of some months. Twelve whole ones are a year as they stand."""
        numbers = np.array([int(month.label[-2:]) - 1 for month in months])
        coverage = np.bincount(numbers, [month.coverage for month in months], 12)
        shares = 1.0 / np.maximum(coverage[numbers], 1.0)
        hours = np.array([month.cycle.slots * month.cycle.slot_hours for month in months])
        covered = float(shares @ hours)
        length = covered if coverage.min() > 1 - 1e-9 else HOURS_A_YEAR
        return cls(shares * length / covered, float(hours.sum()) / length, covered / length)

    def total(self, monthly: Iterable[float]) -> float:
        """Return what some amounts, one for each month, come to in a year."""
        return float(self.weights @ [*monthly])

    def bill(self, row: Row) -> float:
        """Return a policy's bill for a year."""
        return self.total(month.bill for month in row.cycles)

    def cost(self, runs: Sequence[Run]) -> float:
        """Return the same for some runs. A fortnight counts half of a month's demand charges."""
        excess = (_monthly_cost(run) * (1 - run.month.coverage / run.month.share) for run in runs)
        return self.total(run.cost for run in runs) - self.total(excess)

    def notes(self, has_solar: bool) -> list[str]:
        """Return what to say of yearly figures, unless the data has every season."""
        if self.covered > _WHOLE:
            return []
        if (days := 365.25 * self.years) < 1:
            return ["There is under a day of data, so no yearly figure holds."]
        seasons = "Solar output varies so much by season that only" if has_solar else "Only"
        return [
            "The data is under a year: yearly figures are scaled from "
            f"{counted(round(days), 'day')}. {seasons} a whole year will do for a decision."
        ]


def _monthly_cost(run: Run) -> float:
    return sum(
        charge.cost for charge in run.bill.charges if charge.name not in run.month.year.charges
    )


def whole_years(months: Sequence[Month]) -> list[slice]:
    """Return the positions of each twelve months in turn, from the first whole one on."""
    whole = [i for i, month in enumerate(months) if month.coverage > _WHOLE]
    return [slice(first, first + 12) for first in whole[: len(whole) // 12 * 12 : 12]]


def worst_year_note(
    months: Sequence[Month], savings: Sequence[float], money: Callable[[float], str]
) -> str:
    """Return what to say of the worst year under a yearly charge, given each month's saving."""
    if not any(month.year.charges for month in months):
        return ""
    years = {months[year.start].label[:4]: sum(savings[year]) for year in whole_years(months)}
    risk = "Under a yearly peak, one missed slot can cost a whole year's saving."
    if len(years) < 2:
        seen = "only one year" if years else "no whole year"
        return f"{risk} This report has seen {seen}, so it cannot show how bad another may be."
    label = min(years, key=years.__getitem__)
    worst = f"{label}, with a saving of {money(years[label])}"
    return f"{risk} The worst of the {len(years)} years seen is {worst}."
