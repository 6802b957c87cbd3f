"""The Atom feed of a Green Button (NAESB ESPI) file, to its channels and its clock."""

import io
import re
from array import array
from calendar import monthrange
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from paed_gym.common.errors import InputError
from paed_gym.data.meters.options import MAX_SLOTS, too_many
from paed_gym.data.meters.readings import DAY, HOUR, Integers
from paed_gym.model.cycle import Floats

Fields = dict[str, str]

_NO_RULE = 0xFFFFFFFF
_POINT = re.compile(r"UsagePoint/([^/]+)", re.IGNORECASE)


class Channel(NamedTuple):
    """One MeterReading, with the fields of its ReadingType.

    Attributes:
        point: The name of its UsagePoint.
        service: The kind of that point's ServiceCategory, if it has one.
        durations: In seconds, and 0 where a reading has none.
        qualities: How many readings have each quality code. Those without one count under "".
    """

    point: str
    service: str
    fields: Fields
    starts: Integers
    durations: Integers
    values: Floats
    qualities: Counter[str]


@dataclass
class _Entry:
    """One Atom entry: its links by relation, its leaf elements, and any readings."""

    kinds: set[str] = field(default_factory=set)
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    leaves: Fields = field(default_factory=dict)
    starts: array = field(default_factory=lambda: array("q"))
    durations: array = field(default_factory=lambda: array("q"))
    values: array = field(default_factory=lambda: array("d"))
    qualities: Counter[str] = field(default_factory=Counter)


def read_feed(content: bytes) -> tuple[list[Channel], Fields]:
    """Return a feed's channels, ordered by their first readings, and its LocalTimeParameters."""
    entries = _entries(content)
    clock = next((e.leaves for e in entries if "LocalTimeParameters" in e.kinds), {})
    return _channels(entries), clock


def _entries(content: bytes) -> list[_Entry]:
    entries, count = [_Entry()], 0
    reading: Fields = {}
    try:
        for event, element in iterparse(io.BytesIO(content.lstrip()), ("start", "end")):
            tag, entry = element.tag.rpartition("}")[2], entries[-1]
            if event == "start":
                if tag == "entry":
                    entries.append(_Entry())
                elif tag == "IntervalReading":
                    reading = {}
                continue
            if tag == "IntervalReading":
                entry.starts.append(int(reading["start"]))
                entry.values.append(float(reading.get("value") or "nan"))
                duration = reading.get("duration", "")
                entry.durations.append(int(duration[:9]) if duration.isdecimal() else 0)
                entry.qualities[reading.get("quality", "")] += 1
                if not 0 <= entry.starts[-1] < 2**32 or np.isinf(entry.values[-1]):
                    raise ValueError
                if (count := count + 1) > MAX_SLOTS:
                    break
            elif tag == "link":
                entry.links[element.get("rel", "")].append(element.get("href", ""))
            elif tag == "ServiceCategory":  # a ReadingType has a `kind` too
                entry.leaves["service"] = entry.leaves.get("kind", "")
            elif len(element) or tag == "UsagePoint":
                entry.kinds.add(tag)
            else:
                entry.leaves[tag] = reading[tag] = (element.text or "").strip()
            element.clear()
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not read.") from None
    except (KeyError, ValueError, OverflowError):
        raise InputError(f"reading {count + 1} has no valid start or value.") from None
    except (ParseError, LookupError) as error:
        raise InputError(f"it is not valid XML: {error}.") from None
    if count > MAX_SLOTS:
        raise too_many("readings")
    return entries


def _channels(entries: list[_Entry]) -> list[Channel]:
    """Each block's reading type and usage point are as the links say, or else the file's order."""
    types, points = ([e for e in entries if k in e.kinds] for k in ("ReadingType", "UsagePoint"))
    by_address = {address: entry for entry in types for address in entry.links["self"]}
    linked = {
        address: (by_address[other], entry)
        for entry in entries
        if not entry.starts
        for other in entry.links["related"]
        if other in by_address
        for address in entry.links["related"] + entry.links["self"]
    }
    names = {id(point): _point_named(point) or str(n) for n, point in enumerate(points, 1)}
    services = {names[id(point)]: point.leaves.get("service", "") for point in points}
    owners = {address: names[id(point)] for point in points for address in point.links["related"]}

    found: dict[tuple[int, str, str], tuple[Fields, list[_Entry]]] = {}
    latest, latest_point = types[0] if types else _Entry(), next(iter(services), "")
    for entry in entries:
        latest = entry if "ReadingType" in entry.kinds else latest
        latest_point = names.get(id(entry), latest_point)
        if entry.starts:
            homes = [*entry.links["up"], *(a.rpartition("/")[0] for a in entry.links["self"])]
            homes += [address.rpartition("/")[0] for address in homes]
            home = next((address for address in homes if address in linked), "")
            kind, parent = linked.get(home, (latest, entry))
            above = (owners[a] for a in parent.links["up"] + parent.links["self"] if a in owners)
            point = _point_named(parent) or _point_named(entry) or next(above, latest_point)
            found.setdefault((id(kind), home, point), (kind.leaves, []))[1].append(entry)
    return [
        Channel(
            point,
            services.get(point, ""),
            fields,
            np.concatenate([block.starts for block in blocks]),
            np.concatenate([block.durations for block in blocks]),
            np.concatenate([block.values for block in blocks]),
            sum((block.qualities for block in blocks), Counter()),
        )
        for (_, _, point), (fields, blocks) in found.items()
    ]


def _point_named(entry: _Entry) -> str:
    """The usage point that an entry's own address lies under."""
    found = _POINT.search(" /".join(entry.links["self"] + entry.links["up"]))
    return found[1].strip() if found else ""


def utc_offsets(starts: Integers, clock: Fields) -> Integers:
    """Return the seconds that local time is ahead of UTC, by a feed's LocalTimeParameters."""
    standard, extra = int(clock.get("tzOffset") or 0), int(clock.get("dstOffset") or 0)
    if abs(standard) + abs(extra) >= DAY:
        raise ValueError("the offset is a day or more")
    rules = [int(clock.get(key) or "FFFFFFFF", 16) for key in ("dstStartRule", "dstEndRule")]
    offsets = np.full(len(starts), standard)
    if extra and _NO_RULE not in rules and all(rules):
        local = starts + standard
        years = local.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
        for year in np.unique(years).tolist():
            begins, ends = _rule_time(rules[0], year), _rule_time(rules[1], year) - extra
            after, before = local >= begins, local < ends
            offsets[(years == year) & (after & before if begins < ends else after | before)] += (
                extra
            )
    return offsets


def _rule_time(rule: int, year: int) -> int:
    """The local time that a DstRuleType names. Its bits are, from the top: month (4), operator
    (3), day of the month (5), weekday (3), hour (5) and seconds (12)."""
    month, operator, day, weekday = rule >> 28, rule >> 25 & 7, rule >> 20 & 31, rule >> 17 & 7
    if operator:
        # 1 is the weekday on or after the day; 2 to 6 its first to fifth occurrence; 7 its last.
        day = {1: day, 7: monthrange(year, month)[1] - 6}.get(operator, 7 * (operator - 2) + 1)
        day += (weekday - date(year, month, day).isoweekday()) % 7
    days = (date(year, month, 1) - date(1970, 1, 1)).days + day - 1
    return days * DAY + (rule >> 12 & 31) * HOUR + (rule & 4095)
