"""The observation and the action of `PAED-v0`, shared by the environment and its policies."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from paed_gym.common.compiling import compiled
from paed_gym.common.errors import NotApplicableError
from paed_gym.control.protocol import Slot
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.support import ONE_CHARGE, PAPER
from paed_gym.model.terms import Terms

Observation = NDArray[np.float32]

BASE_SIZE = 6
LIMIT = 1e6


def observation_space(lookahead: int = 0) -> "Box[Any]":
    """Return the same wide bounds for every cycle, so that one model loads anywhere."""
    low = [0, -LIMIT, 0, 0, 0, 0] + [0] * lookahead + [-LIMIT] * lookahead
    high = [LIMIT, LIMIT, LIMIT, 1, 1, LIMIT] + [LIMIT] * (2 * lookahead)
    return Box(np.array(low, np.float32), np.array(high, np.float32))


def action_space(size: int = 1) -> "Box[Any]":
    """Return one number in [-1, 1], or several."""
    return Box(-1.0, 1.0, (size,), np.float32)


def relative_demand_charge(terms: Terms) -> float:
    """Return the demand charge over the cost of generating one kW for the whole cycle."""
    return terms.demand_charge / (terms.generator_cost * terms.slots * terms.slot_hours)


def observe(terms: Terms, slot: Slot, lookahead: int = 0) -> Observation:
    """Return the observation of a slot. Look-ahead entries past the cycle's end are zero."""
    capacity_kw, cost = terms.capacity_kw, terms.generator_cost
    observation = np.zeros(BASE_SIZE + 2 * lookahead, np.float32)
    observation[:BASE_SIZE] = (
        slot.demand_kw / capacity_kw,
        slot.price / cost,
        slot.peak_kw / capacity_kw,
        slot.index / terms.slots,
        slot.previous_output_kw / capacity_kw,
        relative_demand_charge(terms),
    )
    if lookahead:
        later = observation[BASE_SIZE:].reshape(2, lookahead)[:, : len(slot.future_price)]
        later[0] = slot.future_demand_kw / capacity_kw
        later[1] = slot.future_price / cost
    return observation


@compiled
def to_output_kw(action: float, capacity_kw: float) -> float:
    """Return the output that an action asks for, before clipping."""
    return (action + 1.0) * 0.5 * capacity_kw


def check_scalable(terms: Terms) -> None:
    """Refuse terms that the observation cannot state, or that leave it without its units."""
    ONE_CHARGE.check(terms.has, "PAED-v0")
    for name in ("capacity_kw", "generator_cost"):
        if getattr(terms, name) == 0:
            raise NotApplicableError(f"{name} is 0, and PAED-v0 scales its observation by it.")


def check_observable(cycle: BillingCycle) -> None:
    """Refuse a cycle whose observations would leave the observation space."""
    PAPER.check(cycle.terms.has, "PAED-v0")
    check_scalable(cycle.terms)
    entries = {
        "demand_kw / capacity_kw": cycle.demand_kw.max() / cycle.capacity_kw,
        "price / generator_cost": np.abs(cycle.price).max() / cycle.generator_cost,
        "initial_peak_kw / capacity_kw": cycle.initial_peak_kw / cycle.capacity_kw,
        "demand_charge / (generator_cost * hours)": relative_demand_charge(cycle.terms),
    }
    for entry, value in entries.items():
        if value > LIMIT:
            raise NotApplicableError(
                f"{entry} reaches {value:g}, past the observation's bound of {LIMIT:g}. "
                "Check the units."
            )
