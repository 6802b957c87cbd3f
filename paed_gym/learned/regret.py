"""The regret reward: what each slot adds to the bill that hindsight's plan would end with."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import compiled
from paed_gym.model.arrays import TermArrays
from paed_gym.model.bill import slot_costs
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.limit import follow_limit, free_draw
from paed_gym.model.optimum import follow_peaks, hindsight_peaks, limits_under, optimum
from paed_gym.model.step import slot_cost


class Hindsight(NamedTuple):
    """A plan for a whole cycle. Where a peak passes the plan's, the rest is planned again.

    Attributes:
        costs: The plan's in each slot.
        peaks_kw: The plan's peak on each charge, or the one owed if that is higher.
        limits_kw: The limit that those set under each charge.
        bill: That of the first plan.
        unit: What regret is measured in: the size of that bill, or 1 where it is zero.
    """

    demand_kw: Any
    price: Any
    costs: Any
    peaks_kw: Any
    limits_kw: Any
    bill: float
    unit: float


def hindsight_of(cycle: BillingCycle, peaks_kw: Sequence[float] | None = None) -> Hindsight:
    """Return the plan of a fast generator that keeps to some peaks, by default the best.

    With a battery or an engine, the default is the optimum.
    """
    terms = cycle.terms
    if peaks_kw is None and (cycle.battery or terms.engine):
        best = optimum(cycle)
        peaks_kw, costs = [c.peak_kw for c in best.bill.charges], slot_costs(cycle, *best.dispatch)
    else:
        owed_kw = terms.charges.initial_peaks_kw
        peaks_kw = peaks_kw or hindsight_peaks(terms, cycle.demand_kw, cycle.price, owed_kw)
        costs = slot_costs(cycle, follow_peaks(cycle, peaks_kw))
    planned_kw: Floats = np.array(peaks_kw)
    bill, limits_kw = (
        float(costs.sum() + terms.arrays.rates @ planned_kw),
        limits_under(terms, peaks_kw),
    )
    return Hindsight(
        cycle.demand_kw, cycle.price, costs, planned_kw, limits_kw, bill, abs(bill) or 1.0
    )


@compiled
def regret(
    terms: TermArrays, plan: Hindsight, first: int, end: int, cost: float, owed_kw: Any
) -> float:
    """Return the regret of the slots from `first` to `end`, given their cost and peaks.

    Over a cycle it sums to the bill less the first plan's, in the plan's `unit`.
    """
    excess, is_passed = cost, False
    for t in range(first, end):
        excess -= plan.costs[t]
    for k in range(len(owed_kw)):
        if owed_kw[k] > plan.peaks_kw[k]:
            excess += terms.rates[k] * (owed_kw[k] - plan.peaks_kw[k])
            plan.peaks_kw[k], is_passed = owed_kw[k], True
    if is_passed and not (terms.store.power_kw or terms.has_engine):  # those would need a solver
        excess += _plan_again(terms, plan, end)
    if end == terms.slots:
        for k in range(len(owed_kw)):
            excess -= terms.rates[k] * (plan.peaks_kw[k] - owed_kw[k])
    return excess / plan.unit


@compiled
def _plan_again(terms: TermArrays, plan: Hindsight, first: int) -> float:
    """Let the slots from `first` on use the raised peaks, and return the change in their cost."""
    change, demands_kw, limits_kw, innermost = 0.0, plan.demand_kw, plan.limits_kw, terms.innermost
    for t in range(first, terms.slots):
        if demands_kw[t] > limits_kw[innermost[t]]:
            demand_kw, price = demands_kw[t], plan.price[t]
            limit_kw = free_draw(terms, plan.peaks_kw, innermost[t])
            output_kw = follow_limit(terms, limit_kw, demand_kw, price)
            cost = slot_cost(terms, demand_kw, price, output_kw, 0.0, 0.0)
            change, plan.costs[t] = change + cost - plan.costs[t], cost
    for k in range(len(limits_kw)):
        limits_kw[k] = free_draw(terms, plan.peaks_kw, k)
    return change
