"""The least bill of a site's whole run.

Months are solved apart where nothing ties them. An engine ties two months by one start, which a
pass backwards prices. A battery, ramp limits, a ratchet or a yearly peak put them all in one
programme.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from paed_gym.control.permit import WINDOW_HOURS
from paed_gym.model.bill import Dispatch, Ends, itemise, stored_energy
from paed_gym.model.cut import least_cut
from paed_gym.model.cycle import Floats
from paed_gym.model.optimum import FEW_SLOTS, optimum
from paed_gym.model.parts import at_rates
from paed_gym.model.programme import Chain, Piece
from paed_gym.model.ratchet import owing, peaks_drawn
from paed_gym.model.solver import InfeasibleError
from paed_gym.model.span import Span
from paed_gym.site.doubts import are_tied, beyond_the_programme, doubts, has_choices
from paed_gym.site.month import Month
from paed_gym.site.permit import Permit, least_price, most_hours_in_a_year
from paed_gym.site.record import Run
from paed_gym.site.run import SiteRun
from paed_gym.site.state import SiteState
from paed_gym.site.tied_peaks import tied_peaks

_STEEP = 1e3  # times a rate, which holds a month to the peak that is planned for it
_ROUNDING = 1e-7  # of a bill
_CLOSE = 1.02  # a permit's price is found to within this factor

# A plan for one month: the generator's outputs, and the energy stored after each slot.
Aim = tuple[Floats, Floats]


def hindsight(
    months: Sequence[Month], state: SiteState, permit: Permit | None, first: int = 0
) -> list[Run]:
    """Return the best runs through some adjoining months, from the position `first` on.

    Unless there are `doubts`, their gaps add up to the most by which they miss the least bill.
    """
    runs, floor = _within(permit, months, state) if permit else _least(months, state)
    gap, runs = _total(runs) - floor, runs[first:]
    if doubts(months):
        return [replace(run, is_bounded=False) for run in runs]
    if gap > _ROUNDING * abs(_total(runs)):
        return [replace(run, gap=gap / len(runs)) for run in runs]
    return runs


def _within(permit: Permit, months: Sequence[Month], state: SiteState) -> tuple[list[Run], float]:
    """`_least`, at the price on a running hour that keeps it within a permit."""
    tried, floors = dict[float, list[Run]](), list[float]()

    def hours_at(price: float) -> float:
        cycles = (m.cycle.replace(no_load_cost=m.cycle.no_load_cost + price) for m in months)
        runs, floor = _least([*map(Month.with_cycle, months, cycles)] if price else months, state)
        # A plan that keeps to the limit pays this price for no more than each year's hours.
        length = sum(run.cycle.slots * run.cycle.slot_hours for run in runs)
        floors.append(floor - price * permit.hours * math.ceil(length / WINDOW_HOURS))
        tried[price] = _in_turn(months, state, _following([*map(_aim_of, runs)]))
        return most_hours_in_a_year(runs[0].cycle.terms, [run.generator_kw for run in runs])

    price = least_price(hours_at, permit.hours, [month.cycle for month in months], _CLOSE)
    if price not in tried:
        hours_at(price)
    best = tried[price]
    # The hours fall in jumps. On a timeline those left over go to the plans of lower prices: first
    # to whole months, and then to the first slots of one.
    lower = [
        tried[lower] for lower in sorted(tried, reverse=True) if lower < price and months[0].coming
    ]
    for in_part, runs, i in product((False, True), lower, range(len(months))):
        if aims := _spliced(best, runs[i], i, permit.hours, in_part):
            best = min(best, _in_turn(months, state, _following(aims)), key=_total)
    return [replace(run, hour_price=price, is_bounded=False) for run in best], max(floors)


def _spliced(runs: list[Run], other: Run, i: int, hours: float, in_part: bool) -> list[Aim]:
    """The aims of some runs, with as much of another run in month `i` as some hours allow.

    They are empty unless that runs for longer, is cheaper as a whole, and fits whole or `in_part`.
    """
    aims, terms, slots = [*map(_aim_of, runs)], other.cycle.terms, other.cycle.slots

    def with_first(count: int) -> list[Aim]:
        output_kw, stored_kwh = np.where(np.arange(slots) < count, _aim_of(other), aims[i])
        return [*aims[:i], (output_kw, stored_kwh), *aims[i + 1 :]]

    def is_over(count: int) -> bool:
        return (
            most_hours_in_a_year(terms, [output_kw for output_kw, _ in with_first(count)]) > hours
        )

    if other.cost >= runs[i].cost:
        return []
    count = bisect_left(range(slots + 1), True, key=is_over) - 1 if in_part else slots
    spliced = with_first(count)
    is_longer = (spliced[i][0] > terms.idle_kw).sum() > (aims[i][0] > terms.idle_kw).sum()
    return spliced if is_longer and not is_over(count) else []


def _least(months: Sequence[Month], state: SiteState) -> tuple[list[Run], float]:
    """The best runs that are found, and a floor under the least bill."""
    terms = [month.cycle.terms for month in months]
    is_tied = are_tied(months) and not any(one.engine for one in terms)
    if months[0].coming and (is_tied or any(one.battery or one.is_slow for one in terms)):
        return _in_one_programme(months, state)
    if months[0].coming and are_tied(months):
        return _planned(months, state), -math.inf
    if months[0].coming and any(one.start_cost for one in terms) and not _are_hard(months):
        runs = _in_turn(months, state, _across_starts(_owing_the_past(months, state)))
        return runs, _total(runs)
    return _apart(months, state)


def _apart(months: Sequence[Month], state: SiteState) -> tuple[list[Run], float]:
    """Each month's own best plan, followed from where the month before ends.

    Standing alone, a month could follow any plan of the whole run, and draw no more. It would then
    pay at most one more start and one whole refill, which gives the floor.
    """
    bests = []

    def best_of(month: Month) -> Dispatch:
        bests.append(best := month.best)
        if not month.coming:
            return best.dispatch
        return _followed(month, (best.generator_kw, stored_energy(month.cycle, best.battery_kw)))

    runs = _in_turn(months, state, best_of)
    floor = math.fsum(best.bill.total - best.gap for best in bests)
    if months[0].coming:
        floor -= sum(run.cycle.start_cost for run in runs[1:])
        floor -= sum(_dearest_refill(run.month) for run in runs[:-1])
    return runs, floor


def _planned(months: Sequence[Month], state: SiteState) -> list[Run]:
    """Tied months, each held to its `tied_peaks`; or left to itself, if that is cheaper."""
    cycles = [m.exact.at_margin() if m.exact else m.cycle for m in _owing_the_past(months, state)]
    aims = []
    for cycle, peaks_kw in zip(cycles, tied_peaks(months, cycles), strict=True):
        best = optimum(at_rates(owing(cycle, peaks_kw), dict.fromkeys(peaks_kw, _STEEP)))
        aims.append((best.generator_kw, stored_energy(cycle, best.battery_kw)))
    return min(_in_turn(months, state, _following(aims)), _apart(months, state)[0], key=_total)


def _owing_the_past(months: Sequence[Month], state: SiteState) -> list[Month]:
    """What is left of each month, owing only the peaks that were metered before the run."""
    rests = []
    for month in months:
        rests.append(SiteRun(month, state).month.rest())
        state = replace(state, drawn_kw=(*state.drawn_kw, peaks_drawn(month.cycle, month.drawn_kw)))
    return rests


def _dearest_refill(month: Month) -> float:
    store, price = month.cycle.terms.store, month.cycle.price.item(-1)
    for _, steps in month.tiers.energy if month.tiers else ():
        price += sum(max(step.rise, 0.0) for step in steps)
    return max(price, 0.0) * store.energy_kwh / store.root


def _across_starts(months: Sequence[Month]) -> Callable[[Month], Dispatch]:
    """Each month's best outputs, given what a running engine is worth to the months after it."""
    plans, worth = {}, 0.0
    for month in reversed(months):
        outputs_kw, costs = dict[bool, Floats](), dict[bool, float]()
        for is_running in (True, False):
            ends = Ends(previous_kw=float(is_running))
            # A plan that stops a running engine at once is also the best for one that is off.
            if is_running or outputs_kw[True][0]:
                output_kw = least_cut(Span.of(month.cycle, ends), worth)
            bill = itemise(month.cycle, output_kw, ends=ends).total
            outputs_kw[is_running] = output_kw
            costs[is_running] = bill - (worth if output_kw[-1] else 0.0)
        plans[month.label], worth = outputs_kw, costs[False] - costs[True]
    return lambda month: Dispatch(
        plans[month.label][bool(month.ends.previous_kw)], np.zeros(month.cycle.slots)
    )


