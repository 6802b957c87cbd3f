"""Choosing the load among a sheet's columns, and finding its unit."""

import re
from typing import NamedTuple

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.data.meters.layout import Sheet
from paed_gym.data.meters.numbers import (
    Decimal,
    evident_decimal,
    is_number,
    parse_numbers,
    unit_suffixes,
)
from paed_gym.data.meters.options import ClockOptions, MeterOptions
from paed_gym.data.meters.readings import Readings, Times
from paed_gym.data.meters.stamps import plain_words
from paed_gym.data.meters.times import read_times
from paed_gym.data.meters.units import UNIT_LABEL, UNITS, Unit, parse_unit, unit_of_title, units_in
from paed_gym.model.cycle import Floats

# What a heading says a column is. The first pattern that matches decides.
_ROLES = {
    "other": r"\b[km]? ?va ?(r|rh|h)?\b|reactiv|blind|apparent|schein|factor|\bpf\b|\bcos\b|co2"
    r"|cost|price|preis|kosten|charge\b|[$\u20ac\u00a3%\u00b0]|temp(?!s)|\bvolt|\bamps?\b|frequen"
    r"|humid|emission|carbon|\bgas\b|therm|earning|credit|revenue|income|erlos|vergut|\blimit"
    r"|\b(p|c|ct|cents?|pence|ore|kr) ?(/|per) ?[km]wh|\b(eur|usd|gbp|chf|aud|nok|sek|dkk)\b"
    r"|\b(net|export) (amount|rate|tariff)\W*$",
    "net": r"(?<!het )\bnet(to)?\b(?! export)|saldo",
    "export": r"export|feed.?in|einspeis|inject|received|returned|terug|to grid|2\.2?[89]\.0|\ba-"
    r"|rue?ck(lief|speis)|wh? rec\b|\brec \W?[km]w|surplus|inn?mat|vertid|excedent|immess",
    "renewable": r"\bpv\b|solar|\bwind\b|generat|produc|erzeug|renewable|photovolt",
    "label": r"duration|dauer|length|number|\bno\b|\bnr\b|\bid\b|account|serial|qualit|status"
    r"|flag|\b(index|row|year|month|day|week|hour|minute|channel|meter|mpan|nmi|interval)$|^$",
}
_LOAD = re.compile(
    r"usage|consum|load|demand|power|energ|import|verbrauch|bezug|leistung|puissance|value|wert"
)
_REGISTER = re.compile(
    r"register|cumul|kumul|zahlerstand|meter ?(read|stand)|counter|\bindex\b|[12]\.8\.0"
)
_IMPORT = re.compile(r"import|deliver|consum|usage|bezug|verbrauch|from grid|afname")
_SCALED = re.compile(r"thousand|tausend|\b1[,. ]?000 ?[km]?w|\bx ?10+\b|\b000s\b")
_EXTREME = re.compile(r"\b(max|min)(imum)?\b")
_AVERAGE = re.compile(r"\b(avg|average|mean|mittel|moyen)")


class Column(NamedTuple):
    """A column of numbers, with what its heading says of it."""

    index: int  # type: ignore[assignment]
    heading: str
    role: str
    unit: Unit | None

    @property
    def label(self) -> str:
        """Its heading, or its position if it has none."""
        return self.heading or f"column {self.index + 1}"


def number_columns(sheet: Sheet, time_columns: set[int]) -> list[Column]:
    """The columns that mostly hold numbers."""
    columns = []
    for i, heading in enumerate(sheet.headings):
        cells = sheet.sample(i)
        if i not in time_columns and sum(map(is_number, cells)) > len(cells) / 2:
            name, units = plain_words(heading), units_in(heading)
            role = next((role for role, words in _ROLES.items() if re.search(words, name)), "load")
            if len(set(cells)) == 1 and re.fullmatch(r"\d{8,}", cells[0]):
                role = "label"  # a meter's or an account's number
            unit = units[0] if len(units) == 1 else None
            columns.append(Column(i, heading, "load" if role == "label" and unit else role, unit))
    return columns


def named_column(columns: list[Column], name: str, flag: str) -> Column:
    """The column with this heading, or with this in its heading, or at this position from 1."""
    wanted = plain_words(name)
    for matches in (
        [column for column in columns if column.heading == name.strip()],
        [column for column in columns if plain_words(column.label) == wanted],
        [column for column in columns if str(column.index + 1) == wanted],
        [column for column in columns if wanted in plain_words(column.label)],
    ):
        if len(matches) == 1:
            return matches[0]
    raise InputError(f"{flag} {name!r} does not pick out one of its columns: {listed(columns)}.")


def listed(columns: list[Column]) -> str:
    """Columns as a message lists them."""
    return ", ".join(repr(column.label) for column in columns) or "none holds numbers"


def column_values(sheet: Sheet, column: Column, options: ClockOptions, whole: bool) -> Floats:
    """A column's numbers. `whole` says that they are unlikely to have three decimals."""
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


