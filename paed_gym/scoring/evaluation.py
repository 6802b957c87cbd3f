"""What each policy would have saved on one site."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from paed_gym.data.suite import Suite
from paed_gym.policies.registry import default_policies
from paed_gym.scoring.board import Leaderboard
from paed_gym.scoring.entrants import Entrant, entrants_of
from paed_gym.scoring.outcome import chained_runs
from paed_gym.scoring.ranking import leaderboard
from paed_gym.scoring.run import Run, run_policy

if TYPE_CHECKING:
    import pandas as pd

    from paed_gym.data.site import Site


@dataclass(frozen=True, eq=False)
class Replay:
    """Runs a leaderboard's policies again, for the dispatch behind its figures.

    A randomised policy gives one seeded draw, where the leaderboard has its expected bill.
    """

    suite: Suite
    board: Leaderboard
    policies: Any = None

    def runs(self, name: str) -> list[Run]:
        """One row's run on every cycle."""
        policy = self._entrants[name].make()
        return chained_runs(policy, self.suite, self.suite.ratchets, [self.board.seed])

    def run(self, name: str, index: int) -> Run:
        """One row's run on one cycle."""
        if self.suite.ratchets:
            return self.runs(name)[index]
        return run_policy(self._entrants[name].make(), self.suite[index], [self.board.seed, index])

    @cached_property
    def _entrants(self) -> dict[str, Entrant]:
        entrants = entrants_of(default_policies() if self.policies is None else self.policies)
        return {entrant.name: entrant for entrant in entrants}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A site's leaderboard. Each row's `cycles` are its months. Bills leave out fixed charges."""

    site: "Site"
    board: Leaderboard
    replay: Replay

    @property
    def fixed_charges(self) -> float:
        """The charges that no policy can change."""
        return math.fsum(month.fixed_charge for month in self.site.months)

    def to_dict(self) -> dict[str, Any]:
        """What `paed evaluate --json` prints."""
        months = [
            {
                "month": month.label,
                "slots": month.cycle.slots,
                "partial": month.coverage < 1,
                "fixed_charge": month.fixed_charge,
            }
            for month in self.site.months
        ]
        about = {"tariff": self.site.tariff.name, "fixed_charges": self.fixed_charges}
        return self.board.to_dict() | about | {"months": months}

    def schedule(self) -> "pd.DataFrame":
        """Each slot's demand and price, and every policy's output and grid draw in it."""
        import pandas as pd

        table = {
            "demand_kw": self.site.demand_kw.to_numpy(),
            "price": np.concatenate([cycle.price for cycle in self.site.suite]),
        }
        for row in self.board:
            runs = self.replay.runs(row.policy)
            for key in ("generator_kw", "grid_kw"):
                table[f"{row.policy} {key}"] = np.concatenate([getattr(run, key) for run in runs])
        return pd.DataFrame(table, self.site.demand_kw.index.rename("start"))

    def __str__(self) -> str:
        return str(self.board)


def evaluate(site: "Site", policies: Any = None, **options: Any) -> Evaluation:
    """Score policies on a site. `policies` and the options are those of `leaderboard`."""
    if isinstance(policies, Iterator):
        policies = list(policies)
    board = leaderboard(policies, site.suite, **options)
    return Evaluation(site, board, Replay(site.suite, board, policies))
