"""Choosing a site's load and its export among the channels of a Green Button file.

The codes are those of the enumerations in NAESB's espi.xsd.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from paed_gym.common.errors import InputError, unknown
from paed_gym.data.meters.espi import Channel, Fields, read_feed, utc_offsets
from paed_gym.data.meters.options import MeterOptions, each
from paed_gym.data.meters.quality import note_unmeasured
from paed_gym.data.meters.readings import DAY, HOUR, MINUTE, Readings, Times
from paed_gym.data.meters.units import UNITS, parse_unit

_UNITS = {"72": UNITS["wh"], "38": UNITS["w"]}
# FlowDirectionKind. Quadrants 1 and 4 make up the import, and a total is import plus export.
_FLOWS = {
    "": "import", "0": "import", "1": "import", "8": "import", "19": "export", "10": "export",
    "4": "net", "20": "total", "21": "total",
    "15": "import Q1", "18": "import Q4", "16": "export Q2", "17": "export Q3",
}  # fmt: skip
# AccumulationKind: bulkQuantity, the two cumulatives, summation and latchingQuantity count up.
_COUNTS, _DELTAS = ("1", "2", "3", "9", "13"), "4"
_ELECTRIC_COMMODITIES = ("", "0", "1", "2", "26")
_COMMODITIES = {"7": "gas", "8": "gas", "9": "water", "10": "steam", "12": "heat", "13": "cooling"}
_SERVICES = {"": "", "0": "", "1": "gas", "2": "water", "4": "heat"}
_QUALITIES = {"8": "estimated", "9": "estimated", "10": "questionable", "12": "forecast"}


class _Option(NamedTuple):
    """A channel that `column` may name. `supply` is empty for electricity."""

    readings: Readings
    channel: Channel
    flow: str
    supply: str

    @property
    def spacing(self) -> float:
        """The usual seconds from one reading to the next."""
        gaps = np.diff(np.unique(self.channel.starts)).astype(float)
        return float(np.median(gaps)) if len(gaps) else DAY

    def __str__(self) -> str:
        about = [self.supply or self.flow, f"{len(self.readings.values)} readings"]
        about += [f"usage point {self.channel.point}"] * bool(self.channel.point)
        return f"{self.readings.label} ({', '.join(about)})"


def read_green_button(
    content: bytes, options: MeterOptions, notes: list[str]
) -> tuple[list[Readings], list[Readings]]:
    """Return the electricity delivered to the site, and that received from it, if any."""
    if options.where or options.start:
        raise InputError("Green Button XML takes no `where` or `start`. Pick channels by `column`.")
    channels, clock = read_feed(content)
    found = {
        str(number): _option(channel, f"channel {number}", clock, options.unit)
        for number, channel in enumerate(channels, 1)
        if channel.fields.get("uom", "72" if options.unit else "") in _UNITS
    }
    if not found:
        others = "".join(f" It has {s}." for s in sorted(set(map(_supply, channels)) - {""}))
        raise InputError(
            f"it has no Green Button readings in Wh or W.{others} Download those of electricity "
            "or, if only the unit is missing, pass `unit`."
        )
    notes.append("Green Button XML. A line number below counts its readings.")

    def named(name: str) -> _Option:
        if name.removeprefix("channel ") not in found:
            raise unknown("channel", name, found)
        return found[name.removeprefix("channel ")]

    loads, less = ([*map(named, each(names))] for names in (options.column, options.renewable))
    if not loads:
        free = [one for one in found.values() if not any(one is other for other in less)]
        loads, exports = _chosen(free, may_export=not less)
        less += exports
    _note_doubts([*loads, *less], found.values(), notes)
    # A total holds the export already, so that comes off twice.
    twice = [one.flow.startswith("export") and loads[0].flow == "total" for one in less]
    offsets = [one.readings for one in less]
    offsets = [r._replace(values=r.values * (1 + t)) for r, t in zip(offsets, twice, strict=True)]
    return _in_unit([one.readings for one in loads], offsets, options.unit)


def _supply(channel: Channel) -> str:
    commodity = channel.fields.get("commodity", "")
    if commodity not in _ELECTRIC_COMMODITIES:
        return _COMMODITIES.get(commodity, f"commodity {commodity}")
    return _SERVICES.get(channel.service, f"service {channel.service}")


def _option(channel: Channel, label: str, clock: Fields, given_unit: str | None) -> _Option:
    fields, starts = channel.fields, channel.starts
    try:
        offsets = utc_offsets(starts, clock)
        values = channel.values * 10.0 ** int(fields.get("powerOfTenMultiplier") or 0)
    except (ValueError, OverflowError) as error:
        raise InputError(f"its time parameters or multiplier are wrong: {error}.") from None
    lines = np.arange(len(starts)) + 1
    times = Times(starts + offsets, lines, offsets, "start")
    times = times._replace(lengths=channel.durations, durations=channel.durations)
    unit = _UNITS.get(fields.get("uom", "")) or parse_unit(str(given_unit))
    direction, behaviour = fields.get("flowDirection", ""), fields.get("accumulationBehaviour")
    flow = _FLOWS.get(direction, f"flowDirection {direction}")
    readings = Readings(times, values, label, unit, is_net=flow == "net")
    if unit.is_energy and behaviour in (*_COUNTS, _DELTAS):
        readings = readings._replace(declared="register" if behaviour in _COUNTS else "interval")
    return _Option(readings, channel, flow, _supply(channel))


def _in_unit(
    loads: list[Readings], offsets: list[Readings], name: str | None
) -> tuple[list[Readings], list[Readings]]:
    """A unit that the user gave replaces the load's, in every channel that has that one."""
    if name is None:
        return loads, offsets
    was, given = loads[0].unit, parse_unit(name)
    loads, offsets = (
        [part._replace(unit=given) if part.unit == was else part for part in parts]
        for parts in (loads, offsets)
    )
    return loads, offsets


