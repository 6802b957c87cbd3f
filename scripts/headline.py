"""The README's table, which repeats some of the figures in docs/results.md."""

from doc_blocks import is_current, read_columns, write_block

from paed_gym import leaderboard
from paed_gym.report.text_tables import to_markdown

SUITES = ("test", "tou", "engine", "storage", "solar", "slow")
POLICIES = {
    "ppo-memory": "An agent that adjusts recall",
    "ppo-storage": "An agent for a battery",
    "ppo-slow": "An agent that adjusts reserve",
    "ppo-live": "An agent that decides before the slot",
    "ppo-memory+guard": "Learned, with a proven bound",
    "recall": "A rule that remembers four weeks",
    "reserve": "recall, with a slow generator kept ready",
    "pace": "A rule with no memory",
    "bed": "The paper's break-even rule, with a proven bound",
    "grid-only": "No equipment",
}


def _stored_means(suite: str) -> dict[str, float]:
    cells = read_columns("docs/results.md", "ratios")[f"`{suite}`"]
    return {name: float(cells[name]) for name in POLICIES if cells[name] != "-"}


def _table(**fresh: dict[str, float]) -> str:
    def cell(name: str, means: dict[str, float]) -> str:
        stars = "**" * (means.get(name) == min(means.values()))
        return f"{stars}{means[name]:.4f}{stars}" if name in means else "-"

    columns = [fresh.get(suite) or _stored_means(suite) for suite in SUITES]
    lines = [[name, what, *(cell(name, c) for c in columns)] for name, what in POLICIES.items()]
    return to_markdown([["Policy", "What it is", *(f"`{s}`" for s in SUITES)], *lines], labels=2)


def headline() -> None:
    """Rewrite the table."""
    write_block("README.md", "leaderboard", _table())


def headline_is_current() -> bool:
    """Whether it agrees with the results, and with `test` scored afresh."""
    board = leaderboard(POLICIES.keys(), jobs=-1)
    means = {row.policy: round(row["mean_ratio"], 4) for row in board}  # a tie is bold in both rows
    return all(
        is_current("README.md", "leaderboard", table) for table in (_table(), _table(test=means))
    )
