"""Figures of a leaderboard."""

import numpy as np
from matplotlib.figure import Figure

from paed_gym.common.figures import add_legend, looks, panels
from paed_gym.common.text import literal
from paed_gym.control.rules.offline import Offline
from paed_gym.envs.drawing import draw_dispatch
from paed_gym.scoring.board import Leaderboard
from paed_gym.scoring.plots import rows_with_ratios
from paed_gym.scoring.run import run_alone
from paed_gym.site.record import Run


def mean_against_worst(board: Leaderboard) -> Figure:
    """Return each policy's mean ratio, with its interval, against its worst cycle.

    Policies far behind the rest are named above the chart, so that the others can be told apart.
    """
    rows = [row for row in rows_with_ratios(board) if row.policy != "offline"]
    limit = 1 + max(5 * float(np.median([row["mean_ratio"] - 1 for row in rows] or [0])), 0.05)
    figure, (panel,) = panels(size=(5.2, 4.8))
    look = looks(row.policy for row in board)
    for row in (row for row in rows if row["mean_ratio"] <= limit):
        style = look[row.policy]
        style.update(ls="none", ms=9, mfc="none", mew=1.6)  # hollow, so that none hides another
        if row.mean_ratio_interval:
            ends = row.mean_ratio_interval
            panel.plot(ends, [row["worst_ratio"]] * 2, color=style["color"], lw=0.8, alpha=0.6)
        panel.plot(row["mean_ratio"], row["worst_ratio"], **style)
    if behind := [literal(row.policy, 16) for row in rows if row["mean_ratio"] > limit]:
        panel.set_title(f"Off the chart: {', '.join(behind)}", loc="left", size=9, wrap=True)
    panel.set(xlabel="Mean ratio", ylabel="Worst ratio")
    add_legend(figure, 3)
    return figure


def dispatch_beside_optimum(name: str, run: Run) -> list[Figure]:
    """Return a run, and the optimum of its cycle, as two figures on one scale."""
    best = run_alone(Offline(), run.month)
    top_kw = max(
        (r.grid_kw + r.generator_kw + r.battery_kw.clip(0.0)).max(initial=r.bill.peak_kw)
        for r in (run, best)
    )
    figures = []
    for title, shown in ((name, run), ("optimum", best)):
        figure, (panel,) = panels(size=(5.2, 3.2))
        draw_dispatch(panel, shown.cycle, shown.generator_kw, shown.battery_kw)
        panel.set(ylim=(-1.05 * run.cycle.surplus_kw.max(), 1.05 * top_kw or 1))
        panel.set_title(f"{literal(title)}: bill {shown.cost:,.0f}", loc="left")
        add_legend(figure, 3 if run.cycle.has_surplus else 4)
        figures.append(figure)
    return figures
