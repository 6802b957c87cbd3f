"""The dispatch problem as a linear programme, with binaries in the slots that are not convex."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from paed_gym.model.charges import Mask
from paed_gym.model.cycle import Floats
from paed_gym.model.programme_peaks import PeakVariables
from paed_gym.model.ratchet import Ratchet
from paed_gym.model.solver import Programme
from paed_gym.model.span import Plan, Span
from paed_gym.model.terms import Terms

_TIE_BREAK = 1e-6  # ten times the least cost that HiGHS tells from none


class Limit(NamedTuple):
    """`per_kwh` times the grid's energy, plus `per_kw` times a charge's peak, is at most `most`.

    If it `is_net`, export counts against that energy.
    """

    per_kwh: float
    charge: int
    per_kw: float
    most: float
    is_net: bool = False


class Piece(NamedTuple):
    """A span, and what holds its bill to one linear form.

    Attributes:
        minimum: The least that energy and demand charges come to.
        running: The slots in which an engine runs. Without them it has a binary in each, which is
            slow beyond a few dozen.
        ratchet, year: How the peaks of the pieces before it hold up its own.
    """

    span: Span
    limits: Sequence[Limit] = ()
    minimum: float = -np.inf
    running: Mask | None = None
    ratchet: Ratchet = Ratchet()
    year: Ratchet = Ratchet()


class _Block(NamedTuple):
    """The positions of a piece's variables that are read, or that the next piece goes on from.

    `level` and `on` start with the slot before the first. They are empty without such equipment.
    """

    output: Any
    level: Any
    on: Any


class Chain:
    """One programme for pieces that follow one another.

    The battery, the engine, the ramp limits and the peaks carry on from each to the next. The
    battery is refilled after the last.
    """

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._spans = spans = [piece.span for piece in pieces]
        # HiGHS's tolerances are absolute, so power and money are both scaled to about 1.
        self._unit_kw = max(map(_highest_kw, spans)) or 1.0
        self._unit_cost = max(map(_dearest_slot, spans)) or 1.0
        self._lp, self._blocks = Programme(), list[_Block]()
        is_tied = any(piece.ratchet.ages for piece in pieces)
        self._peaks = PeakVariables(self._lp, self._unit_kw, self._unit_cost, is_tied)
        for piece in pieces:
            self._blocks.append(self._add(piece, is_last=len(self._blocks) + 1 == len(pieces)))

    def solve(self) -> tuple[list[list[tuple[Floats, Floats]]], float | None]:
        """Return the plans to choose from, and a floor under the least bill if they may miss that.

        A plan has the outputs and the stored energies of each piece, for `Span.follow`.
        """
        candidates, floor = self._lp.solve(len(self._blocks))
        pairs = [*zip(self._spans, self._blocks, strict=True)]
        plans = [[self._read(values, *pair) for pair in pairs] for values in candidates]
        return plans, None if floor is None else self._in_money(floor)

    def relaxed_bill(self) -> float:
        """Return a floor under the least bill: that of an engine which may also run in part."""
        return self._in_money(self._lp.relaxed_cost())

    def _in_money(self, cost: float) -> float:
        return cost * self._unit_kw * self._unit_cost + self._peaks.constant

    def _read(self, values: Floats, span: Span, block: _Block) -> tuple[Floats, Floats]:
        output_kw, stored_kwh = self._unit_kw * values[block.output], np.zeros(len(span.price))
        if len(block.on):  # an engine that is off but for a tolerance would pay for a whole slot
            output_kw *= values[block.on[1:]] > 0.5
        if len(block.level):
            stored_kwh = span.terms.slot_hours * (self._unit_kw * values[block.level[1:]])
        return output_kw, stored_kwh

    def _add(self, piece: Piece, is_last: bool) -> _Block:
        terms, net_kw, price, export_price, *_ = piece.span
        lp, unit_kw, unit_cost = self._lp, self._unit_kw, self._unit_cost
        store, slots, hours = terms.store, len(net_kw), terms.slot_hours
        net, power = net_kw / unit_kw, _usable_kw(terms) / unit_kw
        capacity, per_kwh = min(terms.capacity_kw / unit_kw, 1.0), hours / unit_cost
        export_limit, import_limit = (limit / unit_kw for limit in terms.connection_kw)

        on = level = sold = np.empty(0, int)
        output = _add_generator(lp, terms, slots, capacity, unit_kw, per_kwh)
        if terms.engine:
            on = _add_engine(lp, terms, output, piece.running, unit_kw, unit_cost)
        most_drawn = np.clip(net + power, 0.0, np.maximum(net, import_limit))
        grid = lp.variables(slots, per_kwh * price, upper=most_drawn)
        reach = net - capacity - power, most_drawn
        peaks, charged, fixed = self._peaks.add(piece.span, grid, reach, piece.ratchet, piece.year)

        refill = lp.variables(1, per_kwh * price[-1], upper=np.inf if power and is_last else 0.0)
        supply, charging, earned = [(1.0, output), (1.0, grid)], [], np.zeros(slots)
        if power:
            given, taken, level = _add_battery(lp, terms, price, power, unit_kw, per_kwh)
            if is_last:
                full = store.energy_kwh / hours / unit_kw
                lp.require((store.root, refill), (1, level[-1:]), least=full, most=full)
            else:  # of equal plans, one that leaves the next piece no energy to buy
                lp.costs[level[-1]] -= _TIE_BREAK
            supply, charging = [*supply, (1.0, given), (-1.0, taken)], [(-1.0, taken)]
            _limit_charging(lp, grid, taken, net, capacity, import_limit)
        if (most_sold := np.clip(-net, 0.0, export_limit) * (export_price > 0.0)).any():
            earned = export_price * (most_sold > 0.0)
            sold = lp.variables(slots, -per_kwh * earned, upper=most_sold)
        lp.require(*supply, *[(-1.0, sold)] * bool(len(sold)), least=net)

        # Where spare power is worth more than a draw costs, a slot draws or has some to spare.
        spare = np.maximum(capacity + power - net, 0.0)
        torn = np.flatnonzero((price < earned) & (most_drawn > 0.0))
        can_spare = spare[torn] > 0.0
        drawing = lp.variables(len(torn), lower=~can_spare, upper=1, binary=can_spare)
        lp.require((1, grid[torn]), (-most_drawn[torn], drawing), most=0)
        at_most = net[torn] + spare[torn]
        lp.require(*((f, v[torn]) for f, v in supply), (spare[torn], drawing), most=at_most)
        # This follows from those where `drawing` is whole. Elsewhere it spares HiGHS its search.
        charging = [(f, v[torn]) for f, v in charging]
        lp.require((1, grid[torn]), (-net[torn], drawing), *charging, most=0)

        bought = np.r_[grid, refill]
        for limit in piece.limits:
            row = np.zeros(len(lp.costs))
            row[bought], row[peaks[limit.charge]] = limit.per_kwh * hours, limit.per_kw
            row[sold] = -limit.per_kwh * hours * limit.is_net
            lp.require_total(row, most=limit.most / unit_kw)
        if piece.minimum > -np.inf:
            billed = np.r_[bought, sold, charged, lp.variables(1, 1.0)]  # the last one tops them up
            row = np.zeros(len(lp.costs))
            row[billed] = lp.costs[billed]
            lp.require_total(row, least=(piece.minimum - fixed) / unit_kw / unit_cost)
        self._join(piece.span, block := _Block(output, level, on))
        return block

    def _join(self, span: Span, block: _Block) -> None:
        """Go on from the piece before, or in the first from where the span says things stand."""
        lp, terms, unit_kw, first = self._lp, span.terms, self._unit_kw, block.output[:1]
        up, down = (limit / unit_kw for limit in terms.ramps_kw)
        if self._blocks:
            before = self._blocks[-1]
            for ours, theirs in ((block.level, before.level), (block.on, before.on)):
                if len(ours) and len(theirs):
                    lp.require((1, ours[:1]), (-1, theirs[-1:]), least=0, most=0)
            if terms.is_slow:
                lp.require((1, first), (-1, before.output[-1:]), least=-down, most=up)
            return
        level = span.stored_kwh / terms.slot_hours / unit_kw
        for variables, value in ((block.level, level), (block.on, bool(span.previous_kw))):
            lp.lower[variables[:1]] = lp.upper[variables[:1]] = value
        if span.previous_kw is not None:
            reach = span.previous_kw / unit_kw + np.array([-down, up])
            lp.lower[first], lp.upper[first] = reach.clip(0.0, lp.upper[first])


def best_dispatch(piece: Piece) -> Plan:
    """Return the cheapest dispatch of one piece, or the best found in time with its gap."""
    plans, floor = Chain([piece]).solve()
    bill, best = min((piece.span.follow(*plan) for (plan,) in plans), key=itemgetter(0))
    return Plan(best, 0.0 if floor is None else max(bill - floor, 0.0))


def _usable_kw(terms: Terms) -> float:
    """The battery's power, as far as its energy lasts for a slot."""
    store = terms.store
    return min(store.power_kw, store.energy_kwh / (store.hours * store.root))


