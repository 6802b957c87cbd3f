"""What equipment would have saved on one site."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.control.rules.baselines import GridOnly
from paed_gym.scoring.board import Leaderboard
from paed_gym.scoring.ranking import ranking_of
from paed_gym.scoring.reruns import Reruns
from paed_gym.site.controllers import recommended
from paed_gym.site.record import Run
from paed_gym.site.site import Site
from paed_gym.study.answer import Answer, Change, fixed_limits_kw
from paed_gym.study.contenders import FIXED_LIMIT, contenders, usual_policies
from paed_gym.study.scope import Scope
from paed_gym.study.tariff_choice import PolicyCost, TariffCost, tariff_cost
from paed_gym.study.yearly import Year

_IDLE = GridOnly.name


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A site's `answer`, and a `board` whose rows have its months. Bills leave out fixed charges.

    Attributes:
        has_own_policies: Whether the rows were asked for, and are not the usual ones.
    """

    scope: Scope
    board: Leaderboard
    replay: Reruns
    has_own_policies: bool

    @property
    def site(self) -> Site:
        """The site in the months that are scored."""
        return self.scope.site

    @property
    def fixed_charges(self) -> float:
        """The charges that no policy can change."""
        return self.site.fixed_charges

    @cached_property
    def policy(self) -> str:
        """The one that the answer rests on: the recommended one, or the best live one asked for."""
        if not self.site.is_dispatched:
            return _IDLE
        live = [row for row in contenders(self.board) if row.track == "live"]
        return min(live, key=lambda row: row.bill).policy if live else recommended(self.site)

    def change(self, policy: str) -> Change:
        """Return what a policy adds to the site with its generator and its battery off."""
        return Change(self.replay.runs(_IDLE), self.replay.runs(policy))

    @cached_property
    def in_all(self) -> Change:
        """What all the equipment adds, with any planned array."""
        return Change(self._bare[1], self.replay.runs(self.policy))

    @cached_property
    def by_solar(self) -> Change:
        """What the planned array adds by itself."""
        return Change(self._bare[1], self.replay.runs(_IDLE))

    @cached_property
    def in_first_year(self) -> Change:
        """`in_all` while the equipment is new."""
        scope, runs = self._bare
        before = scope.first_year_runs(GridOnly(), self.board.seed, runs)
        return Change(before, self._first_year_runs(self.policy))

    @cached_property
    def _bare(self) -> tuple[Scope, list[Run]]:
        """The site without any planned array, and its runs with all else off."""
        if self.site.solar is None:
            return self.scope, self.replay.runs(_IDLE)
        scope = replace(self.scope, whole=self.scope.whole.with_solar(0))
        return scope, scope.usual.timelines[0].runs(GridOnly(), [0])

    def _first_year_runs(self, name: str) -> list[Run]:
        policy, usual = self.replay.policy(name), self.replay.runs(name)
        return self.scope.first_year_runs(policy, self.board.seed, usual)

    @cached_property
    def answer(self) -> Answer:
        """What the equipment saves."""
        usual = best = self.in_all
        first, base = self.in_first_year, self._bare[0]
        if self.site.is_dispatched:
            usual, best, base = self.change(self.policy), self.change("offline"), self.scope
            first = (
                first._replace(before=self._first_year_runs(_IDLE)) if self.site.solar else first
            )
        if self.scope.score_from is not None:
            policy, seed = self.replay.policy(self.policy), self.board.seed
            first = Change(base.as_served(GridOnly(), seed), self.scope.as_served(policy, seed))
        has_limit = any(row.policy == FIXED_LIMIT for row in self.board)
        return Answer(
            policy=self.policy,
            currency=self.site.tariff.currency,
            saving=usual.saving,
            first_year_saving=first.saving,
            hindsight_saving=best.saving,
            fixed_limit_saving=self.change(FIXED_LIMIT).saving if has_limit else None,
            yearly_saving=usual.yearly_saving,
            saving_by_year=usual.by_year,
            worst_year_saving=min(usual.by_year.values(), default=None),
            fixed_limits_kw=fixed_limits_kw(self.replay.runs(FIXED_LIMIT)) if has_limit else {},
        )

    def tariff_cost(self, by_year: bool = False) -> TariffCost | None:
        """Return the whole cost by which tariffs are ranked: of the scored months, or of a year."""
        months = self.scope.usual.months
        total: Any = Year.of(months).total if by_year else math.fsum
        before, idle = (total(run.cost for run in runs) for runs in self.by_solar)
        costs = [PolicyCost(idle, before, _IDLE, "online")]
        for row in self.board:
            bill = total(cycle.bill for cycle in row.cycles)
            costs.append(PolicyCost(bill, before, row.policy, row.track))
        return tariff_cost(self.site, costs, total(month.fixed_charge for month in months))

    def to_dict(self) -> dict[str, Any]:
        """Return what `paed evaluate --json` prints."""
        months = [
            {
                "month": month.label,
                "slots": month.cycle.slots,
                "partial": month.coverage < 1,
                "fixed_charge": month.fixed_charge,
            }
            for month in self.scope.usual.months
        ]
        about: dict[str, Any] = {
            "answer": self.answer.model_dump(),
            "tariff": self.site.tariff.name,
            "fixed_charges": self.fixed_charges,
            "assumptions": list(self.scope.usual.assumptions),
        }
        if self.site.solar:
            before = sum(run.cost for run in self.by_solar.before)
            about |= {"bill_without_solar": before, "solar_saving": self.by_solar.saving}
        return self.board.to_dict() | about | {"months": months}

    def schedule(self) -> pd.DataFrame:
        """Return each slot's demand and price, and every policy's output and grid draw in it.

        With several generators, each has a column of its own as well. A battery has its power,
        which is positive to discharge, and the energy that is stored after the slot. A site with a
        surplus has that, its price and each policy's export, and a planned array its output. A live
        policy has its import limit.
        """
        site, cycles = self.site, [month.cycle for month in self.scope.usual.months]
        keys = ["generator_kw", "grid_kw", *(("battery_kw", "stored_kwh") * bool(site.battery))]
        series = ["demand_kw", "price"]
        if any(cycle.has_surplus for cycle in cycles):
            keys, series = [*keys, "export_kw"], [*series, "surplus_kw", "export_price"]
        table = {key: np.concatenate([getattr(cycle, key) for cycle in cycles]) for key in series}
        if site.solar:
            table["solar_kw"] = site.solar.kw * site.solar.per_kw
        for row in self.board:
            runs = self.replay.runs(row.policy)
            for key in keys + ["limit_kw"] * (row.track == "live"):
                table[f"{row.policy} {key}"] = np.concatenate([getattr(run, key) for run in runs])
            if len(units := self.site.generators) > 1:
                months = zip(self.site.months, runs, strict=True)
                parts = np.hstack([month.fleet.split(run.generator_kw) for month, run in months])
                for number, (unit, part) in enumerate(zip(units, parts, strict=True), 1):
                    name = f" ({unit.name})" if unit.name else ""
                    table[f"{row.policy} generator_{number}_kw{name}"] = part
        return pd.DataFrame(table, self.site.demand_kw.index.rename("start"))

    def __str__(self) -> str:
        return str(self.board)


