"""A tariff: what each slot's energy costs, and what each month's peak costs."""

import re
from datetime import date, time
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from paed_gym.common.errors import InputError
from paed_gym.common.schema import Document, Section
from paed_gym.data.meters.options import ClockOptions
from paed_gym.model.cycle import Floats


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


def minute_of(clock_time: str) -> int:
    """The minute of the day that a period's start or end names."""
    return 60 * int(clock_time[:2]) + int(clock_time[3:])


def _holiday(value: Any) -> str:
    text = str(value).strip()
    try:
        return date.fromisoformat(f"2024-{text}"[-10:]).isoformat()[-len(text) :]
    except ValueError:
        raise ValueError(
            f'{value!r} is neither "2024-11-28" nor, for every year, "12-25"'
        ) from None


Month = Annotated[int, Field(ge=1, le=12)]
Monthly = Annotated[tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(_twelve)]
ClockTime = Annotated[str, BeforeValidator(_clock_time)]
ALL_MONTHS = tuple(range(1, 13))


class Period(Section):
    """A price and when it applies. A period that ends before it starts runs over midnight."""

    price: float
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
        """Which of these minutes of the day, on these kinds of day, are inside the period."""
        start, end = minute_of(self.start), minute_of(self.end)
        after, before = minute >= start, minute < end
        inside = after & before if start < end else after | before
        return inside if self.days == "all" else inside & (weekend == (self.days == "weekends"))


class RatchetRule(Section):
    """The billed peak is at least `share` of the highest draw of the last `months` months."""

    share: float = Field(gt=0, le=1)
    months: int = Field(11, ge=1)
    set_in: tuple[Month, ...] = Field(ALL_MONTHS, description="The months whose draws count")


class SpotPrices(ClockOptions):
    """Prices from a file, which are added to the tariff's own."""

    file: str
    per: Literal["kWh", "MWh"] | None = None
    in_cents: bool | None = None


class Tariff(Document):
    """One version of a tariff. docs/tariffs.md describes each key."""

    name: str = ""
    price: float | None = None
    seasons: dict[str, tuple[Month, ...]] = Field(default_factory=dict)
    periods: tuple[Period, ...] = ()
    holidays: tuple[Annotated[str, BeforeValidator(_holiday)], ...] = ()
    spot: SpotPrices | None = None
    min_price: float | None = None
    demand_charge: Monthly
    demand_window_minutes: int | None = Field(None, ge=1, le=1440)
    ratchet: RatchetRule | None = None
    billing_day: int = Field(1, ge=1, le=28)
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.price is None and not self.periods and self.spot is None:
            raise ValueError("it has no energy price; give price, [[periods]] or [spot]")
        for period in self.periods:
            if period.season is not None and period.season not in self.seasons:
                raise ValueError(f"the season {period.season!r} is not under [seasons]")
        return self

    def prices(self, starts: pd.DatetimeIndex) -> Floats:
        """The price of slots that start at these local times, before any spot price."""
        month, day = starts.month.to_numpy(), starts.day.to_numpy()
        minute = (60 * starts.hour + starts.minute).to_numpy()
        weekend = starts.day_of_week.to_numpy() >= 5
        if self.holidays:
            holidays = [int(holiday.replace("-", "")) for holiday in self.holidays]
            yearly = 100 * month + day
            weekend |= np.isin(yearly, holidays) | np.isin(10_000 * starts.year + yearly, holidays)

        base = 0.0 if self.price is None and not self.periods else self.price
        prices = np.full(len(starts), np.nan if base is None else base)
        for period in reversed(self.periods):
            in_season = np.isin(month, self.seasons.get(period.season or "", ALL_MONTHS))
            prices[in_season & period.holds(minute, weekend)] = period.price
        if (unpriced := np.isnan(prices)).any():
            raise InputError(
                f"No period of the tariff {self.name!r} covers "
                f"{starts[unpriced.argmax()]:%A %Y-%m-%d %H:%M}. Add one, or a default price."
            )
        return prices
