"""What all figures share: one look for each policy, and how they are saved."""

import io
import warnings
from collections.abc import Iterable, Iterator
from colorsys import hls_to_rgb
from itertools import count, cycle
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from paed_gym.common.errors import InputError
from paed_gym.common.files import write_atomically
from paed_gym.common.text import literal

# Okabe-Ito colours come first. Each policy also has a marker, so colour is never the only cue.
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
PURPLE = "#5D3A9B"
_LOOKS = {
    "offline": ("black", ".", "--"),
    "bed": (BLUE, "o", "-"),
    "red": (RED, "s", "-"),
    "pace": (ORANGE, "^", "-"),
    "ppo": (GREEN, "D", "-"),
    "ppo-guarded": (PINK, "P", "-"),
    "rhc": (SKY, "v", "-."),
    "ppo-memory": (PURPLE, "h", "--"),
    "recall": ("#B2182B", "p", "--"),
    "ppo-live": ("#00C2C7", "X", "-"),
    "ppo-memory+guard": ("#E619C4", "*", ":"),
    "bed-lookahead": ("#8C564B", ">", "-."),
    "peak-oblivious": ("#999933", "x", ":"),
    "grid-only": ("0.5", "+", ":"),
    "recall+live": ("#003F88", "P", "-"),
    "last-month+live": ("#F08A4B", "<", ":"),
}


def looks(policies: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return the arguments of `Axes.plot` for each of some policies, in colours that differ.

    A dict also gives their labels.
    """
    labels = policies if isinstance(policies, dict) else {name: name for name in policies}
    others = zip(_other_colours(), cycle("d8<>Hs"), cycle((":", "-.", "--")), strict=False)
    return {
        name: dict(zip(("color", "marker", "ls"), _LOOKS.get(name) or next(others), strict=True))
        | {"ms": 4, "label": literal(label)}
        for name, label in labels.items()
    }


def _other_colours() -> Iterator[tuple[float, float, float]]:
    """Yield hues that are a golden angle apart, and dark and light by turns."""
    for k in count():
        yield hls_to_rgb((0.27 + 0.382 * k) % 1.0, (0.3, 0.62)[k % 2], 0.75)


class _ShownFigure(Figure):
    """A notebook shows it, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, dpi=100)


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.2, 3.6), **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, each of about this size in inches."""
    figure = _ShownFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="0.92")
        panel.set_axisbelow(True)
    return figure, axes


def add_legend(figure: Figure, columns: int = 4) -> None:
    """One legend under a figure, for all that its panels label."""
    handles: dict[str, Any] = {}
    for panel in figure.axes:
        handles |= dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(
        list(handles.values()),
        list(handles),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
    )


def figure_format(path: Path) -> str:
    """Return the format that a figure's file name asks for."""
    if (kind := path.suffix.lower().lstrip(".")) not in ("png", "svg", "pdf"):
        raise InputError(f"A figure's name must end in .png, .svg or .pdf, unlike {path}.")
    return kind


def figure_bytes(figure: Figure, kind: str = "png", dpi: int = 150) -> bytes:
    """Return a figure as the content of a file."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure in the format of its file's name."""
    write_atomically(path, figure_bytes(figure, figure_format(path)))
