"""A minimum output, no-load fuel and starts: the step, the bill and the cut."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    ENGINE,
    PAPER,
    RULES,
    SITE,
    Script,
    brute_force_bill,
    engine_cycles,
    hostile_outputs,
    plain_battery_bill,
    plain_bill,
    site_cycles,
    step_through,
)

from paed_gym import (
    Battery,
    BillingCycle,
    InputError,
    PeriodCharge,
    compute_bill,
    leaderboard,
    load_suite,
    optimum,
    run_policy,
    run_site,
)
from paed_gym.model.bill import slot_costs
from paed_gym.model.cut import least_cut
from paed_gym.model.cycle import fingerprint
from paed_gym.model.programme import Piece, best_dispatch
from paed_gym.model.span import Span
from paed_gym.suites.cycle_file import load_cycles, save_cycles

SEEDS = st.integers(0, 2**32)


def by_highs(cycle):
    return compute_bill(cycle, *best_dispatch(Piece(Span.of(cycle))).dispatch).total


def test_a_request_stops_the_engine_or_is_raised_to_its_minimum_and_all_is_billed():
    run = run_policy(Script([0.75, 0.7, 1, 9, 0, 0, 2, -1, 1.6]), ENGINE)
    assert run.generator_kw.tolist() == [1.5, 0, 1.5, 4, 0, 0, 2, 0, 1.6]
    assert (run.bill.no_load_cost, run.bill.start_cost) == (5 * 1, 4 * 3)
    assert run.bill.fuel_cost == pytest.approx(5 * 10.6 + 1 * 2 + 5 + 12)
    assert run.cost == pytest.approx(run.bill.energy_cost + run.bill.fuel_cost + run.bill.peak_cost)


@given(engine_cycles(16, negative=True), SEEDS)
def test_any_schedule_has_the_bill_that_the_problem_states(cycle, seed):
    run = run_policy(Script(hostile_outputs(cycle, seed)), cycle)
    assert run.cost == pytest.approx(plain_bill(cycle, run.generator_kw))
    assert slot_costs(cycle, run.generator_kw).sum() == pytest.approx(run.cost - run.bill.peak_cost)


@pytest.mark.parametrize("seed", range(40))
def test_the_cut_equals_a_brute_force(seed):
    draw = np.random.default_rng(seed).integers
    outer = draw(0, 2, 5).astype(bool)
    masks = outer, outer & (draw(0, 2, 5) > 0), ~outer & (draw(0, 2, 5) > 0)
    cycle = BillingCycle(
        draw(0, 7, 5), draw(-2, 7, 5), 3, draw(0, 9), 4, 1, initial_peak_kw=draw(0, 3),
        period_charges=[PeriodCharge(draw(0, 7), mask, draw(0, 3)) for mask in masks],
        cost_steps=[(3, 5)], min_output_kw=draw(1, 4), no_load_cost=draw(0, 4),
        start_cost=draw(0, 7),
    )  # fmt: skip
    assert optimum(cycle).bill.total == pytest.approx(brute_force_bill(cycle))


@pytest.mark.slow
@settings(max_examples=250)
@given(engine_cycles(12, negative=True))
def test_the_cut_equals_highs(cycle):
    assert optimum(cycle).bill.total == pytest.approx(by_highs(cycle), rel=1e-6, abs=1e-4)


@pytest.mark.parametrize(("kw", "money"), [(1e-6, 1), (1e7, 1), (1, 1e-7), (1e5, 1e6)])
def test_the_cut_is_exact_in_any_units(kw, money):
    cycle = PAPER.replace(min_output_kw=2, no_load_cost=1, start_cost=2)
    scaled = BillingCycle(
        cycle.demand_kw * kw, 2 * money, 5 * money, 8 * money, 4 * kw, 1,
        min_output_kw=2 * kw, no_load_cost=kw * money, start_cost=2 * kw * money,
    )  # fmt: skip
    assert optimum(scaled).bill.total / (kw * money) == pytest.approx(optimum(cycle).bill.total)


@settings(max_examples=60)
@given(engine_cycles(negative=True), SEEDS)
def test_no_policy_beats_it_runs_under_the_minimum_or_shows_a_bound(cycle, seed):
    least = optimum(cycle).bill.total
    for policy in (*RULES, "recall", "last-month", Script(hostile_outputs(cycle, seed))):
        run = run_site(policy, [cycle, cycle], seed)[1]
        assert run.cost >= least - 1e-6
        assert not ((run.generator_kw > 0) & (run.generator_kw < cycle.min_output_kw)).any()
    board = leaderboard(["bed", "recall+guard"], [cycle])
    assert board["bed"].bound is None and "engine" in board.skipped[0].reason


@given(engine_cycles(16, negative=True))
def test_bed_on_whole_arrays_is_bed_slot_by_slot(cycle):
    from paed_gym.policies import Bed

    assert run_policy("bed", cycle).generator_kw == pytest.approx(step_through(Bed(), cycle))


@settings(max_examples=50)
@given(site_cycles(negative=True))
def test_with_all_three_at_zero_nothing_changes(cycle):
    zero = cycle.replace(min_output_kw=0, no_load_cost=0, start_cost=0)
    assert fingerprint([zero]) == fingerprint([cycle]) and zero.terms.has == cycle.terms.has
    cost = plain_bill(zero, least_cut(Span.of(zero)))
    assert cost == pytest.approx(optimum(cycle).bill.total, abs=1e-6)


def test_an_engine_runs_for_the_price_only_where_that_pays_for_its_hour():
    cycle = BillingCycle([4, 4, 1], [5.1, 6, 6], 5, 0, 4, 1, min_output_kw=2, no_load_cost=1)
    assert run_policy("peak-oblivious", cycle).generator_kw.tolist() == [0, 4, 0]


@settings(max_examples=25)
@given(engine_cycles(6, negative=True), SEEDS)
def test_a_short_cycle_with_a_battery_too_is_solved_exactly(cycle, seed):
    cycle = cycle.replace(battery=Battery(2, 3, 0.81, 0.1))
    best = optimum(cycle)
    assert best.bill.total == pytest.approx(plain_battery_bill(cycle, *best.dispatch))
    for policy in ("recall", "last-month", "rhc"):
        run = run_site(policy, [cycle, cycle], seed)[1]
        assert compute_bill(cycle, run.generator_kw, run.battery_kw).total >= best.bill.total - 1e-4


@pytest.mark.parametrize("month", [0, 18, 31])
def test_a_longer_one_comes_close_and_says_that_it_may_not_be_the_least(month):
    whole = load_suite("engine-validation")[month]
    days = slice(96 * 10, 96 * 12, 4)
    cycle = whole.replace(
        demand_kw=whole.demand_kw[days], price=whole.price[days], slot_hours=1, demand_charge=3,
        period_charges=(), battery=Battery(whole.capacity_kw / 4, whole.capacity_kw / 2),
    )  # fmt: skip
    board = leaderboard(["offline"], [cycle])
    assert 1 - 1e-9 <= board[0].bill / by_highs(cycle) < 1.03
    assert board[0].bound is None and "not known to be the least" in board.notes[0]
    for alone in (
        cycle.replace(battery=None),
        cycle.replace(capacity_kw=0, min_output_kw=0, start_cost=0, no_load_cost=0),
    ):
        assert board[0].bill <= optimum(alone).bill.total + 1e-6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"min_output_kw": 2.5}, "min_output_kw is 2.5, above the cheapest .* 2 kW"),
        ({"start_cost": 1}, "start_cost needs a `min_output_kw`"),
        ({"min_output_kw": -1}, "min_output_kw must be at least 0"),
        ({"no_load_cost": -1}, "no_load_cost must be at least 0"),
        ({"min_output_kw": 1, "start_cost": float("nan")}, "start_cost must be finite"),
        ({"no_load_cost": 1, "ramp_down_kw": 1}, "no_load_cost .* `ramp_down_kw`"),
    ],
)
def test_bad_terms_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        SITE.replace(**changes)


def test_a_schedule_under_the_minimum_has_no_bill():
    with pytest.raises(InputError, match=r"generator_kw is 1 in slot 2, .* min_output_kw"):
        compute_bill(ENGINE, [0, 2, 1, 0, 0, 0, 0, 0, 0])


def test_each_term_is_saved_and_is_in_the_fingerprint(tmp_path):
    cycles = [SITE, ENGINE, *(ENGINE.replace(**{key: 2}) for key in ENGINE.terms.engine._fields)]
    save_cycles(tmp_path / "cycles.json", cycles)
    assert load_cycles(tmp_path / "cycles.json") == cycles
    assert len({fingerprint([cycle]) for cycle in cycles}) == 5