def _highest_kw(span: Span) -> float:
    drawn_kw = max(span.net_kw.max(), 0) + _usable_kw(span.terms)
    return max(drawn_kw, span.previous_kw or 0.0, span.terms.min_output_kw)


def _dearest_slot(span: Span) -> float:
    return span.terms.slot_hours * max(span.terms.generator_cost, float(np.abs(span.price).max()))


def _add_generator(
    lp: Programme,
    terms: Terms,
    slots: int,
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
    return output


def _add_engine(
    lp: Programme,
    terms: Terms,
    output: Any,
    running: Mask | None,
    unit_kw: float,
    unit_cost: float,
) -> Any:
    """Whether the engine runs before the first slot and in each. It pays for its starts."""
    slots, money = len(output), unit_kw * unit_cost
    least, most = (0.0, 1.0) if running is None else (running, running)
    before = lp.variables(1, upper=1)
    on = lp.variables(
        slots, terms.slot_hours * terms.no_load_cost / money, least, most, running is None
    )
    starts = lp.variables(slots, terms.start_cost / money)
    lp.require((1, output), (-terms.min_output_kw / unit_kw, on), least=0)
    lp.require((1, output), (-lp.upper[output], on), most=0)
    lp.require((1, starts), (-1, on), (1, np.r_[before, on[:-1]]), least=0)
    return np.r_[before, on]


def _add_battery(
    lp: Programme,
    terms: Terms,
    price: Floats,
    power: float,
    unit_kw: float,
    per_kwh: float,
) -> tuple[Any, Any, Any]:
    """Each slot's discharge and charge, and the store's level before each slot and at the end."""
    (_, energy_kwh, root, hours), slots = terms.store, len(price)
    given = lp.variables(slots, per_kwh * terms.wear_cost, upper=power)
    taken = lp.variables(slots, upper=power)
    level = lp.variables(slots + 1, upper=energy_kwh / hours / unit_kw)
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
