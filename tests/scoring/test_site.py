import shutil

import gymnasium as gym
import pandas as pd
import pytest
from support import PAPER, ROOT

from paed_gym import Tariff, evaluate, leaderboard, load_suite, make_site, optimum, size_generator
from paed_gym.report.answer_text import opening_of
from paed_gym.study.generator_findings import critical_capacity

METER = "meter.csv", "--timezone", "Europe/Berlin", "--jobs", 1
SITE = *METER, "--generator-cost", 0.19, "--engine", "ideal"
EXAMPLE = *SITE, "--tariff", "tariff.toml"


@pytest.fixture(autouse=True)
def example(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def papers_site(generators):
    load = pd.Series(PAPER.demand_kw, pd.date_range("2024", periods=9, freq="1h"))
    tariff = Tariff(price=2, demand_charge=8)
    return make_site(load, tariff=tariff, generators=generators, engine="ideal")


def test_in_a_suite_each_policy_carries_its_own_peaks_under_a_ratchet():
    load = pd.Series(10.0, pd.date_range("2024-01", "2024-04", freq="1h", inclusive="left"))
    load.iloc[100] = 110
    tariff = Tariff(price=0.1, demand_charge=10, ratchet={"share": 0.5, "months": 1})
    site = make_site(load, tariff=tariff, capacity_kw=60, generator_cost=0.2, engine="ideal")
    board = leaderboard(["grid-only", "offline", "red"], site.suite)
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


def test_partial_months_are_said(paed):
    assert "partial" not in paed("evaluate", *EXAMPLE, "--capacity-kw", 90, "--policies", "bed")
    table = paed("evaluate", *SITE, "--capacity-kw", 90, "--policies", "bed", "--tariff", "ratchet")
    assert "2016-01 (partial)" in table


@pytest.mark.slow
def test_a_saved_site_serves_wherever_a_suite_does(paed, tmp_path):
    costs = ",".join(str(month / 50) for month in range(1, 13))
    flags = "--capacity-kw", 90, "--generator-cost", costs, "--ramp-up-kw", 30, "--policies", "pace"
    first = paed("evaluate", *EXAMPLE, *flags, "--save-site", "sites/works.toml", "--json")
    again = paed(
        "leaderboard", "--suite", "sites/works.toml", "--policies", "pace", "--jobs", 1, "--json"
    )
    assert again["suite_fingerprint"] == first["suite_fingerprint"]
    assert (first["timeline"], again["timeline"]) == (True, False)
    assert again["rows"][0]["cycles"][0]["bill"] == first["rows"][0]["cycles"][0]["bill"]
    report = paed("evaluate", "sites/works.toml", "--policies", "pace", "--jobs", 1, "--json")
    assert report["rows"] == first["rows"]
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
        (["--capacity-kw", -1], "--capacity-kw"),
        (["--capacity-kw", 1, "--generator-cost", "1,2"], "twelve"),
        (["--capacity-kw", 1, "--tariff", "missing.toml"], "Cannot read missing.toml"),
        (["--capacity-kw", 1, "--schedule", "meter.csv"], "already an input"),
        (["--capacity-kw", 1, "--csv", "meter.csv/rows.csv"], "Cannot write"),
    ],
)
def test_bad_arguments_are_refused_and_lose_nothing(paed, tmp_path, flags, message):
    assert message in paed("evaluate", *EXAMPLE, *flags, status=2)
    assert (tmp_path / "meter.csv").read_bytes() == (ROOT / "examples/meter.csv").read_bytes()


def test_the_critical_capacity_is_where_the_optimums_peak_stops_falling():
    assert critical_capacity(PAPER) == 2
    assert [optimum(PAPER.replace(capacity_kw=kw)).bill.peak_kw for kw in (1, 2, 5)] == [4, 3, 3]


def test_sizing_the_papers_example():
    site = papers_site([(0, 5)])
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
    command = "size", *EXAMPLE, "--steps", 4, "--policies", "bed"
    result = paed(*command, "--cost-per-kw-year", 90, "--json")
    assert f"Critical capacity: {result['critical_capacity_kw']:.1f} kW" in paed(*command)
    assert (tmp_path / "size.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "edge"),
    [
        (("--up-to-kw", 10, "--cost-per-kw-year", 9), "largest"),
        (("--up-to-kw", 10, "--cost-per-kw", 90), "largest"),
        (("--up-to-kw", 2000, "--cost-per-kw-year", 1), "smallest"),
        (("--up-to-kw", 2000, "--cost-per-kw", 9), "smallest"),
    ],
)
def test_a_best_size_at_the_edge_of_those_tried_gets_a_warning(paed, flags, edge):
    command = "size", *EXAMPLE, "--steps", 2, "--policies", "pace"
    text = paed(*command, *flags)
    assert f"That is the {edge} size tried" in text[: text.index("What was assumed")]
    assert text.count("size tried") == 1


def test_the_size_command_speaks_of_bed_only_if_that_was_asked_for(paed, tmp_path):
    for policy in ("bed", "offline"):
        flags = "--steps", 3, "--policies", policy, "--figure", "size.svg", "--html", "size.html"
        text = paed("size", *EXAMPLE, *flags)
        for said in (text, (tmp_path / "size.svg").read_text()):
            assert ("makes BED worse" in said) == (policy == "bed")
        assert (" BED " in (tmp_path / "size.html").read_text()) == (policy == "bed")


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


