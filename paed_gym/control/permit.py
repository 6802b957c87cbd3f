"""Holding any policy to a permit's limit on the hours that the generator runs in a year."""

import math
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from paed_gym.common.errors import NotApplicableError
from paed_gym.control.guard import Guard
from paed_gym.control.live import order_of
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
from paed_gym.model.terms import Terms

WINDOW_HOURS = 8784.0  # twelve months with a leap day


class Permitted(PolicyWrapper):
    """A policy that is told a price for each running hour, and is stopped at a limit in any case.

    The price is added to the no-load cost that the policy sees, and is not on the bill. A policy
    that takes no engine is told none.

    Args:
        ran_before: The slots in which the generator ran, counted from the cycle's start.

    Attributes:
        stopped_hours: For how long the limit has overruled the policy.
    """

    def __init__(
        self, policy: Policy, hours: float, hour_price: float, ran_before: Iterable[int]
    ) -> None:
        if isinstance(policy, Guard):
            raise NotApplicableError(
                "The guard does not support max_run_hours, which this site has."
            )
        self.policy, self.hours, self.hour_price = policy, hours, hour_price
        self.name, self.stopped_hours, self._ran = name_of(policy), 0.0, deque(ran_before)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms, self._window = terms, terms.slots_in(WINDOW_HOURS)
        self._allowed = terms.slots_in(min(self.hours, WINDOW_HOURS))
        priced = replace(terms, no_load_cost=terms.no_load_cost + self.hour_price)
        with suppress(NotApplicableError):
            return self.policy.reset(priced, rng)
        self.hour_price = 0.0
        return self.policy.reset(terms, rng)

    def act(self, slot: Slot) -> Act:
        terms, hours_left = self._terms, self.hours_left(slot)
        wanted_kw, battery_kw = checked_act(self.policy.act(slot), terms, slot.index)
        is_wanted = terms.reachable(wanted_kw, None) > terms.idle_kw
        if is_wanted and not hours_left:
            self.stopped_hours += terms.slot_hours
        return wanted_kw if is_wanted and hours_left else 0.0, battery_kw

    def order(self, slot: Slot) -> Order:
        """Return the policy's order. Once the hours are spent, it is for a battery alone."""
        self._wanted = order = order_of(self.policy, slot, self._terms)
        if self.hours_left(slot):
            return order
        limit_kw = order.limit_kw if order.uses_battery else math.inf
        return order._replace(limit_kw=limit_kw, least_kw=0.0, kept_kwh=0.0, may_run=False)

    def observe(self, slot: Slot, generator_kw: float) -> None:
        terms = self._terms
        if not self.hours_left(slot) and follow_slot(terms, self._wanted, slot)[0] > terms.idle_kw:
            self.stopped_hours += terms.slot_hours
        observe(self.policy, slot, generator_kw)

    def hours_left(self, slot: Slot) -> float:
        """Return what the twelve months before a slot leave of the limit.

        It must be shown every slot.
        """
        ran, last = self._ran, slot.index - 1
        has_run = slot.index and slot.previous_output_kw > self._terms.idle_kw
        if has_run and (not ran or ran[-1] < last):
            ran.append(last)
        while ran and ran[0] <= slot.index - self._window:
            ran.popleft()
        return max(self._allowed - len(ran), 0) * self._terms.slot_hours
