"""The compiled loop of the native vector forms. It observes as the single environments do.

`play` and `observe` do the same for every copy, and have no loop of varying length, so that they
compile to vector instructions. What only some copies need in a slot is left to `attend`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paed_gym.common.compiling import compiled, kernel
from paed_gym.envs import native_blocks as row
from paed_gym.envs.native_blocks import CHARGE, COUNT, END, LANES, LEFT, NEXT_CHARGE, state_row
from paed_gym.envs.prefetch import prefetch
from paed_gym.learned import site_observation as seen
from paed_gym.learned.controls import Controls
from paed_gym.learned.observation import BASE_SIZE, LIMIT, Observation, to_output_kw
from paed_gym.learned.site_observation import SIZE, charges_on
from paed_gym.model.arrays import from_column
from paed_gym.model.cycle import Floats
from paed_gym.model.forecasts import error_factor
from paed_gym.model.step import INDEX, OUTPUT, PEAKS, STORED, cheap_output, raise_peaks, step

# The entries that change in every slot. `observe` writes a row for each.
CHANGING = (
    *(seen.DEMAND, seen.PRICE, seen.ELAPSED, seen.PREVIOUS),
    *(seen.DAYS_TO_CHANGE, seen.PERIOD_LEFT, seen.CHEAP_OUTPUT, seen.STORED),
)


@compiled
def place(value: float) -> Any:
    """Return an index that needs no test of its sign. A processor converts only to signed ones."""
    return np.uint64(np.int64(value))


@compiled
def bounded(value: float) -> float:
    """Return an entry within the bounds of the observation space."""
    return min(max(value, -LIMIT), LIMIT)


@compiled
def describe(
    terms: Any, periods: Any, copy: Floats, state: Floats, observation: Observation, size: int
) -> None:
    """Move on to the current period, and write the entries that hold until the next change."""
    if periods[place(copy[row.PERIOD]), END] <= state[INDEX] < terms.slots:
        copy[row.PERIOD] += 1.0
    period, peaks_kw = periods[place(copy[row.PERIOD])], state[PEAKS:]
    copy[row.STALE_FROM], copy[row.SLOT_CHARGE] = period[END], period[CHARGE]
    copy[row.LEFT_AT_END], copy[row.CHARGE_SLOTS] = period[LEFT], period[COUNT]
    now = charges_on(peaks_kw, terms.rates, terms.parents, period[CHARGE])
    later = charges_on(peaks_kw, terms.rates, terms.parents, period[NEXT_CHARGE])
    copy[row.FREE], unit_kw, unit_rate = now[0], copy[row.UNIT_KW], copy[row.UNIT_RATE]
    observation[seen.PEAK] = bounded(peaks_kw[0] / unit_kw)
    entries = (
        now[0] / unit_kw, now[1] / unit_rate, now[2] / unit_rate,
        later[0] / unit_kw, later[2] / unit_rate,
    )  # fmt: skip
    for k in range(len(entries) if size >= SIZE else 0):
        observation[seen.FREE + k] = bounded(entries[k])


@compiled
def look_ahead(
    copy: Floats, index: int, hours: float, series: Floats, path: Floats, error: float, later: Any
) -> None:
    """Write the coming demands, and then the coming prices."""
    count, at = len(later) // 2, int(copy[row.FIRST]) + index
    for k in range(count):
        demand_kw = series[at + k + 1, 0]
        if error:
            demand_kw *= error_factor(error, path[index], path[index + k + 1], (k + 1) * hours)
        later[k] = bounded(demand_kw / copy[row.UNIT_KW])
        later[count + k] = bounded(series[at + k + 1, 1] / copy[row.UNIT_PRICE])


@cache
def stepper(size: int, controls: Controls, has_surplus: bool, steps: int) -> Callable[..., int]:
    """Return the kernel for observations of this size before any look-ahead, and this action."""
    (has_generator, has_battery), width, is_site = controls, controls.size, size > BASE_SIZE
    state_at, changing = state_row(steps), 4 + 3 * is_site + has_battery

    @compiled
    def play(rows: Floats, lanes: int, actions: NDArray[np.floating]) -> None:
        for i in range(lanes):
            copy = rows[:, i]
            terms, output_kw, battery_kw = from_column(copy[row.TERMS :], steps), 0.0, 0.0
            if has_generator:
                output_kw = to_output_kw(np.float64(actions[width * i]), terms.capacity_kw)
            if has_battery:
                share = np.float64(actions[width * i + width - 1])
                battery_kw = min(max(share, -1.0), 1.0) * terms.store.power_kw
            net_kw, earns = copy[row.DEMAND], 0.0
            if has_surplus:
                net_kw, earns = net_kw - copy[row.SURPLUS], copy[row.EARNS]
            cost, _, copy[row.GRID] = step(
                terms, copy[state_at:], -1, net_kw, copy[row.PRICE], output_kw, battery_kw, earns
            )
            copy[row.REWARD] = -cost

    @compiled
    def is_due(copy: Floats) -> bool:
        return (copy[state_at + INDEX] >= copy[row.STALE_FROM]) | (copy[row.GRID] > copy[row.FREE])

    @compiled
    def attend(terms: Any, periods: Any, copy: Floats, observation: Observation) -> bool:
        """Raise a copy's peaks, and pay them if it has ended. Return whether it has."""
        state = copy[state_at:]
        raise_peaks(terms, state, int(copy[row.SLOT_CHARGE]), copy[row.GRID])
        describe(terms, periods, copy, state, observation, size)
        has_ended = state[INDEX] == terms.slots
        for k in range(len(state) - PEAKS if has_ended else 0):
            copy[row.REWARD] -= terms.rates[k] * state[PEAKS + k]
        return has_ended

    @compiled
    def observe(rows: Floats, lanes: int, shown: Any) -> None:
        for i in range(lanes):
            copy = rows[:, i]
            terms, state = from_column(copy[row.TERMS :], steps), copy[state_at:]
            unit_kw, price = copy[row.UNIT_KW], copy[row.PRICE]
            demand, price_share = copy[row.DEMAND] / unit_kw, price / copy[row.UNIT_PRICE]
            shown[0, i] = min(demand, LIMIT) if is_site else demand
            shown[1, i] = bounded(price_share) if is_site else price_share
            shown[2, i], shown[3, i] = state[INDEX] / terms.slots, state[OUTPUT] / unit_kw
            if is_site:
                to_change = copy[row.STALE_FROM] - state[INDEX]
                shown[4, i] = min(to_change * (terms.slot_hours / 24.0), LIMIT)
                shown[5, i] = (copy[row.LEFT_AT_END] + to_change) / copy[row.CHARGE_SLOTS]
                shown[6, i] = cheap_output(terms, price) / unit_kw
            if has_battery:
                shown[7, i] = state[STORED] / (terms.store.energy_kwh or 1.0)

    reported = row.REWARD, row.DEMAND, row.PRICE, state_at + PEAKS, row.FREE, state_at + STORED

    def advance(
        all_terms: Any,
        series: Floats,
        periods: Any,
        openings: Floats,
        fixed: Observation,
        blocks: Any,
        shown_block: Any,
        starts: NDArray[np.int64],
        paths: Floats,
        error: float,
        actions: NDArray[np.floating],
        observations: Observation,
        values: Floats,
        ended: NDArray[np.bool_],
    ) -> int:
        """Step the copies, if there are `actions`, and mend all the observations.

        A copy whose entry of `starts` is not -1 begins that cycle instead. `paths` has each copy's
        `error_path`, if there is an `error`. `values` gets the rewards and the entries of `info`.
        Returns how many have `ended`, or `-1 - entry` for a NaN action, when no copy has moved.
        """
        has_nan, count = False, 0
        for entry in range(len(actions)):
            has_nan |= actions[entry] != actions[entry]
        for entry in range(len(actions) if has_nan else 0):
            if actions[entry] != actions[entry] and starts[entry // width] < 0:
                return -1 - entry
        for b in range(len(blocks)):
            rows, shown, first = blocks[b].rows, shown_block[0].rows, np.uint64(b * LANES)
            lanes = min(len(starts) - b * LANES, LANES)
            if len(actions):
                play(rows, lanes, actions[b * LANES * width :])
            any_due = False
            for i in range(lanes):
                any_due |= is_due(rows[:, i]) | (starts[first + np.uint64(i)] >= 0)
            for i in range(lanes if any_due else 0):
                copy, j = rows[:, i], first + np.uint64(i)
                if starts[j] >= 0:
                    for k in range(len(copy)):
                        copy[k] = openings[starts[j], k]
                    for k in range(size):
                        observations[j, k] = fixed[starts[j], k]
                    starts[j] = -1
                if is_due(copy):
                    terms = all_terms[place(copy[row.CYCLE])]
                    ended[j] = attend(terms, periods, copy, observations[j])
                    count, copy[row.GRID] = count + ended[j], 0.0
            for i in range(lanes):  # in a loop of their own, these cache misses overlap
                at = place(rows[row.FIRST, i] + rows[state_at + INDEX, i])
                for k in range(4 if has_surplus else 2):
                    rows[row.DEMAND + k, i] = series[at, k]
                prefetch(series[at + np.uint64(row.PREFETCH)])
            observe(rows, lanes, shown)
            for i in range(lanes):
                for k in range(changing):
                    observations[first + np.uint64(i), CHANGING[k]] = shown[k, i]
            for k in range(len(values)):
                source, target = rows[reported[k]], values[k, b * LANES :]
                for i in range(lanes):
                    target[i] = source[i]
            for i in range(lanes if observations.shape[1] > size else 0):
                copy, j = rows[:, i], first + np.uint64(i)
                index, path = int(copy[state_at + INDEX]), paths[j if error else np.uint64(0)]
                hours = from_column(copy[row.TERMS :], steps).slot_hours
                look_ahead(copy, index, hours, series, path, error, observations[j, size:])
        return count

    return kernel(advance, f"{size}_{width}_{has_battery}_{has_surplus}_{steps}", allocates=False)
