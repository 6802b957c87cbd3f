"""The dispatch problem as a linear programme, solved by HiGHS."""

import numpy as np

from paed_gym.model.cycle import Floats
from paed_gym.model.terms import Terms


def solve_programme(
    terms: Terms,
    demand_kw: Floats,
    price: Floats,
    peak_kw: float,
    previous_kw: float | None = None,
) -> Floats:
    """The cheapest outputs for these slots, given the peak owed and the output just before them.

    The variables are each slot's output and grid draw, the peak, and one binary for each slot with
    a negative price. Without those, the programme would be paid for power that nobody uses.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    # HiGHS's tolerances are absolute, so power and money are both scaled to about 1.
    unit_kw = max(float(demand_kw.max()), previous_kw or 0.0) or 1.0
    demand, capacity = demand_kw / unit_kw, min(terms.capacity_kw / unit_kw, 1.0)
    up, down = (limit / unit_kw for limit in terms.ramps_kw)
    slots, paid = len(demand), np.flatnonzero(price < 0)
    columns = sparse.identity(2 * slots + 1 + len(paid), format="csr")
    output, grid, drawing = columns[:slots], columns[slots : 2 * slots], columns[2 * slots + 1 :]
    peak = columns[[2 * slots] * slots]

    rules = [LinearConstraint(output + grid, lb=demand), LinearConstraint(peak - grid, lb=0)]
    if terms.is_slow and slots > 1:
        rules.append(LinearConstraint(output[1:] - output[:-1], -down, up))
    if len(paid):
        # Either the slot draws nothing, or it has no surplus.
        room = sparse.diags(np.maximum(capacity - demand[paid], 0.0))
        rules += [
            LinearConstraint(grid[paid] - sparse.diags(demand[paid]) @ drawing, ub=0),
            LinearConstraint(
                (output + grid)[paid] + room @ drawing, ub=np.maximum(demand[paid], capacity)
            ),
        ]

    binaries = np.ones(len(paid))
    lower = np.r_[np.zeros(2 * slots), peak_kw / unit_kw, 0 * binaries]
    upper = np.r_[np.full(slots, capacity), demand, np.inf, binaries]
    if previous_kw is not None:
        lower[0] = min(max(previous_kw / unit_kw - down, 0.0), capacity)
        upper[0] = min(previous_kw / unit_kw + up, capacity)
    rates = terms.slot_hours * np.r_[np.full(slots, terms.generator_cost), price]
    costs = np.r_[rates, terms.demand_charge, 0 * binaries]

    solution = milp(
        costs / (np.abs(rates).max() or 1.0),
        constraints=rules,
        bounds=Bounds(lower, upper),
        integrality=np.r_[np.zeros(2 * slots + 1), binaries],
        options={"mip_rel_gap": 1e-9},
    )
    if not solution.success:
        raise RuntimeError(f"HiGHS found no optimum: {solution.message}")
    outputs = []
    for planned_kw in (solution.x[:slots] * unit_kw).tolist():
        previous_kw = terms.reachable(planned_kw, previous_kw)
        outputs.append(previous_kw)
    return np.array(outputs)
