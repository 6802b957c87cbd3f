"""Solar on a site, payback and net present value, and the choice of a tariff."""

import re
import shutil

import numpy as np
import numpy_financial as npf
import pandas as pd
import pytest
from rates import RATE
from support import ROOT

from paed_gym import (
    InputError,
    Purchase,
    Tariff,
    load_site,
    make_site,
    size_battery,
    size_generator,
)
from paed_gym.study.appraisal import appraise

METER = "meter.csv", "--timezone", "Europe/Berlin", "--jobs", 1
SITE = *METER, "--tariff", "tariff.toml"
SOLAR = "--solar", "pvwatts.csv", "--solar-kw", 300, "--export-price", 0.05
BATTERY = "--battery-kw", 40, "--battery-kwh", 80


@pytest.fixture(autouse=True)
def example(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def bill(paed, *flags, policy="grid-only"):
    return paed("evaluate", *flags, "--policies", policy, "--json")["rows"][0]["bill"]


@pytest.mark.slow
def test_solar_alone_is_a_site_and_its_saving_is_split_from_the_rest(paed, tmp_path):
    before, alone = bill(paed, *SITE, *BATTERY), paed("evaluate", *SITE, *SOLAR, "--json")
    (row,) = alone["rows"]
    assert (alone["bill_without_solar"], alone["solar_saving"]) == (before, before - row["bill"])
    assert row["export_credit"] == pytest.approx(0.05 * row["exported_kwh"]) and row["exported_kwh"]
    text = paed("evaluate", *SITE, *SOLAR, "--html", "alone.html")
    assert f"by itself would save {before - row['bill']:,.0f} EUR" in text and "policy" not in text
    assert alone["answer"]["saving"] == pytest.approx(alone["solar_saving"])

    files = "--schedule", "plan.csv", "--save-site", "sites/site.toml", "--html", "page.html"
    text = paed(
        "evaluate", *SITE, *SOLAR, *BATTERY, "--export-limit-kw", 60, "--policies", "recall", *files
    )
    limited, after = (
        bill(paed, "sites/site.toml", policy=name) for name in ("grid-only", "recall")
    )
    assert f"by itself would save {before - limited:,.0f} EUR" in text
    assert re.search(rf"\nrecall +{limited - after:,.0f} ", text)
    plan = pd.read_csv("plan.csv")
    spare = plan.surplus_kw + plan["recall battery_kw"].clip(upper=0)
    assert plan["recall export_kw"].to_numpy() == pytest.approx(spare.clip(0, 60))
    assert plan.solar_kw.max() > 150 and load_site(tmp_path / "sites/site.toml").solar.kw == 300
    shown, aside = (tmp_path / "page.html").read_text().split("How the files were read")
    assert "Text in utf-8" in aside and "Text in utf-8" not in shown + text
    for words in (
        "Battery: 40 kW and 80 kWh",
        "Solar: 300 kW",
        "Tariff example:",
        "export is 60 kW",
    ):
        assert words in shown


def test_a_worked_example():
    purchase = Purchase(
        cost_per_kw=100,
        cost_per_kwh=50,
        upkeep_per_kw_year=10,
        life_years=3,
        discount_rate=0.25,
        fade=0.1,
    )
    (row,) = appraise(purchase, [(10, 20)] * 2, {("rule", "online"): ([1100, 700],) * 2}).rows
    # For 2,000 it brings 1,000, 890 and 791.
    assert row.net_present_value[0] == pytest.approx(800 + 569.6 + 404.992 - 2000)
    assert row.payback_years == [pytest.approx(2 + 110 / 791), None] and row.best is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "kwh"),
    [
        (("--generator-cost", 0.19, "--up-to-kw", 30, "--policies", "pace"), 0),
        (("--cost-per-kwh", 70, "--hours", 2, "--up-to-kw", 30, "--policies", "recall"), 60),
        (("--solar", "pvwatts.csv", "--up-to-kw", 30), 0),
    ],
)
def test_size_gives_numpy_financials_value_for_each_kind_of_equipment(paed, flags, kwh, tmp_path):
    buy = (
        "--cost-per-kw",
        300,
        "--upkeep-per-kw-year",
        8,
        "--life-years",
        12,
        "--discount-rate",
        0.05,
    )
    flags = *SITE, *flags, *buy, "--steps", 1, "--cost-per-kw-year", 0
    result = paed("size", *flags, "--json")
    (row,), (yearly,) = (
        result["appraisal"]["rows"],
        np.ravel(result["rows"][0]["net_yearly_saving"]),
    )
    price, flow = 300 * 30 + 70 * kwh, yearly - 8 * 30
    assert row["net_present_value"] == [pytest.approx(npf.npv(0.05, [-price] + [flow] * 12))]
    assert row["payback_years"] == [pytest.approx(npf.nper(1e-9, flow, -price), 1e-5)]
    text = paed("size", *flags, "--html", "size.html")
    for words in (
        f"pays back in {price / flow:.1f} years",
        "Taxes and incentives",
        "Buying it: 300",
    ):
        assert words in text and words in (tmp_path / "size.html").read_text()


