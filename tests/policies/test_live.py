import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    ENGINE,
    PAPER,
    SITE,
    STORAGE,
    battery_cycles,
    engine_cycles,
    in_turn,
    plain_bill,
    plain_programme,
    site_cycles,
    with_surplus,
)

from paed_gym import (
    Guard,
    InputError,
    Live,
    Order,
    leaderboard,
    load_suite,
    run_policy,
    run_site,
)
from paed_gym.policies import Bed

SEEDS = st.integers(0, 2**32)
LIVE = ["bed+live", "pace+live", "recall+live", "last-month+live", "recall+guard+live"]
ONE_COST = site_cycles().map(lambda cycle: cycle.replace(cost_steps=()))
ANY_SITE = st.one_of(
    ONE_COST, site_cycles(negative=True), site_cycles(ramps=True), engine_cycles(),
    with_surplus(battery_cycles()),
)  # fmt: skip


class Orders:
    """A user's policy, which has no `act`."""

    def __init__(self, orders):
        self.orders, self.before, self.after = orders, [], []

    def reset(self, terms, rng):
        pass

    def order(self, slot):
        self.before.append(slot)
        return self.orders[slot.index]

    def observe(self, slot, generator_kw):
        self.after.append((slot.demand_kw, generator_kw))


def hostile_orders(slots, seed):
    """Limits that jump between none, zero and anything, with orders that would waste fuel."""
    rng = np.random.default_rng(seed)
    kinds = rng.choice(5, slots, p=rng.dirichlet([0.4] * 5))
    limits = rng.uniform(-1, 11, slots)
    return [
        (math.inf, 0.0, kw, Order(kw, least_kw=9), Order(kw, may_run=False))[kind]
        for kind, kw in zip(kinds, limits, strict=True)
    ]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    ANY_SITE.filter(lambda cycle: cycle.capacity_kw),
    st.sampled_from(["bed", "pace"]),
)
def test_with_one_cost_the_rules_without_memory_lose_nothing_live(cycle, name):
    cycle = cycle.replace(cost_steps=())
    live, seeing = run_policy(f"{name}+live", cycle), run_policy(name, cycle)
    assert live.generator_kw == pytest.approx(seeing.generator_kw, abs=1e-9)
    assert not live.battery_kw.any()


@pytest.mark.slow
@settings(max_examples=400)
@given(ONE_COST, SEEDS, st.sampled_from([0, 0, 0.05, 1]))
def test_hostile_orders_keep_the_guards_bound(cycle, seed, extra):
    ratio = 2 - cycle.beta + extra
    guard = Guard(Orders(hostile_orders(cycle.slots, seed)), ratio)
    run = run_policy(Live(guard), cycle)
    assert plain_bill(cycle, run.generator_kw) <= ratio * plain_programme(cycle)[0] + 1e-7
    assert not guard.is_overdrawn


@given(ONE_COST, SEEDS)
def test_they_keep_it_when_each_demand_is_chosen_against_the_limit(cycle, seed):
    policy, demand_kw = (
        Live(Guard(Orders(hostile_orders(cycle.slots, seed)))),
        np.zeros(cycle.slots),
    )
    for t in range(min(cycle.slots, 8)):
        limit_kw = min(run_policy(policy, cycle.replace(demand_kw=demand_kw)).limit_kw[t], 50)
        runs = []
        for kw in (limit_kw, limit_kw + cycle.capacity_kw, 2 * limit_kw + 20):
            demand_kw[t] = kw
            runs.append(run_policy(policy, cycle.replace(demand_kw=demand_kw)))
            assert runs[-1].cost <= (2 - cycle.beta) * runs[-1].optimal_cost + 1e-7
        worst = max(runs, key=lambda run: run.cost / (run.optimal_cost or 1))
        demand_kw[t] = worst.cycle.demand_kw[t]


