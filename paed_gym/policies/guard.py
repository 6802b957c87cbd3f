"""The guard: any policy, held to a competitive ratio. The proof is in docs/guard.md."""

import math
from typing import Any

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError, NotApplicableError
from paed_gym.model.level import RisingLevel, follow
from paed_gym.model.terms import Terms
from paed_gym.policies.protocol import (
    Mixture,
    Slot,
    checked_number,
    mixture_of,
    name_of,
    why_unbounded,
)

# The share of the least bill that is held back, so that rounding cannot breach the ratio.
MARGIN = 1e-12


def promised_ratio(terms: Terms, ratio: float | None) -> float:
    """The ratio that a guard keeps under these terms, or an error if it can keep none."""
    if reason := why_unbounded(terms):
        raise NotApplicableError(f"The guard can promise nothing where {reason}.")
    best = 2.0 - terms.beta
    if ratio is not None and ratio < best - 1e-12:
        raise InputError(
            f"ratio {ratio:g} is under 2 - beta = {best:.6g}, the least that any deterministic "
            "policy can promise here. Raise it, or pass None."
        )
    return best if ratio is None else ratio


class Budget:
    """One cycle's account of how far a policy may stray from BED. O(log T) a slot, amortised.

    The exposure is what has been spent, plus the demand charge on the peak (or on BED's level if
    that is higher), plus the rent run up by the layers above it. It must stay within `ratio`
    times the least bill of the slots so far.

    Attributes:
        interventions: The number of slots in which the output was changed.
    """

    def __init__(self, terms: Terms, ratio: float | None = None) -> None:
        self.ratio = promised_ratio(terms, ratio)
        self.interventions = 0
        self._terms = terms
        self._best = RisingLevel(terms.initial_peak_kw)  # the optimum's peak so far
        self._owed = RisingLevel(terms.initial_peak_kw)
        self._unavoidable = 0.0  # energy and fuel at the cheaper source, were the peak free
        self._spent = 0.0

    def allow(self, slot: Slot, wanted_kw: float) -> float:
        """Book a slot, and return the allowed output that is nearest to the wanted one."""
        terms, best, owed = self._terms, self._best, self._owed
        if slot.price < terms.min_price:
            raise InputError(
                f"price is {slot.price:g} in slot {slot.index}, under the declared min_price of "
                f"{terms.min_price:g}, so the guard's promise is void."
            )
        premium = terms.premium(slot.price)
        best.add(slot.demand_kw, premium)
        best.rise_to(slot.demand_kw - terms.capacity_kw)
        owed.add(slot.demand_kw, premium)
        owed.rise_to(max(best.break_even(terms.demand_charge), slot.peak_kw))
        self._unavoidable += self._cost(slot, self._following(slot, math.inf))

        safe_kw = self._following(slot, owed.kw)
        least = self._unavoidable + terms.demand_charge * best.kw + best.rent
        exposure = self._spent + self._cost(slot, safe_kw) + terms.demand_charge * owed.kw
        slack = max((self.ratio - MARGIN) * least - exposure - owed.rent, 0.0)

        output_kw = wanted_kw = terms.reachable(wanted_kw, None)
        if wanted_kw > safe_kw:
            output_kw = self._generate_more(slot, safe_kw, wanted_kw, slack)
        elif wanted_kw < safe_kw:
            output_kw = self._draw_more(slot, safe_kw, wanted_kw, slack)
        self.interventions += abs(output_kw - wanted_kw) > 1e-9 * terms.capacity_kw
        self._spent += self._cost(slot, output_kw)
        return output_kw

    def _following(self, slot: Slot, level_kw: float) -> float:
        return follow(self._terms, level_kw, slot.demand_kw, slot.price, slot.peak_kw)

    def _cost(self, slot: Slot, output_kw: float) -> float:
        bought = slot.price * max(slot.demand_kw - output_kw, 0.0)
        return self._terms.slot_hours * (bought + self._terms.generator_cost * output_kw)

    def _generate_more(self, slot: Slot, safe_kw: float, wanted_kw: float, slack: float) -> float:
        """Output costs the premium up to the demand, and the whole fuel price past it."""
        premium = self._terms.premium(slot.price)
        used_kw = min(wanted_kw, slot.demand_kw)
        if premium * (used_kw - safe_kw) > slack:
            return safe_kw + slack / premium
        slack -= premium * (used_kw - safe_kw)
        fuel = self._terms.slot_hours * self._terms.generator_cost
        return used_kw + slack / fuel if fuel * (wanted_kw - used_kw) > slack else wanted_kw

    def _draw_more(self, slot: Slot, safe_kw: float, wanted_kw: float, slack: float) -> float:
        """Walk up the layers. One above the peak costs the demand charge, less its past rent."""
        terms, owed = self._terms, self._owed
        price_gap = terms.slot_hours * (slot.price - terms.generator_cost)
        draw_kw, target_kw = slot.demand_kw - safe_kw, slot.demand_kw - wanted_kw
        while draw_kw < target_kw:
            if draw_kw < owed.kw:
                rate, next_kw = price_gap, min(owed.kw, target_kw)
            else:
                rate = price_gap + terms.demand_charge - owed.premium
                next_kw = min(owed.next_demand_kw, target_kw)
            if rate > 0 and rate * (next_kw - draw_kw) > slack:
                return slot.demand_kw - draw_kw - slack / rate
            slack -= rate * (next_kw - draw_kw)
            draw_kw = next_kw
            owed.rise_to(draw_kw)
        return wanted_kw


class Guard:
    """Let a policy act freely for as long as `ratio` can still be kept, whatever comes next.

    Args:
        policy: Anything that `run_policy` takes.
        ratio: At least `2 - beta`, which is the default.

    Under ramp limits or negative prices it can promise nothing, and refuses at `reset`.
    """

    def __init__(self, policy: Any, ratio: float | None = None, *, name: str | None = None) -> None:
        from paed_gym.policies.registry import resolve_policy  # agents, in turn, import the guard

        self.policy = resolve_policy(policy)
        self.ratio = None if ratio is None else number("ratio", ratio, 1.0)
        self.name = name or f"guarded {name_of(self.policy)}"
        self._budget: Budget | None = None

    @property
    def lookahead(self) -> Any:
        """The guarded policy's own declaration."""
        return getattr(self.policy, "lookahead", 0)

    @property
    def interventions(self) -> int:
        """The number of slots of the current cycle in which the guard changed the output."""
        return self._budget.interventions if self._budget else 0

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._budget = Budget(terms, self.ratio)
        self.policy.reset(terms, rng)

    def act(self, slot: Slot) -> float:
        if self._budget is None:
            raise RuntimeError("Call reset before act.")
        wanted_kw = checked_number(self.policy.act(slot), "The policy's action", slot.index)
        return self._budget.allow(slot, wanted_kw)

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        return None if why_unbounded(terms) else promised_ratio(terms, self.ratio)

    def mixture(self, terms: Terms) -> Mixture:
        return [(p, Guard(part, self.ratio)) for p, part in mixture_of(self.policy, terms)]
