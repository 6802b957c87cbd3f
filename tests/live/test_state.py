"""The state's file: whose it is, and that it survives."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from running import FLAT, GENERATOR, HOUR, Fixed, obey, small_site

from paed_gym import Battery, Controller, InputError, Tariff, load_tariff, make_site
from paed_gym.live import ledger, store
from paed_gym.live.service import Service


@pytest.fixture
def state(tmp_path):
    with Controller(small_site(), tmp_path / "s.db") as controller:
        obey(controller, [300])
    return tmp_path / "s.db"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"kw": 150.0}, "other readings"),
        ({"capacity_kw": 90, "generator_cost": 0.3}, "generators' size"),
        ({"battery": Battery(5, 5), **GENERATOR}, "battery's size"),
        ({"tariff": "b19"}, "tariff is 'flat'"),
    ],
)
def test_another_sites_state_is_refused_unless_the_site_has_changed(state, arguments, words):
    stored = state.read_bytes()
    with pytest.raises(InputError, match=f"belongs to another site.*{words}"):
        Controller(small_site(**arguments), state)
    assert state.read_bytes() == stored
    for site_changed in (True, False):
        with Controller(small_site(**arguments), state, site_changed=site_changed) as controller:
            assert controller.months()[0].drawn_kw == 200


def test_one_on_another_clock_is_always_refused(state):
    with pytest.raises(InputError, match="time zone"):
        Controller(small_site(zone="Asia/Tokyo"), state, site_changed=True)


def test_new_rates_a_longer_meter_file_and_another_policy_go_on_with_it(state):
    site = small_site("2024-02-20", tariff=Tariff(**FLAT.model_dump() | {"demand_charge": 20}))
    with Controller(site, state, "bed") as controller:
        assert controller.months()[0].charges[0].cost == 4000
        assert controller.advice.limit_kw == 200


def test_a_second_controller_or_process_is_refused(state):
    probe = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN EXCLUSIVE')"
    with Controller(small_site(), state) as controller:
        with pytest.raises(InputError, match="has it open"):
            Controller(small_site(), state)
        other = subprocess.run([sys.executable, "-c", probe, state], capture_output=True)
        assert b"locked" in other.stderr
        obey(controller, [100])


@pytest.mark.parametrize(
    ("change", "words"),
    [("PRAGMA user_version = 2", "Upgrade"), ("PRAGMA application_id = 0", "not a controller's")],
)
def test_a_newer_or_a_foreign_file_is_refused_and_left_alone(state, change, words):
    with closing(sqlite3.connect(state)) as other:
        other.execute(change)
    stored = state.read_bytes()
    with pytest.raises(InputError, match=words):
        Controller(small_site(), state)
    assert state.read_bytes() == stored


def test_so_is_one_that_is_damaged_or_no_database(state, tmp_path):
    whole = state.read_bytes()
    for content, words in ((whole[:9000], "damaged"), (b"time,kW\n" * 99, "not a controller's")):
        state.write_bytes(content)
        with pytest.raises(InputError, match=words):
            Controller(small_site(), state)
        assert state.read_bytes() == content
    with pytest.raises(InputError, match="Cannot use"):
        Controller(small_site(), tmp_path)


def test_the_file_alone_gives_the_same_advice_after_any_reading(tmp_path):
    site = small_site("2024-01-31 21:00", battery=Battery(30, 60), **GENERATOR)
    rng, time = np.random.default_rng(0), pd.Timestamp("2024-01-31 21:00")
    with Controller(site, tmp_path / "s.db") as controller:
        for count, minutes in enumerate([0, 7, 60, 53, 200, 1, 30]):
            time += pd.Timedelta(minutes=minutes)
            reading = *rng.uniform(0, [200, 100, 30]), None
            shutil.copy(tmp_path / "s.db", copy := tmp_path / f"{count}.db")
            advice = controller.update(time, *reading, price=0.01 * count)
            with Controller(site, copy) as twin:
                assert twin.update(time, *reading, price=0.01 * count) == advice


def test_a_reading_that_fails_halfway_leaves_no_trace(state, monkeypatch):
    with Controller(small_site(), state) as controller:
        advice, time = controller.advice, controller.time + HOUR
        with monkeypatch.context() as patch, pytest.raises(InputError, match="disk is full"):

            def full(*_):
                raise sqlite3.OperationalError("database or disk is full")

            patch.setattr(store.Store, "put", full)
            controller.update(time, 350)
        assert controller.advice == advice and controller.months()[0].drawn_kw == 200
        assert controller.update(time, 350).limit_kw == 350


def test_old_slots_are_dropped_and_their_months_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "KEPT_DAYS", 2)
    with Controller(small_site("2024-01-31"), tmp_path / "s.db", Fixed()) as controller:
        obey(controller, [100] * 30)
        assert len(controller.schedule(99)) == 48 + 6 and len(controller.months()) == 2


def test_a_state_from_before_the_tariff_had_a_window_goes_on_in_its_own_slots(tmp_path):
    load = pd.Series([90.0, 120, 90] * 4, pd.date_range("2024-02", periods=12, freq="5min"))
    before = (
        load_tariff("b19").versions[0].tariff.model_copy(update={"demand_window_minutes": None})
    )
    with Controller(make_site(load, tariff=before, **GENERATOR), tmp_path / "s.db") as controller:
        advice = controller.update("2024-02-01 01:02", 80)
    site = make_site(load, tariff="b19", **GENERATOR)
    with pytest.warns(UserWarning, match="slots of 5 minutes"):
        controller = Controller(site, tmp_path / "s.db")
    with controller:
        assert controller.advice == advice and controller.months()[0].drawn_kw == 120
    with Controller(site, tmp_path / "new.db") as controller:
        assert controller.months()[0].drawn_kw == pytest.approx(100)


@pytest.mark.parametrize("fate", ["deleted", "replaced", "overwritten"])
def test_a_file_that_is_lost_while_in_use_gives_an_error_and_never_an_answer(state, fate):
    shutil.copy(state, backup := state.with_name("backup.db"))
    with Controller(small_site(), state) as controller:
        obey(controller, [100])
        time = controller.time + HOUR
        if fate == "overwritten":
            shutil.copy2(backup, state)
        else:
            state.unlink() if fate == "deleted" else backup.replace(state)
        for _ in range(2):
            with pytest.raises(InputError, match="deleted, replaced or changed"):
                controller.update(time, 400)
        health = Service(controller).health()
    assert health["status"] == "degraded" and "deleted" in health["notes"][0]
