"""A replay beside an independent bill, the controller and the leaderboard."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from running import HOUR, Fixed
from sites import ENGINE, GENERATOR, KINDS, plain_bills, readings, site_of
from support import ROOT

from paed_gym import (
    Battery,
    Controller,
    InputError,
    Tariff,
    evaluate,
    load_tariff,
    make_site,
    read_meter,
    replay,
    run_site,
)

DATA = readings()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "start",
    [*(pytest.param(own, marks=pytest.mark.slow) for own in (None, "2024-02")), "2024-02-20 13:00"],
)
def test_the_bill_is_a_plain_sum_over_the_schedule_and_none_beats_offline(kind, start, tmp_path):
    site = site_of(kind, DATA, tmp_path)
    best, *runs = (replay(name, site, start) for name in ("offline", "recall+live", "grid-only"))
    for run in (best, *runs):
        schedule = run.schedule()
        assert list(schedule.index) == list(DATA[start:].index)
        assert run.months().cost.tolist() == pytest.approx(plain_bills(kind, DATA, schedule))
        assert run.months().cost.sum() == pytest.approx(run.total)
        assert_physical(site, schedule)
    assert best.gap is not None and not best.notes
    assert best.total - (best.gap or 0) <= min(run.total for run in runs) + 1e-6
    assert best.total < runs[-1].total and (best.gap or 0) < 0.02 * best.total


def assert_physical(site, schedule):
    hours, generator = site.slot / HOUR, site.generator
    short_kw = (
        schedule.demand_kw - schedule.surplus_kw - schedule.generator_kw - schedule.battery_kw
    )
    assert schedule.grid_kw.to_numpy() == pytest.approx(short_kw.clip(lower=0))
    assert schedule.generator_kw.diff().abs().max() <= (generator.ramp_up_kw or np.inf) + 1e-6
    assert hours * (schedule.generator_kw > 1e-4).sum() <= (generator.max_run_hours or np.inf)
    if battery := site.battery:
        power_kw, root = schedule.battery_kw, battery.efficiency**0.5
        spent_kwh = hours * np.where(power_kw > 0, power_kw / root, power_kw * root).cumsum()
        stored_kwh = schedule.stored_kwh.to_numpy()
        assert stored_kwh == pytest.approx(battery.energy_kwh - spent_kwh, abs=1e-6)
        assert stored_kwh.min() >= 0 and stored_kwh.max() <= battery.energy_kwh


QUICK = ["tiers and battery", "minimum", "permit", "export"]
FURTHER = [
    *((kind, "recall") for kind in KINDS if kind not in QUICK),
    *(("tiers", policy) for policy in ("bed", "pace", "last-month", "recall+guard")),
    ("spot", "recall+guard"),
    ("permit", "last-month"),
]


@pytest.mark.parametrize(
    ("kind", "policy"),
    [
        *((kind, "recall") for kind in QUICK),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in FURTHER),
    ],
)
def test_the_controller_gives_a_replays_limits_and_bills(kind, policy, tmp_path):
    first = 5 if len(kind) % 2 else 400  # in the site's first day, or in its second month
    run = replay(f"{policy}+live", site_of(kind, DATA, tmp_path), DATA.index[first])
    schedule, limits_kw = run.schedule(), []
    site = site_of(kind, DATA[:first], tmp_path)
    sent = schedule[["generator_kw", "battery_kw", "stored_kwh"]].assign(
        grid_kw=schedule.grid_kw - schedule.export_kw
    )
    full = sent[:1].assign(stored_kwh=site.battery.energy_kwh if site.battery else 0)
    sent = pd.concat([full, sent.shift(freq=HOUR)])
    if "spot" in KINDS[kind][0]:
        sent["price"] = DATA.spot.reindex(sent.index, fill_value=0.0)
    for part in np.array_split(np.arange(len(sent)), 4):  # with restarts
        with Controller(site, tmp_path / "s.db", policy) as controller:
            controller._store._db.execute("PRAGMA synchronous = OFF")  # only for speed
            for time, reading in sent.iloc[part].to_dict("index").items():
                limits_kw.append(controller.update(time, **reading).limit_kw)
            months = controller.months()
    assert limits_kw[:-1] == pytest.approx(schedule.limit_kw.tolist())
    assert months[-2].bill == pytest.approx(run.months().cost["2024-03"])
    assert not any(month.disobeyed_slots or month.unread_hours for month in months)


@pytest.mark.parametrize("kind", ["generator", "engine", "battery", "tiers", "minimum"])
def test_a_report_on_whole_months_with_no_past_is_a_replay(kind, tmp_path):
    site = site_of(kind, DATA["2024-02":"2024-03"], tmp_path)
    for row in evaluate(site, ["offline", "recall+live"], score_from="2024-02-01").board:
        run = replay(row.policy, site)
        assert [month.bill for month in row.cycles] == pytest.approx(run.months().cost.tolist())
        least = sum(month.optimal_bill for month in row.cycles)
        assert least == pytest.approx(replay("offline", site).total)


def test_a_suite_refills_the_battery_each_month_and_a_replay_only_at_the_end():
    load = pd.Series(100.0, pd.date_range("2024-01-31 22:00", periods=4, freq="h"))
    tariff = Tariff(price=1, demand_charge=0)
    site = make_site(load, tariff=tariff, battery=Battery(10, 30, 1, 0))
    run = replay(Fixed(90), site)
    assert run.schedule().stored_kwh.tolist() == [20, 10, 0, 0]
    assert run.months().cost.tolist() == [180, 190 + 30]
    assert [month.cost for month in run_site(Fixed(90), site.suite)] == [180 + 20, 180 + 20]


class Holding:
    def reset(self, terms, rng):
        pass

    def order(self, slot):
        return 90


def test_an_engine_that_runs_into_the_next_month_starts_once():
    load = pd.Series(100.0, pd.date_range("2024-01-31 22:00", periods=4, freq="h"))
    site = make_site(load, tariff=Tariff(price=0, demand_charge=0), **ENGINE)
    assert replay(Fixed(90), site).months().start_cost.tolist() == [2, 0]
    assert [month.starts for month in evaluate(site, [Holding()]).board[0].cycles] == [1, 0]


def test_the_past_is_remembered_and_sets_peaks_and_a_ratchet():
    load = pd.Series(50.0, pd.date_range("2024-01", "2024-04", freq="h", inclusive="left"))
    load["2024-01-05 12:00"], load["2024-02-05 12:00"] = 200, 120
    tariff = Tariff(price=0, demand_charge=1, ratchet={"share": 0.5})
    policy = Fixed(1000)
    policy.history_days = 28
    run = replay(policy, make_site(load, tariff=tariff, **GENERATOR), date(2024, 2, 10))
    assert run.months().cost.to_dict() == {"2024-02": 120, "2024-03": 100}
    first = policy.slots[9 * 24]
    assert (first.peak_kw, len(first.past_demand_kw)) == (120, 28 * 24)


def test_a_permit_counts_over_a_rolling_year_and_a_replay_has_all_of_it():
    load = readings("2022-11", "2024-02").kw
    tariff = Tariff(price=0, demand_charge=9)
    site = make_site(load, tariff=tariff, max_run_hours=100, **GENERATOR)
    running = replay(Fixed(0), site).schedule().generator_kw > 0
    assert np.flatnonzero(running).tolist() == [*range(100), *range(8784, 8884)]


@pytest.mark.parametrize(
    "start",
    ["2024-02-01", "2024-02", "2024/02/01", date(2024, 2, 1), "2024-01-31T22:30:00Z", "20240201"],
)
def test_a_start_is_the_first_slot_from_a_local_time_on(start, tmp_path):
    run = replay("grid-only", site_of("generator", DATA, tmp_path), start)
    assert run.schedule().index[0] == pd.Timestamp("2024-02-01", tz="Europe/Berlin")


@pytest.mark.parametrize(
    ("start", "words"),
    [
        *((text, "must be a date") for text in ("soon", "01/02/2024", "2024-02-31", 3, "", pd.NaT)),
        ("2025-01-01", "after the last slot at 2024-04-03 23:00"),
    ],
)
def test_a_bad_start_is_named(start, words, tmp_path):
    with pytest.raises(InputError, match=words):
        replay("bed", site_of("generator", DATA, tmp_path), start)


def test_a_site_may_be_its_file_and_nothing_else():
    assert replay("bed", ROOT / "examples/site.toml").total > 0
    with pytest.raises(InputError, match="site must be a Site"):
        replay("bed", DATA.kw)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["steel-works-2018.csv", "cambridge-b*-2015.csv"])
@pytest.mark.parametrize("kind", ["generator", "engine", "battery", "solar"])
def test_a_real_years_bill_is_a_plain_sum_over_its_schedule(outside, file, kind):
    meter = read_meter(min((outside / "loads").glob(file)), timezone="UTC")
    size_kw, rates = 0.3 * meter.demand_kw.max(), load_tariff("benchmark").versions[0].tariff
    generator = {"capacity_kw": size_kw, "generator_cost": 0.3, "engine": "ideal"}
    battery = {"battery": Battery(size_kw, 2 * size_kw, 0.81, 0.02)}
    array = {"solar": ROOT / "examples/pvwatts.csv", "solar_kw": 4 * size_kw, "export_price": 0.03}
    equipment = {
        "generator": generator,
        "engine": generator | {"min_output_kw": size_kw / 3, "no_load_cost": 2, "start_cost": 3},
        "battery": battery,
        "solar": battery | array,
    }[kind]
    site = make_site(meter, tariff="benchmark", **equipment)
    run = replay("recall+live", site)
    slots = run.schedule()
    assert_physical(site, slots)
    price, on = rates.prices(slots.index), (slots.generator_kw > 0) & (kind == "engine")
    hourly = price * slots.grid_kw - 0.03 * slots.export_kw + 0.3 * slots.generator_kw + 2 * on
    hourly += 0.02 * slots.battery_kw.clip(lower=0)
    bill = hourly.sum() * (site.slot / HOUR) + 3 * (on & ~on.shift(fill_value=False)).sum()
    bill += 17.56 * slots.grid_kw.groupby(slots.index.month).max().sum()
    bill += price[-1] * (2 * size_kw - slots.stored_kwh.iloc[-1]) / 0.9 * bool(site.battery)
    assert run.total == pytest.approx(bill) and (slots.generator_kw + slots.battery_kw).any()