def evaluate(
    site: Site,
    policies: Any = None,
    *,
    score_from: date | str | None = None,
    past_peaks: Any = None,
    **options: Any,
) -> Evaluation:
    """Return what a site's equipment saves, from replays that first play a past.

    A partial month has only its share of the demand charges, so that no total depends on where the
    data is cut.

    Args:
        policies: By default the recommended live policy, a fixed limit, `offline` and `grid-only`.
        score_from: The data before this date is the past. Otherwise the data's start stands in.
        past_peaks: The peaks of the last bills, such as `{"2025-07": 480}`, in the demand charge's
            unit. A ratchet goes by them in the first year.
        options: Those of `leaderboard`.

    Returns:
        An `Evaluation`. Its `answer` has the savings, its `board` each policy's months, and its
        `schedule()` every slot.
    """
    if options.get("warm_up"):
        raise InputError("evaluate reports every month. For `warm_up`, use a leaderboard.")
    scope, chosen = Scope(site, score_from, past_peaks), policies
    if policies is None:
        chosen = [*usual_policies(site), _IDLE] if site.is_dispatched else [_IDLE]
    chosen = list(chosen) if isinstance(chosen, Iterator) else chosen
    ranking = ranking_of(chosen, scope.usual, **options)
    reruns = Reruns(scope.usual, ranking.board, chosen, ranking.runs)
    return Evaluation(scope, ranking.board, reruns, policies is not None)
