"""Spot prices that come ahead of their slots."""

import numpy as np
import pandas as pd
import pytest
import requests
from running import HOUR, Fixed, load_and_prices, serving, small_site, spot_site

from paed_gym import Controller, ReadingError, replay
from paed_gym.live.findings import GUESSED, LATE

LOAD, PRICES = load_and_prices()
START = pd.Timestamp("2024-03-28", tz="Europe/Berlin")


@pytest.fixture
def spy():
    return Fixed()


@pytest.fixture
def controller(tmp_path, spy):
    site = spot_site(tmp_path, LOAD[: START - HOUR], PRICES[: START - HOUR])
    with Controller(site, tmp_path / "s.db", spy) as own:
        yield own


def read_until(controller, time, **more):
    end = pd.Timestamp(time, tz=controller.time.tzinfo)
    for at in pd.date_range(controller.time.ceil("h"), end, freq="h"):
        if controller.advice and at == controller.time:
            continue
        advice = controller.update(at, 70.0, **more)
    return advice


def message_of(prices, **more):
    return {"prices": [{"start": t.isoformat(), "price": own} for t, own in prices.items()]} | more


@pytest.mark.slow
@pytest.mark.parametrize("sent", ["at once", "before the reading", "after it"])
def test_the_controller_does_as_a_replay_through_restarts_and_a_short_day(tmp_path, sent):
    run = replay("recall+live", spot_site(tmp_path, LOAD, PRICES), START)
    site = spot_site(tmp_path, LOAD[: START - HOUR], PRICES[: START - HOUR])
    expected, limits_kw = run.schedule()[:-35], []
    for _, day in expected.groupby(expected.index.date):
        with Controller(site, tmp_path / "s.db") as controller:
            if not limits_kw:
                controller.add_prices(PRICES if sent == "at once" else PRICES["2024-03-28"])
                controller.update(START, 0.0)
            for start, row in day.iterrows():
                tomorrow = PRICES[str(start.date() + pd.Timedelta(days=1))]
                if (sent, start.hour) == ("after it", 13):
                    controller.add_prices(tomorrow)
                advice = controller.advice
                limits_kw.append(advice.limit_kw)
                assert not advice.notes
                reading = row[["grid_kw", "battery_kw", "stored_kwh"]]
                if (sent, start.hour) == ("before the reading", 12):
                    controller.add_prices(tomorrow)
                controller.update(start + HOUR, **reading)
            schedule, months = controller.schedule()[START:], controller.months()
    assert limits_kw == pytest.approx(expected.limit_kw.tolist())
    assert schedule.spot.tolist() == pytest.approx(PRICES[schedule.index].tolist())
    assert not schedule.disobeyed.any()
    without = replay("grid-only", spot_site(tmp_path, LOAD, PRICES)).months().cost.iloc[0]
    assert months[0].bill_without == pytest.approx(without) and months[0].saving > 0


def test_late_prices_are_noted_until_they_come_and_then_billed(controller, spy):
    assert {GUESSED, LATE} <= set(read_until(controller, "2024-03-28 05:00").notes)
    assert not len(spy.slots[-1].known_price)
    assert str(controller.add_prices(PRICES["2024-03-28"])) == "2024-03-29 00:00:00+01:00"
    assert not controller.advice.notes and spy.slots[-1].price == pytest.approx(
        0.05 + PRICES["2024-03-28 05:00"]
    )
    recorded = controller.schedule()[START:]
    assert recorded.spot.tolist() == pytest.approx(PRICES[recorded.index].tolist())
    assert not recorded.price_guessed.any()
    assert not read_until(controller, "2024-03-28 12:00").notes
    assert read_until(controller, "2024-03-28 15:00").notes == (LATE,)
    controller.update("2024-03-28 15:20", 70.0)
    controller.add_prices(PRICES["2024-03-29"])
    assert not controller.advice.notes
    assert not read_until(controller, "2024-03-28 16:00").notes
    assert spy.slots[-1].known_price == pytest.approx(
        0.05 + PRICES["2024-03-28 17:00":"2024-03-29"].to_numpy()
    )


def test_a_gap_is_logged_but_a_change_of_length_or_an_early_end_of_the_day_is_none(controller, spy):
    quarters = load_and_prices("2024-03-29", "2024-03-29 23:00", freq="15min")[1]
    controller.add_prices(pd.concat([PRICES["2024-03-28"], quarters]))
    assert not read_until(controller, "2024-03-28 13:00").notes and not controller.log()
    assert len(spy.slots[-1].known_price) == 10 + 23
    controller.add_prices((quarters + 0.01).drop(quarters.index[9]))
    assert "gap at 2024-03-29 02:00" in controller.log()[0][1]


def test_the_latest_word_on_a_price_is_billed(controller):
    controller.add_prices(PRICES["2024-03-28"])
    read_until(controller, "2024-03-28 03:00", price=0.5)
    before = controller.months()[-1].bill
    controller.add_prices(PRICES["2024-03-28"])
    refund = 70 * (0.5 - PRICES["2024-03-28"][:3]).sum()
    assert controller.months()[-1].bill == pytest.approx(before - refund)


