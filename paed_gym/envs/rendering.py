"""Drawing a dispatch."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from paed_gym.model.bill import grid_draw, running_peak
from paed_gym.model.cycle import BillingCycle, Floats

# From the Okabe-Ito palette, which stays distinct in colour-blind vision.
GRID_COLOUR, GENERATOR_COLOUR = "#56B4E9", "#E69F00"


def draw_dispatch(axes: Axes, cycle: BillingCycle, generator_kw: Floats) -> None:
    """Draw demand, grid draw, generator output and the running peak, for the slots played."""
    played = len(generator_kw)
    grid_kw = grid_draw(cycle, np.pad(generator_kw, (0, cycle.slots - played)))[:played]
    in_days = cycle.slots * cycle.slot_hours > 72
    step = cycle.slot_hours / (24 if in_days else 1)
    edges = np.arange(played + 1) * step
    if played:
        supplied_kw, peak_kw = grid_kw + generator_kw, running_peak(cycle, grid_kw)
        axes.stairs(supplied_kw, edges, fill=True, color=GENERATOR_COLOUR, label="Generator")
        axes.stairs(grid_kw, edges, fill=True, color=GRID_COLOUR, label="Grid")
        axes.stairs(cycle.demand_kw[:played], edges, color="0.3", lw=0.4, label="Demand")
        axes.stairs(peak_kw, edges, baseline=None, color="k", ls="--", lw=1.3, label="Running peak")
    axes.set(xlim=(0, cycle.slots * step), xlabel="Days" if in_days else "Hours", ylabel="kW")


def render_frame(cycle: BillingCycle, generator_kw: Floats) -> NDArray[np.uint8]:
    """An RGB picture of an episode so far. Neither it nor its scale shows a later slot."""
    figure = Figure(figsize=(8, 4), dpi=100)
    axes = figure.add_axes((0.09, 0.13, 0.88, 0.76))
    draw_dispatch(axes, cycle, generator_kw)
    if len(generator_kw):
        figure.legend(loc="upper center", ncols=4, frameon=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()
