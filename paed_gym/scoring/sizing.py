"""How large a site's generator should be."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.schema import Section
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import hindsight_peaks, limits_under
from paed_gym.scoring.board import Omission
from paed_gym.scoring.entrants import entrants_of
from paed_gym.scoring.evaluation import typical_engine_bill
from paed_gym.scoring.run import run_site
from paed_gym.scoring.sweep import BATTERY_POLICIES, Line, even_sizes, sizes_above_zero, sweep
from paed_gym.scoring.sweep import HOURS_A_YEAR as HOURS_A_YEAR
from paed_gym.scoring.table_format import REAL_TRACKS
from paed_gym.scoring.workers import Workers

if TYPE_CHECKING:
    from paed_gym.data.site import Site

SIZING_POLICIES = ("offline", "bed", "pace", "ppo", "ppo-guarded", "recall", "ppo-memory+guard")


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


class TypicalEngine(Section):
    """`recall` with a typical diesel's terms, at the best size of a policy that could run."""

    capacity_kw: float
    net_yearly_saving: float
    without_ramp_limits: bool


class Sizing(Section):
    """A sweep of generator capacity.

    Attributes:
        critical_capacity_kw: The highest of the months' critical capacities.
        bed_worsens_kw: The spans of capacity over which more of it raises BED's bill.
        typical_engine: Where the generator has no engine's terms, what they would leave.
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
    typical_engine: TypicalEngine | None = None


def critical_capacity(cycle: BillingCycle) -> float:
    """The capacity past which the optimum's peaks stop falling: section III-D of the paper.

    More can still pay in slots where the grid is dearer than the generator.
    """
    terms = replace(cycle.terms, capacity_kw=math.inf)
    tree = terms.charges
    peaks_kw = hindsight_peaks(terms, cycle.demand_kw, cycle.price, tree.initial_peaks_kw)
    return max(
        float((cycle.demand_kw - limits_under(cycle.terms, peaks_kw)[tree.innermost]).max()), 0.0
    )


def size_generator(
    site: "Site",
    policies: Any = None,
    *,
    capacities_kw: Sequence[float] | None = None,
    steps: int = 20,
    up_to_kw: float | None = None,
    cost_per_kw_year: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sizing:
    """Score policies at each capacity: by default, `steps` of them up to the highest demand.

    It sweeps the last generator, and a net saving is what that adds to any other equipment.
    """
    peak_kw = float(site.demand_kw.max())
    if cost_per_kw_year is not None:
        cost_per_kw_year = number("cost_per_kw_year", cost_per_kw_year)
    if capacities_kw is None:
        capacities_kw = even_sizes(peak_kw, steps, up_to_kw)
    capacities = sizes_above_zero("capacities_kw", capacities_kw)
    usual = BATTERY_POLICIES if site.battery else SIZING_POLICIES
    without, sites = site.with_capacity(0.0), [*map(site.with_capacity, capacities)]
    entrants = entrants_of(usual if policies is None else policies)
    found = sweep(without, sites, entrants, "grid-only", seed, Workers(jobs, scheduler, progress))

    unlimited = replace(site.with_capacity(peak_kw), battery=None)
    critical = {
        month.label: max(critical_capacity(cycle) - month.fleet.starts_kw[-1], 0.0)
        for month, cycle in zip(unlimited.months, unlimited.suite, strict=True)
    }
    step_kw = np.diff([0.0, *capacities]).max()
    notes = [f"Sizes are tried {step_kw:,.1f} kW apart. For a finer answer, raise --steps."]
    if without.has_generator or site.battery:
        notes.append(
            "Sizes are those of the last generator. A saving is that of all the "
            f"{'equipment' if site.battery else 'generators'}, and a net saving is what the last "
            "generator adds."
        )
    if site.battery:
        notes.append("The critical capacity is that of the site without its battery.")
    if site.generator.engine_terms or site.generator.engine:
        notes.append("The engine's minimum output, no-load cost and start cost grow with its size.")
    if sites[-1].engine:
        notes.append("The critical capacity is that of a generator without an engine's terms.")
    notes += (sites[-1] if site.battery else unlimited).suite.notes
    if cost_per_kw_year is not None:
        notes += found.scaling_notes()
    rows = [_curve(line, capacities, cost_per_kw_year) for line in found.lines.values()]
    typical = None
    if (best := best_curve(rows)) and (size_kw := best.best_capacity_kw):
        sized = sites[capacities.index(size_kw)]
        if (bill := typical_engine_bill(sized)) is not None:
            saving = (
                math.fsum(run.cost for run in run_site("recall", without.suite)) - bill
            ) / found.years
            typical = TypicalEngine(
                capacity_kw=size_kw,
                net_yearly_saving=saving - (cost_per_kw_year or 0.0) * size_kw,
                without_ramp_limits=sized.suite[0].terms.is_slow,
            )
    return Sizing(
        site=site.name,
        peak_kw=peak_kw,
        years=found.years,
        cost_per_kw_year=cost_per_kw_year,
        critical_capacity_kw=max(critical.values()),
        critical_capacity_by_month_kw=critical,
        capacities_kw=capacities,
        rows=rows,
        typical_engine=typical,
        bed_worsens_kw=_rising_spans(capacities, [each.bed_bill for each in found.rankings]),
        skipped=found.skipped,
        failed=found.failed,
        notes=notes,
    )


def best_curve(rows: Sequence[Curve]) -> Curve | None:
    """Of the policies that could really run, the one that gains most at its best size."""
    real = [row for row in rows if row.track in REAL_TRACKS]
    return max(real, key=lambda row: max(row.net_yearly_saving or [-min(row.bill)]), default=None)


def _curve(line: Line, capacities: list[float], cost: float | None) -> Curve:
    net = line.net_yearly_saving(np.multiply(cost or 0.0, capacities))
    best = line.best(net)
    return Curve(
        policy=line.rows[0].policy,
        track=line.rows[0].track,
        bill=[row.bill for row in line.rows],
        saving=[row.saving for row in line.rows],
        net_yearly_saving=None if cost is None else net,
        best_capacity_kw=0.0 if best is None else capacities[best],
    )


def _rising_spans(capacities: list[float], bills: list[float]) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    for (smaller, before), (larger, after) in pairwise(zip(capacities, bills, strict=True)):
        if after > before + 1e-9 * abs(before):
            start = spans.pop()[0] if spans and spans[-1][1] == smaller else smaller
            spans.append((start, larger))
    return spans
