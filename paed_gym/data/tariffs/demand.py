"""A tariff's demand charges as they fall on one billing cycle."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.tariffs.ladders import Ladder
from paed_gym.data.tariffs.plan import RatePlan
from paed_gym.model.charges import ChargeTree, CrossingError, Mask, PeriodCharge
from paed_gym.model.cycle import Floats
from paed_gym.model.peak_rules import PeakRule, PeakRules


@dataclass
class _Part:
    """One charge of the tariff: its slots, its first rate in every slot, and its prorated steps.

    Attributes:
        is_apparent: Whether it goes by kVA, of which equipment shaves only the real part.
        rule: How it reads its peak, unless it is plain.
    """

    name: str
    slots: Mask
    rates: Floats
    is_apparent: bool = False
    steps: list[tuple[float, float]] = field(default_factory=list)
    rule: PeakRule | None = None

    @property
    def ladder(self) -> Ladder:
        return Ladder(slot_mean(self.rates), tuple(self.steps))


class Charges(NamedTuple):
    """A cycle's charges at what a kW that is shaved off each is worth. The flat one is first."""

    ladders: list[Ladder]
    period_charges: list[PeriodCharge]
    are_apparent: list[bool]
    rules: PeakRules | None


def cycle_charges(
    plan: RatePlan,
    starts: pd.DatetimeIndex,
    days: float,
    share: float = 1.0,
    year_share: float = 1.0,
) -> Charges:
    """Return the demand charges of a cycle with these slots.

    A rate is its mean over the cycle's slots, with zero out of season. Charges on the same slots
    are merged, if they are plain and no ratchet or minimum holds them up. A daily rate counts
    `days` times, a monthly one `share` times, and a yearly one `year_share` times.
    """
    shares = {"month": share, "year": year_share}
    try:
        return _merged(plan, starts, _parts(plan, starts, days, shares, apart=False))
    except CrossingError:
        # A change of season can make nested charges cross, so each season then has its own peaks.
        try:
            return _merged(plan, starts, _parts(plan, starts, days, shares, apart=True))
        except CrossingError as error:
            raise InputError(
                f"The tariff {plan.name!r}, in the cycle from {starts[0]:%Y-%m-%d}: {error}"
            ) from None


def slot_mean(values: Floats) -> float:
    """Return the mean over a cycle's slots, which is exact where they are all alike."""
    return float(values[0] if values.min() == values.max() else values.mean())


def _merged(plan: RatePlan, starts: pd.DatetimeIndex, parts: list[_Part]) -> Charges:
    flat, groups = parts[:1], dict[tuple[bytes, str, bool], list[_Part]]()
    is_held_up = plan.at(starts[0]).holds_up_the_peak
    # A later version's ratchet goes by this cycle's draws too.
    ratcheted = {name for version in plan.versions for name in version.tariff.ratcheted}
    for part in parts[1:]:
        kept_name = part.name if part.name in ratcheted or part.rule else ""
        if (
            part.slots.all()
            and not (is_held_up or kept_name)
            and part.is_apparent == flat[0].is_apparent
        ):
            flat.append(part)
        elif part.slots.any() and (part.rates.any() or part.steps or kept_name):
            groups.setdefault((part.slots.tobytes(), kept_name, part.is_apparent), []).append(part)
    ladders = [Ladder.sum(part.ladder for part in group) for group in (flat, *groups.values())]
    charges = [
        PeriodCharge(
            ladder.rate, group[0].slots, name=" + ".join(dict.fromkeys(p.name for p in group))
        )
        for ladder, group in zip(ladders[1:], groups.values(), strict=True)
    ]
    ChargeTree(0.0, 0.0, len(starts), charges)
    firsts, rules = [group[0] for group in (flat, *groups.values())], None
    if any(part.rule for part in firsts):
        day_starts = np.flatnonzero(np.diff(starts.day, prepend=0)).tolist()
        rules = PeakRules(tuple(part.rule or PeakRule() for part in firsts), tuple(day_starts))
    return Charges(ladders, charges, [part.is_apparent for part in firsts], rules)


def _parts(
    plan: RatePlan, starts: pd.DatetimeIndex, days: float, shares: dict[str, float], apart: bool
) -> list[_Part]:
    """A charge with the same name and hours in two versions of the tariff is one charge."""
    parts: dict[object, _Part] = {}
    for version, in_force in plan.in_force(starts):
        tariff = version.tariff
        calendar = tariff.calendar(starts)
        for position, rule in enumerate((tariff.flat_charge, *tariff.period_charges)):
            name, inside = tariff.charge_names[position], tariff.covers(rule, calendar)
            for month in sorted(set(calendar.month[in_force].tolist()) & tariff.months_of(rule)):
                stretch = in_force & (calendar.month == month)
                key = (
                    name,
                    rule.days,
                    rule.start,
                    rule.end,
                    rule.windows,
                    apart and rule.is_plain and stretch.tobytes(),
                )
                part = parts.setdefault(
                    key if position else None,
                    _Part(name, np.zeros(len(starts), bool), np.zeros(len(starts))),
                )
                ladder = tariff.ladder(rule, month, plan.power_factor, days, shares[rule.span])
                if plan.is_settled and plan.power_factor < 1 and tariff.is_per_kva(rule):
                    # A kW off the draw takes the power factor off its kVA, not one over that.
                    part.is_apparent, ladder = True, ladder.times(plan.power_factor**2)
                part.slots |= inside & stretch
                if rule.is_yearly:  # it is not prorated where its season ends within the cycle
                    part.rates[:], part.steps = ladder.rate, [*ladder.steps]
                else:
                    part.rates[stretch] += ladder.rate
                    part.steps += ladder.times(float(stretch.mean())).steps
                if not rule.is_plain:
                    in_season = np.isin(calendar.month, [*tariff.months_of(rule)]).mean()
                    held = 1.0 if rule.is_yearly else float(in_season)
                    part.rule = tariff.peak_rule(
                        rule, plan.power_factor, held * days, held * shares[rule.span]
                    )
    return list(parts.values())
