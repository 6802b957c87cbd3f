"""A site's generators, and how they become one whose cost rises in steps."""

from calendar import month_name
from collections.abc import Sequence
from statistics import fmean
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from paed_gym.common.errors import InputError
from paed_gym.common.schema import Section
from paed_gym.data.tariffs.sections import Monthly
from paed_gym.model.cycle import Floats
from paed_gym.model.equipment import ENGINE, PERMIT, RAMPS, Engine, refuse_ramps, scaled
from paed_gym.site.keys import keys_of

# As shares of the capacity, or of the cost of an hour at it. docs/equipment.md gives the sources.
TYPICAL = {
    "diesel": {"min_output_kw": 0.3, "no_load_cost": 0.12, "start_cost": 1 / 6},
    "gas": {"min_output_kw": 0.7, "no_load_cost": 0.12, "start_cost": 1 / 6},
}
USUAL_ENGINE = "diesel"

_EngineTerms: Any = keys_of(ENGINE, optional=True)
Limits: Any = keys_of(RAMPS | PERMIT)  # on the generators' total output


class EngineKeys(_EngineTerms):
    """An engine's terms. Any that are left out are typical of its `engine`, or 0 if ideal."""

    engine: Literal["ideal", "diesel", "gas"] | None = None


class _Rating(Section):
    name: str | None = None
    capacity_kw: float = Field(ge=0)
    generator_cost: Monthly
    cost_is_marginal: bool | None = None


class Unit(EngineKeys, _Rating):
    """One of a site's generators. Its cost is per kWh, by month.

    With a typical no-load cost, that is the cost at full load, as a data sheet gives it. With a
    `no_load_cost` of its own, or if `cost_is_marginal`, it is that of each further kWh.
    """

    @property
    def full_load_factor(self) -> float:
        """Its stated cost over that of a further kWh."""
        if self.engine not in TYPICAL or self.no_load_cost is not None or self.cost_is_marginal:
            return 1.0
        return 1.0 + TYPICAL[self.engine]["no_load_cost"]

    @property
    def engine_terms(self) -> Engine:
        """The terms that were given, and the typical ones for the rest."""
        cost = fmean(self.generator_cost) / self.full_load_factor
        whole = {"kW": self.capacity_kw, "cost": self.capacity_kw * cost}
        shares = TYPICAL.get(self.engine or "ideal", {})
        typical = {name: share * whole[ENGINE[name].unit] for name, share in shares.items()}
        if self.min_output_kw == 0:  # an engine that can idle for nothing never needs a start
            typical.pop("start_cost", None)
        return Engine(**typical | self._given)

    @property
    def _given(self) -> dict[str, float]:
        return self.model_dump(include=set(ENGINE), exclude_none=True)

    @property
    def has_typical_terms(self) -> bool:
        """Whether any of its engine's terms was filled in."""
        return self.engine in TYPICAL and len(self._given) < len(ENGINE)

    def engine_in_words(self) -> str:
        """Return a sentence that states the engine's terms, and which of them were assumed."""
        engine = self.engine_terms
        costs = " and ".join(
            f"{getattr(engine, name):,.2f} {term.meaning.lower()}"
            for name, term in ENGINE.items()
            if term.unit == "cost"
        )
        words = (
            f"The engine of {self.capacity_kw:,g} kW gives at least {engine.min_output_kw:,.1f} "
            f"kW. It costs {costs}"
        )
        words += (
            ", besides its cost per kWh."
            if self.full_load_factor == 1
            else (". Its cost per kWh at full load includes the first of those.")
        )
        if self.has_typical_terms:
            which = "Any that you did not give" if self._given else "Those"
            words += f" {which} are typical of a {self.engine} engine."
        return words

    def changed(self, **values: Any) -> Self:
        """Return a copy with other values, which are checked."""
        return self.parse(self.model_dump() | values, "The generator")

    def resized(self, capacity_kw: float) -> Self:
        """Return a generator like this one. The terms of its engine grow with its size."""
        unit = self.changed(capacity_kw=capacity_kw)
        if not self.capacity_kw:
            return unit
        return unit.changed(**scaled(ENGINE, self, unit.capacity_kw, was=self.capacity_kw))


