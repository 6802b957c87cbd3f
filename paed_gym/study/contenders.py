"""The rows on which an operator's decision should rest."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from paed_gym.site.controllers import CONTROLLERS, recommended
from paed_gym.site.site import Site

FIXED_LIMIT = "last-month+live"
BLIND_TRACKS = ("memory", "online")  # they see no later slot, but do see their own
NOT_LIVE_NOTE = (
    "None of these policies could run on a site, as each sees a slot's demand before it acts. For "
    "a saving that can be collected, add recall+live to --policies."
)


class Named(Protocol):
    """A policy's row in any table."""

    @property
    def policy(self) -> str: ...
    @property
    def track(self) -> str: ...


AnyRow = TypeVar("AnyRow", bound=Named)


def usual_policies(site: Site) -> list[str]:
    """Return the names of the three ways to run the equipment that a report compares."""
    return [recommended(site), FIXED_LIMIT, "offline"]


def contenders(rows: Iterable[AnyRow]) -> list[AnyRow]:
    """Return `grid-only` and the recommended policy, so that none is chosen after the fact.

    Without that it has every live row, and without those all that see no later slot.
    """
    rows = list(rows)
    live = [row for row in rows if row.track == "live"]
    if live := [row for row in live if row.policy in CONTROLLERS] or live:
        return live + [row for row in rows if row.policy == "grid-only"]
    return [row for row in rows if row.track in BLIND_TRACKS]
