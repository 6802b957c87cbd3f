"""The parts that a tariff is made of: windows, prices, charges and tiers, and their units."""

import math
import re
from calendar import month_abbr, month_name
from collections.abc import Iterable
from datetime import time
from itertools import groupby, pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from paed_gym.common.schema import Section
from paed_gym.data.meters.options import ClockOptions
from paed_gym.data.tariffs.ladders import EnergyStep, energy_steps


def _twelve(value: Any) -> Any:
    values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if len(values) not in (1, 12):
        raise ValueError(f"give one number, or twelve from January on, not {len(values)}")
    return values * (12 // len(values))


def _clock_time(value: Any) -> str:
    text = value.strftime("%H:%M") if isinstance(value, time) else str(value).strip().zfill(5)
    if not re.fullmatch(r"([01]\d|2[0-3]):[0-5]\d|24:00", text):
        raise ValueError(f'{value!r} is not a time of day such as "08:30" or "24:00"')
    return text


def _currency(value: Any) -> str:
    text = value.strip() if isinstance(value, str) else ""
    if not (0 < len(text) <= 12 and text.isprintable()) or any(map(str.isdigit, text)):
        raise ValueError(f'{value!r:.40} is not a currency, such as "EUR"')
    return text.upper() if re.fullmatch("[a-z]{3}", text) else text


def minute_of(clock_time: str) -> int:
    """Return the minute of the day that a period's start or end names."""
    return 60 * int(clock_time[:2]) + int(clock_time[3:])


Month = Annotated[int, Field(ge=1, le=12)]
Monthly = Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(_twelve)]
ClockTime = Annotated[str, BeforeValidator(_clock_time)]
Currency = Annotated[str, BeforeValidator(_currency)]
Span = Annotated[
    Literal["month", "year"], BeforeValidator(lambda value: str(value).strip().lower())
]
TopDays = Annotated[int, Field(ge=1, le=28)]
ALL_MONTHS = tuple(range(1, 13))

DemandUnit = Literal["kW", "kVA", "hp", "kW daily", "kVA daily", "hp daily"]
EnergyUnit = Literal[
    "kWh",
    "kWh/kW",
    "kWh/kVA",
    "kWh/hp",
    "kWh daily",
    "kWh/kW daily",
    "kWh/kVA daily",
    "kWh/hp daily",
]
KW_PER_HP = 0.7457


def month_names(months: Iterable[int]) -> str:
    """Return some months in a few words, such as "Jan-Mar, Dec"."""
    runs = [
        [m for _, m in run] for _, run in groupby(enumerate(sorted(months)), lambda x: x[1] - x[0])
    ]
    return ", ".join("-".join(dict.fromkeys((month_abbr[r[0]], month_abbr[r[-1]]))) for r in runs)


def unit_sizes(unit: str, power_factor: float, days: float, share: float) -> tuple[float, float]:
    """Return the kW in a unit's power, or 0 for none; and its days, or its share of a month."""
    power = unit.removesuffix(" daily").rpartition("/")[2]
    kw = {"kW": 1.0, "kVA": power_factor, "hp": KW_PER_HP}.get(power, 0.0)
    return kw, days if unit.endswith("daily") else share


class Calendar(NamedTuple):
    """For each slot's local start: its month, its minute of the day, and if it is a day off."""

    month: NDArray[np.int64]
    minute: NDArray[np.int64]
    weekend: NDArray[np.bool_]


