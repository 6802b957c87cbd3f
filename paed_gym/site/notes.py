"""What a user is told of a site: what to read with its figures, and what was assumed."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import starmap

import numpy as np

from paed_gym.data.tariffs.sections import ChargeRule, Export
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.equipment import RAMPS
from paed_gym.model.ratchet import Peaks, peaks_drawn
from paed_gym.site.doubts import doubts
from paed_gym.site.month import Month
from paed_gym.site.periods import BillingPeriod
from paed_gym.site.premises import Premises

TIER_NOTE = (
    "The tariff has tiers or a minimum. Each policy is told the rates that the last month's load "
    "would end in, and is billed by the tiers that it really reaches. No bound is proven there."
)
PERMIT_NOTE = (
    "The generator may run for {:,g} hours in any twelve months, and a report on less than a year "
    "gets its share of that. Each policy is told a price on a running hour, estimated from the "
    "past, and is stopped at the limit. No bound holds."
)


def site_notes(site: Premises, months: Sequence[Month]) -> list[str]:
    """Return every note on a site and its months, with the warnings together at the end."""
    return sorted(_notes(site, months), key=lambda note: "Warning:" in note)


def _notes(site: Premises, months: Sequence[Month]) -> Iterator[str]:
    yield from site.notes
    yield from filter(None, [outside_range(site)])
    yield from _export_notes(site)
    yield from _partial_notes(site)
    if site.battery and (spot := site.tariff.versions[-1].tariff.spot):
        yield (
            f"Each day's spot prices are known from {spot.published} on the day before."
            if spot.published
            else "No spot price is known before its slot. If yours are, a battery saves more: "
            'write published = "13:00", or your own time, under [spot].'
        )
    if any(month.exact for month in _as_owed(months)):
        yield TIER_NOTE
    if labels := [month.label for month in _as_owed(months) if month.exact and month.exact.binds]:
        yield (
            f"Warning: the minimum bill binds in {', '.join(labels)}, and nothing is saved below "
            "it. What it adds is counted with the energy. Policies are shown the part of the rates "
            "that the last month's load would really pay, and one that overshoots the minimum can "
            "cost more than running nothing."
        )
    yield from doubts(months)
    if site.engine:
        yield from _engine_lines(site)
    if site.permit:
        yield PERMIT_NOTE.format(site.permit.yearly_hours)


def _as_owed(months: Sequence[Month]) -> Iterator[Month]:
    """Yield the months, each without what the earlier ones' demand pays of a yearly charge."""
    drawn_kw: list[Peaks] = []
    for month in months:
        if not (month.tiers and month.year.charges):
            yield month
            continue
        yield month.having_paid(month.paid_kw(drawn_kw))
        drawn_kw.append(peaks_drawn(month.cycle, month.cycle.demand_kw))


def _partial_notes(site: Premises) -> Iterator[str]:
    periods = site.periods
    for year, share in {period.label[:4]: period.year_share for period in periods}.items():
        if share < 0.995 and site.tariff.at(site.demand_kw.index[-1]).yearly:
            yield (
                f"The data has {_percent(share)} of {year}, which pays that share of a yearly "
                "charge, on its own peak. Policies plan for the rest of that year too."
            )
    for period in periods:
        if period.coverage == 1:
            continue
        fate = "it has that share of a month's demand charges and tiers"
        if period.share == 1:
            fate = "it carries a whole demand charge, so its saving is not typical"
        elif period.share != period.coverage:
            fate = "the data is under a month long, and carries one month's demand charges in all"
        if period is periods[-1] and period.share < 1:
            fate += ". Policies plan for all of it, and any bound is on its whole charges"
        yield partial_note(period, fate)


def partial_note(period: BillingPeriod, fate: str) -> str:
    """Return a note on what becomes of a month that the data cuts short."""
    return f"{period.label} is a partial month ({_percent(period.coverage)} of it): {fate}."


def _percent(share: float) -> str:
    return f"{int(100 * share)}%" if share >= 0.01 else "under 1%"


def outside_range(site: Premises) -> str:
    """Return a warning if the site's peak is outside the range that its rate is stated for."""
    tariff, peak_kw = site.tariff.at(site.demand_kw.index[-1]), site.demand_kw.max()
    if (tariff.min_peak_kw or 0.0) <= peak_kw <= (tariff.max_peak_kw or np.inf):
        return ""
    return (
        f"Warning: {site.tariff.name} is for peaks of {tariff.range_in_words()}, and the site's "
        f"is {peak_kw:,.1f} kW. It may not be allowed on that rate."
    )


def _export_notes(site: Premises) -> Iterator[str]:
    if not (surplus_kwh := site.kwh_of(np.maximum(-site.net_kw, 0.0))):
        return
    is_net = _export_of(site).net_metering
    yield (
        f"The site has {surplus_kwh:,.0f} kWh of surplus. That lowers a bill only where the tariff "
        f"pays for export, or a battery stores it. Here export earns {_earnings(site)}, and "
        f"{'the battery can store surplus' if site.battery else 'there is no battery'}. "
        f"To change what it earns, pass --export-price{' or --net-metering' * (not is_net)}."
    )
    versions = (version for version, _ in site.tariff.in_force(site.demand_kw.index))
    yield from dict.fromkeys(note for version in versions for note in version.export_notes)


def _export_of(site: Premises) -> Export:
    return site.tariff.at(site.demand_kw.index[-1]).export or Export()


