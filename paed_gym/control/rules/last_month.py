"""`last-month`: the fixed limits that would have been best in the cycle before."""

import math
from dataclasses import replace

import numpy as np

from paed_gym.control.order import Order, follow_slot, view_of
from paed_gym.control.protocol import Act, Slot
from paed_gym.model.charges import Mask, PeriodCharge
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.limit import limit_of
from paed_gym.model.optimum import optimum
from paed_gym.model.terms import Terms

_FRAGMENT = 0.8  # a cycle before that is shorter than this share of ours weighs less against a peak


class LastMonth:
    """Hold each charge to the optimum's peak of the cycle before, or to a higher one that is owed.

    A battery goes before the generator, and is refilled as soon as the limit allows. With no cycle
    before there is no limit.
    """

    name = "last-month"
    history_days = 31

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        self._levels_kw: list[float] = []

    def act(self, slot: Slot) -> Act:
        powers_kw = follow_slot(self._terms, self.order(slot), slot)
        return powers_kw if self._terms.battery else powers_kw[0]

    def order(self, slot: Slot) -> Order:
        terms, view = self._terms.priced, view_of(slot, self._terms)
        self._levels_kw = self._levels_kw or _best_levels(self._terms, slot.last_cycle)
        limit_kw = limit_of(terms, self._levels_kw, view.owed_kw, view.charge)
        full_kwh = terms.store.energy_kwh if self._terms.battery else math.nan
        return Order(limit_kw, low_kwh=full_kwh, high_kwh=full_kwh)


def _best_levels(terms: Terms, last: BillingCycle | None) -> list[float]:
    """The optimum's peaks on the last cycle's load and prices, under these terms."""
    if last is None:
        return [math.inf] * len(terms.charges)
    share = last.slots / terms.slots if last.slots < _FRAGMENT * terms.slots else 1.0
    # A yearly rate is spread over the months that are left of its year.
    ties = (terms.reach and terms.reach.tie_of(name) for name in terms.charges.names)
    shares = [share / (tie.months_left if tie else 1) for tie in ties]
    periods = tuple(
        PeriodCharge(shares[k + 1] * charge.rate, _slots_in(last, terms, k), charge.initial_peak_kw)
        for k, charge in enumerate(terms.period_charges)
    )
    rules = terms.peak_rules and replace(
        terms.peak_rules.at_shares(shares),
        day_starts=tuple(range(0, last.slots, terms.slots_in(24.0) or 1)),
    )
    then = replace(
        terms, demand_charge=shares[0] * terms.demand_charge, period_charges=periods,
        peak_rules=rules,
    )  # fmt: skip
    series = {"surplus_kw": last.surplus_kw, "export_price": last.export_price}
    billed = optimum(BillingCycle.on(then, last.demand_kw, last.price, **series)).bill.charges
    is_seen = [True, *(charge.slots.any() for charge in periods)]
    charges = zip(billed, terms.charges.rates, terms.rules.charges, strict=True)
    # Under fees alone, the rest of the step is free.
    levels_kw = [
        charge.peak_kw if rate else rule.step_end_kw(charge.peak_kw)
        for charge, rate, rule in charges
    ]
    return [kw if seen else math.inf for kw, seen in zip(levels_kw, is_seen, strict=True)]


def _slots_in(last: BillingCycle, terms: Terms, period: int) -> Mask:
    """A period charge's slots in the last cycle: by the time of week, if the charges are new."""
    if [charge.name for charge in last.period_charges] == [
        charge.name for charge in terms.period_charges
    ]:
        return last.period_charges[period].slots
    spans = (terms.slots_in(hours) for hours in (168.0, 24.0))
    repeat = next((span for span in spans if 0 < span <= terms.slots), terms.slots)
    return terms.period_charges[period].slots[(np.arange(last.slots) - last.slots) % repeat]
