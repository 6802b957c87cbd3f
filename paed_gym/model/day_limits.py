"""A first plan for an engine under highest days or steps, which the cut cannot state."""

import math

import numpy as np

from paed_gym.model.bill import itemise
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.limit import follow_all

_HEIGHTS = 48


def by_day_limits(cycle: BillingCycle, first_kw: Floats) -> Floats:
    """Return the best outputs that hold each such charge to one limit, but on its highest days.

    Args:
        first_kw: Some outputs, whose peaks the plain charges keep.
    """
    terms, tree, demand_kw = cycle.terms, cycle.terms.charges, cycle.demand_kw
    days, is_plain = terms.rules.days(cycle.slots), [r.is_a_rate for r in terms.rules.charges]
    peaks_kw = [charge.peak_kw for charge in itemise(cycle, first_kw).charges]
    limits_kw = np.where(tree.masks & np.c_[is_plain], np.c_[peaks_kw], math.inf)
    for k in np.flatnonzero(np.logical_not(is_plain)).tolist():
        rule, daily_kw = terms.rules.charges[k], terms.rules.daily_kw(k, tree.masks[k] * demand_kw)
        highest = daily_kw.argsort()[::-1][: rule.top_days]
        lowest_kw = max(daily_kw[highest[-1]] - cycle.capacity_kw, 0.0)
        others_kw, tries = limits_kw.min(axis=0), []
        for spared in (highest[:count] for count in range(len(highest))):
            left_kw = daily_kw - cycle.capacity_kw
            left_kw[spared] = daily_kw[spared]
            ends_kw = [rule.level_kw(left_kw.tolist(), kw) for kw, _ in rule.steps]
            is_held = tree.masks[k] & ~np.isin(days, spared)
            for kw in (*np.linspace(lowest_kw, daily_kw.max(), _HEIGHTS), *ends_kw):
                tries.append(np.where(is_held, np.minimum(others_kw, max(kw, 0.0)), others_kw))
        limits_kw[k] = min(
            tries, key=lambda limits: itemise(cycle, follow_all(cycle, limits)).total
        )
    return follow_all(cycle, limits_kw.min(axis=0))
