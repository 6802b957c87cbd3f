"""The bill for a dispatch, and its ratio to the least one."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from paed_gym.common.errors import InputError
from paed_gym.model.battery import gain_kwh, refill_kwh
from paed_gym.model.charges import Mask
from paed_gym.model.cycle import BillingCycle, Floats, finite_array, refuse_slots
from paed_gym.model.step import ENERGY, FUEL, PEAKS, WEAR
from paed_gym.model.terms import Terms


class Dispatch(NamedTuple):
    """The generators' total output in each slot, and the battery's power, positive to discharge."""

    generator_kw: Floats
    battery_kw: Floats


class Ends(NamedTuple):
    """How a cycle joins those around it. By default it stands alone.

    Attributes:
        lacking_kwh: What the battery lacks before the first slot.
        previous_kw: The output in the slot before that, or `None` if there was no such slot.
        refills: Whether the bill refills the battery after the last slot.
    """

    lacking_kwh: float = 0.0
    previous_kw: float | None = None
    refills: bool = True


ALONE = Ends()


@dataclass(frozen=True)
class BilledCharge:
    """One demand charge on a bill."""

    name: str
    peak_kw: float
    cost: float


@dataclass(frozen=True)
class Bill:
    """A cycle's bill as named items, and the whole cycle's peak.

    Attributes:
        energy_cost: All that is bought from the grid, with a battery's refill at the end, less
            what export earns.
        fuel_cost: All that the generators cost, with an engine's no-load fuel and starts.
        peak_cost: All the demand charges together.
        charges: Each of them: the whole cycle's, then the period charges.
        wear_cost: A battery's wear.
        no_load_cost, start_cost: Those two parts of `fuel_cost`.
        export_credit: What export earns, which is already off `energy_cost`.
    """

    energy_cost: float
    fuel_cost: float
    peak_cost: float
    peak_kw: float
    charges: tuple[BilledCharge, ...] = ()
    wear_cost: float = 0.0
    no_load_cost: float = 0.0
    start_cost: float = 0.0
    export_credit: float = 0.0

    @property
    def total(self) -> float:
        """The sum of the parts."""
        return self.energy_cost + self.fuel_cost + self.peak_cost + self.wear_cost


def bill_after(terms: Terms, state: Sequence[float]) -> Bill:
    """Return the bill that a state of `step` has run up, without `charges` or a cost's parts."""
    peak_cost = sum(map(operator.mul, terms.charges.rates, state[PEAKS:]))
    return Bill(state[ENERGY], state[FUEL], peak_cost, state[PEAKS], wear_cost=state[WEAR])


def grid_draw(
    cycle: BillingCycle, generator_kw: Floats, battery_kw: Floats | float | None = None
) -> Floats:
    """Return what the grid supplies in the first slots."""
    short_kw = cycle.net_kw[: len(generator_kw)] - generator_kw
    return np.maximum(short_kw if battery_kw is None else short_kw - battery_kw, 0.0)


def exported(
    cycle: BillingCycle, generator_kw: Floats, battery_kw: Floats | float | None = None
) -> Floats:
    """Return the surplus that is exported in the first slots. Any other spare power is lost."""
    played = len(generator_kw)
    spare_kw = generator_kw + (0.0 if battery_kw is None else battery_kw) - cycle.net_kw[:played]
    most_kw = np.minimum(cycle.surplus_kw[:played], cycle.terms.connection_kw[0])
    return np.clip(spare_kw, 0.0, most_kw) * (cycle.export_price[:played] >= 0.0)


def stored_energy(cycle: BillingCycle, battery_kw: Floats, ends: Ends = ALONE) -> Floats:
    """Return what is stored after each of the first slots, for powers within the limits."""
    store = cycle.terms.store
    first_kwh = store.energy_kwh - ends.lacking_kwh
    return np.clip(first_kwh + gain_kwh(store, battery_kw).cumsum(), 0.0, store.energy_kwh)


def final_refill_kwh(cycle: BillingCycle, battery_kw: Floats | None, ends: Ends = ALONE) -> float:
    """Return what is bought at the end of a cycle to fill the battery again. It raises no peak."""
    if battery_kw is None or not cycle.battery or not ends.refills:
        return 0.0
    return refill_kwh(cycle.terms.store, stored_energy(cycle, battery_kw, ends).item(-1))


def running_peaks(cycle: BillingCycle, grid_kw: Floats) -> Floats:
    """Return the peak that is owed after each of the first slots, with a row for each charge."""
    tree = cycle.terms.charges
    drawn_kw = np.maximum.accumulate(tree.masks[:, : len(grid_kw)] * grid_kw, axis=1)
    return np.maximum(drawn_kw, np.array(tree.initial_peaks_kw)[:, None])


def fuel_costs(cycle: BillingCycle, generator_kw: Floats) -> Floats:
    """Return `Terms.fuel_per_hour` for an array of outputs."""
    costs, below = cycle.generator_cost * generator_kw, cycle.generator_cost
    for start_kw, cost in cycle.cost_steps:
        costs += (cost - below) * np.maximum(generator_kw - start_kw, 0.0)
        below = cost
    return costs + cycle.no_load_cost * (generator_kw > 0.0) if cycle.no_load_cost else costs


