"""Every entrant's result on every cycle of a suite, spread over workers."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from paed_gym.control.guard import carries
from paed_gym.control.protocol import (
    Policy,
    Track,
    bound_of,
    history_of,
    layers_of,
    note_of,
    track_of,
)
from paed_gym.interop.isolation import Watch
from paed_gym.model.optimum import Optimum, keep_optimum
from paed_gym.scoring.entrants import Entrant, Setback, attempt, entrants_of
from paed_gym.scoring.results import Scored, against, as_one, expected_result, timeline_results
from paed_gym.scoring.rows import CycleResult
from paed_gym.scoring.workers import Workers
from paed_gym.site.month import Month
from paed_gym.site.record import Run
from paed_gym.site.suite import Suite
from paed_gym.site.timeline import Timeline, noting_cycle


class Scores(NamedTuple):
    """One policy on some of a suite's cycles, which are at these positions in it.

    Attributes:
        leaks: The policy's attributes in which state passed from one cycle to another.
    """

    track: Track
    is_carried: bool
    note: str
    stopped_early: bool
    positions: Sequence[int]
    results: Sequence[CycleResult]
    bounds: Sequence[float | None]
    runs: Sequence[Run | None]
    leaks: Sequence[str] = ()

    @property
    def bill(self) -> float:
        """The total of the bills."""
        return math.fsum(result.bill for result in self.results)


def score_all(
    entrants: list[Entrant], suite: Suite, seed: int, workers: Workers
) -> list[Scores | Setback]:
    """Return each entrant's scores on the scored cycles.

    A policy that is named twice is played once.
    """
    offline = entrants_of(["offline"]) if suite.is_joined else []
    distinct = {entrant.make: entrant for entrant in (*offline, *entrants)}
    scores = dict(zip(distinct, _score([*distinct.values()], suite, seed, workers), strict=True))
    if offline:
        least = scores[offline[0].make]
        if isinstance(least, Setback):
            raise RuntimeError(f"offline failed: {least.reason}")
        scores = {make: _beside(found, least, suite) for make, found in scores.items()}
    return [scores[entrant.make] for entrant in entrants]


def _beside(scores: Scores | Setback, least: Scores, suite: Suite) -> Scores | Setback:
    """Ratios to the least bill of the whole run: by month, or in a suite of runs by site."""
    if isinstance(scores, Setback):
        return scores
    pairs = zip(scores.results, least.results, strict=True)
    results = [against(ours, best.bill, best.optimal_gap) for ours, best in pairs]
    scores = scores._replace(results=results, is_carried=scores.is_carried or suite.is_tied)
    if not suite.sites:
        return scores
    sites = [[*group] for _, group in groupby(range(len(results)), lambda i: results[i].site)]
    bounds: Any = [[scores.bounds[i] for i in site] for site in sites]
    return scores._replace(
        positions=[scores.positions[site[0]] for site in sites],
        results=[as_one([results[i] for i in site]) for site in sites],
        bounds=[None if None in monthly else max(monthly) for monthly in bounds],
    )


def _score(
    entrants: list[Entrant], suite: Suite, seed: int, workers: Workers
) -> list[Scores | Setback]:
    """There is one task a cycle, so that each optimum is found once.

    A policy whose months depend on earlier ones then gets one task for each timeline, with
    the optima that were slow.
    """
    parts: list[list[Any]] = [[None] for _ in entrants]
    scored = suite.scored
    if not suite.is_chained:
        tasks = [(entrants, suite.months[i], seed) for i in scored]
        optima, scores = zip(*workers.map(_score_month, tasks), strict=True)
        parts = [list(column) for column in zip(*scores, strict=True)]
        for position, best in zip(scored, optima, strict=True):
            if best:
                keep_optimum(suite.months[position].cycle, best)
    waiting = [i for i, part in enumerate(parts) if None in part]
    if waiting:
        timelines, kept = suite.timelines, set(scored)
        jobs = [(entrants[i], timeline, seed, kept) for i in waiting for timeline in timelines]
        results = iter(workers.map(_score_timeline, jobs))
        for i in waiting:
            parts[i] = [next(results) for _ in timelines]
    return [_joined(part) for part in parts]


def _score_month(
    entrants: list[Entrant], month: Month, seed: int
) -> tuple[Optimum | None, list[Scores | Setback | None]]:
    cycle, position = month.cycle, month.position

    def score(policy: Policy) -> Scores | None:
        if history_of(policy) or carries(policy):
            return None
        with noting_cycle(cycle, position):
            result = expected_result(policy, month, [seed, position])
            bound = bound_of(policy, cycle.terms, float(cycle.demand_kw.max()))
        return _scores(policy, [position], [Scored(result, bound)])

    with noting_cycle(cycle, position):
        best = month.best if cycle.terms.needs_programme else None
    return best, [_watched(entrant, score, month) for entrant in entrants]


def _score_timeline(entrant: Entrant, timeline: Timeline, seed: int, scored: set[int]) -> Any:
    def score(policy: Policy) -> Scores:
        positions = [month.position for month in timeline.months if month.position in scored]
        return _scores(policy, positions, timeline_results(policy, timeline, seed, scored))

    return _watched(entrant, score, timeline.months[0])


def _watched(entrant: Entrant, score: Callable[[Policy], Any], month: Month) -> Any:
    result = attempt(entrant, score)
    if isinstance(result, Scores) and isinstance(entrant.make, Watch):
        return result._replace(leaks=entrant.make.leaks(month.cycle.terms))
    return result


def _scores(policy: Policy, positions: Sequence[int], scored: Sequence[Scored]) -> Scores:
    columns: Any = [[getattr(scores, key) for scores in scored] for key in Scored._fields]
    is_early = any(getattr(layer, "stopped_early", False) for layer in layers_of(policy))
    return Scores(track_of(policy), carries(policy), note_of(policy), is_early, positions, *columns)


def _joined(parts: Sequence[Any]) -> Scores | Setback:
    if setbacks := [part for part in parts if isinstance(part, Setback)]:
        return min(setbacks, key=lambda setback: setback.inapplicable)
    cycles = sorted(cycle for part in parts for cycle in zip(*part[4:8], strict=True))
    leaks = sorted({name for part in parts for name in part.leaks})
    return Scores._make((*parts[0][:4], *zip(*cycles, strict=True), leaks))
