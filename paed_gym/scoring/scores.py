"""Every entrant's outcome on every cycle of a suite, spread over workers."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from paed_gym.control.guard import carries
from paed_gym.control.protocol import Policy, Track, bound_of, history_of, note_of, track_of
from paed_gym.data.suite import Month, Stretch, Suite
from paed_gym.model.optimum import Optimum, keep_optimum
from paed_gym.scoring.entrants import Entrant, Setback, attempt
from paed_gym.scoring.outcome import Outcome, expected_outcome, stretch_outcomes
from paed_gym.scoring.run import noting_cycle
from paed_gym.scoring.workers import Workers


class Scores(NamedTuple):
    """One policy on some of a suite's cycles, which are at these positions in it."""

    track: Track
    is_carried: bool
    note: str
    positions: Sequence[int]
    outcomes: Sequence[Outcome]
    bounds: Sequence[float | None]

    @property
    def bill(self) -> float:
        """The total of the bills."""
        return math.fsum(outcome.bill for outcome in self.outcomes)


def score_all(
    entrants: list[Entrant], suite: Suite, seed: int, workers: Workers
) -> list[Scores | Setback]:
    """Each entrant's scores in the suite's order. A policy that is named twice is played once."""
    distinct = {entrant.make: entrant for entrant in entrants}
    scores = dict(zip(distinct, _score([*distinct.values()], suite, seed, workers), strict=True))
    return [scores[entrant.make] for entrant in entrants]


def _score(
    entrants: list[Entrant], suite: Suite, seed: int, workers: Workers
) -> list[Scores | Setback]:
    """There is one task a cycle, so that each optimum is found once.

    A policy whose months depend on earlier ones then gets one task for each stretch of them, with
    the optima that were slow.
    """
    parts: list[list[Any]] = [[None] for _ in entrants]
    if not suite.ratchets:
        tasks = [(entrants, month, seed, i) for i, month in enumerate(suite.months)]
        optima, scores = zip(*workers.map(_score_month, tasks), strict=True)
        parts = [list(own) for own in zip(*scores, strict=True)]
        for cycle, best in zip(suite, optima, strict=True):
            if best:
                keep_optimum(cycle, best)
    waiting = [i for i, own in enumerate(parts) if None in own]
    if waiting:
        works = [partial(_score_stretch, stretch, seed) for stretch in suite.stretches]
        results = iter(workers.map(attempt, [(entrants[i], w) for i in waiting for w in works]))
        for i in waiting:
            parts[i] = [next(results) for _ in works]
    return [_joined(own) for own in parts]


def _score_month(
    entrants: list[Entrant], month: Month, seed: int, position: int
) -> tuple[Optimum | None, list[Scores | Setback | None]]:
    def score(policy: Policy) -> Scores | None:
        if history_of(policy) or carries(policy):
            return None
        with noting_cycle(month.cycle, position):
            outcome = expected_outcome(policy, month, [seed, position])
            return _scores(policy, [position], [month], [outcome])

    with noting_cycle(month.cycle, position):
        best = month.best if month.cycle.terms.needs_programme and not month.tiers else None
    return best, [attempt(entrant, score) for entrant in entrants]


def _score_stretch(stretch: Stretch, seed: int, policy: Policy) -> Scores:
    positions, months, _ = zip(*stretch, strict=True)
    return _scores(policy, positions, months, stretch_outcomes(policy, stretch, seed))


def _scores(
    policy: Policy, positions: Sequence[int], months: Sequence[Month], outcomes: list[Outcome]
) -> Scores:
    # A bound is on the bill at marginal rates, which is not the bill of a month with tiers.
    bounds = [
        None if tiers else bound_of(policy, cycle.terms, float(cycle.demand_kw.max()))
        for cycle, tiers in months
    ]
    return Scores(track_of(policy), carries(policy), note_of(policy), positions, outcomes, bounds)


def _joined(parts: Sequence[Any]) -> Scores | Setback:
    if setbacks := [part for part in parts if isinstance(part, Setback)]:
        return min(setbacks, key=lambda setback: setback.inapplicable)
    cycles = sorted(cycle for part in parts for cycle in zip(*part[3:], strict=True))
    return Scores(*parts[0][:3], *zip(*cycles, strict=True))
