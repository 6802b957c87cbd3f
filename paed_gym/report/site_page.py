"""The pages of `paed evaluate` and `paed size`."""

from paed_gym.report.figures import figure_bytes
from paed_gym.report.page import render_page
from paed_gym.report.site_figures import PARTS, bill_parts, bills_by_month, peak_days
from paed_gym.report.site_tables import sizing_notes, sizing_sentences, sizing_tables
from paed_gym.report.sizing_figure import sizing_figure
from paed_gym.report.verdict import equipment_of, month_label, sentences, short_table, verdict_of
from paed_gym.scoring.evaluation import Evaluation
from paed_gym.scoring.sizing import Sizing
from paed_gym.scoring.table_format import footnotes, formatted, omission_notes


def site_page(evaluation: Evaluation) -> str:
    """An operator's report: the answer, each month's bill by part, and the days that set peaks."""
    site, verdict = evaluation.site, verdict_of(evaluation)
    equipment = equipment_of(site)
    before, after = verdict.without, verdict.best or verdict.hindsight
    labels = [month_label(month.label, month.coverage < 1) for month in site.months]
    runs, months = evaluation.replay.runs(after.policy), []
    shown = [
        i
        for i in range(len(PARTS))
        if any(bill_parts(m)[i] for r in (before, after) for m in r.cycles)
    ]
    parts = [["Month", *(list(PARTS)[i] for i in shown), "Bill"]]
    for label, month, run, *pair in zip(
        labels, site.months, runs, before.cycles, after.cycles, strict=True
    ):
        for when, result in zip(("before", "after"), pair, strict=True):
            amounts = [*(bill_parts(result)[i] for i in shown), result.bill]
            parts.append([f"{label} {when}", *(formatted(x, "z,.0f") for x in amounts)])
        days = [
            (text, figure_bytes(figure, dpi=110))
            for text, figure in peak_days(month, run, equipment)
        ]
        months.append({"name": month.cycle.name, "before": pair[0], "after": pair[1], "days": days})
    return render_page(
        "site.html",
        site=site,
        equipment=equipment,
        board=evaluation.board,
        sentences=sentences(evaluation, verdict),
        table=short_table(verdict.rows, before),
        every_policy=short_table(sorted(evaluation.board, key=lambda row: row.bill), before),
        notes=[*evaluation.board.notes, *omission_notes((), evaluation.board.failed)],
        footnotes=footnotes(evaluation.board),
        policy=after.policy,
        bills=figure_bytes(bills_by_month(labels, before, after)),
        parts=parts,
        months=months,
    )


def sizing_page(sizing: Sizing) -> str:
    """The saving by size."""
    nets = (True, False) if sizing.cost_per_kw_year is not None else (False,)
    return render_page(
        "sizing.html",
        sizing=sizing,
        sentences=sizing_sentences(sizing),
        charts=[
            (
                f"Each policy's {'net ' * net}saving by the generator's size",
                figure_bytes(sizing_figure(sizing, [net])),
            )
            for net in nets
        ],
        tables=sizing_tables(sizing)[::-1],
        notes=sizing_notes(sizing),
    )
