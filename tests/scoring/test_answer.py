"""The one answer of a report, and the past that it rests on."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from rates import RATE
from running import year_of_load
from support import ROOT

from paed_gym import (
    Battery,
    Controller,
    InputError,
    Tariff,
    evaluate,
    load_site,
    make_site,
    read_meter,
    replay,
    size_battery,
    size_generator,
)
from paed_gym.data.buildings import loads, loads_in_a_row
from paed_gym.data.buildings.download import fetch_buildings

METER = "meter.csv", "--timezone", "Europe/Berlin", "--jobs", 1
GENERATOR = "--capacity-kw", 45, "--generator-cost", 0.19
PLAIN = Tariff(price=0.1, demand_charge=10)
RATCHET = Tariff(price=0.1, demand_charge=10, ratchet={"share": 0.8})


@pytest.fixture(autouse=True)
def example(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def daily(start="2023-01", end="2023-05"):
    """50 kW, with 100 kW at noon."""
    starts = pd.date_range(start, end, freq="h", inclusive="left")
    return pd.Series(np.where(starts.hour == 12, 100.0, 50.0), starts)


def site_of(load_kw, tariff=PLAIN, kw=30):
    return make_site(load_kw, tariff=tariff, generators=[(kw, 0.2)], engine="ideal")


def test_a_report_opens_with_one_sentence_and_no_word_of_the_leaderboard(paed, tmp_path):
    result = paed("evaluate", "site.toml", "--jobs", 1, "--json")
    bills, answer = {row["policy"]: row["bill"] for row in result["rows"]}, result["answer"]
    assert {*bills} == {"recall+live", "last-month+live", "offline", "grid-only"}
    savings = [answer[f"{key}saving"] for key in ("", "fixed_limit_", "hindsight_")]
    names = answer["policy"], "last-month+live", "offline"
    assert savings == pytest.approx([bills["grid-only"] - bills[name] for name in names])
    assert answer["yearly_saving"] == pytest.approx(answer["saving"] * 8766 / 2159)

    text = paed("evaluate", "site.toml", "--jobs", 1, "--html", "page.html")
    page = (tmp_path / "page.html").read_text()
    headline = f"A diesel generator of 45 kW would save {answer['yearly_saving']:,.0f} EUR a year."
    assert text.startswith(f"{headline}\n") and f"<h1>{headline}</h1>" in page
    for top in (text.split("Run by")[0], page.split("<h1>")[1].split("Ways to run it")[0]):
        assert "under a year" in top and "typical of a diesel" in top
        assert not re.search(r"grid-only|\bratio|track|recall|offline", top, re.IGNORECASE)
    assert "2016-03" in paed("evaluate", "site.toml", "--months", "--policies", "bed")


@pytest.mark.slow
def test_the_currency_is_the_flags_or_the_tariffs(paed, write):
    def headline(*flags):
        return paed("evaluate", *METER, *GENERATOR, "--policies", "bed+live", *flags).split("\n")[0]

    assert " USD a year" in headline("--tariff", write(RATE))
    assert " CHF a year" in headline("--tariff", "tariff.toml", "--currency", "chf")
    assert re.search(r"\d a year", headline("--tariff", write("price = 0.1\ndemand_charge = 9")))
    both = "--tariff", "tariff.toml", "--tariff", "b19"
    assert "currenc" in paed("evaluate", *METER, *GENERATOR, *both, status=2)


def test_nothing_is_reported_or_run_without_a_tariff(paed, tmp_path):
    for command in ("evaluate", "size"):
        said = paed(command, *METER, *GENERATOR, status=2)
        assert all(words in said for words in ("--tariff", "examples/tariff.toml", "URDB"))
    site = make_site(daily(), generators=[(9, 0.2)])
    for use in (evaluate, lambda s: replay("bed", s), lambda s: Controller(s, tmp_path / "s.db")):
        with pytest.raises(InputError, match="needs its own `tariff`"):
            use(site)
    assert list(site.suite) == list(site_of(daily(), "benchmark", 9).suite)


def test_the_fixed_limit_is_the_best_setting_of_the_month_before():
    load_kw = daily()
    load_kw["2023-02"] *= 1.1
    answer = evaluate(site_of(load_kw), score_from="2023-02-01").answer
    limits_kw = [month["whole cycle"] for month in answer.fixed_limits_kw.values()]
    assert limits_kw == pytest.approx([70, 80, 70])
    # February cannot hold 70 kW. March is held to 80, and April to 70.
    shaved = 10 * (30 + 20 + 30) - 0.1 * (28 * 30 + 31 * 20 + 30 * 30)
    assert answer.fixed_limit_saving == pytest.approx(shaved)


@pytest.mark.parametrize("tariff", [PLAIN, RATCHET])
@pytest.mark.parametrize("start", ["2016-03-01", "2016-03-10"])
def test_with_score_from_the_first_year_is_what_the_controller_would_have_saved(tariff, start):
    load_kw = year_of_load()[:"2016-04-20"]
    site = make_site(load_kw, tariff=tariff, battery=Battery(load_kw.max() / 5, load_kw.max()))
    idle, run = (replay(name, site, start).total for name in ("grid-only", "recall+live"))
    answer = evaluate(site, "recall+live", score_from=start).answer
    assert answer.first_year_saving == pytest.approx(idle - run)


def test_a_usual_year_is_a_replay_from_the_start_of_the_past():
    site = site_of(year_of_load()[:"2016-04"], RATCHET, 90)
    idle, run, best = (
        replay(name, site).months().cost["2016-03":].sum()
        for name in ("grid-only", "recall+live", "offline")
    )
    answer = evaluate(site, score_from="2016-03-01").answer
    assert (answer.saving, answer.hindsight_saving) == pytest.approx((idle - run, idle - best))


def test_past_peaks_hold_the_ratchet_up_in_the_first_year_alone(paed, write):
    daily().rename("kW").to_csv("meter.csv", index_label="time")
    RATCHET.save("ratchet.toml")
    command = "evaluate", "meter.csv", "--tariff", "ratchet.toml", "--generator", "30:0.2"
    command += "--engine", "ideal", "--jobs", 1, "--policies", "last-month+live"
    plain, held = (
        paed(*command, *flags, "--json")["answer"]
        for flags in ((), ("--past-peaks", "2022-07=200, 2022/8=150"))
    )
    # The past's first month had no limit, so 80 kW are owed throughout. With those bills, 160 are.
    shaved = 4 * 10 * 20 - 0.1 * 20 * 120
    assert held["saving"] == plain["saving"] == pytest.approx(shaved)
    assert (plain["first_year_saving"], held["first_year_saving"]) == pytest.approx((shaved, 0))
    text = paed(*command, "--past-peaks", "2022-07=200")
    assert text.splitlines()[1].startswith("In its first year it would save 0, because")
    assert "changes nothing" in paed(*command, "--past-peaks", "2020-01=200")
    for peaks in ("2022-07", "July=4", "2022-07=x", "2022-07=1,2022-07=2", "2023-01=9"):
        assert "--past-peaks" in paed(*command, "--past-peaks", peaks, status=2)
    for start in ("soon", "2024-01-01"):
        assert "--score-from" in paed(*command, "--score-from", start, status=2)


@pytest.mark.parametrize(("days", "words"), [(55, "under 8 weeks"), (62, "first 8 weeks")])
def test_a_file_under_eight_weeks_has_no_stand_in(days, words):
    report = evaluate(site_of(daily().iloc[: 24 * days]))
    assert words in report.to_dict()["assumptions"][-1]
    assert (report.answer.fixed_limits_kw["2023-01"]["whole cycle"] is None) == (days < 56)


def test_several_years_give_their_range(paed):
    load_kw = daily("2021", "2023")
    load_kw["2022"] = load_kw["2022"].clip(upper=60)
    load_kw.rename("kW").to_csv("meter.csv", index_label="time")
    flags = "--tariff", "tariff.toml", "--generator", "30:0.2", "--policies", "pace+live"
    years = paed("evaluate", "meter.csv", *flags, "--json")["answer"]["saving_by_year"]
    assert [*years] == ["2021-01", "2022-01"]
    words = f"runs from {years['2022-01']:,.0f} to {years['2021-01']:,.0f} EUR"
    assert words in paed("evaluate", "meter.csv", *flags).split("What was assumed")[0]


@pytest.mark.slow
def test_size_makes_the_same_replays_and_looks_finer_near_the_best():
    site = load_site(ROOT / "examples/site.toml")
    sizing = size_generator(site, "recall+live", steps=2, up_to_kw=90, cost_per_kw_year=90)
    assert sizing.capacities_kw == [11.25, 22.5, 33.75, 45, 67.5, 90]
    assert sizing.rows[0].bill[3] == pytest.approx(evaluate(site, "recall+live").board[0].bill)


def test_too_many_sizes_are_refused_at_once(paed):
    said = paed("size", "site.toml", "--steps", 1_000_000_000, status=2)
    assert "--steps must give at most 200" in said
    with pytest.raises(InputError, match="powers_kw must give at most 200"):
        size_battery(load_site(ROOT / "examples/site.toml"), powers_kw=range(1, 10**9))


@pytest.fixture
def buildings(outside, tmp_path, monkeypatch):
    monkeypatch.setenv("PAED_DATA", str(tmp_path / "cache"))
    fetch_buildings(outside / "cambridge")
    return loads_in_a_row("validation")


def usual_saving(load_kw, tariff, peak_kw, start=None):
    site = make_site(load_kw, tariff=tariff, battery=Battery(peak_kw / 4, peak_kw / 2))
    return evaluate(site, "recall+live", score_from=start).change("recall+live").saving


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.8, 1])
@pytest.mark.parametrize("building", ["b24", "b27"])
def test_under_a_ratchet_the_month_in_which_a_year_begins_does_not_matter(
    buildings, building, share
):
    year_kw = buildings[building]["2015"].to_numpy()
    load_kw = pd.Series(np.tile(year_kw, 2), pd.date_range("2017", periods=2 * 8760, freq="h"))
    tariff = Tariff(price=0.15, demand_charge=15, ratchet={"share": share})
    generator = {"generators": [(0.3 * year_kw.max(), 0.35)], "engine": "ideal"}
    sites = (
        make_site(load_kw[first:last], tariff=tariff, **generator)
        for first, last in (("2017-01", "2017-12"), ("2017-05", "2018-04"), ("2017-09", "2018-08"))
    )
    savings = [evaluate(site, "recall+live").change("recall+live").saving for site in sites]
    assert max(savings) < 1.03 * min(savings)


@pytest.mark.slow
@pytest.mark.parametrize("tariff", [PLAIN, RATCHET])
def test_over_the_validation_buildings_a_stand_in_claims_what_a_real_past_gives(buildings, tariff):
    claimed = real = 0.0
    for load_kw in buildings.values():
        first, second, _ = map(str, load_kw.index.year.unique())
        peak_kw = load_kw[first].max()
        claimed += usual_saving(load_kw[second], tariff, peak_kw)
        real += usual_saving(load_kw[:second], tariff, peak_kw, f"{second}-01-01")
    assert claimed == pytest.approx(real, rel=0.05)


@pytest.mark.slow
def test_hourly_data_hides_what_the_warning_says(outside):
    load_kw = read_meter(outside / "loads" / "steel-works-2018.csv").demand_kw
    terms = {"tariff": Tariff(price=0.1, demand_charge=15), "battery": Battery(120, 120)}
    fine, hourly = (make_site(own, **terms) for own in (load_kw, load_kw.resample("h").mean()))
    whole, seen = (
        replay("grid-only", site).total - replay("recall+live", site).total
        for site in (fine, hourly)
    )
    assert f"saving by {100 * (1 - seen / whole):.0f} %" in " ".join(hourly.notes)


@pytest.mark.slow
def test_no_battery_saves_much_less_than_a_smaller_one(buildings):
    for name, load_kw in loads("validation").items():
        batteries = (Battery(kw, 2 * kw) for kw in load_kw.max() * np.array([0.05, 0.1, 0.2, 0.3]))
        sites = [make_site(load_kw, tariff="b19", battery=own) for own in batteries]
        bills = np.array([replay("recall+live", site).total for site in sites])
        savings = replay("grid-only", sites[0]).total - bills
        assert (savings >= 0.95 * np.maximum.accumulate(savings)).all(), name


@pytest.mark.slow
@pytest.mark.parametrize("tariff", ["benchmark", "b19"])
def test_charging_sets_no_months_peak_on_a_building_with_hot_afternoons(buildings, tariff):
    site = make_site(loads("train")["b35-2022"], tariff=tariff, battery=Battery(180, 540))
    schedule = replay("recall+live", site).schedule()
    peaks = schedule.loc[schedule.grid_kw.groupby(schedule.index.month).idxmax()]
    assert peaks.grid_kw.max() < 842 and (peaks.grid_kw <= peaks.demand_kw + 1e-6).all()
