"""What an experiment gives back, and the steps that several share."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from paed_gym.common.figures import looks
from paed_gym.model.cycle import BillingCycle
from paed_gym.policies.registry import resolve_policy
from paed_gym.scoring.results import expected_result
from paed_gym.suites.catalogue import load_suite

SITES = ("peaky", "flat")
BEYOND_THE_PAPER = ("pace", "ppo", "ppo-guarded")


class Claim(NamedTuple):
    """Something that the paper says, what we measure, and whether that bears it out."""

    paper: str
    ours: str
    holds: str


class Exhibit(NamedTuple):
    """One figure, with its numbers and the claims that it tests."""

    number: int
    subject: str
    caption: str
    table: pd.DataFrame
    png: bytes
    claims: list[Claim]

    @property
    def name(self) -> str:
        """What its files are called."""
        return f"figure-{self.number}"


def campus(site: str) -> list[BillingCycle]:
    """Return the twelve months of a campus site."""
    return [cycle for cycle in load_suite("campus") if cycle.site == site]


def total_bill(policy: Any, cycles: Iterable[BillingCycle]) -> float:
    """Return a policy's expected bill over some cycles."""
    policy = resolve_policy(policy)
    return sum(expected_result(policy, c, [0, i]).bill for i, c in enumerate(cycles))


def savings(
    policies: Iterable[str] | Mapping[str, Any], cycles: list[BillingCycle]
) -> dict[str, float]:
    """Return each policy's saving on the grid-only bill, in per cent."""
    named = policies if isinstance(policies, Mapping) else {name: name for name in policies}
    grid_only = total_bill("grid-only", cycles)
    return {name: 100 * (1 - total_bill(p, cycles) / grid_only) for name, p in named.items()}


def plot_savings(panel: Axes, table: pd.DataFrame, policies: Iterable[str], xlabel: str) -> None:
    """One line for each policy's column, against the table's index."""
    for name, look in looks(policies).items():
        panel.plot(table.index, table[name], **look)
    panel.set(xlabel=xlabel, ylabel="Saving, %")


def site_claim(paper: str, judge: Callable[[str], tuple[str, bool]]) -> Claim:
    """Return a claim tested on both sites.

    `judge` gives a site's figure, and whether it holds there.
    """
    found = {site: judge(site) for site in SITES}
    holding = [site for site, (_, holds) in found.items() if holds]
    verdict = f"only on {holding[0]}" if len(holding) == 1 else yes_or_no(bool(holding))
    return Claim(paper, "; ".join(f"{site}: {text}" for site, (text, _) in found.items()), verdict)


def yes_or_no(holds: bool) -> str:
    """Return a verdict."""
    return "yes" if holds else "no"
