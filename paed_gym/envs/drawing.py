"""Drawing a dispatch."""

import numpy as np
from matplotlib.axes import Axes

from paed_gym.common.text import literal
from paed_gym.model.bill import exported, grid_draw, running_peaks
from paed_gym.model.cycle import BillingCycle, Floats

# From the Okabe-Ito palette, which stays distinct in colour-blind vision.
GRID_COLOUR, GENERATOR_COLOUR, BATTERY_COLOUR = "#56B4E9", "#E69F00", "#F0E442"
EXPORT_COLOUR, SURPLUS_COLOUR = "#3D9970", "#BFE3CF"
CHARGE_COLOURS = ("#D55E00", "#009E73", "#CC79A7", "#0072B2")


def charge_colour(charge: int) -> str:
    """Return the colour of a period charge, by its position in the tree."""
    return CHARGE_COLOURS[(charge - 1) % len(CHARGE_COLOURS)]


def draw_dispatch(
    axes: Axes, cycle: BillingCycle, generator_kw: Floats, battery_kw: Floats | None = None
) -> None:
    """Draw demand, what supplies it and each running peak, for the slots played.

    A period charge's hours are shaded throughout, since they are known in advance.
    """
    played = len(generator_kw)
    battery_kw = np.zeros(played) if battery_kw is None else battery_kw
    grid_kw = grid_draw(cycle, generator_kw, battery_kw)
    in_days = cycle.slots * cycle.slot_hours > 72
    step = cycle.slot_hours / (24 if in_days else 1)
    edges = np.arange(played + 1.0, dtype=np.float64) * step
    peaks_kw = running_peaks(cycle, grid_kw)
    _draw_periods(axes, cycle, peaks_kw, step)
    draw_supply(axes, cycle, edges, grid_kw, generator_kw, battery_kw)
    draw_surplus(axes, edges, cycle.surplus_kw[:played], exported(cycle, generator_kw, battery_kw))
    axes.stairs(cycle.demand_kw[:played], edges, color="0.3", lw=0.4, label="Demand")
    axes.stairs(peaks_kw[0], edges, baseline=None, color="k", ls="--", lw=1.3, label="Running peak")
    axes.set(xlim=(0, cycle.slots * step), xlabel="Days" if in_days else "Hours", ylabel="kW")


def draw_supply(
    axes: Axes,
    cycle: BillingCycle,
    edges: Floats,
    grid_kw: Floats,
    generator_kw: Floats,
    battery_kw: Floats,
) -> None:
    """Stack the grid's draw, the generator's output and the battery's discharge."""
    if cycle.battery:
        supplied_kw = grid_kw + generator_kw + np.maximum(battery_kw, 0.0)
        axes.stairs(supplied_kw, edges, fill=True, color=BATTERY_COLOUR, label="Battery")
    if cycle.capacity_kw:
        supplied_kw = grid_kw + generator_kw
        axes.stairs(supplied_kw, edges, fill=True, color=GENERATOR_COLOUR, label="Generator")
    axes.stairs(grid_kw, edges, fill=True, color=GRID_COLOUR, label="Grid")


def draw_surplus(axes: Axes, edges: Floats, surplus_kw: Floats, export_kw: Floats) -> None:
    """Draw any surplus below the axis: what is exported, and the rest, which is stored or lost."""
    if surplus_kw.any():
        axes.stairs(-surplus_kw, edges, fill=True, color=SURPLUS_COLOUR, label="Stored or lost")
        axes.stairs(-export_kw, edges, fill=True, color=EXPORT_COLOUR, label="Export")


def draw_stored(axes: Axes, cycle: BillingCycle, edges: Floats, stored_kwh: Floats) -> None:
    """Draw the battery's energy at the edges of some slots, in a strip of its own."""
    axes.fill_between(edges, stored_kwh, facecolor=BATTERY_COLOUR, edgecolor="0.3", lw=0.6)
    full_kwh = cycle.terms.store.energy_kwh
    axes.set(ylim=(0, 1.05 * full_kwh), ylabel="kWh held")
    axes.set_yticks([0, full_kwh], ["0", f"{full_kwh:,.0f}"])


def _draw_periods(axes: Axes, cycle: BillingCycle, peaks_kw: Floats, step: float) -> None:
    tree, played = cycle.terms.charges, peaks_kw.shape[1]
    edges = np.arange(cycle.slots + 1) * step
    for k in range(1, len(tree)):
        colour = charge_colour(k)
        # More charges than colours cannot be told apart, so they share one entry in the legend.
        named = len(tree) - 1 <= len(CHARGE_COLOURS)
        label = literal(tree.names[k], 18) if named else "Period peaks" if k == 1 else None
        bounds = edges[np.flatnonzero(np.diff(tree.masks[k], prepend=False, append=False))]
        axes.broken_barh(
            [(start, end - start) for start, end in bounds.reshape(-1, 2)], (0, 1),
            transform=axes.get_xaxis_transform(), color=colour, alpha=0.14, lw=0, zorder=0,
        )  # fmt: skip
        line_kw, so_far = np.where(tree.masks[k, :played], peaks_kw[k], np.nan), edges[: played + 1]
        axes.stairs(line_kw, so_far, baseline=None, color=colour, lw=2.2, label=label, zorder=3)
