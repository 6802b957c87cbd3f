"""A leaderboard's results, which are also its saved format and its JSON."""

from collections.abc import Iterator
from typing import Any

from pydantic import ConfigDict

from paed_gym.common.schema import Document, Section
from paed_gym.common.version import __version__
from paed_gym.policies.protocol import Track
from paed_gym.scoring.cells import plain_table

Interval = tuple[float, float]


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


class Row(Section):
    """One policy over all cycles. A figure that is undefined is `None`.

    Attributes:
        saving: A fraction of the `grid-only` bill.
        bound: The proven ratio on the cycle where it is loosest, if every cycle has one.
        difference_from_bed: The mean of this policy's ratio minus BED's, cycle by cycle.
        undefined_ratios: The number of cycles left out of the means.
        attack_ratio: The highest ratio that the adversary found, if it was asked.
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
    cycles: tuple[CycleResult, ...]

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __repr_args__(self) -> Any:
        return [(key, value) for key, value in vars(self).items() if key != "cycles"]


class Omission(Section):
    """A policy that has no row, and why."""

    policy: str
    reason: str


class Leaderboard(Document):
    """Rows from the lowest mean ratio up. Index it by position or by a policy's name.

    Attributes:
        skipped: Policies that do not apply to these cycles.
        failed: Policies that raised or returned NaN.
    """

    # The JSON of `paed evaluate` is a leaderboard with further keys, and loads as one.
    model_config = ConfigDict(extra="allow")

    package_version: str = __version__
    suite: str
    suite_fingerprint: str
    seed: int
    rows: tuple[Row, ...]
    skipped: tuple[Omission, ...] = ()
    failed: tuple[Omission, ...] = ()
    notes: tuple[str, ...] = ()

    def comparable_with(self, other: "Leaderboard") -> bool:
        """Whether both were scored on the same cycles with the same seed."""
        return (self.suite_fingerprint, self.seed) == (other.suite_fingerprint, other.seed)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.model_dump(mode="json")

    def __iter__(self) -> Iterator[Row]:  # type: ignore[override]
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: int | str) -> Row:
        return {row.policy: row for row in self}[key] if isinstance(key, str) else self.rows[key]

    def __str__(self) -> str:
        return plain_table(self)

    __repr__ = __str__