def load_readings(
    sheet: Sheet, options: MeterOptions, notes: list[str]
) -> tuple[Readings, Readings | None]:
    """The site's load, and the export or renewable output to subtract from it, if any."""
    sheet, exported = _by_channel(sheet, notes)
    times, time_columns = read_times(sheet, options, notes)
    columns = number_columns(sheet, time_columns)
    offset = named_column(columns, options.renewable, "--renewable") if options.renewable else None
    if options.column is not None:
        load = named_column(columns, options.column, "--column")
    else:
        load = _choose_load([column for column in columns if column != offset], offset is None)
        exports = [column for column in columns if column.role == "export"]
        # "Net import" and "net export" are the two signs of one flow.
        halves = all(
            any(words in plain_words(column.heading) for column in group)
            for words, group in (("net import", [load]), ("net export", exports))
        )
        if offset is None and (load.role != "net" or halves) and exports:
            alike = [column for column in exports if column.unit == load.unit] or exports
            if len(alike) > 1:
                raise InputError(
                    f"it has several exports: {listed(alike)}. Pick one with --renewable."
                )
            offset = alike[0]
    if load == offset:
        raise InputError("--column and --renewable name the same column.")
    unused = [c for c in columns if c not in (load, offset) and c.role not in ("other", "label")]
    if unused:
        notes.append(f"Not used: {listed(unused)}. See --column and --renewable.")

    unit = _unit(sheet, load, options, notes)
    readings = _readings(sheet, times, load, unit, options)
    if exported.any():
        return _part(readings, ~exported), _part(readings, exported)._replace(label="export rows")
    return readings, offset and _readings(sheet, times, offset, offset.unit or unit, options)


def _part(readings: Readings, rows: np.ndarray) -> Readings:
    return readings._replace(times=readings.times.take(rows), values=readings.values[rows])


def _by_channel(sheet: Sheet, notes: list[str]) -> tuple[Sheet, np.ndarray]:
    """For a table with a row for each channel: its rows of real power, and which are export."""
    keep, exported = np.ones(len(sheet.rows), bool), np.zeros(len(sheet.rows), bool)
    for i in range(len(sheet.headings)):
        if len(set(sheet.sample(i))) > 6:
            continue
        cells = np.array(sheet.column(i), object)
        names = {cell: plain_words(cell) for cell in set(cells) if not is_number(cell)}
        other = [c for c, name in names.items() if re.search(r"va ?r|\bkva|\bgas\b|therm", name)]
        export = [c for c, name in names.items() if re.search(_ROLES["export"] + "|generat", name)]
        if any(units_in(cell) or _IMPORT.search(name) for cell, name in names.items()):
            if other:
                notes.append(f"Left out the rows of {', '.join(map(repr, sorted(other)))}.")
            keep &= ~np.isin(cells, other)
            exported |= np.isin(cells, export)
    if not keep.any() or exported[keep].all():
        raise InputError("none of its rows is of electricity used.")
    if not keep.all():
        rows = np.flatnonzero(keep).tolist()
        sheet = sheet._replace(
            rows=[sheet.rows[i] for i in rows],
            stamps=[sheet.stamps[i] for i in rows],
            lines=sheet.lines[keep],
        )
    return sheet, exported[keep]


def _choose_load(columns: list[Column], net_will_do: bool) -> Column:
    candidates = [column for column in columns if column.role in ("load", "net")]
    candidates = candidates or [column for column in columns if column.role == "label"]
    for preferred in (
        lambda c: (c.role == "net") == net_will_do,
        lambda c: c.unit or _LOAD.search(plain_words(c.heading)),
        lambda c: c.unit,
        lambda c: not _REGISTER.search(plain_words(c.heading)),
    ):
        candidates = list(filter(preferred, candidates)) or candidates
    plain = [c for c in candidates if not _EXTREME.search(plain_words(c.heading))]
    if len(plain) == 1 and _AVERAGE.search(plain_words(plain[0].heading)):
        candidates = plain
    # Beside a slot's energy, a column of power is the same thing again or the slot's highest value.
    if sorted(bool(c.unit and c.unit.is_energy) for c in candidates if c.unit) == [False, True]:
        candidates = [column for column in candidates if column.unit and column.unit.is_energy]
    if len(candidates) != 1:
        raise InputError(
            f"cannot tell which column is the load: {listed(candidates or columns)}. "
            "Pick one with --column."
        )
    return candidates[0]


def _units_of_rows(sheet: Sheet, index: int) -> set[Unit]:
    """The units in a column of units, or in one of channel names such as `Import (kW)`."""
    cells, heading = set(sheet.sample(index)), plain_words(sheet.headings[index])
    # A lone W is also a status code.
    if not cells or (cells <= {"W", "w"} and heading and not UNIT_LABEL.search(heading)):
        return set()
    if not all(c.lower() in UNITS or (c.endswith((")", "]")) and units_in(c)) for c in cells):
        return set()
    return {unit for cell in set(sheet.column(index)) for unit in units_in(cell)}


def _unit(sheet: Sheet, column: Column, options: MeterOptions, notes: list[str]) -> Unit:
    in_rows = {UNITS[name] for name in unit_suffixes(sheet.column(column.index))}
    for i in range(len(sheet.headings)):
        if units := _units_of_rows(sheet, i):
            if i == column.index + 1:
                in_rows = units  # of several unit columns, the one beside the value is its own
                break
            in_rows |= units
    if len(in_rows) > 1:
        names = " and ".join(sorted(unit.name for unit in in_rows))
        raise InputError(f"its rows mix {names}. Keep the rows of one unit.")
    stated = column.unit or next(iter(in_rows), None) or unit_of_title(sheet.title)
    if options.unit is not None:
        if stated and stated.name != options.unit:
            notes.append(f"The file says {stated.name}, but --unit says {options.unit}.")
        return parse_unit(options.unit)
    if stated is None or _SCALED.search(plain_words(column.heading)):
        raise InputError(
            f"cannot tell the unit of {column.label!r}. "
            f"Give it with --unit: {', '.join(unit.name for unit in UNITS.values())}."
        )
    return stated


def _readings(
    sheet: Sheet, times: Times, column: Column, unit: Unit, options: MeterOptions
) -> Readings:
    values = column_values(sheet, column, options, whole=unit.size < 1)
    return Readings(
        times, values, column.label, unit, bool(_REGISTER.search(plain_words(column.heading)))
    )
