"""Which later prices a policy knows, and what `recall` makes of them."""

import numpy as np
import pandas as pd
import pytest
from running import Fixed, load_and_prices, spot_site

from paed_gym import (
    Battery,
    InputError,
    evaluate,
    leaderboard,
    load_suite,
    make_site,
    read_meter,
    replay,
    run_site,
)
from paed_gym.policies import Live

LOAD, PRICES = load_and_prices()
ORDERS = ["battery_kw", "limit_kw"]


def slots_of(site):
    replay(Live(spy := Fixed()), site)
    return pd.Series(spy.slots, site.demand_kw.index)


@pytest.mark.parametrize(
    ("days", "noon", "hours"),
    [
        (("2024-03-20", "2024-04-05"), "2024-03-30", 23),
        (("2024-10-20", "2024-11-03"), "2024-10-26", 25),
    ],
)
def test_a_days_prices_are_known_from_their_publication_on(tmp_path, days, noon, hours):
    load, prices = load_and_prices(*days)
    slots = slots_of(spot_site(tmp_path, load, prices))
    assert len(slots[f"{noon} 12:00"].known_price) == 11
    assert len(slots[f"{noon} 13:00"].known_price) == 10 + hours
    for start, slot in slots.items():
        last_day = start.date() + pd.Timedelta(days=int(start.hour >= 13))
        known = prices[(prices.index > start) & (prices.index.date <= last_day)]
        assert slot.known_price == pytest.approx(0.05 + known.to_numpy())


def test_without_a_time_no_spot_price_is_known_but_a_tariffs_own_always_are(tmp_path):
    slots = slots_of(spot_site(tmp_path, LOAD, PRICES, None, "[export]\nprice = 0.03"))
    assert {(len(own.known_price), *own.known_export_price[[0, 167]]) for own in slots} == {
        (0, 0.03, 0.03)
    }
    suite = load_suite("storage-validation")
    run_site(Live(spy := Fixed()), type(suite)("May", suite.months[4:5]))
    assert spy.slots[0].known_price.tolist() == suite[4].price[1:673].tolist()
    run_site(Live(spy := Fixed()), suite[4:5])
    assert not len(spy.slots[0].known_price)


@pytest.mark.parametrize(
    ("keys", "known"),
    [
        ("[export]\nspot = true", 10 + 24),
        ("[export]\nnet_metering = true", 10 + 24),
        ('[export.spot]\nfile = "prices.csv"\ntimezone = "Europe/Berlin"', 10 + 24),
        ('[export.spot]\nfile = "prices.csv"\ntimezone = "Europe/Berlin"\npublished = "16:00"', 10),
    ],
)
def test_export_prices_are_published_too(tmp_path, keys, known):
    slot = slots_of(spot_site(tmp_path, LOAD, PRICES, keys=keys))["2024-03-22 13:00"]
    assert len(slot.known_export_price) == known
    assert np.ptp(slot.known_export_price - slot.known_price[:known]) < 1e-12


@pytest.mark.parametrize("day", ["2024-03-28", "2024-04-01"])
@pytest.mark.parametrize("policy", ["recall", "recall+live"])
def test_a_days_prices_change_no_order_before_their_publication(tmp_path, day, policy):
    def orders(prices):
        site = spot_site(tmp_path, LOAD, prices)
        return replay(policy, site).schedule()[ORDERS].fillna(0)

    ours = orders(PRICES)
    differs = (ours != orders(PRICES + 2.0 * (PRICES.index.strftime("%F") == day))).any(axis=1)
    published = pd.Timestamp(day, tz="Europe/Berlin") - pd.Timedelta(hours=11)
    assert published <= differs.idxmax() < published + pd.Timedelta(hours=20)


def test_cutting_the_meter_file_off_changes_no_order_and_hides_no_price_from_a_report(tmp_path):
    whole, cut = (spot_site(tmp_path, own, PRICES) for own in (LOAD, LOAD[:-100]))
    ours, theirs = (replay("recall+live", own).schedule()[ORDERS] for own in (whole, cut))
    assert ours[:-100].equals(theirs)
    with pytest.warns(UserWarning, match="state outlives reset"):
        evaluate(cut, [Live(spy := Fixed())], score_from="2024-03-25")
    assert spy.slots[-1].known_price == pytest.approx(slots_of(whole).iloc[-101].known_price)


def test_published_prices_win_most_of_what_hindsight_does_and_leave_the_track(tmp_path):
    sites = (spot_site(tmp_path, LOAD, PRICES, time) for time in ("13:00", None))
    told, blind = (leaderboard(["recall+live"], own.suite)["recall+live"] for own in sites)
    assert told.share > 0.9 and blind.share < 0.75 and told.track == "live"


def test_an_engine_starts_for_a_run_of_high_prices_only_if_that_is_known(tmp_path):
    prices = 0 * PRICES + 0.01
    prices["2024-04-02 10:00":"2024-04-02 15:00"] = 0.5
    engine = {"capacity_kw": 50, "generator_cost": 0.3, "engine": "ideal", "start_cost": 40}
    engine["min_output_kw"] = 10
    for time, hours in (("13:00", 6), (None, 0)):
        run = replay("recall+live", spot_site(tmp_path, LOAD, prices, time, **engine))
        assert (run.schedule().generator_kw["2024-04-02"] == 50).sum() == hours


@pytest.mark.parametrize(
    ("time", "words"), [("13:00", "known from 13:00"), (None, "write published")]
)
def test_a_report_says_whether_prices_are_known(tmp_path, time, words):
    assert words in " ".join(spot_site(tmp_path, LOAD, PRICES, time).suite.notes)


def test_a_time_that_is_none_is_named(tmp_path):
    with pytest.raises(InputError, match=r"published.*not a time of day"):
        spot_site(tmp_path, LOAD, PRICES, "1 pm")


@pytest.mark.slow
def test_the_norwegian_home_beats_its_target_in_a_year_that_it_was_not_tuned_on(outside):
    folder, battery = outside / "norway", Battery(20, 40, 0.9025, 0)
    meter = read_meter(folder / "loads.csv")
    site = make_site(meter, tariff=folder / "tariff.toml", battery=battery, import_limit_kw=20)
    without, ours = (
        replay(name, site, "2022-01-01").total for name in ("grid-only", "recall+live")
    )
    assert without == pytest.approx(25_052, abs=1)
    assert (without - ours) / (without - 21_198) > 0.86
