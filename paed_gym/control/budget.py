"""The guard's account of how far a policy may stray from BED. docs/proofs.md has the proof."""

import math
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import compiled
from paed_gym.common.errors import InputError, NotApplicableError
from paed_gym.control.order import SlotView
from paed_gym.model.arrays import TermArrays
from paed_gym.model.bucket_tree import (
    ABOVE_ALL_KW,
    BucketTree,
    add_slot,
    as_limit,
    before_slot,
    empty_tree,
    held,
    lift,
    room_above,
)
from paed_gym.model.joined_buckets import why_unbounded
from paed_gym.model.limit import follow_limit, free_draw
from paed_gym.model.step import reachable, slot_cost
from paed_gym.model.support import BOUNDED_RUN
from paed_gym.model.terms import Terms

# The share of the least bill that is held back, so that rounding cannot breach the ratio.
MARGIN = 1e-12

# Entries of `Budget.totals`: energy and fuel at the cheapest source, were the peaks free; what they
# have really cost; and the number of slots in which the output was changed.
UNAVOIDABLE, SPENT, INTERVENTIONS = range(3)


class Budget(NamedTuple):
    """One cycle's account.

    The tree `best` gives the least bill of the slots so far. `owed` also takes each actual draw,
    and the exposure is what it holds plus what has been spent. The exposure must stay within
    `ratio` times the least bill, plus any `credit` that earlier cycles left.
    """

    ratio: float
    credit: float
    best: BucketTree
    owed: BucketTree
    totals: Any

    @property
    def interventions(self) -> int:
        """The number of slots so far in which the output was changed."""
        return int(self.totals[INTERVENTIONS])


def promised_ratio(terms: Terms, ratio: float | None) -> float:
    """Return the ratio that a guard keeps under these terms, or an error if it can keep none."""
    BOUNDED_RUN.check(terms.has, "The guard")
    if unbounded := why_unbounded(terms):
        raise NotApplicableError(
            f"The guard does not support {unbounded}, which this tariff has, since no bound is "
            "proven there. Run the policy without the guard."
        )
    best = 2.0 - terms.beta
    if ratio is not None and ratio < best - 1e-12:
        raise InputError(
            f"ratio {ratio:g} is under 2 - beta = {best:.6g}, the least that any deterministic "
            "policy can promise here. Raise it, or pass None."
        )
    return best if ratio is None else ratio


def open_budget(terms: TermArrays, ratio: float, credit: float = 0.0) -> Budget:
    """Return the account before the first slot. It holds lists or arrays, as the terms do."""
    best, owed = empty_tree(terms, terms.rates), empty_tree(terms, terms.rates)
    totals = [0.0] * 3 if isinstance(terms.rates, list) else np.zeros(3)
    return Budget(float(ratio), credit, best, owed, totals)


@compiled
def allow(terms: TermArrays, budget: Budget, slot: SlotView, wanted_kw: float) -> float:
    """Book a slot, and return the allowed output that is nearest to the wanted one."""
    owed, totals, safe_kw = budget.owed, budget.totals, _book_demand(terms, budget, slot)
    output_kw = wanted_kw = reachable(terms, wanted_kw, math.nan)
    if wanted_kw != safe_kw:
        slack = max(slack_of(budget, cost_of(terms, slot, safe_kw)), 0.0)
        if wanted_kw > safe_kw:
            output_kw = generate_more(terms, slot, safe_kw, wanted_kw, slack)
        else:
            output_kw = _draw_more(terms, owed, slot, safe_kw, wanted_kw, slack)
        totals[INTERVENTIONS] += abs(output_kw - wanted_kw) > 1e-9 * terms.capacity_kw
        lift(owed, slot.charge, slot.demand_kw - output_kw)
    totals[SPENT] += cost_of(terms, slot, output_kw)
    return output_kw


def allow_limit(terms: TermArrays, budget: Budget, slot: SlotView, wanted_kw: float) -> float:
    """Return the limit nearest to the wanted one that is allowed at any demand.

    It needs one cost.
    """
    charge, premium = slot.charge, terms.slot_hours * (terms.costs[0] - slot.price)
    if premium < 0.0:  # the generator gives all that it can, under any limit
        return wanted_kw
    lift(budget.owed, charge, free_draw(terms, slot.owed_kw, charge))
    slack = max(slack_of(budget, 0.0), 0.0)
    owed = before_slot(budget.owed, terms, charge, slot.price)
    safe_kw = as_limit(free_draw(owed, owed.levels_kw, charge))
    if wanted_kw > safe_kw:
        last_kw = min(wanted_kw, ABOVE_ALL_KW)
        return as_limit(_buy(owed, charge, safe_kw, last_kw, premium, slack)[0])
    if premium * terms.capacity_kw <= slack:
        return wanted_kw
    return max(wanted_kw, safe_kw - slack / premium)


