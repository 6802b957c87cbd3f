"""One billing cycle: its demand, its prices and its terms."""

import hashlib
import math
from collections.abc import Iterable, Sized
from dataclasses import astuple, dataclass, fields
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.model.battery import Battery, checked_battery
from paed_gym.model.charges import PeriodCharge, checked_charges
from paed_gym.model.engine import Engine
from paed_gym.model.terms import Terms

Floats = NDArray[np.float64]

_MOST_CYCLES = 10**7
_terms_of = attrgetter(*(field.name for field in fields(Terms)))


@dataclass(frozen=True, init=False, eq=False, repr=False)
class BillingCycle:
    """A validated, immutable instance of the dispatch problem.

    Power is in kW, `price` and `generator_cost` are per kWh, and `demand_charge` is per kW of the
    cycle's highest grid draw.

    Args:
        demand_kw: Net demand in each slot.
        price: One grid price, or one a slot. It may be negative.
        ramp_up_kw, ramp_down_kw: The most that output may change from one slot to the next.
        initial_peak_kw: A peak that is already owed.
        start: The local time at which the first slot starts.
        min_price: The floor on prices known in advance. By default, the lowest price.
        site: Cycles of one site are resampled together for a leaderboard's intervals.
        period_charges: Further demand charges, each on some of the slots. Any two must be disjoint
            or nested, and there may be up to 128.
        cost_steps: Pairs of an output in kW and the cost per kWh above it, both rising. That is how
            unlike generators run. `capacity_kw` is their total.
        battery: The site's battery. With no generator beside it, `capacity_kw` is 0.
        min_output_kw: The generator is off, as before the first slot, or gives at least this.
        no_load_cost, start_cost: For each hour that it runs, and for each start. With several
            generators, these three belong to the cheapest.
    """

    demand_kw: Floats
    price: Floats
    generator_cost: float
    demand_charge: float
    capacity_kw: float
    slot_hours: float
    ramp_up_kw: float | None
    ramp_down_kw: float | None
    initial_peak_kw: float
    start: datetime | None
    name: str
    min_price: float
    site: str
    period_charges: tuple[PeriodCharge, ...]
    cost_steps: tuple[tuple[float, float], ...]
    battery: Battery | None
    min_output_kw: float
    no_load_cost: float
    start_cost: float

    def __init__(
        self,
        demand_kw: ArrayLike,
        price: ArrayLike,
        generator_cost: float,
        demand_charge: float,
        capacity_kw: float,
        slot_hours: float,
        *,
        ramp_up_kw: float | None = None,
        ramp_down_kw: float | None = None,
        initial_peak_kw: float = 0.0,
        start: datetime | None = None,
        name: str = "",
        min_price: float | None = None,
        site: str = "",
        period_charges: Iterable[PeriodCharge] = (),
        cost_steps: Iterable[tuple[float, float]] = (),
        battery: Battery | None = None,
        min_output_kw: float = 0.0,
        no_load_cost: float = 0.0,
        start_cost: float = 0.0,
    ) -> None:
        demand = _demand(demand_kw)
        prices = _prices(price, len(demand))
        if start is not None and not isinstance(start, datetime):
            raise InputError(f"start must be a datetime, not {start!r}.")
        vars(self).update(
            demand_kw=demand,
            price=prices,
            generator_cost=number("generator_cost", generator_cost),
            demand_charge=number("demand_charge", demand_charge),
            capacity_kw=number("capacity_kw", capacity_kw),
            slot_hours=number("slot_hours", slot_hours, strict=True),
            ramp_up_kw=_ramp("ramp_up_kw", ramp_up_kw),
            ramp_down_kw=_ramp("ramp_down_kw", ramp_down_kw),
            initial_peak_kw=number("initial_peak_kw", initial_peak_kw),
            start=start,
            name=str(name),
            min_price=_floor(min_price, prices),
            site=str(site),
            period_charges=checked_charges(period_charges, len(demand)),
            battery=checked_battery(battery),
        )
        vars(self)["cost_steps"] = _steps(cost_steps, self.generator_cost, self.capacity_kw)
        first_kw = self.cost_steps[0][0] if self.cost_steps else self.capacity_kw
        engine = Engine(min_output_kw, no_load_cost, start_cost)
        vars(self).update(engine.checked(first_kw, self.ramp_up_kw, self.ramp_down_kw)._asdict())
        if self.period_charges:
            _ = self.terms.charges  # which refuses a crossing pair

    @classmethod
    def on(cls, terms: Terms, demand_kw: ArrayLike, price: ArrayLike) -> "BillingCycle":
        """The cycle with these terms, demands and prices. Its `min_price` is its lowest price."""
        names = {field.name for field in fields(Terms)} - {"slots", "min_price"}
        return cls(demand_kw, price, **{name: getattr(terms, name) for name in names})

    @property
    def slots(self) -> int:
        """The number of slots."""
        return len(self.demand_kw)

    @property
    def beta(self) -> float:
        """`min_price` over the generator's highest cost, held to [0, 1]."""
        return self.terms.beta

    @cached_property
    def terms(self) -> Terms:
        """The part of the cycle that a policy may know in advance."""
        return Terms(*_terms_of(self))

    @cached_property
    def premium(self) -> Floats:
        """What the first kW of generation costs above the grid in each slot."""
        return _frozen(premiums(self.price, self.terms))

    def replace(self, **changes: Any) -> "BillingCycle":
        """A copy with some arguments changed. New prices bring their own `min_price`."""
        if "price" in changes:
            changes.setdefault("min_price", None)
        return BillingCycle(**self._arguments() | changes)

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Copying and pickling make arrays writable again.
        vars(self).update(
            {key: _frozen(v) if isinstance(v, np.ndarray) else v for key, v in state.items()}
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BillingCycle):
            return NotImplemented
        theirs = other._arguments()
        return all(np.array_equal(v, theirs[key]) for key, v in self._arguments().items())

    def __hash__(self) -> int:
        return hash((self.terms, self.name))

    def __repr__(self) -> str:
        return (
            f"BillingCycle({self.name!r}, {self.slots} slots of {self.slot_hours:g} h, "
            f"demand up to {self.demand_kw.max():g} kW, capacity {self.capacity_kw:g} kW)"
        )