def _chosen(found: list[_Option], may_export: bool) -> tuple[list[_Option], list[_Option]]:
    electric = [one for one in found if not one.supply]
    if found and not electric:
        raise InputError(f"it has no electricity, only {_listed(found)}. Download the electricity.")
    # Beside the intervals there may be a reading for each day or each bill.
    usable = [one for one in electric if one.spacing < DAY - HOUR] or electric
    loads = next(filter(None, (_best(usable, flow) for flow in ("net", "import", "total"))), [])
    exports = _best(usable, "export") if may_export and loads and loads[0].flow != "net" else []
    flows = [one.flow for one in (*loads, *exports)]
    if len({one.channel.point for one in usable}) > 1 or not loads or len(set(flows)) < len(flows):
        raise InputError(
            f"cannot tell which channel is the load: {_listed(found)}. Pick one with `column`, or "
            "give several to add them up. Name any export with `renewable`."
        )
    return loads, exports


def _best(found: list[_Option], flow: str) -> list[_Option]:
    """The channels of one flow, without those that say the same thing in another way."""
    best = [one for one in found if one.flow.startswith(flow)]
    preferences: list[Callable[[_Option], bool]] = [
        lambda one: one.flow == flow,
        lambda one: one.readings.unit.is_energy,  # power beside it may be the demand's peaks
        lambda one: one.readings.declared != "register",
    ]
    for preferred in preferences:
        best = list(filter(preferred, best)) or best
    return best


def _note_doubts(used: list[_Option], found: Iterable[_Option], notes: list[str]) -> None:
    qualities = Counter[str]()
    for one in used:
        label, duration = one.readings.label, np.median(one.channel.durations)
        if one.supply or not one.flow.startswith(("import", "export", "net")):
            doubt = "import plus any export" if one.flow == "total" else one.flow
            notes.append(f"The file says that {label} is {one.supply or doubt}.")
        if (
            one.readings.declared != "register"
            and duration
            and abs(duration - one.spacing) > MINUTE
        ):
            notes.append(
                f"The readings of {label} say that they last {duration / MINUTE:g} minutes, but "
                f"are {one.spacing / MINUTE:g} apart. Each was taken to last until the next."
            )
        for code, count in one.channel.qualities.items():
            if word := _QUALITIES.get(code or one.channel.fields.get("defaultQuality", "")):
                qualities[word] += count
    note_unmeasured(qualities, notes)
    if unused := [one for one in found if not any(one is other for other in used)]:
        notes.append(f"Not used: {_listed(unused)}. See --column and --renewable.")


def _listed(found: Iterable[_Option]) -> str:
    return ", ".join(map(str, found))
