"""A leaderboard as cells of text, which every kind of table is drawn from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from typing import Any, NamedTuple, Protocol

from tabulate import tabulate

from paed_gym.scoring.rows import Omission, Row

TRACKS = {
    "hindsight": "These see the whole month in advance, which no site can.",
    "forecast": "These are shown some later demands, which are exact unless a note says otherwise.",
    "memory": "These see the current slot and earlier months, but no later demand.",
    "online": "These see the current slot and this month so far, but no later demand.",
    "live": "These decide before the slot's demand is known, so a site can run them.",
}


class Board(Protocol):
    """What a table needs of a `Leaderboard`."""

    @property
    def skipped(self) -> tuple[Omission, ...]: ...
    @property
    def failed(self) -> tuple[Omission, ...]: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def baseline(self) -> str | None: ...
    @property
    def smallest_difference(self) -> float | None: ...
    def __iter__(self) -> Iterator[Row]: ...


def formatted(value: Any, spec: str) -> str:
    """Return a number in a format, an interval as its two ends, or a dash for `None`."""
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
        """Return the text of this column in one row."""
        is_total = self.field == "bound" and row.bound_scope == "site"
        return "site " * is_total + formatted(getattr(row, self.field), self.spec)


RANKING_COLUMNS = (
    Column("Mean ratio", "mean_ratio", ".4f"),
    Column("95% interval", "mean_ratio_interval", ".3f"),
    Column("Minus BED", "difference_from_bed", "+z.4f"),
    Column("Its interval", "difference_interval", "+z.3f"),
    Column("Minus the baseline", "difference_from_baseline", "+z.4f"),
    Column("Its interval", "baseline_interval", "+z.4f"),
    Column("Worst ratio", "worst_ratio", ".3f"),
    Column("Under attack", "attack_ratio", ".3f"),
    Column("Proven bound", "bound", ".3f"),
    Column("Saving", "saving", "z.1%"),
    Column("Share of the most", "share", "z.3f"),
)
_OF_GENERATOR = ("fuel_cost", "generator_hours", "low_load_hours", "starts")
_RARE = ("hour_price", "export_credit")
_OF_BATTERY = ("share", "battery_cycles", "wear_cost")


def columns_in_use(rows: Iterable[Any], columns: Iterable[Column]) -> list[Column]:
    """Return a battery's columns only if some row uses one, and then a generator's likewise.

    The share is also shown for an engine and for export. The rare columns need a figure.
    """
    hidden: tuple[str, ...] = _OF_BATTERY
    if any(row.battery_cycles for row in rows):
        hidden = () if any(row.generator_hours for row in rows) else _OF_GENERATOR
    if any(row.no_load_cost or row.start_cost or row.export_credit for row in rows):
        hidden = tuple(field for field in hidden if field != "share")
    hidden += tuple(key for key in _RARE if not any(getattr(row, key) for row in rows))
    return [column for column in columns if column.field not in hidden]


def columns_named(*fields: str) -> tuple[Column, ...]:
    """Return some of the ranking's columns."""
    return tuple(column for column in RANKING_COLUMNS if column.field in fields)


_BILL = Column("Bill", "bill", ",.2f")
MONTH_COLUMNS = (
    _BILL,
    Column("Saving", "saving", "z.1%"),
    Column("Peak kW", "peak_kw", ",.1f"),
    Column("Fuel cost", "fuel_cost", ",.0f"),
    Column("Generator hours", "generator_hours", ",.0f"),
    Column("Starts", "starts", ",.0f"),
    Column("Full cycles", "battery_cycles", ",.1f"),
    Column("Wear", "wear_cost", ",.0f"),
    Column("Export earns", "export_credit", ",.0f"),
    Column("Ratio", "ratio", ".4f"),
)


