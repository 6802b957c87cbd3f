"""A sheet's columns of numbers: what their headings say, their values and their units."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from paed_gym.common.errors import InputError
from paed_gym.data.meters.headings import is_identifier
from paed_gym.data.meters.numbers import (
    Decimal,
    evident_decimal,
    is_number,
    parse_numbers,
    unit_suffixes,
)
from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.meters.sheet import Sheet
from paed_gym.data.meters.units import UNITS, Unit, is_unit, parse_unit, unit_of_title, units_in
from paed_gym.data.meters.words import coded_exports, plain_words, says
from paed_gym.model.cycle import Floats

CURRENCIES = {f"currency_{size}": size for size in (1, 10, 100, 1000)}

# What a column is, by the meanings of its heading's words. The first that fits decides.
_ROLES = {
    "other": ("not_real_power", "condition", "price", "amount", "currency_1"),
    "net": ("net",),
    "export": ("export", "outward"),
    "renewable": ("renewable", "generation"),
    "label": ("label", "identifier"),
}


class Column(NamedTuple):
    """A column, with what its heading says of it. `shown` is its name in a message."""

    index: int  # type: ignore[assignment]
    heading: str
    role: str
    unit: Unit | None
    shown: str

    @property
    def label(self) -> str:
        """Its heading, or its position if it has none."""
        return self.heading or f"column {self.index + 1}"


def column_at(sheet: Sheet, index: int) -> Column:
    """Return one column of any kind."""
    heading, units = sheet.headings[index], units_in(sheet.headings[index])
    role = next((role for role, meanings in _ROLES.items() if says(heading, *meanings)), "load")
    unit = units[0] if len(units) == 1 else None
    if is_identifier(heading, sheet.sample(index)):
        role = "label"
    elif not unit and says(heading, "hundredth", *CURRENCIES):
        role = "other"
    elif role == "load" and heading in coded_exports(sheet.headings):
        role = "export"
    elif role == "label" and unit:
        role = "load"
    shown = repr(heading or f"column {index + 1}")
    if heading and sheet.headings.count(heading) > 1:
        shown += f" (column {index + 1})"
    return Column(index, heading, role, unit, shown)


def number_columns(sheet: Sheet, time_columns: set[int]) -> list[Column]:
    """Return the columns that mostly hold numbers."""
    samples = {i: sheet.sample(i) for i in range(len(sheet.headings)) if i not in time_columns}
    return [column_at(sheet, i) for i, c in samples.items() if sum(map(is_number, c)) > len(c) / 2]


def named_column(columns: Sequence[Column], name: str, argument: str) -> Column:
    """Return the column with this heading, with this in its heading, or at this place from 1."""
    wanted = plain_words(name)
    for matches in (
        [column for column in columns if column.heading == name.strip()],
        [column for column in columns if plain_words(column.label) == wanted],
        [column for column in columns if str(column.index + 1) == wanted],
        [column for column in columns if wanted in plain_words(column.label)],
    ):
        if len(matches) == 1:
            return matches[0]
    raise InputError(
        f"`{argument}` {name!r} does not pick out one of its columns: {listed(columns)}."
    )


def listed(columns: Iterable[Column]) -> str:
    """Return columns as a message lists them."""
    return ", ".join(column.shown for column in columns) or "none holds numbers"


def column_values(sheet: Sheet, column: Column, options: ClockOptions, whole: bool) -> Floats:
    """Return a column's numbers. `whole` says that they are unlikely to have three decimals."""
    elsewhere = evident_decimal([cell for row in sheet.rows[:200] for cell in row])
    continental = sheet.separator == ";" or "." in sheet.stamps[0].date
    likely: dict[str, Decimal | None]
    if whole:
        likely = {".": None if continental else "point", ",": None if continental else "point"}
    else:
        likely = {".": "point", ",": "comma" if continental else None}
    if elsewhere:
        likely = dict.fromkeys(likely, elsewhere)
    return parse_numbers(sheet.column(column.index), sheet.lines, options.decimal, likely)


def _units_of_rows(sheet: Sheet, index: int) -> set[Unit]:
    """The units in a column of units, or in one of channel names such as `Import (kW)`."""
    cells, heading = set(sheet.sample(index)), sheet.headings[index]
    # A lone W is also a status code.
    if not cells or (cells <= {"W", "w"} and heading and not says(heading, "unit")):
        return set()
    if not all(is_unit(c) or (c.endswith((")", "]")) and units_in(c)) for c in cells):
        return set()
    return {unit for cell in set(sheet.column(index)) for unit in units_in(cell)}


def _own_units(sheet: Sheet, column: Column) -> set[Unit]:
    """The units in the column of units beside a column, or else after its numbers."""
    beside = column.index + 1 < len(sheet.headings) and _units_of_rows(sheet, column.index + 1)
    return beside or {UNITS[name] for name in unit_suffixes(sheet.column(column.index))}


def _only(units: set[Unit]) -> Unit | None:
    if len(units) > 1:
        names = " and ".join(sorted(unit.name for unit in units))
        raise InputError(f"its rows mix {names}. Keep the rows of one unit with `where`.")
    return next(iter(units), None)


def stated_unit(sheet: Sheet, column: Column) -> Unit | None:
    """Return the unit that the heading gives, or else the rows or the title."""
    anywhere = (_units_of_rows(sheet, i) for i in range(len(sheet.headings)))
    in_rows = _only(_own_units(sheet, column) or set().union(*anywhere))
    stated = column.unit or in_rows or unit_of_title(sheet.title)
    return None if says(column.heading, "scaled") else stated


def column_unit(
    column: Column,
    stated: Unit | None,
    loads: Collection[Unit | None],
    given: str | None,
    notes: list[str],
) -> Unit:
    """Return the unit of a part of the load, or of export among its rows.

    `loads` are the stated units of the load's parts. The user's `given` unit is for those that
    have none or, if all have one, it corrects them.
    """
    if given is not None and (stated is None or (stated in loads and None not in loads)):
        if stated and stated.name != given:
            notes.append(f"The file says {stated.name}, but --unit says {given}.")
        return parse_unit(given)
    if stated is None:
        raise InputError(
            f"cannot tell the unit of {column.shown}. "
            f"Give it with `unit`: {', '.join(unit.name for unit in UNITS.values())}."
        )
    return stated


def offset_unit(
    sheet: Sheet, column: Column, load: Column, of_load: Unit, notes: list[str]
) -> Unit:
    """Return the unit of a column to subtract: its own, or else that of the load."""
    if column.unit:
        return column.unit
    if (found := _only(_own_units(sheet, column))) and found != stated_unit(sheet, load):
        return found
    same, other = ("energy", "power") if of_load.is_energy else ("power", "energy")
    if (
        found
        or says(load.heading, other)
        or says(column.heading, same)
        or not says(column.heading, other)
    ):
        return of_load
    # English mixes the two words up, unless a file takes care to call its load by the other.
    unit = of_load
    if says(load.heading, same) or other not in column.heading.lower():
        name = of_load.name.lower()
        unit = UNITS.get(name[:-1] if of_load.is_energy else name + "h", UNITS["w"])
    notes.append(f"Took {column.shown} to be in {unit.name}. If not, put its unit in its heading.")
    return unit
