"""The memory track, `recall` and the carried guard."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PAPER, Script, hostile_outputs, in_turn, site_cycles, weekly_site

from paed_gym import (
    BillingCycle,
    Guard,
    Tariff,
    leaderboard,
    load_suite,
    make_policy,
    make_site,
    optimum,
    run_policy,
    run_site,
)
from paed_gym.control import forecast
from paed_gym.model.buckets import final_levels, pours_of
from paed_gym.model.past import adjoining
from paed_gym.policies import Recall, RecallPolicy
from paed_gym.scoring.reruns import Reruns
from paed_gym.site.suite import Suite

SEEDS = st.integers(0, 2**32)


class Spy(Script):
    history_days = 0.5

    def __init__(self):
        self.slots = []

    def act(self, slot):
        self.slots.append(slot)
        return 0.0


def test_a_policy_is_shown_as_much_past_as_it_declares_and_nothing_later():
    cycles, spy = [PAPER.replace(demand_kw=np.arange(9) + 9 * i, price=i) for i in range(3)], Spy()
    spy.act = lambda slot: spy.slots.append((slot, slot.past_demand_kw.base.max())) or 0
    run_site(spy, cycles)
    for at, (slot, highest_held) in enumerate(spy.slots):
        assert slot.past_demand_kw.tolist() == list(range(max(at - 12, 0), at))
        assert slot.past_price.tolist() == [t // 9 for t in range(max(at - 12, 0), at)]
        assert highest_held == max(at - 1, 0)
    with pytest.raises(ValueError, match="read-only"):
        slot.past_price[0] = 1
    run_policy(spy := Spy(), cycles[2])
    assert len(spy.slots[0].past_price) == 0


def test_a_leaderboard_finds_the_past_by_site_and_start_and_a_gap_ends_it():
    a, b = in_turn([PAPER] * 5), in_turn([PAPER] * 2, "b")
    late = a[1].replace(start=a[1].start + timedelta(hours=1))  # a clock change
    cycles = [a[4], b[1], late, a[0], PAPER, b[0], a[3]]
    assert adjoining(cycles) == [[3, 2], [4], [5, 1], [6, 0]]
    spy = Spy()
    (row,) = leaderboard([spy], cycles)
    assert row.track == "memory"
    assert [len(s.past_price) for s in spy.slots if not s.index] == [0, 9, 0, 0, 9, 0, 9]


@settings(max_examples=150)
@given(site_cycles(max_slots=30, negative=True), st.sampled_from([3, 11, 23, 56, 150]), SEEDS)
def test_the_forecasts_levels_are_those_of_the_exact_buckets(cycle, readings, seed):
    """With three-hour slots, a day is 8 of them and a week is 56."""
    rng, terms = np.random.default_rng(seed), cycle.replace(slot_hours=3).terms
    demand, price = rng.uniform(0, 10, readings), rng.uniform(-1, 6, readings)
    index, tree = rng.integers(cycle.slots), terms.charges
    period = 56 if readings >= 56 else min(8, readings)
    count = min(-(-readings // period), 4 if period == 56 else 7)
    weights = 0.5 ** (np.arange(count) * period / 8 / 14)
    latest = readings - 1 - (-np.arange(cycle.slots - index) % period)
    heights, premiums = [], []
    for back, weight in enumerate(weights / weights.sum()):
        source = np.where(latest >= back * period, latest - back * period, latest)
        kw, premium = pours_of(terms, demand[source], price[latest])
        heights.append(kw), premiums.append(weight * premium)
    pours = tree.innermost[index:], np.vstack(heights), np.vstack(premiums)

    known, owed = terms.arrays, np.array(tree.initial_peaks_kw)
    # A level is right to within a bin, for rooms that are right to within rounding, and for inner
    # peaks owed that are rounded to a bin.
    bin_kw = demand.max() / forecast.BINS
    owed[1:] = np.where(owed[1:] < demand.max(), np.round(owed[1:] / bin_kw) * bin_kw, owed[1:])
    ahead = forecast.forecast(known, demand, price, index)
    mix = forecast.recency(ahead, 14)[None]
    levels = np.maximum(forecast.levels_of(known, ahead, mix, 0 * mix, owed)[0][:, 0], owed)
    high, low = (
        final_levels(tree, np.multiply(tree.rates, f), owed, *pours) for f in (0.999999, 1.000001)
    )
    width = 1.01 * bin_kw
    assert (levels >= np.subtract(low, width)).all() and (levels <= np.add(high, width)).all()


def test_recall_is_nearly_optimal_once_it_has_seen_a_week_that_repeats():
    first, *later = (run.competitive_ratio for run in run_site("recall", weekly_site()))
    assert max(later) < 1.001 < first


def test_recall_buys_at_once_a_peak_that_capacity_forced_in_every_past_week():
    demand = np.where(np.arange(672) % 168 == 100, 90.0, 10.0 + 30 * (np.arange(672) % 168 == 5))
    cycles = in_turn([BillingCycle(demand, 0.1, 0.3, 12, 50, 1)] * 2)
    assert run_site(Recall(risk=1), cycles)[1].generator_kw[5] < 1
    assert run_site(Recall(risk=0), cycles)[1].generator_kw[5] > 29


@settings(max_examples=40)
@given(site_cycles(negative=True) | site_cycles(8, ramps=True))
def test_an_action_of_zero_is_recall_on_any_cycle(cycle):
    run = run_site("recall", [cycle] * 2)[1]
    zero = run_site(RecallPolicy(lambda features: 0.0, 1), [cycle] * 2)[1]
    assert run.cost == pytest.approx(zero.cost) and run.cost >= optimum(cycle).bill.total - 1e-5


@pytest.mark.parametrize(
    "changes",
    [{"demand_kw": [0] * 9}, {"capacity_kw": 0}, {"demand_charge": 0}, {"generator_cost": 0}],
)
def test_nothing_to_decide_is_no_fault(changes):
    for name in ("recall", "ppo-memory+guard"):
        assert run_site(name, [PAPER.replace(**changes)] * 2)[1].competitive_ratio == 1


class Hostile:
    def __init__(self, cycles, seed):
        self.plans = iter([hostile_outputs(c, [seed, i]) for i, c in enumerate(cycles)])

    def reset(self, terms, rng):
        self.outputs = next(self.plans)

    def act(self, slot):
        return self.outputs[slot.index]


@pytest.mark.slow
@settings(max_examples=120)
@given(st.lists(site_cycles(max_slots=10), min_size=2, max_size=10), SEEDS)
def test_the_carried_guard_holds_a_sites_total_at_the_end_of_every_cycle(cycles, seed):
    runs = run_site(Guard(Hostile(cycles, seed), carry=True), cycles)
    allowances = np.cumsum([(2 - run.cycle.beta) * run.optimal_cost for run in runs])
    assert (np.cumsum([run.cost for run in runs]) <= allowances + 1e-8).all()


def test_one_month_may_spend_what_the_others_left_and_no_more():
    steady = PAPER.replace(demand_kw=[4] * 9)
    spike = PAPER.replace(demand_kw=[4] + [0] * 8)
    wasteful = Guard(Script([0] * 9), carry=True)
    alone = run_policy(wasteful, spike).competitive_ratio
    runs = run_site(wasteful, [steady, steady, *[spike] * 40])
    assert runs[2].competitive_ratio == 2 > 1.6 >= alone
    # A spike's bill is 20 to 40 and its allowance 32, so the site ends within 20 of its own.
    assert 0 <= sum(1.6 * run.optimal_cost - run.cost for run in runs) < 20
    assert run_policy(wasteful, spike).competitive_ratio == alone  # it kept nothing
    assert run_site(Guard(Script([0] * 9)), [steady, spike])[1].competitive_ratio == alone


def test_a_row_says_what_its_bound_covers_and_its_worst_site():
    cycles = [*in_turn([PAPER] * 3), *in_turn([PAPER.replace(demand_kw=[4] + [0] * 8)] * 2, "b")]
    board = leaderboard(["bed", "grid-only", "grid-only+guard", "red+guard"], cycles)
    bounds = [
        (board[n].bound, board[n].bound_scope) for n in ("bed", "grid-only+guard", "grid-only")
    ]
    assert bounds == [(1.6, "month"), (1.6, "site"), (None, None)]
    assert (board["bed"].worst_site_ratio, board["grid-only"].worst_site_ratio) == (94 / 79, 2)
    assert board["red+guard"].worst_site_ratio <= 1.6 and "site 1.600" in str(board)


def test_any_named_policy_takes_the_guard(paed):
    assert make_policy("bed+guard", s=0.5).policy.s == 0.5
    with pytest.raises(ValueError, match="Unknown policy 'bde'"):
        make_policy("bde+guard")
    names = ["paed_gym.policies:Pace+guard", "ppo+guard"]
    rows = paed("leaderboard", "--suite", "campus", "--policies", ",".join(names), "--json")["rows"]
    assert {(row["policy"], row["bound_scope"]) for row in rows} == {(n, "site") for n in names}
    assert paed("attack", "recall+guard", "--tries", 0, "--slots", 250, "--json")["ratio"] <= 1.6


@pytest.mark.slow
def test_workers_and_replays_agree_with_run_site():
    cycles, names = load_suite("tou-validation")[10:15], ["recall", "ppo-memory+guard"]
    board = leaderboard(names, cycles[::-1])
    assert board == leaderboard(names, cycles[::-1], jobs=2)
    replay = Reruns(Suite.of("x", cycles[::-1]), board, names)
    for name in names:
        bills = [run.cost for site in (cycles[:2], cycles[2:]) for run in run_site(name, site)][
            ::-1
        ]
        assert [cycle.bill for cycle in board[name].cycles] == bills
        assert [run.cost for run in replay.runs(name)] == bills
        assert replay.run(name, 0).cost == bills[0] != run_policy(name, cycles[-1]).cost


def test_under_a_suites_ratchet_the_past_is_shown_and_each_least_bill_is_from_its_own_floor():
    load = pd.Series(
        np.hstack([c.demand_kw for c in weekly_site()]),
        pd.date_range("2024", periods=2016, freq="1h"),
    )
    load.iloc[50] = 900
    tariff = Tariff(price=0.1, demand_charge=12, ratchet={"share": 0.4})
    site, spy = make_site(load, tariff=tariff, generators=[(400, 0.2)], engine="ideal"), Spy()
    row = leaderboard({"row": Guard(spy, carry=True)}, site.suite)["row"]
    assert [len(slot.past_price) for slot in spy.slots if not slot.index] == [0, 12, 12]
    floor = row.cycles[1].initial_peak_kw
    assert floor == 0.4 * row.cycles[0].peak_kw > site.suite[1].initial_peak_kw
    assert (
        row.cycles[1].optimal_bill
        == optimum(site.suite[1].replace(initial_peak_kw=floor)).bill.total
    )
    assert row.worst_site_ratio <= row.bound
