"""The controller beside the leaderboard, and what it carries from cycle to cycle."""

import importlib

import numpy as np
import pandas as pd
import pytest
from running import FLAT, GENERATOR, HOUR, Fixed, obey, small_site, year_of_load
from support import ROOT, plain_bill

from paed_gym import (
    Battery,
    Controller,
    NotApplicableError,
    Tariff,
    load_tariff,
    make_site,
    read_meter,
    run_site,
)

MINUTE = pd.Timedelta(minutes=1)


def changed(tariff, **keys):
    return Tariff(**tariff.model_dump() | keys)


def against_the_leaderboard(path, load, policy, tariff):
    """The controller takes over after one slot with no demand, which leaves nothing to differ."""
    load = load.copy()
    load.iloc[:2] = 0.0
    terms = {"tariff": tariff, "capacity_kw": 0.6 * load.max(), "generator_cost": 0.15}
    terms["engine"] = "ideal"
    runs = run_site(f"{policy}+live", make_site(load, **terms).suite)
    site, limits_kw = make_site(load[:2], **terms), []
    for part in np.array_split(load.to_numpy()[2:], 5):
        with Controller(site, path, policy) as controller:
            advice = controller.advice or controller.update(controller.time, 0.0)
            limits_kw += [own.limit_kw for own in (advice, *obey(controller, part)[:-1])]
            months = controller.months()
    assert limits_kw == pytest.approx(np.concatenate([run.limit_kw for run in runs])[2:])
    assert [own.bill for own in months[: len(runs)]] == pytest.approx([run.cost for run in runs])
    assert not any(own.disobeyed_slots or own.unread_hours for own in months)
    return months, runs


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["bed", "pace", "recall", "last-month", "recall+guard"])
def test_a_year_with_restarts_gives_the_leaderboards_limits_and_bills(tmp_path, policy):
    floor = {"min_billed_kw": 50} if "guard" in policy else {"ratchet": {"share": 0.8}}
    tariff = changed(load_tariff("b19").versions[0].tariff, billing_day=12, **floor)
    load = year_of_load()[:"2016-12-11"]
    months, runs = against_the_leaderboard(tmp_path / "s.db", load, policy, tariff)
    assert len(months) == 13 and any(run.cycle.initial_peak_kw for run in runs)


@pytest.mark.slow
def test_so_does_a_quarter_with_a_clock_change_and_the_guards_credit(tmp_path):
    load = year_of_load()["2016-02-20":"2016-04-30"]
    months, runs = against_the_leaderboard(tmp_path / "s.db", load, "recall+guard", "b19")
    assert months[0].credit > 0 and runs[1].cycle.slots == 743
    assert months[1].bill == pytest.approx(plain_bill(runs[1].cycle, runs[1].generator_kw))
    assert months[1].bill_without == pytest.approx(plain_bill(runs[1].cycle, np.zeros(743)))


def test_so_does_a_ratchet_on_a_period_charge(tmp_path):
    noon = {"name": "noon", "rate": 9, "start": "10:00", "end": "14:00"}
    tariff = changed(FLAT, period_charges=[noon], ratchet={"share": 1, "charges": ["noon"]})
    load = year_of_load()["2016-01-20":"2016-02-29"]
    months, runs = against_the_leaderboard(tmp_path / "s.db", load, "pace", tariff)
    owed_kw = runs[1].cycle.period_charges[0].initial_peak_kw
    assert 0 < owed_kw == pytest.approx(months[0].drawn_by_charge_kw["noon"])
    without = run_site("grid-only", make_site(load, tariff=tariff, **GENERATOR).suite)
    assert months[1].bill_without == pytest.approx(without[1].cost)


def test_it_starts_in_mid_month_from_the_peaks_in_the_meter_file(tmp_path):
    load = pd.Series(100.0, pd.date_range("2024-02-01", periods=200, freq="h"))
    load.iloc[50] = 180
    with Controller(make_site(load, tariff=FLAT, **GENERATOR), tmp_path / "s.db") as controller:
        before = controller.months()
        advice = controller.update(load.index[-1] + HOUR, 150)
        assert controller.months() == before and before[0].drawn_kw == advice.limit_kw == 180
        assert advice.valid_until == load.index[-1] + 2 * HOUR


def test_the_import_allowed_is_what_is_left_of_the_slots_energy_over_its_time(tmp_path):
    with Controller(small_site(), tmp_path / "s.db", Fixed(120)) as controller:
        assert controller.update("2024-02-10 00:15", 60).import_kw == pytest.approx(140)
        advice = controller.update("2024-02-10 00:45", 170)
        assert (advice.limit_kw, advice.import_kw) == (120, pytest.approx(80))
        assert controller.update("2024-02-10 00:55", 300).import_kw == 0
        # A reading that straddles two slots is shared between them.
        assert controller.update("2024-02-10 01:30", 24).import_kw == pytest.approx(216)
        assert controller.schedule().grid_kw.iloc[-1] == pytest.approx(15 + 85 + 50 + 2)