class Window(Section):
    """Some hours of some days.

    Attributes:
        season: One of the tariff's `seasons`. Without it, all year.
        days: `all`, `weekdays` or `weekends`, by each slot's own date.
        start, end: Local times. A window that ends before it starts runs over midnight.
    """

    season: str | None = None
    days: Literal["all", "weekdays", "weekends"] = "all"
    start: ClockTime = "00:00"
    end: ClockTime = "24:00"

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start == self.end:
            raise ValueError("start and end are the same; leave both out for the whole day")
        return self

    def holds(self, minute: NDArray[np.int64], weekend: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return which of these minutes, on these kinds of day, are inside the window."""
        start, end = minute_of(self.start), minute_of(self.end)
        after, before = minute >= start, minute < end
        inside = after & before if start < end else after | before
        return inside if self.days == "all" else inside & (weekend == (self.days == "weekends"))


class EnergyTier(Section):
    """The price once the whole cycle's energy has passed a limit, or the lesser of two."""

    above: float = Field(ge=0)
    unit: EnergyUnit = "kWh"
    price: float
    or_above: float | None = Field(None, ge=0)
    or_unit: EnergyUnit = "kWh/kW"

    @property
    def limits(self) -> list[tuple[float, str]]:
        """Each limit with its unit."""
        other = [] if self.or_above is None else [(self.or_above, self.or_unit)]
        return [(self.above, self.unit), *other]


class DemandTier(Section):
    """The rate on the part of a peak above a limit, which is in the charge's own unit."""

    above: float = Field(ge=0)
    rate: Monthly
    season: str | None = None


PEAK_KEYS = "span", "top_days", "steps"


def refuse_misplaced(values: Any, names: dict[str, str], where: str) -> None:
    """Refuse a key that has another name in this part of a tariff."""
    for key in names.keys() & values if isinstance(values, dict) else ():
        raise ValueError(f"{where}, write {names[key]} for {key}")


class DemandStep(Section):
    """The fee of a peak that is at most `up_to`, in the charge's own unit."""

    up_to: float | None = Field(None, ge=0)
    fee: float = Field(ge=0)

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, values: Any) -> Any:
        if not isinstance(values, dict | DemandStep):
            raise ValueError("write each step as a table, such as { up_to = 100, fee = 30 }")
        return values


def _in_order(steps: tuple[DemandStep, ...]) -> tuple[DemandStep, ...]:
    if any((step.up_to is None) != (step is steps[-1]) for step in steps):
        raise ValueError("give each step up_to, but for the last, which has only its fee")
    for lower, upper in pairwise(steps):
        if upper.up_to is not None and upper.up_to <= (lower.up_to or 0.0):
            raise ValueError(f"up_to must rise from step to step, and {upper.up_to:g} does not")
        if upper.fee < lower.fee:
            raise ValueError(
                f"each fee is its step's whole fee, so it cannot fall to {upper.fee:g}"
            )
    return steps


Steps = Annotated[tuple[DemandStep, ...], Field(max_length=32), AfterValidator(_in_order)]


class Period(Window):
    """A price and when it applies."""

    price: float
    tiers: tuple[EnergyTier, ...] = ()

    def steps(self, power_factor: float, days: float, share: float = 1.0) -> tuple[EnergyStep, ...]:
        """Return how its price changes with the energy of a cycle of so many days."""
        tiers = []
        for tier in self.tiers:
            kwh = hours = math.inf
            for limit, unit in tier.limits:
                kw, times = unit_sizes(unit, power_factor, days, share)
                if kw:
                    hours = min(hours, times * limit / kw)
                else:
                    kwh = min(kwh, times * limit)
            tiers.append((kwh, hours, tier.price))
        return energy_steps(self.price, tiers)


