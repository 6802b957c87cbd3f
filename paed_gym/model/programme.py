"""The dispatch problem as a linear programme, solved by HiGHS."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.model.battery import exchange, power_for
from paed_gym.model.bill import Dispatch
from paed_gym.model.charges import Mask
from paed_gym.model.cycle import Floats
from paed_gym.model.terms import Terms

TIME_LIMIT_VARIABLE = "PAED_SOLVER_SECONDS"
TIME_LIMIT_SECONDS = 60.0


class InfeasibleError(RuntimeError):
    """No dispatch keeps to the limits."""


class TimeLimitError(InputError):
    """HiGHS proved no dispatch to be the best in the time that it had."""


class Limit(NamedTuple):
    """`per_kwh` times the grid's energy, plus `per_kw` times a charge's peak, is at most `most`."""

    per_kwh: float
    charge: int
    per_kw: float
    most: float


class _Programme:
    """Variables and constraints, added a block at a time."""

    def __init__(self) -> None:
        self.costs, self.lower, self.upper, self.binary = np.empty((4, 0))
        self._entries: list[Any] = []
        self._bounds: list[Any] = []
        self._rows = 0

    def variables(
        self, count: int, cost: Any = 0.0, lower: Any = 0.0, upper: Any = np.inf, binary: int = 0
    ) -> Any:
        """The positions of some new variables."""
        added = np.empty((4, count))
        added[0], added[1], added[2], added[3] = cost, lower, upper, binary
        first, known = len(self.costs), (self.costs, self.lower, self.upper, self.binary)
        self.costs, self.lower, self.upper, self.binary = np.hstack([known, added])
        return np.arange(first, first + count)

    def require(self, *terms: tuple[Any, Any], least: Any = -np.inf, most: Any = np.inf) -> None:
        """Bound sums of factors times variables: one sum for each position in the blocks."""
        count = len(terms[0][1])
        for factor, block in terms:
            self._entries.append((np.ones(count) * factor, self._rows + np.arange(count), block))
        self._bounds.append((np.ones(count) * least, np.ones(count) * most))
        self._rows += count

    def require_total(self, factors: Floats, least: float = -np.inf, most: float = np.inf) -> None:
        """Bound one sum over all the variables."""
        used = factors.nonzero()[0]
        self._entries.append((factors[used], np.full(len(used), self._rows), used))
        self._bounds.append(([least], [most]))
        self._rows += 1

    def solve(self, **options: Any) -> Any:
        """SciPy's result."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csc_array

        factors, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        at = rows.astype(np.int32), columns.astype(np.int32)
        matrix = csc_array((factors, at), shape=(self._rows, len(self.costs)))
        least, most = map(np.concatenate, zip(*self._bounds, strict=True))
        return milp(
            self.costs,
            constraints=LinearConstraint(matrix, least, most),
            bounds=Bounds(self.lower, self.upper),
            integrality=self.binary,
            options={"mip_rel_gap": 1e-9, **options},
        )


def solve_programme(
    terms: Terms,
    demand_kw: Floats,
    price: Floats,
    peak_kw: float,
    previous_kw: float | None = None,
) -> Floats:
    """The generator's outputs in `best_dispatch`, from the first slot and its initial peaks."""
    owed_kw = (peak_kw, *terms.charges.initial_peaks_kw[1:])
    return best_dispatch(terms, demand_kw, price, owed_kw, previous_kw).generator_kw


