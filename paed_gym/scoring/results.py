"""From runs to each cycle's result, which for a randomised policy is an expectation."""

import math
from collections.abc import Container, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from paed_gym.control.guard import carries
from paed_gym.control.loop import Seed
from paed_gym.control.protocol import Policy, bound_of, mixture_of
from paed_gym.control.rules.offline import Offline
from paed_gym.interop.isolation import for_one_cycle
from paed_gym.model.battery import gain_kwh
from paed_gym.model.bill import BilledCharge, competitive_ratio, starts_of
from paed_gym.model.cycle import BillingCycle
from paed_gym.policies.registry import resolve_policy
from paed_gym.scoring.rows import LOW_LOAD, MEANS, CycleResult
from paed_gym.scoring.run import run_alone
from paed_gym.site.month import Month
from paed_gym.site.record import Run
from paed_gym.site.timeline import Timeline, noting_cycle

# A random policy's months are sampled together where a charge, a permit or a guard ties them.
SAMPLES = 64


class Scored(NamedTuple):
    """A cycle's result, and the policy's proven bound there. On a site's timeline, its run too."""

    result: CycleResult
    bound: float | None
    run: Run | None = None


def expected_result(policy: Any, cycle: BillingCycle | Month, seed: Seed = 0) -> CycleResult:
    """Return the expectation over a policy's mixture on a lone cycle, or else one seeded run."""
    policy, month = resolve_policy(policy), cycle if isinstance(cycle, Month) else Month(cycle)
    parts = mixture_of(policy, month.cycle.terms) or [(1.0, policy)]
    return _result([(p, run_alone(_copy_of(part), month, seed)) for p, part in parts])


def expected_ratio(policy: Any, cycle: BillingCycle, seed: Seed = 0) -> float:
    """Return the ratio of `expected_result`, or NaN where that is undefined."""
    return ratio_of(expected_result(policy, cycle, seed))


def ratio_of(result: CycleResult) -> float:
    """Return a result's ratio as a number: NaN where it is undefined."""
    return math.nan if result.ratio is None else result.ratio


def timeline_results(
    policy: Policy, timeline: Timeline, seed: int, scored: Container[int]
) -> list[Scored]:
    """Play a timeline, and return the results of its months at the `scored` positions."""
    if type(policy) is Offline:
        best = [run for run in timeline.runs(policy, [seed]) if run.month.position in scored]
        return [_scored([(1.0, run)], 1.0 if _is_least(run) else None, run) for run in best]
    is_random = bool(mixture_of(policy, timeline.months[0].cycle.terms))
    is_tied = carries(policy) or timeline.permit or any(m.is_tied for m in timeline.months)
    samples = SAMPLES if is_random and is_tied else 1
    further = [timeline.runs(policy, [seed, sample]) for sample in range(1, samples)]
    results = []
    for i, (site_run, run) in enumerate(timeline.turns(policy, [seed])):
        if (position := run.month.position) not in scored:
            continue
        runs = [(1 / samples, draw) for draw in (run, *(chain[i] for chain in further))]
        with noting_cycle(run.cycle, position):
            terms, highest_kw = site_run.outlook().terms, float(run.cycle.demand_kw.max())
            if is_random and not is_tied:  # the seeded draws only lead up to the month
                parts = mixture_of(policy, terms)
                if site_run.revisions:  # at each, the policy draws again under the new terms
                    parts = [(1 / SAMPLES, policy)] * SAMPLES
                runs = [
                    (p, site_run.play(_copy_of(part), [seed, position, k]))
                    for k, (p, part) in enumerate(parts)
                ]
            bound = bound_of(policy, terms, highest_kw) if run.is_bounded else None
        results.append(_scored(runs, bound, run))
    return results


def against(result: CycleResult, optimal_bill: float, gap: float) -> CycleResult:
    """Return the same result beside another least bill."""
    ratio = competitive_ratio(result.bill, optimal_bill)
    changes = {"optimal_bill": optimal_bill, "optimal_gap": gap}
    return result.model_copy(update=changes | {"ratio": None if math.isnan(ratio) else ratio})


