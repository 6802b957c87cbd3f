"""The paper's experiments, on our data."""

import operator
from pathlib import Path

from paed_gym.common.files import write_together
from paed_gym.paper import building, capacity, example, lookahead, seasons, thresholds
from paed_gym.paper.exhibit import Exhibit
from paed_gym.report.page import render_page
from paed_gym.report.text_tables import to_csv
from paed_gym.scoring.workers import Workers

_EXPERIMENTS = (example, seasons, lookahead, capacity, building, thresholds)


def run_experiments(workers: Workers) -> list[Exhibit]:
    """Return the exhibits of Figures 2 to 9."""
    results = workers.map(operator.call, [(module.exhibits,) for module in _EXPERIMENTS])
    return [exhibit for exhibits in results for exhibit in exhibits]


def claims_table(exhibits: list[Exhibit]) -> list[list[str]]:
    """Return each of the paper's claims beside our figure, under a row of headings."""
    lines = [["Figure", "The paper's claim", "Our figure", "Holds"]]
    for exhibit in exhibits:
        lines += [[str(exhibit.number), *claim] for claim in exhibit.claims]
    return lines


def write_report(exhibits: list[Exhibit], folder: Path) -> Path:
    """Write each figure and its numbers, the claims and the page. Returns the page's path."""
    claims = claims_table(exhibits)
    files: dict[str, str | bytes] = {"claims.csv": to_csv(claims)}
    for exhibit in exhibits:
        table = exhibit.table
        files[f"{exhibit.name}.png"] = exhibit.png
        files[f"{exhibit.name}.csv"] = to_csv([list(table), *table.itertuples(False)])
    files["report.html"] = render_page("paper.html", exhibits=exhibits, claims=claims)
    write_together((folder / name, content) for name, content in files.items())
    return folder / "report.html"
