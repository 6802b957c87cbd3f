"""Files that a released version wrote must open, whole, in every later one."""

import json
import shutil
import tomllib

import pytest
from support import ENGINE, SAMPLES, SITE, SOLAR, STORAGE, pvwatts

from paed_gym import Controller, Leaderboard, Tariff, leaderboard, load_site, load_suite
from paed_gym.common import files
from paed_gym.training.recipe import Recipe

V1 = SAMPLES / "formats" / "v1"
V2, ADDED = V1.with_name("v2"), V1 / "added-keys"


def holds(whole, part):
    """Whether `whole` has everything in `part`, and perhaps keys that were added later."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == (pytest.approx(part, rel=1e-12) if isinstance(part, float) else part)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (Leaderboard, "results.json"),
        (Tariff, "tariff.toml"),
        (Recipe, "unfinished/recipe.toml"),
        (Leaderboard, "added-keys/results.json"),
        (Recipe, "added-keys/memory-agent/recipe.toml"),
        (Leaderboard, "added-keys/battery-results.json"),
        (Recipe, "added-keys/storage-agent/recipe.toml"),
        (Leaderboard, "added-keys/slow-results.json"),
        (Recipe, "added-keys/reserve-agent/recipe.toml"),
        (Leaderboard, "added-keys/engine-results.json"),
        (Leaderboard, "added-keys/solar-results.json"),
        (Leaderboard, "live/results.json"),
        (Tariff, "added-keys/export-tariff.toml"),
        (Tariff, "ratchets/tariff.toml"),
        (Leaderboard, "ratchets/results.json"),
    ],
)
def test_a_version_1_document_opens_whole(kind, name):
    parse = json.loads if name.endswith("json") else tomllib.loads
    assert holds(kind.load(V1 / name).model_dump(mode="json"), parse((V1 / name).read_text()))


def test_version_1_agents_on_a_version_1_site_score_what_they_did():
    saved = Leaderboard.load(V1 / "results.json")
    board = leaderboard([V1 / "cap-agent", V1 / "raw-agent", "bed"], V1 / "site.toml")
    assert board.comparable_with(saved)
    assert [row.bill for row in board] == pytest.approx([row.bill for row in saved], rel=1e-5)


@pytest.mark.parametrize(("prefix", "agent"), [("", "memory-agent"), ("battery-", "storage-agent")])
def test_version_1_files_with_the_keys_added_to_it_score_what_they_did(prefix, agent):
    saved = Leaderboard.load(ADDED / f"{prefix}results.json")
    board = leaderboard([ADDED / agent, "recall", "offline"], ADDED / f"{prefix}site.toml")
    assert board.comparable_with(saved)
    kept = [row.policy for row in saved if not (prefix and row.policy == "recall")]  # a new rule
    bills = [[own[name].bill for name in kept] for own in (board, saved)]
    assert len(kept) >= 2 and bills[0] == pytest.approx(bills[1], rel=1e-5)
    assert list(load_suite(ADDED / "cycles.json")) == [SITE, STORAGE]


@pytest.mark.slow
def test_version_1_files_with_a_reserve_score_what_they_did_but_for_their_forecast_errors():
    saved = Leaderboard.load(ADDED / "slow-results.json")
    policies = [ADDED / "reserve-agent", "reserve", "bed-ramp"]
    board = leaderboard(policies, ADDED / "slow-site.toml", baseline="reserve", forecast_error=0.05)
    assert board.suite_fingerprint == saved.suite_fingerprint and saved.forecast_error == 0.05
    assert not board.comparable_with(saved) and saved.comparable_with(saved)
    for name in ("reserve-agent", "reserve"):
        assert board[name].bill == pytest.approx(saved[name].bill, rel=1e-5)


def test_version_1_files_with_an_engine_and_a_permit_keep_their_least_bill():
    """The other two were told the price of an hour in hindsight, and now get an estimate."""
    saved = Leaderboard.load(ADDED / "engine-results.json")
    board = leaderboard([ADDED / "engine-agent", "recall", "offline"], ADDED / "engine-site.toml")
    assert board.comparable_with(saved) and len(board) == len(saved)
    assert board["offline"].bill == pytest.approx(saved["offline"].bill, rel=1e-5)
    assert all(0 < row.generator_hours <= 150 * 984 / 8760 for row in board)
    assert list(load_suite(ADDED / "engine-cycles.json")) == [ENGINE]


def test_version_1_files_with_solar_and_export_score_what_they_did(tmp_path):
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    (tmp_path / "array.csv").write_text(pvwatts(lambda time: 3000 * (10 <= time.hour < 15)))
    saved = Leaderboard.load(ADDED / "solar-results.json")
    board = leaderboard(["grid-only", "offline"], tmp_path / "added-keys" / "solar-site.toml")
    assert board.comparable_with(saved) and board[0].export_credit
    assert [row.bill for row in board] == pytest.approx([row.bill for row in saved], rel=1e-5)
    assert list(load_suite(ADDED / "solar-cycles.json")) == [SOLAR]


def test_a_version_1_state_goes_on_with_its_peaks_ratchet_credit_and_open_slot(tmp_path):
    shutil.copytree(V1 / "live", tmp_path, dirs_exist_ok=True)
    saved = json.loads((tmp_path / "expected.json").read_text())
    with Controller(tmp_path / "site.toml", tmp_path / "state.db", "recall+guard") as controller:
        assert holds([own.model_dump(mode="json") for own in controller.months()], saved["months"])
        assert saved["months"][0]["credit"] > 0 and len(controller.log()) == saved["events"] + 1
        assert "began with an ideal generator" in controller.log()[0][1]
        assert holds(controller.receive(saved["last"]).to_dict(), saved["advice"])
        assert holds(controller.receive(saved["next"]).to_dict(), saved["next_advice"])


@pytest.mark.parametrize(
    ("site", "state"), [("site.toml", "state.db"), ("periods-only-site.toml", "periods-only.db")]
)
def test_a_version_1_state_holds_up_a_period_charge_with_or_without_its_draws(
    tmp_path, site, state
):
    """The second has only the peaks that it billed. In both, January's evening drew 200 kW."""
    shutil.copy(V1 / "ratchets" / state, tmp_path)
    with Controller(V1 / "ratchets" / site, tmp_path / state, "pace") as controller:
        peaks_kw = [[own.peak_kw for own in month.charges] for month in controller.months()]
    assert peaks_kw == [[250, 200], [50, 180]]


