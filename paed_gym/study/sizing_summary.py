"""From the scores at each size to a `Sizing`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from paed_gym.scoring.entrants import Entrant
from paed_gym.scoring.ranking import Ranking, gap_notes
from paed_gym.scoring.rows import Row
from paed_gym.scoring.summary import saving
from paed_gym.site.month import Month
from paed_gym.site.notes import assumptions
from paed_gym.site.site import Site
from paed_gym.study.appraisal import Appraisal, Costs, appraise
from paed_gym.study.contenders import NOT_LIVE_NOTE
from paed_gym.study.scope import Scope
from paed_gym.study.sizing_result import BySize, Sizing, SizingRow, size_grid
from paed_gym.study.tariff_choice import PolicyCost, TariffCost, tariff_cost
from paed_gym.study.yearly import Year, worst_year_note


class Equipment(NamedTuple):
    """What a sweep needs to know of the thing that it sizes.

    Attributes:
        at_size: Returns a site with the equipment at so many kW and kWh.
        peak_multiple: The largest size to try by default, over the highest demand.
        has_energy: Whether it has a size in kWh too.
        stand_in: Runs the site without the equipment, for any policy that cannot.
        saving_is_on_grid_only: If not, a saving is on the policy's bill without the equipment.
        findings: Returns more fields of a sizing, given that, the site and BED's bill by size.
    """

    name: str
    at_size: Callable[[Site, float, float], Site]
    notes: Sequence[str]
    peak_multiple: float = 1.0
    has_energy: bool = False
    stand_in: str = "grid-only"
    saving_is_on_grid_only: bool = False
    findings: Callable[[Sizing, Site, list[float]], dict[str, Any]] = lambda *_: {}


class Trial(NamedTuple):
    """The policies at one size in a usual year, and in the first where that is counted."""

    usual: Ranking
    first_year: Ranking


class Line(NamedTuple):
    """One policy's row at each size, its row without the equipment, and what each size saves."""

    policy: str
    track: str
    rows: list[Row]
    without: Row
    yearly_saving: list[float]


def sizing_of(
    equipment: Equipment,
    scope: Scope,
    entrants: list[Entrant],
    sizes_kw: list[float],
    hours: list[float],
    costs: Costs,
    trials: Mapping[tuple[float, float], Trial],
) -> Sizing:
    """Return what the trials say. They are by kW and hours, and that of no size is the baseline."""
    grid = size_grid(sizes_kw, hours)
    sizes = [(kw, duration * kw) for kw, duration in grid]
    largest = replace(scope, whole=equipment.at_size(scope.whole, *sizes[-1]))
    site, year = largest.site, Year.of(largest.usual.months)
    usual, first_year = zip(*(trials[size] for size in [(0.0, 0.0), *grid]), strict=True)
    boards = [ranking.board for ranking in usual[:0:-1]]  # the least size's reason wins
    others = [ranking.board for ranking in (*first_year, usual[0])]
    failed = {o.policy: o for board in (*others, *boards) for o in board.failed}
    skipped = {o.policy: o for board in boards for o in board.skipped if o.policy not in failed}
    names = [entrant.name for entrant in entrants if entrant.name not in skipped | failed]
    lines = [_line(name, usual, equipment.stand_in, year) for name in names]

    appraisal = None
    if costs.purchase and lines:
        firsts = (_line(name, first_year, equipment.stand_in, year) for name in names)
        savings = {
            (line.policy, line.track): (line.yearly_saving, first.yearly_saving)
            for line, first in zip(lines, firsts, strict=True)
        }
        appraisal = appraise(costs.purchase, sizes, savings)
    rows = [_row(line, equipment, sizes_kw, hours, costs) for line in lines]
    short_data = year.notes(bool(site.solar))
    is_blind = site.is_dispatched and all(row.track != "live" for row in rows)
    notes = [*[NOT_LIVE_NOTE] * is_blind, *short_data, *equipment.notes, *largest.usual.notes]
    kinds = {"generator": site.generator_kind, "solar": "solar array"}
    sizing = Sizing(
        site=site.name,
        equipment=equipment.name,
        kind=kinds.get(equipment.name, equipment.name),
        currency=site.tariff.currency,
        short_data="".join(short_data),
        peak_kw=equipment.at_size(site, 0.0, 0.0).peak_kw,
        years=year.years,
        cost_per_kw_year=costs.per_kw_year,
        cost_per_kwh_year=costs.per_kwh_year,
        capacities_kw=sizes_kw,
        powers_kw=sizes_kw,
        hours=hours,
        rows=rows,
        skipped=[*skipped.values()],
        failed=[*failed.values()],
        notes=[*dict.fromkeys([*notes, *_doubts(usual[1:])])],
        assumptions=[*assumptions(site, equipment.name), largest.past_in_words, *costs.in_words()],
        appraisal=appraisal,
        tariff_cost=_cost_at_best_size(site, year, lines, rows, appraisal),
    )
    return sizing.model_copy(
        update={"worst_year": _worst_year(sizing, lines, largest.usual.months)}
    )


