"""What a policy is, what it is shown, and what it may declare."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any, Literal, Protocol, Self, runtime_checkable

import numpy as np
from numpy import ndarray  # `np.ndarray` would be a slow lookup in every step

from paed_gym.common.checks import number, whole_number
from paed_gym.common.errors import InputError
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.terms import Terms

Track = Literal["hindsight", "forecast", "memory", "online", "live"]

Act = float | tuple[float, float]


class _Default(ndarray):
    """An array that a dataclass takes as a default. Factories would double a `Slot`'s cost."""

    __hash__ = object.__hash__  # type: ignore[assignment]


_NOTHING: Floats = np.empty(0).view(_Default)


@dataclass(slots=True, eq=False)
class Slot:
    """What a policy knows when it sets one slot's output.

    Attributes:
        index: The slot's position in its cycle.
        peak_kw: The whole cycle's peak that is owed before this slot.
        previous_output_kw: The generator's output in the slot before, or 0 if there was none.
        future_demand_kw, future_price, future_surplus_kw, future_export_price: Those of the later
            slots in view. They are empty unless the policy declares a `lookahead`.
        past_demand_kw, past_price, past_surplus_kw, past_export_price: The site's readings up to
            the slot before this one, from earlier cycles too. They are empty unless the policy
            declares `history_days`.
        stored_kwh: The energy in the battery before this slot.
        period_peaks_kw: The peak owed on each of `terms.period_charges`.
        charges: The positions in `peaks_kw` of the charges on this slot.
        last_cycle: For a policy with a past, the site's whole cycle before this one, if any.
        carries_on: Whether the equipment goes on from the cycle before, so that ramp limits hold
            in the first slot too.
        day_peaks_kw: For each charge, its highest draw on each day so far, with today's last. Under
            `top_days` the peak that is owed is the highest draw that raises nothing. This is empty
            unless the terms have `peak_rules` or a `reach`. Without the first, a cycle is one day.
        known_price, known_export_price: Those of the later slots as far as they are known, which
            is at most a week ahead. On a site's timeline they go on past the cycle's end.
    """

    index: int
    demand_kw: float
    price: float
    peak_kw: float
    previous_output_kw: float
    future_demand_kw: Floats = _NOTHING
    future_price: Floats = _NOTHING
    surplus_kw: float = 0.0
    export_price: float = 0.0
    stored_kwh: float = 0.0
    period_peaks_kw: tuple[float, ...] = ()
    charges: tuple[int, ...] = (0,)
    carries_on: bool = False
    future_surplus_kw: Floats = _NOTHING
    future_export_price: Floats = _NOTHING
    past_demand_kw: Floats = _NOTHING
    past_price: Floats = _NOTHING
    past_surplus_kw: Floats = _NOTHING
    past_export_price: Floats = _NOTHING
    last_cycle: BillingCycle | None = None
    day_peaks_kw: Sequence[Sequence[float]] = ()
    known_price: Floats = _NOTHING
    known_export_price: Floats = _NOTHING

    @property
    def peaks_kw(self) -> tuple[float, ...]:
        """The peak owed on each of `terms.charges`: the whole cycle's, then the periods'."""
        return (self.peak_kw, *self.period_peaks_kw)

    @property
    def free_kw(self) -> float:
        """The highest draw in this slot that raises no peak."""
        if not self.period_peaks_kw:
            return self.peak_kw
        return min(map(self.peaks_kw.__getitem__, self.charges))

    def peaks_under(self, terms: Terms) -> tuple[float, ...]:
        """Return `peaks_kw`, also of a hand-made slot.

        One that was told none owes the initial peaks.
        """
        if len(self.period_peaks_kw) == len(terms.period_charges):
            return (self.peak_kw, *self.period_peaks_kw)
        cure = "Give it every peak with slot.owing(terms, peaks_kw)."
        if self.period_peaks_kw:
            raise InputError(
                f"The slot has {len(self.period_peaks_kw)} period_peaks_kw for "
                f"{len(terms.period_charges)} period charges. {cure}"
            )
        if self.index:
            message = f"The slot has no period_peaks_kw, so the initial peaks stand in. {cure}"
            warnings.warn(message, stacklevel=2)
        return (self.peak_kw, *terms.charges.initial_peaks_kw[1:])

    def unmetered(self) -> "Slot":
        """Return a copy whose demand and surplus are NaN, as they are before the slot."""
        slot = Slot(*_values_of(self))
        slot.demand_kw = slot.surplus_kw = math.nan
        return slot

    def owing(self, terms: Terms, peaks_kw: tuple[float, ...]) -> Self:
        """Return this newly made slot, now told the peak owed on every charge."""
        self.period_peaks_kw, self.charges = peaks_kw[1:], terms.charges.on_slot[self.index]
        return self


_values_of = attrgetter(*(field.name for field in fields(Slot)))


