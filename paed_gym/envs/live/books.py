"""A month's books: what its slots have cost beyond hindsight's plan, and used of the equipment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paed_gym.common.compiling import compiled
from paed_gym.learned.live.use import add_use
from paed_gym.learned.regret import Hindsight, regret
from paed_gym.model.arrays import TermArrays
from paed_gym.model.bill import slot_costs
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import follow_peaks, limits_under
from paed_gym.model.past import series_of
from paed_gym.model.step import slot_cost, start_cost
from paed_gym.site.record import Run
from paed_gym.site.run import SiteRun

OUTPUTS, POWERS, ENERGIES = range(3)


class Books(NamedTuple):
    """What the reward is found from. A policy sees none of it.

    Attributes:
        series: The demands, prices, surpluses and export prices.
        done: The outputs, the battery's powers and its energies. Slot `t` is at `t + 1`.
        kwh_worth: The price at which stored energy is counted, so that its loss shows at once.
        booked: One number: the regret so far, in money.
    """

    terms: TermArrays
    series: Floats
    done: Floats
    plan: Hindsight
    kwh_worth: float
    idle_kw: float
    booked: Floats

    def fresh(self) -> "Books":
        """Return a copy to write in."""
        demand_kw, price, costs, peaks_kw, limits_kw, *rest = self.plan
        plan = Hindsight(demand_kw, price, costs.copy(), peaks_kw.copy(), limits_kw.copy(), *rest)
        return self._replace(done=self.done.copy(), plan=plan, booked=np.zeros(1))


def open_books(site_run: SiteRun, best: Run) -> Books:
    """Return the books of a month at the rates that a policy is told, beside hindsight's run."""
    month, cycle = site_run.month, site_run.shown
    terms, series = cycle.terms, np.array(series_of(cycle))
    owed_kw = terms.charges.initial_peaks_kw
    peaks_kw = np.maximum([charge.peak_kw for charge in best.bill.charges], owed_kw)
    kwh_worth = max(float(cycle.price.mean()), 0.0) / terms.store.root
    costs = planned_costs(cycle, best, peaks_kw.tolist())
    first_kwh = terms.store.energy_kwh - best.month.ends.lacking_kwh
    costs[: best.cycle.slots] -= kwh_worth * np.diff(best.stored_kwh, prepend=first_kwh)
    plan = Hindsight(series[0], series[1], costs, peaks_kw, limits_under(terms, peaks_kw), 0.0, 1.0)
    done = np.zeros((3, month.cycle.slots + 1))
    done[OUTPUTS, 0] = month.ends.previous_kw or 0.0
    done[ENERGIES, 0] = terms.store.energy_kwh - month.ends.lacking_kwh
    return Books(terms.arrays, series, done, plan, kwh_worth, terms.idle_kw, np.zeros(1))


def planned_costs(cycle: BillingCycle, best: Run, peaks_kw: Sequence[float]) -> Floats:
    """Return each slot's cost in hindsight's run. A plain generator makes use of higher peaks."""
    is_higher = any(
        kw > charge.peak_kw for kw, charge in zip(peaks_kw, best.bill.charges, strict=True)
    )
    if is_higher and not (cycle.battery or cycle.terms.engine or cycle.terms.is_slow):
        return slot_costs(cycle, follow_peaks(cycle, peaks_kw))
    unmetered = 0, cycle.slots - best.cycle.slots
    return slot_costs(
        cycle, np.pad(best.generator_kw, unmetered), np.pad(best.battery_kw, unmetered)
    )


@compiled
def book(books: Books, first: int, end: int, owed_kw: Floats, use: Floats) -> float:
    """Return the regret of some slots that are done and left these peaks, and add up their use."""
    terms, series, done, plan, kwh_worth, idle_kw, booked = books
    cost = kwh_worth * (done[ENERGIES, first] - done[ENERGIES, end])
    for t in range(first, end):
        before_kw, output_kw = done[OUTPUTS, t], done[OUTPUTS, t + 1]
        net_kw, battery_kw = series[0, t] - series[2, t], done[POWERS, t + 1]
        cost += slot_cost(terms, net_kw, series[1, t], output_kw, battery_kw, series[3, t])
        cost += start_cost(terms, output_kw, before_kw)
        lost_kwh = done[ENERGIES, t] - done[ENERGIES, t + 1]
        add_use(terms, idle_kw, before_kw, output_kw, lost_kwh, use)
    excess = regret(terms, plan, first, end, cost, owed_kw)
    booked[0] += excess
    return excess