def _worst_year(sizing: Sizing, lines: list[Line], months: Sequence[Month]) -> str:
    """Return what to say of the best size's worst year, under a yearly charge."""
    grid, best = size_grid(sizing.capacities_kw, sizing.hours), sizing.best
    policy, at = (best.policy, (best.best_capacity_kw, best.best_hours)) if best else ("", None)
    if sizing.appraisal and (bought := sizing.appraisal.best):
        policy, at = bought.policy, None if bought.best is None else grid[bought.best]
    if at not in grid:
        return ""
    line = next(line for line in lines if line.policy == policy)
    pairs = zip(line.without.cycles, line.rows[grid.index(at)].cycles, strict=True)
    savings = [before.bill - after.bill for before, after in pairs]
    return worst_year_note(months, savings, lambda x: f"{x:z,.0f} before the equipment's cost")


def _line(name: str, rankings: Sequence[Ranking], stand_in: str, year: Year) -> Line:
    """Return a policy's line, from the baseline's ranking and then each size's."""
    rows = [ranking.board[name] for ranking in rankings[1:]]
    before = {row.policy: row for row in rankings[0].board}
    without = before.get(name) or before.get(stand_in) or before["grid-only"]
    yearly_saving = [year.bill(without) - year.bill(row) for row in rows]
    return Line(name, rows[0].track, rows, without, yearly_saving)


def _row(
    line: Line, equipment: Equipment, sizes_kw: list[float], hours: list[float], costs: Costs
) -> SizingRow:
    def by_size(figures: list[Any]) -> BySize:
        return np.reshape(figures, (len(hours), -1)).tolist() if hours else figures

    grid = size_grid(sizes_kw, hours)
    yearly_costs = [costs.yearly(kw, duration * kw) for kw, duration in grid]
    net = np.subtract(line.yearly_saving, yearly_costs).tolist()
    best_kw = best_hours = best_net = 0.0
    # Of sizes that pay the same but for rounding, the first is the best.
    if (enough := max(net) - 1e-9 * abs(line.without.bill)) > 0:
        best = next(i for i, gain in enumerate(net) if gain >= enough)
        (best_kw, best_hours), best_net = grid[best], net[best]
    shares = [
        row.saving if equipment.saving_is_on_grid_only else saving(row.bill, line.without.bill)
        for row in line.rows
    ]
    return SizingRow(
        policy=line.policy,
        track=line.track,
        bill=by_size([row.bill for row in line.rows]),
        saving=by_size(shares),
        battery_cycles=by_size([row.battery_cycles for row in line.rows]),
        net_yearly_saving=by_size(net) if hours or costs.per_kw_year is not None else None,
        best_capacity_kw=best_kw,
        best_power_kw=best_kw,
        best_hours=best_hours,
        best_net_yearly_saving=best_net,
    )


def _cost_at_best_size(
    site: Site, year: Year, lines: list[Line], rows: list[SizingRow], appraisal: Appraisal | None
) -> TariffCost | None:
    """Return the site's whole cost for a year. A purchase is spread evenly over its life."""
    gains = [row.best_net_yearly_saving for row in rows]
    if appraisal:
        annuity = appraisal.purchase.discounts.sum()
        gains = [max(0.0, *row.net_present_value) / annuity for row in appraisal.rows]
    costs = []
    for line, gain in zip(lines, gains, strict=True):
        bill = year.bill(line.without)
        costs.append(PolicyCost(bill - gain, bill, line.policy, line.track))
    return tariff_cost(site, costs, year.total(month.fixed_charge for month in site.months))


def _doubts(rankings: Sequence[Ranking]) -> list[str]:
    """Return what to say if `offline` is not known to be the least bill at some size."""
    doubts = dict.fromkeys(note for ranking in rankings for note in ranking.doubts)
    rows = [row for ranking in rankings for row in ranking.board]
    return [*doubts, *gap_notes(rows, is_joined=True)]
