"""The terms of a site's equipment, each stated once with its unit, its meaning and its default.

From these follow the arguments of `BillingCycle` and `make_site`, the fields of `Terms`, the keys
of saved cycles and of a site's file, the flags, and the table in docs/equipment.md. A new term of
an engine is a line of `EngineTerms`, which `step.py`, `bill.py` and the solvers then have to play.
"""

import math
from collections import namedtuple
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, NamedTuple, cast

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.model.battery import Store


class Term(NamedTuple):
    """What is stated of one term. Its unit also decides its range, and how it is `scaled`."""

    unit: str  # kW, kWh, cost, cost/kWh, hours or share
    meaning: str
    default: Any  # None for a limit, where it means no limit
    flag: str  # its name on the command line, by default its own

    def checked(self, name: str, value: Any) -> float | None:
        """Return the value as a float that is not negative. A share is above 0, and at most 1."""
        if self.default is None and (value is None or value == math.inf):
            return None
        value = number(name, value, strict=self.unit == "share")
        if self.unit == "share" and value > 1:
            raise InputError(
                f"{name} must be at most 1, not {value:g}. "
                f"It is a fraction, such as {self.default}."
            )
        return value


def term(unit: str, meaning: str, default: Any = MISSING, flag: str = "") -> Any:
    """Return a dataclass field that carries its `Term`."""
    return field(default=default, metadata={"term": Term(unit, meaning, default, flag)})


@dataclass(frozen=True, kw_only=True)
class EngineTerms:
    """What a real engine has, and an ideal one lacks. They belong to the cheapest generator."""

    min_output_kw: float = term("kW", "The least that a running engine gives", 0.0)
    no_load_cost: float = term("cost", "For each hour that it runs", 0.0)
    start_cost: float = term("cost", "For each start", 0.0)


@dataclass(frozen=True, kw_only=True)
class Ramps:
    """The limits on the change in the generators' total output."""

    ramp_up_kw: float | None = term("kW", "The most that output rises in a slot", None)
    ramp_down_kw: float | None = term("kW", "The most that output falls in a slot", None)


@dataclass(frozen=True, kw_only=True)
class RunHours:
    """The limit on the generators' running. It spans many cycles, so only a site has it."""

    max_run_hours: float | None = term("hours", "A permit's limit for a year", None)


@dataclass(frozen=True, kw_only=True)
class Connection:
    """The limits of the site's connection to the grid."""

    export_limit_kw: float | None = term("kW", "The most that may be exported", None)
    import_limit_kw: float | None = term("kW", "Charging never takes the draw above this", None)


@dataclass(frozen=True)
class Battery:
    """A battery. It starts a run full, and the bill refills it at the last slot's price.

    Each way has the square root of its efficiency. One of size zero counts as false.
    """

    power_kw: float = term("kW", "The most that a battery charges or discharges", flag="battery_kw")
    energy_kwh: float = term("kWh", "Its usable energy", flag="battery_kwh")
    efficiency: float = term("share", "Of a round trip", 0.88, flag="battery_efficiency")
    wear_cost: float = term("cost/kWh", "For each kWh delivered", 0.02, flag="battery_wear_cost")

    def __post_init__(self) -> None:
        for name, stated in BATTERY.items():
            vars(self)[name] = stated.checked(f"The battery's {name}", getattr(self, name))

    def __bool__(self) -> bool:
        return self.power_kw > 0 and self.energy_kwh > 0

    def store(self, slot_hours: float) -> Store:
        """Return its physics over slots of this length."""
        return Store(self.power_kw, self.energy_kwh, math.sqrt(self.efficiency), float(slot_hours))


def terms_of(model: type) -> dict[str, Term]:
    """Return the terms of one of these classes, by name."""
    terms = {member.name: member.metadata["term"] for member in fields(model)}
    return {name: stated._replace(flag=stated.flag or name) for name, stated in terms.items()}


ENGINE, RAMPS, PERMIT = terms_of(EngineTerms), terms_of(Ramps), terms_of(RunHours)
CONNECTION, BATTERY = terms_of(Connection), terms_of(Battery)
CYCLE_TERMS = RAMPS | ENGINE | CONNECTION  # those that a cycle has as fields of its own
SITE_TERMS = ENGINE | RAMPS | PERMIT | BATTERY | CONNECTION
NO_BATTERY = Battery(0.0, 0.0, 1.0, 0.0)
_EngineTuple: Any = cast(Any, namedtuple("_EngineTuple", ENGINE, defaults=[0.0] * len(ENGINE)))


class Engine(_EngineTuple):
    """`EngineTerms` as a named tuple, which Numba can read. With all at zero it counts as false."""

    __slots__ = ()

    def __bool__(self) -> bool:
        return any(self)

    def check(self, capacity_kw: float) -> None:
        """Refuse terms that do not suit each other, or a generator of this size."""
        if self.min_output_kw > capacity_kw:
            raise InputError(
                f"min_output_kw is {self.min_output_kw:g}, above the cheapest generator's "
                f"capacity of {capacity_kw:g} kW."
            )
        if self.start_cost and not self.min_output_kw:
            raise InputError(
                "start_cost needs a `min_output_kw` above 0. Without one, the engine could keep "
                "running on next to no output."
            )


def refuse_ramps(name: str, holder: Any) -> None:
    """Refuse any ramp limit of `holder` beside an argument that needs a stop at once."""
    for ramp in RAMPS:
        if getattr(holder, ramp) is not None:
            raise InputError(f"{name} is not supported beside `{ramp}`. Leave one of them out.")


def checked_battery(battery: Any) -> Battery | None:
    """Return the `battery` of a cycle. It may also be a dict of its arguments."""
    if battery is None or isinstance(battery, Battery):
        return battery
    try:
        if isinstance(battery, Mapping):
            return Battery(**battery)
    except TypeError:
        pass
    raise InputError(f"battery must be a Battery, with power_kw and energy_kwh, not {battery!r}.")


def scaled(
    terms: dict[str, Term], holder: Any, size: float, *, was: float = 1.0, dearer: float = 1.0
) -> dict[str, Any]:
    """Return these terms of `holder` at another size, with fuel that is `dearer` by a factor."""
    factors = {"kW": 1.0, "kWh": 1.0, "cost": dearer}  # the other units do not grow with size
    values = {name: getattr(holder, name) for name in terms}
    for name, stated in terms.items():
        if values[name] and stated.unit in factors:
            values[name] = values[name] / was * size * factors[stated.unit]
    return values
