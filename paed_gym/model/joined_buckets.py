"""A site's charges as one network: with its highest days, its year's peak or its ratchet."""

import copy
import math
from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np

from paed_gym.model.bucket_tree import REACHED
from paed_gym.model.buckets import pours_of
from paed_gym.model.network import DRAIN, Network, Rooms
from paed_gym.model.reach import Tie
from paed_gym.model.terms import Terms


def needs_network(terms: Terms) -> bool:
    """Return whether one cycle's tree of buckets cannot hold its charges."""
    return bool(terms.peak_rules or (terms.reach and _whole_ties(terms)))


def why_unbounded(terms: Terms) -> str:
    """Return what the charges have under which the network proves no bound, or nothing."""
    owed = zip(terms.rules.charges, terms.charges.initial_peaks_kw, strict=True)
    if terms.reach and terms.reach.unbounded:
        return terms.reach.unbounded
    is_held_up = any(rule.top_days > 1 and kw for rule, kw in owed)
    return "a least billed peak on the highest days" if is_held_up else ""


def _whole_ties(terms: Terms) -> dict[str, Tie]:
    """Return those that bill an earlier peak in full. Any other is only a floor here."""
    daily = (
        name
        for name, rule in zip(terms.charges.names, terms.rules.charges, strict=True)
        if rule.top_days > 1
    )
    ties = {tie.name: tie for tie in (terms.reach.ties if terms.reach else ()) if tie.share == 1}
    return {name: ties[name] for name in sorted(ties.keys() - {*daily}, key=[*ties].index)}


class JoinedBuckets:
    """What `Buckets` is for one tree. It starts with the premiums and the peaks of the past."""

    def __init__(self, terms: Terms) -> None:
        self._terms, self._ties, self._network = terms, _whole_ties(terms), Network()
        self._pours: list[tuple[float, float, Hashable]] = []
        earlier = terms.reach.earlier if terms.reach and self._ties else ()
        if all(tie.is_yearly for tie in self._ties.values()):
            since = (
                len(t.ages[t.months_left - 1]) + 1 - t.months_left for t in self._ties.values()
            )
            earlier = earlier[max(len(earlier) - max(since, default=0), 0) :]
        for age, cycle in enumerate(reversed(earlier), 1):
            nodes = self._add_cycle(-age, cycle.terms)
            heights_kw, premiums = pours_of(cycle.terms, cycle.demand_kw, cycle.price)
            self._add_past(-age, cycle.terms, nodes, heights_kw, premiums)
        self._nodes = self._add_cycle(0, terms)
        self._drawn_kw: dict[Hashable, float] = {}
        for kw, premium, node in sorted(self._pours, key=lambda pour: (-pour[0], -pour[1])):
            self._network.pour(node, kw, premium)
        self._pours = []

    def _add_cycle(self, at: int, terms: Terms) -> list[Hashable]:
        """Add a cycle's buckets, and return the node at which each of its slots pours in."""
        network, tree, rules = self._network, terms.charges, terms.rules
        for k, (name, rate) in enumerate(zip(tree.names, tree.rates, strict=True)):
            if tie := self._ties.get(name):
                for m in (at, *tie.billing(at)):
                    network.join((at, k, 0), ("bill", m, name))
                    network.join(("bill", m, name), DRAIN, tie.rates[m])
                    self._pours.append((tie.floor_kw(m), math.inf, ("bill", m, name)))
                drawn_kw = tie.drawn_kw.get(at, 0.0) if at else tie.least_kw
                self._pours.append((drawn_kw, math.inf, (at, k, 0)))
                continue
            network.join(("bill", at, k), DRAIN, rate)
            self._pours.append((tree.initial_peaks_kw[k], math.inf, ("bill", at, k)))
            count = rules.charges[k].top_days
            for day in range(len(rules.day_starts) if count > 1 else 1):
                network.join((at, k, day), ("bill", at, k), rate / count)
        is_daily = [rule.top_days > 1 for rule in rules.charges]
        days = (rules.days(terms.slots) * any(is_daily)).tolist()
        groups = [*zip(tree.innermost.tolist(), days, strict=True)]
        for charge, day in dict.fromkeys(groups):
            for k in tree.chains[charge]:
                network.join(("slots", at, charge, day), (at, k, day * is_daily[k]))
        return [("slots", at, *group) for group in groups]

    def _add_past(
        self,
        at: int,
        terms: Terms,
        nodes: list[Hashable],
        heights_kw: np.ndarray,
        premiums: np.ndarray,
    ) -> None:
        """Only premium above a peak that was drawn can bear on a later bill."""
        lowest_kw = np.full(terms.slots, math.inf)
        for name, slots in zip(terms.charges.names, terms.charges.masks, strict=True):
            if tie := self._ties.get(name):
                lowest_kw = np.minimum(
                    lowest_kw, tie.drawn_kw.get(at, 0.0) if slots.any() else math.inf
                )
        for step, t in zip(*np.nonzero((heights_kw > lowest_kw) & (premiums > 0.0)), strict=True):
            self._pours.append((heights_kw.item(step, t), premiums.item(step, t), nodes[t]))
        forced_kw = heights_kw[0] - terms.capacity_kw
        for t in np.flatnonzero(forced_kw > lowest_kw):
            self._pours.append((forced_kw.item(t), math.inf, nodes[t]))

    def copy(self) -> Self:
        """Return buckets that stand where these do."""
        other = copy.copy(self)
        other._network, other._drawn_kw = self._network.copy(), {**self._drawn_kw}
        return other

    def note(self, days_kw: Sequence[Sequence[float]]) -> None:
        """Count as bought what has really been drawn: on each charge, the peak of each day."""
        for k, daily_kw in enumerate(days_kw):
            is_daily = self._terms.rules.charges[k].top_days > 1
            for day in range(max(len(daily_kw) - 2, 0), len(daily_kw)):
                if daily_kw[day] > self._drawn_kw.get(node := (0, k, day * is_daily), 0.0):
                    self._drawn_kw[node] = daily_kw[day]
                    self._network.pour(node, daily_kw[day])

    def add(self, index: int, demand_kw: float, price: float) -> float:
        """Pour in a slot, and return its cap."""
        network, node = self._network, self._nodes[index]
        if demand_kw > network.level_kw(node):
            for kw, premium in self._terms.pours(demand_kw, price):
                network.pour(node, kw, premium)
            network.pour(node, demand_kw - self._terms.capacity_kw)
        return network.level_kw(node)

    def lift(self, index: int, draw_kw: float) -> None:
        """Count a slot's draw as bought."""
        self._network.pour(self._nodes[index], draw_kw)

    def cap_kw(self, index: int, peaks_kw: Sequence[float]) -> float:
        """Return the limit on a slot. The buckets have been told of these peaks by `note`."""
        return self._network.level_kw(self._nodes[index])

    def cap_before(self, index: int, price: float, peaks_kw: Sequence[float]) -> float:
        """Return the same for a slot that is yet to be poured in, whatever its demand will be."""
        if not (left := self._terms.premium(price)):
            return self.cap_kw(index, peaks_kw)
        premium = left
        for kw, amount in self._network.rooms(self._nodes[index], math.inf, 2 * premium):
            if (left := left - amount) < -1e3 * (1 - REACHED) * premium:
                return kw
        return math.inf

    def rooms(self, index: int, draw_kw: float) -> Rooms:
        """Return what a slot's draw would displace, and perhaps more, from the lowest up."""
        return self._network.rooms(self._nodes[index], draw_kw)

    @property
    def held(self) -> float:
        """The least that the peaks and premiums of the slots so far can cost, and a constant."""
        return self._network.held