def _in_one_programme(months: Sequence[Month], state: SiteState) -> tuple[list[Run], float]:
    """Where a bill is not convex, the months apart choose the tiers and the engine's slots."""
    has_engine = any(month.cycle.terms.engine for month in months)
    found, floor, billed = [], -math.inf, _owing_the_past(months, state)
    likes: Sequence[Run | None] = [None] * len(months)
    is_inexact = any(map(has_choices, billed))
    if are_tied(months) and beyond_the_programme(months):
        is_inexact, likes = True, (runs := _planned(months, state))
        found.append(runs)
    elif has_engine or is_inexact:
        runs, floor = _apart(months, state)
        found, likes = [runs], runs
    pieces, constants = zip(*map(_piece_of, billed, likes), strict=True)
    first = pieces[0]._replace(span=pieces[0].span._replace(previous_kw=state.ends.previous_kw))
    free = fixed = [first, *pieces[1:]]
    if has_engine and sum(month.cycle.slots for month in billed) > FEW_SLOTS:
        fixed = [
            piece._replace(running=run.generator_kw > 0.0)
            for piece, run in zip(free, found[0], strict=True)
        ]
    with suppress(InfeasibleError):  # a refill may have been what took a month into its tier
        plans, proven = Chain(fixed).solve()
        found += [_in_turn(months, state, _following(plan)) for plan in plans]
        if not is_inexact:
            proven = proven if fixed is free else Chain(free).relaxed_bill()
            floor = min(map(_total, found)) if proven is None else proven + sum(constants)
    return min(found, key=_total), floor


