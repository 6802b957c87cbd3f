from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    PAPER,
    SITE,
    assert_same_episodes,
    cycles,
    engine_cycles,
    quick_first,
    site_cycles,
    with_surplus,
)

from paed_gym import envs, load_suite
from paed_gym.suites.variation import Variation, VariedCycles


@settings(max_examples=30)
@given(
    st.lists(cycles(negative=True) | cycles(ramps=True, max_slots=8), min_size=1, max_size=4),
    st.integers(0, 3),
)
def test_the_vector_environment_equals_the_single_one(some, lookahead):
    batch = gym.make_vec("PAED-v0", len(some), cycles=some, lookahead=lookahead)
    assert isinstance(batch, envs.PAEDVectorEnv)
    assert_same_episodes(
        batch, [gym.make("PAED-v0", cycles=[c], lookahead=lookahead) for c in some]
    )


SITE_CYCLES = {
    "generators": site_cycles(negative=True) | site_cycles(6, ramps=True),
    "an engine": engine_cycles(negative=True),
    "a surplus": with_surplus(site_cycles(negative=True)),
}


@pytest.mark.parametrize("kind", quick_first(SITE_CYCLES))
@settings(max_examples=60)
@given(data=st.data(), lookahead=st.integers(0, 2))
def test_the_site_vector_environment_equals_the_single_one(kind, data, lookahead):
    some = data.draw(st.lists(SITE_CYCLES[kind], min_size=1, max_size=3))
    if kind == "generators":
        some.append(SITE.replace(capacity_kw=0, generator_cost=0, cost_steps=(), price=-1e7))
    batch = gym.make_vec("PAEDSite-v0", len(some), cycles=some, lookahead=lookahead)
    assert isinstance(batch, envs.PAEDSiteVectorEnv)
    singles = [gym.make("PAEDSite-v0", cycles=[c], lookahead=lookahead) for c in some]
    assert_same_episodes(batch, singles, exactly=0 if kind == "generators" else 1e-6)


@pytest.mark.parametrize(("name", "cycle"), [("PAED-v0", PAPER), ("PAEDSite-v0", SITE)])
def test_autoreset_is_gymnasiums_own_next_step(name, cycle):
    native, synchronous = (gym.make_vec(name, 2, mode, cycles=[cycle]) for mode in (None, "sync"))
    assert native.metadata["autoreset_mode"] == gym.vector.AutoresetMode.NEXT_STEP
    native.reset(seed=0)
    synchronous.reset(seed=0)
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (40, 2, 1))):
        if step == 4:
            for env in (native, synchronous):
                env.reset(options={"reset_mask": np.array([True, False])})
        (*ours, info), (*theirs, expected) = native.step(actions), synchronous.step(actions)
        assert set(info) == set(expected)
        for a, b in [*zip(ours, theirs, strict=True), *((info[k], expected[k]) for k in info)]:
            np.testing.assert_allclose(a, b)


@pytest.mark.parametrize(
    "make", [envs.PAEDVectorEnv, envs.PAEDSiteVectorEnv, partial(envs.ResidualVectorEnv, "cap")]
)
def test_a_seed_fixes_every_draw_and_a_nan_moves_nothing(make):
    some = [PAPER.replace(demand_kw=np.arange(n) + 1.0, price=2) for n in range(3, 12)]
    runs = []
    for poisoned in (False, True):
        batch = make(5, cycles=some)
        batch.reset(seed=7)
        if poisoned:
            with pytest.raises(ValueError, match="copy 3 is NaN in slot 0"):
                batch.step(np.array([0, 0, 0, np.nan, 0]))
        runs.append([batch.step(np.zeros((5, 1)))[0] for _ in range(30)])
    assert np.array_equal(*runs)
    with pytest.raises(ValueError, match="2 actions for 5 copies"):
        batch.step([0, 0])


def capped(cycle, guarded):
    env = gym.make("PAED-v0", cycles=[cycle])
    env = envs.HindsightRegret(envs.GuardAction(env) if guarded else env)
    return envs.CapFeatures(envs.CapAction(env))


@pytest.mark.slow
@pytest.mark.parametrize("guarded", [False, True])
def test_the_cap_batch_equals_the_wrappers_on_months_of_mixed_slot_lengths(guarded):
    suite = load_suite("validation")
    months = [c for n in (0, 1) for c in VariedCycles(suite, Variation(plain=0, hourly=n), n)[:3]]
    assert {0.25, 1.0} <= {cycle.slot_hours for cycle in months}
    batch = envs.ResidualVectorEnv("cap", 6, months, guarded=guarded)
    assert_same_episodes(batch, [capped(cycle, guarded) for cycle in months], spread=0.2)


@settings(max_examples=60)
@given(st.tuples(cycles(), st.just(True)) | st.tuples(cycles(True, True, 10), st.just(False)))
def test_the_cap_batch_equals_the_wrappers_on_odd_cycles(case):
    cycle, guarded = case
    # Off the grid, so that the wrappers' rounding cannot move the peak across a bin's edge.
    cycle = cycle.replace(demand_kw=cycle.demand_kw * np.pi, capacity_kw=cycle.capacity_kw * np.e)
    assert_same_episodes(
        envs.ResidualVectorEnv("cap", 1, [cycle], guarded=guarded), [capped(cycle, guarded)]
    )


def test_copies_past_the_first_block_play_and_restart_as_single_ones_do():
    some = [SITE.replace(demand_kw=SITE.demand_kw * k, capacity_kw=3.0 + k) for k in (1, 2, 3)]
    some.append(PAPER.replace(demand_kw=[1, 5, 3], price=2))
    native, synchronous = (gym.make_vec("PAEDSite-v0", 133, m, cycles=some) for m in (None, "sync"))
    for env in (native, synchronous):
        env.reset(seed=[*range(133)])
    for actions in np.random.default_rng(0).uniform(-1, 1, (25, 133, 1)):
        (*ours, info), (*theirs, expected) = native.step(actions), synchronous.step(actions)
        for a, b in [*zip(ours, theirs, strict=True), *((info[k], expected[k]) for k in expected)]:
            np.testing.assert_allclose(a, b, rtol=1e-6)
