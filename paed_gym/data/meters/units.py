"""Units of power and energy, and finding them in headings and titles."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from paed_gym.common.errors import InputError
from paed_gym.data.meters.words import pattern, says


class Unit(NamedTuple):
    """A unit, and its size in kW or kWh."""

    name: str
    size: float
    is_energy: bool


UNITS = {
    name.lower(): Unit(name, size, name.endswith("h"))
    for power, size in (("W", 1e-3), ("kW", 1.0), ("MW", 1e3))
    for name in (power, power + "h")
}

_UNIT = re.compile(
    r"(?<![^\W\d_])(?P<prefix>k|m|kilo|m[eé]ga)?[ -]?w(?:atts?)?"
    r"(?P<hours>[ _.·-]?(?:hs?|hrs?|hours?|stunden?|heures?))?"
    r"(?P<rate>\s*/\s*h(?:our|r)?)?(?![^\W\d_])(?!\s*/\s*m[2²])",
    re.IGNORECASE,
)
_JOULE = Unit("J", 1 / 3.6e6, True)  # as building simulations write energy
_PRICED = re.compile(rf"(/|{pattern('per').pattern})\s*$", re.IGNORECASE)
# A quantity over its unit, as in "Energy / kWh", is not a price.
_QUANTITY_OVER = re.compile(rf"^({pattern('quantity').pattern}) ?/", re.IGNORECASE)
_BEFORE_A_UNIT = re.compile(rf"([(\[:=]|\b[ie]n|{pattern('unit').pattern})$", re.IGNORECASE)


def parse_unit(text: str) -> Unit:
    """Return the unit that a user named."""
    found = units_in(f"[{text}]")
    if len(found) != 1:
        raise InputError(f"{text!r} is not one of {', '.join(u.name for u in UNITS.values())}")
    return found[0]


def is_unit(text: str) -> bool:
    """Return whether a text is a unit and no more, however that is spelt."""
    return bool(_UNIT.fullmatch(text))


def units_in(heading: str) -> list[Unit]:
    """Return the distinct units in a heading. A price's `per kWh` is not one."""
    # Run-together headings, such as LoadKW and UsagekWh.
    heading = re.sub(r"(?<=[a-z]{2})(?=[kKM][Ww][Hh]?\b|Wh\b)", " ", heading)
    heading = _QUANTITY_OVER.sub(r"\1 ", heading)
    found = [m for m in _UNIT.finditer(heading) if not _PRICED.search(heading[: m.start()])]
    return [*dict.fromkeys(map(_unit_of, found)), *[_JOULE] * ("[J]" in heading)]


def unit_of_title(lines: Iterable[str]) -> Unit | None:
    """Return the one unit that the text above a table gives for it, if there is just one."""
    labels = set()
    for line in lines:
        if says(line, "about_the_site"):
            continue
        for match in _UNIT.finditer(line):
            before, after = line[: match.start()].rstrip(), line[match.end() :].lstrip()
            # A lone W is also a compass point or an initial, and "KW 20" is a calendar week.
            lone = match[0].strip(" -").lower() == "w"
            if lone and not _BEFORE_A_UNIT.search(before):
                continue
            if after[:1].isdigit() and not match["hours"]:
                continue
            # "Total 5,100 kWh" is as likely above a table of kW, so a quantity settles nothing.
            if not _PRICED.search(before) and not before[-1:].isdigit():
                labels.add(_unit_of(match))
    return labels.pop() if len(labels) == 1 else None


def _unit_of(match: re.Match[str]) -> Unit:
    prefix = (match["prefix"] or "")[:1].lower()
    return UNITS[f"{prefix}w{'h' if match['hours'] and not match['rate'] else ''}"]
