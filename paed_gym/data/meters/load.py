"""Choosing a site's load, and what to subtract from it, among a sheet's columns and rows."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.data.meters.columns import (
    Column,
    column_unit,
    column_values,
    listed,
    named_column,
    number_columns,
    offset_unit,
    stated_unit,
)
from paed_gym.data.meters.headings import is_identifier
from paed_gym.data.meters.kinds import (
    check_same_connection,
    electricity_rows,
    export_rows,
    note_lone_export_codes,
    rows_where,
    series_in,
)
from paed_gym.data.meters.options import MeterOptions, each
from paed_gym.data.meters.parts import are_parts, part_of
from paed_gym.data.meters.quality import invalid_rows, note_unmeasured, unmeasured_rows
from paed_gym.data.meters.readings import Readings, Times
from paed_gym.data.meters.sheet import SAMPLE_ROWS, Sheet
from paed_gym.data.meters.time_columns import TimeColumns
from paed_gym.data.meters.times import read_times
from paed_gym.data.meters.units import Unit
from paed_gym.data.meters.words import is_other_supply, plain_words, says
from paed_gym.model.cycle import Floats

# One column, or the phases or registers that add up to one quantity.
Quantity = tuple[Column, ...]


class _Series(NamedTuple):
    """The rows in which a column holds one meter's, register's or flow's readings."""

    sheet: Sheet
    times: Times
    column: Column
    label: str

    def read(self, unit: Unit, options: MeterOptions, notes: list[str]) -> Readings:
        values = column_values(self.sheet, self.column, options, whole=unit.size < 1)
        values = np.where(invalid_rows(self.sheet, self.column.index, notes), np.nan, values)
        is_register, is_net = says(self.column.heading, "register"), self.column.role == "net"
        return Readings(self.times, values, self.label, unit, is_register, is_net=is_net)


def load_readings(
    sheet: Sheet, options: MeterOptions, notes: list[str]
) -> tuple[list[Readings], list[Readings]]:
    """Return the parts of the site's load, and those of the export or renewables to subtract."""
    names, headings = each(options.renewable), "\n".join(sheet.headings).lower()
    exports = [name for name in names if "=" in name and name.lower() not in headings]
    options = options.model_copy(update={"renewable": [n for n in names if n not in exports]})
    sheet = electricity_rows(rows_where(sheet, options.where or (), exports), notes)
    timings = TimeColumns(sheet)
    timed = cache(lambda timing: read_times(sheet, timing, options, notes))
    columns = number_columns(sheet, timings.positions)
    load, offset = _chosen(sheet, columns, options)
    if set(load) & set(offset):
        raise InputError("`column` and `renewable` name the same column.")

    def series(column: Column, of_export: bool) -> list[_Series]:
        table, times = timed(timings.of(column.index))
        exported = export_rows(table, exports)
        if of_export and not exported.any():
            return []
        if of_export:
            check_same_connection(table, exported, [*(options.where or ()), *exports], notes)
        table, times = table.take(exported == of_export), times.take(exported == of_export)
        return [
            _Series(table.take(rows), times.take(rows), column, f"{column.label} {name}".strip())
            for name, rows in series_in(table, times, column.index, options.where or ()).items()
        ]

    used, sent = ([one for c in load for one in series(c, flow)] for flow in (False, True))
    parts = [*used, *(one._replace(label="export rows") for one in sent)]
    stated = [stated_unit(one.sheet, one.column) for one in parts]
    readings = [
        one.read(
            column_unit(one.column, its_sheet, stated[: len(used)], options.unit, notes),
            options,
            notes,
        )
        for one, its_sheet in zip(parts, stated, strict=True)
    ]
    loads, offsets = readings[: len(used)], readings[len(used) :]
    offsets += [
        one.read(offset_unit(one.sheet, column, load[0], loads[0].unit, notes), options, notes)
        for column in offset
        for one in series(column, False)
    ]
    note_unmeasured(unmeasured_rows(sheet), notes)
    if (
        len(load) > 1
        and options.column is None
        and are_parts([c.heading for c in load], "tariff_register")
    ):
        loads = [part._replace(takes_turns=True) for part in loads]
    if not (options.column or options.where):
        note_lone_export_codes(sheet, [column.heading for column in load], notes)
    unused = [c for c in columns if c not in (*load, *offset) and c.role not in ("other", "label")]
    if unused:
        notes.append(f"Not used: {listed(unused)}. See --column and --renewable.")
    return loads, offsets


def _chosen(
    sheet: Sheet, columns: list[Column], options: MeterOptions
) -> tuple[Quantity, Quantity]:
    load, offset = (
        tuple(dict.fromkeys(named_column(columns, n, key) for n in each(getattr(options, key))))
        for key in ("column", "renewable")
    )
    _check_is_electricity(sheet, load or [c for c in columns if c.role != "label"])
    if load:
        return load, offset

    def values(column: Column) -> Floats:
        in_kilo = column.unit.size if column.unit else 1.0
        return np.nan_to_num(column_values(sheet, column, options, whole=False)) * in_kilo

    free = [c for c in columns if c not in offset and not _names_a_meter(sheet, c)]
    quantities = _gathered(free, values)
    load = _choose_load(sheet, quantities, net_will_do=not offset)
    exports = [quantity for quantity in quantities if quantity[0].role == "export"]
    # "Net import" and "net export" are the two signs of one flow.
    halves = "net import" in plain_words(load[0].heading) and any(
        "net export" in plain_words(quantity[0].heading) for quantity in exports
    )
    if offset or not exports or (load[0].role == "net" and not halves):
        return load, offset
    alike = [quantity for quantity in exports if quantity[0].unit == load[0].unit] or exports
    if len(alike) > 1:
        raise InputError(f"it has several exports: {_listed(alike)}. Pick one with `renewable`.")
    if says(alike[0][0].heading, "outward") and values(alike[0][0]).sum() > values(load[0]).sum():
        raise InputError(
            f"cannot tell whether {_listed(alike)} leaves the site or the grid. Name the load "
            "with `column`, and the export with `renewable`."
        )
    return load, alike[0]


