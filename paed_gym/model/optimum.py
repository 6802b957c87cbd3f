"""The least possible bill of a cycle."""

from typing import NamedTuple

from paed_gym.model.bill import Bill, itemise
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.level import break_even_level, follow_all
from paed_gym.model.programme import solve_programme
from paed_gym.model.terms import Terms


class Optimum(NamedTuple):
    """The best dispatch in hindsight, and its bill."""

    generator_kw: Floats
    bill: Bill


def hindsight_level(terms: Terms, demand_kw: Floats, premium: Floats, peak_kw: float) -> float:
    """The best peak for a fast generator over these slots, when `peak_kw` is already owed."""
    forced_kw = float(demand_kw.max()) - terms.capacity_kw
    return max(break_even_level(demand_kw, premium, terms.demand_charge), forced_kw, peak_kw)


def optimum(cycle: BillingCycle) -> Optimum:
    """The exact optimum: one sort for a fast generator, a linear programme for a slow one."""
    # A cycle is immutable, so it can keep its own answer.
    known: Optimum | None = vars(cycle).get("_optimum")
    if known is None:
        terms, owed_kw = cycle.terms, cycle.initial_peak_kw
        if terms.is_slow:
            output = solve_programme(terms, cycle.demand_kw, cycle.price, owed_kw)
        else:
            level_kw = hindsight_level(terms, cycle.demand_kw, cycle.premium, owed_kw)
            output = follow_all(cycle, level_kw)
        known = vars(cycle)["_optimum"] = Optimum(output, itemise(cycle, output))
    return Optimum(known.generator_kw.copy(), known.bill)
