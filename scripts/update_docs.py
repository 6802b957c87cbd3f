"""Regenerate the tables and figures in the README and docs/.

python scripts/update_docs.py [PART ...]    some or all of the parts below
python scripts/update_docs.py --check       fail if the README's table is stale
"""

import os
import sys
from pathlib import Path

import numpy as np
from doc_blocks import ROOT, is_current, write_block

from paed_gym import BillingCycle, Guard, leaderboard, make_policy, make_site, size_generator
from paed_gym.common.files import write_atomically
from paed_gym.data.benchmark import suite_definition
from paed_gym.data.meters import read_meter
from paed_gym.paper import claims_table, run_experiments
from paed_gym.policies import CapPolicy
from paed_gym.policies.agent import shipped_agents
from paed_gym.report.board_figures import mean_against_worst
from paed_gym.report.figures import add_legend, looks, panels, save_figure
from paed_gym.report.text_tables import board_markdown, to_markdown
from paed_gym.scoring.board import Leaderboard
from paed_gym.scoring.cells import columns_named, formatted
from paed_gym.scoring.statistics import site_interval
from paed_gym.scoring.workers import Workers

FIGURES = ROOT / "docs" / "figures"


def headline(board: Leaderboard) -> str:
    """The README's table."""
    return board_markdown(board, columns_named("mean_ratio", "worst_ratio", "bound", "saving"))


def boards() -> None:
    """The leaderboards of the suites that are only ever reported."""
    for suite in ("test", "campus", "slow"):
        board = leaderboard(cycles=suite, jobs=-1, attack=suite == "test")
        write_block("docs/results.md", suite, board_markdown(board))
        if suite == "test":
            write_block("README.md", "leaderboard", headline(board))
            save_figure(mean_against_worst(board), FIGURES / "leaderboard.png")


def seeds() -> None:
    """The spread over training seeds."""
    lines = [["Agent", "Mean of the seeds", "Standard deviation", "Range", "Worst month, range"]]
    for name in ("ppo", "ppo-guarded"):
        board = leaderboard(sorted((shipped_agents()[name] / "seeds").iterdir()), "test", jobs=-1)
        means, worsts = ([row[key] for row in board] for key in ("mean_ratio", "worst_ratio"))
        figures = np.mean(means), np.std(means, ddof=1), (min(means), max(means))
        worst = formatted((min(worsts), max(worsts)), ".3f")
        lines.append([f"`{name}`", *(formatted(value, ".4f") for value in figures), worst])
    write_block("docs/results.md", "seeds", to_markdown(lines))


def learning() -> None:
    """Each agent beside the same action with nothing learned."""
    untrained = CapPolicy(lambda features: 0.0)
    pairs = {"ppo": untrained, "ppo-guarded": Guard(untrained)}
    lines = [["Suite", "Agent", "Gain on BED", "From `pace`", "From learning", "Its interval"]]
    for suite in ("test", "campus"):
        for name, base in pairs.items():
            board = leaderboard({"agent": name, "base": base}, suite, jobs=-1)
            agent, plain = (np.array([c.ratio for c in board[k].cycles]) for k in ("agent", "base"))
            interval = site_interval(plain - agent, [c.site for c in board["agent"].cycles])
            gains = [-board[key]["difference_from_bed"] for key in ("agent", "base")]
            figures = *gains, gains[0] - gains[1], interval
            lines.append([f"`{suite}`", f"`{name}`", *(formatted(x, ".4f") for x in figures)])
    write_block("docs/results.md", "learning", to_markdown(lines, labels=2))


