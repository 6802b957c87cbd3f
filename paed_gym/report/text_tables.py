"""Results as CSV and Markdown. Names stay text in both."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from paed_gym.scoring.board import CycleResult, Leaderboard, Row
from paed_gym.scoring.table_format import RANKING_COLUMNS, Column, filled_columns, footnotes, grid

if TYPE_CHECKING:
    import pandas as pd


def to_csv(lines: Iterable[Sequence[Any]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [
            f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+@-]|[\t\r]", cell) else cell
            for cell in line
        ]
        for line in lines
    )
    return text.getvalue()


def rows_csv(board: Leaderboard) -> str:
    """One line for each policy, unrounded."""
    intervals = ("mean_ratio_interval", "difference_interval")
    fields = [name for name in Row.model_fields if name not in (*intervals, "cycles")]
    ends = [f"{name}_{end}" for name in intervals for end in ("low", "high")]
    lines = [
        [
            *(row[name] for name in fields),
            *(end for i in intervals for end in row[i] or (None, None)),
        ]
        for row in board
    ]
    return to_csv([fields + ends, *lines])


def cycles_csv(board: Leaderboard) -> str:
    """One line for each policy on each cycle, unrounded. Each period charge adds two columns."""
    fields = [name for name in CycleResult.model_fields if name != "charges"]
    lines = []
    for row in board:
        for cycle in row.cycles:
            line: dict[str, Any] = {"policy": row.policy} | {
                name: getattr(cycle, name) for name in fields
            }
            for charge in cycle.charges[1:]:
                # Charges of one name are one column: their costs add, and the highest peak stands.
                peak, cost = f"{charge.name} peak_kw", f"{charge.name} cost"
                line[peak] = max(line.get(peak, 0.0), charge.peak_kw)
                line[cost] = line.get(cost, 0.0) + charge.cost
            lines.append(line)
    headings = [*dict.fromkeys(["policy", *fields, *(key for line in lines for key in line)])]
    return to_csv([headings, *([line.get(key) for key in headings] for line in lines)])


def schedule_csv(schedule: "pd.DataFrame") -> str:
    """An evaluation's schedule, with times in ISO form."""
    lines = ([start.isoformat(), *values] for start, *values in schedule.itertuples(name=None))
    return to_csv([[schedule.index.name, *schedule.columns]]) + to_csv(lines)


def to_markdown(lines: Sequence[Sequence[str]], labels: int = 1) -> str:
    """Rows under the headings in `lines[0]`. All but the first `labels` columns align right."""
    rule = ["---" if i < labels else "---:" for i in range(len(lines[0]))]
    return "".join(f"| {' | '.join(line)} |\n" for line in (lines[0], rule, *lines[1:]))


def board_markdown(board: Leaderboard, columns: tuple[Column, ...] = RANKING_COLUMNS) -> str:
    """The table and its footnotes."""
    table = to_markdown(grid(board, filled_columns(board, columns), _escaped), labels=2)
    notes = "".join(f"- {_escaped(note)}\n" for note in footnotes(board))
    return f"{table}\n{notes}" if notes else table


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~#$]", r"\\\g<0>", " ".join(text.split()))
