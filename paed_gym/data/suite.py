"""A named sequence of billing cycles."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from paed_gym.model.cycle import BillingCycle, Floats, checked_cycles, fingerprint
from paed_gym.model.ratchet import Ratchet


class Parts(NamedTuple):
    """A site's load and wind over all its cycles, from which its net demand was made."""

    load_kw: Floats
    wind_kw: Floats


class Suite(Sequence[BillingCycle]):
    """Billing cycles, site after site, each site's in order.

    Attributes:
        ratchets: Empty, or for a site whose tariff has a ratchet, one for each cycle. A
            leaderboard then gives each policy the floors that its own peaks set.
        parts: By site, where they are known. Training mixes them anew.
        notes: What a user should know about how the cycles were made.
        files: The user's files that they were read from.
    """

    def __init__(
        self,
        name: str,
        cycles: Iterable[BillingCycle],
        ratchets: Sequence[Ratchet] = (),
        parts: Mapping[str, Parts] | None = None,
        notes: Sequence[str] = (),
        files: Sequence[Path] = (),
    ) -> None:
        self.name = name
        self._cycles = tuple(checked_cycles(cycles))
        self.ratchets = tuple(ratchets) if any(r.sources for r in ratchets) else ()
        self.parts = dict(parts or {})
        self.notes = tuple(notes)
        self.files = tuple(files)

    @property
    def fingerprint(self) -> str:
        """A digest of all that decides the bills. Equal digests make results comparable."""
        return fingerprint(self, "".join(f"{r.share}{r.sources}" for r in self.ratchets))

    def __getitem__(self, index: Any) -> Any:
        return list(self._cycles[index]) if isinstance(index, slice) else self._cycles[index]

    def __len__(self) -> int:
        return len(self._cycles)

    def __repr__(self) -> str:
        return f"Suite({self.name!r}, {len(self)} cycles)"
