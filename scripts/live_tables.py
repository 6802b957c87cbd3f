"""The docs' tables on running live. Each is a part of `update_docs.py`."""

import logging
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from doc_blocks import write_block
from doc_inputs import outside_folder

from paed_gym import Battery, Controller, leaderboard, make_site, read_meter, replay
from paed_gym.live.equipment import finer, simulate
from paed_gym.report.text_tables import to_markdown
from paed_gym.scoring.workers import Workers

LIVE_POLICIES = ("bed+live", "pace+live", "recall+live", "last-month+live", "recall+guard+live")
SUITES = ("test", "tou", "fleet", "engine", "storage", "solar", "microgrid", "slow")


def live() -> None:
    """Each live policy's share, beside that of its form that sees the slot's demand."""
    pairs = [(name, name.removesuffix("+live")) for name in LIVE_POLICIES]
    lines = [["Suite", *(f"`{name}`" for name in LIVE_POLICIES)]]
    for suite in SUITES:
        board = leaderboard([name for pair in pairs for name in pair], suite, jobs=-1)
        shares = {row.policy: f"{row.share:.3f}" for row in board}
        cells = (
            f"{shares[live]} ({shares[seen]})" if live in shares else "-" for live, seen in pairs
        )
        lines.append([f"`{suite}`", *cells])
    write_block("docs/results.md", "live", to_markdown(lines))


def share_kept(
    load: pd.Series, since: str, equipment: dict[str, Any], follows_limit: bool, noise: float | None
) -> float:
    """The controller's saving under B-19 from a month on, over that of a replay.

    Readings come each minute with this much noise, or with `None` once a slot.
    """
    whole, later = make_site(load, tariff="b19", **equipment), load.index >= since
    without, runs = (replay(name, whole).runs for name in ("grid-only", "recall+live"))
    net_kw = load[later] if noise is None else finer(load[later], whole.slot, noise)
    step, site = (
        net_kw.index[1] - net_kw.index[0],
        make_site(load[~later], tariff="b19", **equipment),
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        Controller(site, Path(folder, "s.db")) as controller,
    ):
        for time, reading in simulate(controller, net_kw, step, follows_limit):
            controller.receive({"time": time} | reading)
        months = controller.months()[:-1]
    savings = [before.cost - run.cost for before, run in zip(without, runs, strict=True)]
    return sum(month.saving for month in months) / sum(savings[-len(months) :])


def _quietly(*arguments: Any) -> float:
    logging.getLogger("paed_gym.live").setLevel(logging.ERROR)
    return share_kept(*arguments)


def equipment() -> None:
    """What simulated equipment keeps on the steel works, if PAED_OUTSIDE_DATA names its folder."""
    if not (outside := outside_folder("equipment")):
        return
    load = read_meter(outside / "loads" / "steel-works-2018.csv").demand_kw
    kinds: dict[str, dict[str, Any]] = {
        "An ideal generator of 300 kW, at 0.35": {
            "capacity_kw": 300, "generator_cost": 0.35, "engine": "ideal",
        },
        "A battery of 150 kW and 300 kWh": {"battery": Battery(150, 300)},
        "A diesel generator of 300 kW, at 0.35": {"capacity_kw": 300, "generator_cost": 0.35},
    }  # fmt: skip
    tasks = [(load, "2018-02", kind, way, 0.1) for kind in kinds.values() for way in (False, True)]
    shares = iter(Workers(-1).map(_quietly, tasks))
    lines = [[name, f"{next(shares):.3f}", f"{next(shares):.3f}"] for name in kinds]
    headings = ["Equipment", "Takes set-points", "Follows the limit"]
    write_block("docs/results.md", "equipment", to_markdown([headings, *lines]))
