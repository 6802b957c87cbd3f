"""Cycles, strategies and independent references that several test files use."""

import math
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from paed_gym import BillingCycle

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"

PAPER = BillingCycle([1, 5, 3, 2, 4, 2, 1, 2, 3], 2.0, 5.0, 8.0, 4.0, 1.0)
ONLINE = ["grid-only", "peak-oblivious", "bed", "red", "pace"]
RULES = ["offline", *ONLINE, "rhc", "bed-lookahead", "bed-ramp"]


def grid_of(least, most, step=0.125):
    """Numbers on a grid, which makes ties likely, mixed with numbers off it."""
    on_grid = st.integers(round(least / step), round(most / step)).map(lambda n: n * step)
    return on_grid | st.floats(least, most).map(lambda x: round(x, 4))


@st.composite
def cycles(draw, negative=False, ramps=False, max_slots=24):
    slots = draw(st.integers(1, max_slots))

    def series(least, most):
        return draw(st.lists(grid_of(least, most), min_size=slots, max_size=slots))

    ramp = grid_of(0.25, 3) if ramps else st.none()
    return BillingCycle(
        demand_kw=series(0, 10),
        price=series(-3 if negative else 0, 6),
        generator_cost=draw(grid_of(1, 5)),
        demand_charge=draw(grid_of(0, 20)),
        capacity_kw=draw(grid_of(0.5, 12)),
        slot_hours=draw(st.sampled_from([0.25, 0.5, 1.0, 3.0])),
        initial_peak_kw=draw(st.just(0) | grid_of(0, 8)),
        ramp_up_kw=draw(ramp),
        ramp_down_kw=draw(ramp),
    )


def plain_bill(cycle, outputs):
    """The bill as the problem states it."""
    draws = [max(e - u, 0) for e, u in zip(cycle.demand_kw, outputs, strict=True)]
    volume = sum(p * v for p, v in zip(cycle.price, draws, strict=True))
    volume += cycle.generator_cost * sum(outputs)
    return cycle.slot_hours * volume + cycle.demand_charge * max(cycle.initial_peak_kw, *draws)


def plain_level(demand, premium, threshold):
    """The break-even level by its definition."""
    reached = [
        x
        for x in demand
        if math.fsum(w for e, w in zip(demand, premium, strict=True) if e >= x) >= threshold - 1e-11
    ]
    return max(reached, default=0.0)


class Script:
    """A policy that plays a list of outputs."""

    def __init__(self, outputs):
        self.outputs = outputs

    def reset(self, terms, rng):
        pass

    def act(self, slot):
        return self.outputs[slot.index]


class Dice:
    """A randomised policy that declares no mixture."""

    def reset(self, terms, rng):
        self.rng = rng

    def act(self, slot):
        return self.rng.uniform(0, 4)


def hostile_outputs(cycle, seed):
    """Outputs that jump between off, full and anything."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(3, cycle.slots, p=rng.dirichlet([0.4] * 3))
    return (cycle.capacity_kw * np.choose(kind, [0, 1, rng.random(cycle.slots)])).tolist()
