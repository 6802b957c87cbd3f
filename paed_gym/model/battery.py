"""A battery's physics."""

from typing import Any, NamedTuple

from paed_gym.common.compiling import compiled


class Store(NamedTuple):
    """A battery at one slot length, as `exchange` takes it. `root` is the one-way efficiency."""

    power_kw: float
    energy_kwh: float
    root: float
    hours: float


@compiled
def exchange(store: Store, stored_kwh: float, wanted_kw: float) -> tuple[float, float]:
    """Return the power nearest to the wanted one over a slot, and the energy stored after it.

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
    """Return what must be bought to fill the store again."""
    return (store.energy_kwh - stored_kwh) / store.root


def gain_kwh(store: Store, battery_kw: Any) -> Any:
    """Return what the store gains in slots at these powers, were it never full or empty."""
    _, _, root, hours = store
    return -hours * battery_kw * (root + (battery_kw > 0.0) * (1.0 / root - root))


@compiled
def power_for(store: Store, gained_kwh: float) -> float:
    """Return the inverse of `gain_kwh`."""
    return -gained_kwh / store.hours * (store.root if gained_kwh < 0.0 else 1.0 / store.root)
