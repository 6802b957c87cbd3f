"""Charges per kVA. Equipment shaves a load's real power, and leaves its reactive power."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paed_gym.data.tariffs.ladders import Ladder
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.ratchet import Peaks


class Apparent(NamedTuple):
    """The charges of one cycle that go by kVA.

    Each kVA is held as the kW that would draw it at the site's power factor. So with no equipment a
    peak is the same in both, and a tariff's limits and floors compare with it as they stand.

    Attributes:
        charges: For each of the cycle's, whether it is one.
        load_kw: In each slot, before any equipment.
        owed_kw: By charge, what is owed from the start.
        paid_kw: By yearly charge, what earlier cycles were billed for.
    """

    power_factor: float
    charges: Sequence[bool]
    load_kw: Floats
    owed_kw: Peaks
    paid_kw: Peaks

    def draws_kw(self, grid_kw: Floats) -> Floats:
        """Return the kVA of each slot's draw, times the power factor."""
        sine = math.sqrt(1.0 - self.power_factor**2)
        return np.hypot(self.power_factor * grid_kw, sine * self.load_kw)

    def owing(self, peaks_kw: Peaks) -> "Apparent":
        """Return the same with at least these peaks owed."""
        owed_kw = {name: max(kw, self.owed_kw.get(name, 0.0)) for name, kw in peaks_kw.items()}
        return self._replace(owed_kw={**self.owed_kw, **owed_kw})

    def peaks_kw(self, cycle: BillingCycle, grid_kw: Floats) -> dict[int, float]:
        """Return the billed peak of each of these charges, by its position in the cycle."""
        names, drawn_kw = cycle.terms.charges.names, cycle.terms.peaks_kw(self.draws_kw(grid_kw))
        return {
            k: max(drawn_kw[k], self.owed_kw.get(names[k], 0.0))
            for k in np.flatnonzero(self.charges).tolist()
        }

    def cost(self, cycle: BillingCycle, k: int, peak_kw: float, planned: Ladder) -> float:
        """Return what such a peak is billed, given the rates that plans are made on."""
        paid_kw = self.paid_kw.get(cycle.terms.charges.names[k])
        rule = cycle.terms.rules.charges[k]._replace(paid_kw=paid_kw)
        return rule.cost(peak_kw, lambda kw: planned.cost(kw) / self.power_factor**2)
