"""What a kW on this month's peak costs, once later months bill it too.

Each layer of demand is a problem of its own. A later month either rents it, for what holding under
it cost in the same month of last year, or has it bought by every bill that its peak reaches. The
least cost of that is a maximum flow of rents into those bills.
"""

from typing import NamedTuple

import numpy as np

from paed_gym.control.planning.price import Price
from paed_gym.control.planning.tuning import PlanTuning
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.holding import Holding
from paed_gym.model.reach import RECALLED, Reach, Tie
from paed_gym.model.terms import Terms

_LAYERS = 64
_LEAST_HOURS = 168.0  # a shorter cycle says too little of a month
_MONTH_HOURS = 730.5
_DEVIATIONS = np.array([-1.47, -0.79, -0.37, 0.0, 0.37, 0.79, 1.47])  # a normal law, in sevenths
# A report's stand-in is the coming year itself, so a yearly peak's level must not be read off it.
# At this spread, scripts/past_table.py finds no gain on a real past.
_STAND_IN_SPREAD = 0.11


class _Coming(NamedTuple):
    """A coming month, as an earlier one's costs and the factors on its demand and its length."""

    holding: Holding
    factors: Floats
    length: float


def later_price(terms: Terms, reach: Reach, tie: Tie, tuning: PlanTuning) -> Price | None:
    """Return the price on a charge's peak in this cycle, or `None` with too little past."""
    months = range(tie.months_left if tie.is_yearly else tuning.months)
    if (coming := _coming(terms, reach, tie, months, tuning)) is None:
        return None
    rates, floors_kw = np.transpose([(tie.rates[m], tie.floor_kw(m)) for m in months])
    holdings = [month.holding for month in coming.values()]
    bottom_kw = 0.6 * min((holding.least_kw for holding in holdings), default=0.0)
    top_kw = 1.4 * max((holding.highest_kw for holding in holdings), default=0.0)
    edges_kw = np.r_[
        0.0, np.linspace(bottom_kw, top_kw, _LAYERS), floors_kw / tie.share, floors_kw[0]
    ]
    edges_kw = np.unique(np.r_[edges_kw, 1.1 * edges_kw.max() + 1.0].round(9))

    def rents_and_rooms(edges_kw: Floats) -> tuple[Floats, Floats]:
        rents = np.zeros((len(months), len(_DEVIATIONS), len(edges_kw) - 1))
        for m, (holding, factors, length) in coming.items():
            rents[m] = _rents(holding, edges_kw / factors[:, None], length, rates.sum())
        rooms = rates[:, None, None] * (edges_kw[:-1] + edges_kw[1:] > 2 * floors_kw[:, None, None])
        return rents, np.broadcast_to(rooms, rents.shape)

    bills = {j: [m for m in (j, *tie.billing(j)) if m in months] for j in months}
    rents, rooms = rents_and_rooms(edges_kw)
    price = np.zeros(rents.shape[1:])
    if tie.share < 1:  # a month's own bill is then in another layer than those that it holds up
        lower_rents, lower_rooms = rents_and_rooms(tie.share * edges_kw)
        price, rents = price + rooms[0], np.maximum(rents - rooms, 0.0)
        rooms = tie.share * np.maximum(lower_rooms - lower_rents, 0.0)
        bills = {j: billed[1:] for j, billed in bills.items()}
    left = rooms.copy()
    left[bills[0]] = 0.0
    price += (rooms - left).sum(axis=0) + _flow(rents, left, bills) - _flow(rents, rooms, bills)
    return Price(edges_kw[:-1], np.maximum.accumulate(price.mean(axis=0).clip(0.0)))


def _coming(
    terms: Terms, reach: Reach, tie: Tie, months: range, tuning: PlanTuning
) -> dict[int, _Coming] | None:
    """Return each later month as the same one of last year, or failing that as the latest."""
    known = {
        -age: cycle
        for age, cycle in enumerate(reversed(reach.earlier[-RECALLED:]), 1)
        if cycle.slots * cycle.slot_hours >= _LEAST_HOURS and tie.name in cycle.terms.charges.names
    }
    # A ratchet under 100 % binds by the seasons alone, which take a real year to learn.
    # Only a battery's plan gains nothing from a stand-in's.
    seen = len(reach.earlier) - (0 if terms.battery else reach.stand_ins)
    if not known or (tie.share < 1 and seen < 11):
        return None
    holdings = {j: _holding(terms, cycle, tie.name, tuning.trust) for j, cycle in known.items()}
    pairs = [
        (holdings[j].highest_kw, holdings[j - 12].highest_kw) for j in known if j - 12 in known
    ]
    now_kw, then_kw = np.sum([(0.0, 0.0), *pairs], axis=0)
    growth = (now_kw / then_kw if now_kw and then_kw else 1.0) ** tuning.drift
    coming = {}
    for m in tie.in_season.intersection(months):
        j, factor, spread = m % 12 - 12, growth, tuning.spread
        if j not in known:
            j, factor, spread = max(known), 1.0, tuning.blind_spread
        elif tie.is_yearly and len(reach.earlier) + j < reach.stand_ins:
            spread = _STAND_IN_SPREAD
        spread = max(spread, tuning.battery_spread) if terms.battery and tie.is_yearly else spread
        length = _MONTH_HOURS / (known[j].slots * known[j].slot_hours)
        coming[m] = _Coming(holdings[j], factor * np.exp(spread * _DEVIATIONS), length)
    return coming


def _holding(terms: Terms, cycle: BillingCycle, name: str, trust: float) -> Holding:
    tree = cycle.terms.charges
    return Holding(terms, cycle.net_kw, cycle.price, tree.masks[tree.names.index(name)], trust)


def _rents(holding: Holding, edges_kw: Floats, length: float, most: float) -> Floats:
    """Return what each layer costs a kW to hold, and `most` for one that cannot be held."""
    rents = -length * np.diff(holding.costs(edges_kw)) / np.diff(edges_kw)
    is_forced = edges_kw[:, :-1] + edges_kw[:, 1:] < 2 * holding.least_kw
    return np.where(is_forced, most, rents.clip(0.0, most))


def _flow(rents: Floats, rooms: Floats, bills: dict[int, list[int]]) -> Floats:
    """Return the most rent that fits. Whichever month's bills end first takes the earliest room."""
    rooms, total = rooms.copy(), np.zeros(rents.shape[1:])
    for j, billed in sorted(bills.items(), key=lambda item: item[1][-1:]):
        filled = np.minimum(rooms[billed].cumsum(axis=0), rents[j])
        rooms[billed] -= np.diff(filled, axis=0, prepend=0.0)
        total += filled[-1] if billed else 0.0
    return total
