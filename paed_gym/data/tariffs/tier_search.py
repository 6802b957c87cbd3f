"""The best plan under tiers.

Within one choice of tiers a bill is linear, plus a constant. So each choice that the equipment can
reach is solved as a plain cycle, and each plan is priced exactly. The least bill lies inside some
choice, or else on a limit past which a rate rises, or where a minimum binds:

- on a demand limit, the upper tier finds it, with that limit as its initial peak;
- on an energy limit, it is a blend of two plans, or with a battery the linear programme finds it;
- under a minimum, the linear programme finds it.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from paed_gym.data.tariffs.marginal import Choice, MarginalCycles
from paed_gym.model.bill import Dispatch, itemise
from paed_gym.model.charges import Mask
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import Optimum, optimum
from paed_gym.model.programme import best_dispatch
from paed_gym.model.solver import InfeasibleError
from paed_gym.model.span import Plan


class _Point(NamedTuple):
    """A plan, its bill in the lower of two tiers, and how far it passes the limit between them."""

    output_kw: Floats
    bill: float
    excess_kwh: float


class TieredCycle(MarginalCycles):
    """A cycle under tiers, and the search for its best plan."""

    @cached_property
    def best(self) -> Optimum:
        """The cheapest plan by the exact bill, unless there is a `doubt`."""
        choices, doubt = self._choices
        slack = 1e-9 * (abs(self.bill(np.zeros(self.cycle.slots)).total) or 1.0)

        def priced(plan: Plan) -> Optimum:
            return Optimum(*plan.dispatch, self.bill(*plan.dispatch), plan.gap)

        def cheapest() -> Optimum:
            least = min(plan.bill.total for plan in plans)
            return next(plan for plan in plans if plan.bill.total <= least + slack)

        optima = [optimum(cycle) for choice in choices for cycle in self._cycles_of(choice)]
        plans = [replace(found, bill=self.bill(*found.dispatch)) for found in optima]
        for below, above in self._rises:
            plans += map(priced, self._on_the_limit(below, above, slack))
        if self.minimum > -math.inf and not doubt:
            unbound = min(self.before_minimum(*plan.dispatch).total for plan in plans)
            for choice in choices:
                _, floored, constant = self._marginal(choice)
                lower_bound = max(unbound, optimum(floored).bill.total + constant)
                if lower_bound < cheapest().bill.total - slack:
                    plans += map(priced, self._within(choice, [floored]))
        return replace(cheapest(), gap=max(plan.gap for plan in plans))

    @cached_property
    def doubt(self) -> str:
        """Why `best` may miss the least bill, or nothing if it cannot."""
        doubt = self._choices[1]
        if not doubt and self.cycle.terms.engine and (self._rises or self.binds):
            return "it has an engine, and a minimum bill or a tier's limit can bind"
        return doubt

    @property
    def binds(self) -> bool:
        """Whether the minimum bill keeps some plan from saving what it otherwise would."""
        if self.minimum == -math.inf:
            return False
        cycles = (self._cycles_of(choice)[0] for choice in self._choices[0])
        bills = (self.before_minimum(*optimum(cycle).dispatch) for cycle in cycles)
        return any(bill.energy_cost + bill.peak_cost < self.minimum for bill in bills)

    @property
    def _rises(self) -> list[tuple[Choice, Choice]]:
        """The pairs of choices between which the price of energy goes up."""
        return [
            (below, above)
            for below, above in pairwise(self._choices[0])
            if below.spans_kw == above.spans_kw and below.coming and below.coming.rise > 0
        ]

    def _on_the_limit(self, below: Choice, above: Choice, slack: float) -> Iterator[Plan]:
        """The best plan that sits on an energy limit, if each tier's own plan lies in the other.

        At some price between the tiers', a plan on each side of the limit is best. So is any blend
        of those two.
        """
        (kwh, hours), base = above.passed[-1][:2], self._marginal(below)[1]

        def point(cycle: BillingCycle) -> _Point:
            dispatch = optimum(cycle).dispatch
            bill, drawn_kwh = itemise(base, *dispatch), self.energy_shares(*dispatch)[0]
            return _Point(dispatch.generator_kw, bill.total, drawn_kwh - kwh - hours * bill.peak_kw)

        over, under = point(base), point(upper := self._marginal(above)[1])
        if not under.excess_kwh < 0 < over.excess_kwh:
            return
        if base.battery or base.terms.engine:  # those are not linear, so plans do not blend
            yield from self._within(below, [base, upper])
            return
        while True:
            rise = (under.bill - over.bill) / (over.excess_kwh - under.excess_kwh)
            demand_charge = max(base.demand_charge - rise * hours, 0.0)
            found = point(
                self._priced(base, base.price + rise).replace(demand_charge=demand_charge)
            )
            if found.bill + rise * found.excess_kwh >= over.bill + rise * over.excess_kwh - slack:
                break
            over, under = (found, under) if found.excess_kwh > 0 else (over, found)
        share = over.excess_kwh / (over.excess_kwh - under.excess_kwh)
        blend_kw = share * under.output_kw + (1 - share) * over.output_kw
        yield Plan(Dispatch(blend_kw, np.zeros(base.slots)))

    def _within(self, choice: Choice, like: list[BillingCycle]) -> Iterator[Plan]:
        """The best plan of a choice's `_piece`, if there is one.

        For an engine there are several: with it off, and running as in some cycles' optima.
        """
        piece, slots = self._piece(choice), self.cycle.slots
        tries: list[Mask | None] = [None]
        if self.cycle.terms.engine:
            yield Plan(Dispatch(*np.zeros((2, slots))))
            tries = [np.zeros(slots, bool), *(optimum(c).generator_kw > 0.0 for c in like)]
        for running in tries:
            with suppress(InfeasibleError):
                yield best_dispatch(piece._replace(running=running))
