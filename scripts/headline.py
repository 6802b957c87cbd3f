"""The README's tables, which repeat some of the figures in docs/results.md."""

from doc_blocks import is_current, read_block, write_block

from paed_gym import leaderboard
from paed_gym.report.text_tables import to_markdown

SUITES = ("test", "tou", "engine", "storage", "solar", "slow")
POLICIES = {
    "ppo-memory": "A residual policy on recall",
    "ppo-storage": "The same, for a battery",
    "ppo-slow": "A residual policy on reserve",
    "ppo-memory+guard": "Learned, with a proven bound",
    "recall": "A rule that remembers four weeks",
    "reserve": "recall, with a slow generator kept ready",
    "pace": "A rule with no memory",
    "bed": "The paper's rule, with a proven bound",
    "grid-only": "No equipment",
}


def _stored_means(suite: str) -> dict[str, float]:
    rows = (line.split(" | ") for line in read_block("docs/results.md", suite).splitlines())
    return {row[1]: float(row[2]) for row in rows if len(row) > 2 and row[1] in POLICIES}


def _table(**fresh: dict[str, float]) -> str:
    def cell(name: str, means: dict[str, float]) -> str:
        stars = "**" * (means.get(name) == min(means.values()))
        return f"{stars}{means[name]:.4f}{stars}" if name in means else "-"

    columns = [fresh.get(suite) or _stored_means(suite) for suite in SUITES]
    lines = [[name, what, *(cell(name, c) for c in columns)] for name, what in POLICIES.items()]
    return to_markdown([["Policy", "What it is", *(f"`{s}`" for s in SUITES)], *lines], labels=2)


def _learning() -> str:
    rows = (
        line.strip("| ").split(" | ")
        for line in read_block("docs/results.md", "residuals").splitlines()
    )
    kept = [row[:6] for row in rows if len(row) > 2 and ("@" in row[2] or row[2] == "Suite")]
    return to_markdown(kept, labels=3)


def headline() -> None:
    """Rewrite the tables."""
    write_block("README.md", "leaderboard", _table())
    write_block("README.md", "learning", _learning())


def headline_is_current() -> bool:
    """Whether they agree with the results, and with `test` scored afresh."""
    means = {row.policy: row["mean_ratio"] for row in leaderboard(POLICIES.keys(), jobs=-1)}
    tables = _table(), _table(test=means)
    is_learning = is_current("README.md", "learning", _learning())
    return is_learning and all(is_current("README.md", "leaderboard", own) for own in tables)
