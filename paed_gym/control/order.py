"""An order, and following it: from a plan and a slot's demand to what the equipment is asked."""

import math
from typing import Any, NamedTuple

from paed_gym.common.compiling import compiled
from paed_gym.control.protocol import Slot
from paed_gym.model.arrays import TermArrays
from paed_gym.model.battery import exchange, power_for
from paed_gym.model.limit import follow_limit
from paed_gym.model.step import cheap_output, reachable
from paed_gym.model.terms import Terms


class SlotView(NamedTuple):
    """A `Slot` as compiled code takes it.

    Attributes:
        charge: Its innermost charge.
        previous_kw: The output in the slot before, or NaN in the first.
        owed_kw: The peak owed on each charge.
    """

    index: int  # type: ignore[assignment]
    charge: int
    demand_kw: float
    price: float
    previous_kw: float
    stored_kwh: float
    owed_kw: Any


def view_of(slot: Slot, terms: Terms) -> SlotView:
    """A slot's view, for functions that Python runs."""
    index, demand_kw, price, _, previous_kw, _, _ = slot
    now = index, terms.lists.innermost[index], demand_kw, price, previous_kw if index else math.nan
    return tuple.__new__(SlotView, (*now, slot.stored_kwh, slot.peaks_under(terms)))  # for speed


class Order(NamedTuple):
    """What the equipment is told for a slot.

    Attributes:
        limit_kw: The import limit.
        least_kw: A reserve: the least output, whatever the demand.
        low_kwh, high_kwh: The battery moves into this band, as far as the limit allows. NaN leaves
            it idle.
        kept_kwh: Against the limit the battery goes before the generator, but keeps this energy
            for what the generator cannot cover.
    """

    limit_kw: float
    least_kw: float
    low_kwh: float
    high_kwh: float
    kept_kwh: float

    @property
    def uses_battery(self) -> bool:
        """Whether it has a band."""
        return not math.isnan(self.low_kwh)


@compiled
def generator_order(limit_kw: float) -> Order:
    """An order that leaves a battery idle."""
    return Order(float(limit_kw), 0.0, math.nan, math.nan, 0.0)


@compiled
def follow(terms: TermArrays, order: Order, slot: SlotView) -> tuple[float, float]:
    """The generator's output and the battery's power that an order asks for."""
    battery_kw = _battery_power(terms, order, slot) if order.low_kwh == order.low_kwh else 0.0
    output_kw = follow_limit(terms, order.limit_kw, slot.demand_kw - battery_kw, slot.price)
    return output_kw if output_kw > order.least_kw else order.least_kw, battery_kw


@compiled
def _battery_power(terms: TermArrays, order: Order, slot: SlotView) -> float:
    store, stored_kwh = terms.store, slot.stored_kwh
    net_kw = slot.demand_kw - reachable(terms, cheap_output(terms, slot.price), slot.previous_kw)
    uncovered_kw = slot.demand_kw - reachable(terms, terms.capacity_kw, slot.previous_kw)
    banded_kw = power_for(store, min(max(stored_kwh, order.low_kwh), order.high_kwh) - stored_kwh)
    spare_kw = power_for(store, min(order.kept_kwh - stored_kwh, 0.0))
    needed_kw = max(min(net_kw - order.limit_kw, spare_kw), uncovered_kw - order.limit_kw)
    return exchange(store, stored_kwh, max(min(banded_kw, max(net_kw, 0.0)), needed_kw))[0]
