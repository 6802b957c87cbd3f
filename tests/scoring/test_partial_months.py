"""Yearly figures, sizes and the headline do not depend on where a meter file is cut."""

import numpy as np
import pandas as pd
import pytest
from rates import flat, grid_only_bills
from support import pvwatts

from paed_gym import Tariff, evaluate, make_site, size_battery, size_generator, size_solar

TARIFF = Tariff(price=0.1, demand_charge=12, fixed_per_month=30)


def load(start, end, in_weeks=False):
    """The same in every year, or in every 52 weeks, and peakier in winter."""
    starts = pd.date_range(start, end, freq="h", inclusive="left", tz="UTC")
    day = (starts - pd.Timestamp("2021", tz="UTC")).days % 364 if in_weeks else starts.day_of_year
    noise = np.random.default_rng(0).gamma(2, 5, (367, 24))[day, starts.hour]
    return pd.Series(50 + noise * (1 + abs(day // 31 - 6) / 3), starts)


def site(kw, **keys):
    return make_site(kw, tariff=TARIFF, capacity_kw=20, generator_cost=0.3, **keys)


def sized(kw):
    sizing = size_generator(site(kw), ["offline", "pace+live"], steps=2, cost_per_kw_year=90)
    savings = (x for row in sizing.rows for x in row.net_yearly_saving)
    return [*sizing.capacities_kw, sizing.tariff_cost.whole_cost, *savings]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2021-01", "2021-03-01 01:00"),
        ("2020-12-31 19:00", "2021-03"),
        ("2020-12-20", "2021-03-19"),
    ],
)
def test_a_fragment_beside_whole_months_changes_no_size(start, end):
    cut = load(start, end)
    cut[:"2020"], cut["2021-03":] = 999.0, 999.0
    assert sized(cut) == pytest.approx(sized(load("2021-01", "2021-03")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2021-01-15", "2022-01-15"),
        ("2021-01-01 01:00", "2022-01-01 01:00"),
        ("2021-01-15", "2022-01-25"),
        ("2021-03-09", "2022-07"),
    ],
)
def test_a_year_or_more_from_any_day_gives_the_calendar_years_figures(write, start, end):
    array = write(
        pvwatts(lambda time: 400 * (7 - abs(time.month - 6.5)) * (time.hour == 12)), "a.csv"
    )

    def figures(kw):
        own = {"cost_per_kw_year": 90, "capacities_kw": [20]}
        generator = size_generator(site(kw, engine="ideal"), ["bed"], **own)
        solar = size_solar(make_site(kw, tariff=TARIFF, solar=array, solar_kw=1), **own)
        return [sizing.rows[0].net_yearly_saving[0] for sizing in (generator, solar)]

    in_weeks = start < "2021-02"  # the first January is then made whole from the last
    theirs = figures(load("2021", "2022", in_weeks))
    assert figures(load(start, end, in_weeks)) == pytest.approx(theirs)


def test_a_fortnight_is_scaled_to_twelve_demand_charges_and_not_twenty_six():
    kw = flat("2021-04-01", "2021-04-16")
    kw.iloc[100] = 50
    sizing = size_battery(site(kw).with_capacity(0), ["offline"], powers_kw=[10], hours=[4])
    assert sizing.rows[0].best_net_yearly_saving == pytest.approx(12 * 12 * 10, rel=0.02)
    assert "scaled from 15 days" in " ".join(sizing.notes)


def test_the_notes_say_what_became_of_each_fragment():
    def notes(start, end):
        return " ".join(
            size_generator(site(load(start, end)), "grid-only", steps=1, cost_per_kw_year=1).notes
        )

    assert "2021-01 and 2022-01 are joined" in notes("2021-01-15", "2022-01-15")
    assert "2021-02 is a partial month (under 1% of it): it is left out" in notes(
        "2021", "2021-02-01 01:00"
    )
    assert "no yearly figure holds" in notes("2021", "2021-01-01 09:00")


def test_a_trailing_reading_leaves_the_headline_as_it_is(paed):
    def headline(end):
        load("2021", end).rename("kW").to_csv("meter.csv", index_label="time")
        flags = "--generator", "20:0.3", "--tariff", "benchmark", "--policies", "offline,grid-only"
        return [row["bill"] for row in paed("evaluate", "meter.csv", *flags, "--json")["rows"]]

    # The one reading costs under 100 kWh at 0.3, and its share of a month's demand charge.
    assert headline("2021-02-01 01:00") == pytest.approx(headline("2021-02"), abs=15)


def test_a_partial_month_has_its_share_of_each_monthly_rate_and_limit():
    tariff = Tariff(
        price=0.2,
        tiers=[{"above": 4000, "price": 0.1}, {"above": 600, "unit": "kWh/kW", "price": 0.05}],
        demand_charge=12,
        demand_tiers=[{"above": 4, "rate": 20}],
        period_charges=[{"rate": 1, "unit": "kW daily", "end": "06:00"}],
    )
    (april,) = grid_only_bills(flat("2021-04", "2021-05"), tariff)
    assert grid_only_bills(flat("2021-03", "2021-04-11"), tariff)[1] == pytest.approx(april / 3)


def test_data_under_a_month_long_makes_one_bill_wherever_it_lies():
    tariff = Tariff(price=0, demand_charge=12)
    for start, end in (("2021-04-05", "2021-04-15"), ("2021-04-25", "2021-05-05")):
        assert sum(grid_only_bills(flat(start, end), tariff)) == pytest.approx(120)


def test_the_assumptions_state_a_whole_months_rates():
    tariff = Tariff(price=0.1, demand_charge=12, period_charges=[{"rate": 3, "end": "06:00"}])
    cut = make_site(load("2021", "2021-02-11"), tariff=tariff, capacity_kw=20, generator_cost=0.3)
    said = evaluate(cut, "grid-only").site.suite.assumptions[-1]
    assert "; 12 a kW on each month's peak; 3 a kW on the peaks of some hours" in said
