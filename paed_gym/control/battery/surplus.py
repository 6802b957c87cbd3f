"""The surplus that the next day will bring, as one past day had it."""

import math

import numpy as np

from paed_gym.common.compiling import allocating
from paed_gym.control.battery.scenarios import RECENT_HOURS, same_kind
from paed_gym.control.forecast import slots_in
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats

HALF_LIFE_DAYS = 7.0


@allocating
def typical_day(terms: TermArrays, net_kw: Floats, index: int, quantile: float) -> int:
    """How many days back the next day's storable surplus was at a quantile, or 0 if none was.

    A past day counts more if it is recent, of the same kind, and like today in its last hours.
    """
    now, day, recent = len(net_kw) - 1, slots_in(terms, 24.0), slots_in(terms, RECENT_HOURS)
    days, slots = now // day, min(day, terms.slots - index)
    storable_kw, misses_kw, weights = np.zeros(days), np.zeros(days), np.zeros(days)
    for back in range(days):
        then = now - (back + 1) * day
        for t in range(1, slots):
            storable_kw[back] += min(max(-net_kw[then + t], 0.0), terms.store.power_kw)
        for t in range(min(recent, then + 1)):
            misses_kw[back] += abs(net_kw[now - t] - net_kw[then - t]) / min(recent, then + 1)
    usual_kw = misses_kw.sum() / max(days, 1) + 1e-9
    for back in range(days):
        weights[back] = math.exp(-misses_kw[back] / usual_kw) * 0.5 ** (back / HALF_LIFE_DAYS)
        weights[back] *= same_kind(terms, index, back + 1)
    left = quantile * weights.sum()
    for _ in range(days):
        back = int(storable_kw.argmin())
        left -= weights[back]
        if left <= 0.0:
            return back + 1 if storable_kw[back] else 0
        storable_kw[back] = np.inf
    return 0