@given(ONE_COST, SEEDS)
def test_the_carried_guard_keeps_it_on_a_sites_total(cycle, seed):
    guard = Guard(Orders(hostile_orders(cycle.slots, seed)), carry=True)
    runs = run_site(Live(guard), in_turn([cycle] * 3))
    assert sum(r.cost for r in runs) <= (2 - cycle.beta) * 3 * plain_programme(cycle)[0] + 1e-7


def test_the_guard_lets_a_limit_through_once_there_is_slack_or_credit():
    cycle = PAPER.replace(demand_kw=[4] * 30, price=2)
    run = run_policy(Live(Guard(Orders([math.inf] + [5.0] * 29))), cycle)
    assert run.limit_kw[0] == 0 and run.limit_kw[-1] == 5 and 0 < run.interventions < 5
    first, second = run_site(Live(Guard(Orders([5.0] * 30), carry=True)), in_turn([cycle] * 2))
    assert (first.limit_kw[0], second.limit_kw[0], second.interventions) == (0, 5, 0)


def test_a_users_policy_joins_by_an_order_and_sees_the_demand_only_afterwards():
    policy = Orders([2.0] * 9)
    run = run_policy(policy, PAPER)
    assert run.generator_kw.tolist() == [0, 3, 1, 0, 2, 0, 0, 0, 1]
    assert run.limit_kw.tolist() == [2] * 9
    assert np.isnan([(slot.demand_kw, slot.surplus_kw) for slot in policy.before]).all()
    assert policy.after == [*zip(PAPER.demand_kw, run.generator_kw, strict=True)]
    assert leaderboard([Orders([2.0] * 9)], [PAPER])["Orders"].track == "live"


def test_a_bare_limit_uses_a_battery_first_and_an_order_can_leave_it_idle():
    assert run_policy(Orders([3.0] * 9), STORAGE).battery_kw[1] == 2
    idle = Order(3.0, low_kwh=math.nan)
    assert not run_policy(Orders([idle] * 9), STORAGE).battery_kw.any()


@pytest.mark.parametrize("order", [math.nan, None, "high", Order(1, least_kw=math.nan)])
def test_an_order_that_is_no_number_is_named(order):
    with pytest.raises(InputError, match=r"The order's \w+_kw .*slot 0"):
        run_policy(Orders([order]), PAPER)


class Eager(Bed):
    def act(self, slot):
        return slot.demand_kw


@pytest.mark.parametrize(
    ("policy", "cycle", "words"),
    [
        ("offline+live", PAPER, "offline cannot run live: it looks ahead"),
        ("rhc+guard+live", PAPER, "looks ahead"),
        ("ppo-raw+live", PAPER, "ppo-raw cannot run live: it gives no order"),
        ("ppo-raw+guard+live", PAPER, "gives no order"),
        (Live(Eager()), PAPER, "gives no order"),
        ("recall+guard+live", SITE, "does not support cost steps"),
        ("recall+guard+live", ENGINE.replace(cost_steps=()), "an engine's"),
    ],
)
def test_one_that_cannot_run_live_says_so(policy, cycle, words):
    (skipped,) = leaderboard([policy], [cycle]).skipped
    assert words in skipped.reason


def test_only_a_proven_bound_is_shown_and_no_live_form_is_a_default():
    board = leaderboard(LIVE, [PAPER])
    bounds = {row.policy: (row.bound, row.bound_scope) for row in board if row.bound}
    assert bounds == {"bed+live": (1.6, "month"), "recall+guard+live": (1.6, "site")}
    assert {row.track for row in board} == {"live"}
    assert leaderboard(["bed+live"], [SITE])[0].bound is None
    assert [row.policy for row in leaderboard(cycles=[PAPER]) if row.track == "live"] == [
        "ppo-live"
    ]
    assert np.isnan(run_policy("offline", PAPER).limit_kw).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "least"), [("tou", 0.90), ("storage", 0.77), ("engine", 0.76), ("solar", 0.76)]
)
def test_the_share_that_recall_keeps_live(suite, least):
    assert leaderboard(["recall+live"], load_suite(suite))[0].share >= least
