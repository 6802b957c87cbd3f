"""A leaderboard's results, which are also its saved format and its JSON."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict

from paed_gym.common.schema import Document
from paed_gym.common.version import __version__
from paed_gym.scoring.records import cycle_records, row_records
from paed_gym.scoring.rows import Omission, Row
from paed_gym.scoring.table_format import html_table, plain_table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Leaderboard(Document):
    """Rows from the lowest mean ratio up. Index it by position or by a policy's name.

    Attributes:
        package_version, suite, suite_fingerprint, seed: What made it, and on what.
        rows: One for each policy that was scored.
        skipped: Policies that do not apply to these cycles.
        failed: Policies that raised or returned NaN. Each has its `traceback`, with your paths in
            it.
        notes: What must be read with the table.
        baseline: The policy that the rows' `difference_from_baseline` is from.
        smallest_difference: Half the width of the narrowest interval of a difference from the
            baseline, or else from BED. A smaller difference would not show on these sites.
        warm_up, forecast_error: As `leaderboard` was given them, or took them from the suite.
        forecaster: What made the forecasts. It is `None` for perfect ones, and for an error that
            did not grow with the lead, which only saved results have.
        timeline: Whether a site was played as `replay` does, and not as months that stand alone.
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
    baseline: str | None = None
    smallest_difference: float | None = None
    warm_up: bool = False
    forecast_error: float = 0.0
    forecaster: str | None = None
    timeline: bool = False

    def comparable_with(self, other: "Leaderboard") -> bool:
        """Return whether both were scored on the same cycles, with the same seed and forecasts."""
        keys = "suite_fingerprint", "seed", "warm_up", "forecast_error", "forecaster", "timeline"
        return all(getattr(self, key) == getattr(other, key) for key in keys)

    def to_frame(self, cycles: bool = False) -> "pd.DataFrame":
        """Return the rows by policy, as `--csv` has them.

        With `cycles`, those of `--cycles-csv`.
        """
        import pandas as pd

        headings, *lines = cycle_records(self) if cycles else row_records(self)
        frame = pd.DataFrame(lines, columns=headings).set_index(headings[: 1 + cycles])
        return frame.astype({name: float for name in frame if frame[name].isna().all()})

    def plot(self) -> "Figure":
        """Return a figure of each policy's ratios, or of its difference from the baseline."""
        from paed_gym.scoring.plots import differences, spread_over_cycles

        return differences(self) if self.baseline else spread_over_cycles(self)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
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

    def _repr_html_(self) -> str:
        return html_table(self)
