import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from paed_gym import (
    Battery,
    InputError,
    Tariff,
    evaluate,
    load_site,
    make_site,
    size_battery,
    size_generator,
)
from paed_gym.policies import StoragePolicy

SITE = "meter.csv", "--timezone", "Europe/Berlin", "--tariff", "tariff.toml", "--jobs", 1
BATTERY = "--battery-kw", 40, "--battery-kwh", 80
TARIFF = Tariff(price=0.1, demand_charge=10)


@pytest.fixture(autouse=True)
def example(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def spiky(months=1):
    """10 kW, but for two hours at 110 kW in January."""
    load = pd.Series(10.0, pd.date_range("2024-01", periods=744 + 696 * (months - 1), freq="1h"))
    load.iloc[100:102] = 110
    return load


@pytest.mark.slow
def test_a_battery_needs_no_generator_flags_and_its_schedule_adds_up(paed, tmp_path):
    flags = *SITE, *BATTERY, "--battery-efficiency", 0.81, "--battery-wear-cost", 0.03
    files = "--schedule", "plan.csv", "--save-site", "site.toml", "--html", "page.html"
    text = paed("evaluate", *flags, *files, "--policies", "recall")
    assert load_site(tmp_path / "site.toml").battery == Battery(40, 80, 0.81, 0.03)
    (row,) = paed("evaluate", "site.toml", "--policies", "recall", "--jobs", 1, "--json")["rows"]
    plan = pd.read_csv("plan.csv")
    power, stored = plan["recall battery_kw"], plan["recall stored_kwh"]
    assert plan["recall grid_kw"].to_numpy() == pytest.approx(plan.demand_kw - power)
    assert stored.min() >= 0 and stored.max() == 80
    delivered_kwh = power.clip(lower=0).sum() / 4
    assert row["wear_cost"] == pytest.approx(0.03 * delivered_kwh) and delivered_kwh > 0
    assert row["battery_cycles"] == pytest.approx(delivered_kwh / 0.9 / 80)
    page = (tmp_path / "page.html").read_text()
    assert f" {row['battery_cycles']:.0f} " in text.split("\nrecall ")[1]
    assert all("Full" in report and "generator" not in report for report in (text, page))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "--battery-kw"),
        (("--battery-kw", 5), "needs --battery-kwh"),
        (("--battery-kw", -5, "--battery-kwh", 5), "--battery-kw"),
        ((*BATTERY, "--battery-efficiency", 88), "--battery-efficiency"),
        ((*BATTERY, "--ramp-up-kw", 5), "the site has none"),
        ((*BATTERY, "--capacity-kw", 5), "needs --generator-cost"),
    ],
)
def test_bad_flags_are_named(paed, flags, words):
    assert words in paed("evaluate", *SITE, *flags, status=2)


def test_a_site_needs_some_equipment():
    with pytest.raises(InputError, match="generators or a battery"):
        make_site(spiky())


def test_a_note_says_whether_surplus_can_be_stored():
    def notes(load, **equipment):
        return " ".join(make_site(load, tariff=TARIFF, **equipment).suite.notes)

    exporting = spiky() - 20 * (spiky().index.hour == 12)
    assert "the battery can store surplus" in notes(exporting, battery=Battery(5, 5))
    assert "there is no battery" in notes(exporting, generators=[(5, 1)])
    assert "surplus" not in notes(spiky(), battery=Battery(5, 5))


def test_a_ratchet_follows_the_peak_that_the_battery_left():
    tariff = Tariff(price=0.1, demand_charge=10, ratchet={"share": 0.5, "months": 1})
    site = make_site(spiky(2), tariff=tariff, battery={"power_kw": 30, "energy_kwh": 99})
    assert site.suite[1].initial_peak_kw == pytest.approx(40)
    assert evaluate(site, ["offline"]).board[0].cycles[1].initial_peak_kw == pytest.approx(40)


