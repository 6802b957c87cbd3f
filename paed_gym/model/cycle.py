"""One billing cycle: its demand, its prices and its terms."""

import hashlib
import math
from collections.abc import Iterable, Sized
from dataclasses import KW_ONLY, dataclass, fields
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.model.charges import checked_charges
from paed_gym.model.equipment import CYCLE_TERMS, ENGINE, Engine, checked_battery, refuse_ramps
from paed_gym.model.peak_rules import PeakRules
from paed_gym.model.terms import OptionalTerms, Terms

Floats = NDArray[np.float64]

_MOST_CYCLES = 10**7
_TERMS = [field.name for field in fields(Terms) if field.compare]

# Saved results hold fingerprints, so these terms keep their places in one, and none is added here.
_FIRST = (
    *("generator_cost", "demand_charge", "capacity_kw", "slot_hours", "slots", "min_price"),
    *("ramp_up_kw", "ramp_down_kw", "initial_peak_kw", "start"),
)
_BATTERY = "power_kw", "energy_kwh", "efficiency", "wear_cost"
_ENGINE = "min_output_kw", "no_load_cost", "start_cost"
_PLACED = {*_FIRST, *_BATTERY, *_ENGINE, "export_limit_kw", "import_limit_kw"}
_PLACED |= {"cost_steps", "battery", "period_charges"}


@dataclass(frozen=True, eq=False, repr=False)
class BillingCycle(OptionalTerms):
    """A validated, immutable instance of the dispatch problem.

    Power is in kW, `price` and `generator_cost` are per kWh, and `demand_charge` is per kW of the
    cycle's highest grid draw. `model/equipment.py` states the keywords for ramp limits, an engine
    and the connection.

    Args:
        demand_kw: Net demand in each slot.
        price: One grid price, or one a slot. It may be negative.
        initial_peak_kw: A peak that is already owed.
        start: The local time at which the first slot starts.
        min_price: The floor on prices known in advance. By default, the lowest price.
        site: Cycles of one site are resampled together for a leaderboard's intervals.
        period_charges: Further demand charges, each on some of the slots. Any two must be disjoint
            or nested, and there may be up to 128.
        cost_steps: Pairs of an output in kW and the cost per kWh above it, both rising. That is how
            unlike generators run. `capacity_kw` is their total.
        battery: The site's battery. With no generator beside it, `capacity_kw` is 0.
        surplus_kw: Renewable output beyond the load, in slots that have no demand. A battery stores
            it before it draws, and the rest is exported.
        export_price: One for each kWh exported, or one a slot. Under a negative one, none is.
        peak_rules: Given by a site's tariff, where it has yearly peaks, highest days or steps.
    """

    demand_kw: Floats
    price: Floats
    generator_cost: float
    demand_charge: float
    capacity_kw: float
    slot_hours: float
    _: KW_ONLY
    name: str = ""
    min_price: float = None  # type: ignore[assignment]
    site: str = ""
    surplus_kw: Floats = None  # type: ignore[assignment]
    export_price: Floats = 0.0  # type: ignore[assignment]
    peak_rules: PeakRules | None = None

    if TYPE_CHECKING:  # the fields' types are those after checking, and the arguments' are wider

        def __init__(self, *arguments: Any, **keywords: Any) -> None: ...

    def __post_init__(self) -> None:
        values = vars(self)
        for key in ("generator_cost", "demand_charge", "capacity_kw", "initial_peak_kw"):
            values[key] = number(key, values[key])
        for key, term in CYCLE_TERMS.items():
            if values[key] is not term.default:
                values[key] = term.checked(key, values[key])
        demand = _demand(self.demand_kw)
        prices = _series("price", self.price, len(demand))
        if self.start is not None and not isinstance(self.start, datetime):
            raise InputError(f"start must be a datetime, not {self.start!r}.")
        values.update(
            demand_kw=demand,
            price=prices,
            slot_hours=number("slot_hours", self.slot_hours, strict=True),
            name=str(self.name),
            min_price=_floor(self.min_price, prices),
            site=str(self.site),
            period_charges=checked_charges(self.period_charges, len(demand)),
            cost_steps=_steps(self.cost_steps, self.generator_cost, self.capacity_kw),
            battery=checked_battery(self.battery),
            surplus_kw=_surplus(self.surplus_kw, demand),
            export_price=_series("export_price", self.export_price, len(demand)),
        )
        if engine := {key: value for key in ENGINE if (value := values[key])}:
            Engine(**engine).check(self.cost_steps[0][0] if self.cost_steps else self.capacity_kw)
            refuse_ramps(next(iter(engine)), self)
        if self.period_charges:
            _ = self.terms.charges  # which refuses a crossing pair

    @classmethod
    def on(
        cls, terms: Terms, demand_kw: ArrayLike, price: ArrayLike, **series: Any
    ) -> "BillingCycle":
        """Return the cycle with these terms and series. Its `min_price` is its lowest price."""
        names = set(_TERMS) - {"slots", "min_price"}
        return cls(demand_kw, price, **series, **{name: getattr(terms, name) for name in names})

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
        return Terms(**{name: getattr(self, name) for name in _TERMS})

    @cached_property
    def has_surplus(self) -> bool:
        """Whether any slot has one. That is no term, since it tells of later slots."""
        return bool(self.surplus_kw.any())

    @cached_property
    def net_kw(self) -> Floats:
        """The demand less the surplus."""
        return _frozen(self.demand_kw - self.surplus_kw) if self.has_surplus else self.demand_kw

    @cached_property
    def premium(self) -> Floats:
        """What the first kW of generation costs above the grid in each slot."""
        return _frozen(premiums(self.price, self.terms))

    def replace(self, **changes: Any) -> "BillingCycle":
        """Return a copy with some arguments changed. New prices bring their own `min_price`."""
        if "price" in changes:
            changes.setdefault("min_price", None)
        # So that a cycle with no surplus and one export price can be given another length.
        uniform = {key: getattr(self, key) for key in ("surplus_kw", "export_price")}
        uniform = {key: series[0] for key, series in uniform.items() if (series == series[0]).all()}
        return BillingCycle(**self._arguments() | uniform | changes)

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
    """Return `Terms.premium` for an array of prices."""
    return terms.slot_hours * np.maximum(terms.generator_cost - price, 0.0)


