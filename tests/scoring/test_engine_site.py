"""A site with a real engine, and with a permit."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT

from paed_gym import (
    Controller,
    InputError,
    NotApplicableError,
    Tariff,
    compute_bill,
    evaluate,
    leaderboard,
    load_site,
    make_site,
    read_meter,
    replay,
    run_site,
    size_generator,
)
from paed_gym.site.site import IDEAL_NOTE

METER = "meter.csv", "--timezone", "Europe/Berlin", "--tariff", "tariff.toml", "--jobs", 1
SITE = *METER, "--capacity-kw", 45, "--generator-cost", 0.19
TERMS = {"min_output_kw": 12, "no_load_cost": 1.5, "start_cost": 2}
FLAGS = "--min-output-kw", 12, "--no-load-cost", 1.5, "--start-cost", 2


@pytest.fixture(autouse=True)
def example(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def site_of(days=60, start="2023-01-01", tariff=None, **arguments):
    times = pd.date_range(start, periods=24 * days, freq="1h")
    noise = np.random.default_rng(0).gamma(2, 6, len(times))
    load = pd.Series(60 + 30 * np.sin(times.hour.to_numpy() / 24 * np.pi) + noise, times)
    equipment = {} if "generators" in arguments else {"capacity_kw": 40, "generator_cost": 0.3}
    tariff = tariff or Tariff(price=0.1, demand_charge=20)
    return make_site(load, tariff=tariff, **equipment | arguments)


@pytest.mark.slow
def test_flags_a_file_and_make_site_give_the_same_cycles(paed, tmp_path):
    text = paed("evaluate", *SITE, *FLAGS, "--policies", "recall", "--save-site", "site.toml")
    ours = make_site(
        tmp_path / "meter.csv", timezone="Europe/Berlin", tariff=tmp_path / "tariff.toml",
        capacity_kw=45, generator_cost=0.19, **TERMS,
    )  # fmt: skip
    assert list(load_site(tmp_path / "site.toml").suite) == list(ours.suite)
    assert ours.suite[0].terms.engine == (12, 1.5, 2)
    assert "2.00 for each start, besides its cost per kWh" in text and "typical" not in text
    paed("evaluate", "site.toml", "--start-cost", 0, "--policies", "bed", "--save-site", "new.toml")
    assert load_site(tmp_path / "new.toml").suite[0].terms.engine == (12, 1.5, 0)


def test_typical_values_fill_in_what_is_left_out_and_the_cost_is_that_at_full_load(paed):
    diesel = site_of(generator_cost=0.28).months[0].cycle
    gas = site_of(generator_cost=0.28, engine="gas", start_cost=5).months[0].cycle
    assert [*diesel.terms.engine, *gas.terms.engine] == pytest.approx([12, 1.2, 10 / 6, 28, 1.2, 5])
    assert 40 * diesel.generator_cost + diesel.no_load_cost == pytest.approx(40 * 0.28)
    assert site_of(no_load_cost=2).months[0].cycle.generator_cost == 0.3
    text = paed("evaluate", *SITE, "--policies", "bed")
    assert all(words in text for words in ("13.5 kW", "0.92 for each hour", "typical of a diesel"))


def test_a_generator_is_a_diesel_wherever_a_site_is_run_and_ideal_in_a_suite(paed, tmp_path):
    plain, diesel, ideal = (site_of(40, engine=name) for name in (None, "diesel", "ideal"))

    def figures(site):
        with Controller(site, tmp_path / f"{site.generator.engine}.db") as controller:
            least_kw = controller.site.generators[0].engine_terms.min_output_kw
        (row,) = size_generator(site, "recall+live", capacities_kw=[40]).rows
        return least_kw, replay("recall+live", site).total, evaluate(site).answer.saving, row.bill

    assert figures(plain) == (real := figures(diesel))
    assert real[0] == 12 and real[2] < evaluate(ideal).answer.saving
    assert plain.suite.fingerprint == ideal.suite.fingerprint != diesel.suite.fingerprint
    with pytest.raises(NotApplicableError, match='engine = "ideal"'):
        replay("recall+guard+live", plain)
    assert replay("recall+guard+live", ideal).total


def test_under_ramp_limits_it_stays_ideal_and_the_report_says_so(paed):
    text = paed("evaluate", *SITE, "--ramp-up-kw", 9, "--policies", "bed+live")
    assert text.startswith("An ideal generator") and "cannot go with ramp limits" in text


def test_a_state_that_began_with_an_ideal_generator_goes_on_with_one(tmp_path):
    def opened(**engine):
        with Controller(site_of(9, **engine), tmp_path / "s.db") as controller:
            said = [text for _, text in controller.log() if "began with an ideal" in text]
            return bool(controller.site.engine), len(said)

    assert [opened(engine="ideal"), opened()] == [(False, 0), (False, 1)]
    assert [opened(engine="diesel"), opened()] == [(True, 1), (True, 1)]


@pytest.mark.parametrize("more", [{}, {"ramp_up_kw": 5, "ramp_down_kw": 5}, TERMS])
def test_an_ideal_engine_adds_no_term_and_overrides_none(more):
    ideal, plain = site_of(engine="ideal", **more).suite, site_of(**more).suite
    assert list(ideal) == list(plain) and ideal.fingerprint == plain.fingerprint
    assert ideal.notes == tuple(note for note in plain.notes if note != IDEAL_NOTE)
    assert ideal.assumptions == plain.assumptions


def test_an_ideal_engine_is_saved(paed):
    flags = "--policies", "bed+live"
    text = paed("evaluate", *SITE, *flags, "--engine", "ideal", "--save-site", "ideal.toml")
    assert text == paed("evaluate", "ideal.toml", *flags) and "taken as ideal" in text


def test_the_terms_belong_to_the_cheapest_generator():
    cheap = {"capacity_kw": 20, "generator_cost": 0.2}
    for site in (
        site_of(generators=[(30, 0.4), cheap], **TERMS),
        site_of(generators=[(30, 0.4), cheap | TERMS]),
        site_of(generators=[(30, 0.2), cheap | TERMS]),
    ):
        assert site.suite[0].terms.engine == (12, 1.5, 2)
        assert site.months[0].fleet.starts_kw == [20, 0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"min_output_kw": 41}, "min_output_kw is 41"),
        ({"generators": [(30, 0.4), (9, 0.2)], "min_output_kw": 10}, "min_output_kw is 10"),
        ({"start_cost": 1, "engine": "ideal"}, "start_cost needs"),
        ({"no_load_cost": -1}, "no_load_cost"),
        ({"engine": "steam"}, "engine: .*diesel"),
        ({"engine": "gas", "ramp_up_kw": 5}, "engine .* `ramp_up_kw`"),
        ({"max_run_hours": 9, "ramp_down_kw": 5}, "max_run_hours .* `ramp_down_kw`"),
        ({"max_run_hours": -1}, "max_run_hours"),
        (
            {"generators": [], "battery": {"power_kw": 1, "energy_kwh": 1}, "engine": "gas"},
            "engine",
        ),
        (
            {
                "generators": [
                    (9, 0.2),
                    {"capacity_kw": 9, "generator_cost": 0.3, "no_load_cost": 1},
                ]
            },
            "no_load_cost is only for .* generator 2",
        ),
        (
            {"generators": [(9, [0.2] * 11 + [0.5]), (9, 0.4)], "no_load_cost": 1},
            "no_load_cost .* in December",
        ),
    ],
)
def test_bad_input_names_the_argument(arguments, words):
    with pytest.raises(InputError, match=words):
        site_of(**arguments)


def test_on_the_command_line_it_names_the_flag(paed):
    alone = *FLAGS[4:], "--engine", "ideal"
    assert "--start-cost needs a --min-output-kw" in paed("evaluate", *SITE, *alone, status=2)
    assert "--no-load-cost" in paed("evaluate", *SITE, "--no-load-cost", -1, status=2)
    assert "--capacity-kw" in paed("size", *METER, "--generator-cost", 0.2, *FLAGS, status=2)


@pytest.mark.slow
def test_size_scales_the_terms_with_capacity(paed):
    for given, doubled in (
        ({"engine": "diesel"},) * 2,
        (TERMS, {k: 2 * v for k, v in TERMS.items()}),
    ):
        sizing = size_generator(site_of(59, **given), ["offline"], capacities_kw=[80])
        (row,) = evaluate(site_of(59, capacity_kw=80, **doubled), ["offline"]).board
        assert sizing.rows[0].bill == [pytest.approx(row.bill)]
    sweep = "--policies", "recall", "--steps", 1, "--up-to-kw", 45, "--cost-per-kw-year", 20
    (row,) = paed("size", *SITE, *FLAGS, *sweep, "--json")["rows"]
    (same,) = paed("evaluate", *SITE, *FLAGS, "--policies", "recall", "--json")["rows"]
    assert row["bill"] == [pytest.approx(same["bill"])]
    text = paed("size", *METER, *SITE[-2:], *sweep)
    assert text.count("The engine of") == text.count("The engine of 45 kW") == 1


@pytest.mark.parametrize(
    "tariff",
    [
        Tariff(price=0.1, demand_charge=20, tiers=[{"above": 50_000, "price": 0.5}]),
        Tariff(price=0.35, demand_charge=20, minimum_per_month=30_000),
    ],
)
def test_where_a_tier_or_a_minimum_binds_the_plan_is_a_real_one_and_has_a_note(tariff):
    site = site_of(31, tariff=tariff, **TERMS)
    board, (run,) = (
        leaderboard(["offline", "grid-only", "recall"], site.suite),
        run_site("offline", site.suite),
    )
    compute_bill(run.cycle, run.generator_kw)  # which refuses an output under the minimum
    assert board["offline"].bill == min(row.bill for row in board)
    assert any("it has an engine" in note for note in board.notes)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{}, TERMS])
def test_a_price_keeps_a_policy_within_the_permit_and_is_not_on_its_bill(terms):
    site = site_of(365, max_run_hours=60, engine="ideal", **terms)
    policies = ["grid-only", "offline", "recall", "last-month", "bed", "recall+guard"]
    result = evaluate(site, policies, score_from="2023-01-01")
    board, free = result.board, leaderboard(["recall"], site_of(365, **terms).suite)[0]
    assert free.generator_hours > 120 and "max_run_hours" in board.skipped[0].reason
    for name in ("offline", "recall", "last-month"):
        row, runs = board[name], result.replay.runs(name)
        assert 40 < row.generator_hours <= 60 and row.hour_price > 0
        assert row.bill == pytest.approx(
            sum(compute_bill(r.cycle, r.generator_kw).total for r in runs)
        )
        assert row.bill < min(board["bed"].bill, board["grid-only"].bill) and row.bound is None
    assert board["bed"].generator_hours == 60
    assert board["bed"].stopped_hours > 0
    assert result.replay.run("recall", 5).cost == board["recall"].cycles[5].bill
    assert sum(run.cost for run in run_site("recall", site.suite)) == pytest.approx(
        board["recall"].bill
    )


@pytest.mark.slow
def test_the_limit_holds_in_any_twelve_months_and_part_of_a_year_gets_its_share():
    site = site_of(730, "2021-07-15", max_run_hours=100)
    hours = pd.Series(np.hstack([r.generator_kw > 0 for r in run_site("bed", site.suite)]))
    assert hours.rolling(8784).sum().max() == 100 and hours[:8760].sum() == 100
    assert hours.sum() >= 200
    for row in leaderboard(["red", "recall"], site_of(73, max_run_hours=100).suite):
        assert 15 < row.generator_hours <= 20


def test_a_permit_that_does_not_bind_changes_no_bill_and_one_of_zero_stops_everything():
    policies = ["offline", "recall", "pace"]
    free, loose, none = (
        leaderboard(policies, site_of(max_run_hours=hours).suite) for hours in (None, 8760, 0)
    )
    assert [loose[n].bill for n in policies] == pytest.approx([free[n].bill for n in policies])
    assert not loose.comparable_with(free) and not any(row.generator_hours for row in none)


@pytest.mark.slow
def test_the_report_gives_the_price_and_the_saved_site_keeps_the_permit(paed):
    flags = "--max-run-hours", 100, "--policies", "recall", "--html", "page.html"
    text = paed("evaluate", *SITE, *FLAGS, *flags, "--save-site", "site.toml")
    (row,) = paed("evaluate", "site.toml", "--policies", "recall", "--json")["rows"]
    assert f"a mean price of {row['hour_price']:,.2f} on each running hour" in text
    assert "estimated from the past" in text and row["generator_hours"] <= 25
    assert "stopped at the permit's limit" in paed("evaluate", "site.toml", "--policies", "bed")


@pytest.mark.slow
def test_on_the_steel_works_a_price_saves_where_stopping_alone_loses(outside):
    meter = read_meter(outside / "loads" / "steel-works-2018.csv")
    engine = {"min_output_kw": 90, "no_load_cost": 12, "start_cost": 15, "max_run_hours": 200}
    site = make_site(meter, tariff="b19", capacity_kw=300, generator_cost=0.31, **engine)
    board = leaderboard(["recall", "pace"], site.suite)
    assert board["recall"].saving > 0.02 > 0 > board["pace"].saving
    assert 180 < board["recall"].generator_hours <= 200
