"""How a tariff was read, in words and as a grid of months and hours."""

from calendar import month_abbr
from collections.abc import Iterator, Sequence
from string import ascii_lowercase, ascii_uppercase

import numpy as np

from paed_gym.data.tariffs.model import Tariff
from paed_gym.data.tariffs.sections import (
    ALL_MONTHS,
    Calendar,
    ChargeRule,
    Period,
    Window,
    month_names,
)
from paed_gym.model.charges import WHOLE_CYCLE

_MARKS = ascii_uppercase + ascii_lowercase
_CROWDED = "*"


def tariff_text(tariff: Tariff) -> list[str]:
    """Return the lines that describe a tariff."""
    marks = {
        price: _MARKS[i] if i < len(_MARKS) else _CROWDED
        for i, price in enumerate(
            dict.fromkeys(
                _price(rule) for rule in sorted(tariff.price_rules, key=lambda r: r.price)
            )
        )
    }
    weeks = [_weeks(weekend) for weekend in (False, True)]
    letters = np.array([marks[_price(rule)] for rule in tariff.price_rules] + ["?"])
    grids = [letters[tariff.rule_of(calendar)] for calendar in weeks]

    lines = ["Energy, per kWh:"]
    for price, mark in marks.items():
        rules = (rule for rule in tariff.price_rules if _price(rule) == price)
        whens = [
            "otherwise" if tariff.periods and not _when(tariff, r) else _when(tariff, r) or "always"
            for r in rules
        ]
        lines.append(f"  {mark}  {price}: {'; '.join(whens)}")
    if tariff.periods and any(rule.tiers for rule in tariff.price_rules):
        lines.append(
            "  A limit counts the energy of all periods together. Each period has a part of each "
            "tier, in proportion to its energy."
        )
    if tariff.spot:
        lines.append(f"  Spot prices from {tariff.spot.file} are added.")
    if any("?" in grid for grid in grids):
        lines.append("  ?  No price. A site with such hours is refused.")
    lines += ["", *_grid(grids), "", "Demand:"]

    flat = tariff.flat_charge
    basis = "the cycle's highest draw" if flat.is_plain else flat.peak_in_words
    lines.append(f"  On {basis}: {_rate(tariff, flat)}.")
    grids = [np.full(12 * 24, ".") for _ in weeks]
    covered = [
        [tariff.covers(rule, calendar) for calendar in weeks] for rule in tariff.period_charges
    ]
    for i, rule in enumerate(tariff.period_charges):
        name, when = tariff.charge_names[i + 1], _when(tariff, rule) or "always"
        basis = "" if rule.is_plain else f", on {rule.peak_in_words}"
        lines.append(f"  {_charge_mark(i)}  {name}, {_rate(tariff, rule)}{basis}: {when}")
    if tariff.yearly:
        lines.append("  A yearly charge is paid once. Each cycle is billed the rise in its peak.")
    for i in sorted(range(len(covered)), key=lambda i: -np.count_nonzero(covered[i])):
        for grid, inside in zip(grids, covered[i], strict=True):
            grid[inside] = _charge_mark(i)
    if covered:
        lines += ["", *_grid(grids), "Where charges nest, the grid shows the innermost."]
    return [*lines, "", *_export(tariff), *_other_terms(tariff)]


def _export(tariff: Tariff) -> Iterator[str]:
    if (export := tariff.export) is None:
        yield "Export earns nothing."
    elif export.net_metering:
        yield f"Export earns {export.credit_in_words()}."
    else:
        prices = [
            f"{period.price:g} {_when(tariff, period) or 'always'}" for period in export.periods
        ]
        prices.append(f"{export.price:g}" + " otherwise" * bool(prices))
        spot = tariff.spot if export.spot is True else export.spot
        added = f" Spot prices from {spot.file} are added." if spot else ""
        yield f"Export earns, per kWh: {'; '.join(prices)}.{added}"
        if export.sell_all:
            yield "All solar is sold and the whole load is billed, so a site with solar is refused."


def _charge_mark(position: int) -> str:
    return ("123456789" + _MARKS).ljust(position + 1, _CROWDED)[position]


def _weeks(weekend: bool) -> Calendar:
    month, hour = np.divmod(np.arange(12 * 24), 24)
    return Calendar(month + 1, 60 * hour, np.full(len(month), weekend))


