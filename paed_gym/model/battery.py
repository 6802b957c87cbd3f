"""A battery, and its physics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from paed_gym.common.checks import number
from paed_gym.common.compiling import compiled
from paed_gym.common.errors import InputError


class Store(NamedTuple):
    """A battery at one slot length, as `exchange` takes it. `root` is the one-way efficiency."""

    power_kw: float
    energy_kwh: float
    root: float
    hours: float


@dataclass(frozen=True)
class Battery:
    """A battery. It starts each cycle full, and the bill refills it at the last slot's price.

    One of size zero can do nothing, and counts as false.

    Args:
        power_kw: The most that it charges or discharges.
        energy_kwh: The usable energy.
        efficiency: Over a round trip. Each way has its square root.
        wear_cost: Per kWh delivered.
    """

    power_kw: float
    energy_kwh: float
    efficiency: float = 0.88
    wear_cost: float = 0.02

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            vars(self)[name] = number(f"The battery's {name}", value, strict=name == "efficiency")
        if self.efficiency > 1:
            raise InputError(
                f"The battery's efficiency must be at most 1, not {self.efficiency:g}. "
                "It is a fraction, such as 0.88."
            )

    def __bool__(self) -> bool:
        return self.power_kw > 0 and self.energy_kwh > 0

    def store(self, slot_hours: float) -> Store:
        """Its physics over slots of this length."""
        return Store(self.power_kw, self.energy_kwh, math.sqrt(self.efficiency), float(slot_hours))


NO_BATTERY = Battery(0.0, 0.0, 1.0, 0.0)


@compiled
def exchange(store: Store, stored_kwh: float, wanted_kw: float) -> tuple[float, float]:
    """The power nearest to the wanted one over a slot, and the energy that is stored after it.

    Power is positive when the battery discharges.
    """
    power_kw, root, hours = store.power_kw, store.root, store.hours
    kw = wanted_kw if wanted_kw < power_kw else power_kw
    kw = kw if kw > -power_kw else 0.0 - power_kw
    given_kw = kw if kw > 0.0 else 0.0
    left_kwh = stored_kwh - hours * given_kw / root - hours * (kw - given_kw) * root
    if left_kwh < 0.0:
        return stored_kwh * root / hours, 0.0
    if left_kwh > store.energy_kwh:
        return (stored_kwh - store.energy_kwh) / (hours * root), store.energy_kwh
    return kw, left_kwh


@compiled
def refill_kwh(store: Store, stored_kwh: float) -> float:
    """What must be bought to fill the store again."""
    return (store.energy_kwh - stored_kwh) / store.root


def gain_kwh(store: Store, battery_kw: Any) -> Any:
    """What the store gains in slots at these powers, were it never full or empty."""
    _, _, root, hours = store
    return -hours * battery_kw * (root + (battery_kw > 0.0) * (1.0 / root - root))


@compiled
def power_for(store: Store, gained_kwh: float) -> float:
    """The inverse of `gain_kwh`."""
    return -gained_kwh / store.hours * (store.root if gained_kwh < 0.0 else 1.0 / store.root)


def checked_battery(battery: Any) -> Battery | None:
    """The `battery` of a cycle. It may also be a dict of its arguments."""
    if battery is None or isinstance(battery, Battery):
        return battery
    try:
        if isinstance(battery, Mapping):
            return Battery(**battery)
    except TypeError:
        pass
    raise InputError(f"battery must be a Battery, with power_kw and energy_kwh, not {battery!r}.")