@pytest.mark.slow
def test_a_solar_sweep_counts_what_the_array_adds_to_a_battery(paed):
    flags = (
        "--policies",
        "recall",
        "--steps",
        1,
        "--up-to-kw",
        300,
        "--cost-per-kw-year",
        0,
        "--json",
    )
    sizing = paed("size", *SITE, *SOLAR, *BATTERY, "--sweep-solar", *flags)
    before, after = (bill(paed, *SITE, *BATTERY, *more, policy="recall") for more in ((), SOLAR))
    assert sizing["rows"][0]["net_yearly_saving"] == [
        pytest.approx((before - after) / sizing["years"])
    ]
    assert sizing["rows"][0]["saving"] == [pytest.approx(1 - after / before)]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--generator-cost", 0.2, "--life-years", 9), "give --cost-per-kw"),
        (("--battery", "--cost-per-kw", 9, "--discount-rate", 6), "--discount-rate: "),
        (("--sweep-solar",), "needs --solar"),
        (("--solar", "meter.csv"), "meter.csv: it is not the hourly results"),
        (("--battery", "--solar", "pvwatts.csv"), "needs --solar-kw"),
        (("--battery", "--export-limit-kw", -1), "--export-limit-kw: "),
    ],
)
def test_bad_input_names_its_flag(paed, flags, words):
    assert words in paed("size", *SITE, *flags, status=2)


def test_only_a_battery_has_a_price_for_its_energy():
    load = pd.Series([1.0, 9, 1], pd.date_range("2024", periods=3, freq="h"))
    site = make_site(
        load, tariff=Tariff(price=0.1, demand_charge=9), capacity_kw=1, generator_cost=1
    )
    with pytest.raises(InputError, match="cost_per_kwh is only for a battery"):
        size_generator(site, purchase={"cost_per_kwh": 1})
    sizing = size_battery(site, ["offline"], powers_kw=[2], hours=[3], purchase={"cost_per_kwh": 5})
    assert sizing.appraisal.sizes[0].price == 30


@pytest.mark.slow
def test_tariffs_are_ranked_by_the_whole_cost_and_not_by_the_saving(paed, write, tmp_path):
    write('name = "steep"\nprice = 0.1\ndemand_charge = 40', "steep.toml")
    write(
        'name = "standing"\nprice = 0.08\ndemand_charge = 9\nfixed_per_month = 9000',
        "standing.toml",
    )
    write(RATE | {"name": "<b>small", "peakkwcapacitymax": 100}, "small.json")
    tariffs = [
        x for name in ("steep.toml", "small.json", "standing.toml") for x in ("--tariff", name)
    ]
    flags = *METER, "--generator-cost", 0.19, "--currency", "USD", "--policies", "pace"
    result = paed("evaluate", *flags, "--capacity-kw", 45, *tariffs, "--json")
    costs = {own["tariff"]: own for own in result["tariffs"]}
    assert list(costs) == ["<b>small", "steep", "standing"] and result["tariff"] == "<b>small"
    assert max(costs, key=lambda n: costs[n]["cost_without"] - costs[n]["whole_cost"]) == "steep"
    standing = bill(
        paed, *flags[:-2], "--capacity-kw", 45, "--tariff", "standing.toml", policy="pace"
    )
    assert costs["standing"]["whole_cost"] == pytest.approx(standing + 27_000)
    assert "at most 100 kW" in costs["<b>small"]["warning"] and not costs["steep"]["warning"]
    for command in (
        ("evaluate", "--capacity-kw", 45),
        ("size", "--steps", 2, "--cost-per-kw", 500),
    ):
        text = paed(*command, *flags, *tariffs, "--html", "page.html")
        above = text[: text.index("What was assumed")]
        assert "Of 3 tariffs, <b>small is the cheapest" in above and "(out of range)" in above
        assert "Of 3 tariffs, &lt;b&gt;small" in (tmp_path / "page.html").read_text()
