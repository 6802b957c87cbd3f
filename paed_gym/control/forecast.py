"""The rest of a cycle as each past week would have it, and the levels that its buckets give.

These functions serve inference as they stand, and training through Numba, so they stay within the
part of NumPy that Numba compiles, but for three that `forecast_loops.py` has as loops. The
buckets are read from histograms of premium by height, so that one pass serves every forecast.
"""

from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats

BINS = 128
WEEKS = 4
HISTORY_DAYS = 7 * WEEKS

# `recall`'s defaults, chosen on the validation suites with scripts/choose_recall.py.
CAUTION = 1.0
HALF_LIFE_DAYS = 10.0
RISK = 0.75

ROUNDING = 1.0 + 1e-9  # a demand within this factor of a peak does not pass it


class Forecasts(NamedTuple):
    """What each forecast, the newest first, pours into each charge's bucket at or above each bin.

    Attributes:
        premium: By forecast, then by charge and bin together.
        forced: The same shape: 1 where capacity cannot keep the draw under the bin, else 0.
        days: How far back each forecast was taken from.
        top_kw: The height of the highest bin, which is the highest demand in memory.
    """

    premium: Floats
    forced: Floats
    days: Floats
    top_kw: float


@compiled
def slots_in(terms: TermArrays, hours: float) -> int:
    """Return the slots in a span of time, and at least one."""
    return max(int(hours / terms.slot_hours + 0.5), 1)


@compiled
def mean_of(values: Floats, first: int, end: int) -> float:
    """Return the mean of a span, or of what there is of it."""
    end = max(min(end, len(values)), 1)
    first = min(max(first, 0), end - 1)
    return values[first:end].sum() / (end - first)


@compiled
def shift(demand_kw: Floats, span: int, period: int) -> float:
    """Return the mean demand of the last slots, less that of the same slots a period earlier."""
    end = len(demand_kw)
    first = max(end - span, period)
    if first >= end:
        return 0.0
    return mean_of(demand_kw, first, end) - mean_of(demand_kw, first - period, end - period)


