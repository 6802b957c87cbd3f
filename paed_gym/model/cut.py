"""The least bill with an engine, as a minimum cut. docs/optimum.md derives the graph.

There is a node for each layer of each charge, and one for each slot. Those on the source's side are
the layers that are bought, and the slots in which the engine is off.
"""

from typing import Any

import numpy as np

from paed_gym.model.buckets import pours_of
from paed_gym.model.charges import Mask
from paed_gym.model.cycle import Floats
from paed_gym.model.engine import base_load
from paed_gym.model.span import Span

_UNLIMITED = 2**30 - 1  # SciPy's capacities have 32 bits, and an edge's adds to its reverse's flow
# A bought layer needs all beneath it, so edges that skip some change no cut. They save time.
_STRIDES = [4**power for power in range(8)]


def least_cut(span: Span, running_worth: float = 0.0) -> Floats:
    """Return the best outputs with any battery idle, if ending with the engine on has a worth."""
    terms, price, owed_kw, first = span.terms, span.price, span.owed_kw, span.first
    tree, slots, demand_kw = terms.charges, len(price), np.maximum(span.net_kw, 0.0)
    innermost = tree.innermost[first : first + slots]
    base_kw, hourly = base_load(terms.lists, demand_kw, price)
    pours_kw, premiums = pours_of(terms, demand_kw, price)
    pours_kw = np.minimum(pours_kw, demand_kw - base_kw)
    forced_kw = (tree.masks[:, first : first + slots] * (demand_kw - terms.capacity_kw)).max(axis=1)

    # Layer `i` lies between the heights `i` and `i + 1`.
    every = np.r_[0.0, owed_kw, forced_kw, demand_kw, pours_kw[premiums > 0.0]]
    heights_kw = np.unique(every[every >= 0.0])
    layers = len(heights_kw) - 1
    poured = np.zeros((len(tree), layers + 1))
    np.add.at(
        poured, (innermost[None], heights_kw.searchsorted(pours_kw).clip(0, layers)), premiums
    )
    spared = poured[:, :0:-1].cumsum(axis=1)[:, ::-1]  # the premiums at or above each layer's top
    rates = np.array(tree.rates)[:, None] * (heights_kw[:-1] >= np.array(owed_kw)[:, None])
    layer_costs = np.diff(heights_kw) * (rates - spared)
    on_costs = terms.slot_hours * hourly
    on_costs[0] += 0.0 if span.previous_kw else terms.start_cost
    on_costs[-1] -= running_worth

    layer = np.arange(len(tree) * layers).reshape(len(tree), layers)
    slot, top = layer.size + np.arange(slots), heights_kw.searchsorted(demand_kw) - 1
    needs = [(layer[:, k::k], layer[:, :-k:k]) for k in _STRIDES]
    needs += [(layer[1:], layer[list(tree.parents[1:])])]
    needs += [(slot[top >= 0], layer[innermost[top >= 0], top[top >= 0]])]
    is_forced = heights_kw[1:] <= forced_kw[:, None]
    chosen = cheapest_set(
        np.r_[layer_costs.ravel(), -on_costs],
        np.r_[is_forced.ravel(), np.zeros(slots, bool)],
        needs,
        (slot[:-1], slot[1:], terms.start_cost),
    )

    caps_kw = heights_kw[chosen[layer].sum(axis=1)][innermost]
    return ~chosen[slot] * np.minimum(np.maximum(demand_kw - caps_kw, base_kw), terms.capacity_kw)


def cheapest_set(
    costs: Floats,
    forced: Mask,
    needs: list[tuple[Any, Any]],
    penalty: tuple[Any, Any, float] = (0, 0, 0.0),
) -> Mask:
    """Return the cheapest set of nodes that holds the `forced` ones.

    Args:
        needs: Pairs of arrays. A node of the first may be chosen only with that of the second.
        penalty: The same, but that this may be broken at a price.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    count, costs = len(costs), np.where(forced, 0.0, costs)
    nodes, source, sink = np.arange(count), count, count + 1
    # The forced nodes hold all that they need. So to choose only those, or every node, is a cut,
    # and no flow is greater than either.
    most = min(costs[costs > 0.0].sum(), -costs[costs < 0.0].sum())
    scale = 0.5 * _UNLIMITED / (most or np.abs(costs).max() or 1.0)
    whole = _whole_numbers(np.clip(scale * costs, -_UNLIMITED, _UNLIMITED))
    edges: list[Any] = [
        (source, nodes, np.where(forced, _UNLIMITED, -whole)),
        (nodes, sink, np.where(forced, 0, whole)),
        (*penalty[:2], round(min(scale * penalty[2], _UNLIMITED))),
        *((*pair, _UNLIMITED) for pair in needs),
    ]
    table = np.hstack([np.reshape(np.broadcast_arrays(*edge), (3, -1)) for edge in edges])
    tails, heads, capacities = table[:, table[2] > 0].astype(np.int32)
    # The flow is found from the sink backward, which takes Dinic's method about half as long.
    graph = csr_array((capacities, (heads, tails)), shape=(count + 2, count + 2))
    left = (graph - maximum_flow(graph, sink, source).flow).T
    chosen = np.zeros(count + 2, bool)
    chosen[breadth_first_order(left > 0, source, return_predecessors=False)] = True
    return chosen[:count]


def _whole_numbers(values: Floats) -> Any:
    """Round so that the errors of neighbours cancel, since layers are bought in runs."""
    return np.diff(np.rint(values.cumsum()), prepend=0.0).clip(-_UNLIMITED, _UNLIMITED).astype(int)
