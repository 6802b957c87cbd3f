"""Running a leaderboard's policies again, for the dispatch behind its figures."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from paed_gym.control.guard import carries
from paed_gym.control.protocol import Policy, history_of
from paed_gym.model.forecasts import Forecasting
from paed_gym.policies.registry import default_policies, make_policy
from paed_gym.scoring.board import Leaderboard
from paed_gym.scoring.entrants import Entrant, entrants_of
from paed_gym.site.record import Run
from paed_gym.site.suite import Suite


@dataclass(frozen=True, eq=False)
class Reruns:
    """A randomised policy gives one seeded draw, where the leaderboard has its expected bill."""

    suite: Suite
    board: Leaderboard
    policies: Any = None
    known: dict[str, list[Run]] = field(default_factory=dict, repr=False)
    forecaster: Any = None

    def runs(self, name: str) -> list[Run]:
        """Return one row's run on every cycle that it was scored on."""
        if name not in self.known:
            seed, timelines = [self.board.seed], self._played.timelines
            runs = {r.month.position: r for t in timelines for r in t.runs(self.policy(name), seed)}
            self.known[name] = [runs[position] for position in self._played.scored]
        return self.known[name]

    def run(self, name: str, index: int) -> Run:
        """Return the run behind one of a row's `cycles`, playing only what leads up to it."""
        policy, suite = self.policy(name), self._played
        if suite.is_chained:
            return self.runs(name)[index]
        month = suite.months[suite.scored[index]]
        timeline = next(timeline for timeline in suite.timelines if month in timeline.months)
        end = timeline.months.index(month) + 1
        months = timeline.months[:end] if history_of(policy) or carries(policy) else (month,)
        return replace(timeline, months=months).runs(policy, [self.board.seed])[-1]

    @cached_property
    def _played(self) -> Suite:
        forecasting = Forecasting.checked(self.board.forecast_error, self.forecaster)
        return self.suite.as_played(self.board.warm_up, forecasting, self.board.seed)

    def policy(self, name: str) -> Policy:
        """Return a new policy of a row's name, or else of a reference policy's."""
        return self._entrants[name].make() if name in self._entrants else make_policy(name)

    @cached_property
    def _entrants(self) -> dict[str, Entrant]:
        entrants = entrants_of(default_policies() if self.policies is None else self.policies)
        return {entrant.name: entrant for entrant in entrants}
