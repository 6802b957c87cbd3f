"""The months that a report scores, and the two timelines that lead into them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from paed_gym.common.errors import InputError
from paed_gym.control.protocol import Policy
from paed_gym.model.bill import Ends
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.cycle import fingerprint
from paed_gym.site.month import Month
from paed_gym.site.record import Run
from paed_gym.site.replay import first_slot
from paed_gym.site.site import Site
from paed_gym.site.state import SiteState
from paed_gym.site.suite import Suite
from paed_gym.site.timeline import metered
from paed_gym.study.past import (
    LEAST_WEEKS,
    WEEK,
    ages_of,
    checked_peaks,
    in_calendar_years,
    in_whole_months,
    past_before,
    stand_in_weeks,
    with_peaks,
)


@dataclass(frozen=True, eq=False)
class Scope:
    """What `evaluate` and the sizings replay.

    Attributes:
        whole: The site with all its data.
        score_from, past_peaks: As for `evaluate`.
        in_whole_months: Whether a month that the data cuts short is left out, and not prorated.
    """

    whole: Site
    score_from: date | str | None = None
    past_peaks: Any = None
    in_whole_months: bool = False

    @cached_property
    def site(self) -> Site:
        """The site in the months that are scored."""
        site = replace(self.whole, partial="prorated")
        site.check_is_real()
        if self.score_from is not None:
            first = first_slot(site, self.score_from, "score_from")
            site = site.of_slots(slice(first, None), site.demand_kw.index[first])
        site = in_calendar_years(site, self.score_from is None)
        return in_whole_months(site, self.score_from is None) if self.in_whole_months else site

    @cached_property
    def usual(self) -> Suite:
        """Those months, once the equipment has already run through the past.

        Where nothing reaches further back than a month, it runs only in the last one. So it does
        in a stand-in under tiers, which are estimated from the month before.
        """
        months = self._past[0]
        is_whole = self._has_memory if self.score_from is None else self._reaches_back
        idle = 0 if is_whole else max(len(months) - 1, 0)
        state = self._metered(months[:idle])
        suite = self.site.as_suite(self.site.joined_months, past=months[idle:], state=state)
        suite.assumptions += (self.past_in_words,)
        suite.notes += tuple(self._notes_on_peaks)
        if self.score_from is not None:
            suite.past_digest = fingerprint(month.cycle for month in months)
        return suite

    @cached_property
    def first_year(self) -> Suite:
        """The same months with new equipment, after a past as it was metered."""
        suite = copy.copy(self.usual)
        suite.past, suite.state = (), with_peaks(self._metered(self._past[0]), self._peaks_kw)
        return suite

    def first_year_runs(self, policy: Policy, seed: int, usual: Sequence[Run]) -> list[Run]:
        """Return a policy's runs on `first_year`. They are its `usual` ones once they meet."""
        if not (self.usual.past or self._peaks_kw):
            return list(usual)
        runs = []
        for _, run in self.first_year.timelines[0].turns(policy, [seed]):
            runs.append(run)
            if not self._reaches_back and _last_slot(run) == _last_slot(usual[len(runs) - 1]):
                break
        return [*runs, *usual[len(runs) :]]

    def as_served(self, policy: Policy, seed: int) -> list[Run]:
        """Return the runs of `replay` from `score_from` on, which bills partial months in whole."""
        starts, scored = self.whole.demand_kw.index, self.site.demand_kw.index
        first, end = starts.searchsorted(scored[0]), starts.searchsorted(scored[-1]) + 1
        site = self.whole if end == len(starts) else self.whole.of_slots(slice(end), starts[0])
        timeline = metered(site.joined_months, site.metered_kw.iloc[:first])
        state = with_peaks(timeline.state, self._peaks_kw)
        return replace(timeline, permit=site.permit, state=state).runs(policy, [seed])

    @property
    def past_in_words(self) -> str:
        """A line on what came before the scored months."""
        peaks = ", ".join(f"{peak:,g} in {label}" for label, peak in self._peaks.items())
        return self._past[2] + f" The first year has the peaks of your bills: {peaks}." * bool(
            peaks
        )

    @cached_property
    def _past(self) -> tuple[list[Month], Any, str]:
        """The past's months, what was metered in them, and a line that says which past it is."""
        scored, start = self.site, self.site.demand_kw.index[0]
        if self.score_from is None:
            source, slots = scored, stand_in_weeks(scored) * WEEK // scored.slot
            words = (
                f"the data's first {stand_in_weeks(scored)} weeks stand in for the time before it"
            )
            lacking = f"the data is under {LEAST_WEEKS} weeks long"
        else:
            source, slots = self.whole, int((self.whole.demand_kw.index < start).sum())
            words, lacking = f"the data before {start:%Y-%m-%d}", "no data comes before it"
        months, none = scored.joined_months, "Past: none, so the first month is run blind, as {}."
        if not slots:
            return [], None, none.format(lacking)
        past = past_before(scored, source, slots)
        try:
            months = past.joined_months
        except InputError:  # a tariff need only hold for the seasons that are scored
            return [], None, none.format("the tariff does not cover the time before it")
        months[-1] = replace(months[-1], ends=Ends(refills=False))
        return months, past.metered_kw, f"Past: {words}."

    def _metered(self, months: Sequence[Month]) -> SiteState:
        state = SiteState()
        if months:
            state = metered(months, self._past[1].loc[: months[-1].starts[-1]]).state
        return replace(state, stand_ins=len(self._past[0]) * (self.score_from is None))

    @cached_property
    def _reaches_back(self) -> bool:
        """Whether a month can depend on more than how the equipment ended the one before."""
        return self._has_memory or any(m.tiers for m in (*self._past[0], *self.site.joined_months))

    @cached_property
    def _has_memory(self) -> bool:
        """Whether a permit, a ratchet or a credit carries a month's draws past the next."""
        return self.site.permit is not None or any(
            month.ratchet.ages or (month.settlement and month.cycle.has_surplus)
            for month in (*self._past[0], *self.site.joined_months)
        )

    @cached_property
    def _peaks(self) -> dict[str, float]:
        first = self.site.periods[0].label
        return {} if self.past_peaks is None else checked_peaks(self.past_peaks, first)

    @cached_property
    def _peaks_kw(self) -> dict[int, float]:
        """Those of the stated peaks that a ratchet looks back to, by their age."""
        site, first = self.site, self.site.joined_months[0]
        unit_kw = site.tariff.at(first.starts[0]).flat_unit_kw(site.tariff.power_factor)
        reached = {
            age - month.position
            for month in site.joined_months
            for age in month.ratchet.ages
            if WHOLE_CYCLE in month.ratchet.charges
        }
        ages = ages_of(self._peaks, first.label)
        return {age: unit_kw * peak for age, peak in ages.items() if age in reached}

    @property
    def _notes_on_peaks(self) -> list[str]:
        ages = ages_of(self._peaks, self.site.periods[0].label)
        idle = [
            label for label, age in zip(self._peaks, ages, strict=True) if age not in self._peaks_kw
        ]
        return [
            f"Warning: no ratchet on the month's peak looks back to {', '.join(idle)}, so that "
            "part of --past-peaks changes nothing."
        ] * bool(idle)


def _last_slot(run: Run) -> tuple[float, ...]:
    """Return how the equipment ends a month, and any peaks that the rest of its year owes."""
    yearly_kw = (
        charge.peak_kw for charge in run.bill.charges if charge.name in run.month.year.charges
    )
    return run.generator_kw.item(-1), run.stored_kwh.item(-1), *yearly_kw
