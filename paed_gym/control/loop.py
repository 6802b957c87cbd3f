"""The bare loop that takes a policy through a cycle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.control.protocol import Policy, Slot, checked_act, history_of, lookahead_of
from paed_gym.control.rules.bed import Bed
from paed_gym.control.rules.offline import Offline
from paed_gym.model.battery import exchange
from paed_gym.model.bill import Dispatch
from paed_gym.model.charges import Peaks
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import optimum
from paed_gym.model.past import past_of

Seed = int | list[int] | np.random.Generator | None


class History:
    """Shows each slot the readings before it. It holds none that a policy may not yet see."""

    def __init__(self, earlier: Sequence[BillingCycle], cycle: BillingCycle, days: float) -> None:
        past = past_of(earlier, cycle, days)
        self._cycle, self._span = cycle, cycle.terms.slots_in(24 * days)
        self._lead = self._filled = len(past.price)
        self._readings = np.hstack([past, np.zeros((2, cycle.slots))])
        self._share()

    def _share(self) -> None:
        shown = self._readings.view()
        shown.flags.writeable = False
        self._demand_kw, self._price = shown

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._share()  # pickling parts a view from its array

    def show(self, slot: Slot) -> Slot:
        """Give a slot that has just been made its past."""
        end = self._lead + slot.index
        for at in range(self._filled, end):
            self._readings[0, at] = self._cycle.demand_kw[at - self._lead]
            self._readings[1, at] = self._cycle.price[at - self._lead]
        self._filled, first = end, max(end - self._span, 0)
        slot.past_demand_kw, slot.past_price = self._demand_kw[first:end], self._price[first:end]
        return slot


def play_slots(
    policy: Policy, cycle: BillingCycle, seed: Seed = None, earlier: Sequence[BillingCycle] = ()
) -> Dispatch:
    """The dispatch when `policy` is asked for one slot at a time, after the `earlier` cycles."""
    terms, store = cycle.terms, cycle.terms.store
    policy.reset(terms, np.random.default_rng(seed))
    ahead, days = lookahead_of(policy, terms), history_of(policy)
    history = History(earlier, cycle, days) if days else None
    outputs, powers, stored_kwh = list[float](), np.zeros(cycle.slots), store.energy_kwh
    peaks, previous_kw, has_periods = Peaks(terms.charges), 0.0, bool(terms.period_charges)
    for index, (demand_kw, price) in enumerate(
        zip(cycle.demand_kw.tolist(), cycle.price.tolist(), strict=True)
    ):
        if ahead:
            slot = slot_of(cycle, index, peaks.kw[0], previous_kw, ahead)
        else:
            slot = Slot(index, demand_kw, price, peaks.kw[0], previous_kw)
        if has_periods:
            slot.owing(terms, peaks.kw)
        if history:
            history.show(slot)
        if stored_kwh:
            slot.stored_kwh = stored_kwh
        try:
            wanted = policy.act(slot)
        except InputError:
            raise
        except Exception as error:
            error.add_note(f"in slot {index}")
            raise
        wanted_kw, battery_kw = checked_act(wanted, terms, index)
        previous_kw = terms.reachable(wanted_kw, previous_kw if index else None)
        outputs.append(previous_kw)
        if battery_kw:
            battery_kw, stored_kwh = exchange(store, stored_kwh, battery_kw)
            powers[index] = battery_kw
        grid_kw = demand_kw - previous_kw - battery_kw
        if grid_kw > (peaks.free_kw(index) if has_periods else peaks.kw[0]):
            peaks.draw(index, grid_kw)
    return Dispatch(np.array(outputs), powers)


def play(
    policy: Policy, cycle: BillingCycle, seed: Seed = None, earlier: Sequence[BillingCycle] = ()
) -> Dispatch:
    """The same as `play_slots`, computed as whole arrays where that is possible."""
    # Exact types only: a subclass may act differently, and must not be handed the cycle.
    if type(policy) is Offline:
        return optimum(cycle).dispatch
    if type(policy) is Bed and not cycle.terms.is_slow:
        return Dispatch(policy.outputs(cycle), np.zeros(cycle.slots))
    return play_slots(policy, cycle, seed, earlier)


def step_through(policy: Policy, cycle: BillingCycle, seed: Seed = None) -> Floats:
    """The generator's outputs in `play_slots`."""
    return play_slots(policy, cycle, seed).generator_kw


def dispatch(policy: Policy, cycle: BillingCycle, seed: Seed = None) -> Floats:
    """The generator's outputs in `play`."""
    return play(policy, cycle, seed).generator_kw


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