def checked_cycles(cycles: Iterable[BillingCycle]) -> list[BillingCycle]:
    """Return `cycles` as a list that is not empty and holds nothing else."""
    if isinstance(cycles, Sized) and len(cycles) > _MOST_CYCLES:
        raise InputError(
            f"cycles has {len(cycles):,} cycles, too many to hold. Give VariedCycles a count."
        )
    listed = list(cycles) if isinstance(cycles, Iterable) else []
    if not listed or not all(isinstance(cycle, BillingCycle) for cycle in listed):
        raise InputError("cycles must be a sequence of at least one BillingCycle.")
    return listed


def fingerprint(cycles: Iterable[BillingCycle], extra: str = "") -> str:
    """Return a digest of all that decides the bills on these cycles. Their names play no part."""
    digest = hashlib.sha256(extra.encode())
    for cycle in cycles:
        digest.update(" ".join(map(str, _digested(cycle.terms))).encode())
        for charge in cycle.period_charges:
            digest.update(f"{charge.rate} {charge.initial_peak_kw}".encode())
            digest.update(charge.slots.tobytes())
        for series in (cycle.net_kw, cycle.price, *[cycle.export_price] * cycle.has_surplus):
            digest.update(series.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def _digested(terms: Terms) -> list[Any]:
    """The terms in a fingerprint. Any without a place follows by name, unless at its default."""
    values = [*attrgetter(*_FIRST)(terms), *terms.cost_steps]
    if terms.battery:
        values += attrgetter(*_BATTERY)(terms.battery)
    if any(engine := attrgetter(*_ENGINE)(terms)):
        values.append(engine)
    if min(terms.connection_kw) < math.inf:
        values.append(terms.connection_kw)
    for holder in (terms, terms.battery) if terms.battery else (terms,):
        for field in fields(holder):
            if field.name not in _PLACED and getattr(holder, field.name) != field.default:
                values.append(f"{field.name}={getattr(holder, field.name)}")
    return values


def finite_array(name: str, values: ArrayLike) -> Floats:
    """Return a float copy of one number or one row of numbers, all finite."""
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


def _series(name: str, values: ArrayLike, slots: int) -> Floats:
    series = finite_array(name, values)
    if series.ndim == 0:
        series = np.full(slots, series) if series else _zeros(slots)
    if len(series) != slots:
        raise InputError(f"{name} has a length of {len(series)}, but demand_kw has {slots} slots.")
    return _frozen(series)


@lru_cache(32)
def _zeros(slots: int) -> Floats:
    """Shared, since most cycles have no surplus and no export price."""
    return _frozen(np.zeros(slots))


def _surplus(values: ArrayLike | None, demand_kw: Floats) -> Floats:
    surplus = _series("surplus_kw", 0.0 if values is None else values, len(demand_kw))
    if surplus.any():
        refuse_slots("surplus_kw", surplus, surplus < 0, "it cannot be negative")
        rule = "demand_kw is above 0 there too. A slot has one or the other, so net them"
        refuse_slots("surplus_kw", surplus, (surplus > 0) & (demand_kw > 0), rule)
    return surplus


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
