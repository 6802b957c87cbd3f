"""A price file's column and scale are known, or refused with the key that settles them."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from support import SAMPLES, hourly

from paed_gym import make_site

PRICES = SAMPLES / "prices"
EXPECTED = json.loads((PRICES / "expected.json").read_text())


@pytest.fixture
def priced(write):
    """The site that has two hours of load, these spot prices and these keys under [spot]."""

    def run(content, keys=""):
        write("", "spot.csv").write_text(content, encoding="utf-8")
        tariff = write(f'price = 0\ndemand_charge = 9\n[spot]\nfile = "spot.csv"\n{keys}')
        meter = write(hourly("time,kW", 5, 6), "meter.csv")
        return make_site(meter, tariff=tariff, capacity_kw=1, generator_cost=0.2)

    return run


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_bill(name):
    site = make_site(PRICES / "meter.csv", tariff=PRICES / name, capacity_kw=1, generator_cost=1)
    (cycle,) = site.suite
    assert cycle.demand_kw @ cycle.price == pytest.approx(
        EXPECTED[name]["grid_only_bill"], abs=0.005
    )


@pytest.mark.parametrize(
    ("heading", "cells", "keys"),
    [
        ("Price (EUR/MWh)", [80, 90], ""),
        ("Volume (MWh),Price (EUR/MWh)", ["3000,80", "3100,90"], ""),
        ("Preis [ct/kWh]", [8, 9], ""),
        ("Pris (\u00f8re/kWh)", [8, 9], ""),
        ("Unit rate (p/kWh)", [8, 9], ""),
        ("Hinta snt/kWh", [8, 9], ""),
        ("CHF/kWh", [0.08, 0.09], ""),
        ("price,unit", ["8,ct/kWh", "9,ct/kWh"], ""),
        ("value", [80, 90], 'per = "MWh"'),
        ("Price (zz/kWh)", [8, 9], "in_cents = true"),
        ("DE EUR/MWh,FR EUR/MWh", ["1,80", "2,90"], 'column = "FR"'),
    ],
)
def test_prices_are_read_at_their_scale(priced, heading, cells, keys):
    site = priced(hourly(f"time,{heading}", *cells), keys)
    assert site.suite[0].price.tolist() == pytest.approx([0.08, 0.09])
    assert any("read as" in note and "mean is 0.085 a kWh" in note for note in site.notes)


@pytest.mark.parametrize(
    ("heading", "cells", "keys", "message"),
    [
        ("Volume (MWh)", [3000, 3100], 'per = "MWh"', "`spot.column`"),
        ("Traded (MWh),Result", ["3000,80", "3100,90"], 'per = "MWh"', "`spot.column`"),
        ("DE EUR/MWh,FR EUR/MWh", ["1,80", "2,90"], "", "`spot.column`"),
        ("Price", [80, 90], "", "`spot.per`"),
        ("Price (zz/kWh)", [8, 9], "", "`spot.in_cents`"),
        ("Price (EUR/100 kWh)", [8, 9], "", "`spot.in_cents`"),
        ("Price per kWh", [8, 9], "", "8.5 a kWh.*`spot.in_cents`"),
    ],
)
def test_money_is_never_guessed(priced, heading, cells, keys, message):
    with pytest.raises(ValueError, match=message):
        priced(hourly(f"time,{heading}", *cells), keys)


@pytest.mark.parametrize(
    ("heading", "price", "is_questioned"),
    [
        ("EUR/kWh", 80, True),
        ("EUR/MWh", 0.08, True),
        ("JPY/kWh", 12, False),
        ("EUR/MWh", 80, False),
    ],
)
def test_an_implausible_level_is_questioned(priced, heading, price, is_questioned):
    notes = priced(hourly(f"time,{heading}", price, price + 0.01)).notes
    assert any("a kWh right?" in note for note in notes) == is_questioned


def test_rows_of_several_areas_are_told_apart(priced):
    content = hourly("time,Area,EUR/MWh", "NO1,1", "NO1,2") + hourly("", "NO2,80", "NO2,90")
    with pytest.raises(ValueError, match=r"`where = 'Area=NO1'` under \[spot\]"):
        priced(content)
    assert priced(content, 'where = "Area=NO2"').suite[0].price.tolist() == [0.08, 0.09]


def test_the_tariff_command_says_which_column_and_scale(paed):
    text = " ".join(paed("tariff", PRICES / "cents-as-rappen.toml").split())
    assert "'Preis (Rp./kWh)' of cents-as-rappen.csv, read as cents per kWh" in text


@pytest.mark.slow
def test_accented_names_need_no_locale(tmp_path):
    name = "\u00c9t\u00e9"
    (tmp_path / "t.toml").write_bytes(f'name = "{name}"\nprice = 0.1\ndemand_charge = 9'.encode())
    (tmp_path / "m.csv").write_bytes(hourly(f"time,{name} kW", 5, 6).encode())
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for command in (
        "tariff t.toml --save copy.toml",
        "evaluate m.csv --tariff t.toml --generator 1:0.2 --policies bed --jobs 1 --html p.html "
        "--markdown p.md --csv p.csv --schedule s.csv --save-site s.toml",
    ):
        arguments = [sys.executable, "-m", "paed_gym", *command.split()]
        subprocess.run(arguments, cwd=tmp_path, env=ascii_only, check=True, capture_output=True)
    assert name.encode() in (tmp_path / "copy.toml").read_bytes()
    assert name.encode() in (tmp_path / "p.html").read_bytes()


@pytest.mark.parametrize(
    ("headings", "zone", "keys", "first", "words"),
    [
        ("REGION,SETTLEMENTDATE,RRP", "Australia/Adelaide", "", 23, "in market time: UTC+10"),
        ("REGIONID,INTERVAL_DATETIME,RRP", "Australia/Sydney", "", 22, "in market time: UTC+10"),
        ("Region,Settlement Date,Spot Price ($/MWh)", "Australia/Brisbane", "", 24, "UTC+10"),
        ("REGION,SETTLEMENTDATE,RRP", "Australia/Sydney", 'stamps_in = "UTC"', 2, "The mean"),
        ("REGION,SETTLEMENTDATE,RRP", None, "", 24, "Warning: AEMO's times are market time"),
        ("REGION,time,RRP", "Australia/Sydney", 'stamp = "end"', 24, "Warning: these look like"),
    ],
)
def test_aemos_prices_are_in_market_time_and_stamped_at_their_end(
    write, headings, zone, keys, first, words
):
    """Each price is the number of its half-hour. The load starts at noon in summer."""
    ends = pd.date_range("2024-01-15 00:30", periods=47, freq="30min")
    rows = (f"SA1,{end:%Y/%m/%d %H:%M:%S},{i}" for i, end in enumerate(ends))
    write("\n".join([headings, *rows]), "spot.csv")
    keys += f'\ntimezone = "{zone}"' * bool(zone)
    tariff = write(f'price = 0\ndemand_charge = 0\n[spot]\nfile = "spot.csv"\nper = "MWh"\n{keys}')
    load = pd.Series(1.0, pd.date_range("2024-01-15 12:00", periods=2, freq="30min", tz=zone))
    site = make_site(load, tariff=tariff, capacity_kw=1, generator_cost=1)
    assert 1000 * site.suite[0].price == pytest.approx([first, first + 1])
    assert words in " ".join(site.notes)
