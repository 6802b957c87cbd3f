"""What a cap agent sees: a summary of the slots so far that is causal and free of scale.

These functions serve inference as they stand, and training through Numba. So they keep their
state in plain arrays and stay within the part of Python and NumPy that Numba compiles.

Levels are read from histograms of premium by demand, which keeps the cost of a decision the same
however long the cycle is.
"""

import math

import numpy as np

from paed_gym.common.compiling import allocating, compiled, compiled_for
from paed_gym.control.controller import UNIT_KW, ControllerState, Rule, is_stale
from paed_gym.control.order import Order, SlotView, generator_order
from paed_gym.learned.features import FEATURE_LIMIT, wave, write_clipped
from paed_gym.learned.observation import Observation
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats

# Power is over the highest demand so far. A layer's "rent" is its premiums, against its charge.
FEATURE_NAMES = (
    *("elapsed", "log_hours_seen", "few_weekdays_seen", "few_weekend_days_seen", "dated"),
    *("day_sine", "day_cosine", "week_sine", "week_cosine", "slot_hours"),
    *(
        "log_past_rent",
        "log_coming_rent",
        "log_fuel_over_charge",
        "price_over_cost",
        "mean_premium",
    ),
    *("log_coming_rent_at_peak", "log_recent_rent_at_peak", "past_rent_at_peak"),
    *("pace", "peak", "capacity", "mean_demand", "spread", "least_demand", "demand_over_mean"),
    *("day_over_mean", "recent_over_mean", "recent_high", "time_of_the_high"),
    *(f"{name}_over_pace" for name in ("peak", "forced", "bed", "pace_0.5", "pace_1.5")),
    *(f"coming_{room}_over_pace" for room in (0.5, 0.75, 1, 1.25, 1.6)),
    *(f"recent_{room}_over_pace" for room in (1, 1.4)),
    *(f"top_{percent}_percent" for percent in (2, 10, 30, 50, 70, 90)),
    "weekends_over_weekdays",
)

BINS = 256
HISTOGRAMS = 3
WEEKDAYS, WEEKENDS, RECENT = range(HISTOGRAMS)
RECENT_HOURS = 96.0

# Running totals. RANGE is the demand at the top of the histograms.
TOTALS = 13
SEEN, RANGE, HIGHEST, LEAST, SUM, SQUARES, WEEKEND_SLOTS = range(7)
DAY_SUM, DAY_SLOTS, RECENT_SUM, RECENT_SLOTS, DAY_HIGH, HIGHEST_AT = range(7, TOTALS)


def _opening(terms: TermArrays) -> tuple[Floats, Floats]:
    return np.zeros((HISTOGRAMS, BINS)), np.zeros(TOTALS)


def _whole_slots(terms: TermArrays, hours: float) -> int:
    return max(math.floor(hours / terms.slot_hours + 1e-9), 1)


@compiled
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, out: Observation) -> None:
    """Set `pace`'s level, as the histograms have it, and write the features."""
    histograms, totals = state.extra
    unseen = slice(int(totals[SEEN]), state.lead + slot.index + 1)
    remember(histograms, totals, terms, state.demand_kw[unseen], state.price[unseen])
    state.levels_kw[0] = describe(histograms, totals, terms, slot, out)
    state.marks[UNIT_KW] = totals[HIGHEST]


@compiled
def plan(terms: TermArrays, slot: SlotView, state: ControllerState) -> Order:
    """Return the level or the peak owed, whichever is higher, even where the peak is free."""
    return generator_order(max(state.levels_kw[0], slot.owed_kw[0]))


RULE = Rule(is_stale, propose, plan, extra=_opening, interval=_whole_slots, history_days=0)


@compiled
def remember(
    histograms: Floats, totals: Floats, terms: TermArrays, demand_kw: Floats, price: Floats
) -> None:
    """Add the slots since the last decision to the histograms and totals, which start as zeros."""
    count, hours = len(demand_kw), terms.slot_hours
    highest_kw, least_kw = max(demand_kw), min(demand_kw)
    if totals[RANGE] == 0.0:
        totals[RANGE] = 1.5 * highest_kw
    while highest_kw > totals[RANGE]:
        totals[RANGE] *= 2.0
        merge_bins(histograms)
    recent_decay = math.exp(-count * hours / RECENT_HOURS)
    recent = histograms[RECENT]
    recent *= recent_decay

    bins_per_kw = BINS / totals[RANGE] if totals[RANGE] > 0.0 else 0.0
    total_kw = 0.0
    for i in range(count):
        hour = terms.week_start + (totals[SEEN] + i) * hours
        weekend = terms.week_start >= 0.0 and int(hour) % 168 >= 120
        premium = hours * max(terms.costs[0] - price[i], 0.0)
        column = min(int(demand_kw[i] * bins_per_kw), BINS - 1)
        histograms[WEEKENDS if weekend else WEEKDAYS, column] += premium
        recent[column] += premium
        totals[WEEKEND_SLOTS] += weekend
        totals[SQUARES] += demand_kw[i] * demand_kw[i]
        total_kw += demand_kw[i]

    totals[LEAST] = min(totals[LEAST], least_kw) if totals[SEEN] else least_kw
    totals[SEEN] += count
    totals[SUM] += total_kw
    if highest_kw > totals[HIGHEST]:
        totals[HIGHEST], totals[HIGHEST_AT] = highest_kw, totals[SEEN]
    day_decay = math.exp(-count * hours / 24.0)
    totals[DAY_SUM] = totals[DAY_SUM] * day_decay + total_kw
    totals[DAY_SLOTS] = totals[DAY_SLOTS] * day_decay + count
    totals[RECENT_SUM] = totals[RECENT_SUM] * recent_decay + total_kw
    totals[RECENT_SLOTS] = totals[RECENT_SLOTS] * recent_decay + count
    totals[DAY_HIGH] = max(totals[DAY_HIGH] * recent_decay, highest_kw)


