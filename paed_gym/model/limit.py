"""The import limit that some levels set, and the generator's output that follows it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from paed_gym.common.compiling import compiled
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.engine import base_load, passes
from paed_gym.model.step import cheap_output
from paed_gym.model.terms import Terms


@compiled
def limit_of(tree: Any, levels_kw: Any, owed_kw: Any, charge: int) -> float:
    """Return the least, over a charge and those around it, of the greater of level and peak owed.

    `tree` has `rates` and `parents`. A charge with no rate sets no limit.
    """
    limit_kw = math.inf
    while charge >= 0:
        kw = levels_kw[charge]
        kw = kw if kw > owed_kw[charge] else owed_kw[charge]
        if kw < limit_kw and tree.rates[charge] > 0.0:
            limit_kw = kw
        charge = tree.parents[charge]
    return limit_kw


@compiled
def free_draw(tree: Any, owed_kw: Any, charge: int) -> float:
    """Return the highest draw that adds to no demand charge."""
    return limit_of(tree, owed_kw, owed_kw, charge)


def _following(lesser: Any, greater: Any) -> Callable[..., Any]:
    """One formula, for numbers and for arrays."""

    def output_kw(terms: Any, limit_kw: Any, demand_kw: Any, cheap_kw: Any) -> Any:
        return lesser(greater(demand_kw - limit_kw, lesser(cheap_kw, demand_kw)), terms.capacity_kw)

    return output_kw


_one_output, _all_outputs = compiled(_following(min, max)), _following(np.minimum, np.maximum)


@compiled
def follow_limit(terms: TermArrays, limit_kw: float, demand_kw: float, price: float) -> float:
    """Return the output that holds the draw to a limit. What is cheaper than the grid always runs.

    An engine gives its minimum at least, and runs for the price only where that pays for its hour.
    """
    output_kw = _one_output(terms, limit_kw, demand_kw, cheap_output(terms, price))
    if terms.has_engine and output_kw > 0.0:
        runs = passes(demand_kw, limit_kw) or base_load(terms, demand_kw, price)[1] < 0.0
        return max(output_kw, terms.engine.min_output_kw) if runs else 0.0
    return output_kw


def follow_all(cycle: BillingCycle, limit_kw: float | Floats) -> Floats:
    """Return `follow_limit` over a whole cycle."""
    terms, demand_kw, price = cycle.terms, cycle.demand_kw, cycle.price
    output_kw = _all_outputs(cycle, limit_kw, demand_kw, cheap_outputs(terms, price))
    if terms.engine:
        runs = passes(demand_kw, limit_kw) | (base_load(terms.lists, demand_kw, price)[1] < 0.0)
        return np.maximum(output_kw, terms.min_output_kw) * runs
    return output_kw


def cheap_outputs(terms: Terms, price: Floats) -> Floats:
    """Return `Terms.cheap_kw` for an array of prices."""
    cheap_kw: Any = terms.capacity_kw
    for start_kw, cost in reversed(terms.segments):
        cheap_kw = np.where(price <= cost, start_kw, cheap_kw)
    return cheap_kw
