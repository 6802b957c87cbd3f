"""The guard: any policy, held to a competitive ratio. The proof is in docs/proofs.md."""

import copy
import math
from importlib import import_module
from typing import Any, Self

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.control.protocol import (
    Mixture,
    Slot,
    checked_act,
    history_of,
    mixture_of,
    name_of,
    note_of,
)
from paed_gym.model.bill import itemise
from paed_gym.model.buckets import Buckets
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.level import follow
from paed_gym.model.optimum import optimum
from paed_gym.model.support import BOUNDED
from paed_gym.model.terms import Terms

# The share of the least bill that is held back, so that rounding cannot breach the ratio.
MARGIN = 1e-12

# After a policy's name, this names the same under the carried guard.
SUFFIX = "+guard"


def promised_ratio(terms: Terms, ratio: float | None) -> float:
    """The ratio that a guard keeps under these terms, or an error if it can keep none."""
    BOUNDED.check(terms.has, "The guard")
    best = 2.0 - terms.beta
    if ratio is not None and ratio < best - 1e-12:
        raise InputError(
            f"ratio {ratio:g} is under 2 - beta = {best:.6g}, the least that any deterministic "
            "policy can promise here. Raise it, or pass None."
        )
    return best if ratio is None else ratio


class Budget:
    """One cycle's account of how far a policy may stray from BED.

    One tree of buckets gives the least bill of the slots so far. A second also takes each actual
    draw, and the exposure is what it holds plus what has been spent. The exposure must stay within
    `ratio` times the least bill, plus any `credit` that earlier cycles left.

    Attributes:
        interventions: The number of slots in which the output was changed.
    """

    def __init__(self, terms: Terms, ratio: float | None = None, credit: float = 0.0) -> None:
        self.ratio = promised_ratio(terms, ratio)
        self.interventions = 0
        self._terms, self._credit = terms, credit
        self._best, self._owed = Buckets(terms), Buckets(terms)
        self._unavoidable = 0.0  # energy and fuel at the cheapest source, were the peaks free
        self._spent = 0.0

    def allow(self, slot: Slot, wanted_kw: float) -> float:
        """Book a slot, and return the allowed output that is nearest to the wanted one."""
        terms, (index, demand_kw, price) = self._terms, slot[:3]
        if price < terms.min_price:
            raise InputError(
                f"price is {price:g} in slot {index}, under the declared min_price of "
                f"{terms.min_price:g}, so the guard's promise is void."
            )
        self._best.add(index, demand_kw, price)
        self._owed.lift(index, slot.free_kw)  # a live site may have drawn more than was planned
        safe_kw = follow(terms, self._owed.add(index, demand_kw, price), demand_kw, price)
        self._unavoidable += self._cost(slot, follow(terms, math.inf, demand_kw, price))

        output_kw = wanted_kw = terms.reachable(wanted_kw, None)
        if wanted_kw != safe_kw:
            least = self._unavoidable + self._best.held
            exposure = self._spent + self._cost(slot, safe_kw) + self._owed.held
            slack = max((self.ratio - MARGIN) * least + self._credit - exposure, 0.0)
            stray = self._generate_more if wanted_kw > safe_kw else self._draw_more
            output_kw = stray(slot, safe_kw, wanted_kw, slack)
            self.interventions += abs(output_kw - wanted_kw) > 1e-9 * terms.capacity_kw
            self._owed.lift(index, demand_kw - output_kw)
        self._spent += self._cost(slot, output_kw)
        return output_kw

    def _cost(self, slot: Slot, output_kw: float) -> float:
        bought = slot.price * max(slot.demand_kw - output_kw, 0.0)
        return self._terms.slot_hours * (bought + self._terms.fuel_per_hour(output_kw))

    def _generate_more(self, slot: Slot, output_kw: float, wanted_kw: float, slack: float) -> float:
        """Only the slot's own cost rises. It is linear between the cost steps and the demand."""
        corners_kw = (slot.demand_kw, *(start_kw for start_kw, _ in self._terms.cost_steps))
        for next_kw in (*sorted(kw for kw in corners_kw if output_kw < kw < wanted_kw), wanted_kw):
            rise = self._cost(slot, next_kw) - self._cost(slot, output_kw)
            if rise > slack:
                return output_kw + (next_kw - output_kw) * slack / rise
            slack, output_kw = max(slack - rise, 0.0), next_kw
        return wanted_kw

    def _draw_more(self, slot: Slot, output_kw: float, wanted_kw: float, slack: float) -> float:
        """Walk up the layers. Each trades fuel for the grid, and fills the room left above it."""
        terms, owed, demand_kw = self._terms, self._owed, slot.demand_kw
        draw_kw = demand_kw - output_kw
        for start_kw, cost in reversed(terms.segments):
            while draw_kw < (last_kw := demand_kw - max(start_kw, wanted_kw)):
                owed.lift(slot.index, draw_kw)
                room, next_kw = owed.room_above(slot.index, draw_kw)
                rate, next_kw = terms.slot_hours * (slot.price - cost) + room, min(next_kw, last_kw)
                if rate > 0 and rate * (next_kw - draw_kw) > slack:
                    return demand_kw - draw_kw - slack / rate
                slack, draw_kw = slack - rate * (next_kw - draw_kw), next_kw
        return wanted_kw


