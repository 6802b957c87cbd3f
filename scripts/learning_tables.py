"""Parts of `update_docs.py`: what learning adds, and forecasts that err."""

from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np
from doc_blocks import write_block
from doc_inputs import has_buildings, seeds_of

from paed_gym import leaderboard
from paed_gym.policies import CapPolicy, StoragePolicy
from paed_gym.report.text_tables import to_markdown
from paed_gym.scoring.statistics import site_interval
from paed_gym.scoring.table_format import formatted
from paed_gym.scoring.workers import Workers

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
FORECASTING: dict[str, dict[str, Any]] = {
    "Perfect": {},
    "5% error": {"forecast_error": 0.05},
    "10% error": {"forecast_error": 0.1},
    "`seasonal-naive`": {"forecaster": "seasonal-naive"},
}
LIVE_AGENTS = {
    **{f"{name}@buildings": ["ppo-live"] for name in ("tou", "storage", "ratchet", "yearly")},
    "test": ["ppo-live", "ppo-memory+live", "ppo+live"],
    "storage": ["ppo-live", "ppo-storage+live"],
    "slow": ["ppo-live", "ppo-slow+live", "reserve+live"],
}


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


def live_agents() -> None:
    """The live agents and `reserve+live`, each paired with `recall+live`."""
    if not has_buildings():
        return
    headings = "Share", "That of `recall+live`", "Ratio minus its ratio", "95% interval"
    lines = [["Suite", "Policy", *headings]]
    for suite, names in LIVE_AGENTS.items():
        board = leaderboard([*names, "recall+live"], suite, jobs=-1, baseline="recall+live")
        for row in map(board.__getitem__, names):
            shares = (f"{shown.share:.3f}" for shown in (row, board["recall+live"]))
            gaps = (
                formatted(x, "+z.4f") for x in (row.difference_from_baseline, row.baseline_interval)
            )
            lines.append([f"`{suite}`", f"`{row.policy}`", *shares, *gaps])
    write_block("docs/results.md", "live-agents", to_markdown(lines, labels=2))


def _stock_run(seed: int) -> list[Any]:
    import torch
    from stable_baselines3 import PPO

    torch.set_num_threads(1)
    model = PPO("MlpPolicy", gym.make("paed_gym:PAEDLive-v0"), seed=seed)
    before = leaderboard([model], "validation")[0].mean_ratio
    return [before, leaderboard([model.learn(50_000)], "validation")[0].mean_ratio]


def stock() -> None:
    """The README's example with five seeds, if the train extra is installed."""
    if not find_spec("stable_baselines3"):
        print("stock needs the train extra, so its table stays as it is.")
        return
    before, after = np.transpose(Workers(-1).map(_stock_run, [(seed,) for seed in range(5)]))
    lines = [["Policy", "Mean ratio", "Range of five seeds"]]
    for name, ratios in (("PPO, after 50,000 steps", after), ("The same, untrained", before)):
        lines.append([name, f"{ratios.mean():.4f}", formatted((ratios.min(), ratios.max()), ".4f")])
    for row in leaderboard(["bed", "recall+live"], "validation"):
        lines.append([f"`{row.policy}`", f"{row.mean_ratio:.4f}", "-"])
    write_block("docs/results.md", "stock", to_markdown(lines))


def forecasts() -> None:
    """The forecast track's shares of the most that could be saved, as its forecasts worsen."""
    lines = [["Suite", "Policy", *FORECASTING, "`recall`"]]
    for suite, names in FORECASTS.items():
        boards = [leaderboard(names, suite, jobs=-1, **setting) for setting in FORECASTING.values()]
        (blind,) = leaderboard("recall", suite, jobs=-1)
        for name in names:
            shares = (f"{row.share:.3f}" for row in (*(board[name] for board in boards), blind))
            lines.append([f"`{suite}`", f"`{name}`", *shares])
    write_block("docs/results.md", "forecasts", to_markdown(lines, labels=2))
