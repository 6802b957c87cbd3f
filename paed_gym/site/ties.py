"""What a policy is told of a ratchet or a yearly peak: the past peaks, and the coming rates."""

from contextlib import suppress
from functools import lru_cache

import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.tariffs.demand import cycle_charges
from paed_gym.data.tariffs.ladders import Ladder
from paed_gym.data.tariffs.plan import RatePlan
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.reach import AHEAD, Reach, Tie
from paed_gym.site.month import Month
from paed_gym.site.state import SiteState


def reach_of(coming: Month, state: SiteState, shown: BillingCycle, share: float) -> Reach | None:
    """Return the ties of a coming month, if its tariff has any.

    Args:
        coming: The month before any floor that the state gives.
        shown: The month at the rates that a policy is told.
        share: The part of every rate that a minimum bill leaves.
    """
    plan, label = coming.plan, pd.Period(coming.label)
    if plan is None or not ((tariff := plan.at(coming.starts[0])).ratcheted or tariff.yearly):
        return None
    cycles = dict(zip(range(-len(state.cycles), 1), (*state.cycles, shown), strict=True))
    rule, slot = tariff.ratchet, pd.Timedelta(hours=shown.slot_hours)
    later = range(1, max(AHEAD, rule.months + 1 if rule else 0))
    ladders = {m: _ladders(plan, label + m, slot) for m in later}
    tree, ties, unbounded = coming.cycle.terms.charges, [], ""
    least_kw = dict(zip(tree.names, tree.initial_peaks_kw, strict=True))
    for name in (*tariff.ratcheted, *tariff.yearly):
        drawn = {j - len(state.drawn_kw): peaks.get(name) for j, peaks in enumerate(state.drawn_kw)}
        drawn_kw = {j: kw for j, kw in drawn.items() if kw is not None}
        rates = {m: _rate(cycle, name) for m, cycle in cycles.items()}
        usual_kw = max(drawn_kw.values(), default=float("inf"))
        rates |= {m: share * ladders[m].get(name, Ladder()).rate_above(usual_kw) for m in later}
        in_season = frozenset(m for m in later if name in ladders[m])
        tie = Tie(name, 1.0, rates, {}, drawn_kw, in_season, least_kw.get(name, 0.0))
        if name in tariff.yearly:
            ties.append(_yearly(tie, label.month, len(coming.year.ages)))
        elif rule:
            ages = {m: tariff.ratchet_in((label.month + m - 1) % 12 + 1).ages for m in rates}
            ties.append(tie._replace(share=rule.share, ages=ages))
            unbounded = unbounded or _unbounded(plan, name, rule.share)
    return Reach(tuple(ties), state.cycles, state.stand_ins, unbounded)


def _unbounded(plan: RatePlan, name: str, share: float) -> str:
    if share < 1:
        return "a ratchet under 100 %"
    if len(plan.versions) > 1:
        return "a ratchet in a tariff that has dated versions"
    rule = dict(plan.versions[0].tariff.charges)[name]
    return "a ratchet on the highest days" if rule.top_days > 1 else ""


def _yearly(tie: Tie, month: int, age: int) -> Tie:
    """Return it with each year's rate in its December. The present year is `age` cycles old."""
    ages = {m: range(1, 12) for m in tie.rates if (month + m) % 12 == 0 and m < -age}
    ages[12 - month] = range(1, 12 - month + age + 1)
    rates = dict.fromkeys(tie.rates, 0.0)
    for m, reach in ages.items():
        known = (tie.rates.get(j, 0.0) for j in range(min(m, 0), m - len(reach) - 1, -1))
        rates[m] = next(filter(None, known), 0.0)
    every = {m: tuple(ages.get(m, ())) for m in rates}
    return tie._replace(rates=rates, ages=every, is_yearly=True)


def _rate(cycle: BillingCycle, name: str) -> float:
    tree = cycle.terms.charges
    return sum(rate for charge, rate in zip(tree.names, tree.rates, strict=True) if charge == name)


@lru_cache(256)
def _ladders(plan: RatePlan, label: pd.Period, slot: pd.Timedelta) -> dict[str, Ladder]:
    """Return the charges of a later cycle. A tariff need not hold in seasons that are not run."""
    first, end = (
        month.start_time + plan.at(month.start_time).opening for month in (label, label + 1)
    )
    with suppress(InputError):
        starts = pd.date_range(first, end, freq=slot, inclusive="left")
        ladders, periods, *_ = cycle_charges(plan, starts, label.days_in_month)
        return dict(zip([WHOLE_CYCLE, *(charge.name for charge in periods)], ladders, strict=True))
    return {}
