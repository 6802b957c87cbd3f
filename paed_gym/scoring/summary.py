"""A policy's scores on every cycle, summed up as its row."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from paed_gym.model.bill import competitive_ratio
from paed_gym.model.cycle import Floats
from paed_gym.scoring.entrants import Setback
from paed_gym.scoring.results import ratio_of
from paed_gym.scoring.rows import MEANS, CycleResult, Figures, Row
from paed_gym.scoring.scores import Scores
from paed_gym.scoring.statistics import site_interval
from paed_gym.site.suite import Suite

_APART = "saving", "peak_kw"  # neither sums nor means over the cycles


def row_of(name: str, scores: Scores, suite: Suite, grid_only: Scores, bed: Any, base: Any) -> Row:
    """Return the row, beside the scores of `grid-only`, and any of BED and of a baseline."""
    results, slots = scores.results, [suite.months[i].cycle.slots for i in scores.positions]
    sites, ratios = [result.site for result in results], _ratios(scores)
    columns = {key: [getattr(result, key) for result in results] for key in Figures.model_fields}
    totals: Any = {key: math.fsum(values) for key, values in columns.items() if key not in _APART}
    totals |= {key: float(np.average(columns[key], weights=slots)) for key in MEANS}
    if not totals["generator_hours"]:  # a price means nothing to a policy that never runs
        totals["hour_price"] = 0.0
    differences, from_base = ratios - _ratios(bed), ratios - _ratios(base)
    most = grid_only.bill - math.fsum(result.optimal_bill for result in results)
    bounds = [bound for bound in scores.bounds if bound is not None]
    is_bounded = len(bounds) == len(results) and not totals["optimal_gap"]
    return Row(
        policy=name,
        track=scores.track,
        stopped_early=scores.stopped_early,
        mean_ratio=_of_defined(np.mean, ratios),
        worst_ratio=_of_defined(np.max, ratios),
        saving=saving(scores.bill, grid_only.bill),
        share=(grid_only.bill - scores.bill) / most if most > 1e-9 * abs(grid_only.bill) else None,
        bound=max(bounds) if is_bounded else None,
        bound_scope=("site" if scores.is_carried else "month") if is_bounded else None,
        worst_site_ratio=_of_defined(np.max, _site_ratios(results, sites)),
        mean_ratio_interval=site_interval(ratios, sites),
        difference_from_bed=_of_defined(np.mean, differences),
        difference_interval=site_interval(differences, sites),
        difference_from_baseline=_of_defined(np.mean, from_base),
        baseline_interval=site_interval(from_base, sites),
        undefined_ratios=int(np.isnan(ratios).sum()),
        peak_kw=max(columns["peak_kw"]),
        **totals,
        cycles=tuple(
            result.model_copy(update={"saving": saving(result.bill, without.bill)})
            for result, without in zip(results, grid_only.results, strict=True)
        ),
    )


def _ratios(scores: Scores | Setback | None) -> Floats:
    """Each cycle's ratio, or NaN for a policy that has no scores."""
    return np.array([*map(ratio_of, scores.results)] if isinstance(scores, Scores) else math.nan)


def _site_ratios(results: Sequence[CycleResult], sites: list[str]) -> Floats:
    """Each site's total bill over its total least bill."""
    site = np.unique(sites, return_inverse=True)[1]
    bills = np.bincount(site, [result.bill for result in results])
    leasts = np.bincount(site, [result.optimal_bill for result in results])
    return np.array([*map(competitive_ratio, bills, leasts)])


def saving(bill: float, grid_only_bill: float) -> float | None:
    """Return a bill's saving as a fraction of the `grid-only` bill, if that is positive."""
    return 1.0 - bill / grid_only_bill if grid_only_bill > 0 else None


def _of_defined(statistic: Callable[[Floats], Any], values: Floats) -> float | None:
    defined = values[~np.isnan(values)]
    return float(statistic(defined)) if len(defined) else None
