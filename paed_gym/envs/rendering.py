"""An episode's frames. Matplotlib draws the axes when their scale changes, and NumPy the slots."""

import math

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray

from paed_gym.envs.drawing import (
    BATTERY_COLOUR,
    EXPORT_COLOUR,
    GENERATOR_COLOUR,
    GRID_COLOUR,
    SURPLUS_COLOUR,
    charge_colour,
    draw_dispatch,
    draw_stored,
    draw_surplus,
)
from paed_gym.model.bill import ALONE, Ends, exported, grid_draw, running_peaks, stored_energy
from paed_gym.model.cycle import BillingCycle, Floats

Frame = NDArray[np.uint8]

_WIDTH, _HEIGHT = 800, 400
_LEFT, _COLUMNS, _BOTTOM, _STRIP = 72, 704, 52, 48
_DASH = 7


class Film:
    """The frames of one cycle. Neither a frame nor its scale shows a later slot.

    Args:
        least_top_kw: The scale reaches at least this, so that two films can share one.
    """

    def __init__(self, cycle: BillingCycle, least_top_kw: float = 0.0, ends: Ends = ALONE) -> None:
        self._cycle, self._least_top_kw, self._ends = cycle, least_top_kw, ends
        self._floor = _BOTTOM + (_STRIP + 16) * bool(cycle.battery)
        self._rows = (340 if cycle.period_charges or cycle.battery else 356) - self._floor
        self._firsts = np.arange(_COLUMNS) * cycle.slots // _COLUMNS  # each column's first slot
        self._scale_kw, self._backdrop = (math.nan, 0.0), np.empty(0, np.uint32)

    def frame(self, generator_kw: Floats, battery_kw: Floats | None = None) -> Frame:
        """Return an RGB picture of the slots played so far."""
        cycle, played = self._cycle, len(generator_kw)
        battery_kw = np.zeros(played) if battery_kw is None else battery_kw
        demand_kw = cycle.demand_kw[:played]
        grid_kw = grid_draw(cycle, generator_kw, battery_kw)
        supplied_kw = grid_kw + generator_kw + np.maximum(battery_kw, 0.0)
        peaks_kw = running_peaks(cycle, grid_kw)
        known_kw = max(cycle.capacity_kw, self._least_top_kw, *cycle.terms.charges.initial_peaks_kw)
        top_kw, surplus_kw = _round_up(1.02 * supplied_kw.max(initial=known_kw)), cycle.surplus_kw
        depth_kw = surplus_kw[:played].max(initial=0.0) if cycle.has_surplus else 0.0
        if (scale_kw := (top_kw, depth_kw and _round_up(depth_kw))) != self._scale_kw:
            self._scale_kw, self._backdrop = scale_kw, self._draw_backdrop(*scale_kw)
        below = round(self._rows * scale_kw[1] / sum(scale_kw))  # the rows under the axis
        picture = self._backdrop.copy()
        if played:
            panel = self._panel(picture, played, self._floor + below, self._rows - below, top_kw)
            if below:
                under = self._panel(
                    picture[::-1], played, _HEIGHT - self._floor - below, below, scale_kw[1]
                )
                under.fill(surplus_kw[:played], SURPLUS_COLOUR)
                under.fill(exported(cycle, generator_kw, battery_kw), EXPORT_COLOUR)
            if cycle.battery:
                panel.fill(supplied_kw, BATTERY_COLOUR)
                strip = self._panel(
                    picture, played, _BOTTOM, _STRIP, 1.05 * cycle.battery.energy_kwh
                )
                stored_kwh = stored_energy(cycle, battery_kw, self._ends)
                strip.fill(stored_kwh, BATTERY_COLOUR)
                strip.line(stored_kwh, "0.3")
            panel.fill(grid_kw + generator_kw, GENERATOR_COLOUR)
            panel.fill(grid_kw, GRID_COLOUR)
            panel.line(demand_kw, "0.3")
            panel.line(peaks_kw[0], "k", 2, np.arange(_COLUMNS) // _DASH % 3 < 2)
            for k, mask in enumerate(cycle.terms.charges.masks[1:], 1):
                panel.line(peaks_kw[k], charge_colour(k), 3, mask[self._firsts])
        frame = np.empty((_HEIGHT, _WIDTH, 3), np.uint8)
        for channel in range(3):  # several times faster than one copy with a gap in each pixel
            frame[..., channel] = picture.view(np.uint8)[:, channel::4]
        return frame

    def _panel(self, picture: NDArray, played: int, floor: int, rows: int, top: float) -> "_Panel":
        firsts = self._firsts[self._firsts < played]
        pixels = picture[::-1][floor : floor + rows, _LEFT : _LEFT + len(firsts)]
        return _Panel(pixels, firsts, top)

    def _draw_backdrop(self, top_kw: float, depth_kw: float) -> NDArray[np.uint32]:
        cycle, figure = self._cycle, Figure(figsize=(_WIDTH / 100, _HEIGHT / 100), dpi=100)
        size = np.array([_WIDTH, _HEIGHT] * 2)
        axes = figure.add_axes(tuple(np.array([_LEFT, self._floor, _COLUMNS, self._rows]) / size))
        draw_dispatch(axes, cycle, np.empty(0))
        draw_surplus(axes, np.zeros(2), np.array([depth_kw]), np.zeros(1))  # for the legend
        axes.set(ylim=(-depth_kw, top_kw))
        if cycle.battery:
            box = tuple(np.array([_LEFT, _BOTTOM, _COLUMNS, _STRIP]) / size)
            below = figure.add_axes(box, sharex=axes, xlabel=axes.get_xlabel())
            draw_stored(below, cycle, np.empty(0), np.empty(0))
            axes.xaxis.set_visible(False)
        figure.legend(loc="upper center", ncols=5 if depth_kw else 4, frameon=False)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.array(canvas.buffer_rgba()).view(np.uint32)[..., 0]


class _Panel:
    """Pixels from the bottom up. A column shows the highest of its slots."""

    def __init__(self, pixels: NDArray[np.uint32], firsts: NDArray[np.int64], top: float) -> None:
        self._pixels, self._firsts, self._scale = pixels, firsts, len(pixels) / top

    def fill(self, values: Floats, colour: str) -> None:
        rows = np.arange(len(self._pixels), dtype=np.int16)[:, None]
        np.copyto(self._pixels, _packed(colour), where=rows < self._heights(values))

    def line(
        self, values: Floats, colour: str, width: int = 1, shown: NDArray | None = None
    ) -> None:
        heights = self._heights(values)
        columns = np.arange(len(heights)) if shown is None else shown[: len(heights)].nonzero()[0]
        for offset in range(-(width // 2), width - width // 2):
            rows = (heights[columns] + offset).clip(0, len(self._pixels) - 1)
            self._pixels[rows, columns] = _packed(colour)

    def _heights(self, values: Floats) -> NDArray[np.int16]:
        return np.rint(self._scale * np.maximum.reduceat(values, self._firsts)).astype(np.int16)


def _packed(colour: str) -> np.uint32:
    return np.rint(255 * np.array([*to_rgb(colour), 1.0])).astype(np.uint8).view(np.uint32)[0]


def _round_up(kw: float) -> float:
    """The next of a few round numbers, so that the scale seldom changes."""
    unit = 10.0 ** math.floor(math.log10(kw or 1.0))
    return unit * next(step for step in (1, 1.5, 2, 3, 4, 6, 8, 10, 15) if step * unit >= kw)
