"""Forecasts of a battery's site: the next week as past weeks, and the days most like today."""

import math
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating
from paed_gym.control.forecast import WEEKS, prices_ahead, slots_in
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats

HALF_LIFE_DAYS = 14.0
_LIKE_DAYS = 12  # the most past days that serve as forecasts of the next hours
RECENT_HOURS = 3.0  # today is compared with a past day over these


class Scenarios(NamedTuple):
    """Forecasts of some slots, the current one first.

    Attributes:
        demand_kw: A row for each forecast.
        weights: One for each forecast. They sum to 1.
        innermost: Each slot's innermost charge.
    """

    demand_kw: Floats
    weights: Floats
    price: Floats
    innermost: Any


@allocating
def week_ahead(terms: TermArrays, demand_kw: Floats, price: Floats, index: int) -> Scenarios:
    """Return the next week as each past week went, or with less past as its days went in turn."""
    readings, day, week = len(demand_kw), slots_in(terms, 24.0), slots_in(terms, 168.0)
    period = min(week, readings // day * day if readings >= day else readings)
    count, slots = min(readings // period, WEEKS), min(week, terms.slots - index)
    rows, weights = np.empty((count, slots)), np.empty(count)
    for row in range(count):
        weights[row] = 0.5 ** (7.0 * row / HALF_LIFE_DAYS)
        for t in range(slots):
            rows[row, t] = demand_kw[readings - (row + 1) * period + (t + period - 1) % period]
    return scenarios_of(terms, rows, weights, price, index)


@allocating
def like_days(
    terms: TermArrays, demand_kw: Floats, index: int, strictness: float
) -> tuple[Any, Floats]:
    """Return how many days back each of those most like today is, and its weight.

    A day counts more if it is recent, of the same kind, and like today in its last hours. With
    under a day of readings there is none, but there is still one weight.
    """
    readings, day = len(demand_kw), slots_in(terms, 24.0)
    days, recent = (readings - 1) // day, slots_in(terms, RECENT_HOURS)
    misses_kw = np.zeros(days)
    for back in range(days):
        span = min(recent, readings - (back + 1) * day)
        for t in range(readings - span, readings):
            misses_kw[back] += abs((demand_kw[t] - demand_kw[t - (back + 1) * day]) / span)
    likeness, usual_kw = np.zeros(days), misses_kw.sum() / max(days, 1) + 1e-9
    for back in range(days):
        likeness[back] = math.exp(-strictness * misses_kw[back] / usual_kw)
        likeness[back] *= 0.5 ** (back / HALF_LIFE_DAYS)
        likeness[back] *= same_kind(terms, index, back + 1)
    count = min(days, _LIKE_DAYS)
    backs, weights = np.empty(count, np.int64), np.full(max(count, 1), 1.0)
    for row in range(count):
        back = int(likeness.argmax())
        backs[row], weights[row], likeness[back] = back + 1, likeness[back], -1.0
    return backs, weights


@allocating
def scenarios_of(
    terms: TermArrays, rows: Floats, weights: Floats, price: Floats, index: int
) -> Scenarios:
    """Return forecasts of demand, with weights that sum to 1, and the prices to expect."""
    total, slots = weights.sum(), rows.shape[1]
    for row in range(len(weights)):
        weights[row] /= total
    ahead = prices_ahead(terms, price, np.empty(slots))
    return Scenarios(rows, weights, ahead, terms.innermost[index : index + slots])


@allocating
def same_kind(terms: TermArrays, index: int, days_back: int) -> float:
    """Return how far an earlier day is like today: the same weekday, or also at work or at rest."""
    if days_back % 7 == 0:
        return 1.0
    if terms.week_start < 0.0:
        return 0.3
    # Late in the evening, the next day matters more.
    today = int((terms.week_start + index * terms.slot_hours + 3.0) / 24.0)
    return 0.5 if (today % 7 < 5) == ((today - days_back) % 7 < 5) else 0.03
