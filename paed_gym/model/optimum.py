"""The least possible bill of a cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from paed_gym.model.battery import gain_kwh
from paed_gym.model.bill import Bill, Dispatch, itemise
from paed_gym.model.buckets import final_levels, pours_of
from paed_gym.model.cut import least_cut
from paed_gym.model.cycle import BillingCycle, Floats, premiums
from paed_gym.model.day_limits import by_day_limits
from paed_gym.model.equipment import Engine
from paed_gym.model.level import break_even_level
from paed_gym.model.limit import follow_all, free_draw
from paed_gym.model.programme import Piece, best_dispatch
from paed_gym.model.span import Plan, Span
from paed_gym.model.support import Trait
from paed_gym.model.terms import Terms

# An engine beside a battery, highest days or steps: up to so many slots HiGHS solves it whole.
# Beyond that, the cut and the programme take so many turns.
FEW_SLOTS, _MOST_TURNS = 24, 3


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best dispatch in hindsight, and its bill.

    Attributes:
        battery_kw: The battery's power, or zeros.
        gap: The most by which the least bill may be lower, where the solver stopped.
    """

    generator_kw: Floats
    battery_kw: Floats
    bill: Bill
    gap: float = 0.0

    @property
    def dispatch(self) -> Dispatch:
        """A copy of both schedules."""
        return Dispatch(self.generator_kw.copy(), self.battery_kw.copy())


def hindsight_peaks(
    terms: Terms, demand_kw: Floats, price: Floats, owed_kw: Sequence[float], first: int = 0
) -> list[float]:
    """Return the best peak on each charge for a fast generator, over the slots from `first` on."""
    if not (terms.period_charges or terms.cost_steps):
        return [hindsight_level(terms, demand_kw, premiums(price, terms), owed_kw[0])]
    tree, span = terms.charges, slice(first, first + len(demand_kw))
    pours = pours_of(terms, demand_kw, price)
    peaks_kw = final_levels(tree, tree.rates, owed_kw, tree.innermost[span], *pours)
    highest_kw = (tree.masks[:, span] * demand_kw).max(axis=1).tolist()
    caps_kw = [math.inf] * len(tree)
    for k in tree.outside_in:
        level_kw = max(peaks_kw[k], highest_kw[k] - terms.capacity_kw)
        caps_kw[k] = min(level_kw, caps_kw[tree.parents[k]]) if k else level_kw
        peaks_kw[k] = max(min(caps_kw[k], highest_kw[k]), owed_kw[k])
    return peaks_kw


def hindsight_level(terms: Terms, demand_kw: Floats, premium: Floats, peak_kw: float) -> float:
    """Return `hindsight_peaks` for one charge and one cost, much faster on a short span."""
    forced_kw = float(demand_kw.max()) - terms.capacity_kw
    return max(break_even_level(demand_kw, premium, terms.demand_charge), forced_kw, peak_kw)


def limits_under(terms: Terms, peaks_kw: Sequence[float] | Floats) -> Floats:
    """Return the limit that some peaks set on the slots under each innermost charge."""
    return np.array([free_draw(terms.charges, peaks_kw, k) for k in range(len(peaks_kw))])


def follow_peaks(cycle: BillingCycle, peaks_kw: Sequence[float] | Floats) -> Floats:
    """Return the cheapest outputs of a fast generator that keep to a peak on each charge."""
    tree = cycle.terms.charges
    if len(tree) == 1:
        return follow_all(cycle, free_draw(tree, peaks_kw, 0))
    return follow_all(cycle, limits_under(cycle.terms, peaks_kw)[tree.innermost])


def optimum(cycle: BillingCycle) -> Optimum:
    """Return a cycle's cheapest dispatch and its bill, as an `Optimum` that states any `gap`."""
    known: Optimum | None = vars(cycle).get("_optimum")
    if known is None:
        terms, owed_kw = cycle.terms, cycle.terms.charges.initial_peaks_kw
        if terms.needs_programme:
            best, gap = best_plan(Span.of(cycle))
        else:
            peaks_kw = hindsight_peaks(terms, cycle.demand_kw, cycle.price, owed_kw)
            best, gap = Dispatch(follow_peaks(cycle, peaks_kw), np.zeros(cycle.slots)), 0.0
        keep_optimum(cycle, known := Optimum(*best, itemise(cycle, *best), gap))
    return Optimum(*known.dispatch, known.bill, known.gap)


