"""The past that a report plays first: the real one, a stand-in, or the peaks of some bills."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.ratchet import Peaks
from paed_gym.site.notes import partial_note
from paed_gym.site.site import Site
from paed_gym.site.state import SiteState

WEEK = pd.Timedelta(weeks=1)
LEAST_WEEKS, MOST_WEEKS = 8, 52
NEARLY_WHOLE = 0.9


def stand_in_weeks(site: Site) -> int:
    """Return how many of the data's first weeks stand in for the time before it."""
    weeks = len(site.demand_kw) * site.slot // WEEK
    return min(weeks, MOST_WEEKS) if weeks >= LEAST_WEEKS else 0


def past_before(scored: Site, site: Site, slots: int) -> Site:
    """Return a site's first slots, moved so that they end where the scored ones begin.

    Its cycles end there too, so that a ratchet counts no month twice and the last is a whole one.
    """
    first = scored.periods[0]
    past = site.of_slots(slice(slots), scored.demand_kw.index[0] - slots * site.slot)
    return replace(past, partial="billed", opening=first.start - pd.Timestamp(first.label))


def in_whole_months(site: Site, may_complete: bool) -> Site:
    """Return the site without the months that its data cuts short, unless all are.

    If it `may_complete` a year that starts within a month, the stand-in gives that month's start.
    """
    periods, starts, lead = site.periods, site.demand_kw.index, np.arange(0)
    if len(starts) * site.slot < pd.Timedelta(days=1):
        return site
    kept, notes = [period for period in periods if period.coverage >= NEARLY_WHOLE] or periods, []
    first, last = periods[0], periods[-1]
    is_split = first.label[-2:] == last.label[-2:] and max(first.coverage, last.coverage) < 1
    if may_complete and is_split and stand_in_weeks(site) == MOST_WEEKS:
        lacking = round((1 - first.coverage) * pd.Timedelta(days=first.days) / site.slot)
        lead, kept = MOST_WEEKS * WEEK // site.slot + np.arange(-lacking, 0), periods[:-1]
        notes.append(f"The partial months {first.label} and {last.label} are joined into one.")
    else:
        fate = "it is left out, so that sizes and yearly figures rest on whole months"
        notes += [partial_note(period, fate) for period in periods if period not in kept]
    begin, end = kept[0].positions.start, kept[-1].positions.stop
    whole = site.of_slots(np.r_[lead, begin:end], starts[begin] - len(lead) * site.slot)
    return replace(whole, partial="scaled", notes=(*site.notes, *notes))


def in_calendar_years(site: Site, may_complete: bool) -> Site:
    """Return the site in whole calendar years, if it has a yearly charge and its data allows that.

    If it `may_complete` a year, the slots that this lacks are those of 52 weeks later or earlier.
    """
    starts, slot = site.demand_kw.index, site.slot
    if not (tariff := site.tariff.at(starts[0])).yearly:
        return site
    labels = np.arange(starts[0].year - 1, starts[-1].year + 2)
    opens = pd.to_datetime(labels.astype(str)) + tariff.opening
    edges = np.ceil((opens.tz_localize(starts.tz) - starts[0]) / slot).astype(int)
    # A year may lack its first or its last day, as a download often does.
    spare = pd.Timedelta(days=1) // slot
    whole = np.flatnonzero((edges[:-1] >= -spare) & (edges[1:] <= len(starts) + spare))
    years, count = int((len(starts) + spare) * slot / pd.Timedelta(days=365)), len(starts)
    if is_completed := len(whole) < years and may_complete and stand_in_weeks(site) == MOST_WEEKS:
        first = np.flatnonzero(edges < 0)[-1]
        whole = first + np.arange(years) + (edges[first + years + 1] - count < -edges[first])
    if not len(whole):
        return site
    begin, end = edges[whole[0]], edges[whole[-1] + 1]
    begin, end = (begin, end) if is_completed else (max(begin, 0), min(end, count))
    if (begin, end) == (0, count):
        return site
    names = " to ".join(dict.fromkeys(map(str, labels[whole[[0, -1]]])))
    note = f"The tariff bills a year's peak, so whole calendar years are scored: {names}."
    if is_completed:
        when = "later" if begin < 0 else "earlier"
        note += f" What the data lacks of that is taken from 52 weeks {when}."
    positions = np.arange(begin, end)
    positions += (
        MOST_WEEKS * WEEK // slot * np.subtract(positions < 0, positions >= count, dtype=int)
    )
    return replace(site.of_slots(positions, starts[0] + begin * slot), notes=(*site.notes, note))


def checked_peaks(past_peaks: Any, first_month: str) -> dict[str, float]:
    """Return the peak of each month, from a dict or from text such as 2025-07=480,2025-08=455."""
    example = "such as 2025-07=480,2025-08=455"
    if isinstance(past_peaks, str):
        items = filter(str.strip, re.split("[,;]", past_peaks))
        pairs = [item.partition("=")[::2] for item in items]
    elif isinstance(past_peaks, Mapping | pd.Series):
        pairs = [*past_peaks.items()]
    else:
        raise InputError(f"past_peaks must give each month's peak, {example}.")
    peaks: dict[str, float] = {}
    for month, peak in pairs:
        found = re.fullmatch(r"(\d{4})[-/.](0?[1-9]|1[0-2])", str(month).strip())
        if not found or peak == "":
            raise InputError(
                f"past_peaks must give each month's peak, {example}, with no comma in a number. "
                f"It has {str(month).strip()!r:.30}."
            )
        if (label := f"{found[1]}-{int(found[2]):02}") in peaks:
            raise InputError(f"past_peaks has {label} twice.")
        if label >= first_month:
            raise InputError(
                f"past_peaks has {label}, but is for the months before {first_month}. From then on "
                "the meter file gives the peaks."
            )
        peaks[label] = number(f"The peak of {label} in `past_peaks`", peak)
    return peaks


def ages_of(peaks: Mapping[str, float], first_month: str) -> dict[int, float]:
    """Return the peaks by how many cycles before a month each lies."""
    return {(pd.Period(first_month) - pd.Period(label)).n: peak for label, peak in peaks.items()}


def with_peaks(state: SiteState, peaks_kw: Mapping[int, float]) -> SiteState:
    """Return a state in which the cycles of these ages had these peaks, and no higher draw."""

    def stated(cycles: tuple[Peaks, ...]) -> tuple[Peaks, ...]:
        drawn: list[Peaks] = [{}] * (max(peaks_kw, default=0) - len(cycles))
        drawn += cycles
        for age, peak_kw in peaks_kw.items():
            lower = {name: min(kw, peak_kw) for name, kw in drawn[-age].items()}
            drawn[-age] = lower | {WHOLE_CYCLE: peak_kw}
        return tuple(drawn)

    return replace(state, drawn_kw=stated(state.drawn_kw), apparent_kw=stated(state.apparent_kw))