def test_a_version_1_tariff_with_steps_in_a_block_scores_what_it_did():
    saved = Leaderboard.load(V1 / "ratchets" / "results.json")
    board = leaderboard(["grid-only", "pace"], V1 / "ratchets" / "site.toml")
    assert board.comparable_with(saved)
    assert [row.bill for row in board] == pytest.approx([row.bill for row in saved])


def test_a_version_1_agent_that_records_what_it_controls():
    (row,) = leaderboard([ADDED / "battery-agent"], [STORAGE])
    assert (row.battery_cycles, row.fuel_cost) == (pytest.approx(1), 0)


def test_a_version_1_site_with_the_keys_that_pick_rows_and_columns():
    (cycle,) = load_suite(ADDED / "files-site.toml")
    assert cycle.demand_kw.tolist() == [11, 22, 33]
    assert cycle.price == pytest.approx([0.1, 0.2, 0.3])


def test_a_version_1_sites_engine_keeps_its_cost_for_each_further_kwh(paed, tmp_path):
    """The two samples differ only in their version, and so in what their cost of 0.28 means."""
    old, new = (load_site(folder / "diesel-site.toml") for folder in (ADDED, V2))
    assert [site.months[0].cycle.generator_cost for site in (old, new)] == pytest.approx(
        [0.28, 0.25]
    )
    paed("evaluate", ADDED / "diesel-site.toml", "--policies", "bed", "--save-site", "saved.toml")
    assert "format_version = 2" in (tmp_path / "saved.toml").read_text()
    assert load_suite("saved.toml").fingerprint == old.suite.fingerprint == "5af175571ed32c7e"
    assert new.tariff.currency == "CHF"


def test_version_1_cycles():
    (row,) = leaderboard(["bed"], load_suite(V1 / "cycles.json"))
    assert row.bill == 94


def test_a_version_1_checkpoint_resumes(paed, tmp_path):
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    assert paed("train", "--out", "unfinished", "--resume", "--json")["steps"] == 64


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    (tmp_path / "results.json").write_text("old")
    monkeypatch.setattr(files.os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        files.write_atomically(tmp_path / "results.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
