"""The one answer of a report: what the equipment saves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paed_gym.common.schema import Section
from paed_gym.site.record import Run
from paed_gym.study.yearly import Year, whole_years


class Answer(Section):
    """What the generator and the battery save beside any array, or else what the array saves.

    Attributes:
        policy, currency: The policy that it rests on, and the money's name if that is known.
        saving: Over the scored months, once the equipment has already run through the past.
        first_year_saving: The same with new equipment, while old peaks still hold a ratchet up.
            With `score_from`, it is what the controller would have saved from that date.
        hindsight_saving, fixed_limit_saving: `saving` under `offline`, and under `last-month+live`
            if that was run.
        yearly_saving: `saving` for one year.
        saving_by_year: Its part in each whole twelve months, by their first.
        worst_year_saving: The least of those, if there are any.
        fixed_limits_kw: The fixed limit by month and charge. `None` is no limit.
    """

    policy: str
    currency: str | None
    saving: float
    first_year_saving: float
    hindsight_saving: float
    fixed_limit_saving: float | None
    yearly_saving: float
    saving_by_year: dict[str, float]
    worst_year_saving: float | None
    fixed_limits_kw: dict[str, dict[str, float | None]]


class Change(NamedTuple):
    """The same months before something is added, and after."""

    before: Sequence[Run]
    after: Sequence[Run]

    @property
    def saving(self) -> float:
        """Over all of them."""
        return math.fsum(run.cost for run in self.before) - math.fsum(r.cost for r in self.after)

    @property
    def yearly_saving(self) -> float:
        """The same for a year."""
        year = Year.of([run.month for run in self.before])
        return year.cost(self.before) - year.cost(self.after)

    @property
    def by_year(self) -> dict[str, float]:
        """The saving in each whole twelve months, by their first."""
        years = whole_years([run.month for run in self.before])
        return {self.before[year.start].month.label: self.within(year).saving for year in years}

    def within(self, months: slice) -> "Change":
        """Return the same for some of the months."""
        return Change(self.before[months], self.after[months])


def fixed_limits_kw(runs: Sequence[Run]) -> dict[str, dict[str, float | None]]:
    """Return the limit that each month begins with, in the hours of each of its charges."""
    limits: dict[str, dict[str, float | None]] = {}
    for run in runs:
        tree = run.cycle.terms.charges
        charges, firsts = np.unique(tree.innermost, return_index=True)
        limits[run.month.label] = {
            tree.names[k]: kw if math.isfinite(kw) else None
            for k, kw in zip(charges, run.limit_kw[firsts].tolist(), strict=True)
        }
    return limits
