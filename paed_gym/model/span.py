"""Some of a cycle's slots, with where the earlier ones left things: what a solver is given."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paed_gym.model.battery import power_for, refill_kwh
from paed_gym.model.bill import ALONE, Dispatch, Ends
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.step import INDEX, OUTPUT, STORED, initial_state, step
from paed_gym.model.terms import Terms


class Plan(NamedTuple):
    """A solver's dispatch, and the most by which another could be cheaper."""

    dispatch: Dispatch
    gap: float = 0.0


class Span(NamedTuple):
    """The slots from `first` on. The battery is refilled after the last of them.

    Attributes:
        net_kw: The demand less the surplus.
        previous_kw: The output in the slot before, or `None` at the start of the cycle.
    """

    terms: Terms
    net_kw: Floats
    price: Floats
    export_price: Floats
    owed_kw: Sequence[float]
    stored_kwh: float
    previous_kw: float | None = None
    first: int = 0

    @classmethod
    def of(cls, cycle: BillingCycle, ends: Ends = ALONE) -> "Span":
        """Return a whole cycle."""
        terms = cycle.terms
        stored_kwh = terms.store.energy_kwh - ends.lacking_kwh
        opening = terms.charges.initial_peaks_kw, stored_kwh, ends.previous_kw
        return cls(terms, cycle.net_kw, cycle.price, cycle.export_price, *opening)

    def follow(self, output_kw: Floats, stored_kwh: Floats) -> tuple[float, Dispatch]:
        """Return the bill and the real dispatch nearest to some outputs and stored energies.

        Following the stored energy undoes any charging and discharging at once.
        """
        # To `step` this is a cycle with no last slot, which starts at 1 if a slot came before.
        terms, store = self.terms.lists._replace(slots=0), self.terms.store
        state = initial_state(terms)
        state[INDEX], state[OUTPUT] = int(self.previous_kw is not None), self.previous_kw or 0.0
        state[STORED] = self.stored_kwh
        slots = np.array([self.net_kw, self.price, self.export_price, output_kw, stored_kwh]).T
        costs, done = [], []
        for t, (net_kw, price, export_price, kw, kwh) in enumerate(slots.tolist(), self.first):
            wanted_kw = power_for(store, kwh - state[STORED])
            charge = terms.innermost[t]
            cost, battery_kw, grid_kw = step(
                terms, state, charge, net_kw, price, kw, wanted_kw, export_price
            )
            costs.append(cost)
            done.append((state[OUTPUT], battery_kw, grid_kw))
        costs.append(self.price[-1] * refill_kwh(store, state[STORED]))
        *powers_kw, draws_kw = np.array(done).T.copy()
        peaks_kw = map(max, self.terms.peaks_kw(draws_kw, self.first), self.owed_kw)
        return math.fsum(costs + self.terms.peak_costs(peaks_kw)), Dispatch(*powers_kw)
