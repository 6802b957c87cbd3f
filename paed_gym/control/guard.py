"""The guard: any policy, held to a competitive ratio."""

from typing import Any

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.errors import NotApplicableError
from paed_gym.control.accounts import NetworkAccount, TreeAccount
from paed_gym.control.budget import promised_ratio
from paed_gym.control.live import order_of, without_live
from paed_gym.control.order import Order, follow_slot, generator_order
from paed_gym.control.protocol import (
    Mixture,
    PolicyWrapper,
    Slot,
    checked_act,
    mixture_of,
    name_of,
    observe,
)
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.joined_buckets import needs_network, why_unbounded
from paed_gym.model.support import BOUNDED_LIVE, BOUNDED_RUN
from paed_gym.model.terms import Terms

# After a policy's name, this names the same under the carried guard.
SUFFIX = "+guard"


class Guard(PolicyWrapper):
    """Let a policy act freely for as long as `ratio` can still be kept, whatever comes next.

    Args:
        policy: Anything that `run_policy` takes.
        ratio: At least `2 - beta`, which is the default.
        carry: Let each of a site's cycles spend what those before it left of their allowance. The
            ratio then holds for the site's total, and one cycle alone may pass it.

    Under ramp limits, negative prices, fees by steps or a ratchet under 100 %, or with a battery or
    an engine, it can promise nothing, and refuses. Live, it also refuses cost steps.

    Attributes:
        credit: What earlier cycles left of their allowance.
    """

    live_support = BOUNDED_LIVE
    bounds_ties = True

    def __init__(
        self,
        policy: Any,
        ratio: float | None = None,
        *,
        name: str | None = None,
        carry: bool = False,
    ) -> None:
        self.policy = policy
        self.ratio = None if ratio is None else number("ratio", ratio, 1.0)
        self.carry = bool(carry)
        self.name = name or (
            f"{name_of(self.policy)}{SUFFIX}" if carry else f"guarded {name_of(self.policy)}"
        )
        self.credit = 0.0
        self._budget: TreeAccount | NetworkAccount | None = None

    @property
    def interventions(self) -> int:
        """The number of slots of the current cycle in which the guard changed the output."""
        return self._budget.interventions if self._budget else 0

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        account = NetworkAccount if needs_network(terms) else TreeAccount
        self._budget = account(terms, promised_ratio(terms, self.ratio), self.credit)
        self.policy.reset(terms, rng)

    def act(self, slot: Slot) -> float:
        budget, terms = self._account, self._terms
        wanted_kw, _ = checked_act(self.policy.act(slot), terms, slot.index)
        if slot.price < terms.min_price:
            raise NotApplicableError(
                f"price is {slot.price:g} in slot {slot.index}, under the declared min_price of "
                f"{terms.min_price:g}, so the guard's promise is void."
            )
        return budget.allow(slot, wanted_kw)

    def order(self, slot: Slot) -> Order:
        """Return the allowed limit nearest to the policy's. The rest of its order is dropped."""
        budget, terms = self._account, self._terms
        wanted = order_of(self.policy, slot, terms)
        limit_kw = budget.allow_limit(slot, wanted.limit_kw)
        self._orders = wanted, generator_order(limit_kw)
        return self._orders[1]

    def observe(self, slot: Slot, generator_kw: float) -> None:
        terms = self._terms
        wanted_kw, allowed_kw = (follow_slot(terms, order, slot)[0] for order in self._orders)
        is_changed = abs(wanted_kw - allowed_kw) > 1e-9 * terms.capacity_kw
        self._account.book(slot, generator_kw, is_changed)
        observe(self.policy, slot, generator_kw)

    @property
    def is_overdrawn(self) -> bool:
        """Whether outputs that the guard did not allow have cost more than the ratio leaves."""
        return self._account.is_overdrawn

    @property
    def _account(self) -> TreeAccount | NetworkAccount:
        if self._budget is None:
            raise RuntimeError("Call reset before act.")
        return self._budget

    def credit_after(self, cycle: BillingCycle, generator_kw: Floats) -> float:
        """Return what a cycle that was played with these outputs leaves for the site's next."""
        return self._account.credit_after(cycle, generator_kw)

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        is_bounded = BOUNDED_RUN.covers(terms.has) and not why_unbounded(terms)
        return promised_ratio(terms, self.ratio) if is_bounded else None

    live_bound = bound

    def mixture(self, terms: Terms) -> Mixture:
        return [(p, Guard(part, self.ratio)) for p, part in mixture_of(self.policy, terms)]


def carries(policy: object) -> bool:
    """Return whether a policy is under the carried guard, whose bound is on a site's total."""
    return isinstance(guard := without_live(policy), Guard) and guard.carry
