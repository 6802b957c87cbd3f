"""The compiled entry through which a policy plays one slot with a battery."""

import math
from collections.abc import Callable

from paed_gym.common.compiling import kernel
from paed_gym.control.battery.state import (
    DEMAND,
    INDEX,
    LEAD,
    PREVIOUS,
    PRICE,
    STORED,
    Notes,
    Plant,
)
from paed_gym.learned.observation import Observation
from paed_gym.learned.steward import needs_decision, powers, propose, shift_levels


def _compile() -> Callable[..., tuple[bool, tuple[float, float]]]:
    def take_turn(
        plant: Plant,
        notes: Notes,
        index: int,
        demand_kw: float,
        price: float,
        stored_kwh: float,
        previous_kw: float,
        offset: float,
        out: Observation,
    ) -> tuple[bool, tuple[float, float]]:
        """Say whether a slot needs a decision, or else give its powers. NaN is no offset yet."""
        at, notes.slots[INDEX] = notes.slots[LEAD] + index, index
        notes.series[DEMAND, at], notes.series[PRICE, at] = demand_kw, price
        notes.state[STORED], notes.state[PREVIOUS] = stored_kwh, previous_kw if index else math.nan
        if offset == offset:
            shift_levels(notes, offset)
        elif needs_decision(plant, notes):
            propose(plant, notes, out)
            return True, (0.0, 0.0)
        return False, powers(plant, notes)

    return kernel(take_turn)


take_turn = _compile()
