"""The compiled loop of `ResidualVectorEnv`, on the very functions that run at inference."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba

from paed_gym.common.compiling import compiled, kernel
from paed_gym.control.budget import allow
from paed_gym.control.controller import DECIDED, ControllerState
from paed_gym.control.order import SlotView, follow
from paed_gym.envs.copy_table import DECIDING, ENDED, FRESH, pointer
from paed_gym.learned.actions import ACTIONS, offset_kw
from paed_gym.learned.regret import Hindsight, regret
from paed_gym.model.arrays import TermArrays
from paed_gym.model.battery import refill_kwh
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.step import INDEX, OUTPUT, PEAKS, STORED, step


class Copy(NamedTuple):
    """Everything about one copy.

    Attributes:
        exports: A row of surpluses and one of export prices, or nothing. Only the step sees them.
        budget: None without a guard.
    """

    terms: TermArrays
    state: Floats
    controller: ControllerState
    hindsight: Hindsight
    exports: Floats
    budget: Any


@compiled
def next_slot(terms: TermArrays, state: Floats, cycle: Hindsight | BillingCycle) -> SlotView:
    """Return the slot that follows a state."""
    t = int(state[INDEX])
    previous_kw, owed_kw = state[OUTPUT] if t else math.nan, state[PEAKS:]
    return SlotView(
        t,
        terms.innermost[t],
        cycle.demand_kw[t],
        cycle.price[t],
        previous_kw,
        state[STORED],
        owed_kw,
    )


@cache
def residual_loop(name: str, kind: Any) -> Callable[..., None]:
    """Return the loop that opens each fresh copy, and plays the others' actions."""
    guarded = kind.types[-1] != numba.types.none
    action = ACTIONS[name]
    is_due, propose, plan = action.rule[:3]
    adjust, reach, size = action.adjust, action.reach, len(action.feature_names)
    has_teacher = bool(action.teacher)
    foresee: Any = action.teacher and action.teacher.foresee

    @compiled
    def play(copy: Copy, action: float) -> float:
        """Adjust a decision, play the slots until the next, and return the reward."""
        terms, state, controller, hindsight, exports, budget = copy
        adjust(controller, offset_kw(controller, reach, action))
        slot, cost = next_slot(terms, state, hindsight), 0.0
        first, lacking_kwh = slot.index, refill_kwh(terms.store, slot.stored_kwh)
        while True:
            output_kw, battery_kw = follow(terms, plan(terms, slot, controller), slot)
            if guarded:
                output_kw = allow(terms, budget, slot, output_kw)
            charge, net_kw, price, earns = slot.charge, slot.demand_kw, slot.price, 0.0
            if exports.size:
                net_kw, earns = net_kw - exports[0, slot.index], exports[1, slot.index]
            cost += step(terms, state, charge, net_kw, price, output_kw, battery_kw, earns, 0.0)[0]
            if slot.index + 1 == terms.slots:
                break
            slot = next_slot(terms, state, hindsight)
            if is_due(terms, slot, controller):
                lacking_kwh -= refill_kwh(terms.store, slot.stored_kwh)
                break
        # What the store has lost counts at once, at the price that its refill will have.
        cost -= hindsight.price[-1] * lacking_kwh
        return -regret(terms, hindsight, first, int(state[INDEX]), cost, slot.owed_kw)

    @compiled
    def decide(copy: Copy, features: Any) -> int:
        """Make the next decision if a slot is left, and return the copy's stage."""
        terms, state, controller, hindsight, _, _ = copy
        if state[INDEX] == terms.slots:
            return ENDED
        slot, controller.marks[DECIDED] = next_slot(terms, state, hindsight), state[INDEX]
        propose(terms, slot, controller, features)
        if has_teacher and len(features) > size:
            foresee(terms, slot, controller, hindsight, features[size:])
        return DECIDING

    def advance(memory: Any, stages: Any, actions: Floats, rewards: Floats, features: Any) -> None:
        for i in range(len(stages)):
            if stages[i] == DECIDING and len(actions):
                rewards[i] = play(pointer(memory[i], kind)[0], actions[i])
            elif stages[i] != FRESH:
                continue
            stages[i] = decide(pointer(memory[i], kind)[0], features[i])

    return kernel(advance, f"{name}_{guarded}", allocates=False)
