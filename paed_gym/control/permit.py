"""A permit's limit on the hours that the generator runs in a year."""

import copy
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from paed_gym.common.errors import NotApplicableError
from paed_gym.control.guard import Guard
from paed_gym.control.live import Live, order_of
from paed_gym.control.order import Order, follow_slot
from paed_gym.control.protocol import (
    Act,
    Policy,
    PolicyWrapper,
    Slot,
    checked_act,
    name_of,
    observe,
)
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.terms import Terms

_YEAR_HOURS, _LEAP_YEAR_HOURS = 8760.0, 8784.0
_PRICE_RANGE, _CLOSE = 1e5, 1.02  # the search spans this ratio of prices, and stops at this one


def most_hours_in_a_year(cycles: Sequence[BillingCycle], outputs_kw: Sequence[Floats]) -> float:
    """The most that the generator runs in any twelve months of a site's cycles."""
    terms = cycles[0].terms
    ran = np.flatnonzero(np.concatenate(outputs_kw) > terms.idle_kw)
    year_later = ran.searchsorted(ran + terms.slots_in(_LEAP_YEAR_HOURS))
    return terms.slot_hours * int((year_later - np.arange(len(ran))).max(initial=0))


def allowed_hours(max_run_hours: float, cycles: Sequence[BillingCycle]) -> float:
    """A yearly limit, or its share if the cycles come to less than a year."""
    return max_run_hours * min(sum(c.slots * c.slot_hours for c in cycles) / _YEAR_HOURS, 1.0)


class Permit(PolicyWrapper):
    """A policy that is told a price for each running hour, and is stopped at a limit in any case.

    The price is added to the no-load cost that the policy sees, and is not on the bill.

    Attributes:
        stopped_hours: For how long the limit has overruled the policy in the current cycle.
        ran_before: The slots in which the generator ran, counted from the coming cycle's start.
    """

    def __init__(self, policy: Policy, hours: float, hour_price: float = 0.0) -> None:
        if isinstance(policy, Guard):
            raise NotApplicableError(
                "The guard does not support max_run_hours, which this site has."
            )
        self.policy, self.hours, self.hour_price = policy, hours, hour_price
        self.name, self.stopped_hours = name_of(policy), 0.0
        self.ran_before: list[int] = []

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms, self.stopped_hours, self._ran = terms, 0.0, deque(self.ran_before)
        self._year = terms.slots_in(_LEAP_YEAR_HOURS)
        self._allowed = terms.slots_in(min(self.hours, _LEAP_YEAR_HOURS))
        self.policy.reset(replace(terms, no_load_cost=terms.no_load_cost + self.hour_price), rng)

    def act(self, slot: Slot) -> Act:
        terms = self._terms
        wanted_kw, battery_kw = checked_act(self.policy.act(slot), terms, slot.index)
        if terms.reachable(wanted_kw, None) <= terms.idle_kw:
            return 0.0, battery_kw
        if not self.hours_left(slot.index):
            self.stopped_hours += terms.slot_hours
            return 0.0, battery_kw
        self._ran.append(slot.index)
        return wanted_kw, battery_kw

    def order(self, slot: Slot) -> Order:
        """The policy's order. Once the hours are spent, it is for a battery alone."""
        self._wanted = order = order_of(self.policy, slot, self._terms)
        if self.hours_left(slot.index):
            return order
        limit_kw = order.limit_kw if order.uses_battery else math.inf
        return order._replace(limit_kw=limit_kw, least_kw=0.0, kept_kwh=0.0, may_run=False)

    def observe(self, slot: Slot, generator_kw: float) -> None:
        terms = self._terms
        if generator_kw > terms.idle_kw:
            self._ran.append(slot.index)
        elif not self.hours_left(slot.index):
            is_wanted = follow_slot(terms, self._wanted, slot)[0] > terms.idle_kw
            self.stopped_hours += terms.slot_hours * is_wanted
        observe(self.policy, slot, generator_kw)

    def hours_left(self, index: int) -> float:
        """What the twelve months before a slot leave of the limit."""
        while self._ran and self._ran[0] <= index - self._year:
            self._ran.popleft()
        return max(self._allowed - len(self._ran), 0) * self._terms.slot_hours

    def after(self, cycle: BillingCycle, generator_kw: Floats) -> Self:
        """The permit for the site's next cycle, once this one has been played with this output."""
        later = copy.copy(self)
        ran = np.flatnonzero(generator_kw > cycle.terms.idle_kw).tolist()
        later.ran_before = [index - cycle.slots for index in (*self.ran_before, *ran)]
        return later


def under_permit(policy: Policy, hours: float, hour_price: float = 0.0) -> Policy:
    """A policy with a `Permit` around it. One that was live stays so."""
    if isinstance(policy, Live):
        return Live(Permit(policy.policy, hours, hour_price), name=policy.name)
    return Permit(policy, hours, hour_price)


def hour_price(
    policy: Policy,
    hours: float,
    cycles: Sequence[BillingCycle],
    play: Callable[[Policy], Sequence[Floats]],
) -> float:
    """About the least price at which a policy keeps within a limit by itself, by bisection.

    It is 0 if none is needed, or if the policy heeds none. `play` gives its outputs in the cycles.
    """

    def most_hours(price: float) -> float:
        return most_hours_in_a_year(cycles, play(under_permit(policy, math.inf, price)))

    # No hour can save more than every demand charge and the dearest energy, at full output.
    high = 2.0 * max(
        own.capacity_kw * (sum(own.terms.charges.rates) / own.slot_hours + abs(own.price).max())
        for own in cycles
    )
    if most_hours(0.0) <= hours:
        return 0.0
    try:
        if most_hours(high) > hours:
            return 0.0
    except NotApplicableError:  # it takes no engine
        return 0.0
    low = high / _PRICE_RANGE
    while high > _CLOSE * low:
        used = most_hours(middle := math.sqrt(low * high))
        low, high = (middle, high) if used > hours else (low, middle)
        if hours and used <= hours < _CLOSE * used:
            break
    return high
