"""The compiled step of `StorageVectorEnv`, on the very functions that run at inference."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paed_gym.common.compiling import allocating, kernel
from paed_gym.control.battery.scenarios import NEAR_HOURS, Scenarios
from paed_gym.control.battery.search import Stakes, best_levels, caps_of, holdable
from paed_gym.control.battery.state import (
    DEMAND,
    INDEX,
    LEAD,
    LEVELS,
    OWED,
    PREVIOUS,
    PRICE,
    STORED,
    UNIT,
    ZEROS,
    Notes,
    Plant,
)
from paed_gym.control.battery.tuning import REACH
from paed_gym.control.forecast import slots_in
from paed_gym.envs.recall_kernel import fuel_cost, planned_cost
from paed_gym.learned.observation import Observation
from paed_gym.learned.steward import needs_decision, powers, propose, shift_levels
from paed_gym.learned.storage_action import FEATURES
from paed_gym.learned.storage_features import log_within, mean_of, target_of
from paed_gym.model.battery import exchange, refill_kwh
from paed_gym.model.cycle import Floats

# Entries of `Account.totals`. LABEL and STAKE are what `hindsight_action` last found.
ENERGY, FUEL, WEAR, REFERENCE, LABEL, STAKE = range(6)
HINDSIGHT = 7  # entries that `foresee` writes
OPEN, PLAY, ADVISE = range(3)


class Account(NamedTuple):
    """What a copy knows that its agent does not. `plan_kw` holds the peaks of hindsight."""

    totals: Floats
    plan_kw: Floats


@allocating
def truth(plant: Plant, notes: Notes, slots: int) -> Scenarios:
    """The next slots as they will be."""
    index = notes.slots[INDEX]
    innermost, first = plant.known.innermost[index : index + slots], notes.slots[LEAD] + index
    demand_kw = np.empty((1, len(innermost)))
    for t in range(len(innermost)):
        demand_kw[0, t] = notes.series[DEMAND, first + t]
    price = notes.series[PRICE, first : first + len(innermost)]
    return Scenarios(demand_kw, np.full(1, 1.0), price, innermost)


@allocating
def hindsight_levels(plant: Plant, notes: Notes) -> Floats:
    """The levels that `recall`'s search finds when it knows the rest of the cycle."""
    heights_kw, ahead = notes.heights_kw, truth(plant, notes, len(plant.known.innermost))
    levels_kw, stakes = (
        heights_kw[ZEROS].copy(),
        Stakes(heights_kw[OWED], notes.state[STORED], 0.7, 1.0),
    )
    best_levels(plant, ahead, stakes, heights_kw[ZEROS], levels_kw)
    return levels_kw


@allocating
def open_account(plant: Plant, notes: Notes, account: Account) -> None:
    """Find the peaks of hindsight, and the bill that they would give were the battery free."""
    known, plan_kw, totals = plant.known, account.plan_kw, account.totals
    caps_kw = caps_of(known, hindsight_levels(plant, notes), notes.heights_kw[OWED])
    for k in range(len(plan_kw)):
        plan_kw[k] = max(caps_kw[k], notes.heights_kw[OWED, k])
        totals[REFERENCE] += known.rates[k] * plan_kw[k]
    for t in range(len(known.innermost)):
        totals[REFERENCE] += planned_cost(known, notes.series, plan_kw, notes.slots[LEAD], t)


