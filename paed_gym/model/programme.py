"""The dispatch problem as a linear programme, with binaries in the slots that are not convex."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from paed_gym.model.bill import Dispatch
from paed_gym.model.charges import Mask
from paed_gym.model.cycle import Floats
from paed_gym.model.solver import Programme
from paed_gym.model.span import Span
from paed_gym.model.terms import Terms


class Limit(NamedTuple):
    """`per_kwh` times the grid's energy, plus `per_kw` times a charge's peak, is at most `most`.

    If it `is_net`, export counts against that energy.
    """

    per_kwh: float
    charge: int
    per_kw: float
    most: float
    is_net: bool = False


def solve_programme(
    terms: Terms,
    demand_kw: Floats,
    price: Floats,
    peak_kw: float,
    previous_kw: float | None = None,
) -> Floats:
    """The generator's outputs in `best_dispatch`, from the first slot and its initial peaks."""
    owed_kw, full_kwh = (peak_kw, *terms.charges.initial_peaks_kw[1:]), terms.store.energy_kwh
    span = Span(terms, demand_kw, price, np.zeros(len(price)), owed_kw, full_kwh, previous_kw)
    return best_dispatch(span).generator_kw


def best_dispatch(
    span: Span,
    *,
    limits: Sequence[Limit] = (),
    minimum: float = -np.inf,
    running: Mask | None = None,
) -> Dispatch:
    """The cheapest dispatch of a span, or the best found in time with its `gap`.

    Args:
        minimum: The least that energy and demand charges come to.
        running: The slots in which an engine runs. Without them it has a binary in each, which is
            slow beyond a few dozen.
    """
    terms, net_kw, price, export_price, owed_kw, stored_kwh, previous_kw, first = span
    store, tree, slots, hours = terms.store, terms.charges, len(net_kw), terms.slot_hours
    power_kw = min(store.power_kw, store.energy_kwh / (hours * store.root))
    # HiGHS's tolerances are absolute, so power and money are both scaled to about 1.
    unit_kw = max(max(net_kw.max(), 0) + power_kw, previous_kw or 0.0, terms.min_output_kw) or 1.0
    unit_cost = hours * max(terms.generator_cost, float(np.abs(price).max())) or 1.0
    net, power = net_kw / unit_kw, power_kw / unit_kw
    capacity, per_kwh = min(terms.capacity_kw / unit_kw, 1.0), hours / unit_cost
    export_limit, import_limit = (limit / unit_kw for limit in terms.connection_kw)

    lp = Programme()
    output = _add_generator(lp, terms, slots, previous_kw, capacity, unit_kw, per_kwh)
    if terms.engine:
        on = _add_engine(lp, terms, output, running, bool(previous_kw), unit_kw, unit_cost)
    most_drawn = np.clip(net + power, 0.0, np.maximum(net, import_limit))
    grid = lp.variables(slots, per_kwh * price, upper=most_drawn)
    peaks = lp.variables(len(tree), np.divide(tree.rates, unit_cost), np.divide(owed_kw, unit_kw))
    charge, charged = tree.masks[:, first : first + slots].nonzero()
    lp.require((1, peaks[charge]), (-1, grid[charged]), least=0)
    refill = lp.variables(1, per_kwh * price[-1], upper=np.inf if power else 0.0)
    supply, charging, earned = [(1.0, output), (1.0, grid)], [], np.zeros(slots)
    if power:
        given, taken, level = _add_battery(lp, terms, price, stored_kwh, power, unit_kw, per_kwh)
        full = store.energy_kwh / hours / unit_kw
        lp.require((store.root, refill), (1, level[-1:]), least=full, most=full)
        supply, charging = [*supply, (1.0, given), (-1.0, taken)], [(-1.0, taken)]
        _limit_charging(lp, grid, taken, net, capacity, import_limit)
    sold = np.empty(0, int)
    if (most_sold := np.clip(-net, 0.0, export_limit) * (export_price > 0.0)).any():
        earned = export_price * (most_sold > 0.0)
        sold = lp.variables(slots, -per_kwh * earned, upper=most_sold)
    lp.require(*supply, *[(-1.0, sold)] * bool(len(sold)), least=net)

    # Where spare power is worth more than a draw costs, a slot either draws or has some to spare.
    spare = np.maximum(capacity + power - net, 0.0)
    torn = np.flatnonzero((price < earned) & (most_drawn > 0.0))
    drawing = lp.variables(len(torn), lower=spare[torn] == 0.0, upper=1, binary=spare[torn] > 0.0)
    lp.require((1, grid[torn]), (-most_drawn[torn], drawing), most=0)
    at_most = net[torn] + spare[torn]
    lp.require(*((f, v[torn]) for f, v in supply), (spare[torn], drawing), most=at_most)
    # This follows from those where `drawing` is whole. Where it is not, it spares HiGHS its search.
    lp.require((1, grid[torn]), (-net[torn], drawing), *((f, v[torn]) for f, v in charging), most=0)

    bought = np.r_[grid, refill]
    for limit in limits:
        row = np.zeros(len(lp.costs))
        row[bought], row[peaks[limit.charge]] = limit.per_kwh * hours, limit.per_kw
        row[sold] = -limit.per_kwh * hours * limit.is_net
        lp.require_total(row, most=limit.most / unit_kw)
    if minimum > -np.inf:
        billed = np.r_[bought, sold, peaks, lp.variables(1, 1.0)]  # the last one tops them up
        row = np.zeros(len(lp.costs))
        row[billed] = lp.costs[billed]
        lp.require_total(row, least=minimum / unit_kw / unit_cost)

    def played(values: Floats) -> tuple[float, Dispatch]:
        # An engine that is off but for a tolerance would pay for a whole slot.
        output_kw = unit_kw * values[output] * (values[on] > 0.5 if terms.engine else 1.0)
        planned_kwh = hours * (unit_kw * values[level[1:]]) if power else np.zeros(slots)
        return span.follow(output_kw, planned_kwh)

    candidates, floor = lp.solve()
    bill, best = min(map(played, candidates), key=itemgetter(0))
    return best if floor is None else best.having(gap=max(bill - floor * unit_kw * unit_cost, 0.0))


def _add_generator(
    lp: Programme,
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
    lp: Programme,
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
    lp: Programme,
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


def _limit_charging(
    lp: Programme, grid: Any, taken: Any, net: Floats, capacity: float, limit: float
) -> None:
    """Above the import limit, charge only where a generator brings the draw under it."""
    lp.upper[taken[net - capacity >= limit]] = 0.0
    torn = np.flatnonzero((net > limit) & (net - capacity < limit))
    charging = lp.variables(len(torn), upper=1, binary=1)
    lp.require((1, taken[torn]), (-lp.upper[taken[torn]], charging), most=0)
    lp.require((1, grid[torn]), (net[torn] - limit, charging), most=net[torn])
