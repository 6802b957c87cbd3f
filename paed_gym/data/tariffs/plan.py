"""A tariff as it applies over time: its dated versions, and its spot prices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from paed_gym.common.errors import InputError
from paed_gym.data.tariffs.exact import EnergyGroup
from paed_gym.data.tariffs.ladders import EnergyStep
from paed_gym.data.tariffs.model import Tariff
from paed_gym.data.tariffs.sections import KW_PER_HP, Export, minute_of
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.cycle import Floats


class Version(NamedTuple):
    """A tariff and the days it is in force.

    Attributes:
        left_out: The charges that the model cannot hold.
        notes: What was assumed or left out in reading it.
        export_notes: The same, for a site with a surplus only.
    """

    tariff: Tariff
    first_day: date = date.min
    last_day: date = date.max
    left_out: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    export_notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class RatePlan:
    """A tariff's versions, oldest first. Each is in force until the next begins.

    Attributes:
        spot: Prices per kWh by the start of their period, on an even clock.
        power_factor: The site's kW for each kVA.
        export_spot: The spot prices that export earns, if it does.
        is_settled: Whether credit rolls over and reactive power stays, as on a site's real bills.
            A suite's months each stand alone: credit is paid in full, kVA is kW over a factor, and
            `min_billed_kw` is in kW.
    """

    name: str
    versions: tuple[Version, ...]
    spot: pd.Series | None = None
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    power_factor: float = 1.0
    export_spot: pd.Series | None = None
    is_settled: bool = False

    @property
    def currency(self) -> str | None:
        """That of its latest version, if that names one."""
        return self.versions[-1].tariff.currency

    def with_keys(self, **keys: Any) -> "RatePlan":
        """Return the same, but that every version has these keys."""
        versions = (
            version._replace(tariff=version.tariff.model_copy(update=keys))
            for version in self.versions
        )
        return replace(self, versions=tuple(versions))

    def with_export(self, export: Export) -> "RatePlan":
        """Return the same, but that every version pays for export in this way."""
        versions = tuple(
            version._replace(export_notes=()) for version in self.with_keys(export=export).versions
        )
        return replace(
            self, versions=versions, export_spot=self.spot if export.net_metering else None
        )

    def without_spot(self) -> "RatePlan":
        """Return the part that the calendar gives, with no spot prices and no floor on prices."""
        return replace(self.with_keys(min_price=None), spot=None, export_spot=None)

    def in_force(self, starts: pd.DatetimeIndex) -> Iterator[tuple[Version, NDArray[np.bool_]]]:
        """Yield each version that some slots fall under, and which.

        Slots before the first take it.
        """
        first_days = np.array([version.first_day for version in self.versions], "datetime64[D]")
        days = starts.tz_localize(None).to_numpy().astype("datetime64[D]")
        chosen = np.maximum(np.searchsorted(first_days, days, side="right") - 1, 0)
        for position in np.unique(chosen):
            yield self.versions[position], chosen == position

    def review(
        self, starts: pd.DatetimeIndex, ignore_unsupported: bool, has_solar: bool = False
    ) -> list[str]:
        """Return what a user should know before these slots are billed, or refuse to bill them."""
        notes = list(self.notes)
        used = list(self.in_force(starts))
        if len(names := dict.fromkeys(repr(version.tariff.name) for version, _ in used)) > 1:
            notes.append(f"Taken as versions of one rate, in turn: {', '.join(names)}.")
        minutes = set(np.unique(60 * starts.hour + starts.minute)) | {24 * 60}
        edges = {t for version, _ in used for w in version.tariff.windows for t in (w.start, w.end)}
        if inside := sorted(time for time in edges if minute_of(time) not in minutes):
            notes.append(
                f"Rates change within a slot at {', '.join(inside)}. Each slot takes the price and "
                "the charges at its start."
            )
        for version, slots in used:
            first, last = starts[slots][0].date(), starts[slots][-1].date()
            if first < version.first_day:
                notes.append(
                    f"The tariff begins on {version.first_day}, and is applied from {first}."
                )
            if last > version.last_day:
                notes.append(f"The tariff ends on {version.last_day}, and is applied until {last}.")
        versions = [version for version, _ in used]
        if has_solar and any(
            version.tariff.export and version.tariff.export.sell_all for version in versions
        ):
            if not ignore_unsupported:
                raise InputError(
                    f"The tariff {self.name!r} buys all of a site's solar and bills its whole load "
                    "(Buy All Sell All), which the model cannot hold. If yours is netted, give "
                    "`export_price` or `net_metering`."
                )
            notes.append("Warning: the tariff is Buy All Sell All, but the solar is netted here.")
        return notes + self.caveats(versions, ignore_unsupported)

    def caveats(self, versions: Sequence[Version], ignore_unsupported: bool) -> list[str]:
        """Return what some versions assume or leave out, or a refusal of what they cannot hold."""
        left_out = dict.fromkeys(charge for version in versions for charge in version.left_out)
        if left_out and not ignore_unsupported:
            raise InputError(
                f"The tariff {self.name!r} has charges that the model cannot hold: "
                f"{'; '.join(left_out)}. Pass `ignore_unsupported=True` to go on without them."
            )
        notes = [f"Left out of every bill: {charge}." for charge in left_out]
        notes += [note for version in versions for note in version.notes]
        for tariff in (version.tariff for version in versions):
            billed = {*tariff.ratcheted} - ({WHOLE_CYCLE} if not tariff.bills_the_peak else set())
            if tariff.ratchet and not billed:
                notes.append("Warning: the ratchet holds up no charge, so it changes no bill.")
            if tariff.min_billed_kw and not tariff.bills_the_peak:
                notes.append(
                    "Warning: min_billed_kw holds up only demand_charge, which is zero, so it "
                    "changes no bill."
                )
        units = " ".join(unit for version in versions for unit in version.tariff.units)
        for word, note in (
            (
                "kVA",
                f"kVA is taken at a power factor of {self.power_factor:g}: see --power-factor.",
            ),
            ("hp", f"A horsepower is taken as {KW_PER_HP} kW."),
            (
                "daily",
                "A daily rate or limit is multiplied by the days that the data has in a cycle.",
            ),
        ):
            notes += [note] * (word in units)
        return list(dict.fromkeys(notes))

    def at(self, moment: pd.Timestamp) -> Tariff:
        """Return the tariff in force at one time."""
        return next(self.in_force(pd.DatetimeIndex([moment])))[0].tariff

    def spot_prices(self, starts: pd.DatetimeIndex, slot: pd.Timedelta) -> Floats:
        """Return each slot's spot price, or zeros if the tariff has none."""
        return _covering(spot_means(self.spot, starts, slot), starts)

    def prices(self, starts: pd.DatetimeIndex, slot: pd.Timedelta) -> Floats:
        """Return each slot's price per kWh in the first tier, with its spot price."""
        return self.calendar_prices(starts) + self.spot_prices(starts, slot)

    def calendar_prices(self, starts: pd.DatetimeIndex) -> Floats:
        """Return the same without that."""
        return self._by_calendar(Tariff.prices, starts)

    def export_prices(
        self, starts: pd.DatetimeIndex, slot: pd.Timedelta, is_needed: bool = True
    ) -> Floats:
        """Return the same for export. Unless it `is_needed`, a slot may lack its spot price."""
        spot = spot_means(self.export_spot, starts, slot)
        spot = _covering(spot, starts) if is_needed else np.nan_to_num(spot)
        return self.calendar_export_prices(starts) + spot

    def calendar_export_prices(self, starts: pd.DatetimeIndex) -> Floats:
        """Return the same before any spot price."""
        return self._by_calendar(Tariff.export_prices, starts)

    def _by_calendar(
        self, price_of: Callable[[Tariff, pd.DatetimeIndex], Floats], starts: pd.DatetimeIndex
    ) -> Floats:
        prices = np.empty(len(starts))
        for version, slots in self.in_force(starts):
            prices[slots] = price_of(version.tariff, starts[slots])
        return prices

    def energy_groups(
        self, starts: pd.DatetimeIndex, days: float, share: float = 1.0
    ) -> tuple[EnergyGroup, ...]:
        """Return one cycle's slots, grouped by how their price steps from tier to tier."""
        groups: dict[tuple[EnergyStep, ...], NDArray[np.bool_]] = {}
        for version, in_force in self.in_force(starts):
            rules = version.tariff.price_rules
            chosen = np.zeros(len(starts), np.intp)
            if any(period.tiers for period in rules):
                chosen = version.tariff.rule_of(version.tariff.calendar(starts))
            for position in np.unique(chosen[in_force]):
                steps = rules[position].steps(self.power_factor, days, share)
                groups[steps] = groups.get(steps, False) | (in_force & (chosen == position))
        return tuple((slots, steps) for steps, slots in groups.items())


