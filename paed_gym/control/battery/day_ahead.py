"""The next day as the past days most like today, each joined to the latest readings.

Today differs from a past day by some gap. How much of a gap lasts is fitted to the site's own past:
on a noisy load little of the last reading's does, and under the weather much of the last day's.
"""

import math
from typing import NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import like_days
from paed_gym.control.forecast import slots_in
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats

_SPANS = 4  # a gap is measured as its mean over the last slot, hour, four hours and day
_FIT_DAYS, _WEEKLY_DAYS = 4, 12  # the readings that a fit needs, and one to weekly changes
_RIDGE = 0.003  # the pull of a fit towards the usual fading
_RHYTHM = 0.4  # a gap is scaled by this power of the usual one at its time of day
_STRICTNESS = 1.5
# On a peak day a gap lasts longer than the fit says. So the forecasts take turns to keep these
# parts of what it lets fade, for about so many hours.
_DOUBTS, _DOUBT_HOURS = (0.4, 0.9, -0.1), 16.0
# Two high forecasts: one that is highest at once, against which energy is kept, and one that builds
# up over some hours, against which the levels are set.
SPIKE, SURGE = -2, -1


class Persistence(NamedTuple):
    """How a site's gaps last.

    Attributes:
        shares: For each number of slots ahead, the share of each span's gap that is left.
        scales: The usual size of a gap in each slot of the day, counted from the cycle's first.
        change_kw: One number: the typical change of a slot's demand from a week before.
    """

    shares: Floats
    scales: Floats
    change_kw: Floats


def unfitted(terms: TermArrays) -> Persistence:
    """Return the arrays for `fit` to fill."""
    day = slots_in(terms, 24.0)
    return Persistence(np.zeros((day + 2, _SPANS)), np.ones(day), np.zeros(1))


@compiled
def _span(terms: TermArrays, k: int) -> int:
    return max(slots_in(terms, (0.0, 1.0, 4.0, 24.0)[k]), k + 1)


@allocating
def fit(terms: TermArrays, demand_kw: Floats, end: int, fitted: Persistence) -> None:
    """Fit the readings that end before the slot `end`, by least squares. High ones count most."""
    (shares, scales, change_kw), readings, day = fitted, len(demand_kw), len(fitted.scales)
    for t in range(len(shares)):
        fast, slow = math.exp(-t * terms.slot_hours), math.exp(-t * terms.slot_hours / 8.0)
        shares[t, 0], shares[t, 1], shares[t, 2], shares[t, 3] = fast, 0.0, slow - fast, 0.0
    if readings < _FIT_DAYS * day or day < 4:
        change_kw[0] = demand_kw.std()
        return
    lag = 7 * day if readings >= _WEEKLY_DAYS * day else day
    count, low_kw, range_kw = readings - lag, demand_kw.min(), demand_kw.max() - demand_kw.min()
    gaps, sizes, squares = np.empty(count), np.zeros(day), 0.0
    for t in range(count):
        gaps[t] = demand_kw[lag + t] - demand_kw[t]
        sizes[(end - count + t) % day] += abs(gaps[t])
        squares += gaps[t] ** 2
    change_kw[0], near, usual = math.sqrt(squares / count), slots_in(terms, 1.0), sizes.sum() / day
    if not usual:
        return
    for t in range(day):
        size = 0.0
        for other in range(t - near, t + near + 1):
            size += sizes[other % day] / (2 * near + 1)
        scales[t] = (size / usual + 0.05) ** _RHYTHM
    sums, means = np.zeros(count + 1), np.empty((_SPANS, count))
    weighted = np.empty((_SPANS, count))
    for t in range(count):
        gaps[t] /= scales[(end - count + t) % day]
        sums[t + 1] = sums[t] + gaps[t]
        weight = ((max(demand_kw[t], demand_kw[lag + t]) - low_kw) / range_kw) ** 2
        for k in range(_SPANS):
            span = _span(terms, k)
            means[k, t] = (sums[t + 1] - sums[max(t + 1 - span, 0)]) / span
            weighted[k, t] = weight * means[k, t]
    _regress(weighted, means, gaps, shares)


