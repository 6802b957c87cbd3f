"""Regenerate the tables and figures in the README and docs/.

python scripts/update_docs.py [PART ...]    some or all of the parts below
python scripts/update_docs.py --check       fail if the README's table is stale
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from animation import animation_bytes
from battery_tables import norway, peers
from bucket_picture import buckets_figure
from doc_blocks import ROOT, write_block
from doc_inputs import outside_folder, seeds_of
from headline import headline, headline_is_current
from learning_tables import forecasts, live_agents, residuals, stock
from live_tables import equipment, live
from past_table import past
from problem_picture import problem_figure
from reference_tables import reference
from suite_tables import ratios, runs, worst

from paed_gym import (
    Guard,
    InputError,
    evaluate,
    leaderboard,
    load_site,
    make_policy,
    make_site,
    size_generator,
)
from paed_gym.common.figures import add_legend, looks, panels, save_figure
from paed_gym.common.files import write_atomically
from paed_gym.data.meters import read_meter
from paed_gym.paper import claims_table, run_experiments
from paed_gym.report.text_tables import to_markdown
from paed_gym.report.words import labels_of
from paed_gym.scoring.table_format import formatted
from paed_gym.scoring.workers import Workers
from paed_gym.study.contenders import usual_policies

FIGURES = ROOT / "docs" / "figures"
REPORTED = ("test", "campus", "tou", "fleet")


def buckets() -> None:
    """The picture of the buckets."""
    save_figure(buckets_figure(), FIGURES / "buckets.png")


def animation() -> None:
    """The README's animation."""
    write_atomically(FIGURES / "bed.gif", animation_bytes())


def problem() -> None:
    """The picture of the problem."""
    save_figure(problem_figure(), FIGURES / "problem.png")


def seeds() -> None:
    """The spread over training seeds."""
    lines = [
        ["Agent", "Suite", "Mean of the seeds", "Standard deviation", "Range", "Worst month, range"]
    ]
    blind = [(name, "test") for name in ("ppo", "ppo-guarded")]
    remembering = [*(("ppo-memory", suite) for suite in REPORTED), ("ppo-slow", "slow")]
    for name, suite in (*blind, *remembering):
        board = leaderboard(seeds_of(name), suite, jobs=-1)
        means, worsts = ([row[key] for row in board] for key in ("mean_ratio", "worst_ratio"))
        figures = np.mean(means), np.std(means, ddof=1), (min(means), max(means))
        worst = formatted((min(worsts), max(worsts)), ".3f")
        lines.append([f"`{name}`", f"`{suite}`", *(formatted(x, ".4f") for x in figures), worst])
    write_block("docs/results.md", "seeds", to_markdown(lines, labels=2))


def carrying() -> None:
    """`recall` under each guard."""
    policies = {
        "No guard": "recall",
        "Each month afresh": Guard("recall"),
        "Carried": "recall+guard",
    }
    boards = [leaderboard(policies, suite, jobs=-1) for suite in REPORTED]
    lines = [["Guard", *(f"`{suite}`" for suite in REPORTED)]]
    lines += [[name, *(f"{board[name].mean_ratio:.4f}" for board in boards)] for name in policies]
    write_block("docs/results.md", "carrying", to_markdown(lines))


def guard() -> None:
    """Mean against worst ratio as the guard is relaxed."""
    bounds = (None, 1.8, 2.0, 2.5, 3.0, 5.0)
    figure, axes = panels(1, 2, (4.8, 4.0))
    look = looks(["ppo", "pace", "bed"])
    look["bed"]["ls"] = "none"
    for name in ("ppo", "pace"):
        policies = {str(r or "2 - beta"): Guard(make_policy(name), r) for r in bounds}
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


def _rate_errors(record: str, demand_kw: pd.Series, bills: list[float]) -> list[float] | None:
    """How far a rate's yearly bills are from PySAM's, or `None` if it is refused."""
    if not (rate := json.loads(record)).get("flatdemandstructure"):
        rate.pop("lookbackpercent", None)  # PySAM's bills have a ratchet on a flat charge alone
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "rate.json")).write_text(json.dumps(rate), encoding="utf-8")
        try:
            sites = [make_site(demand_kw * x, tariff=path, generators=[(0, 1)]) for x in (1, 0.1)]
        except InputError:
            return None
    ours = (leaderboard("grid-only", site.suite)[0].bill for site in sites)
    return [abs(a - b) for a, b in zip(ours, bills, strict=False)]


def rates() -> None:
    """Real URDB rates against PySAM's bills, if PAED_OUTSIDE_DATA names a folder with them."""
    if not (outside := outside_folder("rates")):
        return
    demand_kw = read_meter(outside / "loads" / "steel-works-2018.csv").demand_kw
    table = pd.read_csv(outside / "urdb" / "sam-bills.csv", index_col="label")
    bills = dict(zip(table.index, table.to_numpy().tolist(), strict=True))
    records = (outside / "urdb" / "rates.jsonl").read_text(encoding="utf-8").splitlines()
    tasks = [(line, demand_kw, bills.get(json.loads(line)["label"], [])) for line in records]
    accepted = [errors for errors in Workers(-1).map(_rate_errors, tasks) if errors is not None]
    compared = [max(errors) for errors in accepted if errors]
    lines = [
        ["Rates", "Accepted with no flag", "Also billed by PySAM", "Largest difference in a year"],
        [str(len(records)), str(len(accepted)), str(len(compared)), f"{max(compared):.3f}"],
    ]
    write_block("docs/tariffs.md", "rates", to_markdown(lines, labels=0))


def example() -> None:
    """What `paed size` finds on the example site."""
    site = load_site(ROOT / "examples" / "site.toml")
    report, sizing = evaluate(site), size_generator(site, cost_per_kw_year=90, jobs=-1)
    lines = [["Run by", "Saving a year at 45 kW", "Best size at 90 a kW", "Its net saving a year"]]
    for row, label in zip(sizing.rows, labels_of(usual_policies(site)).values(), strict=True):
        best = f"{row.best_capacity_kw:.0f} kW", f"{row.best_net_yearly_saving:,.0f}"
        lines.append([label, f"{report.change(row.policy).yearly_saving:,.0f}", *best])
    write_block("docs/tutorial-decide.md", "decision", to_markdown(lines))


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
        sys.exit(
            0 if headline_is_current() else "The README's leaderboard is stale. Run: make docs"
        )
    every = (buckets, ratios, runs, worst, seeds, carrying, guard, rates, example, paper)
    more = (residuals, live_agents, stock, forecasts, peers, norway, live, equipment, past)
    parts = {
        part.__name__: part for part in (*every, *more, reference, problem, animation, headline)
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(f"{__doc__}\nParts: {', '.join(parts)}")
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
