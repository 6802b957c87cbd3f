"""A site's load, tariff and equipment, and the billing cycles that they make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.data.meters import Meter
from paed_gym.data.solar import Solar
from paed_gym.data.tariffs import RatePlan
from paed_gym.data.tariffs.published import publication_of
from paed_gym.model.bill import Ends
from paed_gym.model.equipment import Battery
from paed_gym.site.billing import billing_months
from paed_gym.site.generators import Generator, Unit, check_generators, with_usual_engine
from paed_gym.site.month import Month
from paed_gym.site.periods import BillingPeriod, Partial, billing_periods, in_their_years
from paed_gym.site.permit import Permit

NO_TARIFF = (
    "The site needs its own `tariff`, since every saving rests on it. Copy examples/tariff.toml "
    "and put in the rates from your bill, or download yours as JSON from the OpenEI Utility Rate "
    "Database (URDB). To try things out, name an example: b19, ratchet or benchmark."
)


@dataclass(frozen=True, eq=False)
class Premises:
    """What a `Site` consists of.

    Attributes:
        demand_kw: Net demand in the slots that are dispatched and billed, each `slot` long.
        generator: The only generator, or the last, which is the one that `size_generator` sweeps.
            Its capacity is zero on a site that has none.
        notes: What was assumed, repaired or left out.
        exported_kwh: The net export that the meter recorded.
        surplus_kw: The surplus in each slot, or `None`. It and the demand are after any `solar`.
        readings: The meter, if its readings were averaged over the tariff's demand window.
        partial: What becomes of a month that the data cuts short.
        opening: How far into a month each cycle opens, if that is not on the tariff's billing day.
        assumes_engine: Whether a generator that names no `engine` is a diesel, and not ideal.
        has_tariff: Whether one was given. If not, only a suite runs, on the benchmark's.
    """

    name: str
    demand_kw: pd.Series
    slot: pd.Timedelta
    tariff: RatePlan
    generator: Generator
    notes: tuple[str, ...]
    files: tuple[Path, ...] = ()
    other_generators: tuple[Unit, ...] = ()
    battery: Battery | None = None
    exported_kwh: float = 0.0
    surplus_kw: pd.Series | None = None
    solar: Solar | None = None
    export_limit_kw: float | None = None
    import_limit_kw: float | None = None
    readings: Meter | None = None
    partial: Partial = "billed"
    opening: pd.Timedelta | None = None
    assumes_engine: bool = True
    has_tariff: bool = True

    def __post_init__(self) -> None:
        check_generators((*self.other_generators, self.generator), self.generator)
        for unit in self.generators:
            unit.engine_terms.check(unit.capacity_kw)
        for key in ("export_limit_kw", "import_limit_kw"):
            number(key, getattr(self, key) or 0.0)

    @property
    def net_kw(self) -> pd.Series:
        """The demand less the surplus."""
        return self.demand_kw if self.surplus_kw is None else self.demand_kw - self.surplus_kw

    @property
    def metered_kw(self) -> pd.Series:
        """The same as the meter recorded it, which is without any planned array."""
        return self.solar.metered_kw if self.solar else self.net_kw

    @property
    def is_dispatched(self) -> bool:
        """Whether it has a generator or a battery for a policy to run."""
        return self.has_generator or bool(self.battery)

    @property
    def fixed_charges(self) -> float:
        """The charges that no policy can change."""
        return math.fsum(month.fixed_charge for month in self.months)

    @property
    def peak_kw(self) -> float:
        """The highest demand."""
        return float(self.demand_kw.max())

    @property
    def periods(self) -> list[BillingPeriod]:
        """The slots of each of its months."""
        return self._periods(self.demand_kw.index, self.partial)

    def _periods(self, starts: pd.DatetimeIndex, partial: Partial) -> list[BillingPeriod]:
        late = self.tariff.at(starts[0]).opening if self.opening is None else self.opening
        return billing_periods(starts, self.slot, late, partial)

    def kwh_of(self, power_kw: Any) -> float:
        """Return the energy of a power in each of its slots."""
        return float(np.sum(power_kw)) * (self.slot / pd.Timedelta(hours=1))

    def check_is_real(self) -> None:
        """Refuse a site that lacks what only a suite can do without."""
        if not self.has_tariff:
            raise InputError(NO_TARIFF)
        if self.solar and self.demand_kw.index.tz is None:
            raise InputError(
                f"{self.solar.file}: its times are standard time all year, so the meter file needs "
                "`timezone`. Without one, the sun could be an hour out all summer."
            )

    @cached_property
    def generators(self) -> tuple[Unit, ...]:
        """Every generator as it is run, in the order given. The last is a `Generator`."""
        units = (*self.other_generators, self.generator)
        return with_usual_engine(units, self.generator) if self.assumes_engine else units

    @property
    def has_generator(self) -> bool:
        """Whether any generator has a capacity."""
        return any(unit.capacity_kw for unit in self.generators)

    @property
    def engine(self) -> Unit | None:
        """The generator that has the terms of a real engine, if one has."""
        return next((unit for unit in self.generators if unit.engine_terms), None)

    @property
    def generator_kind(self) -> str:
        """Words such as "diesel generator"."""
        engine = self.engine
        kind = "ideal" if engine is None else engine.engine if engine.has_typical_terms else ""
        return f"{kind} generator".strip()

    @property
    def permit(self) -> Permit | None:
        """The limit on the generator's hours, if it has one."""
        hours = self.generator.max_run_hours
        return None if hours is None else Permit(hours, self.tariff)

    @cached_property
    def months(self) -> list[Month]:
        """The billing cycles. A meter's export is in them only if it can change a bill."""
        counts = bool(self.battery or (self.solar and self.solar.kw))
        if self.surplus_kw is not None and not counts:
            prices = self.tariff.export_prices(self.demand_kw.index, self.slot)
            counts = bool((prices * self.surplus_kw > 0.0).any())
        net_kw = self.net_kw if counts else self.demand_kw
        return self.months_of(net_kw, self.tariff, self.periods, self.metered_kw)

    def months_of(
        self,
        net_kw: pd.Series,
        plan: RatePlan,
        periods: Sequence[BillingPeriod] = (),
        metered_kw: pd.Series | None = None,
    ) -> list[Month]:
        """Return the cycles of any load and tariff, with this site's equipment."""
        *others, last = list[Any](self.generators)
        return billing_months(
            net_kw, self.slot, plan, last, self.name, others, self.battery, periods, metered_kw,
            export_limit_kw=self.export_limit_kw, import_limit_kw=self.import_limit_kw,
        )  # fmt: skip

    def calendar(
        self, starts: pd.DatetimeIndex, periods: Sequence[BillingPeriod] = ()
    ) -> list[Month]:
        """Return the cycles of some slots as known in advance, with no reading or spot price."""
        months = []
        for month in self.months_of(pd.Series(0.0, starts), self.tariff.without_spot(), periods):
            floor = self.tariff.at(month.starts[0]).min_price
            if floor is None:
                floor = month.cycle.min_price if self.tariff.spot is None else 0.0
            months.append(replace(month, min_price=floor, plan=self.tariff))
        return months

    @cached_property
    def joined_months(self) -> list[Month]:
        """The cycles as a timeline has them: each with its calendar, and only the last refilled."""
        self.check_is_real()
        starts, periods = self.demand_kw.index, self.periods
        is_shared = self.partial != "billed"
        days = 366 + 32 if is_shared and self.tariff.at(starts[-1]).yearly else 32
        further = pd.Timedelta(days=days) // self.slot
        longer = pd.date_range(starts[0], periods=len(starts) + further, freq=self.slot)
        whole = self._periods(longer, "billed")
        if is_shared:
            whole = in_their_years([period._replace(share=period.coverage) for period in whole])
        del whole[len(periods) :]
        known = longer[: whole[-1].positions.stop]
        months = self.months_of(self.net_kw, self.tariff, periods, self.metered_kw)
        return [
            replace(
                month,
                coming=coming,
                ends=Ends(refills=month is months[-1]),
                publication=publication_of(
                    self.tariff, coming.starts, self.slot, len(month.starts)
                ),
            )
            for month, coming in zip(months, self.calendar(known, whole), strict=True)
        ]
