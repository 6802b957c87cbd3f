"""The figures of a site's report."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from paed_gym.common.figures import BLUE, PINK, add_legend, panels
from paed_gym.common.text import literal
from paed_gym.envs.drawing import (
    BATTERY_COLOUR,
    CHARGE_COLOURS,
    GENERATOR_COLOUR,
    GRID_COLOUR,
    charge_colour,
    draw_stored,
    draw_supply,
    draw_surplus,
)
from paed_gym.model.bill import Bill
from paed_gym.site.record import Run
from paed_gym.study.answer import Change

PARTS = {
    "Energy": GRID_COLOUR,
    "Peak charge": BLUE,
    "Period charges": PINK,
    "Fuel": GENERATOR_COLOUR,
    "Wear": BATTERY_COLOUR,
}
_CHARGES_SHOWN = 3


def bill_parts(bill: Bill) -> tuple[float, ...]:
    """Return a month's bill in the order of `PARTS`."""
    whole = bill.charges[0].cost
    return bill.energy_cost, whole, bill.peak_cost - whole, bill.fuel_cost, bill.wear_cost


def bills_by_month(labels: list[str], change: Change) -> Figure:
    """Return each month's bill without the equipment and with it, as two stacked bars."""
    figure, (panel,) = panels(size=(6.4, 1.2 + 0.46 * max(len(labels), 3)))
    for offset, when, runs in zip((-0.2, 0.2), change._fields, change, strict=True):
        at, parts = np.arange(len(labels)) + offset, np.array([bill_parts(r.bill) for r in runs])
        ends = np.maximum(parts, 0.0).cumsum(axis=1)
        for (name, colour), widths, end in zip(PARTS.items(), parts.T, ends.T, strict=True):
            if widths.any():
                left = np.where(widths > 0, end - widths, 0.0)
                panel.barh(at, widths, 0.37, left, color=colour, label=name)
        for y, end, run in zip(at, ends[:, -1], runs, strict=True):
            panel.text(end, y, f" {run.cost:,.0f} {when}", va="center", size=8, color="0.25")
    panel.set_yticks(range(len(labels)), labels)
    panel.set(ylim=(len(labels) - 0.5, -0.5), xlabel="Bill", xlim=(None, 1.2 * panel.get_xlim()[1]))
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.grid(axis="y", visible=False)
    add_legend(figure)
    return figure


def peak_days(run: Run, is_dispatched: bool) -> Iterator[tuple[str, Figure]]:
    """Return the days that set a month's costliest peaks, without the equipment and with it."""
    tree, days = run.cycle.terms.charges, run.month.starts.date
    costliest = sorted(range(len(tree)), key=lambda k: -run.bill.charges[k].cost)[:_CHARGES_SHOWN]
    reasons: dict[object, list[str]] = {}
    for k in sorted(k for k in costliest if not k or run.bill.charges[k].cost):
        peak = f"the {tree.names[k]} charge's peak" if k else "the month's peak"
        before = days[np.argmax(tree.masks[k] * run.cycle.demand_kw)]
        # A policy meets its cap on many days. The first of them set it.
        drawn_kw = tree.masks[k] * run.grid_kw
        after = days[np.argmax(drawn_kw >= drawn_kw.max() * (1 - 1e-9))]
        whens = (
            {before: "with the equipment and without"}
            if before == after
            else {before: "without the equipment", after: "with the equipment"}
        )
        for day, when in whens.items():
            reasons.setdefault(day, []).append(f"{peak} {when}" if is_dispatched else peak)
    for day in sorted(reasons, key=str):
        caption = f"{day:%A %Y-%m-%d} set {', and '.join(reasons[day])}."
        yield caption, _day_figure(run, np.flatnonzero(days == day))


def _day_figure(run: Run, slots: np.ndarray) -> Figure:
    cycle, first = run.cycle, run.month.starts[slots[0]]
    heights = [3.0, 0.7] if cycle.battery else [3.0]
    figure, (panel, *strip) = panels(
        len(heights), size=(5.2, sum(heights) / len(heights)), sharex=True, height_ratios=heights
    )
    edges = first.hour + first.minute / 60 + cycle.slot_hours * np.arange(len(slots) + 1)
    grid_kw, tree = run.grid_kw[slots], cycle.terms.charges
    supplied_kw = grid_kw + run.generator_kw[slots]
    draw_supply(panel, cycle, edges, grid_kw, run.generator_kw[slots], run.battery_kw[slots])
    draw_surplus(panel, edges, cycle.surplus_kw[slots], run.export_kw[slots])
    if cycle.battery or cycle.min_output_kw:  # with which the supply can pass the demand
        panel.stairs(cycle.demand_kw[slots], edges, baseline=None, color="k", lw=0.8)
    for below in strip:
        stored_kwh = np.r_[
            cycle.terms.store.energy_kwh - run.month.ends.lacking_kwh, run.stored_kwh
        ]
        draw_stored(below, cycle, edges, stored_kwh[slots[0] : slots[0] + len(edges)])
    panel.axhline(run.bill.peak_kw, color="k", ls="--", lw=1.2, label="Billed peak")
    on_this_day = [k for k in range(1, len(tree)) if tree.masks[k, slots].any()]
    for k in on_this_day[: len(CHARGE_COLOURS)]:
        peak_line_kw = np.where(tree.masks[k, slots], run.bill.charges[k].peak_kw, np.nan)
        colour, label = charge_colour(k), literal(tree.names[k], 18)
        panel.stairs(peak_line_kw, edges, baseline=None, color=colour, lw=2, label=label, zorder=3)
    top_kw = 1.05 * max(cycle.demand_kw.max(), run.bill.peak_kw, supplied_kw.max())
    panel.set(xlim=(0, max(edges[-1], 24)), xticks=range(0, 25, 3))
    panel.set(ylim=(-1.05 * cycle.surplus_kw[slots].max(), top_kw or 1), ylabel="kW")
    figure.axes[-1].set(xlabel="Hour of the day")
    add_legend(figure, 3)
    return figure
