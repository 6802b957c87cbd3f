"""What equipment costs, and whether buying it pays: payback and net present value."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.common.schema import Section
from paed_gym.model.cycle import Floats
from paed_gym.study.contenders import contenders


class Purchase(Section):
    """What equipment costs to buy and keep, and how its savings are valued.

    Attributes:
        discount_rate: A share a year, above inflation, since prices are taken to stay as they are.
        fade: The share of its saving that the equipment loses each year after the first.
    """

    cost_per_kw: float = Field(0.0, ge=0)
    cost_per_kwh: float = Field(0.0, ge=0)
    upkeep_per_kw_year: float = Field(0.0, ge=0)
    life_years: int = Field(15, ge=1, le=100)
    discount_rate: float = Field(0.06, ge=0, lt=1)
    fade: float = Field(0.0, ge=0, lt=1)

    @property
    def discounts(self) -> Floats:
        """The present value of 1 at the end of each year of its life."""
        return (1.0 + self.discount_rate) ** -np.arange(1.0, self.life_years + 1.0)

    def price(self, kw: float, kwh: float) -> float:
        """Return what a size costs to buy."""
        return self.cost_per_kw * kw + self.cost_per_kwh * kwh

    def cash_flows(self, yearly_saving: float, first_year_saving: float, kw: float) -> Floats:
        """Return each year's saving less upkeep."""
        later = yearly_saving * (1.0 - self.fade) ** np.arange(1, self.life_years)
        return np.r_[first_year_saving, later] - self.upkeep_per_kw_year * kw


class Costs(NamedTuple):
    """What equipment costs: to own for a year, for each kW and kWh, or to buy."""

    per_kw_year: float | None
    per_kwh_year: float | None
    purchase: Purchase | None

    @classmethod
    def checked(cls, per_kw: Any, per_kwh: Any, purchase: Any, has_energy: bool) -> Self:
        """Return the costs that a sweep's arguments give. The purchase may be a dict."""
        per_kw = None if per_kw is None else number("cost_per_kw_year", per_kw)
        per_kwh = None if per_kwh is None else number("cost_per_kwh_year", per_kwh)
        if purchase is not None:
            purchase = Purchase.parse(purchase, "The purchase")
            if purchase.cost_per_kwh and not has_energy:
                raise InputError("cost_per_kwh is only for a battery.")
            if not purchase.model_fields_set & {"cost_per_kw", "cost_per_kwh"}:
                needed = "`cost_per_kw` or `cost_per_kwh`" if has_energy else "`cost_per_kw`"
                raise InputError(f"Payback and net present value need a price: give {needed}.")
        return cls(per_kw, per_kwh, purchase)

    @property
    def is_per_kw_alone(self) -> bool:
        """Whether there is a cost, but none on a kWh."""
        prices = self.purchase.model_fields_set if self.purchase else set()
        has_cost = self.per_kw_year is not None or self.purchase is not None
        return has_cost and self.per_kwh_year is None and "cost_per_kwh" not in prices

    def yearly(self, kw: float, kwh: float) -> float:
        """Return what a size costs to own for a year."""
        return (self.per_kw_year or 0.0) * kw + (self.per_kwh_year or 0.0) * kwh

    def in_words(self) -> list[str]:
        """Return a line for each kind of cost."""
        lines = []
        if (self.per_kw_year, self.per_kwh_year) != (None, None):
            rates = rates_in_words(self.per_kw_year, self.per_kwh_year)
            lines.append(f"Owning it, in the yearly figures: {rates}.")
        if bought := self.purchase:
            lines.append(
                f"Buying it: {rates_in_words(bought.cost_per_kw, bought.cost_per_kwh)}, with "
                f"upkeep of {bought.upkeep_per_kw_year:,g} a kW a year. It lasts "
                f"{bought.life_years} years, and its saving fades by {100 * bought.fade:g}% a "
                f"year. The discount rate is {100 * bought.discount_rate:g}%, and prices stay as "
                "they are."
            )
        return lines or ["No cost of buying or owning it is counted."]


def rates_in_words(per_kw: float | None, per_kwh: float | None, currency: str | None = None) -> str:
    """Return words such as "40 EUR a kW and 35 a kWh"."""
    power = f"{per_kw or 0:,g}{f' {currency}' if currency else ''} a kW"
    return f"{power} and {per_kwh:,g} a kWh" if per_kwh else power


def payback_years(price: float, cash_flows: Floats) -> float | None:
    """Return when flows that are even within each year, and not discounted, first cover a price."""
    left = price - np.r_[0.0, cash_flows.cumsum()]
    years = np.flatnonzero((left[1:] <= 0.0) & (cash_flows > 0.0))
    return float(years[0] + max(left[years[0]], 0.0) / cash_flows[years[0]]) if len(years) else None


class Size(Section):
    """One size of a sweep, and its price. Only a battery has `kwh`."""

    kw: float
    kwh: float
    price: float


class Returns(Section):
    """One policy at each size.

    Attributes:
        yearly_saving: Before any fade and upkeep.
        first_year_saving: The same, but under a ratchet while old peaks still hold that up.
        payback_years: `None` where that is not within the life.
        best: The position of the highest net present value, if that is above 0.
    """

    policy: str
    track: str
    yearly_saving: list[float]
    first_year_saving: list[float]
    net_present_value: list[float]
    payback_years: list[float | None]
    best: int | None


class Appraisal(Section):
    """A purchase at each size of a sweep. Taxes and incentives are left out."""

    purchase: Purchase
    sizes: list[Size]
    rows: list[Returns]

    @property
    def best(self) -> Returns | None:
        """The row that gains most, of the `contenders`."""
        return max(contenders(self.rows), key=lambda row: max(row.net_present_value), default=None)


def appraise(
    purchase: Purchase,
    sizes: Sequence[tuple[float, float]],
    savings: Mapping[tuple[str, str], tuple[list[float], list[float]]],
) -> Appraisal:
    """Return the returns on sizes in kW and kWh.

    Args:
        savings: By policy and track, each size's saving in a usual year, and in the first.
    """
    priced, rows = [Size(kw=kw, kwh=kwh, price=purchase.price(kw, kwh)) for kw, kwh in sizes], []
    for (policy, track), (yearly, first) in savings.items():
        flows = [*map(purchase.cash_flows, yearly, first, (size.kw for size in priced))]
        pairs = [*zip((size.price for size in priced), flows, strict=True)]
        values = [float(flow @ purchase.discounts) - price for price, flow in pairs]
        rows.append(
            Returns(
                policy=policy,
                track=track,
                yearly_saving=yearly,
                first_year_saving=first,
                net_present_value=values,
                payback_years=[payback_years(*pair) for pair in pairs],
                best=int(np.argmax(values)) if max(values) > 0 else None,
            )
        )
    return Appraisal(purchase=purchase, sizes=priced, rows=rows)
