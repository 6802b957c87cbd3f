"""What a leaderboard says of each policy."""

from typing import Any, Literal

from pydantic import Field

from paed_gym.common.schema import Section
from paed_gym.control.protocol import Track
from paed_gym.model.bill import BilledCharge

Interval = tuple[float, float]
LOW_LOAD = 0.3
MEANS = "hour_price", "intervention_share"  # the figures that are not summed over cycles


class Figures(Section):
    """What is said of a run through one cycle, and summed up over many.

    For a randomised policy, each figure is an expectation. One that is undefined is `None`.

    Attributes:
        bill, saving: The bill, and the saving as a fraction of the `grid-only` bill.
        peak_kw: The highest billed peak.
        fuel_cost, generator_hours: All that the generators cost, and how long they ran.
        no_load_cost, start_cost: The parts of `fuel_cost` that an engine adds.
        starts, low_load_hours: How often the total output leaves zero, and how long it runs under
            30 % of the capacity.
        battery_cycles, wear_cost: The energy that left the battery over what it holds, and its
            wear.
        export_credit, exported_kwh: What export earns, which is already off the bill, and its
            energy.
        intervention_share: The share of slots in which a guard changed the output.
        hour_price: Under a permit, the mean price that the policy was told for a running hour.
        stopped_hours: For how long the permit's limit overruled the policy.
        optimal_gap: The most by which the least bill may be too high, where it is not proven.
    """

    bill: float
    saving: float | None
    peak_kw: float
    fuel_cost: float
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


class _CycleNames(Section):
    cycle: str
    site: str


class CycleResult(Figures, _CycleNames):
    """One policy on one cycle.

    Attributes:
        ratio: The bill over `optimal_bill`, which is that of `offline`.
        initial_peak_kw: The peak that was owed from the start.
        charges: Each demand charge. Together they cost `peak_cost`.
    """

    ratio: float | None
    optimal_bill: float
    energy_cost: float
    peak_cost: float
    initial_peak_kw: float
    generator_kwh: float
    charges: tuple[BilledCharge, ...] = ()


class _RowNames(Section):
    policy: str
    track: Track


class Row(Figures, _RowNames):
    """One policy over all cycles.

    Attributes:
        policy, track: Its name, and `live`, `online`, `memory`, `forecast` or `hindsight`.
        mean_ratio, worst_ratio: Over the cycles that have a ratio.
        undefined_ratios: The number of cycles that have none.
        mean_ratio_interval: A 95 % interval.
        difference_from_bed, difference_interval: The mean of this policy's ratio minus BED's, cycle
            by cycle, and its interval.
        difference_from_baseline, baseline_interval: The same for the baseline, if there is one.
        share: The money saved over all cycles, over what the least bills would save.
        bound: The proven ratio on the cycle where it is loosest, if every cycle has one.
        bound_scope: Whether that holds for each `month`, or for a `site`'s total.
        worst_site_ratio: The highest of the sites' total bills over their total least bills.
        attack_ratio: The highest ratio that the adversary found, if it was asked.
        stopped_early: Whether it is an agent or a model whose training did not run to its end.
        cycles: Each cycle's `ratio`, itemised bill and use of the equipment. Its `charges` have
            each demand charge's `name`, `peak_kw` and `cost`.
    """

    mean_ratio: float | None
    worst_ratio: float | None
    bound: float | None
    mean_ratio_interval: Interval | None
    difference_from_bed: float | None
    difference_interval: Interval | None
    undefined_ratios: int
    attack_ratio: float | None = None
    bound_scope: Literal["month", "site"] | None = None
    worst_site_ratio: float | None = None
    share: float | None = None
    difference_from_baseline: float | None = None
    baseline_interval: Interval | None = None
    stopped_early: bool = False
    cycles: tuple[CycleResult, ...]

    @property
    def label(self) -> str:
        """Its name as a table shows it."""
        return f"{self.policy} (stopped early)" if self.stopped_early else self.policy

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __repr_args__(self) -> Any:
        return [(key, value) for key, value in vars(self).items() if key != "cycles"]


class Omission(Section):
    """A policy that has no row, and why. One that raised has its `traceback`."""

    policy: str
    reason: str
    traceback: str | None = Field(None, repr=False)
