"""What stored energy is worth, by dynamic programming on one forecast at a time.

The least cost of the later slots is convex in the stored energy, so it is a falling list of values
per kWh, each with the energy that has it. Going back a slot adds that slot's chances to charge and
to discharge to the list, in order, and cuts the list to the store's size. That is exact: it solves
the linear programme of prices, surplus and caps for every starting energy at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.step import cheap_output

# A mean over forecasts is kept as the first kWh's value, and then by how much it drops in each of
# so many even parts of the store. The second row has each drop times the energy at which it comes.
CELLS = 64
_BANDS = 6
_VALUE, _KWH = range(2)


class Market(NamedTuple):
    """Some slots' prices, and the caps on them.

    Attributes:
        innermost: Each slot's innermost charge.
        caps_kw: For each charge, the draw up to which the battery may charge.
        fines: For each charge, what a kWh above its cap costs beyond the price.
    """

    price: Floats
    export_price: Floats
    innermost: Any
    caps_kw: Floats
    fines: Floats


@allocating
def at_the_end(terms: TermArrays, market: Market) -> Floats:
    """Return the list after the last slot, where a kWh is worth what it would cost to store."""
    values = np.empty((2, 2 * _BANDS * len(market.price) + 1))
    values[_VALUE, 0] = market.price[-1] / terms.store.root
    values[_KWH, 0] = terms.store.energy_kwh
    return values


@compiled
def running_cost(terms: TermArrays) -> float:
    """Return what a kWh of the generator costs, with its share of the no-load cost at full load."""
    return terms.costs[0] + terms.engine.no_load_cost / terms.capacity_kw


@compiled
def _band(
    terms: TermArrays, market: Market, t: int, cheap_kw: float, band: int
) -> tuple[float, float]:
    """Return the net demand at which one way to meet it ends in a slot, and its cost per kWh."""
    price, charge = market.price[t], market.innermost[t]
    cap_kw = cheap_kw + min(market.caps_kw[charge], terms.import_limit_kw)
    if band == 0:
        return -terms.export_limit_kw, 0.0
    if band == 1:
        return 0.0, max(market.export_price[t], 0.0)
    if band == 3:
        return cap_kw, price
    fined = price + market.fines[charge]
    if band == 5 or not terms.capacity_kw:
        return math.inf if band == 5 else 0.0, fined
    cost = running_cost(terms)
    if band == 2:
        return cheap_kw, min(cost, price)
    return cap_kw + terms.capacity_kw - cheap_kw, min(max(cost, price), fined)


@compiled
def _insert(values: Floats, count: int, value: float, kwh: float) -> int:
    at = count
    while at and values[_VALUE, at - 1] < value:
        at -= 1
    if at and values[_VALUE, at - 1] == value:
        values[_KWH, at - 1] += kwh
        return count
    for i in range(count, at, -1):
        values[_VALUE, i], values[_KWH, i] = values[_VALUE, i - 1], values[_KWH, i - 1]
    values[_VALUE, at], values[_KWH, at] = value, kwh
    return count + 1


@compiled
def step_back(
    terms: TermArrays, market: Market, t: int, net_kw: float, values: Floats, count: int
) -> tuple[int, float]:
    """Turn the first `count` values after a slot into those before it.

    Returns how many there now are, and what the slot adds to the cost of starting empty.
    """
    power_kw, energy_kwh, root, hours = terms.store
    cheap_kw, low_kw, gained_kwh, cost = cheap_output(terms, market.price[t]), -math.inf, 0.0, 0.0
    for band in range(_BANDS):
        high_kw, price = _band(terms, market, t, cheap_kw, band)
        if high_kw <= low_kw:
            continue
        bought_kwh = hours * (min(high_kw, net_kw + power_kw) - max(low_kw, net_kw))
        if bought_kwh > 0.0 and band <= 3:
            count = _insert(values, count, price / root, bought_kwh * root)
            gained_kwh, cost = gained_kwh + bought_kwh * root, cost + price * bought_kwh
        given_kwh = hours * (min(high_kw, net_kw) - max(low_kw, net_kw - power_kw, 0.0))
        if given_kwh > 0.0:
            count = _insert(values, count, (price - terms.wear_cost) * root, given_kwh / root)
        cost += price * hours * (min(max(net_kw, low_kw), high_kw) - min(max(0.0, low_kw), high_kw))
        low_kw = high_kw
    kept, left_kwh = 0, energy_kwh
    for i in range(count):
        value, used_kwh = values[_VALUE, i], min(values[_KWH, i], gained_kwh)
        kwh = min(values[_KWH, i] - used_kwh, left_kwh)
        gained_kwh, left_kwh, cost = gained_kwh - used_kwh, left_kwh - kwh, cost - value * used_kwh
        if kwh > 1e-12 * energy_kwh:
            values[_VALUE, kept], values[_KWH, kept], kept = value, kwh, kept + 1
    return kept, cost


@allocating
def least_cost(terms: TermArrays, market: Market, net_kw: Floats) -> float:
    """Return the least cost of some slots, for a battery that starts full and is refilled."""
    values, count = at_the_end(terms, market), 1
    total = values[_VALUE, 0] * values[_KWH, 0]
    for t in range(len(market.price) - 1, -1, -1):
        count, cost = step_back(terms, market, t, net_kw[t], values, count)
        total += cost
    for i in range(count):
        total -= values[_VALUE, i] * values[_KWH, i]
    return total


@allocating
def mean_values(
    terms: TermArrays, market: Market, rows: Floats, weights: Floats, worth: Floats
) -> None:
    """Write the mean value of a kWh, by cells of the store, after each of the first slots.

    The slots after the forecasts' own repeat their mean.
    """
    near, beyond, count = rows.shape[1], at_the_end(terms, market), 1
    for t in range(len(market.price) - 1, near - 1, -1):
        net_kw = 0.0
        for row in range(len(weights)):
            net_kw += weights[row] * rows[row, t % near]
        count = step_back(terms, market, t, net_kw, beyond, count)[0]
    values, worth[:] = np.empty(beyond.shape), 0.0
    for row in range(len(weights)):
        for i in range(pieces := count):
            values[_VALUE, i], values[_KWH, i] = beyond[_VALUE, i], beyond[_KWH, i]
        for t in range(near - 1, -1, -1):
            if t < len(worth):
                _add_cells(terms, values, pieces, weights[row], worth[t])
            pieces = step_back(terms, market, t, rows[row, t], values, pieces)[0] if t else pieces


@compiled
def _add_cells(terms: TermArrays, values: Floats, count: int, weight: float, cells: Floats) -> None:
    cells[_VALUE, 0] += weight * values[_VALUE, 0]
    kwh = 0.0
    for i in range(count - 1):
        kwh, drop = kwh + values[_KWH, i], weight * (values[_VALUE, i] - values[_VALUE, i + 1])
        cell = min(int(CELLS * kwh / terms.store.energy_kwh) + 1, CELLS)
        cells[_VALUE, cell] += drop
        cells[_KWH, cell] += drop * kwh


@compiled
def worth_at_least(terms: TermArrays, cells: Floats, value: float) -> float:
    """Return the energy up to which each kWh is worth so much, or as good as that."""
    spare = cells[_VALUE, 0] - value + 1e-9 * (abs(value) + abs(cells[_VALUE, 0]))
    if spare < 0.0:
        return 0.0
    for cell in range(1, CELLS + 1):
        spare -= cells[_VALUE, cell]
        if spare < 0.0:
            return cells[_KWH, cell] / cells[_VALUE, cell]
    return terms.store.energy_kwh
