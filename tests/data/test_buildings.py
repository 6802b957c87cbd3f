"""The measured buildings: made-up files from a server on loopback, and the real ones if at hand."""

import hashlib
import os
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pooch
import pytest
from support import SAMPLES

from paed_gym import InputError, VariedCycles, leaderboard, load_suite
from paed_gym.data import buildings
from paed_gym.data.buildings import BuildingYear, download
from paed_gym.training.episodes import split_suites
from paed_gym.training.recipe import load_recipe

YEARS = [("test", 2, 2023), ("test", 4, 2016), ("validation", 0, 2022)]
YEARS += [("train", 7, 2018), ("train", 7, 2019), ("train", 9, 2019)]


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.asked.append(self.path)


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """A made-up archive that the package lists and finds on loopback, and an empty cache."""
    folder, lines = tmp_path / "archive", ["split,building,year,sha256"]
    for split, building, year in YEARS:
        times = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left", name="datetime")
        load = np.random.default_rng(year).uniform(50, 90, len(times)).round(1)
        load[:6], load[-1] = [0, 10, 0, 0, 40, 200], 0
        path = folder / BuildingYear(split, building, year, "").path
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.Series(load, times, name="equipment load [kWh]").to_csv(path)
        lines.append(f"{split},{building},{year},{hashlib.sha256(path.read_bytes()).hexdigest()}")
    (tmp_path / "files.csv").write_text("\n".join(lines))
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder))
    server.asked, server.folder = [], folder
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(buildings, "LIST", tmp_path / "files.csv")
    (tmp_path / "rows.csv").write_text("\n".join([lines[0], *lines[4:6]]))
    monkeypatch.setattr(buildings, "IN_A_ROW", tmp_path / "rows.csv")
    monkeypatch.setattr(download, "ARCHIVE", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("PAED_DATA", str(tmp_path / "cache"))
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


def cached():
    return sorted(path for path in buildings.cache_folder().rglob("*") if path.is_file())


def test_nothing_downloads_by_itself_and_the_command_fetches_each_file_once(paed, archive):
    assert "paed data buildings" in paed("leaderboard", "--suite", "tou@buildings", status=2)
    assert not archive.asked
    assert "10.5281/zenodo.10955332" in paed("data", "buildings")
    assert paed("data", "buildings", "--json")["files"] == len(archive.asked) == len(cached()) == 6

    assert cached()[0].stat().st_mode == buildings.LIST.stat().st_mode  # as the umask has it

    cached()[0].write_text("datetime,load\n")
    cached()[0].chmod(0o660)
    with pytest.raises(InputError, match=r"2022\.csv is damaged.*paed data buildings"):
        load_suite("validation@buildings")
    paed("data", "buildings")
    assert len(archive.asked) == 7 and len(load_suite("validation@buildings")) == 12
    assert cached()[0].stat().st_mode & 0o777 == 0o660


def test_a_suite_has_its_terms_on_each_building_and_scores_no_january(paed, archive):
    for path in archive.folder.rglob("2023.csv"):  # as Git on Windows checks it out
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    paed("data", "buildings", "--from", archive.folder)
    suite = load_suite("microgrid@buildings")
    january, leap = suite[0], suite[13]
    assert (january.name, january.slot_hours, leap.slots) == ("b2 2023-01", 1, 29 * 24)
    assert january.demand_kw[:6].tolist() == [10, 10, 20, 30, 40, 200]
    assert suite[11].demand_kw[-1] == suite[11].demand_kw[-2]
    assert (january.capacity_kw, january.battery.power_kw) == (60, 50)
    assert {c.site for c in load_suite("slow-train@buildings")} == {"b7-2018", "b7-2019", "b9"}
    assert [*map(len, buildings.loads_in_a_row("train").values())] == [2 * 8760]

    board = leaderboard(["bed"], "tou@buildings")
    assert len(board[0].cycles) == 22 and board[0].cycles[0].cycle == "b2 2023-02"
    whole = paed(
        "leaderboard", "--suite", "tou@buildings", "--policies", "bed", "--no-warm-up", "--json"
    )
    assert len(whole["rows"][0]["cycles"]) == 24 and not archive.asked
    with pytest.raises(InputError, match="Any but campus"):
        load_suite("campus@buildings")


@pytest.mark.slow
def test_training_takes_the_train_buildings_alone(paed, archive):
    paed("data", "buildings")
    recipe = load_recipe("ppo").changed(suite="train@buildings", steps=64, copies=2)
    ppo = recipe.ppo.model_dump() | {"n_steps": 16, "batch_size": 32}
    recipe.changed(ppo=ppo, validation_episodes=2).save("recipe.toml")
    result = paed("train", "recipe.toml", "--out", "mine", "--json")
    (row,) = leaderboard(["./mine"], result["validation_suite"])
    assert result["validation_suite"] == "validation@buildings"
    assert row.mean_ratio == pytest.approx(result["mean_ratio"], abs=1e-4)
    for suite in ("tou@buildings", "tou-validation@buildings"):
        assert "tou-train@buildings" in paed("train", "--suite", suite, "--out", "x", status=2)

    mixed, _ = split_suites(load_recipe("ppo").changed(more_suites=["train@buildings"]))
    assert {c.site.split()[0] for c in VariedCycles(mixed)[:60]} == {"train", "train@buildings"}


def test_a_damaged_or_missing_file_is_named_and_not_kept(paed, archive):
    second = archive.folder / buildings.building_years()[1].path
    second.write_text("datetime,load\n")
    for source in ([], ["--from", archive.folder]):
        assert "2016.csv is damaged" in paed("data", "buildings", *source, status=2)
    second.unlink()
    assert "answered 404" in paed("data", "buildings", status=2)
    assert "Cannot read" in paed("data", "buildings", "--from", archive.folder, status=2)
    assert "not a folder" in paed("data", "buildings", "--from", "nowhere", status=2)
    assert "Unknown data set" in paed("data", "houses", status=2)
    assert [path.name for path in cached()] == ["2023.csv"]


def test_a_passing_failure_is_tried_again(paed, archive, monkeypatch):
    def unsteady(handler, plain=Quiet.do_GET):
        handler.send_error(503) if len(archive.asked) < 2 else plain(handler)

    monkeypatch.setattr(Quiet, "do_GET", unsteady)
    assert paed("data", "buildings", "--json")["files"] == len(cached()) < len(archive.asked)


def test_no_network_an_unwritable_cache_and_ctrl_c_get_one_message(paed, archive, monkeypatch):
    def interrupted(_, url, draft, *__):
        download.Path(draft).write_text("half")
        raise KeyboardInterrupt

    with socket.socket() as closed, monkeypatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        patch.setattr(download, "ARCHIVE", f"http://127.0.0.1:{closed.getsockname()[1]}")
        (line,) = paed("data", "buildings", status=2).splitlines()
        assert "no connection" in line and "--from" in line
        patch.setattr(pooch.HTTPDownloader, "__call__", interrupted)
        paed("data", "buildings", status=130)
        assert cached() == []
        patch.setenv("PAED_DATA", str(buildings.LIST))
        assert "Cannot write" in paed("data", "buildings", status=2)


def test_the_list_splits_the_buildings_apart():
    years, splits = buildings.building_years(), ("train", "validation", "test")
    names = [{own.building for own in years if own.split == split} for split in splits]
    assert [*map(len, names), len(set.union(*names)), len(years)] == [32, 12, 36, 80, 244]


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["tou@buildings", "storage@buildings", "engine@buildings"])
def test_every_bill_agrees_with_a_separate_implementation(suite, outside, tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "PAED_DATA", str(tmp_path))
    download.fetch_buildings(outside / "cambridge")
    expected = pd.read_csv(SAMPLES / "buildings-bills.csv").query("suite == @suite")
    for row in leaderboard(["offline", "grid-only"], suite):
        months = [(cycle.site, int(cycle.cycle[-2:])) for cycle in row.cycles]
        assert months == list(zip(expected.site, expected.month, strict=True))
        assert [c.bill for c in row.cycles] == pytest.approx(list(expected[row.policy]), rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "least_share", "fingerprints"),
    [
        ("ratchet", 0.85, ["05771f6788369c8d", "e790dd92aaa25818", "2342603eb586e828"]),
        ("yearly", 0.55, ["2c3a3747ce096236", "51bfc38520bcef0e", "3f980bb720b73ceb"]),
    ],
)
def test_so_does_each_whole_run(kind, least_share, fingerprints, outside, tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "PAED_DATA", str(tmp_path))
    download.fetch_buildings(outside / "cambridge")
    suite = f"{kind}-validation@buildings"
    expected = pd.read_csv(SAMPLES / "timeline-bills.csv").query("suite == @suite")
    board = leaderboard(["offline", "grid-only", "recall+live"], suite)
    for name in ("offline", "grid-only"):
        assert [own.site for own in board[name].cycles] == [f"b{n}" for n in expected.building]
        bills = [own.bill for own in board[name].cycles]
        assert bills == pytest.approx(list(expected[name]), rel=2e-4)
    assert board["recall+live"].share > least_share
    twins = (f"{kind}{twin}@buildings" for twin in ("", "-train", "-validation"))
    assert [load_suite(name).fingerprint for name in twins] == fingerprints
