"""The observation of `PAEDSite-v0`, shared by the environment, its kernel and its policies."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from paed_gym.common.compiling import compiled
from paed_gym.control.protocol import Slot
from paed_gym.learned.observation import LIMIT, Observation
from paed_gym.model.terms import Terms

# `PAEDSiteEnv` says what each means. The first six are PAED-v0's.
ENTRIES = (
    *("demand", "price", "peak", "elapsed", "previous_output", "demand_charge"),
    *("free_draw", "rate_above_free", "rate", "next_free_draw", "next_rate"),
    *("days_to_change", "period_left", "cheap_output", "first_cost", "mean_cost", "capacity"),
    *("battery_power", "battery_hours", "efficiency", "wear_cost", "stored"),
)
ENGINE_ENTRIES = ("min_output", "no_load_cost", "start_cost")
SIZE = len(ENTRIES)
DEMAND, PRICE, PEAK, ELAPSED, PREVIOUS, DEMAND_CHARGE, FREE = range(7)
DAYS_TO_CHANGE, PERIOD_LEFT, CHEAP_OUTPUT, FIRST_COST = range(11, 15)
STORED = SIZE - 1


def entries_of(engine: bool) -> tuple[str, ...]:
    """Return the entries before any look-ahead, with or without an engine's."""
    return ENTRIES + ENGINE_ENTRIES * engine


def site_space(lookahead: int = 0, engine: bool = False) -> "Box[Any]":
    """Return the same wide bounds for every cycle, so that one model loads anywhere."""
    size = len(entries_of(engine))
    low = np.zeros(size + 2 * lookahead, np.float32)
    low[PRICE] = low[size + lookahead :] = -LIMIT
    return Box(low, np.full_like(low, LIMIT))


class Units(NamedTuple):
    """What power, prices and demand charges are divided by. All are known in advance."""

    kw: float
    price: float
    rate: float


def units_of(terms: Terms) -> Units:
    """Return the equipment's power, the highest cost, and that over the whole cycle.

    A 0 counts as 1.
    """
    kw, price = terms.capacity_kw + terms.store.power_kw, terms.highest_cost or 1.0
    return Units(kw or 1.0, price, price * terms.slots * terms.slot_hours)


@compiled
def charges_on(peaks_kw: Any, rates: Any, parents: Any, charge: int) -> tuple[float, float, float]:
    """Return a charge's free draw, the rate on the first kW above it, and all the rates on it."""
    free_kw, above_free, total = np.inf, 0.0, 0.0
    while charge >= 0:
        if peaks_kw[charge] < free_kw:
            free_kw, above_free = peaks_kw[charge], 0.0
        if peaks_kw[charge] == free_kw:
            above_free += rates[charge]
        total += rates[charge]
        charge = int(parents[charge])
    return free_kw, above_free, total


class SiteView:
    """The observations of one cycle. It is built from the terms, so it holds no later slot.

    A period is a run of slots with the same charges. With `engine`, it has an engine's entries too.

    Attributes:
        table: The entries that the terms decide: a row for each slot, and one for after the end.
        period_ends: For each row, the first slot of the next period.
        charges, next_charges: For each row, the innermost charge now and in the next period.
    """

    def __init__(self, terms: Terms, engine: bool = False) -> None:
        self._terms, self.units = terms, units_of(terms)
        tree, slots, index = terms.charges, terms.slots, np.arange(terms.slots + 1)
        self.charges = np.append(tree.innermost, tree.innermost[-1])
        ends = np.append(np.flatnonzero(np.diff(self.charges)) + 1, slots)
        self.period_ends = np.append(np.repeat(ends, np.diff(ends, prepend=0)), slots)
        self.next_charges = self.charges[self.period_ends]

        to_come = tree.masks[:, ::-1].cumsum(axis=1)[:, ::-1]
        self.table = table = np.zeros((slots + 1, len(entries_of(engine))), np.float32)
        table[:, ELAPSED] = index / slots
        table[:, DEMAND_CHARGE] = min(terms.demand_charge / self.units.rate, LIMIT)
        days = (self.period_ends - index) * (terms.slot_hours / 24.0)
        table[:, DAYS_TO_CHANGE] = np.minimum(days, LIMIT)
        table[:-1, PERIOD_LEFT] = to_come[tree.innermost, index[:-1]] / to_come[tree.innermost, 0]
        mean_cost = terms.fuel_per_hour(terms.capacity_kw) / (terms.capacity_kw or 1.0)
        power_kw, energy_kwh, root, _ = terms.store
        table[:, FIRST_COST:STORED] = (
            terms.generator_cost / self.units.price,
            mean_cost / self.units.price,
            terms.capacity_kw / self.units.kw,
            power_kw / self.units.kw,
            min(energy_kwh / (power_kw or 1.0), LIMIT),
            root**2 if power_kw else 0.0,
            min(terms.wear_cost / self.units.price, LIMIT),
        )
        if engine:
            hourly = self.units.kw * self.units.price
            shown = terms.min_output_kw, terms.no_load_cost, terms.start_cost
            table[:, SIZE:] = np.divide(shown, (self.units.kw, hourly, hourly)).clip(0, LIMIT)

    def owing(self, index: int, peaks_kw: tuple[float, ...]) -> list[float]:
        """Return the entries from `free_draw` to `next_rate`."""
        tree, units = self._terms.charges, self.units
        now = charges_on(peaks_kw, tree.rates, tree.parents, self.charges[index])
        later = charges_on(peaks_kw, tree.rates, tree.parents, self.next_charges[index])
        entries = (
            *(now[0] / units.kw, now[1] / units.rate, now[2] / units.rate),
            *(later[0] / units.kw, later[2] / units.rate),
        )
        return [min(entry, LIMIT) for entry in entries]

    def observe(self, slot: Slot, lookahead: int = 0) -> Observation:
        """Return the observation of a slot. Look-ahead entries past the cycle's end are zero."""
        kw, price, size = self.units.kw, self.units.price, self.table.shape[1]
        row = np.zeros(size + 2 * lookahead)
        row[:size] = self.table[slot.index]
        row[:ELAPSED] = slot.demand_kw / kw, slot.price / price, slot.peak_kw / kw
        row[PREVIOUS] = slot.previous_output_kw / kw
        row[FREE:DAYS_TO_CHANGE] = self.owing(slot.index, slot.peaks_under(self._terms))
        row[CHEAP_OUTPUT] = self._terms.cheap_kw(slot.price) / kw
        row[STORED] = slot.stored_kwh / (self._terms.store.energy_kwh or 1.0)
        if lookahead:
            later = row[size:].reshape(2, lookahead)[:, : len(slot.future_price)]
            later[:] = slot.future_demand_kw / kw, slot.future_price / price
        return row.clip(-LIMIT, LIMIT).astype(np.float32)