def filled_columns(board: Board) -> list[Column]:
    """Return the columns in which some row has a figure; failing all, the bill."""
    used = columns_in_use(board, RANKING_COLUMNS)
    if any(row.undefined_ratios for row in board):  # then the share is what compares them
        used = [column for column in RANKING_COLUMNS if column in used or column.field == "share"]
    filled = [column for column in used if any(row[column.field] is not None for row in board)]
    named = {"difference_from_baseline": f"Minus {board.baseline}"}
    filled = [column._replace(heading=named.get(column.field, column.heading)) for column in filled]
    return filled or [_BILL]


def by_track(board: Board) -> dict[str, list[Row]]:
    """Return the rows of each track that has any, those that see most first."""
    groups = {track: [row for row in board if row.track == track] for track in TRACKS}
    return {track: rows for track, rows in groups.items() if rows}


def ranks(rows: Sequence[Row]) -> list[int]:
    """Return the place of each of some rows that are in order. Equal rows share one."""
    scores = [(row.mean_ratio, row.bill) for row in rows]
    return [scores.index(score) + 1 for score in scores]


def grid(board: Board, name: Callable[[str], str] = str) -> list[list[str]]:
    """Return the headings, then each row's track, name and figures."""
    columns = filled_columns(board)
    lines = [["Track", "Policy", *(name(column.heading) for column in columns)]]
    for track, rows in by_track(board).items():
        lines += [[track, name(row.label), *(c.cell(row) for c in columns)] for row in rows]
    return lines


def footnotes(board: Board) -> list[str]:
    """Return what must be read with the table."""
    notes = list(board.notes)
    if undefined := max((row.undefined_ratios for row in board), default=0):
        notes.append(
            f"Cycles that have no ratio, because their least bill is not positive: {undefined}. "
            "They are left out of the means."
        )
    if board.smallest_difference:
        is_few = len({cycle.site for row in board for cycle in row.cycles}) < 4
        notes.append(
            f"The smallest difference from {board.baseline or 'BED'} that these sites could show "
            f"is about {max(board.smallest_difference, 1e-4):.4f}, half the width of the narrowest "
            f"interval.{' With so few sites, that is too hopeful.' * is_few}"
        )
    elif board.baseline and not any(row.baseline_interval for row in board):
        notes.append("An interval takes two sites or more, so no difference can be shown here.")
    if any(row.bound_scope == "site" for row in board):
        notes.append('A "site" bound holds for a site\'s total. Any other holds for each month.')
    notes += [
        f"The guard changed {row.policy}'s output in {row.intervention_share:.1%} of slots."
        for row in board
        if row.intervention_share
    ]
    notes += [
        f"{row.policy} was told a mean price of {row.hour_price:,.2f} on each running hour."
        for row in board
        if row.hour_price
    ]
    notes += omission_notes(board.skipped, board.failed)
    if any(omitted.traceback for omitted in board.failed):
        notes.append("A failure's traceback is in the results' failed, which --traceback prints.")
    return notes


def omission_notes(skipped: Iterable[Omission], failed: Iterable[Omission]) -> list[str]:
    """Return a line for each policy that has no row."""
    notes = [f"{omitted.policy} does not apply: {omitted.reason}" for omitted in skipped]
    return notes + [f"{omitted.policy} FAILED: {omitted.reason}" for omitted in failed]


def plain_table(board: Board) -> str:
    """Return the table and its footnotes as aligned text."""
    return "\n".join([_table(board, "plain"), *footnotes(board)])


def html_table(board: Board) -> str:
    """Return the same for a notebook. Names stay text."""
    notes = "".join(f"<li>{escape(note)}</li>" for note in footnotes(board))
    table = _table(board, "html")
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}<ul>{notes}</ul></div>'


def _table(board: Board, style: str) -> str:
    headings, *lines = grid(board)
    sides = ["left", "left", *["right"] * len(headings[2:])] if lines else None
    return tabulate(lines, headings, style, colalign=sides, disable_numparse=True)
