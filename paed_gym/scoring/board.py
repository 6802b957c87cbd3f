"""A leaderboard's results, which are also its saved format and its JSON."""

from collections.abc import Iterator
from typing import Any

from pydantic import ConfigDict

from paed_gym.common.schema import Document
from paed_gym.common.version import __version__
from paed_gym.scoring.rows import CycleResult as CycleResult
from paed_gym.scoring.rows import Interval as Interval
from paed_gym.scoring.rows import Omission as Omission
from paed_gym.scoring.rows import Row as Row
from paed_gym.scoring.table_format import plain_table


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
