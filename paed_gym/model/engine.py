"""When a real engine starts, and what it gives while it runs."""

from typing import Any

import numpy as np

from paed_gym.common.compiling import compiled
from paed_gym.model.arrays import TermArrays


@compiled
def passes(demand_kw: Any, limit_kw: Any) -> Any:
    """Return whether a demand passes a limit by more than rounding, which starts no engine."""
    return demand_kw * (1.0 - 1e-9) > limit_kw


@compiled
def base_load(terms: TermArrays, demand_kw: Any, price: Any) -> tuple[Any, Any]:
    """Return what a running engine gives where no limit binds, and what an hour of it costs extra.

    It is the minimum, or the demand that costs less to meet than to buy. In Python it takes arrays.
    """
    cheap_kw = 0.0 * price
    for k in range(terms.steps):
        end_kw = terms.starts_kw[k + 1] if k + 1 < terms.steps else terms.capacity_kw
        cheap_kw = np.maximum(cheap_kw, end_kw * (price > terms.costs[k]))
    base_kw = np.maximum(np.minimum(cheap_kw, demand_kw), terms.engine.min_output_kw)
    cost, below = terms.engine.no_load_cost - price * np.minimum(base_kw, demand_kw), 0.0
    for k in range(terms.steps):
        cost = cost + (terms.costs[k] - below) * np.maximum(base_kw - terms.starts_kw[k], 0.0)
        below = terms.costs[k]
    return base_kw, cost