def as_one(results: Sequence[CycleResult]) -> CycleResult:
    """Return the results of a site's months as that of one run."""
    first, charges = results[0], dict[str, BilledCharge]()
    for billed in (charge for result in results for charge in result.charges):
        _, peak_kw, cost = astuple(charges.get(billed.name, BilledCharge(billed.name, 0.0, 0.0)))
        charges[billed.name] = BilledCharge(
            billed.name, max(peak_kw, billed.peak_kw), cost + billed.cost
        )
    figures = (key for key, value in first if isinstance(value, int | float))
    totals: Any = {
        key: math.fsum(getattr(result, key) or 0.0 for result in results) for key in figures
    }
    totals |= {key: totals[key] / len(results) for key in MEANS}
    totals |= {
        "peak_kw": max(result.peak_kw for result in results),
        "charges": (*charges.values(),),
    }
    totals |= {"cycle": first.site, "initial_peak_kw": first.initial_peak_kw}
    return against(first.model_copy(update=totals), totals["optimal_bill"], totals["optimal_gap"])


def _scored(runs: Sequence[tuple[float, Run]], bound: float | None, first: Run) -> Scored:
    return Scored(_result(runs), bound, first if first.month.coming else None)


def _copy_of(policy: Any) -> Policy:
    return for_one_cycle(resolve_policy(policy))


def _is_least(run: Run) -> bool:
    return run.is_bounded and not run.month.exact and run.cycle.min_price >= 0


def _result(runs: Sequence[tuple[float, Run]]) -> CycleResult:
    """The mean of some runs through one month, each with its probability."""
    weights, run = [weight for weight, _ in runs], runs[0][1]

    def mean(values: Sequence[float]) -> float:
        return values[0] if len(runs) == 1 else math.fsum(np.multiply(values, weights))

    every = [figures_of(run) | _least_beside(run) for _, run in runs]
    charges = [
        BilledCharge(same[0].name, mean([c.peak_kw for c in same]), mean([c.cost for c in same]))
        for same in zip(*(figures.pop("charges") for figures in every), strict=True)
    ]
    means: Any = {key: mean([figures[key] for figures in every]) for key in every[0]}
    name, site = run.cycle.name or str(run.month.position), run.cycle.site
    result = CycleResult(
        cycle=name, site=site, ratio=None, saving=None, charges=tuple(charges), **means
    )
    return against(result, result.optimal_bill, result.optimal_gap)


def _least_beside(run: Run) -> dict[str, float]:
    """On a timeline the run stands in for the least bill, which only the whole run can give."""
    best = run if run.month.coming else run.month.best
    return {"optimal_bill": best.bill.total, "optimal_gap": best.gap}


def figures_of(run: Run) -> dict[str, Any]:
    """Return the fields of a `CycleResult` that rest on one run alone."""
    cycle, month, hours, store = run.cycle, run.month, run.cycle.slot_hours, run.cycle.terms.store
    running = run.generator_kw > cycle.terms.idle_kw
    low = running & (run.generator_kw < LOW_LOAD * cycle.capacity_kw)
    spent_kwh = -float(gain_kwh(store, np.maximum(run.battery_kw, 0.0)).sum())
    return vars(run.bill) | {
        "bill": run.cost,
        "initial_peak_kw": cycle.initial_peak_kw,
        "generator_kwh": hours * float(run.generator_kw.sum()),
        "generator_hours": hours * int(running.sum()),
        "starts": int(starts_of(running, month.ends).sum()),
        "low_load_hours": hours * int(low.sum()),
        "intervention_share": (run.interventions or 0) / cycle.slots,
        "exported_kwh": hours * float(run.export_kw.sum()) if cycle.has_surplus else 0.0,
        "battery_cycles": spent_kwh / store.energy_kwh if spent_kwh else 0.0,
        "hour_price": run.hour_price,
        "stopped_hours": run.stopped_hours,
    }
