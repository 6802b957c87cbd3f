"""Results as CSV and Markdown. Names stay text in both."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from paed_gym.scoring.board import Leaderboard
from paed_gym.scoring.table_format import footnotes, grid

if TYPE_CHECKING:
    import pandas as pd


def to_csv(lines: Iterable[Sequence[Any]]) -> str:
    """Return rows as CSV.

    Text that a spreadsheet would run as a formula gets an apostrophe first.
    """
    text = io.StringIO()
    csv.writer(text).writerows(
        [
            f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell) else cell
            for cell in line
        ]
        for line in lines
    )
    return text.getvalue()


def schedule_csv(schedule: "pd.DataFrame") -> str:
    """Return an evaluation's schedule, with times in ISO form."""
    lines = ([start.isoformat(), *values] for start, *values in schedule.itertuples(name=None))
    return to_csv([[schedule.index.name, *schedule.columns]]) + to_csv(lines)


def to_markdown(lines: Sequence[Sequence[str]], labels: int = 1) -> str:
    """Return rows under the headings in `lines[0]`.

    All but the first `labels` columns align right.
    """
    rule = ["---" if i < labels else "---:" for i in range(len(lines[0]))]
    return "".join(f"| {' | '.join(line)} |\n" for line in (lines[0], rule, *lines[1:]))


def board_markdown(board: Leaderboard) -> str:
    """Return the table and its footnotes."""
    table = to_markdown(grid(board, _escaped), labels=2)
    notes = "".join(f"- {_escaped(note)}\n" for note in footnotes(board))
    return f"{table}\n{notes}" if notes else table


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~#$]", r"\\\g<0>", " ".join(text.split()))
