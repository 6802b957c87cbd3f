"""A tariff: what each slot's energy costs, and what each month's peaks cost."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from paed_gym.common.errors import InputError
from paed_gym.common.schema import Document
from paed_gym.data.tariffs.ladders import Ladder
from paed_gym.data.tariffs.sections import (
    ALL_MONTHS,
    PEAK_KEYS,
    Calendar,
    ChargeRule,
    Currency,
    DemandTier,
    DemandUnit,
    EnergyTier,
    Export,
    Month,
    Monthly,
    Period,
    RatchetRule,
    Span,
    SpotPrices,
    Steps,
    TopDays,
    Window,
    refuse_misplaced,
    unit_sizes,
)
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.cycle import Floats
from paed_gym.model.peak_rules import PeakRule
from paed_gym.model.ratchet import Ratchet

_FLAT = "demand_charge"
_OTHER_CHARGES = "period_charges", "demand_steps"


def _holiday(value: Any) -> str:
    text = str(value).strip()
    try:
        return date.fromisoformat(f"2024-{text}"[-10:]).isoformat()[-len(text) :]
    except ValueError:
        raise ValueError(
            f'{value!r} is neither "2024-11-28" nor, for every year, "12-25"'
        ) from None


class Tariff(Document):
    """One version of a tariff. docs/tariffs.md has examples.

    Attributes:
        name, currency: Its label, and the name of its money.
        price: Per kWh, outside any of the `periods`.
        periods: Prices for some hours. The first period that holds a slot's local start wins.
        seasons: Each season's name, with its months.
        holidays: Dates that are priced as weekends, such as "12-25" or "2016-03-28".
        tiers: Other prices once the cycle's energy passes a limit.
        spot: A file of prices that are added to the tariff's own.
        min_price: The floor on prices that is known in advance. It sets `beta`.
        demand_charge: Per kW of the cycle's peak: one number, or twelve from January on. It may be
            left out beside `period_charges` or `demand_steps`.
        demand_unit: `kW`, `kVA` or `hp`, perhaps followed by ` daily`.
        demand_tiers: Other rates on the part of the peak above a limit.
        demand_span: `month`, or `year` for a charge on the calendar year's peak.
        demand_top_days: The peak is the mean of so many of the highest daily peaks.
        demand_steps: Fees by the step that the peak falls in.
        min_billed_kw: The least peak that `demand_charge` bills, in that charge's unit.
        period_charges: Demand charges on some hours. Any two must be disjoint or nested.
        demand_window_minutes: Finer readings are averaged over this window, and become the slots.
            Coarser ones get a warning, as hourly ones do without it.
        ratchet: How earlier peaks hold up the billed one.
        billing_day: The day on which a cycle starts, from 1 to 28.
        fixed_per_month, fixed_per_day: Fixed charges, which are listed apart from the bills.
        minimum_per_month, minimum_per_day: The least that is billed, with the fixed charges.
        export: What exported surplus earns. Without this table it earns nothing.
        min_peak_kw, max_peak_kw: A site whose peak is outside them gets a warning.
    """

    name: str = ""
    currency: Currency | None = None
    price: float | None = None
    tiers: tuple[EnergyTier, ...] = ()
    seasons: dict[str, tuple[Month, ...]] = Field(default_factory=dict)
    periods: tuple[Period, ...] = ()
    holidays: tuple[Annotated[str, BeforeValidator(_holiday)], ...] = ()
    spot: SpotPrices | None = None
    min_price: float | None = None
    demand_charge: Monthly
    demand_unit: DemandUnit = "kW"
    demand_tiers: tuple[DemandTier, ...] = ()
    demand_span: Span = "month"
    demand_top_days: TopDays = 1
    demand_steps: Steps = ()
    min_billed_kw: float = Field(0.0, ge=0)
    period_charges: tuple[ChargeRule, ...] = ()
    demand_window_minutes: int | None = Field(None, ge=1, le=1440)
    ratchet: RatchetRule | None = None
    billing_day: int = Field(1, ge=1, le=28)
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float = Field(0.0, ge=0)
    minimum_per_day: float = Field(0.0, ge=0)
    export: Export | None = None
    min_peak_kw: float | None = Field(None, ge=0)
    max_peak_kw: float | None = Field(None, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _may_lack_a_flat_charge(cls, values: Any) -> Any:
        refuse_misplaced(values, {key: f"demand_{key}" for key in PEAK_KEYS}, "at the top")
        has_others = isinstance(values, dict) and any(map(values.get, _OTHER_CHARGES))
        return {"demand_charge": 0.0} | values if has_others else values

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.price is None and not self.periods and self.spot is None:
            raise ValueError("it has no energy price; give price, [[periods]] or [spot]")
        if self.tiers and self.price is None:
            raise ValueError("tiers at the top follow price; a period's go under that period")
        if self.export and self.export.spot is True and self.spot is None:
            raise ValueError("export.spot needs [spot], or a table [export.spot] with its own file")
        tiers = [*self.demand_tiers, *(tier for rule in self.period_charges for tier in rule.tiers)]
        for season in [w.season for w in self.windows] + [tier.season for tier in tiers]:
            if season is not None and season not in self.seasons:
                raise ValueError(f"the season {season!r} is not under [seasons]")
        known = [_FLAT, *self.charge_names[1:]]
        for name in (self.ratchet and self.ratchet.charges) or ():
            if name not in (WHOLE_CYCLE, *known):
                raise ValueError(
                    f"ratchet.charges names {name!r}, which is not one of "
                    f"{', '.join(map(repr, dict.fromkeys(known)))}"
                )
        return self

    @model_validator(mode="after")
    def _has_a_supported_mixture(self) -> Self:
        for position, (name, rule) in enumerate(self.charges):
            prefix, whose = (
                ("", f"in the period charge {name!r}, ") if position else ("demand_", "")
            )
            fault = rule.unsupported_for_a_year(prefix)
            if name in self.ratcheted:
                fault = "a ratchet on the same charge"
            if rule.is_yearly and fault:
                raise ValueError(f'{whose}{prefix}span = "year" is not supported with {fault}')
            if not rule.is_plain and self.charge_names.count(name) > 1:
                raise ValueError(f"two period charges are named {name!r}; give each its own name")
        return self

    @property
    def opening(self) -> pd.Timedelta:
        """How far into a month its billing cycle opens."""
        return pd.Timedelta(days=self.billing_day - 1)

    @property
    def flat_charge(self) -> ChargeRule:
        """The charge on the whole cycle's peak, in the form of the others."""
        return ChargeRule(
            rate=self.demand_charge, unit=self.demand_unit, tiers=self.demand_tiers,
            span=self.demand_span, top_days=self.demand_top_days, steps=self.demand_steps,
        )  # fmt: skip

    @property
    def charges(self) -> list[tuple[str, ChargeRule]]:
        """The flat charge and the period charges, each after its name."""
        return [*zip(self.charge_names, (self.flat_charge, *self.period_charges), strict=True)]

    @property
    def yearly(self) -> tuple[str, ...]:
        """The charges that are paid once a year."""
        return tuple(name for name, rule in self.charges if rule.is_yearly)

    @property
    def price_rules(self) -> tuple[Period, ...]:
        """The periods, and last the default price as one, if there is any."""
        if self.price is None and self.periods:
            return self.periods
        return (*self.periods, Period(price=self.price or 0.0, tiers=self.tiers))

    @property
    def charge_names(self) -> list[str]:
        """Those of the flat charge and the period charges, as a cycle has them."""
        rules = enumerate(self.period_charges, 1)
        return [WHOLE_CYCLE, *(rule.name or f"period {position}" for position, rule in rules)]

    @property
    def bills_the_peak(self) -> bool:
        """Whether the whole cycle's peak bears on a bill, by its charge or by a limit per kW."""
        return not self.flat_charge.is_free or any("/" in unit for unit in self.units)

    @property
    def has_demand_charge(self) -> bool:
        """Whether any peak does."""
        return self.bills_the_peak or not all(rule.is_free for rule in self.period_charges)

    @property
    def ratcheted(self) -> tuple[str, ...]:
        """The charges that the ratchet holds up: by default the flat one, or else all others."""
        if self.ratchet is None:
            return ()
        if (names := self.ratchet.charges) is None:
            periods = self.charge_names[1:] if self.flat_charge.is_free else []
            names = (*[WHOLE_CYCLE] * self.bills_the_peak, *periods)
        return tuple(dict.fromkeys(WHOLE_CYCLE if name == _FLAT else name for name in names))

    def ratchet_in(self, month: int) -> Ratchet:
        """Return the ratchet of the cycle that starts in a month of the year."""
        if (rule := self.ratchet) is None or not self.ratcheted:
            return Ratchet()
        ages = (a for a in range(rule.months, 0, -1) if (month - a - 1) % 12 + 1 in rule.set_in)
        return Ratchet(rule.share, tuple(ages), self.ratcheted)

    @property
    def holds_up_the_peak(self) -> bool:
        """Whether the flat charge can bill another peak than the cycle's highest draw."""
        return (
            WHOLE_CYCLE in self.ratcheted or self.min_billed_kw > 0 or not self.flat_charge.is_plain
        )

    def range_in_words(self) -> str:
        """Return the peaks that the rate is for, or nothing if it does not say."""
        ends = {"at least": self.min_peak_kw, "at most": self.max_peak_kw}
        return " and ".join(f"{words} {kw:,g} kW" for words, kw in ends.items() if kw)

    @property
    def units(self) -> set[str]:
        """The units of all its demand rates and energy limits."""
        rules = (self.flat_charge, *self.period_charges)
        units: set[str] = {rule.unit for rule in rules if not rule.is_free or rule.tiers}
        tiers = (tier for period in self.price_rules for tier in period.tiers)
        return units | {unit for tier in tiers for _, unit in tier.limits}

    def flat_unit_kw(self, power_factor: float) -> float:
        """Return the kW in one unit of the flat charge."""
        return unit_sizes(self.demand_unit, power_factor, 1.0, 1.0)[0]

    def is_per_kva(self, rule: ChargeRule) -> bool:
        """Return whether a charge's peak is metered in kVA.

        A free one's is if an energy limit says so.
        """
        if rule.is_free:
            return rule == self.flat_charge and any("/kVA" in unit for unit in self.units)
        return rule.unit.startswith("kVA")

    def ladder(
        self, rule: ChargeRule, month: int, power_factor: float, days: float, share: float = 1.0
    ) -> Ladder:
        """Return a charge in one month, per kW of the peak of a cycle of so many days."""
        kw, times = unit_sizes(rule.unit, power_factor, days, share)
        tiers = (
            (kw * tier.above, tier.rate[month - 1])
            for tier in rule.tiers
            if month in self.months_of(tier)
        )
        return Ladder.of(rule.rate[month - 1], tiers).times(times / kw)

    def peak_rule(
        self, rule: ChargeRule, power_factor: float, days: float, share: float
    ) -> PeakRule:
        """Return how a charge reads its peak, with the steps of a cycle of so many days in kW."""
        kw, times = unit_sizes(rule.unit, power_factor, days, share)
        steps = ((math.inf if s.up_to is None else kw * s.up_to, times * s.fee) for s in rule.steps)
        return PeakRule(rule.top_days, tuple(steps))

    def demand_rates(self, month: int) -> float:
        """Return what a kW off every peak saves in a month of 30 days, in the last tiers."""
        rules = [r for r in (self.flat_charge, *self.period_charges) if month in self.months_of(r)]
        ladders = (self.ladder(r, month, 1.0, 30, 1 / 12 if r.is_yearly else 1.0) for r in rules)
        return sum(ladder.rate_above(np.inf) for ladder in ladders)

    @property
    def windows(self) -> list[Window]:
        """Every window that a price or a charge names."""
        inner = (window for rule in self.period_charges for window in rule.windows)
        return [*self.periods, *self.period_charges, *inner, *(self.export or Export()).periods]

    def months_of(self, window: Window | DemandTier) -> set[int]:
        """Return the months in which a window or a tier applies."""
        months = set(ALL_MONTHS if window.season is None else self.seasons[window.season])
        inner = [self.months_of(part) for part in getattr(window, "windows", ())]
        return months & set.union(*inner) if inner else months

    def covers(self, window: Window, calendar: Calendar) -> NDArray[np.bool_]:
        """Return which slots start inside a window."""
        in_season = np.isin(calendar.month, list(self.months_of(window)))
        inside = in_season & window.holds(calendar.minute, calendar.weekend)
        inner = [self.covers(part, calendar) for part in getattr(window, "windows", ())]
        return inside & np.any(inner, axis=0) if inner else inside

    def calendar(self, starts: pd.DatetimeIndex) -> Calendar:
        """Return what decides the price and charges of slots that start at these local times."""
        month, day = starts.month.to_numpy(), starts.day.to_numpy()
        minute = (60 * starts.hour + starts.minute).to_numpy()
        weekend = starts.day_of_week.to_numpy() >= 5
        if self.holidays:
            holidays = [int(holiday.replace("-", "")) for holiday in self.holidays]
            yearly = 100 * month + day
            weekend |= np.isin(yearly, holidays) | np.isin(10_000 * starts.year + yearly, holidays)
        return Calendar(month, minute, weekend)

    def rule_of(
        self, calendar: Calendar, rules: Sequence[Window] | None = None
    ) -> NDArray[np.intp]:
        """Return, for each slot, the first of `rules` or `price_rules` that holds it, or -1."""
        chosen = np.full(len(calendar.month), -1)
        for position, period in reversed(
            [*enumerate(self.price_rules if rules is None else rules)]
        ):
            chosen[self.covers(period, calendar)] = position
        return chosen

    def prices(self, starts: pd.DatetimeIndex) -> Floats:
        """Return the first tier's price of slots with these local starts, before any spot price."""
        chosen = self.rule_of(self.calendar(starts))
        if (unpriced := chosen < 0).any():
            raise InputError(
                f"No period of the tariff {self.name!r} covers "
                f"{starts[unpriced.argmax()]:%A %Y-%m-%d %H:%M}. Add one, or a default price."
            )
        return np.array([period.price for period in self.price_rules])[chosen]

    def export_prices(self, starts: pd.DatetimeIndex) -> Floats:
        """Return the same for export."""
        if (export := self.export or Export()).net_metering:
            return self.prices(starts)
        chosen = self.rule_of(self.calendar(starts), export.periods)
        return np.array([*(period.price for period in export.periods), export.price])[chosen]
