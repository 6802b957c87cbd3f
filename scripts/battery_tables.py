"""The docs' tables on batteries. Each is a part of `update_docs.py`."""

import numpy as np
from doc_blocks import write_block
from doc_inputs import cambridge_meters, cycles_like, outside_folder, seeds_of

from paed_gym import leaderboard, load_suite, read_meter
from paed_gym.report.text_tables import board_markdown, to_markdown
from paed_gym.scoring.statistics import site_interval
from paed_gym.scoring.table_format import formatted
from paed_gym.scoring.workers import Workers


def batteries() -> None:
    """The leaderboards with a battery, and how much of `ppo-storage`'s share is learned."""
    headings = "Share, mean of the seeds", "Range", "Of that, learned", "Learned, in mean ratio"
    lines = [["Suite", *headings, "Its interval"]]
    for suite in ("storage", "microgrid"):
        board = leaderboard(cycles=suite, jobs=-1)
        shown = board.model_copy(update={"skipped": ()})
        write_block("docs/results.md", suite, board_markdown(shown))
        seeds, rule = leaderboard(seeds_of("ppo-storage"), suite, jobs=-1), board["recall"]
        shares = [row["share"] for row in seeds]
        ratios = np.array([[cycle.ratio for cycle in row.cycles] for row in (rule, *seeds)])
        gains = ratios[0] - ratios[1:].mean(axis=0)
        interval = site_interval(gains, [cycle.site for cycle in rule.cycles])
        in_shares = np.mean(shares), (min(shares), max(shares)), np.mean(shares) - rule["share"]
        figures = [formatted(x, ".3f") for x in in_shares]
        lines.append(
            [f"`{suite}`", *figures, *(formatted(x, ".4f") for x in (gains.mean(), interval))]
        )
    write_block("docs/results.md", "battery-learning", to_markdown(lines))


def peers() -> None:
    """Our policies beside SAM's controllers, if PAED_OUTSIDE_DATA names a folder of real loads."""
    if not (outside := outside_folder("peers")):
        return
    from sam_peer import run_controllers, share_of

    steel_works = read_meter(outside / "loads" / "steel-works-2018.csv")
    cases = {
        "`storage`": list(load_suite("storage")),
        "Cambridge buildings": cycles_like("storage", cambridge_meters(outside)),
        "Steel works": cycles_like("storage", [steel_works]),
    }
    ours, columns = ["ppo-storage", "recall", "rhc"], []
    for cycles in cases.values():
        board = leaderboard(["grid-only", "offline", *ours], cycles, jobs=-1)
        theirs = run_controllers(cycles, Workers(-1))
        columns.append(
            {f"`{name}`": board[name].share for name in ours}
            | {name: share_of(result, board) for name, result in theirs.items()}
        )
    lines = [[name, *(f"{column[name]:.3f}" for column in columns)] for name in columns[0]]
    write_block("docs/results.md", "peers", to_markdown([["Controller", *cases], *lines]))
