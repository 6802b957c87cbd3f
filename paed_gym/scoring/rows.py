"""What a leaderboard says of each policy."""

from typing import Any, Literal

from pydantic import Field

from paed_gym.common.schema import Section
from paed_gym.control.protocol import Track

Interval = tuple[float, float]


class ChargeResult(Section):
    """One demand charge on one cycle's bill."""

    name: str
    peak_kw: float
    cost: float


class CycleResult(Section):
    """One policy on one cycle: the fields of `Outcome`, with its ratio and saving."""

    cycle: str
    site: str
    ratio: float | None
    saving: float | None
    bill: float
    optimal_bill: float
    energy_cost: float
    fuel_cost: float
    peak_cost: float
    peak_kw: float
    initial_peak_kw: float
    generator_kwh: float
    generator_hours: float
    intervention_share: float
    starts: float | None = None
    low_load_hours: float | None = None
    wear_cost: float = 0.0
    battery_cycles: float = 0.0
    no_load_cost: float = 0.0
    start_cost: float = 0.0
    hour_price: float = 0.0
    stopped_hours: float = 0.0
    export_credit: float = 0.0
    exported_kwh: float = 0.0
    optimal_gap: float = 0.0
    charges: tuple[ChargeResult, ...] = ()


class Row(Section):
    """One policy over all cycles. A figure that is undefined is `None`.

    Attributes:
        saving: A fraction of the `grid-only` bill.
        share: The money saved over all cycles, over what the least bills would save.
        bound: The proven ratio on the cycle where it is loosest, if every cycle has one.
        bound_scope: Whether that holds for each `month`, or for a `site`'s total.
        worst_site_ratio: The highest of the sites' total bills over their total least bills.
        difference_from_bed: The mean of this policy's ratio minus BED's, cycle by cycle.
        difference_from_baseline: The same for the leaderboard's baseline, if it has one.
        undefined_ratios: The number of cycles left out of the means.
        attack_ratio: The highest ratio that the adversary found, if it was asked.
        hour_price: Under a permit, the price on a running hour that keeps the policy within it.
        stopped_hours: For how long the permit's limit overruled the policy.
        optimal_gap: The most by which the least bills may be too high, where the solver stopped.
    """

    policy: str
    track: Track
    mean_ratio: float | None
    worst_ratio: float | None
    bill: float
    saving: float | None
    bound: float | None
    mean_ratio_interval: Interval | None
    difference_from_bed: float | None
    difference_interval: Interval | None
    undefined_ratios: int
    peak_kw: float
    fuel_cost: float
    generator_hours: float
    intervention_share: float
    attack_ratio: float | None = None
    starts: float | None = None
    low_load_hours: float | None = None
    bound_scope: Literal["month", "site"] | None = None
    worst_site_ratio: float | None = None
    share: float | None = None
    wear_cost: float = 0.0
    battery_cycles: float = 0.0
    difference_from_baseline: float | None = None
    baseline_interval: Interval | None = None
    no_load_cost: float = 0.0
    start_cost: float = 0.0
    hour_price: float = 0.0
    stopped_hours: float = 0.0
    export_credit: float = 0.0
    exported_kwh: float = 0.0
    optimal_gap: float = 0.0
    cycles: tuple[CycleResult, ...]

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __repr_args__(self) -> Any:
        return [(key, value) for key, value in vars(self).items() if key != "cycles"]


class Omission(Section):
    """A policy that has no row, and why. One that raised has its `traceback`."""

    policy: str
    reason: str
    traceback: str | None = Field(None, repr=False)
