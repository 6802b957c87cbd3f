"""The one run of a site through time, a month at a turn.

A replay, a leaderboard and an environment's episodes feed it a file's months. The live controller
feeds it readings.
"""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from paed_gym.control.guard import Guard, carries
from paed_gym.control.live import Live, without_live
from paed_gym.control.loop import Done, Loop, Seed, as_arrays, is_plain_bed
from paed_gym.control.permit import Permitted
from paed_gym.control.protocol import Policy, history_of, track_of
from paed_gym.control.rules.baselines import GridOnly
from paed_gym.model.bill import Dispatch, Ends
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.known_prices import KnownPrices
from paed_gym.model.ratchet import Peaks, peaks_drawn
from paed_gym.site.month import Month
from paed_gym.site.outlook import Outlook, outlook_of, revisions
from paed_gym.site.permit import Permit
from paed_gym.site.record import Run
from paed_gym.site.state import NO_READINGS, Readings, SiteState


class SiteRun:
    """A site's run as it stands at the start of a month. `after` gives the state for the next.

    On a timeline the battery and the generator go on from where they were. In a suite each month
    starts with the battery full and the generator off.

    Attributes:
        month: The month, with the floors, the credit and the ends that the state gives.
    """

    def __init__(self, month: Month, state: SiteState, permit: Permit | None = None) -> None:
        self._calendar = month.coming
        if month.ratchet.ages:
            month = month.owing(month.ratchet.floors_kw(state.drawn_kw))
        if month.year.ages:
            month = month.having_paid(month.paid_kw(state.drawn_kw))
        if month.settlement:
            settlement = month.settlement.owing(month.ratchet.floors_kw(state.apparent_kw))
            settlement = settlement.having_paid(month.paid_kw(state.apparent_kw))
            month = replace(month, settlement=settlement.with_credit(state.credit_kwh))
        if month.coming:
            month = replace(month, ends=state.ends._replace(refills=month.ends.refills))
        self.month, self.state, self.permit = month, state, permit
        self.revisions = revisions(month, state, permit)

    def outlook(self, so_far: Readings = NO_READINGS) -> Outlook:
        """Return what a policy is told after some slots.

        It rests on those before the latest revision.
        """
        known = max((index for index in self.revisions if index <= len(so_far.net_kw)), default=0)
        if not known:
            return self._first_outlook
        return self._outlook_after(so_far.part(slice(known)))

    @cached_property
    def _first_outlook(self) -> Outlook:
        return self._outlook_after(NO_READINGS)

    def _outlook_after(self, so_far: Readings) -> Outlook:
        outlook = outlook_of(self.month, self.state, self.permit, so_far)
        if self._calendar is None:
            return outlook
        from paed_gym.site.ties import reach_of  # a benchmark's worker never loads the readers

        reach = reach_of(self._calendar, self.state, outlook.cycle, outlook.share)
        return replace(outlook, terms=replace(outlook.terms, reach=reach)) if reach else outlook

    @cached_property
    def shown(self) -> BillingCycle:
        """The month's readings under its first outlook: a cycle that can be played by itself."""
        if not (self.month.coming or self.month.tiers):
            return self.month.cycle
        return self._first_outlook.shown(self.series(self._first_outlook))

    def open(
        self, policy: Policy, outlook: Outlook, series: Floats, known: KnownPrices, seed: Seed
    ) -> Loop:
        """Return a policy's loop on the month, with its past, credit and a permit's hours left."""
        state, inner = self.state, without_live(policy)
        if carries(inner):
            inner = copy.copy(inner)
            inner.credit = state.credit
        if self.permit:
            running = np.concatenate([[], *self.permit.running(self.month, state)])
            ran = (np.flatnonzero(running) - len(running)).tolist()
            inner = Permitted(inner, self.permit.hours, outlook.hour_price, ran)
        if inner is not without_live(policy):
            policy = Live(inner, name=policy.name) if isinstance(policy, Live) else inner
        days = history_of(policy)
        earlier = outlook.remembered(state.cycles, days) if days else ()
        ends = self.month.ends
        return Loop(policy, outlook.terms, series, seed, earlier, ends, outlook.known(known))

    def play(self, policy: Policy, seed: Seed = 0) -> Run:
        """Return the run on the month's readings, with equipment that does as it is told."""
        month, outlook, slots = self.month, self._first_outlook, self.month.cycle.slots
        first, is_linear = len(month.drawn_kw), outlook.is_linear
        if is_plain_bed(policy, outlook.terms) and not (self.permit or self.revisions or first):
            output_kw = policy.outputs(self.shown)[:slots]
            return Run(month, output_kw, np.zeros(slots), is_bounded=self.is_bounded(is_linear))
        if type(policy) is GridOnly and not month.ends.previous_kw:
            return Run(month.rest(), *np.zeros((2, slots - first)))
        if month.coming and track_of(policy) == "hindsight":  # it is told where the data ends
            return SiteRun(replace(month, coming=None), self.state, self.permit).play(policy, seed)

        return Play(self, policy, seed).finish()

    def after(self, run: Run | None = None) -> SiteState:
        """Return the state once the month has been played so.

        With no run, all of it was the past.
        """
        month, state, idle_kw = self.month, self.state, np.zeros(len(self.month.drawn_kw))
        grid_kw, generator_kw, battery_kw, ends = month.drawn_kw, idle_kw, idle_kw, Ends(0.0, 0.0)
        if run:
            grid_kw = np.concatenate([grid_kw, run.grid_kw])
            generator_kw = np.concatenate([idle_kw, run.generator_kw])
            battery_kw = np.concatenate([idle_kw, run.battery_kw])
            lacking_kwh = month.cycle.terms.store.energy_kwh - run.stored_kwh.item(-1)
            ends = Ends(lacking_kwh, generator_kw.item(-1))
        credit_kwh, apparent_kw = self._carry(run)
        return SiteState(
            cycles=(*state.cycles, month.cycle),
            readings=(*state.readings, self.readings(generator_kw, battery_kw)),
            drawn_kw=(*state.drawn_kw, peaks_drawn(month.cycle, grid_kw)),
            apparent_kw=(*state.apparent_kw, apparent_kw),
            credit_kwh=credit_kwh,
            ends=ends,
            credit=run.credit if run else 0.0,
            stand_ins=state.stand_ins,
        )

    def _carry(self, run: Run | None) -> tuple[Mapping[int, float], Peaks]:
        """The credit and the peaks in kVA that the month leaves."""
        if (settlement := self.month.settlement) is None:
            return {}, {}
        dispatch = (
            Dispatch(run.generator_kw, run.battery_kw) if run else Dispatch(*np.empty((2, 0)))
        )
        return settlement._replace(drawn_kw=self.month.drawn_kw).settle(dispatch, self.month.ends)[
            1
        ]

    def readings(self, generator_kw: Floats, battery_kw: Floats) -> Readings:
        """Return the month's first slots, in which the equipment gave so much."""
        month, count = self.month, len(generator_kw)
        spot = np.broadcast_to(month.spot, month.cycle.slots)[:count]
        return Readings(month.cycle.net_kw[:count], spot, generator_kw, battery_kw)

    def series(self, outlook: Outlook) -> Floats:
        """Return the month's readings as a policy is shown them."""
        cycle = self.month.cycle
        return outlook.series(cycle.net_kw, cycle.price, cycle.export_price, slice(cycle.slots))

    def is_bounded(self, was_linear: bool) -> bool:
        """Return whether a bound holds: a linear bill, prices above the floor, a free hand."""
        month, floor = self.month, self._first_outlook.terms.min_price
        if self.permit or len(month.drawn_kw) or not (was_linear and month.is_linear):
            return False
        return bool(month.cycle.price.min() >= floor)


