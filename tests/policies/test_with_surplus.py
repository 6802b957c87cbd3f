"""What policies see of a surplus, and what they do with it."""

import numpy as np
import pytest
from support import SOLAR, Script, in_turn

from paed_gym import Battery, BillingCycle, InputError, leaderboard, load_suite, run_site
from paed_gym.policies import Habits, Recall


def sunny_days(surplus_kw, **terms):
    """Ten kW of load, but for four hours of surplus each noon."""
    sunny = (np.arange(240) % 24 >= 10) & (np.arange(240) % 24 < 14)
    terms = {"export_price": 0.02, "battery": Battery(10, 40, 0.81, 0.01)} | terms
    cycle = BillingCycle(10 * ~sunny, 0.2, 0, 0, 0, 1, surplus_kw=surplus_kw * sunny, **terms)
    return run_site("recall", in_turn([cycle] * 2))[1]


@pytest.mark.parametrize("surplus_kw", [3, 30])
def test_recall_stores_the_surplus_and_makes_room_for_that_much_only(surplus_kw):
    run, storable_kw = sunny_days(surplus_kw), min(surplus_kw, 10)
    assert run.export_kw.sum() == pytest.approx(10 * 4 * (surplus_kw - storable_kw), abs=1e-6)
    assert run.stored_kwh.min() == pytest.approx(40 - 4 * 0.9 * storable_kw)
    assert run.cost == pytest.approx(run.optimal_cost)


def test_it_leaves_export_that_pays_well_alone_but_stores_what_would_be_curtailed():
    assert not sunny_days(8, export_price=0.2).battery_kw.any()
    limited = sunny_days(8, export_price=0.2, export_limit_kw=5)
    assert limited.cost == pytest.approx(limited.optimal_cost)
    assert set(limited.battery_kw[limited.battery_kw < -1e-9].round(9)) == {-3}


def test_a_policy_is_shown_the_surplus_now_ahead_and_behind():
    spy, seen = Script(None), []
    spy.lookahead, spy.history_days, spy.act = 2, 1, lambda slot: seen.append(slot) or 0
    run_site(spy, [SOLAR] * 2)
    slot = seen[9 + 3]
    assert (slot.surplus_kw, slot.export_price, slot.future_surplus_kw.tolist()) == (1, 0.5, [4, 2])
    assert slot.past_surplus_kw.tolist() == [*SOLAR.surplus_kw, 0, 0, 0]
    assert {*slot.past_export_price, *slot.future_export_price} == {0.5}
    leaderboard([spy], [SOLAR], forecast_error=0.2)
    assert seen[-6].surplus_kw == 1 and 0 < abs(seen[-6].future_surplus_kw[0] - 4) < 3


def test_a_stored_agent_ignores_the_surplus():
    month = load_suite("solar-validation")[5]
    ours, theirs = (
        run_site("ppo-storage", [own])[0] for own in (month, month.replace(surplus_kw=None))
    )
    assert (
        ours.stored_kwh[:200] == pytest.approx(theirs.stored_kwh[:200]) and ours.cost < theirs.cost
    )


def test_a_bad_constant_is_named():
    with pytest.raises(InputError, match="trade_risk must be under 1"):
        Recall(habits=Habits(trade_risk=1))
