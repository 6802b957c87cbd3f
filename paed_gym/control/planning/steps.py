"""Which step of a charge's fees to stay within."""

import math
from collections.abc import Sequence

import numpy as np

from paed_gym.common.compiling import kernel
from paed_gym.control.battery.values import Market, least_cost
from paed_gym.control.forecast import periods_back, periods_in, slots_in
from paed_gym.model.charges import Mask
from paed_gym.model.cycle import Floats
from paed_gym.model.holding import Holding
from paed_gym.model.peak_rules import STEP_TOLERANCE_KW
from paed_gym.model.terms import Terms

_HEIGHTS = 33


def best_step_kw(
    terms: Terms, k: int, index: int, days_kw: Sequence[float], seen: tuple[Floats, Floats],
    later_slots: float,
) -> float:  # fmt: skip
    """Return the end of the step that is cheapest to aim for, were the last weeks to repeat.

    Args:
        seen: The demands and prices in memory, up to and with those of the slot `index`.
        later_slots: How many come after this cycle and before the charge starts afresh.
    """
    rule, rate, (demand_kw, price) = terms.rules.charges[k], terms.charges.rates[k], seen
    owed_kw = max(rule.peak_kw(days_kw), terms.charges.initial_peaks_kw[k])
    ends_kw = [kw for kw, _ in rule.steps if kw + STEP_TOLERANCE_KW >= owed_kw]
    if len(ends_kw) == 1:
        return math.inf
    period, count = periods_in(terms.lists, len(demand_kw))
    length = min(slots_in(terms.lists, 168.0), terms.slots - index)
    latest = len(demand_kw) - 1 - (-np.arange(length) % period)
    repeats = (terms.slots - index + later_slots) / length
    slots, costs = terms.charges.masks[k, index : index + length], np.zeros(len(ends_kw))
    caps_kw = np.array([rule.level_kw(days_kw, kw) for kw in ends_kw])
    fees = np.array([*map(rule.fee, ends_kw)])
    is_held = np.zeros(len(ends_kw), bool)
    weeks = (periods_back(series, latest, period, count) for series in (demand_kw, price))
    for row, prices in zip(*weeks, strict=True):
        holding = Holding(terms, row, price[latest], slots)
        heights_kw = np.linspace(
            holding.least_kw, np.minimum(caps_kw, holding.highest_kw), _HEIGHTS
        )
        held = rate * np.maximum(heights_kw, owed_kw) + repeats * holding.costs(heights_kw)
        totals = fees + held.min(axis=0)
        if terms.battery:
            tried_kw = np.maximum(caps_kw, holding.least_kw)
            totals += repeats * _trading_costs(terms, row, prices, slots, tried_kw)
        # A step that cannot be held ends as the best of those that can, after a try at it.
        is_missed = caps_kw < holding.least_kw
        tried = repeats * holding.costs(holding.least_kw) / 2
        costs += np.where(is_missed, totals[~is_missed].min() + tried + 1e-9, totals)
        is_held |= ~is_missed
    return ends_kw[len(costs) - 1 - int(np.where(is_held, costs, math.inf)[::-1].argmin())]


def _trading_costs(
    terms: Terms, net_kw: Floats, price: Floats, slots: Mask, caps_kw: Floats
) -> Floats:
    """Return the least cost of the energy under each cap on some slots, which limits charging."""
    arrays, fines = terms.arrays, np.array([0.0, np.abs(price).max()])
    market = Market(price, np.zeros(len(price)), slots.astype(np.int32), np.zeros(2), fines)
    markets = (market._replace(caps_kw=np.array([math.inf, kw])) for kw in caps_kw)
    return np.array([kernel(least_cost)(arrays, market, net_kw) for market in markets])