@pytest.mark.slow
def test_the_pace_of_the_readings_changes_no_limit_and_no_bill(tmp_path):
    demand_kw, found = [190, 160], []
    for seconds in (3600, 60, 1):
        with Controller(small_site(), tmp_path / f"{seconds}.db", "pace") as controller:
            parts = 3600 // seconds
            obey(controller, np.repeat(demand_kw, parts), pd.Timedelta(seconds=seconds))
            found.append([*controller.schedule().limit_kw[-2:], controller.months()[0].bill])
    assert found[1] == pytest.approx(found[0]) and found[2] == pytest.approx(found[0])


def test_local_times_cross_the_hour_that_comes_twice(tmp_path):
    with Controller(small_site("2024-10-27", "Europe/Berlin"), tmp_path / "s.db") as controller:
        for time in pd.date_range("2024-10-27", periods=21, freq="15min", tz="Europe/Berlin"):
            for _ in range(2):
                advice = controller.update(time.tz_localize(None), 50)
            assert advice.time.timestamp() == time.timestamp()
            assert advice.valid_until - advice.time == (60 - time.minute) * MINUTE
        assert not controller.log() and len(controller.schedule(5 / 24)) == 5


def test_the_meter_is_billed_and_a_generator_that_stays_off_withdraws_the_bound(tmp_path):
    with Controller(small_site("2024-02-01"), tmp_path / "s.db", "bed") as controller:
        assert obey(controller, [50])[0].bound == pytest.approx(2 - 1 / 3)
        advice = controller.update("2024-02-01 02:00", 80)
        assert advice.bound is None and "did not obey" in advice.notes[0]
        assert "withdrawn" in advice.notes[1]
        assert "80.0 kW, against a limit of 0.0 kW" in controller.log()[-1][1]
        (month,) = controller.months()
        assert (month.bill, month.disobeyed_slots) == (pytest.approx(15 + 8 + 800), 1)
    with Controller(small_site("2024-02-01"), tmp_path / "s.db", "bed") as controller:
        assert controller.advice == advice
        *_, last, first = obey(controller, [50] * (29 * 24 - 2))
        assert (last.bound, first.bound, first.notes) == (None, pytest.approx(2 - 1 / 3), ())


def test_the_guard_withdraws_its_bound_only_once_a_fault_has_overdrawn_it(tmp_path):
    with Controller(small_site("2024-02-01"), tmp_path / "s.db", "bed+guard") as controller:
        obey(controller, [100] * 300)
        advice = controller.update(controller.time + HOUR, 110)
        assert advice.bound and advice.notes == ("The equipment did not obey in the last slot.",)
        obey(controller, [100])
    with Controller(small_site("2024-02-01"), tmp_path / "t.db", "bed+guard") as controller:
        obey(controller, [100])
        advice = controller.update(controller.time + HOUR, 100)
        assert advice.bound is None and "did not follow" in advice.notes[1]


def test_a_generator_that_runs_unasked_has_not_obeyed(tmp_path):
    with Controller(small_site(), tmp_path / "s.db") as controller:
        controller.update(controller.time, 50)
        assert "did not obey" in controller.update(controller.time + HOUR, 0, 50).notes[0]


def test_a_permits_hours_outlast_a_restart_and_the_turn_of_a_month(tmp_path):
    site = small_site("2024-01-31 20:00", max_run_hours=6, **GENERATOR)
    with Controller(site, tmp_path / "s.db", Fixed(50)) as controller:
        obey(controller, [100] * 5)
    with Controller(site, tmp_path / "s.db", Fixed(50)) as controller:
        assert controller.hours_left() == 1
        (advice,) = obey(controller, [100])
        assert not advice.generator_may_run and "spent" in advice.notes[0]
        assert (advice.generator_kw, advice.to_dict()["limit_kw"]) == (0, None)


def test_under_tiers_the_rates_are_those_of_the_last_whole_cycle(tmp_path):
    tariff, policy = changed(FLAT, tiers=[{"above": 50_000, "price": 0.2}]), Fixed(1000)
    with Controller(small_site("2024-02-29", tariff=tariff), tmp_path / "s.db", policy) as own:
        obey(own, [10] * 24)
        assert policy.slots[-1].price == pytest.approx(0.2)
        assert own.months()[0].bill == pytest.approx(5000 + 0.2 * (67_440 - 50_000) + 1000)
        obey(own, [10] * 743)
        assert policy.slots[-1].price == pytest.approx(0.2)
        obey(own, [10])
        assert policy.slots[-1].price == pytest.approx(0.1)


