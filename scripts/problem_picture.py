"""The picture of the problem: one made-up day, without a generator and with its best plan."""

import numpy as np
from matplotlib.figure import Figure

from paed_gym import BillingCycle, run_policy
from paed_gym.common.figures import RED, add_legend, panels
from paed_gym.envs.drawing import draw_supply

DEMAND_KW = [
    *(40, 38, 38, 40, 42, 50, 62, 76, 84, 92, 108, 120),
    *(104, 86, 82, 84, 96, 102, 84, 70, 58, 50, 44, 42),
]


def problem_figure() -> Figure:
    """Return the two days side by side, each with its billed peak and its bill."""
    day = BillingCycle(DEMAND_KW, 0.1, 0.3, 1.1, 50, 1)
    figure, axes = panels(1, 2, (4.8, 3.3), sharey=True)
    titles = {"grid-only": "All from the grid", "offline": "With a generator, run in hindsight"}
    for panel, (policy, title) in zip(axes, titles.items(), strict=True):
        run, edges = run_policy(policy, day), np.arange(25.0)
        draw_supply(panel, day, edges, run.grid_kw, run.generator_kw, run.battery_kw)
        panel.stairs(day.demand_kw, edges, color="0.2", label="Demand", baseline=None)
        panel.axhline(run.bill.peak_kw, color=RED, ls="--", label="Billed peak")
        panel.annotate(f"{run.bill.peak_kw:.0f} kW", (0.4, run.bill.peak_kw + 3), color=RED)
        bill = run.bill
        parts = f"energy {bill.energy_cost:.0f} + fuel {bill.fuel_cost:.0f}"
        parts += f" + peak {bill.peak_cost:.0f}"
        panel.set_title(f"{title}\n{parts} = {bill.total:.0f}", loc="left", size=11)
        panel.set(xlim=(0, 24), ylim=(0, 135), xticks=range(0, 25, 6), xlabel="Hour")
    axes[0].set(ylabel="kW")
    add_legend(figure)
    return figure