@allocating
def _regress(weighted: Floats, means: Floats, gaps: Floats, shares: Floats) -> None:
    count, products, moments = len(gaps), weighted @ means.T, np.empty(_SPANS)
    ridge = _RIDGE * products[0, 0]
    for k in range(_SPANS):
        products[k, k] += ridge
    inverse = np.linalg.inv(products)
    for t in range(1, len(shares)):
        for k in range(_SPANS):
            moments[k] = weighted[k, : count - t] @ gaps[t:] * count / (count - t)
            moments[k] += ridge * shares[t, k]
        for k in range(_SPANS):
            shares[t, k] = 0.0
            for j in range(_SPANS):
                shares[t, k] += inverse[k, j] * moments[j]


@allocating
def day_ahead(
    terms: TermArrays,
    demand_kw: Floats,
    index: int,
    unread: int,
    fitted: Persistence,
    margin: float,
) -> tuple[Floats, Floats]:
    """Return forecasts of a day from the slot `index` on, and weights that sum to 1.

    The last two are `SPIKE` and `SURGE`, and have no weight.

    Args:
        unread: 1 if the readings end before that slot, and 0 if they end with it.
    """
    (shares, scales, change_kw), now, day = fitted, len(demand_kw) - 1, len(fitted.scales)
    backs, weights = like_days(terms, demand_kw, index, _STRICTNESS)
    count, least_kw, gaps = len(weights), min(demand_kw.min(), 0.0), np.empty(_SPANS)
    rows, last = np.full((count + 2, day), demand_kw[now]), index - unread
    fading = math.exp(-terms.slot_hours / _DOUBT_HOURS)
    for row in range(len(backs)):
        then, total, back = now - backs[row] * day, 0.0, 0
        for k in range(_SPANS):
            while back < min(_span(terms, k), then + 1):
                gap_kw = demand_kw[now - back] - demand_kw[then - back]
                total, back = total + gap_kw / scales[(last - back) % day], back + 1
            gaps[k] = total / back
        doubted = _DOUBTS[row % 3] * gaps[1]
        for t in range(1, day + unread):
            doubted *= fading
            gap = doubted * (1.0 - min(max(shares[t, 0] + shares[t, 1] + shares[t, 2], 0.0), 1.0))
            for k in range(_SPANS):
                gap += shares[t, k] * gaps[k]
            rows[row, t - unread] = max(
                demand_kw[then + t] + scales[(last + t) % day] * gap, least_kw
            )
    chances = np.zeros(count + 2)
    for row in range(count):
        chances[row] = weights[row] / weights.sum()
    _add_high_ones(terms, rows, chances, unread, margin * change_kw[0])
    return rows, chances


@compiled
def _add_high_ones(
    terms: TermArrays, rows: Floats, chances: Floats, unread: int, margin_kw: float
) -> None:
    """Write the forecasts that go beyond what the past days had, from their mean and spread."""
    for t in range(rows.shape[1]):
        mean_kw = squares = 0.0
        for row in range(len(rows) - 2):
            mean_kw += chances[row] * rows[row, t]
        for row in range(len(rows) - 2):
            squares += chances[row] * (rows[row, t] - mean_kw) ** 2
        spread_kw, hours = math.sqrt(squares), (t + unread) * terms.slot_hours
        spike, surge = 1.0 + 2.0 * math.exp(-hours / 3.0), 1.0 - math.exp(-hours / 2.0)
        rows[SPIKE, t] = mean_kw + 0.5 * spread_kw + spike * margin_kw
        rows[SURGE, t] = mean_kw + surge * (1.5 * spread_kw + 0.75 * margin_kw)
