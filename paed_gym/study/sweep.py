"""One site scored with a piece of equipment at several sizes."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from paed_gym.common.checks import number, whole_number
from paed_gym.common.errors import InputError
from paed_gym.scoring.entrants import Entrant, entrants_of
from paed_gym.scoring.ranking import rank
from paed_gym.scoring.workers import Workers
from paed_gym.site.site import Site
from paed_gym.study.appraisal import Costs, Purchase
from paed_gym.study.contenders import usual_policies
from paed_gym.study.scope import Scope
from paed_gym.study.sizing_result import Sizing, size_grid
from paed_gym.study.sizing_summary import Equipment, Trial, sizing_of

MOST_SIZES = 200
_HALVINGS = 2  # of the step on each side of the best size


def sweep(
    equipment: Equipment,
    site: Site,
    policies: Any,
    sizes_kw: Iterable[float] | None,
    steps: int,
    hours: Iterable[float] = (),
    cost_per_kwh_year: float | None = None,
    /,
    *,
    up_to_kw: float | None = None,
    cost_per_kw_year: float | None = None,
    purchase: Purchase | dict[str, float] | None = None,
    score_from: date | str | None = None,
    past_peaks: Any = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sizing:
    """Return the sizing of some equipment. `size_generator` describes the arguments."""
    scope = Scope(site, score_from, past_peaks, in_whole_months=True)
    without = replace(scope, whole=equipment.at_size(site, 0.0, 0.0))
    costs = Costs.checked(cost_per_kw_year, cost_per_kwh_year, purchase, equipment.has_energy)
    hours = _above_zero("hours", hours, 1) if equipment.has_energy else []
    halvings, name = 0, "powers_kw" if equipment.has_energy else "capacities_kw"
    if sizes_kw is None:
        _check_count("steps", whole_number("steps", steps, 1), len(hours))
        top_kw = equipment.peak_multiple * without.site.peak_kw
        top_kw = top_kw if up_to_kw is None else number("up_to_kw", up_to_kw, strict=True)
        sizes_kw, halvings = np.linspace(0, top_kw, steps + 1), _HALVINGS * (steps > 1)
        sizes_kw = sizes_kw[1:]
    sizes_kw = _above_zero(name, sizes_kw, len(hours))

    if policies is None:
        sized_site = equipment.at_size(site, sizes_kw[0], 1.0)
        policies = usual_policies(sized_site) if sized_site.is_dispatched else ["grid-only"]
    entrants, trials = entrants_of(policies), dict[tuple[float, float], Trial]()
    has_first_year = bool(costs.purchase and any(m.ratchet.ages for m in without.usual.months))
    tasks = {(0.0, 0.0): (_entrants_without(equipment, without.site, entrants), without)}
    while True:
        for kw, duration in size_grid(sizes_kw, hours):
            sized = replace(scope, whole=equipment.at_size(site, kw, kw * duration))
            tasks.setdefault((kw, duration), (entrants, sized))
        waiting = [size for size in tasks if size not in trials]
        workers = Workers(jobs, scheduler, _after(len(trials), progress))
        work = partial(_trial, seed=seed, has_first_year=has_first_year)
        trials |= zip(waiting, workers.map(work, [tasks[size] for size in waiting]), strict=True)
        sizing = sizing_of(equipment, scope, entrants, sizes_kw, hours, costs, trials)
        if not (halvings and sizing.best_sizes_kw):
            break
        sizes_kw, halvings = _finer(sizes_kw, sizing.best_sizes_kw), halvings - 1
    bed_bills = [trials[size].usual.bed_bill for size in size_grid(sizes_kw, hours)]
    return sizing.model_copy(update=equipment.findings(sizing, scope.site, bed_bills))


def _trial(entrants: list[Entrant], scope: Scope, seed: int, has_first_year: bool) -> Trial:
    scope = replace(scope)  # a copy, whose months are let go of afterwards
    suites = (scope.usual, scope.first_year) if has_first_year else (scope.usual,)
    rankings = [rank(entrants, suite, seed, Workers())._replace(runs={}) for suite in suites]
    return Trial(rankings[0], rankings[-1])


def _after(earlier: int, progress: Any) -> Any:
    """Return a `progress` that also counts some earlier tasks."""
    if not callable(progress):
        return progress
    return lambda done, total: progress(earlier + done, earlier + total)


def _finer(sizes_kw: list[float], best_kw: set[float]) -> list[float]:
    """Return the sizes, and those halfway from each of the best to its neighbours."""
    edges_kw = [0.0, *sizes_kw, sizes_kw[-1]]
    places = (sizes_kw.index(kw) + 1 for kw in best_kw)
    halves = ((edges_kw[i] + edges_kw[j]) / 2 for i in places for j in (i - 1, i + 1))
    return sorted({*sizes_kw, *halves})


def _above_zero(name: str, sizes: Iterable[float], each: int) -> list[float]:
    """Return the sizes to try, each once and in order."""
    sizes = [*islice(sizes, MOST_SIZES + 1)]
    _check_count(name, len(sizes), each)
    if found := sorted({number(name, size) for size in sizes} - {0.0}):
        return found
    raise InputError(f"{name} has no size above zero to try. Give one, or check the site's demand.")


def _check_count(name: str, count: int, hours: int) -> None:
    if count * max(hours, 1) > MOST_SIZES:
        for_each = (
            f", which is {MOST_SIZES // hours} for each of {hours} `hours`" if hours > 1 else ""
        )
        raise InputError(f"{name} must give at most {MOST_SIZES} sizes{for_each}.")


def _entrants_without(equipment: Equipment, without: Site, asked: list[Entrant]) -> list[Entrant]:
    """Return the policies to score on the site without the equipment."""
    entrants = entrants_of(["grid-only"])
    if without.is_dispatched:
        entrants += [*entrants_of([equipment.stand_in]), *asked]
    return [*{entrant.name: entrant for entrant in entrants}.values()]