class Generator(Limits, Unit):
    """A site's only generator, or its last, with the limits on them all."""


def with_usual_engine(units: Sequence[Unit], limits: Generator) -> tuple[Unit, ...]:
    """Return the generators with a diesel engine on each that starts first in some month.

    They stay as they are if any names its `engine`, or under ramp limits, which no engine takes.
    """
    if any(unit.engine for unit in units) or any(getattr(limits, key) is not None for key in RAMPS):
        return tuple(units)
    firsts = {_fleet_in(month, units).first for month in range(12)}
    return tuple(
        unit.changed(engine=USUAL_ENGINE) if position in firsts else unit
        for position, unit in enumerate(units)
    )


def check_generators(units: Sequence[Unit], limits: Generator) -> None:
    """Refuse stated terms of an engine, or a limit on run hours, that the model cannot hold."""
    if limits.max_run_hours is not None:
        refuse_ramps("max_run_hours", limits)
    for position, unit in enumerate(units):
        if not unit.engine_terms:
            continue
        name = next((key for key in ENGINE if getattr(unit, key)), "engine")
        if not unit.capacity_kw:
            raise InputError(f"{name} needs the `capacity_kw` of the generator that it describes.")
        refuse_ramps(name, limits)
        for month in range(12):
            if _fleet_in(month, units).starts_kw[position]:
                raise InputError(
                    f"{name} is only for the generator that starts first, which is the cheapest, "
                    f"but generator {unit.name or position + 1} is not that in "
                    f"{month_name[month + 1]}."
                )


def _fleet_in(month: int, units: Sequence[Unit]) -> "Fleet":
    return Fleet.of(units, [unit.generator_cost[month] for unit in units])


class Fleet(NamedTuple):
    """Each generator's size, cost of a further kWh, and engine in one cycle.

    The cheapest runs first. Among equals that is one with an engine's terms, and then the earliest.
    """

    capacities_kw: Sequence[float]
    costs: Sequence[float]
    engines: Sequence[Engine]

    @classmethod
    def of(cls, units: Sequence[Unit], costs: Sequence[float]) -> "Fleet":
        """Return some generators at these stated costs.

        Only the first to start has an engine's terms.
        """
        stated = cls(
            [unit.capacity_kw for unit in units], costs, [unit.engine_terms for unit in units]
        )
        costs, engines = list(costs), [Engine()] * len(units)
        if (first := stated.first) is not None:
            costs[first] /= units[first].full_load_factor
            engines[first] = stated.engines[first]
        return cls(stated.capacities_kw, costs, engines)

    @property
    def first(self) -> int | None:
        """The position of the generator that starts first, if any has a capacity."""
        starts = enumerate(zip(self.starts_kw, self.capacities_kw, strict=True))
        return next((i for i, (start_kw, size_kw) in starts if size_kw and not start_kw), None)

    @property
    def starts_kw(self) -> list[float]:
        """For each generator, the total output at which it starts."""
        starts_kw, total_kw = [0.0] * len(self.costs), 0.0
        for i in sorted(range(len(self.costs)), key=lambda i: (self.costs[i], not self.engines[i])):
            starts_kw[i], total_kw = total_kw, total_kw + self.capacities_kw[i]
        return starts_kw

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of a `BillingCycle` that describe its generator."""
        units = zip(self.starts_kw, self.capacities_kw, self.costs, strict=True)
        starts_kw: dict[float, float] = {}
        total_kw = 0.0
        for start_kw, capacity_kw, cost in sorted(units):
            if start_kw + capacity_kw > start_kw:
                starts_kw.setdefault(cost, start_kw)
                total_kw = start_kw + capacity_kw
        (_, first), *steps = [(kw, cost) for cost, kw in starts_kw.items()] or [(0, self.costs[-1])]
        engine = next(filter(None, self.engines), Engine())._asdict()
        return {"generator_cost": first, "capacity_kw": total_kw, "cost_steps": steps} | engine

    def split(self, output_kw: Floats) -> Floats:
        """Return each generator's part of the total output, as a row."""
        starts_kw, capacities_kw = np.array([self.starts_kw, self.capacities_kw])[:, :, None]
        return np.clip(output_kw - starts_kw, 0.0, capacities_kw)