def guard() -> None:
    """Mean against worst ratio as the guard is relaxed."""
    ratios = (None, 1.8, 2.0, 2.5, 3.0, 5.0)
    figure, axes = panels(1, 2, (4.8, 4.0))
    look = looks(["ppo", "pace", "bed"])
    look["bed"]["ls"] = "none"
    for name in ("ppo", "pace"):
        policies = {str(r or "2 - beta"): Guard(make_policy(name), r) for r in ratios}
        board = leaderboard(
            policies | {"no guard": name, "bed": "bed"}, "test", jobs=-1, attack=True
        )
        rows = [board[label] for label in (*policies, "no guard")]
        for panel, key in zip(axes, ("worst_ratio", "attack_ratio"), strict=True):
            panel.plot([r["mean_ratio"] for r in rows], [r[key] for r in rows], **look[name])
            panel.plot(board["bed"]["mean_ratio"], board["bed"][key], **look["bed"])
            for row in rows[-1:] if key == "attack_ratio" else (rows[0], rows[-1]):
                at = row["mean_ratio"], row[key]
                panel.annotate(row.policy, at, (5, 0), textcoords="offset points", size=8)
    axes[0].set(xlabel="Mean ratio on test", ylabel="Worst month on test")
    axes[1].set(xlabel="Mean ratio on test", ylabel="Ratio under attack", yscale="log")
    axes[1].set_yticks(ticks := [1.6, 2, 3, 5, 10, 30, 100], map(str, ticks))
    axes[1].minorticks_off()
    add_legend(figure)
    save_figure(figure, FIGURES / "guard.png")


def buildings() -> None:
    """The agents on the Cambridge buildings, if PAED_OUTSIDE_DATA names a folder with them."""
    if "PAED_OUTSIDE_DATA" not in os.environ:
        print("buildings: skipped, because PAED_OUTSIDE_DATA is not set", file=sys.stderr)
        return
    terms, cycles = suite_definition("test"), list[BillingCycle]()
    for path in sorted(Path(os.environ["PAED_OUTSIDE_DATA"]).glob("loads/cambridge-*.csv")):
        meter = read_meter(path, zeros_missing=True, stamps_in="UTC", timezone="Europe/London")
        capacity_kw = terms.capacity_share * meter.demand_kw.max()
        cycles += make_site(
            meter, capacity_kw=capacity_kw, generator_cost=terms.generator_cost
        ).suite
    names = ("ppo", "pace", "ppo-guarded", "bed")
    lines = [["Demand charge", *(f"`{name}`" for name in names)]]
    for charge in (7, 12, 17.56, 30):
        board = leaderboard(names, [c.replace(demand_charge=charge) for c in cycles], jobs=-1)
        scores = (f"{board[n].mean_ratio:.4f} ({board[n].worst_ratio:.3f})" for n in names)
        lines.append([str(charge), *scores])
    write_block("docs/results.md", "buildings", to_markdown(lines))


def example() -> None:
    """What `paed size` finds on the example site."""
    site = make_site(
        ROOT / "examples" / "meter.csv", timezone="Europe/Berlin",
        tariff=ROOT / "examples" / "tariff.toml", capacity_kw=140, generator_cost=0.19,
    )  # fmt: skip
    sizing = size_generator(site, cost_per_kw_year=90, jobs=-1)
    board = leaderboard([row.policy for row in sizing.rows], site.suite)
    lines = [["Policy", "Saving at 140 kW", "Best size at 90 a kW", "Its net saving a year"]]
    for row in sizing.rows:
        best = f"{row.best_capacity_kw:.0f} kW", f"{max(row.net_yearly_saving or [0]):,.0f}"
        lines.append([f"`{row.policy}`", f"{board[row.policy].saving:.1%}", *best])
    write_block("docs/your-site.md", "decision", to_markdown(lines))


def paper() -> None:
    """The paper's claims beside our figures."""
    exhibits = {exhibit.name: exhibit for exhibit in run_experiments(Workers(-1))}
    write_block(
        "docs/paper.md", "claims", to_markdown(claims_table([*exhibits.values()]), labels=4)
    )
    write_atomically(FIGURES / "capacity.png", exhibits["figure-5"].png)
    lines = [["Site", "Worth of minding the peak", "BED's excess over the optimum"]]
    for _, year in exhibits["figure-3"].table.query("season == 'year'").iterrows():
        gaps = (f"{year.offline - year[name]:.1f} %" for name in ("peak-oblivious", "bed"))
        lines.append([f"`{year.site}`", *gaps])
    write_block("docs/paper.md", "flat", to_markdown(lines))


if __name__ == "__main__":
    if sys.argv[1:] == ["--check"]:
        current = is_current("README.md", "leaderboard", headline(leaderboard(jobs=-1)))
        sys.exit(0 if current else "The README's leaderboard is stale. Run: make docs")
    every = (boards, seeds, learning, guard, buildings, example, paper)
    parts = {part.__name__: part for part in every}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(f"{__doc__}\nParts: {', '.join(parts)}")
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
