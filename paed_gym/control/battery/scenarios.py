"""What the next hours and the next week may bring, as the site's past would have them."""

import math
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating
from paed_gym.control.forecast import WEEKS, prices_ahead, slots_in
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats

HALF_LIFE_DAYS = 14.0
NEAR_HOURS = 12.0
NEAR_DAYS = 12  # the most past days that serve as forecasts of the next hours
# Today is compared with a past day over these hours. The mean gap between them then fades slowly,
# and the rest of the present gap fast.
RECENT_HOURS, FADING_HOURS = 3.0, (8.0, 0.7)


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
    """The next week as each past week, or with under a week of readings as their days in turn."""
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
def hours_ahead(
    terms: TermArrays,
    demand_kw: Floats,
    price: Floats,
    index: int,
    fading_hours: tuple[float, float],
) -> Scenarios:
    """The next hours as the past days most like today, each joined to the present demand."""
    readings, day, hours = len(demand_kw), slots_in(terms, 24.0), terms.slot_hours
    slots = min(slots_in(terms, NEAR_HOURS), terms.slots - index)
    days, recent = (readings - 1) // day, slots_in(terms, RECENT_HOURS)
    gaps_kw, misses_kw = np.zeros(days), np.zeros(days)
    for back in range(days):
        span = min(recent, readings - (back + 1) * day)
        for t in range(readings - span, readings):
            gap_kw = (demand_kw[t] - demand_kw[t - (back + 1) * day]) / span
            gaps_kw[back] += gap_kw
            misses_kw[back] += abs(gap_kw)
    likeness, usual_kw = np.zeros(days), misses_kw.sum() / max(days, 1) + 1e-9
    for back in range(days):
        likeness[back] = math.exp(-misses_kw[back] / usual_kw) * 0.5 ** (back / HALF_LIFE_DAYS)
        likeness[back] *= same_kind(terms, index, back + 1)

    count, least_kw = min(days, NEAR_DAYS), min(demand_kw.min(), 0.0)
    lasting = lasting_shares(demand_kw, day, slots) if least_kw else np.ones(slots)
    rows, weights = np.full((max(count, 1), slots), demand_kw[-1]), np.full(max(count, 1), 1.0)
    for row in range(count):
        back = int(likeness.argmax())
        weights[row], likeness[back] = likeness[back], -1.0
        then = readings - 1 - (back + 1) * day
        slow_kw, fast_kw = gaps_kw[back], demand_kw[-1] - demand_kw[then] - gaps_kw[back]
        slow, fast = math.exp(-hours / fading_hours[0]), math.exp(-hours / fading_hours[1])
        for t in range(1, slots):
            slow_kw, fast_kw = slow * slow_kw, fast * fast_kw
            rows[row, t] = max(
                demand_kw[then + t] + lasting[t] * slow_kw + lasting[t] * fast_kw, least_kw
            )
    return scenarios_of(terms, rows, weights, price, index)


@allocating
def lasting_shares(net_kw: Floats, day: int, slots: int) -> Floats:
    """How much of the present gap from a past day can last into each slot.

    A cloud's gap ends with the daylight. So this is how far one past day differs from the next at
    that time, over how far it does at this time. It never rises.
    """
    changes_kw = np.full(slots, 1e-9)
    for then in range(len(net_kw) - 1 - day, day - 1, -day):
        for t in range(slots):
            changes_kw[t] += abs(net_kw[then + t] - net_kw[then + t - day])
    now_kw, share = changes_kw[0], 1.0
    for t in range(slots):
        changes_kw[t] = share = min(share, changes_kw[t] / now_kw)
    return changes_kw


@allocating
def scenarios_of(
    terms: TermArrays, rows: Floats, weights: Floats, price: Floats, index: int
) -> Scenarios:
    """Forecasts of demand, with their weights brought to a sum of 1, and the prices to expect."""
    total, slots = weights.sum(), rows.shape[1]
    for row in range(len(weights)):
        weights[row] /= total
    ahead = prices_ahead(terms, price, np.empty(slots))
    return Scenarios(rows, weights, ahead, terms.innermost[index : index + slots])


@allocating
def same_kind(terms: TermArrays, index: int, days_back: int) -> float:
    """How far an earlier day is of today's kind: the same weekday, or also at work or at rest."""
    if days_back % 7 == 0:
        return 1.0
    if terms.week_start < 0.0:
        return 0.3
    # Late in the evening, the next day matters more.
    today = int((terms.week_start + index * terms.slot_hours + 3.0) / 24.0)
    return 0.5 if (today % 7 < 5) == ((today - days_back) % 7 < 5) else 0.03
