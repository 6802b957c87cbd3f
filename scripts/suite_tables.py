"""Parts of `update_docs.py`: every policy on every suite that is only ever reported."""

from typing import Any

from doc_blocks import ROOT, read_columns, write_block
from doc_inputs import has_buildings
from past_table import timelines_of

from paed_gym import leaderboard, load_suite
from paed_gym.common.figures import save_figure
from paed_gym.policies.registry import default_policies
from paed_gym.report.board_figures import mean_against_worst
from paed_gym.report.text_tables import to_markdown
from paed_gym.scoring.table_format import columns_named
from paed_gym.site.suite import Suite

SUITES = (
    *("test", "campus", "tou", "fleet", "slow", "engine", "storage", "solar", "microgrid"),
    *("tou@buildings", "engine@buildings"),
)
_MOST = "Hindsight saves"


def ratios() -> None:
    """The mean ratios. Without the buildings, their columns stay as they are."""
    columns, tracks = {}, dict[str, str]()
    for suite in SUITES:
        if "@" in suite and not has_buildings():
            columns[suite] = read_columns("docs/results.md", "ratios")[f"`{suite}`"]
            continue
        policies = [*default_policies(), "last-month"]
        if not load_suite(suite)[0].terms.is_slow:
            policies.remove("bed-ramp")
        board = leaderboard(policies, suite, jobs=-1)
        rows = [row for row in board if row.policy != "offline"]
        tracks |= {row.policy: row.track for row in rows}
        columns[suite] = {row.policy: f"{row.mean_ratio:.4f}" for row in rows}
        columns[suite][_MOST] = f"{board['offline'].saving:.1%}"
    lines = [
        [name, tracks.get(name, ""), *(column.get(name, "-") for column in columns.values())]
        for name in (*sorted(tracks, key=tracks.__getitem__), _MOST)
    ]
    headings = ["Policy", "Track", *(f"`{suite}`" for suite in SUITES)]
    write_block("docs/results.md", "ratios", to_markdown([headings, *lines], labels=2))


def runs() -> None:
    """The shares on the suites of whole runs, and on the validation buildings under a ratchet."""
    if not has_buildings():
        return
    sites = timelines_of("validation", "An ideal generator", "80 %")
    suites: dict[str, Any] = {
        f"`{name}@buildings`": f"{name}@buildings"
        for name in ("ratchet", "yearly", "ratchet-validation")
    }
    suites["80 %"] = Suite.of_sites("80 %", sites)
    names = "recall", "recall+live", "recall+guard+live", "last-month+live", "bed+live"
    boards = [leaderboard([*names, "offline"], suite, jobs=-1) for suite in suites.values()]
    shares = [{row.policy: f"{row.share:.2f}" for row in board} for board in boards]
    lines = [[name, *(by_policy.get(name, "-") for by_policy in shares)] for name in names]
    lines.append([_MOST, *(f"{board['offline'].saving:.1%}" for board in boards)])
    write_block("docs/results.md", "runs", to_markdown([["Policy", *suites], *lines]))


def worst() -> None:
    """The intervals and worst cases on `test`."""
    board = leaderboard(jobs=-1, attack=True)
    shown = columns_named(
        "mean_ratio_interval", "difference_interval", "worst_ratio", "attack_ratio", "bound"
    )
    headings = "Policy", "Mean ratio", "Minus BED", "Worst month", "Under attack", "Proven bound"
    rows = (row for row in board if row.policy != "offline")
    lines = [[row.policy, *(column.cell(row) for column in shown)] for row in rows]
    write_block("docs/results.md", "worst", to_markdown([headings, *lines]))
    save_figure(mean_against_worst(board), ROOT / "docs" / "figures" / "leaderboard.png")
