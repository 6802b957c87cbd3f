"""`recall` with a battery, slot by slot: when it plans, decides and reviews its reserves."""

import math

import numpy as np

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import hours_ahead, prices_ahead, week_ahead
from paed_gym.control.battery.search import Stakes, best_levels, caps_of
from paed_gym.control.battery.state import (
    DECIDED,
    DEMAND,
    HOURS_QUANTILE,
    INDEX,
    INTERVAL,
    LEAD,
    LEVELS,
    MARGIN,
    NEVER,
    OWED,
    PLANNED,
    PREVIOUS,
    PRICE,
    REVIEWED,
    STORED,
    UNIT,
    WEEK,
    WEEK_QUANTILE,
    ZEROS,
    Notes,
    Plant,
    readings,
)
from paed_gym.control.battery.trading import ALONE, HELPED, find_reserves, follow_cap, trading_band
from paed_gym.control.battery.tuning import REACH, Habits
from paed_gym.control.forecast import (
    ROUNDING,
    cap_of,
    cheap_output,
    is_due,
    known_of,
    slots_in,
)
from paed_gym.learned.observation import Observation
from paed_gym.learned.storage_features import describe, note_weeks
from paed_gym.model.past import Past
from paed_gym.model.terms import Terms


def opening(terms: Terms, past: Past, decision_hours: float, habits: Habits) -> tuple[Plant, Notes]:
    """A cycle's terms, and its notes before the first slot."""
    known, lead = known_of(terms), len(past.price)
    heights_kw, series = np.zeros((7, len(known.rates))), np.zeros((2, lead + terms.slots))
    heights_kw[OWED], series[:, :lead] = terms.charges.initial_peaks_kw, past
    return Plant(known, terms.store, terms.wear_cost, *terms.ramps_kw), Notes(
        np.array([0, lead, slots_in(known, decision_hours), NEVER, NEVER, NEVER], np.int64),
        np.array([terms.store.energy_kwh, math.nan, 0.0, *habits]),
        heights_kw, series, np.zeros((2, slots_in(known, 24.0))),
    )  # fmt: skip


@compiled
def needs_decision(plant: Plant, notes: Notes) -> bool:
    """Whether this is the first slot, or a peak could rise in it and no decision is recent."""
    known, index, heights_kw = plant.known, notes.slots[INDEX], notes.heights_kw
    if not index or not is_due(known, index, notes.slots[DECIDED], notes.slots[INTERVAL]):
        return not index
    at, (power_kw, energy_kwh, root, hours) = notes.slots[LEAD] + index, plant.store
    net_kw = notes.series[DEMAND, at] - cheap_output(known, notes.series[PRICE, at])
    filling_kw = min((energy_kwh - notes.state[STORED]) / (hours * root), power_kw)
    free_kw = cap_of(known, heights_kw[ZEROS], heights_kw[OWED], known.innermost[index])
    return net_kw + filling_kw > free_kw * ROUNDING


@allocating
def propose(plant: Plant, notes: Notes, features: Observation) -> None:
    """Set `recall`'s levels, and write an agent's features if it has room for them.

    Once a day it plans the levels that the rest of the cycle is likely to need in any case. It
    goes above those as far as the next hours need, with the energy that is stored.
    """
    known, index, heights_kw, state = plant.known, notes.slots[INDEX], notes.heights_kw, notes.state
    demand_kw, price = readings(plant, notes)
    if index - notes.slots[PLANNED] >= slots_in(known, 24.0):
        ahead = week_ahead(known, demand_kw, price, index)
        weeks = (len(known.innermost) - index) / len(ahead.price)
        quantile = state[WEEK_QUANTILE] ** (1.0 / weeks)
        stakes = Stakes(heights_kw[OWED], plant.store.energy_kwh, quantile, weeks)
        best_levels(plant, ahead, stakes, heights_kw[ZEROS], heights_kw[WEEK])
        power_kw = plant.store.power_kw + known.capacity_kw
        notes.slots[PLANNED], state[UNIT] = index, min(power_kw, demand_kw.max()) or power_kw
        if len(features):
            note_weeks(plant, notes, ahead)
    ahead = hours_ahead(known, demand_kw, price, index)
    stakes = Stakes(heights_kw[OWED], state[STORED], state[HOURS_QUANTILE], 1.0)
    best_levels(plant, ahead, stakes, heights_kw[WEEK], heights_kw[LEVELS])
    notes.slots[DECIDED], notes.slots[REVIEWED] = index, NEVER
    if len(features):
        describe(plant, notes, ahead, features)


@compiled
def shift_levels(notes: Notes, action: float) -> None:
    """Move each of `recall`'s levels by the offset that an action asks for."""
    for k in range(notes.heights_kw.shape[1]):
        notes.heights_kw[LEVELS, k] += min(max(action, -1.0), 1.0) * REACH * notes.state[UNIT]


@allocating
def powers(plant: Plant, notes: Notes) -> tuple[float, float]:
    """The generator's output and the battery's power in the current slot."""
    known, index, heights_kw, state = plant.known, notes.slots[INDEX], notes.heights_kw, notes.state
    demand_kw, price = readings(plant, notes)
    cap_kw = cap_of(known, heights_kw[LEVELS], heights_kw[OWED], known.innermost[index])
    net_kw, full_kwh = demand_kw[-1] - cheap_output(known, price[-1]), plant.store.energy_kwh
    view = np.empty(min(slots_in(known, 24.0), len(known.innermost) - index))
    low_kwh, high_kwh = trading_band(plant, prices_ahead(known, price, view), net_kw)
    kept_kwh = 0.0
    # The reserves matter only to a trade, to putting off a refill, and beside a generator.
    trades = high_kwh < full_kwh or max(low_kwh, state[STORED]) < full_kwh
    if trades or (known.capacity_kw and net_kw > cap_kw):
        if index - notes.slots[REVIEWED] >= slots_in(known, 1.0):
            is_recent = index - notes.slots[DECIDED] < notes.slots[INTERVAL]
            caps_kw = caps_of(known, heights_kw[LEVELS if is_recent else WEEK], heights_kw[OWED])
            ahead = hours_ahead(known, demand_kw, price, index)
            find_reserves(plant, ahead, caps_kw, state[MARGIN], notes.reserves_kwh)
            notes.slots[REVIEWED] = index
        since = index - notes.slots[REVIEWED]
        reserve_kwh, kept_kwh = notes.reserves_kwh[ALONE, since], notes.reserves_kwh[HELPED, since]
        low_kwh, high_kwh = max(low_kwh, reserve_kwh), max(high_kwh, reserve_kwh)
    band_kwh, now = (low_kwh, high_kwh, kept_kwh), (demand_kw[-1], price[-1])
    return follow_cap(plant, cap_kw, now[0], now[1], state[PREVIOUS], state[STORED], band_kwh)