def _piece_of(month: Month, like: Run | None) -> tuple[Piece, float]:
    """A month's programme, in the tiers that a run through it ends in, and what that leaves out."""
    piece, constant = Piece(Span.of(month.cycle)), 0.0
    if month.exact:
        tiers = like and like.month.tiers
        plan = Dispatch(like.generator_kw, like.battery_kw) if like else None
        piece, constant = month.exact.piece(tiers or month.exact, plan)
    return piece._replace(ratchet=month.ratchet, year=month.year), constant


def _are_hard(months: Sequence[Month]) -> bool:
    """Whether some month's bill is more than its own cycle says."""
    return any(month.exact or month.cycle.peak_rules for month in months)


def _in_turn(
    months: Sequence[Month], state: SiteState, dispatch_of: Callable[[Month], Dispatch]
) -> list[Run]:
    """The runs of a dispatch for each month, which is asked for as the month then stands."""
    runs = []
    for month in months:
        site_run = SiteRun(month, state)
        rest = site_run.month.rest()
        runs.append(Run(rest, *dispatch_of(rest)))
        state = site_run.after(runs[-1])
    return runs


def _following(aims: Sequence[Aim]) -> Callable[[Month], Dispatch]:
    coming = iter(aims)
    return lambda month: _followed(month, next(coming))


def _followed(month: Month, aim: Aim) -> Dispatch:
    if not (month.cycle.battery or month.cycle.terms.is_slow):
        return Dispatch(aim[0], np.zeros(month.cycle.slots))
    return Span.of(month.cycle, month.ends).follow(*aim)[1]


def _aim_of(run: Run) -> Aim:
    return run.generator_kw, run.stored_kwh


def _total(runs: Sequence[Run]) -> float:
    return math.fsum(run.cost for run in runs)
