"""The least possible bill of a cycle."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from paed_gym.common.tuples import Extensible
from paed_gym.model.battery import gain_kwh
from paed_gym.model.bill import Bill, Dispatch, itemise
from paed_gym.model.buckets import final_levels, pours_of
from paed_gym.model.cut import least_cut
from paed_gym.model.cycle import BillingCycle, Floats, premiums
from paed_gym.model.engine import Engine
from paed_gym.model.level import break_even_level
from paed_gym.model.limit import follow_all, free_draw
from paed_gym.model.programme import best_dispatch
from paed_gym.model.terms import Terms

# An engine beside a battery: up to so many slots HiGHS solves it whole. Beyond that, the cut and
# the programme take so many turns.
_FEW_SLOTS, _MOST_TURNS = 24, 3


class _Best(NamedTuple):
    generator_kw: Floats
    bill: Bill


class Optimum(Extensible, _Best):
    """The best dispatch in hindsight, and its bill.

    Attributes:
        battery_kw: The battery's power, or zeros. It is not in the tuple.
    """

    battery_kw: Floats

    @classmethod
    def of(cls, dispatch: Dispatch, bill: Bill) -> "Optimum":
        """A dispatch with its bill."""
        return cls(dispatch.generator_kw, bill).having(battery_kw=dispatch.battery_kw)

    @property
    def dispatch(self) -> Dispatch:
        """A copy of both schedules."""
        return Dispatch(self.generator_kw.copy(), self.battery_kw.copy())


def hindsight_peaks(
    terms: Terms, demand_kw: Floats, price: Floats, owed_kw: Sequence[float], first: int = 0
) -> list[float]:
    """The best peak on each charge for a fast generator, over the slots from `first` on."""
    if not (terms.period_charges or terms.cost_steps):
        return [hindsight_level(terms, demand_kw, premiums(price, terms), owed_kw[0])]
    tree, span = terms.charges, slice(first, first + len(demand_kw))
    pours = pours_of(terms, demand_kw, price)
    peaks_kw = final_levels(tree, tree.rates, owed_kw, tree.innermost[span], *pours)
    highest_kw = (tree.masks[:, span] * demand_kw).max(axis=1).tolist()
    caps_kw = [math.inf] * len(tree)
    for k in tree.outside_in:
        own_kw = max(peaks_kw[k], highest_kw[k] - terms.capacity_kw)
        caps_kw[k] = min(own_kw, caps_kw[tree.parents[k]]) if k else own_kw
        peaks_kw[k] = max(min(caps_kw[k], highest_kw[k]), owed_kw[k])
    return peaks_kw


def hindsight_level(terms: Terms, demand_kw: Floats, premium: Floats, peak_kw: float) -> float:
    """`hindsight_peaks` for one charge and one cost, several times faster on a short span."""
    forced_kw = float(demand_kw.max()) - terms.capacity_kw
    return max(break_even_level(demand_kw, premium, terms.demand_charge), forced_kw, peak_kw)


def limits_under(terms: Terms, peaks_kw: Sequence[float] | Floats) -> Floats:
    """The limit that some peaks set on the slots that have each charge as their innermost."""
    return np.array([free_draw(terms.charges, peaks_kw, k) for k in range(len(peaks_kw))])


def follow_peaks(cycle: BillingCycle, peaks_kw: Sequence[float] | Floats) -> Floats:
    """The cheapest outputs of a fast generator that keep to a peak on each charge."""
    tree = cycle.terms.charges
    if len(tree) == 1:
        return follow_all(cycle, free_draw(tree, peaks_kw, 0))
    return follow_all(cycle, limits_under(cycle.terms, peaks_kw)[tree.innermost])


def optimum(cycle: BillingCycle) -> Optimum:
    """The least bill, unless `is_exact` says that it is only the best found."""
    known: Optimum | None = vars(cycle).get("_optimum")
    if known is None:
        terms, slots = cycle.terms, (cycle.demand_kw, cycle.price)
        owed_kw = terms.charges.initial_peaks_kw
        if terms.needs_programme:
            best = best_plan(terms, *slots, owed_kw)
        else:
            output_kw = follow_peaks(cycle, hindsight_peaks(terms, *slots, owed_kw))
            best = Dispatch(output_kw, np.zeros(cycle.slots))
        keep_optimum(cycle, known := Optimum.of(best, itemise(cycle, *best)))
    return Optimum.of(known.dispatch, known.bill)


def is_exact(terms: Terms) -> bool:
    """Whether `optimum` is known to be the least bill."""
    return not (terms.engine and terms.battery) or terms.slots <= _FEW_SLOTS


def best_plan(
    terms: Terms,
    demand_kw: Floats,
    price: Floats,
    owed_kw: Sequence[float],
    previous_kw: float | None = None,
    stored_kwh: float | None = None,
    first: int = 0,
) -> Dispatch:
    """The best dispatch that the buckets cannot give: by the linear programme, the cut, or both."""
    programme = partial(
        best_dispatch, demand_kw=demand_kw, price=price, owed_kw=owed_kw, previous_kw=previous_kw,
        stored_kwh=stored_kwh, first=first,
    )  # fmt: skip
    if not terms.engine or (terms.battery and terms.slots <= _FEW_SLOTS):
        return programme(terms)

    def cut(battery_kw: Floats) -> tuple[float, Dispatch]:
        """The best output beside a battery's powers, and the bill but for a constant."""
        net_kw = np.maximum(demand_kw - battery_kw, 0.0)
        output_kw, cost = least_cut(terms, net_kw, price, owed_kw, bool(previous_kw), first)
        cost += terms.slot_hours * terms.wear_cost * np.maximum(battery_kw, 0.0).sum()
        cost -= price[-1] * gain_kwh(terms.store, battery_kw).sum() / terms.store.root
        return cost, Dispatch(output_kw, battery_kw)

    plans = [cut(np.zeros(len(price)))]
    if terms.battery:
        # Also start from the battery's plan without the engine, and beside one at its mean cost.
        rise = terms.no_load_cost / (terms.capacity_kw or 1.0)
        plain = replace(
            terms, generator_cost=terms.generator_cost + rise, **Engine()._asdict(),
            cost_steps=tuple((kw, cost + rise) for kw, cost in terms.cost_steps),
        )  # fmt: skip
        alone = replace(plain, capacity_kw=0.0, cost_steps=())
        plans += [cut(programme(own).battery_kw) for own in (plain, alone)]
        tried: set[bytes] = set()
        for _, plan in list(plans):
            for _ in range(_MOST_TURNS):
                if (running := plan.generator_kw > 0.0).tobytes() in tried:
                    break
                tried.add(running.tobytes())
                plans.append(cut(programme(terms, running=running).battery_kw))
                plan = plans[-1][1]
    return min(plans, key=itemgetter(0))[1]


def keep_optimum(cycle: BillingCycle, best: Optimum) -> None:
    """A cycle is immutable, so it can keep its own answer, wherever that was found."""
    vars(cycle)["_optimum"] = best
