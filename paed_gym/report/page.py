"""HTML pages, each one file that needs no network."""

import base64
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from paed_gym.common.figures import figure_bytes
from paed_gym.common.text import is_about_format
from paed_gym.common.version import __version__
from paed_gym.report.board_figures import dispatch_beside_optimum, mean_against_worst
from paed_gym.scoring import table_format as cells
from paed_gym.scoring.plots import spread_over_cycles
from paed_gym.scoring.reruns import Reruns


def render_page(template: str, **values: Any) -> str:
    """Return a page from `templates/`. Every value is escaped, so users' names stay text."""
    environment = Environment(
        loader=PackageLoader("paed_gym.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png"] = lambda png: (
        f"data:image/png;base64,{base64.b64encode(png).decode()}"
    )
    environment.tests["about_format"] = is_about_format
    return environment.get_template(template).render(version=__version__, **values)


def leaderboard_page(replay: Reruns) -> str:
    """Return the page of a leaderboard."""
    board, worst = replay.board, []
    rows = [row for row in board if row.worst_ratio is not None and row.policy != "offline"]
    for row in () if replay.suite.sites else rows:  # a whole run has no month with its own optimum
        index = [cycle.ratio for cycle in row.cycles].index(row.worst_ratio)
        figures = dispatch_beside_optimum(row.policy, replay.run(row.policy, index))
        worst.append((row, row.cycles[index].cycle, [figure_bytes(f, dpi=120) for f in figures]))
    charts = (mean_against_worst, spread_over_cycles) if rows else ()
    return render_page(
        "leaderboard.html",
        board=board,
        cycle_count=len(board[0].cycles) if board.rows else len(replay.suite),
        scored="whole run" if replay.suite.sites else "billing cycle",
        columns=cells.filled_columns(board),
        tracks={
            track: (cells.TRACKS[track], [*zip(cells.ranks(members), members, strict=True)])
            for track, members in cells.by_track(board).items()
        },
        notes=cells.footnotes(board),
        assumptions=replay.suite.assumptions,
        charts=[figure_bytes(chart(board)) for chart in charts],
        worst=worst,
    )
