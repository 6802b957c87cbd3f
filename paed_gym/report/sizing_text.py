"""What `paed size` says: its answer, its tables and its notes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from paed_gym.report.opening import Opening, print_opening
from paed_gym.report.tariff_choice import TariffChoice
from paed_gym.report.terminal import print_notes, print_report_notes, print_table
from paed_gym.report.words import (
    NO_CURRENCY,
    capitalised,
    is_warning,
    labels_of,
    legend_of,
    money,
    with_article,
)
from paed_gym.scoring.table_format import formatted, omission_notes
from paed_gym.site.controllers import CONTROLLERS
from paed_gym.study.appraisal import rates_in_words
from paed_gym.study.contenders import NOT_LIVE_NOTE
from paed_gym.study.sizing_result import Sizing, size_grid

Table = tuple[str, list[list[str]]]  # a title, and lines of which the first holds the headings


def print_sizing(sizing: Sizing, choice: TariffChoice | None = None) -> None:
    """Print the answer, each policy's figures by size, and what follows from them."""
    print_opening(sizing_opening(sizing), choice)
    for title, lines in sizing_tables(sizing):
        print_table(title, lines, labels=0)
    print_notes(filter(None, [legend_of(row.policy for row in sizing.rows)]))
    print_report_notes(sizing_notes(sizing))


def sizing_opening(sizing: Sizing) -> Opening:
    """Return which size is the best buy or pays best in a year, and what must be read with that."""
    sentences = [*_best_buy(sizing), *_best_in_a_year(sizing)] or ["No policy could be scored."]
    sentences += filter(None, [sizing.worst_year])
    if not (sizing.has_costs or sizing.appraisal):
        yearly, price = "--cost-per-kw-year", "--cost-per-kw"
        if sizing.hours:
            yearly, price = f"{yearly} and --cost-per-kwh-year", f"{price} and --cost-per-kwh"
        sentences.append(f"To see which size pays, pass {yearly}. For payback, pass {price}.")
    headline, *further = dict.fromkeys([*sentences, *filter(_is_urgent(sizing), sizing.notes)])
    return Opening(headline, further, sizing.assumptions + [NO_CURRENCY] * (not sizing.currency))


def _is_urgent(sizing: Sizing) -> Callable[[str], bool]:
    return lambda note: is_warning(note) or note in (NOT_LIVE_NOTE, sizing.short_data)


def _best_buy(sizing: Sizing) -> list[str]:
    if (appraisal := sizing.appraisal) is None or (row := appraisal.best) is None:
        return []
    life, left_out = appraisal.purchase.life_years, "Taxes and incentives are left out."
    if row.best is None:
        return [f"{_none(sizing)} earns back its price in {life} years, once discounted.", left_out]
    size, currency = size_grid(sizing.capacities_kw, sizing.hours)[row.best], sizing.currency
    return [
        f"The best buy is {_equipment(sizing, *size, row.policy)}, which would save "
        f"{money(row.yearly_saving[row.best], currency)} a year for a price of "
        f"{appraisal.sizes[row.best].price:,.0f}.",
        f"It pays back in {formatted(row.payback_years[row.best], '.1f')} years, and its net "
        f"present value over {life} years is {money(row.net_present_value[row.best], currency)}. "
        f"{left_out}",
        *_edge_warnings(sizing, *size),
    ]


def _best_in_a_year(sizing: Sizing) -> list[str]:
    if (row := sizing.best) is None or (sizing.appraisal and not sizing.has_costs):
        return []
    rates = rates_in_words(sizing.cost_per_kw_year, sizing.cost_per_kwh_year, sizing.currency)
    if not row.best_capacity_kw:
        return [f"{_none(sizing)} {f'pays at {rates} a year' if sizing.has_costs else 'saves'}."]
    size = row.best_capacity_kw, row.best_hours
    equipment = capitalised(_equipment(sizing, *size, row.policy))
    gain = f"it would save {money(row.best_net_yearly_saving, sizing.currency)} a year"
    sentences = [f"{equipment} saves most: {gain}, before its own cost."]
    if sizing.has_costs:
        sentences = [f"{equipment} pays best: {gain}, after a yearly cost of {rates}."]
    if sizing.has_costs and sizing.hours and sizing.cost_per_kwh_year is None:
        sentences.append(
            "That counts the battery's stored energy as free, or as part of its cost per kW. "
            "For a cost on each kWh of its size, give --cost-per-kwh-year."
        )
    return [*sentences, *_edge_warnings(sizing, *size)]


def _none(sizing: Sizing) -> str:
    ends = dict.fromkeys(_kw(sizing.capacities_kw[i]) for i in (0, -1))
    return f"No {sizing.kind} of {' to '.join(ends)} kW"


