"""The compiled loop of the native vector forms. It observes as the single environments do."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paed_gym.common.compiling import compiled, kernel
from paed_gym.learned import site_observation as seen
from paed_gym.learned.controls import Controls
from paed_gym.learned.observation import BASE_SIZE, LIMIT, Observation, to_output_kw
from paed_gym.learned.site_observation import SIZE, SiteView, charges_on
from paed_gym.model.arrays import stacked
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.forecasts import error_factor
from paed_gym.model.past import series_of
from paed_gym.model.step import INDEX, OUTPUT, PEAKS, STORED, cheap_output, initial_state, step

# A copy's row: these, and from STATE on its state. FRESH is 1 until its first observation, and
# FIRST is where its cycle starts in the series. From the slot STALE_FROM on, the entries about
# charges must be found again.
FRESH, CYCLE, FIRST, UNIT_KW, UNIT_PRICE, UNIT_RATE = range(6)
PERIOD, STALE_FROM, FREE, OWN_CHARGE, LEFT_AT_END, CHARGE_SLOTS, STATE = range(6, 13)

# One row for each period: its end, its charge and the next, and the charge's slots left and all.
END, CHARGE, NEXT_CHARGE, LEFT, COUNT = range(5)


def pack(cycles: Sequence[BillingCycle], lookahead: int, engine: bool) -> tuple[Any, ...]:
    """The kernel's first three arguments, and each cycle's opening row and fixed observation."""
    terms = stacked([cycle.terms.arrays for cycle in cycles])
    columns = 4 if any(cycle.has_surplus for cycle in cycles) else 2
    series = np.zeros((sum(cycle.slots + lookahead + 1 for cycle in cycles), columns))
    charges = max(len(cycle.terms.charges) for cycle in cycles)
    openings, fixed = np.zeros((len(cycles), STATE + PEAKS + charges)), []
    periods: list[tuple[Any, ...]] = []
    first = 0
    for position, (cycle, row) in enumerate(zip(cycles, openings, strict=True)):
        view, state = SiteView(cycle.terms, engine), initial_state(cycle.terms.arrays)
        series[first : first + cycle.slots] = np.column_stack(series_of(cycle)[:columns])
        row[:STALE_FROM] = 1.0, position, first, *view.units, len(periods)
        row[STATE : STATE + len(state)] = state
        fixed.append(view.table[0].copy())
        for end in np.unique(view.period_ends).tolist():
            mask = cycle.terms.charges.masks[charge := view.charges[end - 1]]
            counts = np.count_nonzero(mask[end:]), np.count_nonzero(mask)
            periods.append((end, charge, view.next_charges[end - 1], *counts))
        first += cycle.slots + lookahead + 1
    return (terms, series, np.array(periods, np.int64)), openings, np.array(fixed)


@compiled
def bounded(value: float) -> float:
    return min(max(value, -LIMIT), LIMIT)


@compiled
def describe(terms: Any, periods: Any, row: Floats, observation: Observation, size: int) -> None:
    """Move on to the current period, and write the entries that hold until the next change."""
    if periods[int(row[PERIOD]), END] <= row[STATE + INDEX] < terms.slots:
        row[PERIOD] += 1.0
    period, peaks_kw = periods[int(row[PERIOD])], row[STATE + PEAKS :]
    row[STALE_FROM], row[OWN_CHARGE], row[CHARGE_SLOTS] = period[END], period[CHARGE], period[COUNT]
    row[LEFT_AT_END] = period[LEFT]
    now = charges_on(peaks_kw, terms.rates, terms.parents, period[CHARGE])
    later = charges_on(peaks_kw, terms.rates, terms.parents, period[NEXT_CHARGE])
    row[FREE], unit_kw, unit_rate = now[0], row[UNIT_KW], row[UNIT_RATE]
    observation[seen.PEAK] = bounded(peaks_kw[0] / unit_kw)
    entries = (
        now[0] / unit_kw, now[1] / unit_rate, now[2] / unit_rate,
        later[0] / unit_kw, later[2] / unit_rate,
    )  # fmt: skip
    for k in range(len(entries) if size >= SIZE else 0):
        observation[seen.FREE + k] = bounded(entries[k])


@cache
def stepper(size: int, controls: Controls, has_surplus: bool) -> Callable[..., int]:
    """The kernel for observations of this size before any look-ahead, and this action."""
    (has_generator, has_battery), width, is_site = controls, controls.size, size > BASE_SIZE

    def advance(
        all_terms: Any,
        series: Floats,
        periods: Any,
        rows: Floats,
        paths: Floats,
        error: float,
        actions: NDArray[np.floating],
        moving: bool,
        observations: Observation,
        values: Floats,
        flags: NDArray[np.bool_],
    ) -> int:
        """Step every copy that is not fresh, if `moving`, and mend all the observations.

        `paths` has each copy's `error_path`, if there is an `error`. `values` gets the rewards and
        the entries of `info`; `flags` gets terminated, truncated and the masks. Returns the number
        of copies at their end, or `-1 - entry` for a NaN action, in which case no copy has moved.
        """
        has_nan = False
        for entry in range(len(actions)):
            has_nan |= actions[entry] != actions[entry]
        for entry in range(len(actions) if has_nan else 0):
            if actions[entry] != actions[entry] and not rows[entry // width, FRESH]:
                return -1 - entry
        flags[:2], flags[2:] = False, True
        for i in range(len(rows)):  # in a loop of their own, these cache misses overlap
            at = np.uint64(rows[i, FIRST] + rows[i, STATE + INDEX] + moving * (1 - rows[i, FRESH]))
            values[1, i], values[2, i] = series[at, 0], series[at, 1]
        lookahead, ended = (observations.shape[1] - size) // 2, 0
        for i in range(len(rows)):
            row, observation, reward, grid_kw = rows[i], observations[i], 0.0, 0.0
            terms, state = all_terms[np.uint64(row[CYCLE])], row[STATE:]
            at, stepping = np.uint64(row[FIRST] + state[INDEX]), moving and not row[FRESH]
            if stepping:
                output_kw = battery_kw = 0.0
                if has_generator:
                    share = np.float64(actions[np.uint64(width * i)])
                    output_kw = to_output_kw(share, terms.capacity_kw)
                if has_battery:
                    share = np.float64(actions[np.uint64(width * i + width - 1)])
                    battery_kw = min(max(share, -1.0), 1.0) * terms.store.power_kw
                charge = int(row[OWN_CHARGE]) if is_site else 0
                net_kw, price, earns = series[at, 0], series[at, 1], 0.0
                if has_surplus:
                    net_kw, earns = net_kw - series[at, 2], series[at, 3]
                cost, _, grid_kw = step(
                    terms, state, charge, net_kw, price, output_kw, battery_kw, earns, row[FREE]
                )
                at, reward = at + np.uint64(1), -cost
            index = state[INDEX]
            if index >= row[STALE_FROM] or grid_kw > row[FREE]:
                describe(terms, periods, row, observation, size)
                row[FRESH] = 0.0
                if index == terms.slots:
                    flags[0, i], ended = True, ended + 1
                    for k in range(len(state) - PEAKS if stepping else 0):
                        reward -= terms.rates[k] * state[PEAKS + k]

            demand_kw, price = values[1, i], values[2, i]
            unit_kw, unit_price = row[UNIT_KW], row[UNIT_PRICE]
            values[0, i] = reward
            values[3, i] = state[PEAKS]
            demand, price_share = demand_kw / unit_kw, price / unit_price
            observation[seen.DEMAND] = min(demand, LIMIT) if is_site else demand
            observation[seen.PRICE] = bounded(price_share) if is_site else price_share
            observation[seen.ELAPSED] = index / terms.slots
            observation[seen.PREVIOUS] = state[OUTPUT] / unit_kw
            if is_site:
                values[4, i], to_change = row[FREE], row[STALE_FROM] - index
                observation[seen.DAYS_TO_CHANGE] = min(to_change * (terms.slot_hours / 24.0), LIMIT)
                observation[seen.PERIOD_LEFT] = (row[LEFT_AT_END] + to_change) / row[CHARGE_SLOTS]
                observation[seen.CHEAP_OUTPUT] = cheap_output(terms, price) / unit_kw
            if has_battery:
                values[5, i] = state[STORED]
                observation[seen.STORED] = state[STORED] / (terms.store.energy_kwh or 1.0)
            for k in range(lookahead):
                later = at + np.uint64(k + 1)
                factor = 1.0
                if error:
                    now, then = paths[i, int(index)], paths[i, int(index) + k + 1]
                    factor = error_factor(error, now, then, (k + 1) * terms.slot_hours)
                observation[size + k] = bounded(series[later, 0] * factor / unit_kw)
                observation[size + lookahead + k] = bounded(series[later, 1] / unit_price)
        return ended

    return kernel(advance, f"{size}_{width}_{has_battery}_{has_surplus}", allocates=False)
