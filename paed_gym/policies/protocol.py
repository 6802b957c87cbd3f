"""What a policy is, what it is shown, and what it may declare."""

import math
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from paed_gym.common.checks import number, whole_number
from paed_gym.common.errors import InputError
from paed_gym.model.cycle import Floats
from paed_gym.model.terms import Terms

Track = Literal["hindsight", "forecast", "online"]

_NOTHING: Floats = np.empty(0)


class Slot(NamedTuple):
    """What a policy knows when it sets one slot's output.

    `peak_kw` is the peak owed before this slot. `previous_output_kw` is 0 in the first slot. The
    two `future_` arrays start at the next slot, and are empty unless the policy declares a
    `lookahead`.
    """

    index: int  # type: ignore[assignment]
    demand_kw: float
    price: float
    peak_kw: float
    previous_output_kw: float
    future_demand_kw: Floats = _NOTHING
    future_price: Floats = _NOTHING


@runtime_checkable
class Policy(Protocol):
    """Anything that sets the generator's output slot by slot.

    A policy may also have:

    - `name`, its label on a leaderboard;
    - `lookahead`, the number of later slots it is shown: a whole number, `math.inf` for
      hindsight, or a method that takes the terms and returns the number;
    - `bound(terms, highest_demand_kw)`, its proven competitive ratio there, or `None`;
    - `mixture(terms)`, if it draws one of several deterministic policies at `reset`: a list of
      (probability, policy), from which a leaderboard takes the expected bill.
    """

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        """Forget the last cycle and start one on these terms."""

    def act(self, slot: Slot) -> float:
        """The generator's output in kW. It is clipped to capacity and ramp limits."""


Mixture = list[tuple[float, Policy]]


def name_of(policy: object) -> str:
    """A policy's own name, or its function's or class's."""
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return str(name)


def track_of(policy: Policy) -> Track:
    """The track that follows from how far a policy says it looks."""
    declared = getattr(policy, "lookahead", 0)
    if not declared:
        return "online"
    return "hindsight" if declared == math.inf else "forecast"


def lookahead_of(policy: Policy, terms: Terms) -> int:
    """The number of later slots that a policy is shown under these terms."""
    declared: Any = getattr(policy, "lookahead", 0) or 0
    if declared == math.inf:
        return terms.slots
    return whole_number("lookahead", declared(terms) if callable(declared) else declared)


def bound_of(policy: Policy, terms: Terms, highest_demand_kw: float) -> float | None:
    """A policy's proven ratio, if it has one here."""
    bound = getattr(policy, "bound", None)
    value = bound(terms, highest_demand_kw) if callable(bound) else None
    return None if value is None or value == math.inf else number("The policy's bound", value, 1.0)


def mixture_of(policy: Policy, terms: Terms) -> Mixture:
    """The deterministic policies that a randomised one draws from; empty for any other."""
    mixture = getattr(policy, "mixture", None)
    parts = list(mixture(terms)) if callable(mixture) else []
    chances = [number("A mixture's probability", chance) for chance, _ in parts]
    if parts and not math.isclose(sum(chances), 1.0):
        raise InputError(f"A mixture's probabilities must sum to 1, not {sum(chances):g}.")
    return parts


def why_unbounded(terms: Terms) -> str | None:
    """The reason that no online policy's bound holds under these terms, if there is one."""
    if terms.is_slow:
        return "the generator has ramp limits"
    return "prices can be negative" if terms.min_price < 0 else None


def checked_number(value: Any, what: str, slot_index: int) -> float:
    """An output or an action as a float. It may come as an array of one element."""
    if type(value) is float and value == value:
        return value
    try:
        result = float(value.item() if isinstance(value, np.ndarray) else np.asarray(value).item())
    except (TypeError, ValueError):
        raise InputError(f"{what} in slot {slot_index} must be one number: {value!r}.") from None
    if result != result:
        raise InputError(f"{what} is NaN in slot {slot_index}.")
    return result