def _grid(grids: Sequence[np.ndarray]) -> Iterator[str]:
    yield f"{'':5}{'Weekdays':27}Weekends and holidays"
    yield "Hour " + "   ".join(["".join(f"{hour:<3}" for hour in range(0, 24, 3))] * 2).rstrip()
    for month in ALL_MONTHS:
        rows = ("".join(grid.reshape(12, 24)[month - 1]) for grid in grids)
        yield f"{month_abbr[month]:5}{'   '.join(rows)}"


def _when(tariff: Tariff, window: Window) -> str:
    words = [month_names(tariff.seasons[window.season])] if window.season else []
    words += [window.days] * (window.days != "all")
    words += [f"{window.start} to {window.end}"] * (
        (window.start, window.end) != ("00:00", "24:00")
    )
    inner = " and ".join(_when(tariff, part) or "always" for part in getattr(window, "windows", ()))
    return " ".join([*words, inner]).strip()


def _price(period: Period) -> str:
    prices = [f"{period.price:g}"]
    for tier in period.tiers:
        limits = " or ".join(f"{limit:,.10g} {unit}" for limit, unit in tier.limits)
        prices.append(f"{tier.price:g} above {'the lesser of ' * (len(tier.limits) > 1)}{limits}")
    return ", then ".join(prices) + " of the whole cycle's energy" * bool(period.tiers)


def _rate(tariff: Tariff, rule: ChargeRule) -> str:
    if not rule.steps:
        return _by_month(tariff, rule)
    power, _, daily = rule.unit.partition(" ")
    fees = [f"{step.fee:,.10g} up to {step.up_to:,.10g} {power}" for step in rule.steps[:-1]]
    fees.append(f"{rule.steps[-1].fee:,.10g}" + " above that" * bool(fees))
    rate = f"{_by_month(tariff, rule)}, and " * bool(any(rule.rate) or rule.tiers)
    return f"{rate}a {'daily ' * bool(daily)}fee of {', '.join(fees)}"


def _by_month(tariff: Tariff, rule: ChargeRule) -> str:
    months: dict[str, list[int]] = {}
    power = rule.unit.removesuffix(" daily")
    for month in sorted(tariff.months_of(rule)):
        tiers = [
            f"{tier.rate[month - 1]:g} above {tier.above:,.10g} {power}"
            for tier in rule.tiers
            if month in tariff.months_of(tier)
        ]
        first = f"{rule.rate[month - 1]:g} per {rule.unit}"
        months.setdefault(", then ".join([first, *tiers]), []).append(month)
    if len(months) == 1:
        return next(iter(months))
    return "; ".join(f"{rate} in {month_names(in_months)}" for rate, in_months in months.items())


def _other_terms(tariff: Tariff) -> Iterator[str]:
    if (ratchet := tariff.ratchet) and tariff.ratcheted:
        which, whose = "The billed peak", "the"
        if tariff.ratcheted != (WHOLE_CYCLE,):
            which, whose = f"On {' and on '.join(tariff.ratcheted)}, the billed peak", "its own"
        counted = f", counting only {month_names(ratchet.set_in)}" * (len(set(ratchet.set_in)) < 12)
        yield (
            f"{which} is at least {100 * ratchet.share:g}% of {whose} highest draw of the "
            f"{ratchet.months} cycles before{counted}."
        )
    if tariff.min_billed_kw:
        unit = tariff.demand_unit.removesuffix(" daily")
        span = "year" if tariff.flat_charge.is_yearly else "whole cycle"
        yield f"The {span}'s billed peak is at least {tariff.min_billed_kw:g} {unit}."
    for what, amounts in (
        ("Fixed charges are", (tariff.fixed_per_month, tariff.fixed_per_day)),
        (
            "A bill, with its fixed charges, is at least",
            (tariff.minimum_per_month, tariff.minimum_per_day),
        ),
    ):
        spans = [
            f"{x:,.10g} a {span}" for x, span in zip(amounts, ("month", "day"), strict=True) if x
        ]
        if spans:
            yield f"{what} {' and '.join(spans)}."
    if words := tariff.range_in_words():
        yield f"It is for peaks of {words}."
    if tariff.demand_window_minutes:
        yield f"A peak is a mean over {tariff.demand_window_minutes} minutes."
    if tariff.holidays:
        yield f"Holidays count as weekends: {', '.join(tariff.holidays)}."
    if tariff.currency:
        yield f"Money is in {tariff.currency}."
    yield f"A cycle starts on day {tariff.billing_day} of the month."
