"""The action of `PAEDSite-v0`: which entries it has, and what they ask of the equipment."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy import ndarray

from paed_gym.common.errors import InputError, unknown
from paed_gym.control.protocol import as_array, checked_number
from paed_gym.learned.observation import Observation, to_output_kw
from paed_gym.model.cycle import Floats
from paed_gym.model.support import BATTERY, GENERATOR, Support
from paed_gym.model.terms import Terms

Controlled = Literal["generator", "battery", "both"]


class Controls(NamedTuple):
    """Whether an action has an entry for the generator, and then one for the battery."""

    generator: bool = True
    battery: bool = False

    @classmethod
    def of(cls, terms: Sequence[Terms]) -> "Controls":
        """Return what serves every one of some cycles."""
        battery = any(one.battery is not None for one in terms)
        return cls(not battery or any(one.capacity_kw for one in terms), battery)

    @classmethod
    def named(cls, name: Controlled) -> "Controls":
        """Return the inverse of `name`."""
        if name not in get_args(Controlled):
            raise unknown("controls", name, get_args(Controlled))
        return cls(name != "battery", name != "generator")

    @property
    def name(self) -> Controlled:
        """How an agent folder records them."""
        return "generator" if not self.battery else "both" if self.generator else "battery"

    @property
    def supports(self) -> Support:
        """The cycles on which one entry has its equipment. Two entries serve any."""
        return {"generator": GENERATOR, "battery": BATTERY, "both": Support()}[self.name]

    @property
    def size(self) -> int:
        """The number of entries."""
        return self.generator + self.battery

    def read(self, action: Any, terms: Terms, slot_index: int) -> tuple[float, float]:
        """Return the generator's output and battery's power that an action asks for, unclipped."""
        if not self.battery:
            try:
                share = checked_number(action, "The action", slot_index)
            except InputError as error:
                raise InputError(f"{error} It takes {self}.") from None
            return to_output_kw(share, terms.capacity_kw), 0.0
        entries = (
            (action if type(action) is ndarray else np.asarray(as_array(action))).ravel().tolist()
        )
        if len(entries) != 1 + self.generator:
            raise InputError(f"The action in slot {slot_index} must be {self}: {action!r}.")
        output_kw = 0.0
        if self.generator:
            share = _share(entries[0], "The generator's action", slot_index)
            output_kw = to_output_kw(share, terms.capacity_kw)
        return output_kw, _share(entries[-1], "The battery's action", slot_index) * terms.store[0]

    def exact_action(self, output_kw: float, battery_kw: float, terms: Terms) -> Floats:
        """Return the inverse of `read`, in float64, since float32 could overspend a guard."""
        output = 2.0 * output_kw / (terms.capacity_kw or 1.0) - 1.0
        power = battery_kw / (terms.store.power_kw or 1.0)
        return np.array([output] * self.generator + [power] * self.battery)

    def action(self, output_kw: float, battery_kw: float, terms: Terms) -> Observation:
        """Return the same in float32, within its bounds and rounded up so as to set no new peak."""
        exact = np.minimum(np.maximum(self.exact_action(output_kw, battery_kw, terms), -1.0), 1.0)
        action = exact.astype(np.float32)
        return np.where(action < exact, np.nextafter(action, np.float32(1)), action)

    def __str__(self) -> str:
        if self.size == 2:
            return "two numbers, for the generator and then the battery"
        if self.battery:
            return "one number, for the battery, since there is no generator"
        return "one number, for the generator, since there is no battery"


def _share(entry: Any, what: str, slot_index: int) -> float:
    """One entry of an action, within [-1, 1]."""
    if type(entry) is float and -1.0 <= entry <= 1.0:  # `min` and `max` are slow
        return entry
    return min(max(checked_number(entry, what, slot_index), -1.0), 1.0)
