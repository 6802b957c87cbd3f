"""Parts of `update_docs.py`: the tables on measured buildings, and on forecasts that err."""

import sys
from typing import Any

import numpy as np
from doc_blocks import write_block
from doc_inputs import seeds_of

from paed_gym import InputError, leaderboard, load_suite
from paed_gym.policies import CapPolicy
from paed_gym.policies.registry import default_policies
from paed_gym.report.text_tables import board_markdown, to_markdown
from paed_gym.scoring.statistics import site_interval
from paed_gym.scoring.table_format import RANKING_COLUMNS, formatted

# An agent, the rule that it adjusts, and a suite.
RESIDUALS = (
    ("ppo-slow", "reserve", "slow"),
    ("ppo-slow", "reserve", "slow@buildings"),
    ("ppo", "pace", "test@buildings"),
    ("ppo-memory", "recall", "test@buildings"),
    ("ppo-memory", "recall", "tou@buildings"),
    ("ppo-storage", "recall", "storage@buildings"),
)
FORECASTS = {"test": ("rhc", "bed-lookahead"), "slow": ("rhc", "bed-ramp"), "storage": ("rhc",)}
_WITHOUT_BED = tuple(
    own
    for own in RANKING_COLUMNS
    if own.field not in ("difference_from_bed", "difference_interval")
)
ERRORS = (0.0, 0.05, 0.1)


def _has_buildings() -> bool:
    try:
        return bool(load_suite("test@buildings"))
    except InputError as error:
        print(f"buildings: skipped. {error}", file=sys.stderr)
        return False


def buildings() -> None:
    """The leaderboard of `tou@buildings`, if the buildings have been fetched."""
    if _has_buildings():
        board = leaderboard(cycles="tou@buildings", jobs=-1, baseline="recall")
        shown = board.model_copy(update={"skipped": ()})
        write_block("docs/results.md", "buildings", board_markdown(shown))


def plants() -> None:
    """The leaderboards with an engine or with solar, with `last-month`."""
    policies = [*default_policies(), "last-month"]
    policies.remove("bed-ramp")
    for suite in ("solar", "engine", "engine@buildings")[: 2 + _has_buildings()]:
        board = leaderboard(policies, suite, jobs=-1, baseline="recall")
        shown = board.model_copy(update={"skipped": ()})
        write_block("docs/results.md", suite, board_markdown(shown, _WITHOUT_BED))


def residuals() -> None:
    """Each agent, and the mean of its five seeds, less its rule."""
    if not _has_buildings():
        return
    headings = "The rule's ratio", "Agent minus rule", "95% interval"
    lines = [["Agent", "Rule", "Suite", *headings, "Five seeds minus rule", "95% interval"]]
    for name, rule, suite in RESIDUALS:
        base: Any = CapPolicy(lambda features: 0.0) if rule == "pace" else rule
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
