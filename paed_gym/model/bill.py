"""The bill for a dispatch, and its ratio to the least one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paed_gym.common.errors import InputError
from paed_gym.model.cycle import BillingCycle, Floats, finite_array, refuse_slots


class Bill(NamedTuple):
    """A cycle's bill in its three parts, and the peak that is charged for."""

    energy_cost: float
    fuel_cost: float
    peak_cost: float
    peak_kw: float

    @property
    def total(self) -> float:
        """The sum of the three parts."""
        return self.energy_cost + self.fuel_cost + self.peak_cost


def grid_draw(cycle: BillingCycle, generator_kw: Floats) -> Floats:
    """What the grid supplies. Surplus output is lost."""
    return np.maximum(cycle.demand_kw - generator_kw, 0.0)


def running_peak(cycle: BillingCycle, grid_kw: Floats) -> Floats:
    """The peak that is owed after each slot."""
    return np.maximum(np.maximum.accumulate(grid_kw), cycle.initial_peak_kw)


def slot_costs(cycle: BillingCycle, generator_kw: Floats) -> Floats:
    """The energy and fuel cost of each slot."""
    bought = cycle.price * grid_draw(cycle, generator_kw)
    return cycle.slot_hours * (bought + cycle.generator_cost * generator_kw)


def itemise(cycle: BillingCycle, generator_kw: Floats) -> Bill:
    """The bill for outputs that are known to be within the generator's limits."""
    grid_kw = grid_draw(cycle, generator_kw)
    peak_kw = max(cycle.initial_peak_kw, float(grid_kw.max()))
    return Bill(
        energy_cost=cycle.slot_hours * float((cycle.price * grid_kw).sum()),
        fuel_cost=cycle.slot_hours * cycle.generator_cost * float(generator_kw.sum()),
        peak_cost=cycle.demand_charge * peak_kw,
        peak_kw=peak_kw,
    )


def compute_bill(cycle: BillingCycle, generator_kw: ArrayLike) -> Bill:
    """The bill for a schedule of outputs, which must respect capacity and ramp limits."""
    output = finite_array("generator_kw", generator_kw)
    if output.shape != (cycle.slots,):
        raise InputError(f"generator_kw has {output.size} values for {cycle.slots} slots.")
    slack = 1e-9 * cycle.capacity_kw
    outside = (output < -slack) | (output > cycle.capacity_kw + slack)
    refuse_slots("generator_kw", output, outside, f"its range is 0 to {cycle.capacity_kw:g}")
    up, down = cycle.terms.ramps_kw
    change = np.diff(output, prepend=output[0])
    too_fast = (change > up + slack) | (change < -down - slack)
    refuse_slots("generator_kw", output, too_fast, "that breaks a ramp limit")
    return itemise(cycle, output)


def competitive_ratio(cost: float, optimal_cost: float) -> float:
    """A bill over the least bill: 1 if both are zero, else NaN unless the least is positive."""
    if optimal_cost > 0:
        return cost / optimal_cost
    return 1.0 if cost == optimal_cost == 0 else math.nan
