"""Months of one site that follow one another, and taking any policy through them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from paed_gym.control.protocol import Policy
from paed_gym.control.rules.offline import Offline
from paed_gym.interop.isolation import for_one_cycle
from paed_gym.model.cycle import BillingCycle
from paed_gym.site.hindsight import hindsight
from paed_gym.site.month import Month
from paed_gym.site.permit import Permit
from paed_gym.site.record import Run
from paed_gym.site.run import SiteRun
from paed_gym.site.state import SiteState


@dataclass(frozen=True, eq=False)
class Timeline:
    """Adjoining months, their site's permit, and the state before them.

    Attributes:
        past: Months that the equipment runs in first, and that are left out of its runs.
    """

    months: tuple[Month, ...]
    permit: Permit | None = None
    state: SiteState = field(default_factory=SiteState)
    past: tuple[Month, ...] = ()

    def runs(self, policy: Policy, seed: list[int], copied: bool = True) -> list[Run]:
        """Return a policy's run through each month.

        If `copied`, a shallow copy of it plays each.
        """
        if type(policy) is not Offline:
            return [run for _, run in self.turns(policy, seed, copied)]
        if self.permit:  # its hours are then all for these months, as no policy's can be more
            return hindsight(self.months, self._state_after_past(policy, seed), self.permit)
        return hindsight((*self.past, *self.months), self.state, None, len(self.past))

    def turns(
        self, policy: Policy, seed: list[int], copied: bool = True
    ) -> Iterator[tuple[SiteRun, Run]]:
        """Yield the same for a policy other than `offline`, each with the state before it."""
        state = self._state_after_past(policy, seed, copied)
        for month in self.months:
            with noting_cycle(month.cycle, month.position):
                site_run = SiteRun(month, state, self.permit)
                player = for_one_cycle(policy) if copied else policy
                run = site_run.play(player, [*seed, month.position])
            yield site_run, run
            state = site_run.after(run)

    def _state_after_past(self, policy: Policy, seed: list[int], copied: bool = True) -> SiteState:
        """A guard brings no credit from the past, so that its bound holds for the rest alone."""
        if not self.past:
            return self.state
        permit, state = self.permit, self.state
        permit = permit.shared_by(self.past) if permit and permit.lengths else permit
        runs = Timeline(self.past, permit, state).runs(policy, seed, copied)
        for month, run in zip(self.past, runs, strict=True):
            state = SiteRun(month, state).after(run)
        return replace(state, credit=0.0)


def metered(months: Sequence[Month], metered_kw: Any) -> Timeline:
    """Return the timeline that is left once the first slots have passed, with the equipment off.

    Args:
        metered_kw: A pandas Series of their draws.
    """
    state, left = SiteState(), []
    for month in months:
        month = replace(month, drawn_kw=metered_kw.loc[month.starts[0] : month.starts[-1]].values)
        if len(month.drawn_kw) == month.cycle.slots:
            state = SiteRun(month, state).after()
        else:
            left.append(month)
    if len(metered_kw):  # the generator was off in the slot before
        state = replace(state, ends=state.ends._replace(previous_kw=0.0))
    return Timeline(tuple(left), state=state)


@contextmanager
def noting_cycle(cycle: BillingCycle, index: int) -> Iterator[None]:
    """Add the cycle's name to any error raised inside."""
    try:
        yield
    except Exception as error:
        error.add_note(f"on cycle {cycle.name or index}")
        raise