def test_generators_run_in_each_months_order_of_cost():
    load = pd.Series(10.0, pd.date_range("2024-01", "2024-03", freq="1h", inclusive="left"))
    gas = {"name": "gas", "capacity_kw": 4, "generator_cost": [0.1, 0.5] * 6}
    tariff = Tariff(price=0.3, demand_charge=0)
    site = make_site(load, tariff=tariff, generators=[(3, 0.2), gas, (0, 0.01), (5, 0.2)])
    january, february = site.suite
    assert (january.generator_cost, january.cost_steps) == (0.1, ((4, 0.2),))
    assert (february.cost_steps, february.capacity_kw) == (((8, 0.5),), 12)
    parts = evaluate(site, ["bed"]).schedule().filter(regex=r"generator_\d")
    assert parts.columns[1] == "bed generator_2_kw (gas)"
    assert parts.iloc[[0, -1]].to_numpy().tolist() == [[3, 4, 0, 3], [3, 0, 0, 5]]


def test_several_generators_by_flag_are_saved_and_add_up_to_the_bill(paed):
    flags = "--generator", "40:0.35", "--capacity-kw", 30, "--tariff", "b19", "--policies", "pace"
    outputs = "--schedule", "plan.csv", "--save-site", "site.toml", "--cycles-csv", "months.csv"
    (row,) = paed("evaluate", *SITE, *flags, "--ramp-up-kw", 60, *outputs, "--json")["rows"]
    plan, months = pd.read_csv("plan.csv"), pd.read_csv("months.csv")
    diesel, gas = plan["pace generator_1_kw"], plan["pace generator_2_kw"]
    assert (gas[diesel > 0] == 30).all() and diesel.max() > 0
    assert row["fuel_cost"] == pytest.approx((0.35 * diesel + 0.19 * gas).sum() / 4)
    evening = plan[plan.start.str[11:13].between("16", "20")]
    peaks = evening["pace grid_kw"].groupby(evening.start.str[:7]).max().tolist()
    assert [month["charges"][1]["peak_kw"] for month in row["cycles"]] == pytest.approx(peaks)
    assert months["winter peak cost"].tolist() == pytest.approx([1.79 * kw for kw in peaks])
    assert paed("evaluate", "site.toml", "--policies", "pace", "--json")["rows"] == [row]
    assert load_suite("site.toml")[0].ramp_up_kw == 60


@pytest.mark.parametrize(
    ("generator", "message"),
    [("40", "--generator takes"), ("x:1", "--generator: Input should be a valid number")],
)
def test_a_bad_generator_is_named(paed, generator, message):
    assert message in paed(
        "evaluate", *SITE, "--capacity-kw", 1, "--generator", generator, status=2
    )


def test_sizing_sweeps_the_last_generator_and_counts_only_what_it_adds():
    site = papers_site([(1, 5), (9, 5.5)])
    sizing = size_generator(site, ["offline"], steps=5, cost_per_kw_year=0)
    # The first generator leaves a bill of 81. A second kW shaves 8, for premiums of 3 and 3.5.
    assert sizing.rows[0].bill == [79.5] * 5
    assert sizing.rows[0].net_yearly_saving == pytest.approx([1.5 * 8766 / 9] * 5)
    assert sizing.critical_capacity_kw == sizing.rows[0].best_capacity_kw == 1


@pytest.mark.slow
def test_only_a_live_policy_is_said_to_be_able_to_run(paed):
    command = *SITE, "--capacity-kw", 45, "--tariff", "tariff.toml", "--policies"
    text = paed("evaluate", *command, "pace")
    assert "It is run by the live controller" in text and "Only a policy on the live track" in text
    assert "It is run by bed+live" in paed("evaluate", *command, "pace,bed+live")
    sweep = "size", "--steps", 2, "--cost-per-kw-year", 9, *command
    assert "None of these policies could run" in paed(*sweep, "recall")
    text = paed(*sweep, "recall,bed+live")
    assert "run by bed+live" in text and "None of these" not in text


def test_the_schedule_gives_a_live_policys_limits(paed):
    policies = "--policies", "bed,pace+live", "--schedule", "plan.csv"
    paed("evaluate", *SITE, "--capacity-kw", 200, "--tariff", "tariff.toml", *policies)
    plan = pd.read_csv("plan.csv")
    assert [*plan.filter(like="limit_kw")] == ["pace+live limit_kw"]
    held_kw = plan.demand_kw.clip(upper=plan["pace+live limit_kw"])
    assert plan["pace+live grid_kw"].to_numpy() == pytest.approx(held_kw)


def test_a_loss_is_said_as_plainly_and_needs_no_reference_rows():
    site = papers_site([(4, 5)])
    result = evaluate(site, ["bed+live"])
    assert (result.answer.saving, result.answer.hindsight_saving) == pytest.approx((-8, 7))
    assert opening_of(result).headline.startswith("An ideal generator of 4 kW would lose ")
    # BED's outputs are 1, 4, 2, 0, 1, 0, 0, 0, 0, and 30 % of the capacity is 1.2.
    assert (result.board[0].starts, result.board[0].low_load_hours) == (2, 2)
