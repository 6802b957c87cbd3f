"""A site's past: which cycles follow one another, and the readings that come before a slot."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.terms import Terms

_CLOCK_CHANGE = timedelta(hours=1)


class Past(NamedTuple):
    """Demands and prices, oldest first, that end where a cycle starts."""

    demand_kw: Floats
    price: Floats


NO_PAST = Past(np.empty(0), np.empty(0))


class Episode(NamedTuple):
    """A cycle, and the readings before it."""

    cycle: BillingCycle
    past: Past = NO_PAST


def past_of(earlier: Sequence[BillingCycle], cycle: BillingCycle, days: float) -> Past:
    """Return the demands and prices of `readings_before`."""
    return Past(*readings_before(earlier, cycle.terms, days)[:2])


def series_of(cycle: BillingCycle) -> tuple[Floats, ...]:
    """Return a cycle's demands, prices, surpluses and export prices."""
    return cycle.demand_kw, cycle.price, cycle.surplus_kw, cycle.export_price


def readings_before(earlier: Sequence[BillingCycle], terms: Terms, days: float) -> Floats:
    """Return `series_of` the last days of the cycles that lead up to one, at its slot length."""
    wanted, kept = terms.slots_in(24 * days), list[BillingCycle]()
    for before in reversed(earlier):
        if sum(c.slots for c in kept) >= wanted or before.slot_hours != terms.slot_hours:
            break
        kept.insert(0, before)
    return np.hstack([np.empty((4, 0)), *map(series_of, kept)])[:, -wanted:]


def adjoining(cycles: Sequence[BillingCycle]) -> list[list[int]]:
    """Return the cycles' positions, in runs of one site that follow each other without a gap.

    A cycle follows another if it starts where that ends, to within the hour of a clock change. One
    with no `start` stands alone.
    """
    starts = {i: c.start.replace(tzinfo=None) for i, c in enumerate(cycles) if c.start}
    runs = [[i] for i in range(len(cycles)) if i not in starts]
    by_site: dict[tuple[str, float], list[list[int]]] = {}
    for i in sorted(starts, key=starts.__getitem__):
        site_runs = by_site.setdefault((cycles[i].site, cycles[i].slot_hours), [])
        for run in site_runs:
            gap = starts[i] - starts[run[-1]]
            length = timedelta(hours=cycles[run[-1]].slots * cycles[i].slot_hours)
            # An hour too early must not let a short cycle's later slots in.
            if gap >= length / 2 and abs(gap - length) <= _CLOCK_CHANGE:
                run.append(i)
                break
        else:
            site_runs.append([i])
    return sorted(runs + [run for site_runs in by_site.values() for run in site_runs])


def earlier_cycles(cycles: Sequence[BillingCycle]) -> list[list[BillingCycle]]:
    """Return, for each cycle, those among the others that lead up to it, oldest first."""
    earlier: list[list[BillingCycle]] = [[] for _ in cycles]
    for run in adjoining(cycles):
        for count, position in enumerate(run):
            earlier[position] = [cycles[i] for i in run[:count]]
    return earlier


def episodes_of(cycles: Sequence[BillingCycle], days: float) -> list[Episode]:
    """Return each cycle, with the days of its past that the others hold."""
    pairs = zip(cycles, earlier_cycles(cycles), strict=True)
    return [Episode(cycle, past_of(earlier, cycle, days)) for cycle, earlier in pairs]
