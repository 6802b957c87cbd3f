"""The best peaks of months that a ratchet or a yearly charge ties, where no programme finds them.

Each charge is planned by itself, on a grid of heights, as a minimum cut. That takes an engine's
starts and no-load fuel as they are.
"""

import math
from collections.abc import Sequence

import numpy as np

from paed_gym.model.cut import cheapest_set
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.holding import Holding
from paed_gym.site.month import Month

_FINE = 0.002  # each layer's height over the one below
_LOWEST = 0.1  # of the highest demand


def tied_peaks(months: Sequence[Month], cycles: Sequence[BillingCycle]) -> list[dict[str, float]]:
    """Return for each month the peak to aim for on each tied charge.

    Args:
        cycles: Those of the months at their marginal rates, which owe only what the past leaves.
    """
    peaks_kw: list[dict[str, float]] = [{} for _ in months]
    ties = (tie for month in months for tie in (month.ratchet, month.year) if tie.ages)
    for name in dict.fromkeys(name for tie in ties for name in tie.charges):
        at = {
            i: c.terms.charges.names.index(name)
            for i, c in enumerate(cycles)
            if name in c.terms.charges.names
        }
        for i, kw in zip(at, _peaks_kw(name, months, cycles, at) if at else (), strict=True):
            peaks_kw[i][name] = kw
    return peaks_kw


def _peaks_kw(
    name: str, months: Sequence[Month], cycles: Sequence[BillingCycle], at: dict[int, int]
) -> list[float]:
    trees = {i: cycles[i].terms.charges for i in at}
    holdings = [
        Holding(cycles[i].terms, cycles[i].net_kw, cycles[i].price, trees[i].masks[k])
        for i, k in at.items()
    ]
    ties = [m.year if name in m.year.charges else m.ratchet for m in (months[i] for i in at)]
    top_kw = max(holding.highest_kw for holding in holdings) or 1.0
    share = min((tie.share for tie in ties if tie.ages), default=1.0)
    shift = round(math.log(share) / math.log(1 - _FINE))
    ratio = share ** (1 / shift) if shift else 1 - _FINE
    bottom_kw = max(share * min(holding.least_kw for holding in holdings), _LOWEST * top_kw)
    edges_kw = top_kw * ratio ** np.arange(
        math.ceil(math.log(bottom_kw / top_kw, ratio)) + 1, -1, -1
    )

    drawn, billed = np.arange(2 * len(at) * (len(edges_kw) - 1)).reshape(2, len(at), -1)
    rows, rates = (
        {i: row for row, i in enumerate(at)},
        np.array([trees[i].rates[at[i]] for i in at]),
    )
    needs = [(drawn[:, 1:], drawn[:, :-1]), (drawn, billed)]
    for i, tie in zip(at, ties, strict=True):
        for row in (rows[i - age] for age in tie.ages if name in tie.charges and i - age in rows):
            needs.append((drawn[row, shift:], billed[rows[i], : max(billed.shape[1] - shift, 0)]))
            rates[row] *= tie is not months[i].year  # the year's last month bears all of its rate
    owed_kw = np.array([[trees[i].initial_peaks_kw[k]] for i, k in at.items()])
    costs = [np.diff([holding.costs(edges_kw) for holding in holdings])]
    costs.append(rates[:, None] * np.diff(np.maximum(edges_kw, owed_kw)))
    is_forced = edges_kw[:-1] < np.array([[holding.least_kw] for holding in holdings])
    chosen = cheapest_set(
        np.ravel(costs), np.r_[is_forced.ravel(), np.zeros(billed.size, bool)], needs
    )
    return edges_kw[chosen[drawn].sum(axis=1)].tolist()
