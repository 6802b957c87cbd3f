"""One slot: what the equipment really gives, what that costs, and the state after it.

Whatever plays a cycle calls `step`. `bill.py` states the model again, for a whole cycle, and the
tests check one against the other.
"""

import math
from typing import Any

from paed_gym.common.compiling import compiled
from paed_gym.model.arrays import TermArrays
from paed_gym.model.battery import exchange, refill_kwh

# The entries of a state, which is a list or an array: the next slot, the latest output, the stored
# energy and the costs so far. The peak owed on each charge follows, from PEAKS on.
INDEX, OUTPUT, STORED, ENERGY, FUEL, WEAR, PEAKS = range(7)


def initial_state(terms: TermArrays) -> list[Any]:
    """Return the state before the first slot."""
    return [0, 0.0, terms.store.energy_kwh, 0.0, 0.0, 0.0, *terms.initial_peaks_kw]


@compiled
def step(
    terms: TermArrays,
    state: Any,
    charge: int,
    net_kw: float,
    price: float,
    output_kw: float,
    battery_kw: float,
    export_price: float = 0.0,
    free_kw: float = 0.0,
) -> tuple[float, float, float]:
    """Play a slot under its innermost `charge`, as nearly as asked, and update the state.

    `net_kw` is the demand less the surplus. Returns the slot's cost, the battery's real power and
    the grid draw. The cost has no demand charge. In the last slot it has the battery's refill. A
    caller that knows a draw which raises no peak may save time by giving it as `free_kw`.
    Under the charge -1, the caller raises the peaks itself.
    """
    index, hours = state[INDEX], terms.slot_hours
    output_kw = reachable(terms, output_kw, state[OUTPUT] if index else math.nan)
    start = start_cost(terms, output_kw, state[OUTPUT]) if terms.engine.start_cost else 0.0
    stored_kwh = state[STORED]
    if battery_kw:
        if net_kw - output_kw - battery_kw > terms.import_limit_kw and battery_kw < 0.0:
            battery_kw = min(net_kw - output_kw - terms.import_limit_kw, 0.0)
        battery_kw, stored_kwh = exchange(terms.store, stored_kwh, battery_kw)
    grid_kw, energy, fuel, wear = flows(terms, net_kw, price, output_kw, battery_kw, export_price)
    if grid_kw > free_kw:
        raise_peaks(terms, state, charge, grid_kw)
    refill = price * refill_kwh(terms.store, stored_kwh) if index + 1 == terms.slots else 0.0
    state[INDEX], state[OUTPUT], state[STORED] = index + 1, output_kw, stored_kwh
    state[ENERGY] += hours * energy + refill
    state[FUEL] += hours * fuel + start
    state[WEAR] += hours * wear
    return hours * (energy + fuel + wear) + refill + start, battery_kw, grid_kw


@compiled
def raise_peaks(terms: TermArrays, state: Any, charge: int, grid_kw: float) -> None:
    """Count a draw in the peaks of a charge and of those around it."""
    while charge >= 0:
        if grid_kw > state[PEAKS + charge]:
            state[PEAKS + charge] = grid_kw
        charge = terms.parents[charge]


@compiled
def reachable(terms: TermArrays, output_kw: float, previous_kw: float) -> float:
    """Return the nearest output that the generator can give. After NaN, no ramp limit holds."""
    least_kw, most_kw = previous_kw - terms.ramp_down_kw, previous_kw + terms.ramp_up_kw
    output_kw = most_kw if output_kw > most_kw else output_kw
    output_kw = least_kw if output_kw < least_kw else output_kw
    output_kw = terms.capacity_kw if output_kw > terms.capacity_kw else output_kw
    output_kw = output_kw if output_kw > 0.0 else 0.0
    minimum_kw = terms.engine.min_output_kw
    if output_kw < minimum_kw:
        return minimum_kw if output_kw >= 0.5 * minimum_kw else 0.0
    return output_kw


@compiled
def flows(
    terms: TermArrays,
    net_kw: float,
    price: float,
    output_kw: float,
    battery_kw: float,
    export_price: float,
) -> tuple[float, float, float, float]:
    """Return the grid draw at these powers, and an hour's cost of energy, of fuel and of wear."""
    short_kw = net_kw - output_kw - battery_kw
    grid_kw = short_kw if short_kw > 0.0 else 0.0
    energy = price * grid_kw
    if export_price > 0.0 and net_kw < 0.0:  # only surplus is sold
        energy -= export_price * min(grid_kw - short_kw, -net_kw, terms.export_limit_kw)
    wear = terms.wear_cost * (battery_kw if battery_kw > 0.0 else 0.0)
    return grid_kw, energy, fuel_per_hour(terms, output_kw), wear


@compiled
def slot_cost(
    terms: TermArrays,
    net_kw: float,
    price: float,
    output_kw: float,
    battery_kw: float,
    export_price: float,
) -> float:
    """Return what a slot would cost at powers that the equipment can give, but for a start."""
    _, energy, fuel, wear = flows(terms, net_kw, price, output_kw, battery_kw, export_price)
    return terms.slot_hours * (energy + fuel + wear)


@compiled
def start_cost(terms: TermArrays, output_kw: float, previous_kw: float) -> float:
    """Return what an output costs for coming after this one."""
    return terms.engine.start_cost if output_kw > 0.0 and not previous_kw else 0.0


@compiled
def fuel_per_hour(terms: TermArrays, output_kw: float) -> float:
    """Return what an hour at this output costs."""
    total = terms.costs[0] * output_kw + (terms.engine.no_load_cost if output_kw > 0.0 else 0.0)
    k = 1
    while k < terms.steps:
        above_kw = output_kw - terms.starts_kw[k]
        total += (terms.costs[k] - terms.costs[k - 1]) * (above_kw if above_kw > 0.0 else 0.0)
        k += 1
    return total


@compiled
def cheap_output(terms: TermArrays, price: float) -> float:
    """Return how much of the capacity is cheaper than the grid at this price."""
    cheap_kw, k = terms.capacity_kw, terms.steps
    while k:
        k -= 1
        cheap_kw = terms.starts_kw[k] if price <= terms.costs[k] else cheap_kw
    return cheap_kw
