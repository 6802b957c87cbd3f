"""What the episodes of `PAEDLive-v0` play: single months, or whole timelines."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from paed_gym.common.errors import unknown
from paed_gym.control.rules.offline import Offline
from paed_gym.model.bill import ALONE, Ends
from paed_gym.site.file import as_site
from paed_gym.site.month import Month
from paed_gym.site.record import Run
from paed_gym.site.run import SiteRun
from paed_gym.site.site import Site
from paed_gym.site.state import SiteState
from paed_gym.site.timeline import Timeline
from paed_gym.suites.catalogue import as_suite

EPISODES = ("month", "site")


class Course:
    """The months of one episode. What is slow to find is found when it is first played.

    Attributes:
        kept: What an episode may keep for the next one on this course.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self.months, self.permit = timeline, timeline.months, timeline.permit
        self.kept: dict[Any, Any] = {}

    @cached_property
    def best(self) -> list[Run]:
        """The runs of the least bill."""
        return Timeline(self.months, self.permit, self.opening.state).runs(Offline(), [0])

    @cached_property
    def opening(self) -> SiteRun:
        """The site before the first month."""
        return SiteRun(self.months[0], self._state(), self.permit)

    @cached_property
    def best_states(self) -> list[SiteState]:
        """The state before each month of the least bill."""
        states = [self.opening.state]
        for month, run in zip(self.months[:-1], self.best, strict=False):
            states.append(SiteRun(month, states[-1]).after(run))
        return states

    def _state(self) -> SiteState:
        return self._timeline.state


class _OneMonth(Course):
    """A month of a longer course. It starts with the battery full, and ends by refilling it."""

    def __init__(self, whole: Course, index: int) -> None:
        super().__init__(Timeline((replace(whole.months[index], ends=ALONE),), whole.permit))
        self._whole, self._index = whole, index

    def _state(self) -> SiteState:
        whole, earlier = self._whole, self._whole.months[: self._index]
        if not self._index:
            return replace(whole.opening.state, ends=ALONE)
        if whole.permit or any(m.coming or m.tiers or m.is_tied for m in whole.months):
            return replace(whole.best_states[self._index], ends=ALONE)
        return SiteState(cycles=tuple(month.cycle for month in earlier))


def courses_of(source: Any, episode: str | None = None) -> list[Course]:
    """Return the episodes of a suite, a site, its file or some cycles. Courses stay as they are."""
    if episode not in (None, *EPISODES):
        raise unknown("episode", str(episode), EPISODES)
    if isinstance(source, list) and source and all(isinstance(item, Course) for item in source):
        return source
    timelines = timelines_of(source)
    is_tied = any(month.is_tied for timeline in timelines for month in timeline.months)
    if episode == "site" or (episode is None and is_tied):
        return [Course(part) for timeline in timelines for part in _joined(timeline)]
    wholes = map(Course, timelines)
    months = [_OneMonth(whole, i) for whole in wholes for i in range(len(whole.months))]
    return sorted(months, key=lambda course: course.months[0].position)


def is_site(source: Any) -> bool:
    """Return whether it is a site, or names a site's file."""
    is_file = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"
    return is_file or isinstance(source, Site)


def timelines_of(source: Any) -> Sequence[Timeline]:
    """Return its timelines. A site has the terms of a replay, and not those of its `suite`."""
    if is_site(source):
        site = as_site(source)
        return [Timeline(tuple(site.joined_months), site.permit)]
    return as_suite(source).timelines


def _joined(timeline: Timeline) -> Iterator[Timeline]:
    """Yield a suite's months as a site's, in which the equipment goes on while it is the same."""
    if timeline.months[0].coming:
        yield timeline
        return
    state = timeline.state
    for _, same in groupby(timeline.months, lambda m: (m.cycle.battery, m.cycle.capacity_kw)):
        months = [*same]
        joined = (_going_on(month, month is months[-1]) for month in months)
        yield replace(timeline, months=(*joined,), state=state)
        state = replace(state, cycles=(*state.cycles, *(month.cycle for month in months)))


def _going_on(month: Month, is_last: bool) -> Month:
    coming = replace(month, min_price=month.cycle.min_price)
    return replace(month, coming=coming, ends=Ends(refills=is_last))
