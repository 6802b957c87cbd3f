"""The bare loop that takes a policy through a cycle."""

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import optimum
from paed_gym.policies.bed import Bed
from paed_gym.policies.offline import Offline
from paed_gym.policies.protocol import Policy, Slot, checked_number, lookahead_of

Seed = int | list[int] | np.random.Generator | None


def step_through(policy: Policy, cycle: BillingCycle, seed: Seed = None) -> Floats:
    """The generator's outputs when `policy` is asked for one slot at a time."""
    terms = cycle.terms
    policy.reset(terms, np.random.default_rng(seed))
    ahead = lookahead_of(policy, terms)
    outputs: list[float] = []
    peak_kw, previous_kw = terms.initial_peak_kw, 0.0
    for index, (demand_kw, price) in enumerate(
        zip(cycle.demand_kw.tolist(), cycle.price.tolist(), strict=True)
    ):
        if ahead:
            slot = slot_of(cycle, index, peak_kw, previous_kw, ahead)
        else:
            slot = Slot(index, demand_kw, price, peak_kw, previous_kw)
        try:
            wanted_kw = policy.act(slot)
        except InputError:
            raise
        except Exception as error:
            error.add_note(f"in slot {index}")
            raise
        wanted_kw = checked_number(wanted_kw, "The policy's action", index)
        previous_kw = terms.reachable(wanted_kw, previous_kw if index else None)
        outputs.append(previous_kw)
        if demand_kw - previous_kw > peak_kw:
            peak_kw = demand_kw - previous_kw
    return np.array(outputs)


def dispatch(policy: Policy, cycle: BillingCycle, seed: Seed = None) -> Floats:
    """The same outputs as `step_through`, computed as whole arrays where that is possible."""
    # Exact types only: a subclass may act differently, and must not be handed the cycle.
    if type(policy) is Offline:
        return optimum(cycle).generator_kw
    if type(policy) is Bed and not cycle.terms.is_slow:
        return policy.outputs(cycle)
    return step_through(policy, cycle, seed)


def slot_of(
    cycle: BillingCycle, index: int, peak_kw: float, previous_kw: float, ahead: int = 0
) -> Slot:
    """One slot of a cycle, as shown to a policy that looks `ahead` slots further."""
    later = slice(index + 1, index + 1 + ahead)
    demand, price = cycle.demand_kw, cycle.price
    return Slot(
        index, demand.item(index), price.item(index), peak_kw, previous_kw,
        demand[later], price[later],
    )  # fmt: skip
