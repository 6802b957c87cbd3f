"""Which step of a charge's fees to stay within."""

import math
from collections.abc import Sequence

import numpy as np

from paed_gym.control.forecast import periods_back, periods_in, slots_in
from paed_gym.model.cycle import Floats
from paed_gym.model.holding import Holding
from paed_gym.model.peak_rules import STEP_TOLERANCE_KW
from paed_gym.model.terms import Terms

_HEIGHTS = 33


def best_step_kw(
    terms: Terms, k: int, index: int, days_kw: Sequence[float], seen: tuple[Floats, Floats],
    later_slots: float, trust: float,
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
    for row in periods_back(demand_kw, latest, period, count):
        holding = Holding(terms, row, price[latest], slots, trust)
        heights_kw = np.linspace(
            holding.least_kw, np.minimum(caps_kw, holding.highest_kw), _HEIGHTS
        )
        held = rate * np.maximum(heights_kw, owed_kw) + repeats * holding.costs(heights_kw)
        totals = fees + held.min(axis=0)
        # A step that cannot be held ends as the best of those that can, after a try at it.
        is_missed = caps_kw < holding.least_kw
        tried = repeats * holding.costs(holding.least_kw) / 2
        costs += np.where(is_missed, totals[~is_missed].min() + tried + 1e-9, totals)
    return ends_kw[len(costs) - 1 - int(costs[::-1].argmin())]
