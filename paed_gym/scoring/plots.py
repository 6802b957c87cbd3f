"""The two figures that `Leaderboard.plot` chooses between."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FormatStrFormatter

from paed_gym.common.figures import BLUE, panels
from paed_gym.common.text import literal
from paed_gym.scoring.rows import Row
from paed_gym.scoring.table_format import Board

_TICKS = (1, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 30, 100)


def differences(board: Board) -> Figure:
    """Return each policy's mean ratio less the baseline's, with its interval."""
    rows = [row for row in board if row.difference_from_baseline is not None]
    figure, (panel,) = panels(size=(5.2, 0.8 + 0.35 * max(len(rows), 3)))
    panel.set_xscale("symlog", linthresh=0.01)  # stretched near 0, where the close ones are
    panel.axvline(0.0, color="black", lw=0.8)
    for position, row in enumerate(rows):
        if row.baseline_interval:
            panel.plot(row.baseline_interval, [position] * 2, color=BLUE)
        panel.plot(row["difference_from_baseline"], position, "o", color=BLUE, ms=4)
    panel.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    panel.set_yticks(range(len(rows)), [literal(row.policy, 20) for row in rows])
    panel.invert_yaxis()
    panel.set(xlabel=f"Mean ratio minus that of {literal(str(board.baseline), 20)}")
    return figure


def spread_over_cycles(board: Board) -> Figure:
    """Return every cycle's ratio as a dot, and a bar at each policy's mean."""
    rows = rows_with_ratios(board)
    figure, (panel,) = panels(size=(5.2, 0.8 + 0.35 * max(len(rows), 3)))
    # The axis is stretched near 1, where the good policies crowd.
    stretch = (lambda ratio: np.arcsinh(25 * (ratio - 1)), lambda x: 1 + np.sinh(x) / 25)
    panel.set_xscale("function", functions=stretch)
    panel.xaxis.set(major_locator=FixedLocator(_TICKS), major_formatter=FormatStrFormatter("%g"))
    for position, row in enumerate(rows):
        ratios = [cycle.ratio for cycle in row.cycles if cycle.ratio is not None]
        heights = position + np.linspace(-0.25, 0.25, len(ratios) + 2)[1:-1]
        panel.plot(ratios, heights, ".", color=BLUE, alpha=0.45, ms=4)
        panel.plot(row["mean_ratio"], position, "|", color="black", ms=16, mew=2)
    panel.set_yticks(range(len(rows)), [literal(row.policy, 20) for row in rows])
    panel.invert_yaxis()
    panel.set(xlabel="Ratio in each billing cycle")
    return figure


def rows_with_ratios(board: Board) -> list[Row]:
    """Return the rows that have a mean ratio."""
    return [row for row in board if row.mean_ratio is not None]
