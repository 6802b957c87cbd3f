"""The figure of `paed size`."""

import numpy as np
from matplotlib.figure import Figure

from paed_gym.report.figures import add_legend, looks, panels
from paed_gym.scoring.sizing import Sizing


def sizing_figure(sizing: Sizing) -> Figure:
    """Saving against capacity and, if capacity has a cost, the net saving beside it."""
    figure, axes = panels(1, 1 if sizing.cost_per_kw_year is None else 2, (5.8, 4.4))
    look = looks(row.policy for row in sizing.rows)
    for row in sizing.rows:
        axes[0].plot(sizing.capacities_kw, 100 * np.array(row.saving, float), **look[row.policy])
        if row.net_yearly_saving:
            axes[1].plot(sizing.capacities_kw, row.net_yearly_saving, **look[row.policy])
            axes[1].set(ylabel=f"Saving a year, net of {sizing.cost_per_kw_year:g} a kW")
    axes[0].set(ylabel="Saving on the grid-only bill, %")
    for panel in axes:
        panel.set(xlabel="Generator capacity, kW")
        panel.axvline(sizing.critical_capacity_kw, color="0.3", ls=":", label="critical capacity")
        for span in sizing.bed_worsens_kw:
            panel.axvspan(*span, color="0.9", zorder=0, label="more makes BED worse")
    add_legend(figure, 3 * len(axes))
    return figure