def test_tiers_are_billed_on_the_draw_that_the_battery_leaves():
    # Shaving pays above 80 kW alone, so the optimum sits on that limit.
    tariff = Tariff(price=0.1, demand_charge=0.01, demand_tiers=[{"above": 80, "rate": 10}])
    site = make_site(spiky(), tariff=tariff, battery=Battery(50, 200, 1.0, 0.02))
    row = evaluate(site, ["offline"]).board[0]
    assert (row.peak_kw, row.bill) == pytest.approx((80, 0.1 * spiky().sum() + 0.8 + 60 * 0.02))


def test_the_sweep_finds_the_battery_that_just_covers_the_spike():
    site = make_site(spiky(), tariff=TARIFF, battery=Battery(0, 0, 1.0, 0.0))
    sizes = {"powers_kw": [20, 60, 150], "hours": [1, 2, 4]}
    sizing = size_battery(site, ["offline"], **sizes, cost_per_kw_year=5, cost_per_kwh_year=30)
    (row,) = sizing.rows
    powers, hours = np.meshgrid(*sizes.values())
    # Past the spike's 100 kW, a lower peak takes energy in all 744 hours.
    energy = powers * hours
    shaved = np.minimum.reduce([powers, energy / 2, 100 + (energy - 200).clip(0) / 744])
    expected = 10 * shaved / sizing.years - 5 * powers - 30 * energy
    assert np.array(row.net_yearly_saving) == pytest.approx(expected)
    assert (row.best_power_kw, row.best_hours) == (150, 1)
    assert size_battery(site, ["offline"], **sizes, cost_per_kwh_year=70).rows[0].best_power_kw == 0


def test_a_sweep_credits_only_what_it_adds_to_the_other_equipment():
    both = {"generators": [(40, 0.1)], "engine": "ideal", "battery": Battery(20, 80, 1.0, 0.0)}
    site = make_site(spiky(), tariff=TARIFF, **both)
    policies = ["offline", StoragePolicy(lambda features: 0.0)]  # which needs a battery
    batteries = size_battery(site, policies, powers_kw=[1e-3, 30], hours=[4])
    best, agent = (np.array(row.net_yearly_saving[0]) * batteries.years for row in batteries.rows)
    assert best == pytest.approx([0.01, 300]) and abs(agent[0]) < 1
    generators = size_generator(site, ["offline", "bed"], capacities_kw=[30], cost_per_kw_year=0)
    nets = [row.net_yearly_saving[0] * generators.years for row in generators.rows]
    assert nets == pytest.approx([300, 300])


@pytest.mark.slow
def test_the_size_command_draws_a_heat_map(paed, tmp_path):
    sweep = "size", *SITE, "--steps", 2, "--policies", "offline,recall"
    costs = "--cost-per-kw-year", 10, "--cost-per-kwh-year", 5
    text = paed(*sweep, "--hours", "2", "--up-to-kw", 30, *costs, "--html", "size.html")
    assert "A battery of 30 kW and 60 kWh run by recall pays best" in text
    assert "energy as free" not in text and "energy as free" in paed(
        *sweep, "--hours", 2, *costs[:2]
    )
    assert "raise --up-to-kw" in text and (tmp_path / "size.html").read_text().count("<img") == 2
    assert (tmp_path / "size.png").read_bytes().startswith(b"\x89PNG")
    assert "hours" in paed(*sweep, "--hours", "2,long", status=2)
    assert "--battery" in paed(*sweep, status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("costs", "hours"),
    [
        (("--cost-per-kw-year", 10), [2]),
        (("--cost-per-kw", 100), [2]),
        (("--cost-per-kw", 100, "--cost-per-kwh", 0), [1, 2, 4]),
        (("--cost-per-kw-year", 10, "--cost-per-kwh-year", 5), [1, 2, 4]),
        ((), [1, 2, 4]),
    ],
)
def test_longer_batteries_are_not_offered_for_nothing(costs, hours, paed):
    flags = "--battery", "--steps", 1, "--policies", "grid-only", "--json"
    assert paed("size", *SITE, *flags, *costs)["hours"] == hours
