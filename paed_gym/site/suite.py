"""A named sequence of billing cycles."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.errors import NotApplicableError
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.cycle import BillingCycle, Floats, checked_cycles, fingerprint
from paed_gym.model.forecasts import Forecasting
from paed_gym.model.past import adjoining, earlier_cycles
from paed_gym.model.support import Trait, in_words
from paed_gym.site.doubts import are_tied, doubts
from paed_gym.site.month import Month
from paed_gym.site.permit import Permit
from paed_gym.site.record import Run
from paed_gym.site.run import SiteRun
from paed_gym.site.state import SiteState
from paed_gym.site.timeline import Timeline


class Parts(NamedTuple):
    """A site's load and renewable output over all its cycles, which make its net demand."""

    load_kw: Floats
    wind_kw: Floats


class Suite(Sequence[BillingCycle]):
    """Billing cycles, site after site, each site's in order.

    Its items are what an environment plays. An episode stands alone, so under a ratchet or tiers
    each has the floors and the estimates that the best plans of the months before it leave.

    Attributes:
        months: What a leaderboard plays and bills. Each policy there has its own past.
        parts: By site, where they are known. Training mixes them anew.
        notes: What a user should know about how the cycles were made.
        files: The user's files that they were read from.
        warm_up: Whether a leaderboard plays each site's first month without scoring it.
        permit: That of its one site, if any. Its items, as plain cycles, have none.
        assumptions: For one site, its equipment and tariff in words.
        past, state: For a report, as in `Timeline`.
        sites: Timelines that are each scored as one run, if its months are theirs.
        past_digest: What tells that past from the usual one, for the fingerprint.
    """

    def __init__(
        self,
        name: str,
        months: Sequence[Month],
        *,
        parts: Mapping[str, Parts] | None = None,
        notes: Sequence[str] = (),
        files: Sequence[Path] = (),
        warm_up: bool = False,
        permit: Permit | None = None,
        assumptions: Sequence[str] = (),
        past: Sequence[Month] = (),
        state: SiteState | None = None,
        past_digest: str = "",
        sites: Sequence[Timeline] = (),
    ) -> None:
        self.name, self.months, self.warm_up, self.permit = name, tuple(months), warm_up, permit
        self.parts, self.files = dict(parts or {}), tuple(files)
        self.notes, self.assumptions = tuple(notes), tuple(assumptions)
        self.past, self.state, self.past_digest = tuple(past), state or SiteState(), past_digest
        self.sites = tuple(sites)

    @classmethod
    def of(cls, name: str, cycles: Iterable[BillingCycle], **options: Any) -> "Suite":
        """Return the suite of some plain cycles."""
        return cls(name, [Month(c, i) for i, c in enumerate(checked_cycles(cycles))], **options)

    @classmethod
    def of_sites(cls, name: str, timelines: Iterable[Timeline], **options: Any) -> "Suite":
        """Return the suite of some sites' timelines, each of which is scored as one run."""
        positions = count()
        sites = [
            replace(
                timeline,
                months=tuple(replace(m, position=next(positions)) for m in timeline.months),
            )
            for timeline in timelines
        ]
        digest = fingerprint(cycle for site in sites for cycle in site.state.cycles)
        months = [month for site in sites for month in site.months]
        return cls(name, months, sites=sites, past_digest=digest, **options)

    @property
    def is_tied(self) -> bool:
        """Whether the peaks of some month hold up those of a later one."""
        return are_tied((*self.past, *self.months))

    @property
    def doubts(self) -> list[str]:
        """A note for each reason why `offline` is not known to be the least bill."""
        if self.sites:
            return [*dict.fromkeys(note for site in self.sites for note in doubts(site.months))]
        return doubts(self.months, self.past)

    @property
    def is_joined(self) -> bool:
        """Whether it is a site's timeline, on which the equipment goes on from month to month."""
        return self.months[0].coming is not None

    @property
    def is_chained(self) -> bool:
        """Whether each month rests on those before it, under any policy."""
        has_tiers = any(month.tiers for month in self.months)
        return self.is_joined or self.is_tied or has_tiers or self.permit is not None

    @property
    def timelines(self) -> list[Timeline]:
        """The months in runs of one site without a gap. If chained, they are all one."""
        if self.sites:
            shown = iter(self.months)
            return [
                replace(site, months=(*islice(shown, len(site.months)),)) for site in self.sites
            ]
        if self.is_chained:
            return [Timeline(self.months, self.permit, self.state, self.past)]
        runs = adjoining([month.cycle for month in self.months])
        return [Timeline(tuple(self.months[i] for i in run)) for run in runs]

    @property
    def fingerprint(self) -> str:
        """A digest of all that decides the bills. Equal digests make results comparable."""
        months, extra = self.months, list[str]()
        if self.is_tied:
            months = months if self.is_joined else tuple(run.month for run in self.in_hindsight())
            extra += map(_ratchet_digest, self.months)
        extra += [str(month.exact) for month in self.months if month.exact]
        extra += [f"{self.permit.yearly_hours} hours"] if self.permit else []
        extra += [str(month.settlement) for month in self.months if month.settlement]
        return fingerprint((month.cycle for month in months), "".join(extra) + self.past_digest)

    def as_played(self, warm_up: bool, forecasting: Forecasting, seed: int) -> "Suite":
        """Return the suite under a leaderboard's options. The seed draws the forecasts' errors."""
        played, months = copy.copy(self), list(self.months)
        if any(forecasting):
            past = [cycle for timeline in self.timelines for cycle in timeline.state.cycles]
            pasts = earlier_cycles([*past, *(month.cycle for month in months)])[len(past) :]
            for position, (month, earlier) in enumerate(zip(self.months, pasts, strict=True)):
                stream = np.random.SeedSequence([seed, position], spawn_key=[0])  # not a policy's
                forecast = forecasting.of(month.cycle, earlier, np.random.default_rng(stream))
                months[position] = replace(month, forecast=forecast)
        played.warm_up, played.months = warm_up, tuple(months)
        return played

    @property
    def scored(self) -> list[int]:
        """The positions of the cycles that a leaderboard scores."""
        cycles, firsts = [month.cycle for month in self.months], dict[str, int]()
        starts = [c.start.replace(tzinfo=None) if c.start else datetime.max for c in cycles]
        for position in sorted(range(len(self)), key=starts.__getitem__):
            firsts.setdefault(cycles[position].site, position)
        return sorted(set(range(len(self))) - set(firsts.values() if self.warm_up else ()))

    def in_hindsight(self) -> Iterator[SiteRun]:
        """Yield the site before each month, were every earlier one played by its own best plan."""
        state = SiteState()
        for month in self.months:
            yield (site_run := SiteRun(replace(month, coming=None), state))
            state = site_run.after(Run(site_run.month, *site_run.month.best.dispatch))

    @property
    def _beyond_single_months(self) -> str:
        if any(month.year.charges for month in self.months):
            return "a yearly peak"
        traits = {trait for m in self.months if m.cycle.peak_rules for trait in m.cycle.terms.has}
        whole_runs = "a ratchet that is scored over whole runs" * bool(self.sites)
        return in_words(traits & {Trait.TOP_DAYS, Trait.FEE_STEPS}) or whole_runs

    @cached_property
    def _cycles(self) -> tuple[BillingCycle, ...]:
        if beyond := self._beyond_single_months:
            raise NotApplicableError(
                f"{self.name} has {beyond}. PAED-v0, PAEDSite-v0 and a file of cycles hold single "
                "months with plain rates, and do not support that. Use PAEDLive-v0, a leaderboard "
                "or replay."
            )
        if self.is_tied or any(month.tiers for month in self.months):
            return tuple(site_run.shown for site_run in self.in_hindsight())
        return tuple(month.cycle for month in self.months)

    def __getitem__(self, index: Any) -> Any:
        return list(self._cycles[index]) if isinstance(index, slice) else self._cycles[index]

    def __len__(self) -> int:
        return len(self.months)

    def __repr__(self) -> str:
        return f"Suite({self.name!r}, {len(self)} cycles)"


def _ratchet_digest(month: Month) -> str:
    ratchet, position = month.ratchet, month.position
    sources = tuple(position - age for age in ratchet.ages if age <= position)
    named = "" if ratchet.charges == (WHOLE_CYCLE,) else ratchet.charges
    year = month.year.charges or ""
    return f"{ratchet.share}{sources}{month.cycle.initial_peak_kw or ''}{named}{year}"