def premiums(price: Floats, terms: Terms) -> Floats:
    """`Terms.premium` for an array of prices."""
    return terms.slot_hours * np.maximum(terms.generator_cost - price, 0.0)


def checked_cycles(cycles: Iterable[BillingCycle]) -> list[BillingCycle]:
    """`cycles` as a list that is not empty and holds nothing else."""
    if isinstance(cycles, Sized) and len(cycles) > _MOST_CYCLES:
        raise InputError(
            f"cycles has {len(cycles):,} cycles, too many to hold. Give VariedCycles a count."
        )
    listed = list(cycles) if isinstance(cycles, Iterable) else []
    if not listed or not all(isinstance(cycle, BillingCycle) for cycle in listed):
        raise InputError("cycles must be a sequence of at least one BillingCycle.")
    return listed


def fingerprint(cycles: Iterable[BillingCycle], extra: str = "") -> str:
    """A digest of all that decides the bills on these cycles. Their names play no part."""
    digest = hashlib.sha256(extra.encode())
    for cycle in cycles:
        *terms, period_charges, cost_steps, battery = _terms_of(cycle)[: -len(Engine._fields)]
        terms += [*cost_steps, *(astuple(battery) if battery else ())]
        terms += [tuple(cycle.terms.engine)] if cycle.terms.engine else []
        digest.update(" ".join(map(str, terms)).encode())
        for charge in period_charges:
            digest.update(f"{charge.rate} {charge.initial_peak_kw}".encode())
            digest.update(charge.slots.tobytes())
        digest.update(cycle.demand_kw.astype("<f8").tobytes())
        digest.update(cycle.price.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def finite_array(name: str, values: ArrayLike) -> Floats:
    """A float copy of one number or one row of numbers, all finite."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}.") from None
    if array.ndim > 1:
        raise InputError(f"{name} must have one value a slot, not the shape {array.shape}.")
    refuse_slots(name, array, ~np.isfinite(array), "it must be finite")
    return array


def refuse_slots(name: str, values: Floats, wrong: NDArray[np.bool_], rule: str) -> None:
    """Raise for the first slot that is marked `wrong`."""
    if wrong.any():
        slot = int(wrong.argmax())
        raise InputError(f"{name} is {values.flat[slot]:g} in slot {slot}, but {rule}.")


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


def _demand(values: ArrayLike) -> Floats:
    demand = finite_array("demand_kw", values)
    if demand.ndim == 0 or demand.size == 0:
        raise InputError("demand_kw is empty: a cycle needs a sequence of at least one slot.")
    refuse_slots("demand_kw", demand, demand < 0, "it cannot be negative")
    return _frozen(demand)


def _prices(values: ArrayLike, slots: int) -> Floats:
    prices = finite_array("price", values)
    if prices.ndim == 0:
        prices = np.full(slots, prices)
    if len(prices) != slots:
        raise InputError(f"price has a length of {len(prices)}, but demand_kw has {slots} slots.")
    return _frozen(prices)


def _ramp(name: str, value: float | None) -> float | None:
    return None if value is None or value == math.inf else number(name, value)


def _steps(steps: Any, first_cost: float, capacity_kw: float) -> tuple[tuple[float, float], ...]:
    try:
        pairs = [(kw, cost) for kw, cost in (() if steps is None else steps)]
    except (TypeError, ValueError):
        raise InputError("cost_steps must be a sequence of pairs: (kW, cost per kWh).") from None
    checked = tuple((number("cost_steps", kw), number("cost_steps", cost)) for kw, cost in pairs)
    for (last_kw, last_cost), (kw, cost) in pairwise([(0.0, first_cost), *checked]):
        if not last_kw < kw < capacity_kw:
            raise InputError(
                f"cost_steps has a step at {kw:g} kW, but it must lie above {last_kw:g} kW and "
                f"under capacity_kw, which is {capacity_kw:g} in total."
            )
        if cost < last_cost:
            raise InputError(
                f"cost_steps falls from {last_cost:g} to {cost:g} at {kw:g} kW. The cheapest "
                "generator runs first, so make its cost the generator_cost."
            )
    return checked


def _floor(min_price: float | None, prices: Floats) -> float:
    if min_price is None:
        return float(prices.min())
    floor = number("min_price", min_price, -math.inf)
    refuse_slots("price", prices, prices < floor, f"min_price is {floor:g}")
    return floor
