"""A leaderboard's unrounded figures as flat lines under headings, for CSV and data frames."""

from collections.abc import Iterable
from typing import Any

from paed_gym.scoring.rows import CycleResult, Row

_INTERVALS = ("mean_ratio_interval", "difference_interval", "baseline_interval")


def row_records(rows: Iterable[Row]) -> list[list[Any]]:
    """Return one line for each policy. An interval has a column for each end."""
    fields = [name for name in Row.model_fields if name not in (*_INTERVALS, "cycles")]
    ends = [f"{name}_{end}" for name in _INTERVALS for end in ("low", "high")]
    lines = [
        [
            *(row[name] for name in fields),
            *(end for name in _INTERVALS for end in row[name] or (None, None)),
        ]
        for row in rows
    ]
    return [fields + ends, *lines]


def cycle_records(rows: Iterable[Row]) -> list[list[Any]]:
    """Return one line for each policy on each cycle. Each period charge adds two columns."""
    fields = [name for name in CycleResult.model_fields if name != "charges"]
    lines = []
    for row in rows:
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
    return [headings, *([line.get(key) for key in headings] for line in lines)]