def test_a_missing_spot_price_is_that_of_a_week_earlier_and_is_flagged(tmp_path):
    starts = pd.date_range("2024", "2024-02-10 01:00", freq="h")
    spot = pd.Series(np.arange(len(starts)) / 1e4, starts, name="price per kWh")
    spot.to_csv(tmp_path / "spot.csv")
    tariff, policy = changed(FLAT, spot={"file": str(tmp_path / "spot.csv")}), Fixed()
    with Controller(small_site(tariff=tariff), tmp_path / "s.db", policy) as controller:
        filed, guessed = obey(controller, [50, 50])
        assert not filed.notes and "a week earlier" in guessed.notes[0]
        (dear,) = obey(controller, [50], price=0.9)
        assert not dear.notes and dear.generator_kw > 0
        obey(controller, [50] * 168)
        prices = [slot.price - 0.1 for slot in policy.slots[-171:]]
        assert prices[:3] == pytest.approx([spot.iloc[-1], spot.iloc[-168], 0.9])
        assert prices[-1] == pytest.approx(0.9) and controller.schedule().price_guessed.iloc[-1]


def test_a_negative_price_withdraws_the_bound_and_stops_nothing(tmp_path):
    with Controller(small_site("2024-02-01"), tmp_path / "s.db", "recall+guard") as controller:
        advice = obey(controller, [50, 50], price=-0.5)[-1]
        assert advice.bound is None and "under the floor" in advice.notes[0]
        assert obey(controller, [50] * 29 * 24)[-1].bound


def test_a_battery_is_not_refilled_at_the_turn_of_a_month(tmp_path):
    site, policy = small_site("2024-01-31 23:00", battery=Battery(40, 80, 1, 0.02)), Fixed(60)
    with Controller(site, tmp_path / "s.db", policy) as controller:
        assert controller.update(controller.time, 100).battery_kw == 40
        controller.update("2024-02-01 00:00", 60, battery_kw=40)
        assert policy.slots[-1].stored_kwh == 40
        assert controller.months()[0].saving == pytest.approx(40 * (0.1 - 0.02))
        controller.update("2024-02-01 01:00", 60, battery_kw=10, stored_kwh=25)
        assert policy.slots[-1].stored_kwh == 25


def test_an_engine_waits_out_a_small_need_and_is_billed_for_each_start_in_a_slot(tmp_path):
    site = small_site(min_output_kw=30, no_load_cost=6, start_cost=2, **GENERATOR)
    with Controller(site, tmp_path / "s.db", Fixed(100)) as controller:
        before = controller.months()[0].bill
        asked_kw = [
            controller.update(controller.time + MINUTE, 105).generator_kw for _ in range(58)
        ]
        assert not any(asked_kw[1:40]) and asked_kw[-1] >= 30
        for kw in (60, 0, 60, 0):
            controller.update(controller.time + MINUTE / 2, 0, kw)
        (month,) = controller.months()
        assert (month.starts, month.generator_hours) == (2, pytest.approx(1 / 60))
        assert month.bill - before == pytest.approx(10.15 + 10 * 1.5 + 0.3 + 6 / 60 + 2 * 2)


def test_a_ramp_limit_holds_over_the_turn_of_a_month(tmp_path):
    site = small_site("2024-01-31 23:00", ramp_up_kw=5, **GENERATOR)
    with Controller(site, tmp_path / "s.db", Fixed(0)) as controller:
        assert controller.update(controller.time, 100).generator_kw == 5
        assert controller.update(controller.time + HOUR, 95, 5).generator_kw == 10


def test_export_earns_and_unpaid_export_is_not_taken_off_the_draw(tmp_path):
    for price, draw_kw, energy in ((0.04, 40, 4 - 2), (0, 50, 5)):
        site = small_site("2024-02-01", export_price=price, **GENERATOR)
        with Controller(site, tmp_path / f"{price}.db", Fixed()) as controller:
            for time, kw in (("00:30", 100), ("01:00", -20), ("02:00", -50)):
                controller.update(f"2024-02-01 {time}", kw)
            assert controller.months()[0].bill == pytest.approx(10 * draw_kw + energy)


def test_a_policy_that_a_later_month_would_stop_is_refused_at_the_start(tmp_path):
    site = small_site(generators=[(50, 0.3), (50, [0.3] * 11 + [0.4])])
    with pytest.raises(NotApplicableError, match="cost steps"):
        Controller(site, tmp_path / "s.db", "recall+guard")
    with pytest.raises(NotApplicableError, match="ppo-raw cannot run live"):
        Controller(site, tmp_path / "s.db", "ppo-raw")


@pytest.fixture
def share_kept(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module("live_tables").share_kept


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["battery", "engine"])
def test_equipment_that_follows_the_advice_once_a_slot_keeps_the_saving(share_kept, kind):
    load = year_of_load(None)[:"2016-07-31"]
    equipment = {
        "battery": {"battery": Battery(0.25 * load.max(), 0.5 * load.max())},
        "engine": {"capacity_kw": 0.6 * load.max(), "generator_cost": 0.31, "engine": "diesel"},
    }[kind]
    kept = share_kept(load, "2016-04", equipment, follows_limit=True, noise=None)
    assert kept == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_set_points_on_the_steel_works_keep_most_of_the_live_saving(share_kept, outside):
    load = read_meter(outside / "loads" / "steel-works-2018.csv").demand_kw[:"2018-03-31"]
    generator = {"capacity_kw": 300, "generator_cost": 0.35}
    assert share_kept(load, "2018-02", generator, follows_limit=False, noise=0.1) >= 0.88
