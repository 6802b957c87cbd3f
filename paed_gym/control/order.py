"""An order, and following it: from a plan and a slot's demand to what the equipment is asked."""

import math
from typing import Any, NamedTuple

from paed_gym.common.compiling import compiled
from paed_gym.control.protocol import Slot
from paed_gym.model.arrays import TermArrays
from paed_gym.model.battery import exchange, power_for
from paed_gym.model.engine import passes
from paed_gym.model.limit import follow_limit
from paed_gym.model.step import INDEX, OUTPUT, STORED, cheap_output, initial_state, reachable, step
from paed_gym.model.terms import Terms

_STOP_SHARE = 0.5  # above the limit, a running engine hands over to a battery that is this full


class SlotView(NamedTuple):
    """A `Slot` as compiled code takes it.

    Attributes:
        charge: Its innermost charge.
        demand_kw: For a rule that sees a surplus, minus that where there is one.
        previous_kw: The output in the slot before, or NaN if there was none.
        owed_kw: The peak owed on each charge.
    """

    index: int  # type: ignore[assignment]
    charge: int
    demand_kw: float
    price: float
    previous_kw: float
    stored_kwh: float
    owed_kw: Any


def view_of(slot: Slot, terms: Terms, sees_surplus: bool = False) -> SlotView:
    """Return a slot's view, for functions that Python runs."""
    index = slot.index
    demand_kw = slot.demand_kw - slot.surplus_kw if sees_surplus else slot.demand_kw
    previous_kw = slot.previous_output_kw if index or slot.carries_on else math.nan
    now = index, terms.lists.innermost[index], demand_kw, slot.price, previous_kw
    return tuple.__new__(SlotView, (*now, slot.stored_kwh, slot.peaks_under(terms)))  # for speed


class Order(NamedTuple):
    """What the equipment is told for a slot. By default a battery is kept as full as it can be.

    Attributes:
        limit_kw: The import limit.
        least_kw: A reserve: the least output, whatever the demand.
        low_kwh, high_kwh: The battery moves into this band, as far as the limit allows. NaN leaves
            it idle.
        kept_kwh: Against the limit the battery goes before the generator, but keeps this energy
            for what the generator cannot cover.
        surplus_kwh: Surplus is stored up to this energy. What cannot be exported always is.
        may_start: Whether a high price alone may start an engine.
        may_run: Whether the generator may run at all.
        recharge_kw: The battery charges only up to this draw, if that is under the limit.
    """

    limit_kw: float
    least_kw: float = 0.0
    low_kwh: float = math.inf
    high_kwh: float = math.inf
    kept_kwh: float = 0.0
    surplus_kwh: float = 0.0
    may_start: bool = True
    may_run: bool = True
    recharge_kw: float = math.inf

    @property
    def uses_battery(self) -> bool:
        """Whether it has a band."""
        return not math.isnan(self.low_kwh)


@compiled
def generator_order(limit_kw: float, may_start: bool = True) -> Order:
    """Return an order that leaves a battery idle."""
    return Order(float(limit_kw), 0.0, math.nan, math.nan, 0.0, 0.0, may_start, True, math.inf)


@compiled
def follow(terms: TermArrays, order: Order, slot: SlotView) -> tuple[float, float]:
    """Return the generator's output and the battery's power that an order asks for."""
    least_kw, battery_kw = order.least_kw, 0.0
    if order.low_kwh == order.low_kwh:
        base_kw = reachable(terms, cheap_output(terms, slot.price), slot.previous_kw)
        if terms.has_engine:
            base_kw = _output(terms, order, slot, math.inf, slot.demand_kw)
        battery_kw = _battery_power(terms, order, slot, base_kw)
        if terms.has_engine and (base_kw or _needs_engine(terms, order, slot, battery_kw)):
            # The engine runs in any case, so the battery makes use of its minimum.
            least_kw = max(least_kw, terms.engine.min_output_kw)
            battery_kw = _battery_power(terms, order, slot, max(base_kw, least_kw))
    output_kw = _output(terms, order, slot, order.limit_kw, slot.demand_kw - battery_kw)
    output_kw = output_kw if output_kw > least_kw else least_kw
    return output_kw if order.may_run else 0.0, battery_kw


def follow_slot(terms: Terms, order: Order, slot: Slot) -> tuple[float, float]:
    """Return what `follow` gives in a slot whose demand and surplus are known."""
    output_kw, battery_kw = follow(terms.lists, order, view_of(slot, terms, sees_surplus=True))
    return float(output_kw), float(battery_kw)


class Outputs(NamedTuple):
    """What the equipment really gives, and the draw that this leaves."""

    generator_kw: float
    battery_kw: float
    grid_kw: float


def carry_out(terms: TermArrays, order: Order, slot: SlotView) -> Outputs:
    """Return what comes of following an order in one slot."""
    state = initial_state(terms)
    state[INDEX], state[OUTPUT], state[STORED] = 1, slot.previous_kw, slot.stored_kwh
    asked_kw = follow(terms, order, slot)
    _, battery_kw, grid_kw = step(terms, state, slot.charge, slot.demand_kw, slot.price, *asked_kw)
    return Outputs(float(state[OUTPUT]), float(battery_kw), float(grid_kw))


@compiled
def _needs_engine(terms: TermArrays, order: Order, slot: SlotView, battery_kw: float) -> bool:
    """Whether the battery cannot hold the limit, or is too low to be worth stopping for."""
    is_low = slot.stored_kwh < _STOP_SHARE * terms.store.energy_kwh
    keeps_on = terms.engine.start_cost > 0.0 and slot.previous_kw > 0.0 and is_low
    return passes(slot.demand_kw - (0.0 if keeps_on else battery_kw), order.limit_kw)


@compiled
def _output(
    terms: TermArrays, order: Order, slot: SlotView, limit_kw: float, demand_kw: float
) -> float:
    if order.may_start or slot.previous_kw > 0.0 or passes(demand_kw, limit_kw):
        return follow_limit(terms, limit_kw, demand_kw, slot.price)
    return 0.0


@compiled
def _battery_power(terms: TermArrays, order: Order, slot: SlotView, base_kw: float) -> float:
    store, stored_kwh, net_kw = terms.store, slot.stored_kwh, slot.demand_kw - base_kw
    uncovered_kw = slot.demand_kw - reachable(terms, terms.capacity_kw, slot.previous_kw)
    banded_kw = power_for(store, min(max(stored_kwh, order.low_kwh), order.high_kwh) - stored_kwh)
    banded_kw = max(banded_kw, min(net_kw - order.recharge_kw, 0.0))
    if slot.demand_kw < 0.0:
        wanted_kw = max(power_for(store, max(order.surplus_kwh - stored_kwh, 0.0)), slot.demand_kw)
        banded_kw = min(banded_kw, wanted_kw, slot.demand_kw + terms.export_limit_kw)
    spare_kw = power_for(store, min(order.kept_kwh - stored_kwh, 0.0))
    needed_kw = max(min(net_kw - order.limit_kw, spare_kw), uncovered_kw - order.limit_kw)
    return exchange(store, stored_kwh, max(min(banded_kw, max(net_kw, 0.0)), needed_kw))[0]
