"""The picture of the buckets in docs/optimum.md, with the model's own levels."""

import numpy as np
from matplotlib.figure import Figure

from paed_gym.common.figures import BLUE, ORANGE, RED, add_legend, panels
from paed_gym.model.level import MovingLevel
from paed_gym.model.terms import Pours

PEAK = [(9.0, 1.0), (7.0, 1.0), (6.0, 1.0), (4.0, 1.0), (3.0, 1.0)]
PART_PEAK = [(8.0, 1.0), (5.0, 1.0)]
OFF_PEAK = [(8.5, 1.0), (5.5, 1.0), (2.0, 1.0)]


def buckets_figure() -> Figure:
    """Two disjoint period charges, and the whole cycle's charge that takes what they spill."""
    figure, axes = panels(1, 3, (3.3, 3.4), sharey=True)
    spilled: Pours = []
    charges = (
        ("Peak hours", PEAK, 2.5),
        ("Part-peak hours", PART_PEAK, 3),
        ("Whole cycle", OFF_PEAK, 3),
    )
    for panel, (name, slots, room) in zip(axes, charges, strict=True):
        arriving = spilled[:] if slots is OFF_PEAK else []
        level, left = MovingLevel(), float(room)
        level.pour(slots + arriving, room)
        for kw, premium in sorted(slots + arriving, reverse=True):
            kept = float(np.clip(left, 0, premium))
            colour, label = (
                (BLUE, "kept, from its own slots")
                if (kw, premium) in slots
                else (ORANGE, "kept, from a spill")
            )
            if kept:
                panel.barh(kw, kept, 0.4, room - left, color=colour, label=label)
            if premium > kept:
                spilled.append((kw, premium - kept))
                panel.barh(
                    kw, premium - kept, 0.4, room - left + kept, color="0.75", label="spilled"
                )
            left -= premium
        panel.axvline(room, color="k", lw=1.5, label="room")
        panel.axhline(level.kw, color=RED, ls="--", label="level")
        panel.set(xlim=(0, 6), ylim=(-0.3, 10), xlabel="Premium, from the top down")
        panel.set_title(f"{name}: level {level.kw:g}", loc="left", size=11)
    axes[0].set(ylabel="Height, kW")
    add_legend(figure, 5)
    return figure
