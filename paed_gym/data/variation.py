"""Training episodes: a suite's demand under other tariffs, generators and mixes."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from paed_gym.common.schema import Section
from paed_gym.data.suite import Parts, Suite
from paed_gym.model.cycle import BillingCycle, Floats


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] <= bounds[1]:
        raise ValueError("a range is [least, most], and neither is negative")
    return bounds


Chance = Annotated[float, Field(ge=0, le=1)]
Range = Annotated[tuple[float, float], AfterValidator(_ordered)]


class Variation(Section):
    """The chance of each change to an episode, and the ranges that its terms are drawn from."""

    plain: Chance = Field(0.25, description="Change only the window and which wind blows")
    own_terms: Chance = Field(0.2, description="Otherwise, still keep the tariff and generator")
    demand_charge: Range = Field((5.0, 35.0), description="Per kW")
    generator_cost: Range = Field((0.7, 1.6), description="Over the suite's own")
    capacity: Range = Field((0.25, 1.05), description="Over the site's highest net demand")
    other_prices: Chance = Field(0.6, description="A random flat, time-of-use or spot tariff")
    initial_peak: Chance = Field(0.15, description="Start with a peak that is already owed")
    hourly: Chance = Field(0.4, description="Average to slots of 30 or 60 minutes")
    undated: Chance = Field(0.1, description="Hide the start")
    blend: Chance = Field(0.5, description="Add a second site's load")
    base_load: Chance = Field(0.35, description="Add a constant load")
    drift: Chance = Field(0.5, description="Scale the load by a random walk from day to day")
    reshape: Chance = Field(0.5, description="Make the load flatter or peakier")
    noise: Chance = Field(0.4, description="Add noise and rare spikes from slot to slot")
    shutdown: Chance = Field(0.15, description="Drop to a night's load for some days")
    wind: Range = Field((0.0, 1.6), description="Over the suite's own")
    no_wind: Chance = Field(0.25, description="Leave the wind out")
    solar: Chance = Field(0.1, description="Subtract made-up solar output")


_PLAIN = Variation.model_validate(
    {name: 0 for name, value in Variation() if isinstance(value, float)}
    | {"own_terms": 1, "wind": (1, 1)}
)


class _Site(NamedTuple):
    """A site's cycles joined end to end."""

    parts: Parts
    price: Floats
    cycles: list[BillingCycle]
    ends: Floats
    highest_load_kw: float