def best_dispatch(
    terms: Terms,
    demand_kw: Floats,
    price: Floats,
    owed_kw: Sequence[float],
    previous_kw: float | None = None,
    stored_kwh: float | None = None,
    *,
    first: int = 0,
    limits: Sequence[Limit] = (),
    minimum: float = -np.inf,
    running: Mask | None = None,
) -> Dispatch:
    """The cheapest dispatch of the slots from `first` on, given where the earlier ones left things.

    A slot with a negative price has binaries. Without them, the programme would be paid for power
    that nobody uses. `minimum` is on energy and demand charges together. An engine runs in
    the `running` slots. Without those it has a binary in each, which is slow beyond a few dozen.
    """
    store, tree, slots, hours = terms.store, terms.charges, len(demand_kw), terms.slot_hours
    stored_kwh = store.energy_kwh if stored_kwh is None else stored_kwh
    power_kw = min(store.power_kw, store.energy_kwh / (hours * store.root))
    # HiGHS's tolerances are absolute, so power and money are both scaled to about 1.
    unit_kw = max(float(demand_kw.max()) + power_kw, previous_kw or 0.0, terms.min_output_kw) or 1.0
    unit_cost = hours * max(terms.generator_cost, float(np.abs(price).max())) or 1.0
    demand, power = demand_kw / unit_kw, power_kw / unit_kw
    capacity, per_kwh = min(terms.capacity_kw / unit_kw, 1.0), hours / unit_cost

    lp = _Programme()
    output = _add_generator(lp, terms, slots, previous_kw, capacity, unit_kw, per_kwh)
    if terms.engine:
        on = _add_engine(lp, terms, output, running, bool(previous_kw), unit_kw, unit_cost)
    grid = lp.variables(slots, per_kwh * price, upper=demand + power)
    peaks = lp.variables(len(tree), np.divide(tree.rates, unit_cost), np.divide(owed_kw, unit_kw))
    charge, charged = tree.masks[:, first : first + slots].nonzero()
    lp.require((1, peaks[charge]), (-1, grid[charged]), least=0)
    refill = lp.variables(1, per_kwh * price[-1], upper=np.inf if power else 0.0)
    supply = [(1.0, output), (1.0, grid)]
    if power:
        given, taken, level = _add_battery(lp, terms, price, stored_kwh, power, unit_kw, per_kwh)
        full = store.energy_kwh / hours / unit_kw
        lp.require((store.root, refill), (1, level[-1:]), least=full, most=full)
        supply += [(1.0, given), (-1.0, taken)]
    lp.require(*supply, least=demand)

    # Either a slot that is paid to draw draws nothing, or it has no surplus.
    paid = np.flatnonzero(price < 0)
    drawing = lp.variables(len(paid), upper=1, binary=1)
    room = np.maximum(capacity + power - demand[paid], 0.0)
    lp.require((1, grid[paid]), (-demand[paid] - power, drawing), most=0)
    lp.require(*((f, v[paid]) for f, v in supply), (room, drawing), most=demand[paid] + room)

    bought = np.r_[grid, refill]
    for limit in limits:
        row = np.zeros(len(lp.costs))
        row[bought], row[peaks[limit.charge]] = limit.per_kwh * hours, limit.per_kw
        lp.require_total(row, most=limit.most / unit_kw)
    if minimum > -np.inf:
        billed = np.r_[bought, peaks, lp.variables(1, 1.0)]  # the last one tops them up
        row = np.zeros(len(lp.costs))
        row[billed] = lp.costs[billed]
        lp.require_total(row, least=minimum / unit_kw / unit_cost)

    values = _solution(lp, len(paid) if power else 0) * unit_kw
    if terms.engine:  # an output that is off but for a tolerance would pay for a whole slot
        values[output] *= values[on] > 0.5 * unit_kw
    generator_kw, battery_kw = np.zeros((2, slots))
    for t, planned_kw in enumerate(values[output].tolist()):
        generator_kw[t] = previous_kw = terms.reachable(planned_kw, previous_kw)
    if power:
        # Following the stored energy undoes any charging and discharging at once.
        for t, planned_kwh in enumerate((hours * values[level[1:]]).tolist()):
            wanted_kw = power_for(store, planned_kwh - stored_kwh)
            battery_kw[t], stored_kwh = exchange(store, stored_kwh, wanted_kw)
    return Dispatch(generator_kw, battery_kw)