@allocating
def play(plant: Plant, notes: Notes, account: Account) -> float:
    """Follow the levels until the next decision. Return the cost beyond the reference's."""
    known, store, state, totals = plant.known, plant.store, notes.state, account.totals
    owed_kw, plan_kw, lead, excess = notes.heights_kw[OWED], account.plan_kw, notes.slots[LEAD], 0.0
    # What is missing from the store counts at once, at the price that the refill will have.
    last_price, missing_kwh = notes.series[PRICE, -1], refill_kwh(store, state[STORED])
    while True:
        t = notes.slots[INDEX]
        state[PREVIOUS], battery_kw = powers(plant, notes)
        battery_kw, state[STORED] = exchange(store, state[STORED], battery_kw)
        grid_kw = max(notes.series[DEMAND, lead + t] - state[PREVIOUS] - battery_kw, 0.0)
        charge = known.innermost[t]
        while charge >= 0:
            excess += known.rates[charge] * max(grid_kw - max(owed_kw[charge], plan_kw[charge]), 0)
            owed_kw[charge], charge = max(owed_kw[charge], grid_kw), known.parents[charge]
        energy = store.hours * notes.series[PRICE, lead + t] * grid_kw
        fuel, wear = (
            fuel_cost(known, state[PREVIOUS]),
            store.hours * plant.wear_cost * max(battery_kw, 0),
        )
        totals[ENERGY] += energy
        totals[FUEL] += fuel
        totals[WEAR] += wear
        excess += energy + fuel + wear - planned_cost(known, notes.series, plan_kw, lead, t)
        notes.slots[INDEX] = t + 1
        if t + 1 == len(known.innermost):
            totals[ENERGY] += last_price * refill_kwh(store, state[STORED])
            for k in range(len(plan_kw)):
                excess -= known.rates[k] * max(plan_kw[k] - owed_kw[k], 0.0)
            break
        if needs_decision(plant, notes):
            break
    return excess + last_price * (refill_kwh(store, state[STORED]) - missing_kwh)


@allocating
def foresee(plant: Plant, notes: Notes, account: Account, out: Observation) -> None:
    """Write what hindsight knows of a decision, which only a critic may see."""
    known, owed_kw, unit_kw = plant.known, notes.heights_kw[OWED], notes.state[UNIT]
    charge, caps_kw = known.innermost[notes.slots[INDEX]], caps_of(known, account.plan_kw, owed_kw)
    free_kw, at_stake, target_kw = target_of(plant, notes, notes.heights_kw[LEVELS])
    ahead = truth(plant, notes, slots_in(known, NEAR_HOURS))
    held_kw = holdable(plant, ahead, notes.state[STORED], caps_kw, unit_kw)
    slack = overdue = 0.0
    for k in range(len(caps_kw)):
        slack += known.rates[k] * max(account.plan_kw[k] - owed_kw[k], 0.0)
        overdue += known.rates[k] * max(held_kw[0, k] - caps_kw[k], 0.0)
    reference = abs(account.totals[REFERENCE]) + 1e-9
    values = (
        4.0 * (caps_kw[charge] - target_kw) / unit_kw,
        4.0 * (caps_kw[charge] - free_kw) / unit_kw,
        4.0 * (held_kw[0, charge] - caps_kw[charge]) / unit_kw,
        2.0 * (mean_of(ahead.demand_kw[0], 1, 1 + slots_in(known, 1.0)) - target_kw) / unit_kw,
        log_within(50.0 * slack / reference, 0.2, 20.0),
        30.0 * overdue / reference,
        log_within(8.0 * at_stake * unit_kw / reference, 0.02, 20.0),
    )
    for i in range(HINDSIGHT):
        out[FEATURES + i] = min(max(values[i], -5.0), 5.0)


@allocating
def advise(plant: Plant, notes: Notes, account: Account) -> None:
    """Find the action that aims for hindsight's cap, and what an action of 1 too many costs."""
    _, at_stake, target_kw = target_of(plant, notes, notes.heights_kw[LEVELS])
    best_kw = target_of(plant, notes, hindsight_levels(plant, notes))[2]
    reach_kw, totals = REACH * notes.state[UNIT], account.totals
    totals[LABEL] = min(max((best_kw - target_kw) / reach_kw, -1.0), 1.0)
    totals[STAKE] = at_stake * reach_kw / (abs(totals[REFERENCE]) or 1.0)


def _compile() -> Callable[..., float]:
    def advance(
        plant: Plant, notes: Notes, account: Account, task: int, action: float, out: Observation
    ) -> float:
        """Open a cycle or play a decision, and describe the next; or advise. Return any reward."""
        reward = 0.0
        if task == ADVISE:
            advise(plant, notes, account)
            return reward
        if task == OPEN:
            open_account(plant, notes, account)
        else:
            shift_levels(notes, action)
            reward = -play(plant, notes, account) / (abs(account.totals[REFERENCE]) or 1.0)
        if notes.slots[INDEX] < len(plant.known.innermost):
            propose(plant, notes, out)
            if len(out) > FEATURES:
                foresee(plant, notes, account, out)
        return reward

    return kernel(advance)


advance = _compile()
