"""Rows of several kinds in one table: import and export, other supplies, registers, meters."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.columns import Column, column_at, named_column
from paed_gym.data.meters.numbers import is_number
from paed_gym.data.meters.parts import are_parts
from paed_gym.data.meters.readings import DAY, HOUR, Times
from paed_gym.data.meters.sheet import Flags, Sheet
from paed_gym.data.meters.units import units_in
from paed_gym.data.meters.words import coded_exports, means, plain_words, says

_MOST_KINDS = 24
_MOST_LISTED = 6


def rows_where(sheet: Sheet, conditions: Sequence[str], exports: Sequence[str] = ()) -> Sheet:
    """Return the rows that have, under each heading named, one of the values given for it.

    The values that `exports` gives for such a heading are kept too.
    """
    more = _wanted(sheet, exports, "renewable")
    for index, values in _wanted(sheet, conditions).items():
        sheet = sheet.take(_rows_with(sheet, index, values + more.get(index, []), "where"))
    return sheet


def _wanted(
    sheet: Sheet, conditions: Sequence[str], argument: str = "where"
) -> dict[int, list[str]]:
    wanted: dict[int, list[str]] = {}
    columns = [column_at(sheet, i) for i in range(len(sheet.headings))] if conditions else []
    for condition in conditions:
        heading, _, value = condition.partition("=")
        wanted.setdefault(named_column(columns, heading, argument).index, []).append(value.strip())
    return wanted


def _rows_with(sheet: Sheet, index: int, values: list[str], argument: str) -> Flags:
    cells, heading = set(sheet.column(index)), column_at(sheet, index).shown
    matches = [_matching(cells, value) for value in values]
    if not all(matches):
        value = values[matches.index(set())]
        raise InputError(f"`{argument}`: {heading} is never {value!r}. It has {_some(cells)}.")
    return sheet.having(index, set().union(*matches))


def _matching(cells: set[str], value: str) -> set[str]:
    """The cells that are this value or, failing that, have it among their words."""
    words = plain_words(value)
    same = {value} & cells or {cell for cell in cells if plain_words(cell) == words}
    among = re.compile(rf"(?<![^ #]){re.escape(words)}(?![^ ])")
    return same or {cell for cell in cells if words and among.search(plain_words(cell))}


def _some(cells: Iterable[str]) -> str:
    names = sorted(cells)
    return ", ".join(map(repr, names[:_MOST_LISTED])) + " and more" * (len(names) > _MOST_LISTED)


def _is_other(cell: str) -> bool:
    return says(cell, "not_real_power", "other_supply", "other_medium")


def _is_export(cell: str) -> bool:
    return says(cell, "export", "generation")


def _kind_columns(sheet: Sheet) -> Iterator[tuple[int, set[str]]]:
    """The columns that say what each row measures, with their values."""
    for i in range(len(sheet.headings)):
        sample = set(sheet.sample(i))
        if 0 < len(sample) <= _MOST_KINDS and not all(map(is_number, sample)):
            cells = set(sheet.column(i))
            plain = [cell for cell in cells if not _is_other(cell) and not _is_export(cell)]
            is_named = any(units_in(cell) or says(cell, "import", "other_medium") for cell in cells)
            if is_named or coded_exports(cells) or any(says(cell, "electricity") for cell in plain):
                yield i, cells


def electricity_rows(sheet: Sheet, notes: list[str]) -> Sheet:
    """Return the rows that are not gas, reactive power or the like, nor a net of two others."""
    keep = np.ones(len(sheet.rows), bool)
    for i, cells in _kind_columns(sheet):
        other, net = set(filter(_is_other, cells)), {cell for cell in cells if says(cell, "net")}
        flows = cells - other - net
        exports = set(filter(_is_export, flows))
        if exports and any(says(cell, "import") for cell in flows - exports):
            other |= net
        if (keep & (rows := sheet.having(i, other))).any():
            notes.append(f"Left out the rows of {_some(other)}.")
        if not (keep := keep & ~rows).any():
            raise InputError(
                f"none of its rows is of electricity used. It has {_some(other)}. Download the "
                "electricity."
            )
    return sheet.take(keep)


def export_rows(sheet: Sheet, conditions: Sequence[str] = ()) -> Flags:
    """Return which rows are of export, by their words or by one of these conditions."""
    exported = np.zeros(len(sheet.rows), bool)
    for i, cells in _kind_columns(sheet):
        exported |= sheet.having(i, set(filter(_is_export, cells)) | coded_exports(cells))
    for i, values in _wanted(sheet, conditions, "renewable").items():
        exported |= _rows_with(sheet, i, values, "renewable")
    if exported.all():
        raise InputError("none of its rows is of electricity used.")
    return exported


def note_lone_export_codes(sheet: Sheet, headings: Sequence[str], notes: list[str]) -> None:
    """Question a load whose columns or rows all bear a code such as B1, which may be a building."""
    for names in (headings, *(set(sheet.sample(i)) for i in range(len(sheet.headings)))):
        if names and all(says(name, "export_code") for name in names):
            notes.append(f"Read {_some(set(names))} as load, but the name may mean export.")


def check_same_connection(
    sheet: Sheet, exported: Flags, conditions: Sequence[str], notes: list[str]
) -> None:
    """Refuse export at a connection that has none of the load, unless a condition names it.

    Another meter's only gets a note, since many countries number a site's export apart.
    """
    asked, doubts = _wanted(sheet, conditions), list[str]()
    for i in _headed(sheet, "connection", "identifier"):
        cells = np.array(sheet.column(i), object)
        kinds, others = set(cells[~exported]), set(cells[exported]) - set(cells[~exported]) - {""}
        if i in asked or not others or len(kinds) > _MOST_KINDS or _is_export(min(others)):
            continue
        told = column_at(sheet, i)
        whose = f"{told.shown} is {_some(kinds)} for the load, but {_some(others)} for the export"
        if says(told.heading, "connection"):
            raise InputError(
                f"its {whose}. Pick the load alone with `where={_condition(told, min(kinds))}`, or "
                "give both to subtract the export."
            )
        if not coded_exports(kinds | others):
            doubts.append(f"Its {whose}. If they are not one site, pass --where.")
    if not _headed(sheet, "connection"):
        notes += doubts[:1]


def _headed(sheet: Sheet, *meanings: str) -> list[int]:
    """The columns whose headings say that they name something, and not that they measure it."""
    return [
        i
        for i, heading in enumerate(sheet.headings)
        if says(heading, *meanings)
        and not says(heading, "bookkeeping")
        and not _is_measured(sheet, i)
    ]


def _is_measured(sheet: Sheet, index: int) -> bool:
    has_fractions = any(is_number(cell) and not cell.isdigit() for cell in sheet.sample(index))
    return bool(column_at(sheet, index).unit) or has_fractions


def _condition(column: Column, value: str) -> str:
    """A value of `where`, as a message shows it."""
    heading = column.heading if column.shown == repr(column.heading) else column.index + 1
    return repr(f"{heading}={value}")


def series_in(
    sheet: Sheet, times: Times, column: int, conditions: Sequence[str], may_add: bool = True
) -> dict[str, Flags]:
    """Return the rows of each series in a column, by name, if they are clearly to be added.

    Rows are one series unless many a time has two values, or rows of two meters.
    """
    instants = times.wall if times.offsets is None else times.wall - times.offsets
    everything = {"": np.ones(len(instants), bool)}
    if len(np.unique(instants)) == len(instants):
        return everything
    lengths = 0 if times.lengths is None else times.lengths
    table = pd.DataFrame({"time": instants, "length": lengths, "value": sheet.column(column)})
    table = table[sheet.filled(column)]
    added = [i for i, values in _wanted(sheet, conditions).items() if len(values) > 1]
    # Meters are told apart by their names, even if their readings are equal.
    index = _naming_column(sheet, table, [*added, *_headed(sheet, "connection", "element")])
    if index is None:
        index = _telling_column(sheet, table, column)
    if index is None:
        circuits = [i for i in range(len(sheet.headings)) if _are_circuits(set(sheet.sample(i)))]
        named = (i for i in (*circuits, *_headed(sheet, "identifier")) if i != column)
        index = _naming_column(sheet, table, named)
    if index is None:
        return everything
    names = sorted({sheet.rows[i][index] for i in table.index})
    energies = [name for name in names if any(unit.is_energy for unit in units_in(name))]
    adds_up = index in added or says(sheet.headings[index], "element") or are_parts(names)
    if may_add and len(names) == 2 and len(energies) == 1 and all(map(units_in, names)):
        names = energies  # power beside energy is the same thing again, or the slot's highest
    elif not (may_add and adds_up):
        told = column_at(sheet, index)
        first, last = _condition(told, names[0]), _condition(told, names[-1])
        others = f", or give several to add them up. Mark export as in `renewable={last}`"
        raise InputError(
            f"its rows are of several kinds, which {told.shown} tells apart: {_some(names)}. "
            f"Pick one with `where={first}`{others * may_add}."
        )
    series = {}
    for name in names:
        rows = sheet.having(index, {name})
        for inner, inner_values in series_in(
            sheet.take(rows), times.take(rows), column, conditions
        ).items():
            series[label := f"{name} {inner}".strip()] = rows.copy()
            series[label][rows] = inner_values
    return series


def _are_circuits(names: set[str]) -> bool:
    return 1 < len(names) <= _MOST_KINDS and are_parts(names, "circuit")


def _are_many(clashing: pd.Series, table: pd.DataFrame) -> bool:
    """One hour of a night comes twice, and a lone clash is more likely a slip than a meter."""
    return (clashing % DAY > 4 * HOUR).sum() >= 12 or len(clashing) > 0.3 * table.time.nunique()


def _naming_column(sheet: Sheet, table: pd.DataFrame, columns: Iterable[int]) -> int | None:
    """The first of these columns that has several names for many a time."""
    for i in columns:
        pairs = (
            table[["time"]].assign(name=pd.Series(sheet.column(i))[table.index]).drop_duplicates()
        )
        names = pairs.name.unique()
        # A net or a total that equals the import is the same thing again.
        is_name = len(names) <= max(2, len(table) / 2) and not any(
            means(n, "net", "total") for n in names
        )
        if is_name and _are_many(pairs.time[pairs.time.duplicated()], table):
            return i
    return None


def _telling_column(sheet: Sheet, table: pd.DataFrame, column: int) -> int | None:
    """The column that best tells apart the rows that give one time different values, if many do."""

    def clashes(rows: pd.DataFrame) -> pd.Series:
        rows = rows.drop_duplicates()
        return rows.time[rows.drop(columns="value").duplicated()]

    clashing = clashes(table)
    if not _are_many(clashing, table):
        return None
    scores = []
    for i in set(range(len(sheet.headings))) - {column, sheet.date_column}:
        kinds = pd.Series(sheet.column(i))[table.index]
        if not _is_measured(sheet, i) and 1 < (count := kinds.nunique()) <= max(2, len(table) / 2):
            scores.append((len(clashes(table.assign(kind=kinds))), count, i))
    left, _, index = min(scores, default=(len(clashing), 0, None))
    return index if left < 0.8 * len(clashing) else None