def book(
    terms: TermArrays, budget: Budget, slot: SlotView, output_kw: float, is_changed: bool
) -> None:
    """Book a slot whose output was set by a limit, which the guard may have changed."""
    _book_demand(terms, budget, slot)
    lift(budget.owed, slot.charge, slot.demand_kw - output_kw)
    budget.totals[SPENT] += cost_of(terms, slot, output_kw)
    budget.totals[INTERVENTIONS] += is_changed


@compiled
def slack_of(budget: Budget, further_cost: float) -> float:
    """Return how far the exposure, after a further cost, is under its allowance."""
    least = budget.totals[UNAVOIDABLE] + held(budget.best)
    exposure = budget.totals[SPENT] + further_cost + held(budget.owed)
    return (budget.ratio - MARGIN) * least + budget.credit - exposure


@compiled
def _book_demand(terms: TermArrays, budget: Budget, slot: SlotView) -> float:
    """Pour a slot into both trees, and return the output that is always allowed."""
    _, _, best, owed, totals = budget
    charge, demand_kw, price = slot.charge, slot.demand_kw, slot.price
    add_slot(best, terms, charge, demand_kw, price)
    # A live site may have drawn more than was planned.
    lift(owed, charge, free_draw(terms, slot.owed_kw, charge))
    totals[UNAVOIDABLE] += cost_of(terms, slot, follow_limit(terms, math.inf, demand_kw, price))
    return follow_limit(terms, add_slot(owed, terms, charge, demand_kw, price), demand_kw, price)


@compiled
def cost_of(terms: TermArrays, slot: SlotView, output_kw: float) -> float:
    return slot_cost(terms, slot.demand_kw, slot.price, output_kw, 0.0, 0.0)


@compiled
def generate_more(
    terms: TermArrays, slot: SlotView, output_kw: float, wanted_kw: float, slack: float
) -> float:
    """Return the most output, up to the wanted one, that the slack can pay for.

    Only the slot's own cost rises. It is linear between the cost steps and the demand.
    """
    while output_kw < wanted_kw:
        next_kw = slot.demand_kw if output_kw < slot.demand_kw < wanted_kw else wanted_kw
        for start_kw in terms.starts_kw:
            next_kw = start_kw if output_kw < start_kw < next_kw else next_kw
        rise = cost_of(terms, slot, next_kw) - cost_of(terms, slot, output_kw)
        if rise > slack:
            return output_kw + (next_kw - output_kw) * slack / rise
        slack, output_kw = max(slack - rise, 0.0), next_kw
    return wanted_kw


@compiled
def _draw_more(
    terms: TermArrays,
    owed: BucketTree,
    slot: SlotView,
    output_kw: float,
    wanted_kw: float,
    slack: float,
) -> float:
    """Give up the dearest generation first."""
    draw_kw = slot.demand_kw - output_kw
    for step in range(terms.steps - 1, -1, -1):
        last_kw = slot.demand_kw - max(terms.starts_kw[step], wanted_kw)
        premium = terms.slot_hours * (terms.costs[step] - slot.price)
        draw_kw, slack = _buy(owed, slot.charge, draw_kw, last_kw, premium, slack)
        if draw_kw < last_kw:
            return slot.demand_kw - draw_kw
    return wanted_kw


@compiled
def _buy(
    owed: BucketTree, charge: int, draw_kw: float, last_kw: float, premium: float, slack: float
) -> tuple[float, float]:
    """Walk up the layers while the slack lasts. Each saves a premium, and fills the room above it.

    Returns the draw that is reached, and the slack that is left.
    """
    while draw_kw < last_kw:
        lift(owed, charge, draw_kw)
        room, next_kw = room_above(owed, charge, draw_kw)
        rate, next_kw = room - premium, min(next_kw, last_kw)
        if rate > 0 and rate * (next_kw - draw_kw) > slack:
            return draw_kw + slack / rate, 0.0
        slack, draw_kw = slack - rate * (next_kw - draw_kw), next_kw
    return draw_kw, slack