def _earnings(site: Premises) -> str:
    prices = site.tariff.export_prices(site.demand_kw.index, site.slot)
    if _export_of(site).net_metering:
        in_full = "each slot's own price, since a suite's months stand alone"
        return _export_of(site).credit_in_words() if site.tariff.is_settled else in_full
    return f"{_spread(prices)} a kWh" if (prices > 0).any() else "nothing"


def _spread(values: Iterable[float]) -> str:
    least, most = min(values := list(values)), max(values)
    return " to ".join(
        dict.fromkeys(f"{x:,.4g}" if abs(x) < 9999 else f"{x:,.0f}" for x in (least, most))
    )


def assumptions(site: Premises, swept: str = "") -> list[str]:
    """Return a line for each piece of equipment, and for the tariff.

    What is `swept` has no size.
    """
    lines, last = [], site.generator
    for unit in site.generators:
        is_swept = swept == "generator" and unit is site.generators[-1]
        if unit.capacity_kw or is_swept:
            size = "each size" if is_swept else f"{unit.capacity_kw:,g} kW"
            name, cost = f" {unit.name}" if unit.name else "", _spread(unit.generator_cost)
            at_full_load = " at full load" * (unit.full_load_factor > 1)
            lines.append(f"Generator{name}: {size}, at {cost} a kWh{at_full_load}.")
    lines += _engine_lines(site) if site.has_generator else []
    if battery := site.battery:
        size = f"{battery.power_kw:,g} kW and {battery.energy_kwh:,g} kWh"
        lines.append(
            f"Battery: {'each size' if swept == 'battery' else size}, {battery.efficiency:.0%} "
            f"efficient over a round trip, with wear of {battery.wear_cost:g} a kWh delivered."
        )
    if site.solar and site.solar.kw:
        lines.append(
            f"Solar: {'each size' if swept == 'solar' else f'{site.solar.kw:,g} kW'}, from "
            f"{site.solar.file.name}. Each kW gives {site.kwh_of(site.solar.per_kw):,.0f} kWh over "
            "the data."
        )
    limits = {
        "output rises by {:,g} kW a slot": last.ramp_up_kw,
        "output falls by {:,g} kW a slot": last.ramp_down_kw,
        "the generator runs for {:,g} hours a year": last.max_run_hours,
        "export is {:,g} kW": site.export_limit_kw,
        "the draw is {:,g} kW while the battery charges": site.import_limit_kw,
    }
    if said := [words.format(limit) for words, limit in limits.items() if limit is not None]:
        lines.append(f"Limits: at most, {'; '.join(said)}.")
    return [*lines, _tariff_in_words(site)]


def _engine_lines(site: Premises) -> Iterator[str]:
    is_named = any(unit.engine for unit in (*site.other_generators, site.generator))
    if engine := site.engine:
        assumed = engine.engine and not is_named and engine.has_typical_terms
        yield engine.engine_in_words() + " For another kind, give --engine." * bool(assumed)
    else:
        is_slow = any(getattr(site.generator, key) is not None for key in RAMPS)
        because = ", because an engine's terms cannot go with ramp limits" * is_slow
        yield (
            f"The generator is taken as ideal{because}: it has no minimum output, and starts and "
            "idles for nothing. A real engine often saves half as much."
        )


def _tariff_in_words(site: Premises) -> str:
    tiered = [month.exact for month in _as_owed(site.months) if month.exact]
    cycles = [month.exact.at_margin() if month.exact else month.cycle for month in site.months]
    shares = [(cycle, month.share) for cycle, month in zip(cycles, site.months, strict=True)]
    tariff = site.tariff.at(site.demand_kw.index[-1])
    others = {name: rule for name, rule in tariff.charges if not rule.is_plain}
    flat = [cycle.demand_charge / share for cycle, share in shares]
    periods = [
        c.rate / share
        for cycle, share in shares
        for c in cycle.period_charges
        if c.name not in others
    ]
    parts = [
        f"energy at {_spread(np.concatenate([cycle.price for cycle in cycles]))} a kWh",
        *[f"{_spread(flat)} a kW on each month's peak"] * (WHOLE_CYCLE not in others),
        *starmap(_charge_in_words, others.items()),
    ]
    is_apparent = any(month.settlement and month.settlement.apparent for month in site.months)
    parts += [f"{_spread(periods)} a kW on the peaks of some hours"] if periods else []
    parts += ["those are what a kW off a peak in kVA is worth"] * is_apparent
    parts += ["those are the tiers that the load ends in"] * any(
        tiers.has_steps for tiers in tiered
    )
    parts += ["a minimum bill"] * any(tiers.minimum > -np.inf for tiers in tiered)
    held = dict.fromkeys(n for m in site.months if m.ratchet.ages for n in m.ratchet.charges)
    parts += ["a ratchet" + f" on {', '.join(held)}" * ([*held] != [WHOLE_CYCLE])] * bool(held)
    if site.fixed_charges:
        parts.append(f"fixed charges of {site.fixed_charges:,.0f} over these months")
    parts += [f"export earns {_earnings(site)}"] if (site.net_kw < 0).any() else []
    return f"Tariff {site.tariff.name}: {'; '.join(parts)}."


def _charge_in_words(name: str, rule: ChargeRule) -> str:
    amounts = [f"{_spread(rule.rate)} a {rule.unit}"] * bool(any(rule.rate) or not rule.steps)
    amounts += (
        [f"a fee of {_spread(step.fee for step in rule.steps)} by steps"] if rule.steps else []
    )
    where = "" if name == WHOLE_CYCLE else f" in the hours of {name}"
    return f"{' and '.join(amounts)} on {rule.peak_in_words}{where}"
