"""Training episodes: a suite's demand under other tariffs, equipment and mixes."""

import math
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from paed_gym.common.checks import whole_number
from paed_gym.common.files import PathLike
from paed_gym.common.schema import Section
from paed_gym.model.charges import PeriodCharge
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.equipment import BATTERY, CONNECTION, ENGINE, RAMPS, Battery, scaled
from paed_gym.model.past import Episode, Past, series_of
from paed_gym.site.suite import Parts
from paed_gym.suites.catalogue import as_suite
from paed_gym.suites.random_terms import cost_steps, period_charges, relative_prices


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] <= bounds[1]:
        raise ValueError("a range is [least, most], and neither is negative")
    return bounds


Chance = Annotated[float, Field(ge=0, le=1)]
Days = Annotated[
    tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(le=28)]], AfterValidator(_ordered)
]
Share = Annotated[float, Field(gt=0, lt=1)]
Range = Annotated[tuple[float, float], AfterValidator(_ordered)]


class Variation(Section):
    """The chance of each change to an episode, and the ranges that its terms are drawn from."""

    days: Days | None = Field(None, description="An episode's length, if it is to be under a month")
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
    cost_per_kwh: Range | None = Field(None, description="The generator's, in place of a factor")
    period_charges: Chance = Field(0.0, description="Draw new charges by time of day")
    cost_steps: Chance = Field(0.0, description="Split the generator into unlike ones")
    ramp: tuple[Share, Share] | None = Field(
        None, description="Ramp limits, over the capacity, for a slot"
    )
    battery_power: Range = Field((0.08, 0.5), description="A battery's, over the highest demand")
    battery_hours: Range = Field((0.75, 4.0), description="Its energy over its power")
    efficiency: Range = Field((0.75, 0.96), description="Its efficiency")
    wear_cost: Range = Field((0.0, 0.05), description="Its wear per kWh")
    no_generator: Chance = Field(0.5, description="Beside a battery, leave the generator out")
    no_past: Chance = Field(0.15, description="For an agent with memory: start blind")
    shift: Chance = Field(
        0.3, description="For the same: scale the past's load against the present"
    )


_PLAIN = Variation.model_validate(
    {name: 0 for name, value in Variation() if isinstance(value, float)}
    | {"own_terms": 1, "wind": (1, 1)}
)


class _Site(NamedTuple):
    """A site's cycles joined end to end."""

    parts: Parts
    price: Floats
    export_price: Floats | None  # without a surplus, none
    cycles: list[BillingCycle]
    ends: Floats
    highest_load_kw: float


