"""The compiled step of `PAEDVectorEnv`. A test holds it equal to `PAEDEnv`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from paed_gym.common.compiling import kernel
from paed_gym.learned.observation import Observation, relative_demand_charge
from paed_gym.model.cycle import BillingCycle, Floats

# One row for each copy. FRESH is 1 until the copy's first observation has been returned.
FIELDS = 15
ENERGY, FUEL, PEAK, PREVIOUS, INDEX, FRESH, FIRST, SLOTS = range(8)
CAPACITY, COST, CHARGE, HOURS, RAMP_UP, RAMP_DOWN, RELATIVE_CHARGE = range(8, FIELDS)


def pack(cycles: Sequence[BillingCycle], lookahead: int) -> tuple[Floats, Floats]:
    """Every slot's demand and price, with zeros after each cycle; and each cycle's opening row."""
    series = np.zeros((sum(cycle.slots + lookahead + 1 for cycle in cycles), 2))
    openings = np.zeros((len(cycles), FIELDS))
    first = 0
    for row, cycle in zip(openings, cycles, strict=True):
        series[first : first + cycle.slots] = np.column_stack((cycle.demand_kw, cycle.price))
        row[PEAK] = cycle.initial_peak_kw
        row[FRESH:] = (
            *(1.0, first, cycle.slots, cycle.capacity_kw, cycle.generator_cost),
            *(cycle.demand_charge, cycle.slot_hours, *cycle.terms.ramps_kw),
            relative_demand_charge(cycle.terms),
        )
        first += cycle.slots + lookahead + 1
    return series, openings


@kernel
def advance(
    series: Floats,
    state: Floats,
    actions: NDArray[np.floating],
    moving: bool,
    observations: Observation,
    values: Floats,
    flags: NDArray[np.bool_],
) -> int:
    """Step every copy that is not fresh, if `moving`, and observe them all.

    `values` gets the rewards, demands, prices and peaks; `flags` gets terminated, truncated and
    three masks. Returns the number of copies at their end, or `-1 - copy` for a NaN action, in
    which case no copy has moved.
    """
    for i in range(len(state)):
        if actions[i] != actions[i] and not state[i, FRESH]:
            return -1 - i
    flags[1], flags[2:] = False, True
    lookahead, ended = (observations.shape[1] - 6) // 2, 0
    for i in range(len(state)):
        capacity_kw, cost, slots = state[i, CAPACITY], state[i, COST], state[i, SLOTS]
        index, peak_kw, output_kw = state[i, INDEX], state[i, PEAK], state[i, PREVIOUS]
        at, reward = np.uint64(state[i, FIRST] + index), 0.0
        if moving and not state[i, FRESH]:
            wanted_kw = (np.float64(actions[i]) + 1.0) * 0.5 * capacity_kw
            if index:
                wanted_kw = max(wanted_kw, output_kw - state[i, RAMP_DOWN])
                wanted_kw = min(wanted_kw, output_kw + state[i, RAMP_UP])
            output_kw = min(max(wanted_kw, 0.0), capacity_kw)
            grid_kw = max(series[at, 0] - output_kw, 0.0)
            peak_kw = max(peak_kw, grid_kw)
            energy = state[i, HOURS] * series[at, 1] * grid_kw
            fuel = state[i, HOURS] * cost * output_kw
            index, at = index + 1.0, at + np.uint64(1)
            reward = -energy - fuel - (state[i, CHARGE] * peak_kw if index == slots else 0.0)
            state[i, ENERGY] += energy
            state[i, FUEL] += fuel
            state[i, INDEX], state[i, PEAK], state[i, PREVIOUS] = index, peak_kw, output_kw
        state[i, FRESH] = 0.0
        flags[0, i] = index == slots
        ended += index == slots

        demand_kw, price = series[at, 0], series[at, 1]
        values[0, i], values[1, i], values[2, i], values[3, i] = reward, demand_kw, price, peak_kw
        observations[i, 0] = demand_kw / capacity_kw
        observations[i, 1] = price / cost
        observations[i, 2] = peak_kw / capacity_kw
        observations[i, 3] = index / slots
        observations[i, 4] = output_kw / capacity_kw
        observations[i, 5] = state[i, RELATIVE_CHARGE]
        for k in range(lookahead):
            later = at + np.uint64(k + 1)
            observations[i, 6 + k] = series[later, 0] / capacity_kw
            observations[i, 6 + lookahead + k] = series[later, 1] / cost
    return ended
