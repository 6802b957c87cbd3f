"""A forecast of the spot prices that are not yet known."""

import math

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.forecast import slots_in
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats

# The last day's mean gap from the usual fades slowly, and the rest of the last slot's fast.
_SLOW_HOURS, _FAST_HOURS = 72.0, 10.0


@allocating
def smooth(terms: TermArrays, price: Floats, ahead: Floats) -> None:
    """Write the last week's mean day over a forecast, unless prices repeat exactly.

    The forecast starts with the last of `price`, to which that day is joined.
    """
    last, day, week = len(price) - 1, slots_in(terms, 24.0), slots_in(terms, 168.0)
    if last < week + day or _repeats(price, day, day) or _repeats(price, week, day):
        return
    slow = 0.0
    for t in range(last, last - day, -1):
        slow += (price[t] - _usual(price, t - day, day)) / day
    fast = price[last] - _usual(price, last - day, day) - slow
    for t in range(1, len(ahead)):
        hours = t * terms.slot_hours
        gap = slow * math.exp(-hours / _SLOW_HOURS) + fast * math.exp(-hours / _FAST_HOURS)
        ahead[t] = _usual(price, last - (-t % day), day) + gap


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