class ChargeRule(Window):
    """A demand charge on the highest draw in its window; or, within that, in any of `windows`.

    Attributes:
        name: Its name on a bill, and for a ratchet.
        rate: Per kW: one number, or twelve. It may be left out beside `steps`.
        windows: Several spans of time with one peak, each with the first four keys.
        unit, tiers, span, top_days, steps: As the tariff's keys that begin with `demand_`.
    """

    name: str = ""
    rate: Monthly
    unit: DemandUnit = "kW"
    tiers: tuple[DemandTier, ...] = ()
    windows: tuple[Window, ...] = ()
    span: Span = "month"
    top_days: TopDays = 1
    steps: Steps = ()

    @model_validator(mode="before")
    @classmethod
    def _may_lack_a_rate(cls, values: Any) -> Any:
        refuse_misplaced(values, {f"demand_{key}": key for key in PEAK_KEYS}, "in a period charge")
        return (
            {"rate": 0.0} | values if isinstance(values, dict) and values.get("steps") else values
        )

    @property
    def is_free(self) -> bool:
        """Whether it bills nothing in any month."""
        rates = (
            rate for monthly in (self.rate, *(tier.rate for tier in self.tiers)) for rate in monthly
        )
        return not (any(rates) or any(step.fee for step in self.steps))

    @property
    def is_yearly(self) -> bool:
        """Whether it is paid once, on the calendar year's peak."""
        return self.span == "year"

    @property
    def is_plain(self) -> bool:
        """Whether it bills only a rate, on the cycle's highest draw."""
        return not (self.is_yearly or self.top_days > 1 or self.steps)

    @property
    def peak_in_words(self) -> str:
        """What it is billed on."""
        if self.top_days > 1:
            return f"the mean of each month's {self.top_days} highest daily peaks"
        return "each calendar year's peak" if self.is_yearly else "each month's peak"

    def unsupported_for_a_year(self, prefix: str) -> str:
        """Return what it has that a yearly charge cannot, given how its keys begin."""
        rates = (self.rate, *(tier.rate for tier in self.tiers))
        faults = {
            f"{prefix}top_days": self.top_days > 1,
            "a daily unit": self.unit.endswith("daily"),
            "a rate that changes with the month": any(len(set(monthly)) > 1 for monthly in rates),
            "a tier that has a season": any(tier.season for tier in self.tiers),
        }
        return next((words for words, is_present in faults.items() if is_present), "")


class RatchetRule(Section):
    """A charge's billed peak is at least `share` of its highest draw in the last `months`.

    Attributes:
        share: The part of an earlier peak that is still billed.
        months: How many cycles it looks back.
        set_in: The months whose draws count. With only some, give it `months = 12`.
        charges: The charges that it holds up. By default that is `demand_charge`, or every period
            charge where that is zero.
    """

    share: float = Field(gt=0, le=1)
    months: int = Field(11, ge=1)
    set_in: tuple[Month, ...] = ALL_MONTHS
    charges: tuple[str, ...] | None = Field(None, min_length=1)


class SpotPrices(ClockOptions):
    """Prices from a file, which are added to the tariff's own.

    Attributes:
        file: Its path, from the tariff's folder.
        column: Needed if no one heading names a price. A volume is never taken.
        per: `kWh` or `MWh`. Needed if the file names neither.
        in_cents: Needed if the money's name is not known, or none is named and prices would be
            implausibly high.
        published: The site's time of day from which the next day's prices are known.
    """

    file: str
    column: str | None = None
    per: Literal["kWh", "MWh"] | None = None
    in_cents: bool | None = None
    published: ClockTime | None = None


class ExportPeriod(Window):
    """What export earns, and when."""

    price: float


class Export(Section):
    """What each kWh of exported surplus earns.

    Attributes:
        price, periods: What a kWh earns, as for the tariff's own prices.
        spot: `true` adds the prices of `[spot]`. For a file of its own, write `[export.spot]`.
        net_metering: Export is taken off the kWh of its price period, also for any tiers. What is
            left rolls over to the next cycle, in kWh.
        true_up_month, true_up_price: After that month, or at the run's end, each kWh that is still
            left earns that price.
        sell_all: All solar is sold and the whole load is billed. The model cannot hold that, so a
            site with solar then needs `--export-price` or `--net-metering`.
    """

    price: float = 0.0
    periods: tuple[ExportPeriod, ...] = ()
    spot: bool | SpotPrices = False
    net_metering: bool = False
    true_up_month: Month = 12
    true_up_price: float = Field(0.0, ge=0)
    sell_all: bool = False

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if self.net_metering and (self.price or self.periods or self.spot or self.sell_all):
            raise ValueError(
                "net_metering pays the tariff's own price, so leave out the other keys"
            )
        if not self.net_metering and (self.true_up_month, self.true_up_price) != (12, 0.0):
            raise ValueError("true_up_month and true_up_price need net_metering = true")
        return self

    def credit_in_words(self) -> str:
        """Return what export earns under net metering."""
        fate = f"earns {self.true_up_price:g} a kWh" if self.true_up_price else "lapses"
        return (
            "a credit in kWh by net metering, which rolls over within its price period and "
            f"{fate} after {month_name[self.true_up_month]}"
        )
