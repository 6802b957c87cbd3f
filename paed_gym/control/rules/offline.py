"""The optimum in hindsight, as a policy."""

import math

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.control.protocol import Act, Slot
from paed_gym.control.window import span_in_view, window
from paed_gym.model.bill import Dispatch
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import is_exact, optimum
from paed_gym.model.terms import Terms


class Offline:
    """See the whole cycle in its first slot, and play the least possible bill."""

    name = "offline"
    lookahead = math.inf

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        self._plan: Dispatch | None = None

    def act(self, slot: Slot) -> Act:
        terms = self._terms
        if slot.index == 0:
            span = span_in_view(slot, terms)
            series = {
                "surplus_kw": np.maximum(-span.net_kw, 0.0),
                "export_price": span.export_price,
            }
            self._plan = optimum(BillingCycle.on(terms, *window(slot), **series)).dispatch
        elif self._plan is None:
            raise InputError(f"offline plans in slot 0, but was first asked in slot {slot.index}.")
        output_kw, battery_kw = (kw.item(slot.index) for kw in self._plan)
        return (output_kw, battery_kw) if terms.battery else output_kw

    def bound(self, terms: Terms, highest_demand_kw: float) -> float | None:
        return 1.0 if terms.min_price >= 0 and is_exact(terms) else None
