"""The compiled step of `PAEDSiteVectorEnv`. A test holds it equal to `PAEDSiteEnv`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paed_gym.common.compiling import compiled, kernel
from paed_gym.learned import site_observation as seen
from paed_gym.learned.observation import LIMIT, Observation
from paed_gym.learned.site_observation import SIZE, SiteView, charges_on
from paed_gym.model.battery import Store, exchange, refill_kwh
from paed_gym.model.cycle import BillingCycle, Floats

# One row for each copy, which ends with the peak of each charge. FRESH is 1 until its first
# observation. From STALE_FROM on, the entries about charges must be found again.
ENERGY, FUEL, PREVIOUS, INDEX, FRESH, FREE, STALE_FROM, FIRST, SLOTS, CAPACITY = range(10)
COST, HOURS, RAMP_UP, RAMP_DOWN, UNIT_KW, UNIT_PRICE, STEPS, LEFT_AT_END, CHARGE_SLOTS = range(
    10, 19
)
CYCLE, PERIOD, UNIT_RATE, PEAK_COST = range(19, 23)
POWER, FULL, ROOT, WEAR_COST, STORED, WEAR, PEAKS = range(23, 30)

# One row for each period: its end, its charge and the next, and the charge's slots left and all.
END, CHARGE, NEXT_CHARGE, LEFT, COUNT = range(5)

# Rows of each cycle's terms. FIXED holds the entries of the observation that never change.
RATES, PARENTS, STEP_KW, STEP_COST, FIXED = range(5)

for plain in (charges_on, exchange, refill_kwh):
    compiled(plain)


def pack(cycles: Sequence[BillingCycle], lookahead: int) -> tuple[Floats, Any, Floats, Floats]:
    """All slots' demands and prices, all periods, and each cycle's terms and opening row."""
    series = np.zeros((sum(cycle.slots + lookahead + 1 for cycle in cycles), 2))
    charges = max(len(cycle.terms.charges) for cycle in cycles)
    width = max(SIZE, charges, *(len(cycle.cost_steps) for cycle in cycles))
    terms, openings = np.zeros((len(cycles), 5, width)), np.zeros((len(cycles), PEAKS + charges))
    periods: list[tuple[Any, ...]] = []
    first = 0
    for position, (cycle, own, row) in enumerate(zip(cycles, terms, openings, strict=True)):
        tree, view = cycle.terms.charges, SiteView(cycle.terms)
        series[first : first + cycle.slots] = np.column_stack((cycle.demand_kw, cycle.price))
        own[RATES : PARENTS + 1, : len(tree)] = tree.rates, tree.parents
        own[STEP_KW:FIXED, : len(cycle.cost_steps)] = np.reshape(cycle.cost_steps, (-1, 2)).T
        own[FIXED, :SIZE] = view.table[0]
        row[FRESH] = 1.0
        row[FIRST : STEPS + 1] = (
            *(first, cycle.slots, cycle.capacity_kw, cycle.generator_cost, cycle.slot_hours),
            *(*cycle.terms.ramps_kw, view.units.kw, view.units.price, len(cycle.cost_steps)),
        )
        row[CYCLE:PEAK_COST] = position, len(periods), view.units.rate
        row[POWER:WEAR] = (
            *cycle.terms.store[:3],
            cycle.terms.wear_cost,
            cycle.terms.store.energy_kwh,
        )
        row[PEAKS : PEAKS + len(tree)] = tree.initial_peaks_kw
        for end in np.unique(view.period_ends).tolist():
            mask = tree.masks[charge := view.charges[end - 1]]
            counts = np.count_nonzero(mask[end:]), np.count_nonzero(mask)
            periods.append((end, charge, view.next_charges[end - 1], *counts))
        first += cycle.slots + lookahead + 1
    return series, np.array(periods, np.int64), terms, openings


@compiled
def bounded(value: float) -> float:
    return min(max(value, -LIMIT), LIMIT)


@compiled
def raise_peaks(periods: Any, terms: Floats, state: Floats, i: int, grid_kw: float) -> None:
    cycle, charge = int(state[i, CYCLE]), periods[int(state[i, PERIOD]), CHARGE]
    while charge >= 0:
        state[i, PEAKS + charge] = max(state[i, PEAKS + charge], grid_kw)
        charge = int(terms[cycle, PARENTS, charge])
    state[i, STALE_FROM] = 0.0


@compiled
def describe(periods: Any, terms: Floats, row: Floats, observation: Observation) -> None:
    """Move on to the current period, and write the entries that hold until the next change."""
    if periods[int(row[PERIOD]), END] <= row[INDEX] < row[SLOTS]:
        row[PERIOD] += 1.0
    period, peaks_kw = periods[int(row[PERIOD])], row[PEAKS:]
    row[STALE_FROM], row[LEFT_AT_END], row[CHARGE_SLOTS] = period[END], period[LEFT], period[COUNT]
    if row[FRESH]:
        for k in range(SIZE):
            observation[k] = terms[FIXED, k]
    now = charges_on(peaks_kw, terms[RATES], terms[PARENTS], period[CHARGE])
    later = charges_on(peaks_kw, terms[RATES], terms[PARENTS], period[NEXT_CHARGE])
    row[FREE], unit_kw, unit_rate = now[0], row[UNIT_KW], row[UNIT_RATE]
    observation[seen.PEAK] = bounded(peaks_kw[0] / unit_kw)
    entries = (
        now[0] / unit_kw, now[1] / unit_rate, now[2] / unit_rate,
        later[0] / unit_kw, later[2] / unit_rate,
    )  # fmt: skip
    for k in range(len(entries)):
        observation[seen.FREE + k] = bounded(entries[k])
    if row[INDEX] == row[SLOTS]:
        row[LEFT_AT_END] = row[PEAK_COST] = 0.0
        for k in range(len(peaks_kw)):
            row[PEAK_COST] += terms[RATES, k] * peaks_kw[k]


def _compile() -> Callable[..., int]:
    def advance(
        series: Floats,
        periods: Any,
        terms: Floats,
        state: Floats,
        actions: NDArray[np.floating],
        has_generator: bool,
        has_battery: bool,
        moving: bool,
        observations: Observation,
        values: Floats,
        flags: NDArray[np.bool_],
    ) -> int:
        """As `vector_kernel.advance`. `values` also gets the free draws and the stored energy."""
        width = int(has_generator) + int(has_battery)
        for entry in range(len(actions)):
            if actions[entry] != actions[entry] and not state[entry // width, FRESH]:
                return -1 - entry
        flags[1], flags[2:] = False, True
        lookahead, ended = (observations.shape[1] - SIZE) // 2, 0
        for i in range(len(state)):
            capacity_kw, hours, cost = state[i, CAPACITY], state[i, HOURS], state[i, COST]
            index, output_kw, slots = state[i, INDEX], state[i, PREVIOUS], state[i, SLOTS]
            cycle, steps = np.uint64(state[i, CYCLE]), int(state[i, STEPS])
            at, reward = np.uint64(state[i, FIRST] + index), 0.0
            stepping = moving and not state[i, FRESH]
            if stepping:
                wanted_kw = (np.float64(actions[np.uint64(width * i)]) + 1.0) * 0.5 * capacity_kw
                if index:
                    wanted_kw = max(wanted_kw, output_kw - state[i, RAMP_DOWN])
                    wanted_kw = min(wanted_kw, output_kw + state[i, RAMP_UP])
                output_kw = min(wanted_kw, capacity_kw) if wanted_kw > 0.0 else 0.0
                battery_kw = wear = refill = 0.0
                if has_battery:
                    store = Store(state[i, POWER], state[i, FULL], state[i, ROOT], hours)
                    share = min(max(np.float64(actions[np.uint64(width * i + width - 1)]), -1), 1)
                    battery_kw, stored_kwh = exchange(store, state[i, STORED], share * store[0])
                    wear = hours * state[i, WEAR_COST] * max(battery_kw, 0.0)
                    if index + 1.0 == slots:
                        refill = series[at, 1] * refill_kwh(store, stored_kwh)
                    state[i, STORED] = stored_kwh
                    state[i, WEAR] += wear
                grid_kw = max(series[at, 0] - output_kw - battery_kw, 0.0)
                if grid_kw > state[i, FREE]:
                    raise_peaks(periods, terms, state, i, grid_kw)
                fuel, below = cost * output_kw, cost
                for k in range(steps):
                    above_kw = max(output_kw - terms[cycle, STEP_KW, k], 0.0)
                    fuel += (terms[cycle, STEP_COST, k] - below) * above_kw
                    below = terms[cycle, STEP_COST, k]
                energy, fuel = hours * series[at, 1] * grid_kw + refill, hours * fuel
                index, at, reward = index + 1.0, at + np.uint64(1), -energy - fuel - wear
                state[i, ENERGY] += energy
                state[i, FUEL] += fuel
                state[i, INDEX], state[i, PREVIOUS] = index, output_kw
            if index >= state[i, STALE_FROM]:
                describe(periods, terms[cycle], state[i], observations[i])
                state[i, FRESH] = 0.0
                if stepping and index == slots:
                    reward -= state[i, PEAK_COST]
            flags[0, i] = index == slots
            ended += index == slots

            demand_kw, price = series[at, 0], series[at, 1]
            values[0, i], values[1, i], values[2, i] = reward, demand_kw, price
            values[3, i], values[4, i] = state[i, PEAKS], state[i, FREE]
            cheap_kw = capacity_kw
            for k in range(steps - 1, -1, -1):
                cheap_kw = (
                    terms[cycle, STEP_KW, k] if price <= terms[cycle, STEP_COST, k] else cheap_kw
                )
            unit_kw, unit_price = state[i, UNIT_KW], state[i, UNIT_PRICE]
            to_change = state[i, STALE_FROM] - index
            observations[i, seen.DEMAND] = min(demand_kw / unit_kw, LIMIT)
            observations[i, seen.PRICE] = bounded(price / unit_price)
            observations[i, seen.ELAPSED] = index / slots
            observations[i, seen.PREVIOUS] = output_kw / unit_kw
            observations[i, seen.DAYS_TO_CHANGE] = min(to_change * (hours / 24.0), LIMIT)
            left = state[i, LEFT_AT_END] + to_change
            observations[i, seen.PERIOD_LEFT] = left / state[i, CHARGE_SLOTS]
            observations[i, seen.CHEAP_OUTPUT] = cheap_kw / unit_kw if price > cost else 0.0
            if has_battery:
                values[5, i] = state[i, STORED]
                observations[i, seen.STORED] = state[i, STORED] / (state[i, FULL] or 1.0)
            for k in range(lookahead):
                later = at + np.uint64(k + 1)
                observations[i, SIZE + k] = bounded(series[later, 0] / unit_kw)
                observations[i, SIZE + lookahead + k] = bounded(series[later, 1] / unit_price)
        return ended

    return kernel(advance, allocates=False)


advance = _compile()
