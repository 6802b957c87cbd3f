"""What is known about a billing cycle before it starts."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial
from typing import Any

import numpy as np

from paed_gym.model import step
from paed_gym.model.arrays import TermArrays, as_lists, pour_of
from paed_gym.model.battery import Store
from paed_gym.model.charges import ChargeTree, PeriodCharge
from paed_gym.model.equipment import NO_BATTERY, Battery, Connection, Engine, EngineTerms, Ramps
from paed_gym.model.peak_rules import PeakRule, PeakRules
from paed_gym.model.reach import Reach
from paed_gym.model.support import BUCKETS, PAPER, Trait, in_words

Pours = list[tuple[float, float]]  # each a height in kW, and a premium


@dataclass(frozen=True, kw_only=True)
class OptionalTerms(Connection, EngineTerms, Ramps):
    """The keywords that `BillingCycle` and `Terms` share. A limit of `None` means no limit."""

    initial_peak_kw: float = 0.0
    start: datetime | None = None
    period_charges: tuple[PeriodCharge, ...] = ()
    cost_steps: tuple[tuple[float, float], ...] = ()
    battery: Battery | None = None


@dataclass(frozen=True)
class Terms(OptionalTerms):
    """The tariff's and the equipment's fixed terms, as `BillingCycle` describes them.

    Attributes:
        reach: On a site's timeline, any ratchet or yearly peak that ties the cycle to others.
    """

    generator_cost: float
    demand_charge: float
    capacity_kw: float
    slot_hours: float
    slots: int
    min_price: float
    peak_rules: PeakRules | None = field(default=None, kw_only=True)
    reach: Reach | None = field(default=None, kw_only=True, compare=False, repr=False)

    @cached_property
    def engine(self) -> Engine:
        """The terms of a real engine. It is false if all are zero."""
        return Engine._make([float(getattr(self, name)) for name in Engine._fields])

    @cached_property
    def charges(self) -> ChargeTree:
        """Every demand charge, and how they nest."""
        return ChargeTree(self.demand_charge, self.initial_peak_kw, self.slots, self.period_charges)

    @cached_property
    def rules(self) -> PeakRules:
        """How each charge reads and bills its peak, also where all of them are plain."""
        return self.peak_rules or PeakRules((PeakRule(),) * len(self.charges))

    def peaks_kw(self, grid_kw: Any, first: int = 0) -> list[float]:
        """Return the peak that each charge reads from some draws, whatever is owed on it."""
        masks = self.charges.masks[:, first : first + len(grid_kw)]
        return [self.rules.peak_kw(k, slots * grid_kw) for k, slots in enumerate(masks)]

    def peak_costs(self, peaks_kw: Iterable[float]) -> list[float]:
        """Return what the cycle is billed on each charge for these peaks."""
        charges = zip(self.rules.charges, self.charges.rates, peaks_kw, strict=True)
        return [rule.cost(kw, partial(operator.mul, rate)) for rule, rate, kw in charges]

    @cached_property
    def arrays(self) -> TermArrays:
        """The terms packed for NumPy and Numba."""
        tree, start = self.charges, self.start
        week_start = 24 * start.weekday() + start.hour + start.minute / 60 if start else -1
        scalars = self.slot_hours, week_start, self.capacity_kw, *self.ramps_kw, self.wear_cost
        columns = *zip(*self.segments, strict=True), tree.rates, tree.initial_peaks_kw
        positions = tree.parents, tree.outside_in[::-1], tree.innermost
        fields: list[Any] = [self.slots, *map(float, (*scalars, *self.connection_kw))]
        fields += [self.engine, int(bool(self.engine)), self.store, len(self.segments)]
        fields += [np.array(column, float) for column in columns]
        return TermArrays._make(fields + [np.array(column, np.int32) for column in positions])

    @cached_property
    def lists(self) -> TermArrays:
        """The same for functions that Python runs slot by slot."""
        return as_lists(self.arrays)

    @cached_property
    def priced(self) -> TermArrays:
        """`lists` for finding a limit, in which a charge with only fees counts as having a rate."""
        charges = zip(self.charges.rates, self.rules.charges, strict=True)
        return self.lists._replace(rates=[rate or len(rule.steps) for rate, rule in charges])

    @cached_property
    def segments(self) -> tuple[tuple[float, float], ...]:
        """Each cost per kWh, from the cheapest up, after the output at which it starts."""
        return ((0.0, self.generator_cost), *self.cost_steps)

    @cached_property
    def store(self) -> Store:
        """The battery's physics. Without a battery, a store that holds nothing."""
        return (self.battery or NO_BATTERY).store(self.slot_hours)

    @cached_property
    def wear_cost(self) -> float:
        """The cost of each kWh that the battery delivers."""
        return self.battery.wear_cost if self.battery else 0.0

    @property
    def idle_kw(self) -> float:
        """The most output that is only a solver's rounding, and does not count as running."""
        return 0.0 if self.engine else 1e-6 * self.capacity_kw

    @property
    def highest_cost(self) -> float:
        """The cost per kWh of the generator's last kW."""
        return self.cost_steps[-1][1] if self.cost_steps else self.generator_cost

    @cached_property
    def has(self) -> frozenset[Trait]:
        """The traits by which a policy, a wrapper or a recipe tells whether it applies."""
        rules = self.peak_rules.charges if self.peak_rules else ()
        present = {
            Trait.PERIOD_CHARGES: self.period_charges,
            Trait.COST_STEPS: self.cost_steps,
            Trait.ENGINE: self.engine,
            Trait.BATTERY: self.battery,
            Trait.BATTERY_ALONE: self.battery and not self.capacity_kw,
            Trait.RAMP_LIMITS: self.is_slow,
            Trait.NEGATIVE_PRICES: self.min_price < 0,
            Trait.TOP_DAYS: any(rule.top_days > 1 for rule in rules),
            Trait.FEE_STEPS: any(rule.steps for rule in rules),
        }
        return frozenset([trait for trait, is_present in present.items() if is_present])

    @property
    def beyond_the_paper(self) -> str:
        """What these terms have that the paper's problem lacks, in words; empty if nothing."""
        return "" if PAPER.covers(self.has) else in_words(self.has - PAPER.takes)

    @property
    def beta(self) -> float:
        """The lowest grid price over the generator's highest cost, held to [0, 1]."""
        if self.min_price >= self.highest_cost:
            return 1.0
        return self.min_price / self.highest_cost if self.min_price > 0 else 0.0

    @property
    def ramps_kw(self) -> tuple[float, float]:
        """The ramp limits up and down, infinite where there is none."""
        return _or_infinite(self.ramp_up_kw), _or_infinite(self.ramp_down_kw)

    @property
    def connection_kw(self) -> tuple[float, float]:
        """The limits on export and on import, infinite where there is none."""
        return _or_infinite(self.export_limit_kw), _or_infinite(self.import_limit_kw)

    @property
    def is_slow(self) -> bool:
        """Whether a ramp limit can ever hold the generator back."""
        return min(self.ramps_kw) < self.capacity_kw

    @property
    def needs_programme(self) -> bool:
        """Whether the equipment or the charges put the optimum beyond the buckets."""
        return not BUCKETS.covers(self.has)

    def premium(self, price: float) -> float:
        """Return what the first kW generated costs above the grid, over one slot at this price."""
        gap = self.generator_cost - price
        return self.slot_hours * gap if gap > 0.0 else 0.0

    def pours(self, demand_kw: float, price: float) -> Pours:
        """Return a slot's premium at its demand, and each cost step's rise further down."""
        pours, lists = [], self.lists
        for k in range(lists.steps):
            if (pour := pour_of(lists, k, demand_kw, price))[1]:
                pours.append(pour)
        return pours

    def cheap_kw(self, price: float) -> float:
        """Return how much of the capacity is cheaper than the grid at this price."""
        return step.cheap_output(self.lists, price)

    def fuel_per_hour(self, output_kw: float) -> float:
        """Return what an hour at this output costs."""
        return step.fuel_per_hour(self.lists, output_kw)

    def slots_in(self, hours: float) -> int:
        """Return the number of whole slots in a span of time."""
        return math.floor(hours / self.slot_hours + 1e-9)

    def reachable(self, output_kw: float, previous_kw: float | None) -> float:
        """Return the output nearest to `output_kw` that the generator can give.

        The first slot is free.
        """
        return step.reachable(
            self.lists, output_kw, math.nan if previous_kw is None else previous_kw
        )


def _or_infinite(limit: float | None) -> float:
    return math.inf if limit is None else limit
