"""The live track: a policy gives its order before the slot, and the equipment follows it."""

import math
from typing import Any

import numpy as np

from paed_gym.common.errors import NotApplicableError
from paed_gym.control.order import Order, follow, generator_order, view_of
from paed_gym.control.protocol import (
    Act,
    PolicyWrapper,
    Slot,
    bound_of,
    checked_number,
    layers_of,
    name_of,
    observe,
)
from paed_gym.model.step import reachable
from paed_gym.model.support import Support
from paed_gym.model.terms import Terms

# After a policy's name, this names its live form.
SUFFIX = "+live"
_IDLE_BATTERY = generator_order(0.0)
_LIMIT, _LEAST, _MAY_START, _MAY_RUN, _RECHARGE = map(
    Order._fields.index, ("limit_kw", "least_kw", "may_start", "may_run", "recharge_kw")
)
_ENERGIES = [i for i, name in enumerate(Order._fields) if name.endswith("_kwh")]


class Live(PolicyWrapper):
    """A policy's live form, which is never shown a slot's demand before it has given its order.

    The policy needs `order(slot)`, which returns an import limit in kW or an `Order`. It may have:

    - `observe(slot, generator_kw)`, which is called after each slot, with its demand;
    - `live_bound(terms, highest_demand_kw)`, the proven ratio of its orders, or `None`;
    - `live_support`, if its orders need more of the terms than `reset` does.

    Attributes:
        limit_kw: The limit of the latest order. It is infinite for no limit.
    """

    is_live = bounds_ties = True

    def __init__(self, policy: Any, *, name: str | None = None) -> None:
        self.policy = without_live(policy)
        self.name = name or f"{name_of(self.policy)}{SUFFIX}"
        self.limit_kw = math.nan

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        for layer in layers_of(self.policy):
            if getattr(layer, "lookahead", 0) or not _gives_orders(layer):
                why = "looks ahead" if self.lookahead else "gives no order before the slot"
                raise NotApplicableError(
                    f"{self.name.removesuffix(SUFFIX)} cannot run live: it {why}. Those that can "
                    "are bed, pace, recall, reserve, last-month, agents that adjust a rule, "
                    "whatever was trained on PAEDLive-v0, and any policy with order(slot)."
                )
            getattr(layer, "live_support", Support()).check(terms.has, self.name)
        self._terms = terms
        self.policy.reset(terms, rng)

    def order(self, slot: Slot) -> Order:
        """Return the order for a slot, whose demand and surplus are hidden from the policy."""
        order = order_of(self.policy, slot.unmetered(), self._terms)
        self.limit_kw = order.limit_kw
        return order

    def observe(self, slot: Slot, generator_kw: float) -> None:
        """Show the policy the slot that it gave its latest order for."""
        observe(self.policy, slot, generator_kw)

    def act(self, slot: Slot) -> Act:
        terms, order = self._terms, self.order(slot)
        view = view_of(slot, terms, sees_surplus=True)
        output_kw, battery_kw = map(float, follow(terms.lists, order, view))
        self.observe(slot, reachable(terms.lists, output_kw, view.previous_kw))
        return (output_kw, battery_kw) if order.uses_battery else output_kw

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        return bound_of(self.policy, terms, highest_demand_kw, "live_bound")


def without_live(policy: Any) -> Any:
    """Return the policy of which this is the live form, or else itself."""
    return policy.policy if isinstance(policy, Live) else policy


def order_of(policy: Any, slot: Slot, terms: Terms) -> Order:
    """Return a policy's order, held to what the equipment is. A bare limit keeps a battery full."""
    given = policy.order(slot)
    given = given if isinstance(given, Order) else Order(given)

    values, limits = [*_IDLE_BATTERY], [(_LIMIT, math.inf), (_LEAST, terms.capacity_kw)]
    if terms.battery and given.uses_battery:
        limits += [*((i, terms.store.energy_kwh) for i in _ENERGIES), (_RECHARGE, math.inf)]
    for i, most in limits:
        if type(value := given[i]) is not float or not 0.0 <= value <= most:
            value = checked_number(value, f"The order's {Order._fields[i]}", slot.index)
            value = min(max(value, 0.0), most)
        values[i] = value
    values[_MAY_START], values[_MAY_RUN] = bool(given.may_start), bool(given.may_run)
    return Order._make(values)


def _gives_orders(policy: object) -> bool:
    """Whether it has `order`, and has not changed the `act` that came with an inherited one."""
    owners = (vars(kind) for kind in type(policy).__mro__)
    latest = next(
        (owner for owner in owners if "act" in owner or "order" in owner), {"order": None}
    )
    return callable(getattr(policy, "order", None)) and "order" in latest