def starts_of(running: Mask, ends: Ends = ALONE) -> Mask:
    """Return, of the slots in which the generator runs, those in which it starts."""
    return np.diff(running, prepend=bool(ends.previous_kw)) & running


def slot_costs(
    cycle: BillingCycle, generator_kw: Floats, battery_kw: Floats | None = None
) -> Floats:
    """Return the cost of energy, fuel, starts and wear in each slot.

    The last has the refill too.
    """
    costs = cycle.price * grid_draw(cycle, generator_kw, battery_kw)
    if cycle.has_surplus:
        costs -= cycle.export_price * exported(cycle, generator_kw, battery_kw)
    costs += fuel_costs(cycle, generator_kw)
    if battery_kw is not None:
        costs += cycle.terms.wear_cost * np.maximum(battery_kw, 0.0)
    costs *= cycle.slot_hours
    if cycle.start_cost:
        costs += cycle.start_cost * starts_of(generator_kw > 0.0)
    costs[-1] += cycle.price[-1] * final_refill_kwh(cycle, battery_kw)
    return costs


def itemise(
    cycle: BillingCycle, generator_kw: Floats, battery_kw: Floats | None = None, ends: Ends = ALONE
) -> Bill:
    """Return the bill for a dispatch that is known to be within the equipment's limits."""
    terms, hours, wear_cost = cycle.terms, cycle.slot_hours, 0.0
    battery_kw = battery_kw if cycle.battery else None
    grid_kw, tree = grid_draw(cycle, generator_kw, battery_kw), terms.charges
    peaks_kw = [*map(max, terms.peaks_kw(grid_kw), tree.initial_peaks_kw)]
    if battery_kw is not None:
        wear_cost = terms.wear_cost * hours * float(np.maximum(battery_kw, 0.0).sum())
    credit = 0.0
    if cycle.has_surplus:
        credit = hours * float(cycle.export_price @ exported(cycle, generator_kw, battery_kw))
    running = generator_kw > 0.0
    start_cost = terms.start_cost and terms.start_cost * int(starts_of(running, ends).sum())
    charges = tuple(map(BilledCharge, tree.names, peaks_kw, terms.peak_costs(peaks_kw)))
    refill_cost = cycle.price.item(-1) * final_refill_kwh(cycle, battery_kw, ends)
    return Bill(
        energy_cost=hours * float((cycle.price * grid_kw).sum()) + refill_cost - credit,
        fuel_cost=hours * float(fuel_costs(cycle, generator_kw).sum()) + start_cost,
        peak_cost=sum(charge.cost for charge in charges),
        peak_kw=charges[0].peak_kw,
        charges=charges,
        wear_cost=wear_cost,
        no_load_cost=terms.no_load_cost * hours * int(np.count_nonzero(running)),
        start_cost=start_cost,
        export_credit=credit,
    )


def compute_bill(
    cycle: BillingCycle, generator_kw: ArrayLike, battery_kw: ArrayLike | None = None
) -> Bill:
    """Return the `Bill` of a schedule in kW, which must keep to the equipment's limits."""
    output = _schedule(cycle, "generator_kw", generator_kw)
    slack = 1e-9 * cycle.capacity_kw
    outside = (output < -slack) | (output > cycle.capacity_kw + slack)
    refuse_slots("generator_kw", output, outside, f"its range is 0 to {cycle.capacity_kw:g}")
    too_low = (output > 0.0) & (output < cycle.min_output_kw - slack)
    rule = f"it must be 0 or at least min_output_kw, which is {cycle.min_output_kw:g}"
    refuse_slots("generator_kw", output, too_low, rule)
    up, down = cycle.terms.ramps_kw
    change = np.diff(output, prepend=output[0])
    too_fast = (change > up + slack) | (change < -down - slack)
    refuse_slots("generator_kw", output, too_fast, "that breaks a ramp limit")
    if battery_kw is None:
        return itemise(cycle, output)
    power, store = _schedule(cycle, "battery_kw", battery_kw), cycle.terms.store
    rule = f"its limit is {store.power_kw:g}" if cycle.battery else "the cycle has no battery"
    refuse_slots("battery_kw", power, np.abs(power) > store.power_kw * (1 + 1e-9), rule)
    used, slack = -gain_kwh(store, power).cumsum(), 1e-9 * store.energy_kwh
    refuse_slots("battery_kw", power, used > store.energy_kwh + slack, "the battery is empty")
    refuse_slots("battery_kw", power, used < -slack, "the battery is full")
    limit_kw, slack = cycle.terms.connection_kw[1], 1e-9 * store.power_kw
    too_high = (power < -slack) & (grid_draw(cycle, output, power) > limit_kw * (1 + 1e-9) + slack)
    refuse_slots("battery_kw", power, too_high, f"import_limit_kw is {limit_kw:g}")
    return itemise(cycle, output, power)


def _schedule(cycle: BillingCycle, name: str, values: ArrayLike) -> Floats:
    array = finite_array(name, values)
    if array.shape != (cycle.slots,):
        raise InputError(f"{name} has {array.size} values for {cycle.slots} slots.")
    return array


def competitive_ratio(cost: float, optimal_cost: float) -> float:
    """Return a bill over the least bill: 1 if both are 0, else NaN unless the least is positive."""
    if optimal_cost > 0:
        return cost / optimal_cost
    return 1.0 if cost == optimal_cost == 0 else math.nan
