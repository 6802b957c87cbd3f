"""`recall` with an engine: the limits that are cheapest over the forecasts, starts included.

Holding a charge to a height costs premiums, a lump for each slot above that height, and a start for
each rise through it. That curve is not convex, so its lowest point takes the place of a bucket.
"""

from typing import NamedTuple

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.forecast import BINS, expected_prices, periods_in, rate_on, shift, slots_in
from paed_gym.control.order import SlotView
from paed_gym.model.arrays import TermArrays, pour_of
from paed_gym.model.cycle import Floats
from paed_gym.model.engine import base_load

_LUMPS, _PREMIUMS = range(2)
_DRIFT_HOURS = 72.0


class EngineTuning(NamedTuple):
    """`recall`'s further constants for an engine, chosen on the train and validation suites.

    Attributes:
        eagerness: A factor on what running costs. A higher one buys sooner.
        spread: Each forecast also counts this much higher, and this much lower.
        drift: The share of the last three days' gap from a forecast's own that is taken to last.
    """

    eagerness: float = 1.1
    spread: float = 0.06
    drift: float = 0.25

    def checked(self) -> "EngineTuning":
        """Return the same as floats, none of them negative."""
        return EngineTuning(*(number(*item) for item in self._asdict().items()))


ENGINE_TUNING = EngineTuning()


@allocating
def holding_costs(
    terms: TermArrays, slot: SlotView, demand_kw: Floats, price: Floats, tuning: tuple[float, ...]
) -> tuple[Floats, float]:
    """Return what each charge's slots would cost under some even heights, and their spacing.

    The forecasts are those of `forecast.py`, but that each starts with this slot's own demand.
    """
    caution, half_life_days, risk, eagerness, spread, drift = tuning
    period, count = periods_in(terms, len(demand_kw))
    charges, bin_kw = len(terms.rates), max((1.0 + spread) * demand_kw.max(), 1e-9) / BINS
    sums, highest_kw = np.zeros((2, charges, BINS + 2)), np.empty(charges)
    costs, total = np.zeros((charges, BINS + 1)), 0.0
    repeats = _repeats(terms, slot.index, period)
    for back in range(count):
        weight = 0.5 ** (back * period * terms.slot_hours / 24.0 / half_life_days)
        gap_kw = drift * shift(demand_kw, slots_in(terms, _DRIFT_HOURS), (back + 1) * period)
        for factor in (1.0 - spread, 1.0, 1.0 + spread):
            forecast = period, back, factor, gap_kw, weight, bin_kw
            _add_forecast(terms, slot, demand_kw, price, forecast, repeats, sums, highest_kw)
            total += weight
            for k in range(charges):
                forced_kw, rate = highest_kw[k] - terms.capacity_kw, rate_on(terms, k)
                for i in range(BINS + 1):
                    costs[k, i] += weight * risk * rate * max(forced_kw - i * bin_kw, 0.0)
    for k in range(charges):
        lumps = premiums = above = 0.0
        for i in range(BINS, -1, -1):
            lumps, premiums = lumps + sums[_LUMPS, k, i + 1], premiums + sums[_PREMIUMS, k, i + 1]
            above += premiums * bin_kw
            costs[k, i] = (costs[k, i] + lumps + above) * eagerness / (caution * total)
    return costs, bin_kw


@allocating
def _repeats(terms: TermArrays, index: int, period: int) -> Floats:
    """For each slot from `index` on that a forecast must look at, how many it stands for.

    From the third on, a slot stands for later ones at its time of the period and under its charge.
    """
    repeats = np.ones(terms.slots - index)
    for t in range(len(repeats) - 1, period + 1, -1):
        if terms.innermost[index + t] == terms.innermost[index + t - period]:
            repeats[t - period] += repeats[t]
            repeats[t] = 0.0
    end = len(repeats)
    while not repeats[end - 1]:
        end -= 1
    return repeats[:end]


@compiled
def _add_forecast(
    terms: TermArrays,
    slot: SlotView,
    demand_kw: Floats,
    price: Floats,
    forecast: tuple[int, int, float, float, float, float],
    repeats: Floats,
    sums: Floats,
    highest_kw: Floats,
) -> None:
    """Add one forecast's lumps and premiums by height, and write its highest demands."""
    (period, back, factor, gap_kw, share, bin_kw), now, age = forecast, len(demand_kw) - 1, 0
    before, highest_kw[:] = BINS + 1 if slot.previous_kw > 0.0 else 0, 0.0
    for t in range(slot.index, slot.index + len(repeats)):
        latest, k, weight = now - age, terms.innermost[t], share * repeats[t - slot.index]
        then, age = latest - back * period, (age if age else period) - 1
        kw = max(factor * demand_kw[latest if then < 0 else then] + gap_kw, 0.0)
        kw = demand_kw[now] if t == slot.index else kw
        highest_kw[k], height_bin = max(highest_kw[k], kw), _bin_of(kw, bin_kw)
        base_kw, hourly = base_load(terms, kw, price[latest])
        if hourly < 0.0:  # it runs under any limit
            before = BINS + 1
        else:
            sums[_LUMPS, k, height_bin] += weight * (
                terms.slot_hours * hourly + terms.engine.start_cost
            )
            sums[_LUMPS, k, min(height_bin, before)] -= weight * terms.engine.start_cost
            before = height_bin
        for step in range(terms.steps):
            pour_kw, premium = pour_of(terms, step, kw, price[latest])
            sums[_PREMIUMS, k, _bin_of(min(pour_kw, kw - base_kw), bin_kw)] += weight * premium


@compiled
def _bin_of(kw: float, bin_kw: float) -> int:
    return int(min(max(kw / bin_kw + 0.5, 0.0), BINS + 1.0))


@allocating
def cheapest_levels(
    terms: TermArrays, costs: Floats, bin_kw: float, owed_kw: Floats, levels_kw: Floats
) -> None:
    """Write the level of each charge that is cheapest with its rate. It uses up `costs`.

    Going outward, each charge passes on its least cost under every height of the one around it.
    """
    best = np.zeros(costs.shape, np.int64)
    for k in terms.inside_out:
        least, at = np.inf, 0
        for i in range(BINS + 1):
            cost = costs[k, i] + terms.rates[k] * max(i * bin_kw, owed_kw[k])
            if cost <= least:
                least, at = cost, i
            best[k, i] = at
            if k:
                costs[terms.parents[k], i] += least
    for k in terms.inside_out[::-1]:  # the last column becomes the choice
        best[k, BINS] = best[k, best[terms.parents[k], BINS] if k else BINS]
        levels_kw[k] = best[k, BINS] * bin_kw


@allocating
def is_worth_a_start(terms: TermArrays, slot: SlotView, price: Floats, known: int) -> bool:
    """Return whether the coming run of high prices would pay for a start, at the present demand."""
    if not terms.engine.start_cost or base_load(terms, slot.demand_kw, slot.price)[1] >= 0.0:
        return True
    gain = 0.0
    for later in expected_prices(terms, price, known, terms.slots - slot.index):
        hourly = base_load(terms, slot.demand_kw, later)[1]
        gain -= terms.slot_hours * min(hourly, 0.0)
        if hourly >= 0.0 or gain >= terms.engine.start_cost:
            break
    return gain >= terms.engine.start_cost