class Guard:
    """Let a policy act freely for as long as `ratio` can still be kept, whatever comes next.

    Args:
        policy: Anything that `run_policy` takes.
        ratio: At least `2 - beta`, which is the default.
        carry: Let each of a site's cycles spend what those before it left of their allowance. The
            ratio then holds for the site's total, and one cycle alone may pass it.

    Under ramp limits, negative prices or with a battery it can promise nothing, and refuses.
    """

    delegates_to = "policy"

    def __init__(
        self,
        policy: Any,
        ratio: float | None = None,
        *,
        name: str | None = None,
        carry: bool = False,
    ) -> None:
        # Looked up late, because a name may be an agent's, and agents import the guard.
        self.policy = import_module("paed_gym.policies").resolve_policy(policy)
        self.ratio = None if ratio is None else number("ratio", ratio, 1.0)
        self.carry = bool(carry)
        self.name = name or (
            f"{name_of(self.policy)}{SUFFIX}" if carry else f"guarded {name_of(self.policy)}"
        )
        self._credit = 0.0
        self._budget: Budget | None = None

    @property
    def lookahead(self) -> Any:
        """The guarded policy's own declaration."""
        return getattr(self.policy, "lookahead", 0)

    @property
    def history_days(self) -> float:
        """The same."""
        return history_of(self.policy)

    @property
    def note(self) -> str:
        """The same."""
        return note_of(self.policy)

    @property
    def interventions(self) -> int:
        """The number of slots of the current cycle in which the guard changed the output."""
        return self._budget.interventions if self._budget else 0

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms, self._budget = terms, Budget(terms, self.ratio, self._credit)
        self.policy.reset(terms, rng)

    def act(self, slot: Slot) -> float:
        if self._budget is None:
            raise RuntimeError("Call reset before act.")
        wanted_kw, _ = checked_act(self.policy.act(slot), self._terms, slot.index)
        return self._budget.allow(slot, wanted_kw)

    def after(self, cycle: BillingCycle, generator_kw: Floats) -> Self:
        """The guard for the site's next cycle, once this one has been played with these outputs.

        It is a new guard, so that this one starts every site, and every lone cycle, with nothing.
        """
        later = copy.copy(self)
        if self.carry:
            ratio = promised_ratio(cycle.terms, self.ratio) - MARGIN
            allowance = ratio * optimum(cycle).bill.total
            left = self._credit + allowance - itemise(cycle, generator_kw).total
            later._credit = max(left, 0.0)
        return later

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        return promised_ratio(terms, self.ratio) if BOUNDED.covers(terms.has) else None

    def mixture(self, terms: Terms) -> Mixture:
        return [(p, Guard(part, self.ratio)) for p, part in mixture_of(self.policy, terms)]


def carries(policy: object) -> bool:
    """Whether a policy is under the carried guard, so that its bound is on a site's total."""
    return isinstance(policy, Guard) and policy.carry
