"""`replay`: a site's run, fed from its meter file."""

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.control.protocol import name_of
from paed_gym.control.rules.offline import Offline
from paed_gym.learned.episodic import afresh
from paed_gym.policies.registry import resolve_policy
from paed_gym.site.doubts import doubts
from paed_gym.site.file import as_site
from paed_gym.site.record import Run
from paed_gym.site.site import Site
from paed_gym.site.timeline import metered

_OF_THE_RUN = ("grid_kw", "generator_kw", "battery_kw", "stored_kwh", "limit_kw", "export_kw")
_OF_THE_CYCLE = ("surplus_kw", "price", "export_price")


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What a policy did on a site from the start on. Bills leave out fixed charges.

    Attributes:
        runs: One for each billing cycle.
        gap: For `offline`, the most by which the least bill may be lower. It is `None` where that
            is not known, and for any other policy.
        notes: Why `offline` is not known to be the least bill, if it is not.
    """

    policy: str
    runs: tuple[Run, ...]
    gap: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def total(self) -> float:
        """The whole bill."""
        return math.fsum(run.cost for run in self.runs)

    def months(self) -> pd.DataFrame:
        """Return a row for each cycle: its `cost`, and the items and the peak of its `Bill`."""
        rows = [{"cost": run.cost} | vars(run.bill) for run in self.runs]
        labels = pd.Index([run.month.label for run in self.runs], name="month")
        return pd.DataFrame(rows, labels).drop(columns="charges")

    def schedule(self) -> pd.DataFrame:
        """Return a row for each slot, by its local start.

        `grid_kw` is the draw and `export_kw` the export, so neither is negative. `battery_kw` is
        positive to discharge, and `stored_kwh` is what it holds after the slot. `limit_kw` is NaN
        unless the policy is live. `price` is that of the first of any tiers.
        """
        return pd.concat(map(_schedule_of, self.runs)).rename_axis("start")

    def __repr__(self) -> str:
        return f"Replay({self.policy!r}, {len(self.runs)} cycles, total {self.total:,.2f})"


def replay(
    policy: Any, site: Site | PathLike, start: date | str | None = None, *, seed: int = 0
) -> Replay:
    """Run a policy through a site's meter data, as the controller would run it live.

    The battery starts full, and what it lacks at the very end is bought at the last price. Nothing
    is reset at the turn of a month, and part of a month pays that month's whole demand charge.

    Args:
        policy: A policy, its name, a function or a model. `offline` gives the least bill.
        site: A `Site`, or its file.
        start: The local time from which the equipment runs and the bill counts. The data before it
            is the past: drawn as it was metered, remembered by the policy, and counted in peaks,
            tiers and ratchets.
        seed: For a randomised policy.

    Returns:
        The bill, with its months and its schedule.
    """
    policy, site = afresh(resolve_policy(policy)), as_site(site)
    past_kw = site.metered_kw.iloc[: 0 if start is None else first_slot(site, start)]
    timeline = replace(metered(site.joined_months, past_kw), permit=site.permit)
    runs = tuple(timeline.runs(policy, [whole_number("seed", seed)], copied=False))
    if type(policy) is not Offline:
        return Replay(name_of(policy), runs)
    notes = tuple(doubts(timeline.months))
    return Replay(policy.name, runs, None if notes else math.fsum(r.gap for r in runs), notes)


def first_slot(site: Site, start: date | str, name: str = "start") -> int:
    """Return the position of the first slot that begins at or after a time.

    An error calls that `name`.
    """
    starts = site.demand_kw.index
    try:
        moment = pd.Timestamp(_as_time(start))
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a date such as 2017-01-31, perhaps with a time, not {start!r:.40}."
        ) from None
    if moment.tz and not starts.tz:
        raise InputError(
            f"{name} has an offset, but the site has no time zone. Leave the offset out."
        )
    if starts.tz and not moment.tz:
        moment = moment.tz_localize(starts.tz, ambiguous=True, nonexistent="shift_forward")
    if moment > starts[-1]:
        raise InputError(f"{name} is {start}, after the last slot at {starts[-1]:%Y-%m-%d %H:%M}.")
    return int((starts < moment).sum())


def _as_time(start: Any) -> Any:
    """Text must begin with the year, since 01/02/2017 could be either of two days."""
    is_text = isinstance(start, str) and start.strip()[:4].isdigit()
    if not (is_text or isinstance(start, date | np.datetime64)) or pd.isna(start):
        raise ValueError(start)
    return start


def _schedule_of(run: Run) -> pd.DataFrame:
    columns = {"demand_kw": run.cycle.demand_kw} | {key: getattr(run, key) for key in _OF_THE_RUN}
    columns |= {key: getattr(run.cycle, key) for key in _OF_THE_CYCLE}
    return pd.DataFrame(columns, run.month.starts)
