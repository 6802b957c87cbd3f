"""The prices that a battery plans on: those that are known, and then a forecast."""

import math

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.forecast import expected_prices, slots_in
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats

# The last day's mean gap from the usual fades slowly, and the rest of the last slot's fast.
_SLOW_HOURS, _FAST_HOURS = 72.0, 10.0


@allocating
def planned_prices(terms: TermArrays, price: Floats, known: int, slots: int) -> Floats:
    """Return `expected_prices`, but with the last week's mean day for prices that never repeat."""
    planned, last = expected_prices(terms, price, known, slots), len(price) - 1
    day, week = slots_in(terms, 24.0), slots_in(terms, 168.0)
    if last < week + day or _repeats(price, day, day) or _repeats(price, week, day):
        return planned
    slow = 0.0
    for t in range(last, last - day, -1):
        slow += (price[t] - _usual(price, t - day, day)) / day
    fast = price[last] - _usual(price, last - day, day) - slow
    for t in range(1, slots - known):
        hours = t * terms.slot_hours
        gap = slow * math.exp(-hours / _SLOW_HOURS) + fast * math.exp(-hours / _FAST_HOURS)
        planned[known + t] = _usual(price, last - (-t % day), day) + gap
    return planned


@compiled
def _repeats(price: Floats, period: int, slots: int) -> bool:
    t = len(price) - slots
    while t < len(price) and price[t] == price[t - period]:
        t += 1
    return t == len(price)


@compiled
def _usual(price: Floats, latest: int, day: int) -> float:
    """Return the mean of a slot's price and of those at its time on the six days before."""
    total = 0.0
    for back in range(7):
        total += price[latest - back * day]
    return total / 7.0
