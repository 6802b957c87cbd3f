"""Parts of `update_docs.py`: what learning adds, and forecasts that err."""

from typing import Any

import numpy as np
from doc_blocks import write_block
from doc_inputs import has_buildings, seeds_of

from paed_gym import leaderboard
from paed_gym.policies import CapPolicy, StoragePolicy
from paed_gym.report.text_tables import to_markdown
from paed_gym.scoring.statistics import site_interval
from paed_gym.scoring.table_format import formatted

# An agent, the rule that it adjusts, and a suite.
RESIDUALS = (
    ("ppo-slow", "reserve", "slow"),
    ("ppo-slow", "reserve", "slow@buildings"),
    ("ppo", "pace", "test"),
    ("ppo", "pace", "test@buildings"),
    ("ppo-memory", "recall", "test@buildings"),
    ("ppo-memory", "recall", "tou"),
    ("ppo-memory", "recall", "tou@buildings"),
    ("ppo-storage", "zero action", "storage@buildings"),
)
FORECASTS = {"test": ("rhc", "bed-lookahead"), "slow": ("rhc", "bed-ramp"), "storage": ("rhc",)}
ERRORS = (0.0, 0.05, 0.1)


def residuals() -> None:
    """Each agent, and the mean of its five seeds, less its rule."""
    if not has_buildings():
        return
    headings = "The rule's ratio", "Agent minus rule", "95% interval"
    lines = [["Agent", "Rule", "Suite", *headings, "Five seeds minus rule", "95% interval"]]
    for name, rule, suite in RESIDUALS:
        kind = {"pace": CapPolicy, "zero action": StoragePolicy}.get(rule)
        base: Any = kind(lambda features: 0.0) if kind else rule
        seeds = {folder.name: folder for folder in seeds_of(name)}
        board = leaderboard({"rule": base, name: name} | seeds, suite, jobs=-1, baseline="rule")
        ratios = np.array([[cycle.ratio for cycle in board[k].cycles] for k in ("rule", *seeds)])
        differences, agent = ratios[1:].mean(axis=0) - ratios[0], board[name]
        interval = site_interval(differences, [cycle.site for cycle in agent.cycles])
        figures = (
            agent.difference_from_baseline,
            agent.baseline_interval,
            differences.mean(),
            interval,
        )
        labels = (f"`{label}`" for label in (name, rule, suite))
        lines.append([*labels, f"{ratios[0].mean():.4f}", *(formatted(x, "+.4f") for x in figures)])
    write_block("docs/results.md", "residuals", to_markdown(lines, labels=3))


def forecasts() -> None:
    """The forecast track's shares of the most that could be saved, as its forecasts worsen."""
    lines = [["Suite", "Policy", *(f"{error:.0%} error" for error in ERRORS), "`recall`"]]
    for suite, names in FORECASTS.items():
        boards = [leaderboard(names, suite, jobs=-1, forecast_error=error) for error in ERRORS]
        (blind,) = leaderboard("recall", suite, jobs=-1)
        for name in names:
            shares = (f"{row.share:.3f}" for row in (*(board[name] for board in boards), blind))
            lines.append([f"`{suite}`", f"`{name}`", *shares])
    write_block("docs/results.md", "forecasts", to_markdown(lines, labels=2))