@pytest.mark.parametrize(("slot", "given"), [("h", "15min"), ("15min", "h"), ("h", "h")])
@pytest.mark.parametrize("zone", ["local", "UTC"])
def test_a_long_day_may_come_at_any_length_in_local_time_or_with_offsets(
    tmp_path, spy, slot, given, zone
):
    load, filed = load_and_prices("2024-10-20", "2024-10-27", freq=slot)
    prices = load_and_prices("2024-10-27", "2024-10-28", freq=given)[1]
    with Controller(spot_site(tmp_path, load, filed), tmp_path / "s.db", spy) as controller:
        sent = prices.tz_localize(None) if zone == "local" else prices.tz_convert(zone)
        controller.add_prices(sent)
        controller.update(controller.time, 0.0)
    quarters = prices.to_numpy().repeat(100 // len(prices))
    means = quarters.reshape(25 if slot == "h" else 100, -1).mean(axis=1)
    assert [spy.slots[-1].price, *spy.slots[-1].known_price] == pytest.approx(0.05 + means)


def test_a_tariff_with_no_spot_file_knows_only_what_it_is_sent(tmp_path, spy):
    with Controller(small_site(), tmp_path / "s.db", spy) as controller:
        read_until(controller, "2024-02-10 01:00")
        assert len(spy.slots[-1].known_price) == 168
        read_until(controller, "2024-02-10 02:00", price=0.2)
        assert not len(spy.slots[-1].known_price)
        controller.add_prices(pd.Series([0.3, 0.4], ["2024-02-10 03:00", "2024-02-10 04:00"]))
        assert spy.slots[-1].known_price == pytest.approx([0.4, 0.5])
        assert GUESSED in read_until(controller, "2024-02-10 05:00").notes


def test_export_has_its_own_prices_only_with_its_own_file(tmp_path, spy):
    keys = '[export.spot]\nfile = "prices.csv"\ntimezone = "Europe/Berlin"'
    site = spot_site(tmp_path, LOAD[: START - HOUR], PRICES[: START - HOUR], keys=keys)
    with Controller(site, tmp_path / "s.db", spy) as controller:
        controller.add_prices(PRICES["2024-03-28"])
        assert LATE in controller.update(START, 0.0).notes
        controller.add_prices(PRICES["2024-03-28"] / 2, export=True)
        assert not controller.advice.notes
    slot = spy.slots[-1]
    halves = PRICES["2024-03-28"].to_numpy() / 2
    assert [slot.export_price, *slot.known_export_price] == pytest.approx(halves)


DAY = PRICES["2024-03-28"]
ONE = {"start": "2024-03-28T00:00", "price": 0.1}


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ([0.1, 0.2], "Send a JSON object"),
        ({"prices": []}, "1 to 110,000"),
        ({"prices": [0.1]}, "an object with start and price"),
        ({"prices": [ONE | {"value": 1}]}, "'value' is not known"),
        ({"prices": [ONE | {"start": "today"}]}, "start must be a date"),
        ({"prices": [ONE | {"price": None}]}, "price for 2024-03-28 00:00"),
        ({"prices": [ONE | {"price": np.nan}]}, "price for 2024-03-28 00:00"),
        ({"prices": [ONE, ONE]}, "two prices for 2024-03-28 00:00"),
        ({"prices": [ONE | {"end": "2024-03-27T23:00"}]}, "must end after its start"),
        ({"prices": [ONE | {"end": "2024-03-28T00:15"}]}, "no whole slot of 60 minutes"),
        (message_of(1000 * DAY), "not plausible.*per kWh"),
        (message_of(DAY, per="Wh"), "kWh or MWh"),
        (message_of(DAY, export=True), r"\[export.spot\]"),
    ],
)
def test_bad_prices_are_refused_whole_and_logged(controller, message, words):
    with pytest.raises(ReadingError, match=words):
        controller.receive_prices(message)
    assert controller.log()[0][1].startswith("Refused prices")
    assert GUESSED in controller.update(START, 0.0).notes


def test_they_come_over_http_by_the_mwh(controller, spy):
    week = load_and_prices("2024-03-28", "2024-04-04", freq="15min")[1]
    with serving(controller) as url, requests.Session() as http:
        http.trust_env = False
        answer = http.post(f"{url}/prices", json=message_of(1000 * week, per="MWh"))
        assert answer.json() == {"until": "2024-04-04T00:00:00+02:00"}
        assert http.post(f"{url}/prices", json={"prices": []}).status_code == 422
        assert http.post(f"{url}/prices", json={"prices": [ONE] * 6000}).status_code == 413
    assert not controller.update(START, 0.0).notes
    assert spy.slots[-1].price == pytest.approx(0.05 + week[:4].mean())
