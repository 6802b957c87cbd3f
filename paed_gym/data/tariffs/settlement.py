"""A site's real bill, where policies plan on a simpler one: with credit that rolls over, or kVA."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paed_gym.data.tariffs.apparent import Apparent
from paed_gym.data.tariffs.exact import Tiers
from paed_gym.data.tariffs.rollover import Credit, Rollover
from paed_gym.model.bill import Bill, Dispatch, Ends, grid_draw, itemise
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.parts import with_net
from paed_gym.model.ratchet import Peaks, peaks_drawn


class Carry(NamedTuple):
    """What a settled cycle hands the next.

    Attributes:
        drawn_kw: Each charge's highest draw as `Apparent` holds it, if any goes by kVA.
    """

    credit_kwh: Credit
    drawn_kw: Peaks


class Settlement(NamedTuple):
    """How the utility bills one whole cycle.

    Attributes:
        drawn_kw: The draws of any first slots that passed before the run began. Their energy is
            left out of the bill.
    """

    tiers: Tiers
    rollover: Rollover | None
    apparent: Apparent | None
    drawn_kw: Floats = np.empty(0)

    def on(self, cycle: BillingCycle) -> "Settlement":
        """Return the same for other readings or terms."""
        return self._replace(tiers=replace(self.tiers, cycle=cycle))

    def with_load(self, load_kw: Floats) -> "Settlement":
        """Return the same for another load before any equipment."""
        apparent = self.apparent and self.apparent._replace(load_kw=np.maximum(load_kw, 0.0))
        return self._replace(apparent=apparent)

    def owing(self, peaks_kw: Peaks) -> "Settlement":
        """Return the same with at least these peaks owed on the charges per kVA."""
        return self._replace(apparent=self.apparent and self.apparent.owing(peaks_kw))

    def having_paid(self, peaks_kw: Peaks) -> "Settlement":
        """Return the same after cycles of its year that were billed for these peaks in kVA."""
        apparent = self.apparent and self.apparent.owing(peaks_kw)._replace(paid_kw=peaks_kw)
        return self._replace(apparent=apparent)

    def with_credit(self, credit_kwh: Credit) -> "Settlement":
        """Return the same after a cycle that left this credit."""
        rollover = self.rollover and self.rollover._replace(credit_kwh=credit_kwh)
        return self._replace(rollover=rollover)

    @property
    def doubt(self) -> str:
        """Why the plan that is best for the simpler bill may not be for this one, if it may not."""
        if self.apparent:
            return "a charge per kVA is not linear in the kW that are shaved"
        is_in_play = self.rollover and (self.rollover.credit_kwh or self.tiers.cycle.has_surplus)
        return "credit that rolls over is planned at its full price" if is_in_play else ""

    def __str__(self) -> str:
        """What decides the bill beyond the cycle and its tiers, for a fingerprint."""
        true_up = self.rollover and (self.rollover.is_true_up, self.rollover.true_up_price)
        return f"{true_up}{self.apparent and (self.apparent.power_factor, self.apparent.charges)}"

    def settle(self, dispatch: Dispatch, ends: Ends) -> tuple[Bill, Carry]:
        """Return the bill of a dispatch for the slots after `drawn_kw`, and what it leaves.

        What a minimum adds is counted with the energy, and what the true-up pays is taken off it.
        """
        first, cycle = len(self.drawn_kw), self.tiers.cycle
        idle_kw, earlier_cost = np.zeros(cycle.slots), 0.0
        if first:
            earlier = self.on(with_net(cycle, np.r_[self.drawn_kw, idle_kw[first:]]))
            earlier_cost = earlier._by_rates(idle_kw, idle_kw, Ends())[0].energy_cost
            cycle = with_net(cycle, np.r_[self.drawn_kw, cycle.net_kw[first:]])
        generator_kw, battery_kw = (np.r_[idle_kw[:first], series] for series in dispatch)
        bill, carry = self.on(cycle)._by_rates(generator_kw, battery_kw, ends)
        energy_cost = max(bill.energy_cost, self.tiers.minimum - bill.peak_cost) - earlier_cost
        if self.rollover and (self.rollover.is_true_up or ends.refills):
            paid = self.rollover.true_up_price * sum(carry.credit_kwh.values())
            bill = replace(bill, export_credit=bill.export_credit + paid)
            energy_cost, carry = energy_cost - paid, carry._replace(credit_kwh={})
        return replace(bill, energy_cost=energy_cost), carry

    def _by_rates(self, generator_kw: Floats, battery_kw: Floats, ends: Ends) -> tuple[Bill, Carry]:
        """Return the bill before any minimum or true-up. Its peaks stay those in kW."""
        tiers, cycle = self.tiers, self.tiers.cycle
        bill, carry = itemise(cycle, generator_kw, battery_kw, ends), Carry({}, {})
        peaks_kw = [charge.peak_kw for charge in bill.charges]
        billed = zip(cycle.terms.rules.charges, tiers.ladders, peaks_kw, strict=True)
        costs = [rule.cost(kw, ladder.cost) for rule, ladder, kw in billed]
        if apparent := self.apparent:
            grid_kw = grid_draw(cycle, generator_kw, battery_kw)
            carry = carry._replace(drawn_kw=peaks_drawn(cycle, apparent.draws_kw(grid_kw)))
            for k, kw in apparent.peaks_kw(cycle, grid_kw).items():
                peaks_kw[k], costs[k] = kw, apparent.cost(cycle, k, kw, tiers.ladders[k])
        bought_kw = tiers.bought_kw(generator_kw, battery_kw, ends)
        if self.rollover:
            cost, bought_kw, left_kwh = self.rollover.netted(
                bought_kw, cycle.price, cycle.slot_hours
            )
            earned = bill.export_credit + bill.energy_cost - cost
            bill = replace(bill, energy_cost=cost, export_credit=earned)
            carry = carry._replace(credit_kwh=left_kwh)
        energy_cost = bill.energy_cost + tiers.added_cost(*tiers.shares_of(bought_kw), peaks_kw[0])
        charges = tuple(
            replace(charge, cost=x) for charge, x in zip(bill.charges, costs, strict=True)
        )
        return replace(bill, energy_cost=energy_cost, peak_cost=sum(costs), charges=charges), carry
