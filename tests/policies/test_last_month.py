import numpy as np
import pytest
from hypothesis import given, settings
from support import PAPER, STORAGE, engine_cycles, in_turn, site_cycles

from paed_gym import (
    Battery,
    BillingCycle,
    PeriodCharge,
    leaderboard,
    optimum,
    policy_names,
    run_policy,
    run_site,
)
from paed_gym.policies.registry import default_policies


@settings(max_examples=60)
@given(site_cycles(negative=True) | engine_cycles().map(lambda c: c.replace(start_cost=0)))
def test_a_cycle_that_repeats_gets_the_least_bill(cycle):
    assert run_site("last-month", [cycle] * 2)[1].cost == pytest.approx(optimum(cycle).bill.total)


def test_it_holds_the_limit_of_the_cycle_before_and_of_no_earlier_one():
    higher = PAPER.replace(demand_kw=PAPER.demand_kw + 1)
    first, second, third = run_site("last-month", [PAPER, higher, higher])
    assert not first.generator_kw.any()
    assert (second.bill.peak_kw, third.bill.peak_kw) == (3, 4)
    assert (optimum(PAPER).bill.peak_kw, optimum(higher).bill.peak_kw) == (3, 4)


def test_a_battery_holds_it_and_is_refilled_under_it():
    cycle = BillingCycle([2, 6, 2, 2, 6, 2], 0.1, 0, 10, 0, 1, battery=Battery(3, 2, 1, 0))
    assert run_site("last-month", [cycle] * 2)[1].grid_kw == pytest.approx([2, 4, 4, 2, 4, 4])


@pytest.mark.parametrize("cycle", [STORAGE, PAPER.replace(ramp_up_kw=2, ramp_down_kw=2)])
def test_it_saves_with_other_equipment(cycle):
    assert run_site("last-month", [cycle] * 2)[1].cost < run_policy("grid-only", cycle).cost


def test_a_new_seasons_charge_gets_its_limit_from_the_last_cycles_load():
    hour = np.arange(336) % 24
    winter = BillingCycle(np.where(hour == 18, 30, 10) + 20 * (hour == 3), 0.1, 0.3, 0.1, 50, 1)
    summer = winter.replace(period_charges=[PeriodCharge(9, hour >= 17, name="evening")])
    run = run_site("last-month", in_turn([winter, summer]))[1]
    assert [charge.peak_kw for charge in run.bill.charges] == [30, 10]


def test_a_fragment_of_a_month_does_not_set_a_limit_as_if_it_were_whole():
    month = BillingCycle([10] * 720, 0.1, 0.3, 10, 50, 1)
    fragment = month.replace(demand_kw=[10] * 24, price=0.1)
    assert not run_site("last-month", [fragment, month])[1].generator_kw.any()


def test_it_is_on_the_memory_track_and_is_no_default_row():
    assert "last-month" in set(policy_names()) - set(default_policies())
    assert leaderboard(["last-month"], [PAPER])[0].track == "memory"
