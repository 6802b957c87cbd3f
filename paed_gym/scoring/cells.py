"""A leaderboard as cells of text, which every kind of table is drawn from."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from paed_gym.scoring.board import Leaderboard, Omission, Row

TRACKS = ("hindsight", "forecast", "online")


def formatted(value: Any, spec: str) -> str:
    """A number in a format, an interval as its two ends, or a dash for `None`."""
    if value is None:
        return "-"
    if isinstance(value, tuple):
        return f"{value[0]:{spec}} to {value[1]:{spec}}"
    return format(value, spec)


class Column(NamedTuple):
    """A heading, the field of a row that it shows, and that field's format."""

    heading: str
    field: str
    spec: str

    def cell(self, row: Any) -> str:
        """The text of this column in one row."""
        return formatted(getattr(row, self.field), self.spec)


RANKING_COLUMNS = (
    Column("Mean ratio", "mean_ratio", ".4f"),
    Column("95% interval", "mean_ratio_interval", ".3f"),
    Column("Minus BED", "difference_from_bed", "+z.4f"),
    Column("Its interval", "difference_interval", "+z.3f"),
    Column("Worst ratio", "worst_ratio", ".3f"),
    Column("Under attack", "attack_ratio", ".3f"),
    Column("Proven bound", "bound", ".3f"),
    Column("Saving", "saving", "z.1%"),
)


def columns_named(*fields: str) -> tuple[Column, ...]:
    """Some of the ranking's columns."""
    return tuple(column for column in RANKING_COLUMNS if column.field in fields)


_MONEY_COLUMNS = (
    Column("Bill", "bill", ",.2f"),
    Column("Saving", "saving", "z.1%"),
    Column("Peak kW", "peak_kw", ",.1f"),
    Column("Fuel cost", "fuel_cost", ",.0f"),
    Column("Generator hours", "generator_hours", ",.0f"),
)
SITE_COLUMNS = (*_MONEY_COLUMNS, *columns_named("mean_ratio", "worst_ratio", "bound"))
MONTH_COLUMNS = (*_MONEY_COLUMNS, Column("Ratio", "ratio", ".4f"))


def filled_columns(
    board: "Leaderboard", columns: tuple[Column, ...] = RANKING_COLUMNS
) -> list[Column]:
    """The columns in which some row has a figure; failing all, the bill."""
    filled = [column for column in columns if any(row[column.field] is not None for row in board)]
    return filled or [_MONEY_COLUMNS[0]]


def by_track(board: "Leaderboard") -> dict[str, list["Row"]]:
    """The rows of each track that has any, those that see most first."""
    groups = {track: [row for row in board if row.track == track] for track in TRACKS}
    return {track: rows for track, rows in groups.items() if rows}


def grid(
    board: "Leaderboard", columns: list[Column], name: Callable[[str], str] = str
) -> list[list[str]]:
    """The headings, then each row's track, name and figures."""
    lines = [["Track", "Policy", *(column.heading for column in columns)]]
    for track, rows in by_track(board).items():
        lines += [[track, name(row.policy), *(c.cell(row) for c in columns)] for row in rows]
    return lines


def footnotes(board: "Leaderboard") -> list[str]:
    """What must be read with the table."""
    notes = list(board.notes)
    if undefined := max((row.undefined_ratios for row in board), default=0):
        notes.append(
            f"Cycles that have no ratio, because their least bill is not positive: {undefined}. "
            "They are left out of the means."
        )
    notes += [
        f"The guard changed {row.policy}'s output in {row.intervention_share:.1%} of slots."
        for row in board
        if row.intervention_share
    ]
    return notes + omission_notes(board.skipped, board.failed)


def omission_notes(skipped: Iterable["Omission"], failed: Iterable["Omission"]) -> list[str]:
    """A line for each policy that has no row."""
    notes = [f"{omitted.policy} does not apply: {omitted.reason}" for omitted in skipped]
    return notes + [f"{omitted.policy} FAILED: {omitted.reason}" for omitted in failed]


def plain_table(board: "Leaderboard") -> str:
    """The table and its footnotes as aligned text."""
    lines = grid(board, filled_columns(board))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = [
        "  ".join(f"{cell:{'<' if i < 2 else '>'}{widths[i]}}" for i, cell in enumerate(line))
        for line in lines
    ]
    return "\n".join(table + footnotes(board))