class VariedCycles(Sequence[BillingCycle]):
    """Month-long windows of a suite's sites, varied at random and made on demand.

    Episode `i` depends only on the suite, the variation, `seed` and `i`.
    """

    def __init__(
        self, suite: Suite, variation: Variation | None = None, seed: int = 0, count: int = 2**31
    ) -> None:
        self._variation = variation or Variation()
        self._seed, self._count = seed, count
        self._sites = []
        for name in dict.fromkeys(cycle.site for cycle in suite):
            cycles = [cycle for cycle in suite if cycle.site == name]
            demand_kw = np.concatenate([cycle.demand_kw for cycle in cycles])
            parts = suite.parts.get(name, Parts(demand_kw, np.zeros_like(demand_kw)))
            price = np.concatenate([cycle.price for cycle in cycles])
            ends = np.cumsum([cycle.slots for cycle in cycles], dtype=float)
            self._sites.append(_Site(parts, price, cycles, ends, float(parts.load_kw.max())))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._count)[index]
        if isinstance(chosen, range):
            return [self[i] for i in chosen]
        return self._draw(np.random.default_rng([self._seed, chosen]))

    def _draw(self, rng: np.random.Generator) -> BillingCycle:
        vary = _PLAIN if rng.random() < self._variation.plain else self._variation
        site = self._sites[rng.integers(len(self._sites))]
        hours = site.cycles[0].slot_hours
        per_day, available = max(round(24 / hours), 1), len(site.price)
        slots = min(int(rng.integers(28, 32)) * per_day, available)
        first = int(rng.integers((available - slots) // per_day + 1)) * per_day
        own = site.cycles[int(np.searchsorted(site.ends, first + slots // 2))]
        start = site.cycles[0].start and site.cycles[0].start + timedelta(hours=first * hours)
        demand_kw, scale = self._demand(rng, vary, site, slice(first, first + slots), per_day)
        price = site.price[first : first + slots]

        own_terms = rng.random() < vary.own_terms
        merged = round((0.5, 1.0, 1.0, 1.0)[rng.integers(4)] / hours)
        if rng.random() < vary.hourly and 1 < merged <= slots and not own.terms.is_slow:
            slots, hours = slots // merged, hours * merged
            demand_kw = np.mean([demand_kw[i::merged][:slots] for i in range(merged)], axis=0)
            price = price[::merged][:slots]

        cost, charge, capacity_kw = own.generator_cost, own.demand_charge, own.capacity_kw * scale
        owed_kw = 0.0
        if not own_terms:
            cost *= rng.uniform(*vary.generator_cost)
            charge = rng.uniform(*vary.demand_charge)
            # The site's highest demand of the year is at or somewhat above this month's.
            capacity_kw = rng.uniform(*vary.capacity) * demand_kw.max() * rng.uniform(1.0, 1.3)
            if rng.random() < vary.other_prices:
                price = cost * _relative_prices(rng, slots, hours, start)
            if rng.random() < vary.initial_peak:
                owed_kw = rng.uniform(0.0, 0.8) * demand_kw.max()
        return BillingCycle(
            demand_kw, price, cost, charge, capacity_kw or own.capacity_kw, hours,
            ramp_up_kw=own.ramp_up_kw and own.ramp_up_kw * scale,
            ramp_down_kw=own.ramp_down_kw and own.ramp_down_kw * scale,
            initial_peak_kw=owed_kw,
            start=None if rng.random() < vary.undated else start,
            site=own.site,
        )  # fmt: skip

    def _demand(
        self, rng: np.random.Generator, vary: Variation, site: _Site, span: slice, per_day: int
    ) -> tuple[Floats, float]:
        """Net demand, and the factor by which the site has grown."""
        load_kw, unit_kw, scale = site.parts.load_kw[span], site.highest_load_kw, 1.0
        slots = len(load_kw)
        days = np.arange(slots) / per_day
        other, windy = (self._sites[i] for i in rng.integers(len(self._sites), size=2))
        if rng.random() < vary.blend and len(other.price) >= span.stop and other.highest_load_kw:
            share = rng.uniform(0.1, 0.5)
            second_kw = other.parts.load_kw[span] * (share * unit_kw / other.highest_load_kw)
            load_kw, scale = (1 - share) * load_kw + second_kw, 1 - 0.4 * share
        if rng.random() < vary.reshape and unit_kw:
            load_kw = unit_kw * np.maximum(load_kw / unit_kw, 0.0) ** 2 ** rng.uniform(-0.7, 0.9)
        if rng.random() < vary.shutdown:
            begin, length = rng.integers(-3, 30), rng.integers(1, 9)
            closed = (days >= begin) & (days < begin + length)
            load_kw = np.where(closed, np.minimum(load_kw, 0.6 * load_kw.mean()), load_kw)
        if rng.random() < vary.noise:
            load_kw = load_kw * rng.uniform(1 - (width := 0.3 * rng.random()), 1 + width, slots)
            spikes = rng.integers(slots, size=rng.integers(6))
            load_kw[spikes] += 0.3 * unit_kw * rng.random(len(spikes))
        if rng.random() < vary.drift:
            knots = rng.normal(0, rng.uniform(0, 0.04), 33).cumsum()
            knots += rng.normal(0, rng.uniform(0, 0.08), 33)
            load_kw = load_kw * np.interp(days, np.arange(33), np.exp(knots - knots.mean()))
        if rng.random() < vary.base_load:
            base = 1.5 * rng.random() ** 2
            load_kw, scale = load_kw + base * unit_kw, scale + base
        if rng.random() >= vary.no_wind and len(windy.price) >= slots:
            first = rng.integers((len(windy.price) - slots) // per_day + 1) * per_day
            load_kw = load_kw - rng.uniform(*vary.wind) * windy.parts.wind_kw[first : first + slots]
        if rng.random() < vary.solar:
            sun = np.maximum(-np.cos(2 * math.pi * days) - rng.uniform(-0.3, 0.4), 0.0)
            clear = np.interp(days, np.arange(33) + 0.5, rng.uniform(0.1, 1.0, 33))
            load_kw = load_kw - rng.uniform(0.1, 0.6) * unit_kw * sun * clear
        return np.maximum(load_kw, 0.0), scale


def _relative_prices(
    rng: np.random.Generator, slots: int, hours: float, start: datetime | None
) -> Floats:
    """Flat, time-of-use or spot prices, over the generator's cost."""
    clock = np.arange(slots) * hours + (24 * start.weekday() + start.hour if start else 0)
    prices = np.full(slots, rng.uniform(0.2, 0.85))
    kind = rng.random()
    if kind < 0.2:
        return prices
    day = (clock / 24).astype(int)
    hour = clock - 24 * day
    working = day % 7 < (5, 5, 7)[rng.integers(3)]
    shoulder = working & (hour >= rng.integers(6, 11)) & (hour < rng.integers(19, 24))
    prices[shoulder] *= rng.uniform(1.0, 1.8)
    if rng.random() < 0.6:
        begin = rng.integers(10, 18)
        prices[working & (hour >= begin) & (hour < begin + rng.integers(3, 7))] *= rng.uniform(
            1, 2.5
        )
    if kind > 0.75:
        knots = rng.normal(0.0, rng.uniform(0.1, 0.4), slots // 8 + 2)
        prices *= np.exp(np.interp(clock - clock[0], 8 * np.arange(len(knots)), knots))
    return prices