def _check_is_electricity(sheet: Sheet, columns: Sequence[Column]) -> None:
    def is_other(heading: str) -> bool:
        is_gas = says(heading, "gas") and not says(heading, "machine", "electricity")
        return is_gas or is_other_supply(heading)

    others = [column.heading for column in columns if is_other(column.heading)]
    if any(column.role != "other" and not is_other(column.heading) for column in columns):
        others = []
    if not any(says(text, "electricity") for text in (*sheet.title, *sheet.headings)):
        samples = (set(sheet.sample(i)) for i in range(len(sheet.headings)))
        others += filter(is_other_supply, [*sheet.title, *(min(s) for s in samples if len(s) == 1)])
    if others:
        raise InputError(
            f"{others[0]!r} is of gas or water, not electricity. Download the electricity."
        )


def _gathered(columns: list[Column], values: Callable[[Column], Floats]) -> list[Quantity]:
    """The columns, with the parts of one quantity together, or left out beside their total."""
    groups: dict[object, Quantity] = {}
    for column in columns:
        may_add = column.role not in ("other", "label") and not says(column.heading, "extreme")
        part = part_of(column.heading) if may_add else None
        key = (part[:2], column.role, column.unit) if part else column
        groups[key] = (*groups.get(key, ()), column)
    quantities = [
        quantity
        for group in groups.values()
        for quantity in ([group] if are_parts([c.heading for c in group]) else zip(group))
    ]
    singles = [quantity[0] for quantity in quantities if len(quantity) == 1]

    def has_total(parts: Quantity) -> bool:
        total = np.sum([values(part) for part in parts], axis=0)
        alike = (single for single in singles if single.role == parts[0].role)
        return any(np.abs(values(c) - total).sum() <= 0.02 * np.abs(total).sum() for c in alike)

    return [q for q in quantities if len(q) == 1 or not has_total(q)]


def _choose_load(sheet: Sheet, quantities: list[Quantity], net_will_do: bool) -> Quantity:
    candidates = [quantity[0] for quantity in quantities if quantity[0].role in ("load", "net")]
    # A heading such as `Interval` may stand over the load, but not beside one with a unit.
    if not candidates and not any(quantity[0].unit for quantity in quantities):
        candidates = [quantity[0] for quantity in quantities if quantity[0].role == "label"]
    for preferred in (
        lambda c: (c.role == "net") == net_will_do,
        lambda c: c.unit or says(c.heading, "load"),
        lambda c: c.unit,
        lambda c: not says(c.heading, "register"),
        lambda c: c.unit or not _counts_rows(sheet, c),
        lambda c: c.unit or not _is_one_long_number(sheet, c),
    ):
        candidates = list(filter(preferred, candidates)) or candidates
    plain = [column for column in candidates if not says(column.heading, "extreme")]
    energies = [column for column in candidates if column.unit and column.unit.is_energy]
    if len(plain) == 1 and (says(plain[0].heading, "average") or plain == energies):
        candidates = plain
    # Beside a slot's energy, a column of power is the same thing again or the slot's highest value.
    elif len(energies) == 1 and sum(bool(column.unit) for column in candidates) == 2:
        candidates = energies
    chosen = [quantity for quantity in quantities if quantity[0] in candidates]
    if not quantities:
        raise InputError(
            "no column holds readings: only text, blanks or identifiers. If one does, name it "
            "with `column`."
        )
    if len(chosen) != 1:
        raise InputError(
            f"cannot tell which column is the load: {_listed(chosen or quantities)}. "
            "Pick one with `column`, or give several to add them up."
        )
    return chosen[0]


def _names_a_meter(sheet: Sheet, column: Column) -> bool:
    """Whether a column is of identifiers. One headed `Meter` may as well hold the readings."""
    cells, heading = sheet.sample(column.index), column.heading
    if column.role != "label" or (says(heading, "load") and not says(heading, "identifier")):
        return False
    distinct = set(cells)
    are_few = len(distinct) == 1 or (
        min(map(len, distinct)) > 4 and len(distinct) <= len(cells) / 4
    )
    return are_few and (is_identifier(heading, cells) or says(heading, "identifier"))


def _is_one_long_number(sheet: Sheet, column: Column) -> bool:
    cells = set(sheet.sample(column.index))
    return len(cells) == 1 and len(cell := cells.pop()) > 4 and cell.isdigit()


def _counts_rows(sheet: Sheet, column: Column) -> bool:
    cells = [row[column.index] for row in sheet.rows[:SAMPLE_ROWS]]
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _listed(quantities: list[Quantity]) -> str:
    return listed(column for quantity in quantities for column in quantity)
