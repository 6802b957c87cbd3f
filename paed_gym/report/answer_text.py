"""What `paed evaluate` says: its answer, and how the ways to run the equipment compare."""

import math
from collections.abc import Iterator, Sequence

from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.report.opening import Opening
from paed_gym.report.words import (
    NO_CURRENCY,
    capitalised,
    is_warning,
    labels_of,
    legend_of,
    money,
    month_label,
    saved,
    with_article,
)
from paed_gym.scoring.results import figures_of
from paed_gym.scoring.rows import LOW_LOAD
from paed_gym.scoring.table_format import Column, columns_in_use, formatted, omission_notes
from paed_gym.site.controllers import CONTROLLERS
from paed_gym.site.record import Run
from paed_gym.site.site import Site
from paed_gym.study.contenders import FIXED_LIMIT
from paed_gym.study.evaluation import Evaluation
from paed_gym.study.yearly import Year, worst_year_note

_NOTICEABLE = 0.01  # of a saving: a first year that differs by less gets no word
_COLUMNS = (
    Column("%", "saving", "z.1%"),
    Column("Bill", "bill", "z,.0f"),
    Column("Peak kW", "peak_kw", ",.0f"),
    Column("Hours run", "generator_hours", ",.0f"),
    Column(f"Hours under {LOW_LOAD:.0%}", "low_load_hours", ",.0f"),
    Column("Starts", "starts", ",.0f"),
    Column("Hour price", "hour_price", ",.2f"),
    Column("Full cycles", "battery_cycles", ",.0f"),
    Column("Wear", "wear_cost", ",.0f"),
    Column("Export earns", "export_credit", ",.0f"),
    Column("Bound", "bound", ".2f"),
    Column("Track", "track", ""),
)


def opening_of(evaluation: Evaluation) -> Opening:
    """Return the equipment's saving in a year, and what must be read with that."""
    site, currency = evaluation.site, evaluation.site.tariff.currency
    yearly = evaluation.in_all.yearly_saving
    headline = f"{capitalised(_equipment(site))} would {saved(yearly, currency)} a year"
    if site.solar and site.is_dispatched:
        by_solar = evaluation.by_solar.yearly_saving
        headline += f": {by_solar:z,.0f} by the solar, and {yearly - by_solar:z,.0f} by the rest"
    further = [*_other_years(evaluation), *filter(is_warning, evaluation.board.notes)]
    assumptions = [*_counted(evaluation), *evaluation.scope.usual.assumptions]
    return Opening(f"{headline}.", further, assumptions + [NO_CURRENCY] * (not currency))


def _equipment(site: Site) -> str:
    parts = [f"{site.solar.kw:,g} kW of solar"] if site.solar else []
    if sizes := [f"{unit.capacity_kw:,g}" for unit in site.generators if unit.capacity_kw]:
        kind = site.generator_kind
        parts.append(f"{f'{kind}s' if sizes[1:] else with_article(kind)} of {' + '.join(sizes)} kW")
    if battery := site.battery:
        parts.append(f"a battery of {battery.power_kw:,g} kW and {battery.energy_kwh:,g} kWh")
    *first, last = parts or ["equipment of no size"]
    return f"{', '.join(first)} and {last}" if first else last


def _other_years(evaluation: Evaluation) -> Iterator[str]:
    site, currency = evaluation.site, evaluation.site.tariff.currency
    months = evaluation.scope.usual.months
    twelve = slice(12 + (months[0].coverage < 1))
    usual, new = (
        answer.within(twelve).yearly_saving
        for answer in (evaluation.in_all, evaluation.in_first_year)
    )
    if abs(new - usual) > max(_NOTICEABLE * abs(usual), 0.5):
        is_held_up = any(month.ratchet.ages for month in months) and new < usual
        why = ", because the peaks from before it still hold the ratchet up" * is_held_up
        yield f"In its first year it would {saved(new, currency)}{why}."
    if len(years := evaluation.in_all.by_year.values()) > 1:
        yield (
            f"Over the {len(years)} years of the data, a year's saving runs from "
            f"{min(years):z,.0f} to {money(max(years), currency)}."
        )
    savings = [before.cost - after.cost for before, after in zip(*evaluation.in_all, strict=True)]
    yield from filter(None, [worst_year_note(months, savings, lambda x: money(x, currency))])
    yield from Year.of(months).notes(bool(site.solar))


def _counted(evaluation: Evaluation) -> Iterator[str]:
    """The months, the bill, who runs the equipment, and which of its costs are in the saving."""
    site, change, currency = evaluation.site, evaluation.in_all, evaluation.site.tariff.currency
    first, last = (run.month for run in (change.before[0], change.before[-1]))
    span = " to ".join(dict.fromkeys(month_label(m.label, m.coverage < 1) for m in (first, last)))
    bill = math.fsum(run.cost for run in change.before)
    share = f" ({abs(change.saving) / bill:.1%})" if bill > 0 else ""
    yield (
        f"Months: {span}. Without the equipment their bill is {money(bill, currency)}, before any "
        f"fixed charges, and it would {saved(change.saving, None)}{share}."
    )
    who = "the live controller" if evaluation.policy in CONTROLLERS else evaluation.policy
    running = f"It is run by {who}, which knows no later demand. The saving is after fuel and wear,"
    yield f"{running if site.is_dispatched else 'The saving is'} before the price of the equipment."