def is_exact(terms: Terms) -> bool:
    """Return whether `optimum` is known to be the least bill, but for any `gap`."""
    return not _is_beyond_the_cut(terms) or terms.slots <= FEW_SLOTS


def _is_beyond_the_cut(terms: Terms) -> bool:
    return bool(terms.engine and terms.has & {Trait.BATTERY, Trait.TOP_DAYS, Trait.FEE_STEPS})


def may_have_gap(cycle: BillingCycle) -> bool:
    """Return whether its programme may have binaries, so that HiGHS can stop short of a proof."""
    terms, earned = cycle.terms, np.maximum(cycle.export_price, 0.0) * (cycle.surplus_kw > 0.0)
    is_torn = (cycle.price < earned).any() or terms.import_limit_kw is not None
    has_binaries = is_torn or _is_beyond_the_cut(terms) or Trait.FEE_STEPS in terms.has
    return terms.needs_programme and bool(has_binaries)


def best_plan(span: Span) -> Plan:
    """Return the best dispatch that the buckets cannot give: by the programme, the cut, or both."""
    terms = span.terms
    if not terms.engine or (_is_beyond_the_cut(terms) and terms.slots <= FEW_SLOTS):
        return best_dispatch(Piece(span))
    idle_kw = np.zeros(len(span.price))
    if not _is_beyond_the_cut(terms):
        return Plan(Dispatch(least_cut(span), idle_kw))

    def stored(battery_kw: Floats) -> Floats:
        return span.stored_kwh + gain_kwh(terms.store, battery_kw).cumsum()

    def cut_beside(battery_kw: Floats) -> tuple[float, Dispatch]:
        output_kw = least_cut(span._replace(net_kw=span.net_kw - battery_kw))
        return span.follow(output_kw, stored(battery_kw))

    # Start from an idle battery, from its plan beside an engine at its mean cost, and from its own.
    rise = terms.no_load_cost / (terms.capacity_kw or 1.0)
    plain = replace(
        terms, generator_cost=terms.generator_cost + rise, **Engine()._asdict(),
        cost_steps=tuple((kw, cost + rise) for kw, cost in terms.cost_steps),
    )  # fmt: skip
    others = plain, replace(plain, capacity_kw=0.0, cost_steps=())
    firsts = (best_dispatch(Piece(span._replace(terms=other))).dispatch for other in others)
    firsts_kw = [idle_kw, *(first.battery_kw for first in firsts)] if terms.battery else [idle_kw]
    plans, tried = [*map(cut_beside, firsts_kw)], set[bytes]()
    if terms.peak_rules:  # the cut takes each such charge for a rate on the highest draw
        for _, (output_kw, battery_kw) in list(plans):
            left = BillingCycle.on(terms, np.maximum(span.net_kw - battery_kw, 0.0), span.price)
            plans.append(span.follow(by_day_limits(left, output_kw), stored(battery_kw)))
        plans = [min(plans, key=itemgetter(0))]
    for _, plan in list(plans):
        for _ in range(_MOST_TURNS):
            if (running := plan.generator_kw > 0.0).tobytes() in tried:
                break
            tried.add(running.tobytes())
            beside = best_dispatch(Piece(span, running=running)).dispatch
            plans += [span.follow(beside[0], stored(beside[1]))] if terms.peak_rules else []
            plans.append(cut_beside(beside.battery_kw))
            plan = plans[-1][1]
    return Plan(min(plans, key=itemgetter(0))[1])


def keep_optimum(cycle: BillingCycle, best: Optimum) -> None:
    """A cycle is immutable, so it can keep its own answer, wherever that was found."""
    vars(cycle)["_optimum"] = best
