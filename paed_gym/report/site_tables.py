"""What `inspect`, `evaluate` and `size` print."""

from typing import TYPE_CHECKING, Any

from paed_gym.report.terminal import print_board, print_notes, print_table
from paed_gym.scoring.cells import MONTH_COLUMNS, SITE_COLUMNS, formatted, omission_notes

if TYPE_CHECKING:
    from paed_gym.scoring.evaluation import Evaluation
    from paed_gym.scoring.sizing import Sizing


def print_meter(name: str, summary: dict[str, Any]) -> None:
    """Print how a meter file was read, and its months."""
    print_notes(
        [
            f"Column: {summary['column']}, in {summary['unit']}",
            f"Slots:  {summary['slots']:,} of {summary['slot_minutes']:g} minutes from "
            f"{summary['start']}, stamped at their {summary['stamp']}",
            f"Clock:  {summary['clock']}",
            *summary["notes"],
            "",
        ]
    )
    lines = [["Month", "Slots", "Energy kWh", "Peak kW"]]
    total: dict[str, Any] = summary | {"month": "Total", "partial": False}
    for month in [*summary["months"], total]:
        figures = f"{month['slots']:,}", f"{month['energy_kwh']:,.1f}", f"{month['peak_kw']:,.1f}"
        lines.append([_month_label(month["month"], month["partial"]), *figures])
    print_table(name, lines)


def print_evaluation(evaluation: "Evaluation") -> None:
    """Print each month, then the totals."""
    site, board = evaluation.site, evaluation.board
    lines = [["Month", "Policy", *(column.heading for column in MONTH_COLUMNS)]]
    for i, month in enumerate(site.months):
        label = _month_label(month.label, month.coverage < 1)
        lines += [
            [label, row.policy, *(c.cell(row.cycles[i]) for c in MONTH_COLUMNS)] for row in board
        ]
    print_table(f"{site.name}, by month", lines, labels=2)
    title = f"{site.name} in total, with {site.generator.capacity_kw:g} kW on {site.tariff.name}"
    print_board(board, title, SITE_COLUMNS)
    print_notes([fixed_charges_note(evaluation.fixed_charges)])


def fixed_charges_note(amount: float) -> str:
    """The sentence that lists fixed charges apart."""
    return f"Bills leave out fixed charges, which come to {amount:,.2f}."


def print_sizing(sizing: "Sizing") -> None:
    """Print each policy's saving by capacity, and what follows from it."""
    tables = [("Saving on the grid-only bill", "saving", "z.1%")]
    if sizing.cost_per_kw_year is not None:
        title = f"Saving a year, net of {sizing.cost_per_kw_year:g} a kW"
        tables.append((title, "net_yearly_saving", "z,.0f"))
    for title, field, spec in tables:
        lines = [["Capacity kW", *(row.policy for row in sizing.rows)]]
        for i, capacity_kw in enumerate(sizing.capacities_kw):
            figures = (formatted(getattr(row, field)[i], spec) for row in sizing.rows)
            lines.append([f"{capacity_kw:,.1f}", *figures])
        print_table(title, lines, labels=0)

    critical = sizing.critical_capacity_by_month_kw.values()
    best = ", ".join(f"{row.policy} {row.best_capacity_kw:,.1f} kW" for row in sizing.rows)
    free = ", were capacity free" if sizing.cost_per_kw_year is None else ""
    spans = " and ".join(f"from {formatted(span, ',.1f')} kW" for span in sizing.bed_worsens_kw)
    print_notes(
        [
            f"Critical capacity: {sizing.critical_capacity_kw:,.1f} kW (by month, from "
            f"{min(critical):,.1f} kW). Past it, the optimum's peak stops falling.",
            f"Best size{free}: {best}.",
            f"More capacity makes BED worse {spans}."
            if spans
            else "More capacity never hurts BED here.",
            *sizing.notes,
            *omission_notes(sizing.skipped, sizing.failed),
        ]
    )


def _month_label(month: str, partial: bool) -> str:
    return f"{month} (partial)" if partial else month