@runtime_checkable
class Policy(Protocol):
    """Anything that sets the generator's output, and perhaps a battery's power, slot by slot.

    A policy may also have:

    - `name`, its label on a leaderboard;
    - `lookahead`, the number of later slots it is shown: a whole number, `math.inf` for
      hindsight, or a method that takes the terms and returns the number;
    - `note`, which a leaderboard prints;
    - `stopped_early`, true if its training did not run to its end, which a leaderboard shows;
    - `history_days`, how much of the site's past it is shown;
    - `bound(terms, highest_demand_kw)`, its proven competitive ratio there, or `None`;
    - `bounds_ties`, true if that bound allows for `terms.reach`, where it otherwise lapses;
    - `mixture(terms)`, if it draws one of several deterministic policies at `reset`: a list of
      (probability, policy), from which a leaderboard takes the expected bill;
    - `order(slot)`, by which it can run live: see `Live`.
    """

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        """Forget the last cycle and start one on these terms."""

    def act(self, slot: Slot) -> Act:
        """Return the generator's output in kW, or a pair of that and the battery's power.

        That is positive to discharge. Each is clipped to what the equipment can do.
        """


Mixture = list[tuple[float, Policy]]


class PolicyWrapper:
    """What stands around another policy, and declares what that does."""

    delegates_to = "policy"
    is_live = False
    policy: Policy

    @property
    def lookahead(self) -> Any:
        """The inner policy's own declaration."""
        return getattr(self.policy, "lookahead", 0)

    @property
    def history_days(self) -> float:
        """The same."""
        return history_of(self.policy)

    @property
    def note(self) -> str:
        """The same."""
        return note_of(self.policy)


def layers_of(policy: Any) -> Iterator[Any]:
    """Yield a policy, and each that it stands around."""
    yield policy
    if isinstance(policy, PolicyWrapper):
        yield from layers_of(policy.policy)


def observe(policy: object, slot: Slot, generator_kw: float) -> None:
    """Show a live policy the slot that has just ended, if it wants to see it."""
    if callable(method := getattr(policy, "observe", None)):
        method(slot, generator_kw)


def name_of(policy: object) -> str:
    """Return a policy's own name, or its function's or class's."""
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return str(name)


def note_of(policy: object) -> str:
    """Return what a policy says must be read with its score."""
    note = getattr(policy, "note", "")
    return note if isinstance(note, str) else ""


def track_of(policy: Policy) -> Track:
    """Return the track that follows from how far a policy says it looks, ahead and back."""
    if isinstance(policy, PolicyWrapper) and policy.is_live:
        return "live"
    declared = getattr(policy, "lookahead", 0)
    if not declared:
        return "memory" if history_of(policy) else "online"
    return "hindsight" if declared == math.inf else "forecast"


def history_of(policy: Policy) -> float:
    """Return the days of its site's past that a policy is shown."""
    return number("history_days", getattr(policy, "history_days", 0) or 0)


def lookahead_of(policy: Policy, terms: Terms) -> int:
    """Return the number of later slots that a policy is shown under these terms."""
    declared: Any = getattr(policy, "lookahead", 0) or 0
    if declared == math.inf:
        return terms.slots
    return whole_number("lookahead", declared(terms) if callable(declared) else declared)


def bound_of(
    policy: Policy, terms: Terms, highest_demand_kw: float, method: str = "bound"
) -> float | None:
    """Return a policy's proven ratio, if it has one here."""
    bound = getattr(policy, method, None)
    if terms.reach and not getattr(policy, "bounds_ties", False):
        return None
    value = bound(terms, highest_demand_kw) if callable(bound) else None
    return None if value is None or value == math.inf else number("The policy's bound", value, 1.0)


def mixture_of(policy: Policy, terms: Terms) -> Mixture:
    """Return the deterministic policies that a randomised one draws from; empty for any other."""
    mixture = getattr(policy, "mixture", None)
    parts = list(mixture(terms)) if callable(mixture) else []
    chances = [number("A mixture's probability", chance) for chance, _ in parts]
    if parts and not math.isclose(sum(chances), 1.0):
        raise InputError(f"A mixture's probabilities must sum to 1, not {sum(chances):g}.")
    return parts


def as_array(action: Any) -> Any:
    """Return an action that is a torch tensor as a NumPy array, and any other as it is."""
    return action.detach().cpu().numpy() if hasattr(action, "detach") else action


def checked_act(value: Any, terms: Terms, slot_index: int) -> tuple[float, float]:
    """What `act` returned, as the generator's output and the battery's power."""
    if type(value) is float and value == value:
        return value, 0.0
    is_pair = isinstance(value, (tuple, list)) and len(value) == 2
    if not is_pair and getattr(value, "shape", ()) in ((2,), (1, 2)):
        value, is_pair = np.ravel(as_array(value)), True
    if not is_pair:
        return checked_number(value, "The policy's action", slot_index), 0.0
    output_kw = checked_number(value[0], "The policy's generator output", slot_index)
    battery_kw = checked_number(value[1], "The policy's battery power", slot_index)
    if battery_kw and terms.battery is None:
        raise InputError(
            f"The policy's action has a battery power of {battery_kw:g} kW in slot {slot_index}, "
            "but the cycle has no battery. Return one number."
        )
    return output_kw, battery_kw


def checked_number(value: Any, what: str, slot_index: int) -> float:
    """Return an output or an action as a float. It may come as an array of one element."""
    if type(value) is float and value == value:
        return value
    try:
        result = float(
            (value if isinstance(value, ndarray) else np.asarray(as_array(value))).item()
        )
    except (TypeError, ValueError):
        raise InputError(f"{what} in slot {slot_index} must be one number: {value!r}.") from None
    if result != result:
        raise InputError(f"{what} is NaN in slot {slot_index}.")
    return result