@compiled
def periods_in(terms: TermArrays, readings: int) -> tuple[int, int]:
    """Return the slots after which so many readings repeat, and how many forecasts they give."""
    week, day = slots_in(terms, 168.0), slots_in(terms, 24.0)
    period = week if readings >= week else min(day, readings)
    return period, min((readings + period - 1) // period, WEEKS if period == week else 7)


@allocating
def forecast(terms: TermArrays, demand_kw: Floats, price: Floats, index: int) -> Forecasts:
    """Return forecasts of the slots from `index` on, from readings that end with that slot's.

    A slot is taken to repeat the same time of each past week, at the price of the latest. With
    under a week of readings it repeats the time of day, and with under a day all of them in turn.
    """
    readings = len(demand_kw)
    period, count = periods_in(terms, readings)

    # Slots that share a charge and a time in the period are poured together.
    charge, ages, repeats = groups_of(terms.innermost[index:], period, len(terms.rates))
    latest, top_kw = readings - 1 - ages, max(demand_kw.max(), 1e-9)
    heights = periods_back(demand_kw, latest, period, count) / top_kw

    hours, prices, charges = terms.slot_hours * repeats, price[latest], len(terms.rates)
    premium, poured = np.zeros((count, charges * (BINS + 2))), np.zeros(len(ages))
    for step in range(terms.steps):
        whole = hours * np.maximum(terms.costs[step] - prices, 0.0)
        lower = terms.starts_kw[step] / top_kw
        premium += at_or_above(heights, lower, whole - poured, charge, charges)
        poured = whole
    forced = np.zeros(premium.shape)
    if top_kw > terms.capacity_kw:
        lower = terms.capacity_kw / top_kw
        forced = np.minimum(at_or_above(heights, lower, np.ones(len(ages)), charge, charges), 1.0)
    days = np.arange(count, dtype=np.float64) * (period * terms.slot_hours / 24.0)
    return Forecasts(premium, forced, days, top_kw)


@allocating
def prices_ahead(terms: TermArrays, price: Floats, ahead: Floats) -> Floats:
    """Return prices from now on: last week's, unless the day before foretold today better."""
    readings, day, week = len(price), slots_in(terms, 24.0), slots_in(terms, 168.0)
    period = min(day, readings)
    if readings >= week + day:
        miss = 0.0
        for t in range(readings - day, readings):
            miss += abs(price[t] - price[t - week]) - abs(price[t] - price[t - day])
        period = day if miss > 0.0 else week
    ahead[0] = price[-1]
    for t in range(1, len(ahead)):
        ahead[t] = price[readings - 1 - period + t] if t <= period else ahead[t - period]
    return ahead


@allocating
def expected_prices(terms: TermArrays, price: Floats, known: int, slots: int) -> Floats:
    """Return the same for so many slots, where the last `known` prices are those of later ones."""
    expected, now = np.empty(max(slots, known + 1)), len(price) - 1 - known
    for t in range(known):
        expected[t] = price[now + t]
    if slots > known:
        prices_ahead(terms, price, expected[known:])
    return expected[:slots]


def groups_of(innermost: Any, period: int, charges: int) -> tuple[Any, Any, Any]:
    """Return each charge and age among some slots, and how many slots have both.

    A slot's age is how long before the first of them its time in the period was last seen.
    """
    ages = np.tile(-np.arange(period) % period, len(innermost) // period + 1)[: len(innermost)]
    repeats = np.bincount(innermost * period + ages)
    groups = repeats.nonzero()[0]
    return *np.divmod(groups, period), repeats[groups]


def periods_back(demand_kw: Floats, latest: Any, period: int, count: int) -> Floats:
    """Return some readings, and in each further row those a period earlier, or else the latest."""
    earlier = latest - period * np.arange(count)[:, None]
    return demand_kw[np.where(earlier < 0, latest, earlier)]


def at_or_above(
    heights: Floats, lower: float, amounts: Floats, charge: Any, charges: int
) -> Floats:
    """Return, by row of heights and charge, the amounts at or above each bin from 1 down to 0.

    The heights are first lowered. A charge's first column is above them all, and its last, which
    is never read, takes those of 0 or less.
    """
    count = len(heights)
    bins = np.minimum((1.0 + lower - heights) * BINS + 1.0, BINS + 1.0).astype(np.int64)
    bins += (np.arange(count)[:, None] * charges + charge) * (BINS + 2)
    totals = np.bincount(bins.ravel(), np.tile(amounts, count), count * charges * (BINS + 2))
    return totals.reshape(-1, BINS + 2).cumsum(axis=1).reshape(count, -1)


@allocating
def levels_of(
    terms: TermArrays, ahead: Forecasts, weights: Floats, risks: Floats, owed_kw: Floats
) -> tuple[Floats, Floats]:
    """Return each bucket's level in kW, for each row of weights on the forecasts.

    Also how full each bucket is above its peak owed. `risks` weighs the forced peaks, each of
    which pours the rates of its charge and those around it. Both results have a row for each
    charge. A level may lie under the peak owed.
    """
    charges, cases = len(terms.rates), len(weights)
    poured = (weights @ ahead.premium).reshape(cases, charges, BINS + 2)
    forced = (risks @ ahead.forced).reshape(cases, charges, BINS + 2)
    levels_kw, fills = np.full((charges, cases), np.inf), np.zeros((charges, cases))
    for k in terms.inside_out:
        room, around = terms.rates[k], rate_on(terms, k)
        sums = poured[:, k] + around * forced[:, k]
        owed_bin = min(max(int((1.0 - owed_kw[k] / ahead.top_kw) * BINS + 0.5), 0), BINS)
        if room > 0.0:
            levels_kw[k], fills[k] = ahead.top_kw * crossings(sums, room), sums[:, owed_bin] / room
        if k:
            # Under its peak owed a bucket is full already, so everything spills.
            sums[:, : owed_bin + 1] = np.maximum(sums[:, : owed_bin + 1] - room, 0.0)
            poured[:, terms.parents[k]] += sums
    return levels_kw, fills


@allocating
def crossings(sums: Floats, room: float) -> Floats:
    """Return, for each row, the height from 0 to 1 at which its sums reach the room, or 0."""
    heights = np.zeros(len(sums))
    for case in range(len(sums)):
        if sums[case, BINS] >= room:
            i = np.searchsorted(sums[case], room)
            before = sums[case, i - 1]
            heights[case] = 1.0 - (i - 1 + (room - before) / (sums[case, i] - before)) / BINS
    return heights


@compiled
def rate_on(terms: TermArrays, charge: int) -> float:
    """Return the rates of a charge and those around it."""
    total = 0.0
    while charge >= 0:
        total += terms.rates[charge]
        charge = terms.parents[charge]
    return total


@allocating
def recency(ahead: Forecasts, half_life_days: float) -> Floats:
    """Return a weight for each forecast. They sum to 1."""
    weights = 0.5 ** (ahead.days / half_life_days)
    return weights / weights.sum()