class VariedCycles(Sequence[BillingCycle]):
    """The episodes of `paed train`: windows of a suite's sites, varied at random, made on demand.

    Episode `i` depends only on the suite, the variation, `seed` and `i`. With `history_days` it is
    an `Episode`: the cycle, and up to that many days before it, varied together with it.

    Args:
        suite: A suite or its name, a site's file, or cycles.
        count: By default they are endless, which only `ResidualVectorEnv` takes.
    """

    def __init__(
        self,
        suite: Iterable[BillingCycle] | PathLike = "train",
        variation: Variation | None = None,
        seed: int = 0,
        count: int = 2**31,
        history_days: int = 0,
    ) -> None:
        self._variation = Variation.parse(variation or {}, "variation")
        self._seed, self._count = whole_number("seed", seed), whole_number("count", count)
        self._history_days = whole_number("history_days", history_days)
        suite, self._sites = as_suite(suite), []
        for name in dict.fromkeys(cycle.site for cycle in suite):
            cycles = [cycle for cycle in suite if cycle.site == name]
            demand_kw, price, surplus_kw, export_price = np.hstack([*map(series_of, cycles)])
            parts = suite.parts.get(name, Parts(demand_kw, surplus_kw))
            earns = export_price if surplus_kw.any() else None
            ends = np.cumsum([cycle.slots for cycle in cycles], dtype=float)
            self._sites.append(_Site(parts, price, earns, cycles, ends, float(parts.load_kw.max())))
        self._alike: dict[float, list[_Site]] = {}  # only sites of one slot length can be mixed
        for site in self._sites:
            self._alike.setdefault(site.cycles[0].slot_hours, []).append(site)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._count)[index]
        if isinstance(chosen, range):
            return [self[i] for i in chosen]
        episode = self._draw(np.random.default_rng([self._seed, chosen]))
        return episode if self._history_days else episode.cycle

    def _draw(self, rng: np.random.Generator) -> Episode:
        vary = _PLAIN if rng.random() < self._variation.plain else self._variation
        site = self._sites[rng.integers(len(self._sites))]
        hours = site.cycles[0].slot_hours
        per_day, available = max(round(24 / hours), 1), len(site.price)
        slots = min(int(rng.integers(28, 32)) * per_day, available)
        first = int(rng.integers((available - slots) // per_day + 1)) * per_day
        middle = site.cycles[position := int(np.searchsorted(site.ends, first + slots // 2))]
        if any(cycle.period_charges for cycle in site.cycles):  # their slots are a whole cycle's
            slots, first = middle.slots, int(site.ends[position]) - middle.slots
        masks, share = middle.terms.charges.masks[1:], 1.0
        if days := self._variation.days:
            whole, slots = slots, min(int(rng.integers(days[0], days[1] + 1)) * per_day, slots)
            skipped = int(rng.integers((whole - slots) // per_day + 1)) * per_day
            first, masks, share = (
                first + skipped,
                masks[:, skipped : skipped + slots],
                slots / whole,
            )
        start = site.cycles[0].start and site.cycles[0].start + timedelta(hours=first * hours)
        lead = 0
        if self._history_days and rng.random() >= self._variation.no_past:
            lead = min(first, self._history_days * per_day)
        span = slice(first - lead, first + slots)
        net_kw, scale = self._demand(rng, vary, site, span, per_day, lead)
        price, earns = site.price[span], site.export_price
        net_kw = np.maximum(net_kw, 0.0) if earns is None else net_kw
        earns = np.zeros(len(price)) if earns is None else earns[span]

        own_terms = rng.random() < vary.own_terms
        merged = round((0.5, 1.0, 1.0, 1.0)[rng.integers(4)] / hours)
        if (
            rng.random() < vary.hourly
            and 1 < merged <= slots
            and (not middle.terms.is_slow or (vary.ramp and not own_terms))
        ):
            skip, lead = lead % merged, lead // merged
            slots, hours = slots // merged, hours * merged
            parts = [net_kw[skip + i :: merged][: lead + slots] for i in range(merged)]
            price, earns = (series[skip::merged][: lead + slots] for series in (price, earns))
            net_kw, masks = np.mean(parts, axis=0), masks[:, ::merged][:, :slots]
        demand_kw = np.maximum(net_kw, 0.0)

        cost, charge, capacity_kw = (
            middle.generator_cost,
            middle.demand_charge,
            middle.capacity_kw * scale,
        )
        owed_kw, battery = 0.0, middle.battery
        if battery:
            battery = Battery(**scaled(BATTERY, battery, scale))
        if not own_terms:
            if battery:
                battery = self._battery(rng, vary, demand_kw.max()) or battery
                cost = cost or 2.0 * float(np.abs(price).mean())  # a site with no generator
            factor = rng.uniform(*(vary.cost_per_kwh or vary.generator_cost))
            cost = factor if vary.cost_per_kwh else cost * factor
            charge = rng.uniform(*vary.demand_charge)
            # The site's highest demand of the year is at or somewhat above this month's.
            capacity_kw = rng.uniform(*vary.capacity) * demand_kw.max() * rng.uniform(1.0, 1.3)
            if rng.random() < vary.other_prices:
                opens = start and start - timedelta(hours=lead * hours)
                price = cost * relative_prices(rng, lead + slots, hours, opens)
                earns = np.minimum(earns, price)
            if rng.random() < vary.initial_peak:
                owed_kw = rng.uniform(0.0, 0.8) * demand_kw.max()
        capacity_kw = capacity_kw or middle.capacity_kw
        if battery and not own_terms and rng.random() < vary.no_generator:
            capacity_kw = 0.0
        # Period charges move with the flat one, and cost steps with the generator.
        dearer = charge / middle.demand_charge if middle.demand_charge else 1.0
        periods = [
            PeriodCharge(period.rate * dearer, mask, name=period.name)
            for period, mask in zip(middle.period_charges, masks, strict=True)
        ]
        costlier = cost / middle.generator_cost if middle.generator_cost else 1.0
        steps = [
            (kw / middle.capacity_kw * capacity_kw, max(step * costlier, cost))
            for kw, step in middle.cost_steps
            if capacity_kw
        ]
        if not own_terms and vary.period_charges and rng.random() < vary.period_charges:
            periods = period_charges(rng, slots, hours, start)
            charge *= rng.choice([0.0, 0.3, 1.0], p=[0.1, 0.2, 0.7])
        if not own_terms and vary.cost_steps and capacity_kw and rng.random() < vary.cost_steps:
            steps = cost_steps(rng, cost, capacity_kw)
        if share < 1.0:  # so that a peak still weighs as much against the fuel
            charge, periods = (
                charge * share,
                [PeriodCharge(p.rate * share, p.slots, name=p.name) for p in periods],
            )
        larger = capacity_kw / middle.capacity_kw if middle.capacity_kw else 0.0
        equipment = scaled(RAMPS | CONNECTION, middle, scale)
        equipment |= scaled(ENGINE, middle, larger, dearer=costlier)
        first_kw = steps[0][0] if steps else capacity_kw
        equipment["min_output_kw"] = min(equipment["min_output_kw"], first_kw)
        if not own_terms and vary.ramp:
            ramp_kw = capacity_kw * math.exp(rng.uniform(*np.log(vary.ramp)))
            equipment |= dict.fromkeys(RAMPS, ramp_kw)
        cycle = BillingCycle(
            demand_kw[lead:], price[lead:], cost, charge, capacity_kw, hours,
            period_charges=periods,
            cost_steps=steps,
            initial_peak_kw=owed_kw,
            start=None if rng.random() < vary.undated else start,
            site=middle.site,
            battery=battery,
            surplus_kw=(demand_kw - net_kw)[lead:],
            export_price=earns[lead:],
            **equipment,
        )  # fmt: skip
        return Episode(cycle, Past(demand_kw[:lead], price[:lead]))

    def _battery(self, rng: np.random.Generator, vary: Variation, highest_kw: float) -> Battery:
        power_kw, hours = (
            highest_kw * rng.uniform(*vary.battery_power),
            rng.uniform(*vary.battery_hours),
        )
        efficiency = min(max(rng.uniform(*vary.efficiency), 0.01), 1.0)
        return Battery(power_kw, hours * power_kw, efficiency, rng.uniform(*vary.wear_cost))

    def _demand(
        self,
        rng: np.random.Generator,
        vary: Variation,
        site: _Site,
        span: slice,
        per_day: int,
        lead: int,
    ) -> tuple[Floats, float]:
        """Demand less surplus, and the factor by which the site has grown."""
        load_kw, unit_kw, scale = site.parts.load_kw[span], site.highest_load_kw, 1.0
        slots = len(load_kw)
        days, length = np.arange(slots) / per_day, 33 + lead // per_day
        alike = self._alike[site.cycles[0].slot_hours]
        other, windy = (alike[i] for i in rng.integers(len(alike), size=2))
        if rng.random() < vary.blend and len(other.price) >= span.stop and other.highest_load_kw:
            share = rng.uniform(0.1, 0.5)
            second_kw = other.parts.load_kw[span] * (share * unit_kw / other.highest_load_kw)
            load_kw, scale = (1 - share) * load_kw + second_kw, 1 - 0.4 * share
        if rng.random() < vary.reshape and unit_kw:
            load_kw = unit_kw * np.maximum(load_kw / unit_kw, 0.0) ** 2 ** rng.uniform(-0.7, 0.9)
        if rng.random() < vary.shutdown:
            begin, shut = rng.integers(-3, length - 3), rng.integers(1, 9)
            closed = (days >= begin) & (days < begin + shut)
            load_kw = np.where(closed, np.minimum(load_kw, 0.6 * load_kw.mean()), load_kw)
        if rng.random() < vary.noise:
            load_kw = load_kw * rng.uniform(1 - (width := 0.3 * rng.random()), 1 + width, slots)
            spikes = rng.integers(slots, size=rng.integers(6))
            load_kw[spikes] += 0.3 * unit_kw * rng.random(len(spikes))
        if rng.random() < vary.drift:
            knots = rng.normal(0, rng.uniform(0, 0.04), length).cumsum()
            knots += rng.normal(0, rng.uniform(0, 0.08), length)
            load_kw = load_kw * np.interp(days, np.arange(length), np.exp(knots - knots.mean()))
        if lead and rng.random() < vary.shift:
            # Near the cycle's start or at any time, as a season or a new shift pattern would.
            at = lead + per_day * rng.normal(0, rng.choice([0.0, 10.0]))
            load_kw = load_kw * np.where(np.arange(slots) < at, np.exp(rng.normal(0, 0.15)), 1.0)
        if rng.random() < vary.base_load:
            base = 1.5 * rng.random() ** 2
            load_kw, scale = load_kw + base * unit_kw, scale + base
        if rng.random() >= vary.no_wind and len(windy.price) >= slots:
            first = rng.integers((len(windy.price) - slots) // per_day + 1) * per_day
            load_kw = load_kw - rng.uniform(*vary.wind) * windy.parts.wind_kw[first : first + slots]
        if rng.random() < vary.solar:
            sun = np.maximum(-np.cos(2 * math.pi * days) - rng.uniform(-0.3, 0.4), 0.0)
            clear = np.interp(days, np.arange(length) + 0.5, rng.uniform(0.1, 1.0, length))
            load_kw = load_kw - rng.uniform(0.1, 0.6) * unit_kw * sun * clear
        return load_kw, scale
