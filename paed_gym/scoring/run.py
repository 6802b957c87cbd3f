"""One policy on one cycle, or on a site's cycles in turn."""

from collections.abc import Iterable
from typing import Any

from paed_gym.common.files import PathLike
from paed_gym.control.loop import Seed
from paed_gym.control.protocol import Policy
from paed_gym.control.rules.offline import Offline
from paed_gym.learned.episodic import afresh
from paed_gym.model.bill import ALONE
from paed_gym.model.cycle import BillingCycle
from paed_gym.policies.registry import resolve_policy
from paed_gym.site.month import Month
from paed_gym.site.record import Run
from paed_gym.site.run import SiteRun
from paed_gym.site.state import SiteState
from paed_gym.site.timeline import Timeline
from paed_gym.suites.catalogue import as_suite


def run_policy(policy: Any, cycle: BillingCycle, seed: Seed = 0) -> Run:
    """Return the `Run` of a policy, its name, a model or an `observation -> action` function.

    Returns:
        The `cost` and its itemised `bill`, the `competitive_ratio`, and each slot's `generator_kw`,
        `battery_kw` and `grid_kw`.
    """
    return run_alone(resolve_policy(policy), Month(cycle), seed)


def run_site(policy: Any, cycles: Iterable[BillingCycle] | PathLike, seed: int = 0) -> list[Run]:
    """Return a `Run` for each of one site's adjoining cycles, played as a leaderboard does.

    A policy with memory is shown the earlier cycles, and a carried guard keeps what they left. Each
    cycle starts with the battery full and the generator off, where `replay` carries them on. Given
    a site's `suite`, bills are exact under tiers, a ratchet follows the policy's peaks, and the
    generator keeps to any permit.
    """
    suite, policy = as_suite(cycles), afresh(resolve_policy(policy))
    timelines = suite.sites or [Timeline(suite.months, suite.permit)]
    return [run for timeline in timelines for run in timeline.runs(policy, [seed], copied=False)]


def run_alone(policy: Policy, month: Month, seed: Seed = 0) -> Run:
    """Return the run of a policy on a month that has no past."""
    if type(policy) is Offline:
        best = month.best
        run = Run(month, best.generator_kw, best.battery_kw)
        if month.is_linear and month.ends == ALONE:
            vars(run)["bill"] = best.bill  # which spares a third of the time
        return run
    return SiteRun(month, SiteState()).play(policy, seed)