@allocating
def merge_bins(histograms: Floats) -> None:
    """Double the range of the histograms."""
    histograms[:, : BINS // 2] = histograms[:, ::2] + histograms[:, 1::2]
    histograms[:, BINS // 2 :] = 0.0


@allocating
def describe(
    histograms: Floats, totals: Floats, terms: TermArrays, slot: SlotView, out: Observation
) -> float:
    """Write the features of the slot last remembered into `out`, and return `pace`'s level."""
    demand_kw, price, peak_kw = slot.demand_kw, slot.price, slot.owed_kw[0]
    seen, hours, charge = totals[SEEN], terms.slot_hours, terms.rates[0] + 1e-12
    left = max(terms.slots - seen, 1.0)
    unit_kw = totals[HIGHEST] if totals[HIGHEST] > 0.0 else 1.0
    top = totals[RANGE] / unit_kw

    # The premium run up by each layer, from the top down: so far; and expected from here on, if
    # weekdays and weekends each repeat their past, or if the last few days repeat.
    weekend_slots = totals[WEEKEND_SLOTS]
    weekend_left = weekend_slots_between(terms, seen, seen + left)
    per_weekday = (left - weekend_left) / max(seen - weekend_slots, 1.0)
    per_weekend = weekend_left / max(weekend_slots, 1.0)
    if weekend_slots == 0.0 or weekend_slots == seen:
        per_weekday = per_weekend = left / seen
    weekdays, weekends, recent, past, coming = from_top(histograms, per_weekday, per_weekend)
    recent_charge = charge * totals[RECENT_SLOTS] / left

    pace_charge = charge * seen / terms.slots
    pace = level(past, pace_charge, top)
    peak = peak_kw / unit_kw
    mean = totals[SUM] / seen / unit_kw
    spread = math.sqrt(max(totals[SQUARES] / seen / unit_kw**2 - mean**2, 1e-12))
    peak_bin = BINS - 1 - min(int(peak / top * BINS), BINS - 1) if top > 0.0 else 0
    dated = 1.0 if terms.week_start >= 0.0 else 0.0
    hour = (terms.week_start + (seen - 1.0) * hours) % 168.0
    cost = terms.costs[0] + 1e-12

    values = (
        # Progress and calendar.
        2.0 * seen / terms.slots - 1.0,
        0.5 * math.log((seen * hours + 4.0) / 100.0),
        2.0 * math.exp(-(seen - weekend_slots) * hours / 24.0),
        2.0 * math.exp(-weekend_slots * hours / 24.0) * dated,
        dated,
        *wave(terms, hour, 24.0),
        *wave(terms, hour, 168.0),
        min(hours, 1.0),
        # The tariff: what renting the lowest layer costs, against buying it.
        log_ratio(past[-1], pace_charge),
        log_ratio(coming[-1], charge),
        log_ratio(cost * terms.slots * hours, charge) - 1.5,
        min(max(price / cost, -1.0), 2.0) - 0.5,
        2.0 * min(past[-1] / (seen * hours * cost), 2.0) - 1.0,
        # The same for the layer just above the peak, which is the one being decided.
        log_ratio(coming[peak_bin], charge),
        log_ratio(recent[peak_bin], recent_charge),
        min(past[peak_bin] / charge, 3.0),
        # Demand, in units of its highest value.
        3.0 * (pace - 0.4),
        3.0 * (min(peak, 2.0) - 0.4),
        3.0 * (min(terms.capacity_kw / unit_kw, 2.0) - 0.8),
        3.0 * (mean - 0.4),
        8.0 * (spread - 0.2),
        3.0 * (totals[LEAST] / unit_kw - 0.2),
        3.0 * (demand_kw / unit_kw - mean),
        6.0 * (totals[DAY_SUM] / totals[DAY_SLOTS] / unit_kw - mean),
        12.0 * (totals[RECENT_SUM] / totals[RECENT_SLOTS] / unit_kw - mean),
        4.0 * (totals[DAY_HIGH] / unit_kw - 0.8),
        2.0 * totals[HIGHEST_AT] / seen - 1.0,
        # Other levels, as offsets from pace's, like the action.
        4.0 * (min(peak, 2.0) - pace),
        4.0 * (max(1.0 - terms.capacity_kw / unit_kw, 0.0) - pace),
        4.0 * (level(past, charge, top) - pace),
        4.0 * (level(past, 0.5 * pace_charge, top) - pace),
        4.0 * (level(past, 1.5 * pace_charge, top) - pace),
        4.0 * (level(coming, 0.5 * charge, top) - pace),
        4.0 * (level(coming, 0.75 * charge, top) - pace),
        4.0 * (level(coming, charge, top) - pace),
        4.0 * (level(coming, 1.25 * charge, top) - pace),
        4.0 * (level(coming, 1.6 * charge, top) - pace),
        4.0 * (level(recent, recent_charge, top) - pace),
        4.0 * (level(recent, 1.4 * recent_charge, top) - pace),
        # The shape of demand: its quantiles, weighted by premium.
        4.0 * (level(past, 0.02 * past[-1], top) - 0.8),
        4.0 * (level(past, 0.1 * past[-1], top) - 0.6),
        4.0 * (level(past, 0.3 * past[-1], top) - mean),
        4.0 * (level(past, 0.5 * past[-1], top) - mean),
        4.0 * (level(past, 0.7 * past[-1], top) - mean),
        4.0 * (level(past, 0.9 * past[-1], top) - mean),
        4.0 * (level(weekends, 0.5 * weekends[-1], top) - level(weekdays, 0.5 * weekdays[-1], top)),
    )
    write_clipped(out, values, FEATURE_LIMIT)
    return pace * totals[HIGHEST]


def from_top(histograms: Floats, per_weekday: float, per_weekend: float) -> tuple[Floats, ...]:
    """Return sums from the top bin down: of each histogram, of past days, and of coming ones."""
    weekdays, weekends, recent = histograms[:, ::-1].cumsum(axis=1)
    coming = per_weekday * weekdays + per_weekend * weekends
    return weekdays, weekends, recent, weekdays + weekends, coming


@compiled
def level(sums: Floats, threshold: float, top: float) -> float:
    """Return where premiums summed from the top reach a threshold, over the highest demand."""
    if not 0.0 < threshold <= sums[-1]:
        return 0.0
    i = first_reaching(sums, threshold)
    before = sums[i - 1] if i else 0.0
    return min(top * (1.0 - (i + (threshold - before) / (sums[i] - before)) / BINS), 1.0)


def first_reaching(sums: Floats, threshold: float) -> int:
    """Return the first bin whose sum is at least a threshold that the last one reaches."""
    return int(sums.searchsorted(threshold))


@compiled
def log_ratio(rent: float, charge: float) -> float:
    """Return the logarithm of a ratio that is held between 1/10 and 20."""
    return math.log(min(max(rent / charge, 0.1), 20.0))


@compiled
def weekend_slots_between(terms: TermArrays, first: float, last: float) -> float:
    """Return how many of these slots fall on a Saturday or a Sunday."""
    if terms.week_start < 0.0:
        return 0.0
    begin, end = (
        terms.week_start + first * terms.slot_hours,
        terms.week_start + last * terms.slot_hours,
    )
    whole_weeks = 48.0 * (end // 168.0 - begin // 168.0)
    hours = whole_weeks + max(end % 168.0 - 120.0, 0.0) - max(begin % 168.0 - 120.0, 0.0)
    return hours / terms.slot_hours


@compiled_for(first_reaching)
def _search_without_branches(sums: Floats, threshold: float) -> int:
    below, step = 0, BINS // 2
    while step:
        below += step * int(sums[np.uint64(below + step - 1)] < threshold)
        step //= 2
    return below


@compiled_for(from_top, allocates=True)
def _from_top_in_one_pass(
    histograms: Floats, per_weekday: float, per_weekend: float
) -> tuple[Floats, ...]:
    sums = np.empty((5, BINS))
    weekdays = weekends = recent = 0.0
    for i in range(BINS):
        weekdays += histograms[WEEKDAYS, BINS - 1 - i]
        weekends += histograms[WEEKENDS, BINS - 1 - i]
        recent += histograms[RECENT, BINS - 1 - i]
        sums[0, i], sums[1, i], sums[2, i] = weekdays, weekends, recent
        sums[3, i] = weekdays + weekends
        sums[4, i] = per_weekday * weekdays + per_weekend * weekends
    return sums[0], sums[1], sums[2], sums[3], sums[4]
