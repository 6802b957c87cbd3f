import shutil

import gymnasium as gym
import pandas as pd
import pytest
from support import PAPER, ROOT

from paed_gym import Tariff, evaluate, load_suite, make_site, optimum, size_generator
from paed_gym.scoring.sizing import critical_capacity

SITE = "meter.csv", "--timezone", "Europe/Berlin", "--generator-cost", 0.19, "--jobs", 1


@pytest.fixture(autouse=True)
def example(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def test_each_policy_carries_its_own_peaks_under_a_ratchet():
    load = pd.Series(10.0, pd.date_range("2024-01", "2024-04", freq="1h", inclusive="left"))
    load.iloc[100] = 110
    tariff = Tariff(price=0.1, demand_charge=10, ratchet={"share": 0.5, "months": 1})
    site = make_site(load, tariff=tariff, capacity_kw=60, generator_cost=0.2)
    board = evaluate(site, ["grid-only", "offline", "red"]).board
    floors = {row.policy: [month.initial_peak_kw for month in row.cycles] for row in board}
    # March looks back at February's own draw, not at the floor that February was billed for.
    assert (floors["grid-only"], floors["offline"]) == ([0, 55, 5], [0, 25, 5])
    assert 25 <= floors["red"][1] < 55
    assert board["grid-only"].cycles[1].ratio == 1
    assert [cycle.initial_peak_kw for cycle in site.suite] == floors["offline"]
    assert "own floor" in " ".join(board.notes)


def test_the_schedule_adds_up_to_the_bills(paed):
    result = paed(
        "evaluate", *SITE, "--capacity-kw", 90, "--tariff", "tariff.toml",
        "--policies", "bed,ppo", "--schedule", "plan.csv", "--json",
    )  # fmt: skip
    plan = pd.read_csv("plan.csv")
    assert result["fixed_charges"] == 3 * 95
    for row in result["rows"]:
        output, draw = (plan[f"{row['policy']} {key}"] for key in ("generator_kw", "grid_kw"))
        peaks = draw.groupby(plan.start.str[:7]).max()
        assert row["bill"] == pytest.approx(
            (draw @ plan.price + 0.19 * output.sum()) / 4 + 16 * peaks.sum()
        )
        assert [month["peak_kw"] for month in row["cycles"]] == pytest.approx(peaks.tolist())
        assert row["generator_hours"] == (output > 1e-4).sum() / 4


def test_defaults_and_partial_months_are_said(paed):
    table = paed("evaluate", *SITE, "--capacity-kw", 90, "--policies", "bed")
    assert "the benchmark's is used" in table and "partial" not in table
    table = paed("evaluate", *SITE, "--capacity-kw", 90, "--policies", "bed", "--tariff", "ratchet")
    assert "2016-01 (partial)" in table


def test_a_saved_site_serves_wherever_a_suite_does(paed, tmp_path):
    costs = ",".join(str(month / 50) for month in range(1, 13))
    flags = "--capacity-kw", 90, "--generator-cost", costs, "--ramp-up-kw", 30, "--policies", "pace"
    first = paed("evaluate", *SITE, *flags, "--save-site", "sites/works.toml", "--json")
    again = paed(
        "leaderboard", "--suite", "sites/works.toml", "--policies", "pace", "--jobs", 1, "--json"
    )
    assert (again["rows"], again["suite_fingerprint"]) == (
        first["rows"],
        first["suite_fingerprint"],
    )
    assert 'file = "../meter.csv"' in (tmp_path / "sites/works.toml").read_text()
    cycles = gym.make("PAED-v0", suite="sites/works.toml").unwrapped.cycles
    assert cycles == list(load_suite("sites/works.toml"))
    assert [(c.generator_cost, c.ramp_up_kw) for c in cycles] == [
        (0.04, 30),
        (0.06, 30),
        (0.08, 30),
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--capacity-kw"),
        (["--capacity-kw", -1], "capacity_kw"),
        (["--capacity-kw", 1, "--generator-cost", "1,2"], "twelve"),
        (["--capacity-kw", 1, "--tariff", "missing.toml"], "Cannot read missing.toml"),
        (["--capacity-kw", 1, "--schedule", "meter.csv"], "already an input"),
        (["--capacity-kw", 1, "--csv", "meter.csv/rows.csv"], "Cannot write"),
    ],
)
def test_bad_arguments_are_refused_and_lose_nothing(paed, tmp_path, flags, message):
    assert message in paed("evaluate", *SITE, *flags, status=2)
    assert (tmp_path / "meter.csv").read_bytes() == (ROOT / "examples/meter.csv").read_bytes()


def test_the_critical_capacity_is_where_the_optimums_peak_stops_falling():
    assert critical_capacity(PAPER) == 2
    assert [optimum(PAPER.replace(capacity_kw=kw)).bill.peak_kw for kw in (1, 2, 5)] == [4, 3, 3]


def test_sizing_the_papers_example():
    load = pd.Series(PAPER.demand_kw, pd.date_range("2024", periods=9, freq="1h"))
    site = make_site(load, tariff=Tariff(price=2, demand_charge=8), capacity_kw=0, generator_cost=5)
    free = size_generator(site, ["offline", "bed"], steps=5)
    assert (free.critical_capacity_kw, free.rows[0].best_capacity_kw) == (2, 2)
    assert (free.rows[0].bill, free.rows[1].bill[3]) == ([81, 79, 79, 79, 79], 94)
    assert free.bed_worsens_kw == [(2, 5)]
    assert free.rows[1].bill[:2] == [84, 82]
    # The first kW saves 5 in these nine hours, and the second saves 2.
    for cost, best in ((3, 1), (6, 0)):
        sizing = size_generator(site, ["offline"], steps=5, cost_per_kw_year=cost * 8766 / 9)
        assert sizing.rows[0].best_capacity_kw == best


def test_the_size_command_writes_its_figure(paed, tmp_path):
    command = "size", *SITE, "--tariff", "tariff.toml", "--steps", 4, "--policies", "bed"
    result = paed(*command, "--cost-per-kw-year", 90, "--json")
    assert f"Critical capacity: {result['critical_capacity_kw']:.1f} kW" in paed(*command)
    assert (tmp_path / "size.png").read_bytes().startswith(b"\x89PNG")


def test_no_output_replaces_a_file_that_a_site_reads(paed, tmp_path):
    prices = pd.Series(
        0.1, pd.date_range("2016-01-31", "2016-05-02", freq="h"), name="price per kWh"
    )
    prices.to_csv("prices.csv")
    (tmp_path / "spot.toml").write_text(
        'demand_charge = 9\n[spot]\nfile = "prices.csv"\ntimezone = "UTC"'
    )
    flags = "--tariff", "spot.toml", "--capacity-kw", 9, "--policies", "bed"
    paed("evaluate", *SITE, *flags, "--save-site", "site.toml")
    for name in ("prices.csv", "spot.toml", "meter.csv", "site.toml"):
        for command in (["evaluate"], ["leaderboard", "--suite"]):
            assert "already an input" in paed(*command, "site.toml", "--csv", name, status=2)