def _add_generator(
    lp: _Programme,
    terms: Terms,
    slots: int,
    previous_kw: float | None,
    capacity: float,
    unit_kw: float,
    per_kwh: float,
) -> Any:
    """Each slot's output, and its part above each cost step."""
    output = lp.variables(slots, per_kwh * terms.generator_cost, upper=capacity)
    below = terms.generator_cost
    for start_kw, cost in terms.cost_steps:
        above, below = lp.variables(slots, per_kwh * (cost - below)), cost
        lp.require((1, output), (-1, above), most=start_kw / unit_kw)
    up, down = (limit / unit_kw for limit in terms.ramps_kw)
    if terms.is_slow:
        lp.require((1, output[1:]), (-1, output[:-1]), least=-down, most=up)
    if previous_kw is not None:
        lp.lower[output[0]] = min(max(previous_kw / unit_kw - down, 0.0), capacity)
        lp.upper[output[0]] = min(previous_kw / unit_kw + up, capacity)
    return output


def _add_engine(
    lp: _Programme,
    terms: Terms,
    output: Any,
    running: Mask | None,
    was_running: bool,
    unit_kw: float,
    unit_cost: float,
) -> Any:
    """Whether the engine runs in each slot, and its starts."""
    slots, money = len(output), unit_kw * unit_cost
    least, most = (0.0, 1.0) if running is None else (running, running)
    before = lp.variables(1, lower=was_running, upper=was_running)
    on = lp.variables(
        slots, terms.slot_hours * terms.no_load_cost / money, least, most, running is None
    )
    starts = lp.variables(slots, terms.start_cost / money)
    lp.require((1, output), (-terms.min_output_kw / unit_kw, on), least=0)
    lp.require((1, output), (-lp.upper[output], on), most=0)
    lp.require((1, starts), (-1, on), (1, np.r_[before, on[:-1]]), least=0)
    return on


def _add_battery(
    lp: _Programme,
    terms: Terms,
    price: Floats,
    stored_kwh: float,
    power: float,
    unit_kw: float,
    per_kwh: float,
) -> tuple[Any, Any, Any]:
    """Each slot's discharge and charge, and the store's level before each slot and at the end."""
    (_, energy_kwh, root, hours), slots = terms.store, len(price)
    given = lp.variables(slots, per_kwh * terms.wear_cost, upper=power)
    taken = lp.variables(slots, upper=power)
    level = lp.variables(slots + 1, upper=energy_kwh / hours / unit_kw)
    lp.lower[level[0]] = lp.upper[level[0]] = stored_kwh / hours / unit_kw
    lp.require((1, level[1:]), (-1, level[:-1]), (1 / root, given), (-root, taken), least=0, most=0)
    # Doing both at once burns energy, which is a gain only where that is paid more than its wear.
    burns = np.flatnonzero(-price * (1 / root**2 - 1) > terms.wear_cost)
    giving = lp.variables(len(burns), upper=1, binary=1)
    lp.require((1, given[burns]), (-power, giving), most=0)
    lp.require((1, taken[burns]), (power, giving), most=power)
    return given, taken, level


def _solution(lp: _Programme, hard_slots: int) -> Floats:
    """The best values. The binaries of a battery's slots can be too many, so they get a limit."""
    seconds = np.inf
    if hard_slots:
        asked = os.environ.get(TIME_LIMIT_VARIABLE, TIME_LIMIT_SECONDS)
        seconds = number(TIME_LIMIT_VARIABLE, asked, strict=True)
    solution = lp.solve(time_limit=seconds)
    if hard_slots and solution.status == 1:
        raise TimeLimitError(
            f"HiGHS could not prove a least bill within {seconds:g} seconds, because the battery "
            f"meets a negative price in {hard_slots:,} slots and each needs binaries. Allow more "
            f"seconds in the variable {TIME_LIMIT_VARIABLE}, use longer slots, or raise those "
            "prices to zero."
        )
    if not solution.success:
        error = InfeasibleError if solution.status == 2 else RuntimeError
        raise error(f"HiGHS found no optimum: {solution.message}")
    return solution.x