def comparison(evaluation: Evaluation) -> list[list[str]]:
    """Return a table of the ways to run the generator and the battery, under its headings."""
    site, names = evaluation.site, _compared(evaluation)
    keys = {"Hours run": "generator_hours", "Starts": "starts"} if site.has_generator else {}
    keys |= {"Full cycles": "battery_cycles"} if site.battery else {}
    lines = [["Run by", "Saving a year", "In these months", *keys]]
    for name, label in labels_of(names).items():
        change = evaluation.change(name)
        figures = change.yearly_saving, change.saving, *_totals(change.after, *keys.values())
        lines.append([label, *(formatted(figure, "z,.0f") for figure in figures)])
    return lines


def _compared(evaluation: Evaluation) -> list[str]:
    has_limit = evaluation.answer.fixed_limit_saving is not None
    return [*dict.fromkeys([evaluation.policy, *[FIXED_LIMIT] * has_limit, "offline"])]


def _totals(runs: Sequence[Run], *keys: str) -> list[float]:
    every = [figures_of(run) for run in runs]
    return [math.fsum(figures[key] for figures in every) for key in keys]


def details(evaluation: Evaluation) -> Iterator[str]:
    """Yield what follows that table: its terms, the fixed limit, the solar and any permit."""
    site, answer = evaluation.site, evaluation.answer
    if site.is_dispatched:
        yield legend_of(_compared(evaluation))
    if answer.fixed_limit_saving is not None:
        yield _of_the_fixed_limit(evaluation)
    if site.solar:
        change = evaluation.by_solar
        (before,), (after,) = (_totals(runs, "export_credit") for runs in change)
        yield (
            f"In these months the solar by itself would {saved(change.saving, answer.currency)}: "
            f"{change.saving - after + before:z,.0f} in power not bought, and "
            f"{after - before:z,.0f} from export."
            + " The table's savings are on top of that."
            * site.is_dispatched
        )
    if permit := evaluation.scope.usual.permit:
        (wanted,) = _totals(evaluation.replay.runs(answer.policy), "stopped_hours")
        limit = f"the permit's limit of {permit.hours:,.0f} hours"
        stopped = f"was stopped at {limit}, and was wanted for {wanted:,.0f} more"
        yield f"The generator {stopped if wanted else f'keeps within {limit}'}."


def _of_the_fixed_limit(evaluation: Evaluation) -> str:
    answer = evaluation.answer
    limits_kw = [next(iter(month.values())) for month in answer.fixed_limits_kw.values()]
    if not (known_kw := [kw for kw in limits_kw if kw is not None]):
        return "A fixed limit needs an earlier month to be set from."
    span = " to ".join(dict.fromkeys(f"{kw:,.0f}" for kw in (min(known_kw), max(known_kw))))
    yearly = evaluation.change(FIXED_LIMIT).yearly_saving
    owed_for = "year" if evaluation.site.months[0].year.charges else "month"
    return (
        f"For equipment that takes only an import limit, one of {span} kW, set once a month, would "
        f"{saved(yearly, answer.currency)} a year. If a higher peak is drawn in spite of it, raise "
        f"it to that for the rest of the {owed_for}."
    )


def limits_table(evaluation: Evaluation) -> list[list[str]]:
    """Return each month's fixed limit under its headings, or nothing if none was run."""
    limits_kw = evaluation.answer.fixed_limits_kw
    charges = [*dict.fromkeys(name for month in limits_kw.values() for name in month)]
    others = "Other hours" if charges[1:] else "Limit"
    lines = [["Month", *(others if name == WHOLE_CYCLE else capitalised(name) for name in charges)]]
    for label, month in limits_kw.items():
        lines.append([label, *(formatted(month.get(name), ",.0f") for name in charges)])
    return lines if any(any(month.values()) for month in limits_kw.values()) else []


def policies_table(evaluation: Evaluation) -> list[list[str]]:
    """Return every row's saving, bill and wear on the equipment, under headings."""
    rows = sorted(evaluation.board, key=lambda row: (row.track != "live", row.bill))
    without = math.fsum(run.cost for run in evaluation.by_solar.after)
    columns = columns_in_use(rows, _COLUMNS)
    lines = [["Policy", "Saving", *(column.heading for column in columns)]]
    for row in rows:
        saving = formatted(without - row.bill, "z,.0f")
        lines.append([row.label, saving, *(column.cell(row) for column in columns)])
    return lines


POLICIES_NOTE = (
    "Only a policy on the live track could run on a site, since any other is shown a slot's demand "
    "before it acts. A bound is the most that a bill can be, over the least possible. It limits a "
    "loss, but promises no saving."
)


def other_notes(evaluation: Evaluation) -> list[str]:
    """Return the notes that the opening does not have."""
    board, said = evaluation.board, evaluation.scope.usual.assumptions
    notes = [note for note in board.notes if not is_warning(note) and note not in said]
    return notes + omission_notes(board.skipped, board.failed)
