"""What the single and the vector forms of the reward wrappers share."""

import operator
from collections.abc import Sequence

import numpy as np

from paed_gym.control.loop import Seed, play
from paed_gym.control.protocol import Policy
from paed_gym.model.bill import grid_draw, running_peaks, slot_costs
from paed_gym.model.cycle import BillingCycle, Floats


def reward_scale(cycle: BillingCycle) -> float:
    """Return one over a day's fuel at full output plus the charges on a battery's power, or 1."""
    terms = cycle.terms
    shaved = terms.store.power_kw * sum(terms.charges.rates)
    return 1.0 / (24.0 * terms.fuel_per_hour(cycle.capacity_kw) + shaved or 1.0)


def reference_costs(
    policy: Policy, cycle: BillingCycle, seed: Seed, earlier: Sequence[BillingCycle]
) -> Floats:
    """Return what a policy pays in each slot, with its peaks as they rise."""
    done = play(policy, cycle, seed, earlier)
    peaks_kw = running_peaks(cycle, grid_draw(cycle, *done))
    owed = sum(map(operator.mul, cycle.terms.charges.rates, peaks_kw))
    return slot_costs(cycle, *done) + np.diff(owed, prepend=0.0)
