"""What a sizing finds, for any equipment."""

from typing import Any

import numpy as np
from pydantic import Field

from paed_gym.common.schema import Section
from paed_gym.scoring.rows import Omission
from paed_gym.study.appraisal import Appraisal
from paed_gym.study.contenders import contenders
from paed_gym.study.tariff_choice import TariffCost

# A figure for each size in kW. A battery has such a list for each of its hours.
BySize = list[Any]


class SizingRow(Section):
    """One policy at each size.

    Attributes:
        saving: A share of the bill that `Sizing.saving_in_words` names.
        net_yearly_saving: What the equipment saves in a year, less its yearly cost. Without such a
            cost, only a battery has it.
        best_capacity_kw, best_hours: Where that is highest. 0 kW means that no size pays.
        best_power_kw: A battery's word for `best_capacity_kw`.
    """

    policy: str
    track: str
    bill: BySize
    saving: BySize
    battery_cycles: BySize
    net_yearly_saving: BySize | None
    best_capacity_kw: float
    best_power_kw: float
    best_hours: float
    best_net_yearly_saving: float


class Sizing(Section):
    """Some policies at each size of a `generator`, a `battery` or a `solar` array.

    Attributes:
        kind: The equipment in words, such as "diesel generator".
        short_data: The one of its notes that says so, if the data is under a year.
        worst_year: Under a yearly charge, what the best size saves in its worst year, in words.
        capacities_kw, powers_kw: The sizes that were tried, under both of the trade's words.
        hours: How long a battery's energy lasts at full power. Other equipment has none.
        assumptions: The equipment, its costs and the tariff, in words.
        appraisal: Payback and net present value, if a purchase was given.
        tariff_cost: The site's whole cost for a year, at the best size.
        critical_capacity_kw: For a generator, the highest of the months' critical capacities.
        bed_worsens_kw: The spans over which a larger generator raises BED's bill.
    """

    site: str
    equipment: str
    kind: str
    currency: str | None
    short_data: str
    peak_kw: float
    years: float
    cost_per_kw_year: float | None
    cost_per_kwh_year: float | None
    capacities_kw: list[float]
    powers_kw: list[float]
    hours: list[float]
    rows: list[SizingRow]
    skipped: list[Omission]
    failed: list[Omission]
    notes: list[str]
    assumptions: list[str]
    appraisal: Appraisal | None
    tariff_cost: TariffCost | None
    worst_year: str = ""
    critical_capacity_kw: float = 0.0
    critical_capacity_by_month_kw: dict[str, float] = Field(default={})
    bed_worsens_kw: list[tuple[float, float]] = Field(default=[])

    @property
    def has_costs(self) -> bool:
        """Whether a yearly cost was given."""
        return (self.cost_per_kw_year, self.cost_per_kwh_year) != (None, None)

    @property
    def has_bed(self) -> bool:
        """Whether BED was scored, and so is worth a word."""
        return any(row.policy in ("bed", "bed+live") for row in self.rows)

    @property
    def best(self) -> SizingRow | None:
        """Of the `contenders`, the row that gains most, or else the one with the least bill."""
        rows = contenders(self.rows)
        if any(row.net_yearly_saving for row in rows):
            return max(rows, key=lambda row: row.best_net_yearly_saving)
        return min(rows, key=lambda row: np.min(row.bill), default=None)

    @property
    def best_sizes_kw(self) -> set[float]:
        """Of the best buy, and of what pays best in a year. Where none pays, that is the least."""
        best_kw = {self.best.best_capacity_kw} if self.best and self.has_costs else set()
        if self.appraisal and (bought := self.appraisal.best):
            best_kw.add(self.appraisal.sizes[bought.best or 0].kw)
        return {kw or self.capacities_kw[0] for kw in best_kw}

    @property
    def saving_in_words(self) -> str:
        """What a row's `saving` is."""
        bills = {"solar": "bill without solar", "battery": "bill without a battery"}
        return f"Saving on the {bills.get(self.equipment, 'bill with the equipment off')}"


def size_grid(sizes_kw: list[float], hours: list[float]) -> list[tuple[float, float]]:
    """Return each size as kW and hours, in the order of a flattened `BySize`."""
    return [(kw, duration) for duration in hours or [0.0] for kw in sizes_kw]