def _equipment(sizing: Sizing, kw: float, hours: float, policy: str) -> str:
    run_by = "" if policy in ("grid-only", *CONTROLLERS) else f" run by {policy}"
    return f"{with_article(sizing.kind)} of {_size(kw, hours)}{run_by}"


def _edge_warnings(sizing: Sizing, kw: float, hours: float) -> list[str]:
    """Return what to say if a best size is at the edge of those that were tried."""
    warnings = []
    if kw == sizing.capacities_kw[0]:
        warnings.append(
            "That is the smallest size tried. A smaller may pay more: lower --up-to-kw."
        )
    if kw == sizing.capacities_kw[-1]:
        warnings.append("That is the largest size tried. A larger may pay more: raise --up-to-kw.")
    if hours and hours in (sizing.hours[0], sizing.hours[-1]):
        edge = "fewest" if hours == sizing.hours[0] else "most"
        edge = edge if sizing.hours[1:] else "only ones"
        warnings.append(f"Its hours are the {edge} that were tried. Try others with --hours.")
    return warnings


def _size(kw: float, hours: float) -> str:
    return f"{_kw(kw)} kW and {_kw(kw * hours)} kWh" if hours else f"{_kw(kw)} kW"


def _kw(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 10 else f"{amount:.2g}"


def yearly_saving_in_words(sizing: Sizing) -> str:
    """Return what a row's `net_yearly_saving` is, as a title."""
    rates = rates_in_words(sizing.cost_per_kw_year, sizing.cost_per_kwh_year)
    return f"Saving a year, net of {rates}" if sizing.has_costs else "Saving a year"


def sizing_tables(sizing: Sizing) -> list[Table]:
    """Return a table for each figure that the sizing has, with a line a size."""
    grid = size_grid(sizing.capacities_kw, sizing.hours)
    labels = labels_of(row.policy for row in sizing.rows)
    sizes = {"Size kW": [f"{kw:,.1f}" for kw, _ in grid]}
    if sizing.hours:
        sizes["Hours"] = [f"{hours:g}" for _, hours in grid]

    def table(title: str, rows: Sequence[Any], field: str, spec: str, **more: list[str]) -> Table:
        columns = [*sizes.items(), *more.items()]
        for row in rows:
            columns.append(
                (labels[row.policy], [formatted(x, spec) for x in np.ravel(getattr(row, field))])
            )
        by_power = sorted(range(len(grid)), key=grid.__getitem__)
        lines = [[cells[i] for _, cells in columns] for i in by_power]
        return title, [[heading for heading, _ in columns], *lines]

    tables = [table(sizing.saving_in_words, sizing.rows, "saving", "z.1%")]
    if any(row.net_yearly_saving for row in sizing.rows):
        title = yearly_saving_in_words(sizing)
        tables.insert(0, table(title, sizing.rows, "net_yearly_saving", "z,.0f"))
    if appraisal := sizing.appraisal:
        prices = [f"{size.price:,.0f}" for size in appraisal.sizes]
        for title, field, spec in (
            ("Net present value", "net_present_value", "z,.0f"),
            ("Years to pay back, if within the life", "payback_years", ".1f"),
        ):
            tables.append(table(title, appraisal.rows, field, spec, Price=prices))
    return tables


def sizing_notes(sizing: Sizing) -> list[str]:
    """Return what follows from the tables, and what must be read with them."""
    notes = []
    if critical_kw := sizing.critical_capacity_by_month_kw.values():
        notes.append(
            f"Critical capacity: {sizing.critical_capacity_kw:,.1f} kW. A larger generator lowers "
            "no month's peak, even in hindsight. "
            f"In the easiest month, {min(critical_kw):,.1f} kW is enough."
        )
    if sizing.rows[1:] and (sizing.has_costs or not sizing.appraisal):
        best, labels = [], labels_of(row.policy for row in sizing.rows)
        for row in sizing.rows:
            size = _size(row.best_capacity_kw, row.best_hours)
            best.append(f"{labels[row.policy]}, {size if row.best_capacity_kw else 'none'}")
        free = "" if sizing.has_costs else ", were capacity free"
        notes.append(f"Best size{free}: {'; '.join(best)}.")
    if critical_kw and sizing.has_bed:
        spans = " and ".join(f"from {formatted(span, ',.1f')} kW" for span in sizing.bed_worsens_kw)
        effect = f"makes BED worse {spans}" if spans else "never hurts BED here"
        notes.append(f"More capacity {effect}.")
    notes += [n for n in sizing.notes if not _is_urgent(sizing)(n) and n not in sizing.assumptions]
    return [*notes, *omission_notes(sizing.skipped, sizing.failed)]
