"""How large a site's generator should be."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from paed_gym.common.checks import number, whole_number
from paed_gym.common.errors import InputError
from paed_gym.common.schema import Section
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.level import break_even_level
from paed_gym.scoring.board import Leaderboard, Omission
from paed_gym.scoring.entrants import entrants_of
from paed_gym.scoring.ranking import rank
from paed_gym.scoring.workers import Workers

if TYPE_CHECKING:
    from paed_gym.data.site import Site

SIZING_POLICIES = ("offline", "bed", "pace", "ppo", "ppo-guarded")
HOURS_A_YEAR = 8766.0


class Curve(Section):
    """One policy at each capacity of a sweep.

    Attributes:
        net_yearly_saving: The saving in a year, less the generator's yearly cost, if one is given.
        best_capacity_kw: Where that is highest, or the bill lowest. 0 means no generator pays.
    """

    policy: str
    track: str
    bill: list[float]
    saving: list[float | None]
    net_yearly_saving: list[float] | None
    best_capacity_kw: float


class Sizing(Section):
    """A sweep of generator capacity.

    Attributes:
        critical_capacity_kw: The highest of the months' critical capacities.
        bed_worsens_kw: The spans of capacity over which more of it raises BED's bill.
    """

    site: str
    peak_kw: float
    years: float
    cost_per_kw_year: float | None
    critical_capacity_kw: float
    critical_capacity_by_month_kw: dict[str, float]
    capacities_kw: list[float]
    rows: list[Curve]
    bed_worsens_kw: list[tuple[float, float]]
    skipped: list[Omission]
    failed: list[Omission]
    notes: list[str]


def critical_capacity(cycle: BillingCycle) -> float:
    """The capacity past which the optimum's peak stops falling: section III-D of the paper.

    More can still pay in slots where the grid is dearer than the generator.
    """
    level_kw = break_even_level(cycle.demand_kw, cycle.premium, cycle.demand_charge)
    return max(float(cycle.demand_kw.max()) - max(level_kw, cycle.initial_peak_kw), 0.0)


def size_generator(
    site: "Site",
    policies: Any = None,
    *,
    capacities_kw: Sequence[float] | None = None,
    steps: int = 20,
    cost_per_kw_year: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sizing:
    """Score policies at each capacity: by default, `steps` of them up to the highest demand."""
    peak_kw = float(site.demand_kw.max())
    if cost_per_kw_year is not None:
        cost_per_kw_year = number("cost_per_kw_year", cost_per_kw_year)
    if capacities_kw is None:
        capacities_kw = np.linspace(0, peak_kw, whole_number("steps", steps, 1) + 1)[1:].tolist()
    capacities = sorted({number("capacities_kw", kw) for kw in capacities_kw} - {0.0})
    if not capacities:
        raise InputError("There is no capacity above zero to try. Does the site have any demand?")
    entrants = entrants_of(SIZING_POLICIES if policies is None else policies)

    tasks = [(entrants, site.with_capacity(kw).suite) for kw in capacities]
    score = partial(rank, seed=seed, workers=Workers())
    results = Workers(jobs, scheduler, progress).map(score, tasks)
    boards = [result.board for result in results]
    omitted = {o.policy: o for board in reversed(boards) for o in (*board.skipped, *board.failed)}
    failed = {o.policy for board in boards for o in board.failed}

    years = len(site.demand_kw) * site.slot.total_seconds() / 3600 / HOURS_A_YEAR
    unlimited = site.with_capacity(peak_kw).suite
    critical = {m.label: critical_capacity(c) for m, c in zip(site.months, unlimited, strict=True)}
    step_kw = np.diff([0.0, *capacities]).max()
    notes = [f"Sizes are tried {step_kw:,.1f} kW apart. For a finer answer, raise --steps."]
    notes += unlimited.notes
    if cost_per_kw_year is not None and abs(years - round(years)) > 0.02 * max(round(years), 1):
        notes.append(f"Yearly figures are scaled from {365.25 * years:.0f} days of data.")
    return Sizing(
        site=site.name,
        peak_kw=peak_kw,
        years=years,
        cost_per_kw_year=cost_per_kw_year,
        critical_capacity_kw=max(critical.values()),
        critical_capacity_by_month_kw=critical,
        capacities_kw=capacities,
        rows=[
            _curve(e.name, boards, capacities, results[0].grid_only_bill, years, cost_per_kw_year)
            for e in entrants
            if e.name not in omitted
        ],
        bed_worsens_kw=_rising_spans(capacities, [result.bed_bill for result in results]),
        skipped=[o for o in omitted.values() if o.policy not in failed],
        failed=[o for o in omitted.values() if o.policy in failed],
        notes=notes,
    )


def _curve(
    name: str,
    boards: list[Leaderboard],
    capacities: list[float],
    grid_only_bill: float,
    years: float,
    cost: float | None,
) -> Curve:
    rows = [board[name] for board in boards]
    net = [
        (grid_only_bill - row.bill) / years - (cost or 0.0) * kw
        for row, kw in zip(rows, capacities, strict=True)
    ]
    # Of sizes that do equally well but for rounding, the smallest.
    best = int(np.argmax(np.array([0.0, *net]) >= max(0.0, *net) - 1e-9 * abs(grid_only_bill)))
    return Curve(
        policy=name,
        track=rows[0].track,
        bill=[row.bill for row in rows],
        saving=[row.saving for row in rows],
        net_yearly_saving=None if cost is None else net,
        best_capacity_kw=[0.0, *capacities][best],
    )


def _rising_spans(capacities: list[float], bills: list[float]) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    for (smaller, before), (larger, after) in pairwise(zip(capacities, bills, strict=True)):
        if after > before + 1e-9 * abs(before):
            start = spans.pop()[0] if spans and spans[-1][1] == smaller else smaller
            spans.append((start, larger))
    return spans