class Play:
    """A policy on its way through a month's own readings.

    If the policy raises before it has acted, `finish` may be called again, and goes on from there.

    Attributes:
        done: A tuple for each slot so far, in the order of `Done`.
    """

    def __init__(self, site_run: SiteRun, policy: Policy, seed: Seed) -> None:
        month, full_kwh = site_run.month, site_run.month.cycle.terms.store.energy_kwh
        self._site_run, self._policy, self._seed = site_run, policy, seed
        self.done: list[Any] = [
            Done(0.0, 0.0, max(kw, 0.0), full_kwh) for kw in month.drawn_kw.tolist()
        ]
        later = (
            index for index in site_run.revisions if len(self.done) < index < month.cycle.slots
        )
        self._stops = [*later, month.cycle.slots]
        self._outlook = site_run.outlook()
        self._is_linear = self._outlook.is_linear
        self._revise(is_first=True)

    def finish(self) -> Run:
        """Play the rest of the month, and return the run."""
        site_run, month = self._site_run, self._site_run.month
        while self._stops:
            self.loop.play(self._stops[0], month.forecast)
            del self._stops[0]
            if self._stops:
                self._revise()
        played, inner = as_arrays(self.done[len(month.drawn_kw) :]), without_live(self.loop.policy)
        run = Run(
            month.rest(), played.generator_kw, played.battery_kw, played,
            is_bounded=site_run.is_bounded(self._is_linear),
        )  # fmt: skip
        if isinstance(inner, Permitted):
            return replace(run, hour_price=inner.hour_price, stopped_hours=inner.stopped_hours)
        if isinstance(inner, Guard):
            credit = credit_of(self.loop, self._outlook)
            return replace(run, interventions=inner.interventions, credit=credit)
        return run

    def _revise(self, is_first: bool = False) -> None:
        """If the outlook has changed, start the policy again and tell it the slots so far."""
        site_run, month = self._site_run, self._site_run.month
        outlook = site_run.outlook(site_run.readings(*as_arrays(self.done)[:2]))
        before, self._outlook = self._outlook, outlook
        self._is_linear &= outlook.is_linear
        if is_first or not outlook.is_like(before):
            known, series = month.publication.of(month.cycle), site_run.series(outlook)
            self.loop = site_run.open(self._policy, outlook, series, known, self._seed)
            self.loop.retell(self.done)
            self.done = self.loop.done


def credit_of(loop: Loop, outlook: Outlook) -> float:
    """Return what a carried guard takes into the next cycle from a loop's slots; otherwise 0."""
    if not carries(loop.policy):
        return 0.0
    cycle, floor = outlook.shown(loop.series), outlook.terms.min_price
    cycle = cycle.replace(price=np.maximum(cycle.price, floor), min_price=floor)
    generator_kw = np.zeros(cycle.slots)
    generator_kw[: len(loop.done)] = as_arrays(loop.done).generator_kw
    return without_live(loop.policy).credit_after(cycle, generator_kw)
