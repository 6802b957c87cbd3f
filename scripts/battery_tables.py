"""The docs' tables of our battery policies beside others'. Each is a part of `update_docs.py`."""

from typing import Any

from doc_blocks import write_block
from doc_inputs import cambridge_meters, cycles_like, outside_folder

from paed_gym import Battery, leaderboard, load_suite, load_tariff, make_site, read_meter, replay
from paed_gym.report.text_tables import to_markdown
from paed_gym.scoring.workers import Workers

PAPERS_BILL = 21_568.0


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


def norway() -> None:
    """The home of arXiv 2307.07580 in 2022, if PAED_OUTSIDE_DATA names a folder that has it."""
    if not (outside := outside_folder("norway")):
        return
    meter, told = (
        read_meter(outside / "norway/loads.csv"),
        load_tariff(outside / "norway/tariff.toml"),
    )
    spot = told.versions[0].tariff.spot
    blind = told.with_keys(spot=spot and spot.model_copy(update={"published": None}))

    def bill(policy: str, tariff: Any = told) -> float:
        site = make_site(
            meter, tariff=tariff, battery=Battery(20, 40, 0.9025, 0), import_limit_kw=20
        )
        return replay(policy, site, "2022-01-01").total

    without, least = bill("grid-only"), bill("offline")
    bills = {
        "No battery": without,
        "`recall+live`, without `published`": bill("recall+live", blind),
        "The paper's controller, as it reports": PAPERS_BILL,
        "`recall+live`": bill("recall+live"),
        "`recall`, which sees each hour's load": bill("recall"),
        "`offline`": least,
    }
    lines = [
        [name, f"{bill:,.0f}", f"{(without - bill) / (without - least):.3f}"]
        for name, bill in sorted(bills.items(), key=lambda item: -item[1])
    ]
    write_block(
        "docs/results.md", "norway", to_markdown([["Run by", "Bill, NOK", "Share"], *lines])
    )