def _covering(prices: Floats, starts: pd.DatetimeIndex) -> Floats:
    if (outside := np.isnan(prices)).any():
        raise InputError(
            f"There is no spot price for {starts[outside.argmax()]:%Y-%m-%d %H:%M}. "
            "The price file must cover the whole meter file."
        )
    return prices


def spot_means(spot: pd.Series | None, starts: pd.DatetimeIndex, slot: pd.Timedelta) -> Floats:
    """Return each slot's mean spot price: NaN where the prices do not cover it, and 0 with none."""
    if spot is None:
        return np.zeros(len(starts))
    if (spot.index.tz is None) != (starts.tz is None):
        if starts.tz is None:
            raise InputError(
                "The spot prices have a time zone, so the meter file needs `timezone`."
            )
        raise InputError("The meter file has a time zone, so [spot] needs a timezone too.")
    origin, step = spot.index[0], spot.index[1] - spot.index[0]
    begins = ((starts - origin) / step).to_numpy()
    ends = begins + slot / step
    values = spot.to_numpy()
    edges, area = np.arange(len(values) + 1), np.r_[0.0, values.cumsum()]
    means = (np.interp(ends, edges, area) - np.interp(begins, edges, area)) * (step / slot)
    first = begins.astype(int).clip(0, len(values) - 1)
    means = np.where(ends <= first + 1 + 1e-9, values[first], means)
    return np.where((begins < 0) | (ends > len(spot) + 1e-9), np.nan, means)
