"""The controller under a year's peak, highest days, steps and a ratchet."""

import pandas as pd
import pytest
import requests
from pytest import approx
from running import GENERATOR, Fixed, obey, serving, small_site
from spans import HOURS, MIXTURES, seasonal_load, site_of

from paed_gym import Controller, NotApplicableError, Tariff, replay

YEARLY = Tariff(price=0.1, demand_charge=100, demand_span="year")
STEPS = [{"up_to": 130, "fee": 50}, {"up_to": 200, "fee": 80}, {"fee": 200}]
NORWAY = Tariff(price=0.1, demand_top_days=3, demand_steps=STEPS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "policy", "equipment"),
    [
        ("year", "recall", "battery"),
        ("Norway", "recall", "generator"),
        ("ratchet and year", "ppo-live", "generator"),
        ("ratchet of 80 %", "recall", "generator"),
        ("ratchet", "bed", "generator"),
        ("ratchet and year", "recall+guard", "generator"),
        ("Sweden", "bed", "generator"),
    ],
)
def test_it_gives_the_limits_and_the_bills_of_a_replay(tmp_path, name, policy, equipment):
    load, keys, step = (
        seasonal_load("2020-08-01", "2022-02-10"),
        MIXTURES[name],
        pd.Timedelta(hours=HOURS),
    )
    run = replay(f"{policy}+live", site_of(load, keys, equipment), "2021-11-01")
    past, limits_kw = site_of(load[:"2021-10"], keys, equipment), []
    for part in (slice("2021-12-20"), slice("2021-12-21", None)):  # with a restart
        with Controller(past, tmp_path / "s.db", policy) as controller:
            advice = controller.advice or controller.update(controller.time, 0.0)
            for start, slot in run.schedule()[part].iterrows():
                limits_kw.append(advice.limit_kw)
                powers = slot.grid_kw, slot.generator_kw, slot.battery_kw, slot.stored_kwh
                advice = controller.update(start + step, *powers)
            bills = [own.bill for own in controller.months()]
    assert limits_kw == approx(run.schedule().limit_kw.tolist())
    assert bills[:-1] == approx(run.months().cost.tolist()[:-1])
    assert (advice.bound is not None) == (policy not in ("recall", "ppo-live"))


def charge_of(controller):
    (charge,) = controller.months()[-1].charges
    return charge.peak_kw, charge.cost


def test_a_stated_yearly_peak_goes_up_and_down_through_the_year(tmp_path):
    site = small_site("2024-01-31", tariff=YEARLY, **GENERATOR)
    with Controller(site, tmp_path / "s.db", Fixed(300)) as controller:
        obey(controller, [100] * 19 + [280] + [100] * 10)
        assert charge_of(controller) == (280, 0)
        controller.correct_peak(290)
        assert charge_of(controller) == (290, 1000)
        controller.correct_peak(150)
        assert charge_of(controller) == (150, 0)
        assert controller.months()[0].charges[0].cost == 15_000
        obey(controller, [160])
        assert charge_of(controller) == (160, 1000)


def test_a_new_year_starts_from_no_peak(tmp_path):
    site = small_site("2024-12-31", tariff=YEARLY, **GENERATOR)
    with Controller(site, tmp_path / "s.db", Fixed(300)) as controller:
        controller.correct_peak(250, month="2024-03")
        obey(controller, [100] * 5)
        assert charge_of(controller) == (250, 0)
        obey(controller, [100] * 19 + [60])
        assert charge_of(controller) == (60, 6000)


def test_a_stated_mean_of_the_highest_days_cuts_only_a_false_reading(tmp_path):
    site = small_site("2024-02-10", tariff=NORWAY, **GENERATOR)
    with Controller(site, tmp_path / "s.db", Fixed(500)) as controller, serving(controller) as url:
        obey(controller, [100, 400, 100])
        assert charge_of(controller) == (200, 80)
        assert requests.post(f"{url}/peak", json={"peak_kw": 110}, timeout=30).ok
        assert charge_of(controller) == approx((110, 50))
        assert controller.schedule(1).grid_kw.max() == approx(130)
        obey(controller, [100] * 24 + [130])
        assert charge_of(controller) == approx((120, 50))
        page = requests.get(url, timeout=30).text
    assert "the mean of its 3 highest days, in the step up to 130 kW" in page


def test_a_new_state_refuses_a_guard_under_a_partial_ratchet(tmp_path):
    site = small_site(tariff=Tariff(price=0.1, **MIXTURES["ratchet of 80 %"]))
    Controller(site, tmp_path / "s.db", "recall").close()
    with pytest.raises(NotApplicableError, match="a ratchet under 100 %"):
        Controller(site, tmp_path / "s.db", "recall+guard")
