"""Scoring policies on cycles and ranking them."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.control.protocol import Policy
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.forecasts import PERFECT, Forecasting
from paed_gym.model.terms import Terms
from paed_gym.policies.registry import default_policies
from paed_gym.scoring import adversary
from paed_gym.scoring.board import Leaderboard
from paed_gym.scoring.entrants import Entrant, Setback, attempt, entrants_of
from paed_gym.scoring.rows import Omission, Row
from paed_gym.scoring.scores import Scores, score_all
from paed_gym.scoring.summary import row_of
from paed_gym.scoring.workers import Workers
from paed_gym.site.suite import Suite
from paed_gym.suites.catalogue import as_suite

ERROR_NOTE = "The forecast track is shown demands that err by {:g} % a day ahead, and less nearer."
FORECASTER_NOTE = "The forecast track is shown the demands that {} makes of the past."
RATCHET_BOUND_NOTE = (
    "Under the ratchet a bound holds for all that the equipment has committed to since its first "
    "day, which includes the floors of the months after the run. The bills here leave those out."
)
LEAK_NOTE = (
    "{}: state outlives reset in {}, which copies of the policy share. If it acts on that, its "
    "score depends on jobs and on earlier runs. Clear it in reset, or make it there."
)


class Ranking(NamedTuple):
    """A leaderboard, and what a report needs besides.

    Attributes:
        bed_bill: BED's, which is found with or without its row, and may be NaN.
        doubts: The notes that say why `offline` is not known to be the least bill.
        runs: On a site's timeline, those of each row, and of `grid-only` and `offline`.
    """

    board: Leaderboard
    bed_bill: float
    doubts: list[str]
    runs: dict[str, Any]


def leaderboard(
    policies: Any = None,
    cycles: Iterable[BillingCycle] | PathLike = "test",
    *,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    attack: bool = False,
    progress: Callable[[int, int], None] | bool | None = None,
    baseline: Any = None,
    forecast_error: float = 0.0,
    forecaster: Any = None,
    warm_up: bool | None = None,
) -> Leaderboard:
    """Score policies on cycles, and rank them by mean competitive ratio.

    Args:
        policies: Names, policies, `observation -> action` functions or Stable-Baselines3 models;
            or a dict of them by row name. By default, the reference policies and shipped agents.
        cycles: Billing cycles, or a name or file for `load_suite`.
        seed: For randomised policies that declare no mixture, and for the adversary.
        jobs, scheduler, progress: As in `Workers`.
        attack: Also let the adversary search for each policy's worst cycle.
        baseline: A row's name or any policy, from which each row gets its paired difference.
        forecast_error: How far off the forecast track's demands are a day ahead, such as 0.05.
            Nearer ones err less. Every policy sees the same errors, which the seed draws.
        forecaster: Show that track what this makes of the past instead. It is `seasonal-naive`, or
            a function of `(past_kw, slots, slot_hours)` that returns the next `slots` demands.
        warm_up: Play each site's first month without scoring it. By default only `@buildings` does.

    A policy that fails or does not apply gets no row, and is listed in `failed` or `skipped`.

    Returns:
        A `Leaderboard`, which prints as a table. `board[name]` is a policy's row, and `to_frame`,
        `plot` and `save` give it in other forms.
    """
    suite, skipped = as_suite(cycles), []
    if policies is None:
        policies = default_policies()
        if not any(month.cycle.terms.is_slow for month in suite.months):
            policies.remove("bed-ramp")
            reason = "The generator has no ramp limits, so it is the same as bed."
            skipped.append(Omission(policy="bed-ramp", reason=reason))
    board = ranking_of(
        policies, suite, seed=seed, jobs=jobs, scheduler=scheduler, attack=attack,
        progress=progress, baseline=baseline, warm_up=warm_up,
        forecasting=Forecasting.checked(forecast_error, forecaster),
    ).board  # fmt: skip
    return board.model_copy(update={"skipped": (*skipped, *board.skipped)})


def ranking_of(
    policies: Any,
    suite: Suite,
    *,
    seed: int = 0,
    attack: bool = False,
    baseline: Any = None,
    forecasting: Forecasting = PERFECT,
    warm_up: bool | None = None,
    **workers: Any,
) -> Ranking:
    """Return the `leaderboard` of some policies, and what was found on the way."""
    seed, label = whole_number("seed", seed), forecasting.label
    warm_up = suite.warm_up if warm_up is None else bool(warm_up)
    pool, suite = Workers(**workers), suite.as_played(warm_up, forecasting, seed)
    if not suite.scored:
        raise InputError("warm_up needs a site with more than one cycle, or nothing is scored.")
    if warm_up and suite.sites:
        raise InputError(f"warm_up is not supported on {suite.name}, which scores whole runs.")
    policies = list(policies) if isinstance(policies, Iterator) else policies
    entrants = entrants_of(policies)
    base = None if baseline is None else _baseline(baseline, policies, entrants, suite)
    ranking = rank(entrants, suite, seed, pool, attack, base)
    error, notes = forecasting.error, list(ranking.board.notes)
    if label:
        notes.append(ERROR_NOTE.format(100 * error) if error else FORECASTER_NOTE.format(label))
    settings = {"forecast_error": error, "forecaster": label, "notes": tuple(notes)}
    return ranking._replace(board=ranking.board.model_copy(update=settings))


def _baseline(baseline: Any, policies: Any, entrants: list[Entrant], suite: Suite) -> Entrant:
    """The entrant that a baseline stands for. One that does not apply is refused at once."""
    given = policies.values() if isinstance(policies, Mapping) else policies
    given = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    named = (
        entrant for entrant in entrants if isinstance(baseline, str) and entrant.name == baseline
    )
    same = (entrant for entrant, policy in zip(entrants, given, strict=True) if policy is baseline)
    base = next(named, None) or next(same, None) or entrants_of([baseline])[0]
    for cycle in {month.cycle.terms.has: month.cycle for month in suite.months}.values():
        rng = np.random.default_rng(0)
        if setback := attempt(base, partial(_reset, cycle.terms, rng)):
            raise InputError(f"baseline is {base.name}, which cannot run here: {setback.reason}")
    return base


def _reset(terms: Terms, rng: np.random.Generator, policy: Policy) -> None:
    policy.reset(terms, rng)


def rank(
    entrants: list[Entrant],
    suite: Suite,
    seed: int,
    workers: Workers,
    attack: bool = False,
    baseline: Entrant | None = None,
) -> Ranking:
    """Return the work of `leaderboard`, once its arguments are settled."""
    seed, played = whole_number("seed", seed), {entrant.name: entrant for entrant in entrants}
    skipped: list[Omission] = []
    failed: list[Omission] = []
    references = [*entrants_of(["grid-only", "bed"]), *([baseline] if baseline else [])]
    references += entrants_of(["offline"]) if suite.is_joined else []
    results = score_all([*references, *entrants], suite, seed, workers)
    grid_only, bed, base = *results[:2], results[2] if baseline else None
    if not isinstance(grid_only, Scores) or (isinstance(bed, Setback) and not bed.inapplicable):
        raise RuntimeError(f"A reference policy failed: {grid_only}, {bed}")
    if baseline and isinstance(base, Setback) and played.get(baseline.name) != baseline:
        failed.append(_omission(baseline.name, base))
    unknowns = suite.doubts
    rows, notes = [], [*dict.fromkeys([*suite.notes, *unknowns])]
    notes += ["Each site's first month is played, but not scored."] * suite.warm_up
    for entrant, result in zip(entrants, results[len(references) :], strict=True):
        if isinstance(result, Setback):
            (skipped if result.inapplicable else failed).append(_omission(entrant.name, result))
            continue
        rows.append(row_of(entrant.name, result, suite, grid_only, bed, base))
        notes += [f"{entrant.name}: {result.note}"] if result.note else []
        if result.leaks:
            notes.append(LEAK_NOTE.format(entrant.name, ", ".join(result.leaks)))
            warnings.warn(notes[-1], stacklevel=3)

    notes += gap_notes(rows, suite.is_joined)
    if any(row.export_credit and (row.bound or 1) > 1 for row in rows):
        notes.append("A bound holds for the bill before export's earnings are taken off.")
    if suite.is_joined and any(m.ratchet.ages for m in suite.months):
        notes += [RATCHET_BOUND_NOTE] * any((row.bound or 1) > 1 for row in rows)
    if attack:
        found = workers.map(_attack, [(played[row.policy], seed) for row in rows])
        for i, ratio in enumerate(found):
            if not isinstance(ratio, Setback):
                rows[i] = rows[i].model_copy(update={"attack_ratio": ratio})
            elif not ratio.inapplicable:
                failed.append(_omission(rows[i].policy, ratio))
    intervals = (row.baseline_interval if baseline else row.difference_interval for row in rows)
    widths = [high - low for low, high in filter(None, intervals) if high - low > 1e-9]
    board = Leaderboard(
        suite=suite.name,
        suite_fingerprint=suite.fingerprint,
        seed=seed,
        rows=tuple(sorted(rows, key=lambda row: (row.mean_ratio or math.inf, row.bill))),
        skipped=tuple(skipped),
        failed=tuple(failed),
        notes=tuple(notes),
        baseline=baseline.name if baseline else None,
        smallest_difference=min(widths) / 2 if widths else None,
        warm_up=suite.warm_up,
        timeline=suite.is_joined,
    )
    named = zip((*references, *entrants), results, strict=True) if suite.is_joined else ()
    runs = {entrant.name: list(found.runs) for entrant, found in named if isinstance(found, Scores)}
    return Ranking(board, bed.bill if isinstance(bed, Scores) else math.nan, unknowns, runs)


def gap_notes(rows: Sequence[Row], is_joined: bool) -> list[str]:
    """Return what to say if the least bill of a timeline, or of any row's cycle, is not proven."""
    unproven = [cycle for row in rows for cycle in row.cycles if cycle.optimal_gap]
    if not unproven:
        return []
    where = f" in {', '.join(sorted({cycle.cycle for cycle in unproven}))}"
    gaps = [(cycle.optimal_gap, cycle.optimal_bill) for cycle in unproven]
    if is_joined:
        where = ""
        gaps = [(row.optimal_gap, sum(cycle.optimal_bill for cycle in row.cycles)) for row in rows]
    most, share = max(gap for gap, _ in gaps), max(gap / (abs(bill) or 1.0) for gap, bill in gaps)
    return [
        f"The search stopped short of a proof{where}. `offline` is the best plan found, and is "
        f"proven to be within {max(most, 0.01):,.2f} ({max(share, 1e-5):.3%}) of the least."
    ]


def _omission(name: str, setback: Setback) -> Omission:
    return Omission(policy=name, reason=setback.reason, traceback=setback.traceback)


def _attack(entrant: Entrant, seed: int) -> float | Setback:
    return attempt(entrant, lambda policy: adversary.attack(policy, seed=seed).ratio)
