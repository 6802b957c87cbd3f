"""Every rule and the guard, on random trees of charges with cost steps and initial peaks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    SITE,
    Script,
    all_charges,
    hostile_outputs,
    plain_bill,
    plain_output,
    plain_peaks,
    plain_programme,
    site_cycles,
    step_through,
)

from paed_gym import Guard, make_policy, run_policy
from paed_gym.policies import Bed, Red
from paed_gym.scoring.results import expected_result

SEEDS = st.integers(0, 2**32)


def replanned(cycle, rates_at, ahead=0, owing=False):
    """Outputs from solving the programme afresh on every prefix, for its greatest best peaks."""
    outputs = []
    for t in range(cycle.slots):
        rates = np.array(rates_at(t)) - 1e-6  # a tie goes to the higher peak
        owed = plain_peaks(cycle, cycle.demand_kw[:t] - outputs) if owing else None
        peaks = plain_programme(cycle, min(t + 1 + ahead, cycle.slots), rates, owed)[1]
        outputs.append(plain_output(cycle, t, peaks))
    return outputs


@settings(max_examples=120)
@given(site_cycles(max_slots=10), st.sampled_from([0.5, 1, 1]), st.sampled_from([0, 0, 2]))
def test_bed_equals_solving_the_programme_on_every_prefix(cycle, s, ahead):
    policy = make_policy("bed-lookahead", lookahead=ahead, s=s) if ahead else Bed(s)
    expected = replanned(cycle, lambda t: [s * c.rate for c in all_charges(cycle)], ahead)
    assert step_through(policy, cycle) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=120)
@given(site_cycles(max_slots=10))
def test_pace_equals_the_programme_with_each_rate_prorated(cycle):
    def rates(t):
        return [c.rate * c.slots[: t + 1].sum() / max(c.slots.sum(), 1) for c in all_charges(cycle)]

    assert run_policy("pace", cycle).generator_kw == pytest.approx(
        replanned(cycle, rates, owing=True), abs=1e-6
    )


@settings(max_examples=300)
@given(site_cycles(max_slots=24))
def test_bed_stays_within_two_minus_beta_and_the_guard_never_touches_it(cycle):
    run, guarded = run_policy("bed", cycle), run_policy(Guard("bed"), cycle)
    assert run.cost <= (2 - cycle.beta) * run.optimal_cost + 1e-9
    assert (guarded.interventions, guarded.cost) == (0, pytest.approx(run.cost))


@settings(max_examples=40)
@given(site_cycles())
def test_reds_bound_holds_when_capacity_does_not_bind(cycle):
    cycle, red = cycle.replace(capacity_kw=12), Red(quantiles=200)
    result = expected_result(red, cycle)
    # Midpoint quantiles misplace each jump in the bill by up to half a quantile.
    error = sum(cycle.terms.charges.rates) * cycle.demand_kw.max() / 200
    assert result.bill <= red.bound(cycle.terms, 10) * result.optimal_bill + error + 1e-9


def overspend(cycle, outputs, ratio):
    """The guard's inequality for the slots played, by two programmes: above zero is refused."""
    played, rates = len(outputs), [charge.rate for charge in all_charges(cycle)]
    whole = np.r_[outputs, np.zeros(cycle.slots - played)]
    past = cycle.replace(demand_kw=cycle.demand_kw * (np.arange(cycle.slots) < played))
    drawn = plain_peaks(past, past.demand_kw - whole)
    spent = plain_bill(past, whole) - np.dot(rates, drawn)
    cheapest = plain_programme(past, rates=np.zeros(len(rates)))[0]
    exposure = spent + plain_programme(past, owed=drawn)[0] - cheapest
    return exposure - ratio * plain_programme(past)[0]


@pytest.mark.slow
@settings(max_examples=60)
@given(site_cycles(max_slots=8), SEEDS, st.sampled_from([0, 0, 0.05]))
def test_the_guard_steps_in_as_little_as_it_can(cycle, seed, extra):
    ratio, wanted = 2 - cycle.beta + extra, hostile_outputs(cycle, seed)
    played = run_policy(Guard(Script(wanted), ratio), cycle).generator_kw
    for t in range(cycle.slots):
        outputs = played[: t + 1].copy()
        assert overspend(cycle, outputs, ratio) <= 1e-6
        if abs(wanted[t] - outputs[t]) > 1e-6:
            outputs[t] += np.clip(wanted[t] - outputs[t], -1e-3, 1e-3)
            assert overspend(cycle, outputs, ratio) > -1e-6


@pytest.mark.slow
@settings(max_examples=400)
@given(site_cycles(max_slots=24), SEEDS)
def test_the_guard_holds_hostile_policies_to_its_ratio(cycle, seed):
    run = run_policy(Guard(Script(hostile_outputs(cycle, seed))), cycle)
    assert run.cost <= (2 - cycle.beta) * run.optimal_cost + 1e-9


@settings(max_examples=40)
@given(site_cycles(max_slots=8) | site_cycles(ramps=True, max_slots=8))
def test_rhc_that_sees_everything_is_optimal(cycle):
    run = run_policy(make_policy("rhc", lookahead=8, replan_slots=1), cycle)
    assert run.cost == pytest.approx(run.optimal_cost, abs=1e-4)


@settings(max_examples=40)
@given(site_cycles(ramps=True))
def test_bed_ramp_covers_a_fast_bed(cycle):
    fast = run_policy("bed", cycle.replace(ramp_up_kw=None, ramp_down_kw=None))
    assert (step_through(make_policy("bed-ramp"), cycle) >= fast.generator_kw - 1e-9).all()


def test_a_slot_shows_each_peak_and_the_free_draw():
    slots, policy = [], Script([])
    policy.act = lambda slot: slots.append(slot) or 0
    run_policy(policy, SITE)
    assert [slot.free_kw for slot in slots] == [0, 1, 5, 0, 2, 4, 5, 5, 5]
    assert (slots[4].peak_kw, slots[4].peaks_kw) == (5, (5, 2))
