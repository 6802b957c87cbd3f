"""What the policies that look ahead share."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from paed_gym.common.checks import number, whole_number
from paed_gym.control.protocol import Slot
from paed_gym.model.cycle import Floats
from paed_gym.model.span import Span
from paed_gym.model.terms import Terms


class Horizon:
    """A look-ahead given in hours or in slots. As a policy's `lookahead`, it counts the slots."""

    def __init__(self, hours: float, slots: int | None) -> None:
        self._hours = number("lookahead_hours", hours)
        self._slots = None if slots is None else whole_number("lookahead", slots)

    def __call__(self, terms: Terms) -> int:
        return terms.slots_in(self._hours) if self._slots is None else self._slots

    def __bool__(self) -> bool:
        return bool(self._hours if self._slots is None else self._slots)


def window(slot: Slot) -> tuple[Floats, Floats]:
    """Return the demands and prices of this slot and the later ones in view."""
    return (
        np.concatenate(((slot.demand_kw,), slot.future_demand_kw)),
        np.concatenate(((slot.price,), slot.future_price)),
    )


def span_in_view(slot: Slot, terms: Terms) -> Span:
    """Return the same slots as a solver takes them. One made by hand may have no later surplus.

    Its charges are plain rates on whatever is drawn above the peaks that the slot owes.
    """
    terms = replace(terms, peak_rules=None) if terms.peak_rules else terms
    demand_kw, price = window(slot)
    surplus_kw, export_price = np.zeros((2, len(price)))
    known = 1 + len(slot.future_surplus_kw)
    surplus_kw[:known] = slot.surplus_kw, *slot.future_surplus_kw
    export_price[:known] = slot.export_price, *slot.future_export_price
    previous_kw = slot.previous_output_kw if slot.index or slot.carries_on else None
    standing = slot.peaks_under(terms), slot.stored_kwh, previous_kw, slot.index
    return Span(terms, demand_kw - surplus_kw, price, export_price, *standing)


def newly_seen(slot: Slot, seen: int) -> Iterator[tuple[float, float]]:
    """Yield the demand and price of each slot in view, after the first `seen` of the cycle."""
    if seen <= slot.index:
        yield slot.demand_kw, slot.price
    for i in range(max(seen - slot.index - 1, 0), len(slot.future_demand_kw)):
        yield slot.future_demand_kw.item(i), slot.future_price.item(i)
