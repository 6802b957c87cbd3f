"""The bare loop that takes a policy through a cycle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.control.live import Live
from paed_gym.control.protocol import Policy, Slot, checked_act, history_of, lookahead_of, track_of
from paed_gym.control.rules.bed import Bed
from paed_gym.control.rules.offline import Offline
from paed_gym.model.bill import Dispatch
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import optimum
from paed_gym.model.past import readings_before, series_of
from paed_gym.model.step import INDEX, OUTPUT, PEAKS, STORED, initial_state, step
from paed_gym.model.terms import Terms

Seed = int | list[int] | np.random.Generator | None


class History:
    """Shows each slot the readings before it. It holds none that a policy may not yet see."""

    def __init__(self, earlier: Sequence[BillingCycle], cycle: BillingCycle, days: float) -> None:
        past = readings_before(earlier, cycle, days)
        self._series, self._span = np.array(series_of(cycle)), cycle.terms.slots_in(24 * days)
        self._last_cycle = earlier[-1] if past.size else None
        self._lead = self._filled = past.shape[1]
        self._readings = np.hstack([past, np.zeros_like(self._series)])
        self._share()

    def _share(self) -> None:
        shown = self._readings.view()
        shown.flags.writeable = False
        self._demand_kw, self._price, self._surplus_kw, self._export_price = shown

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._share()  # pickling parts a view from its array

    def amend(self, slot: Slot) -> None:
        """Take a slot's own readings, on a live site whose cycle held only expected ones."""
        self._series[:, slot.index] = slot.demand_kw, slot.price, slot.surplus_kw, slot.export_price

    def show(self, slot: Slot) -> Slot:
        """Give a slot that has just been made its past."""
        end = self._lead + slot.index
        for at in range(self._filled, end):
            self._readings[:, at] = self._series[:, at - self._lead]
        self._filled, first = end, max(end - self._span, 0)
        slot.past_demand_kw, slot.past_price = self._demand_kw[first:end], self._price[first:end]
        slot.past_surplus_kw = self._surplus_kw[first:end]
        slot.past_export_price = self._export_price[first:end]
        slot.last_cycle = self._last_cycle
        return slot


def play_slots(
    policy: Policy,
    cycle: BillingCycle,
    seed: Seed = None,
    earlier: Sequence[BillingCycle] = (),
    forecast_kw: Floats | None = None,
) -> Dispatch:
    """The dispatch when `policy` is asked for one slot at a time, after the `earlier` cycles.

    A policy on the forecast track is shown `forecast_kw`, if given, for the later `net_kw`.
    """
    terms, lists = cycle.terms, cycle.terms.lists
    policy.reset(terms, np.random.default_rng(seed))
    ahead, days = lookahead_of(policy, terms), history_of(policy)
    forecast_kw = forecast_kw if track_of(policy) == "forecast" else None
    history = History(earlier, cycle, days) if days else None
    outputs, powers, state = list[float](), list[float](), initial_state(lists)
    live, limits_kw = policy if isinstance(policy, Live) else None, list[float]()
    slots = zip(*(own.tolist() for own in series_of(cycle)), lists.innermost, strict=True)
    for index, (demand_kw, price, surplus_kw, export_price, charge) in enumerate(slots):
        if ahead:
            slot = slot_of(cycle, state, ahead, forecast_kw)
        else:
            slot = Slot(index, demand_kw, price, state[PEAKS], state[OUTPUT])
            if len(state) > PEAKS + 1 or state[STORED]:
                _add_attributes(slot, terms, state)
            if surplus_kw or export_price:
                slot.surplus_kw, slot.export_price = surplus_kw, export_price
        if history:
            history.show(slot)
        try:
            wanted = policy.act(slot)
        except InputError:
            raise
        except Exception as error:
            error.add_note(f"in slot {index}")
            raise
        output_kw, battery_kw = checked_act(wanted, terms, index)
        net_kw = demand_kw - surplus_kw
        powers.append(
            step(lists, state, charge, net_kw, price, output_kw, battery_kw, export_price)[1]
        )
        outputs.append(state[OUTPUT])
        if live:
            limits_kw.append(live.limit_kw)
    return Dispatch(np.array(outputs), np.array(powers)).having(limit_kw=np.array(limits_kw))


def play(
    policy: Policy,
    cycle: BillingCycle,
    seed: Seed = None,
    earlier: Sequence[BillingCycle] = (),
    forecast_kw: Floats | None = None,
) -> Dispatch:
    """The same as `play_slots`, computed as whole arrays where that is possible."""
    # Exact types only: a subclass may act differently, and must not be handed the cycle.
    if type(policy) is Offline:
        return optimum(cycle).dispatch
    if type(policy) is Bed and not cycle.terms.is_slow:
        return Dispatch(policy.outputs(cycle), np.zeros(cycle.slots))
    return play_slots(policy, cycle, seed, earlier, forecast_kw)


def step_through(policy: Policy, cycle: BillingCycle, seed: Seed = None) -> Floats:
    """The generator's outputs in `play_slots`."""
    return play_slots(policy, cycle, seed).generator_kw


def dispatch(policy: Policy, cycle: BillingCycle, seed: Seed = None) -> Floats:
    """The generator's outputs in `play`."""
    return play(policy, cycle, seed).generator_kw


def slot_of(
    cycle: BillingCycle, state: list[Any], ahead: int = 0, forecast_kw: Floats | None = None
) -> Slot:
    """The next slot after a state of `step`, as shown to a policy that looks `ahead` further."""
    index = state[INDEX]
    demand_kw, price, surplus_kw, export_price = (own.item(index) for own in series_of(cycle))
    later = slice(index + 1, index + 1 + ahead)
    later_kw, later_surplus_kw = cycle.demand_kw[later], cycle.surplus_kw[later]
    if forecast_kw is not None:
        later_kw, later_surplus_kw = (
            np.maximum(sign * forecast_kw[later], 0.0) for sign in (1, -1)
        )
    slot = Slot(index, demand_kw, price, state[PEAKS], state[OUTPUT], later_kw, cycle.price[later])
    slot.surplus_kw, slot.export_price = surplus_kw, export_price
    if ahead:
        slot.future_surplus_kw, slot.future_export_price = (
            later_surplus_kw,
            cycle.export_price[later],
        )
    return _add_attributes(slot, cycle.terms, state)


def _add_attributes(slot: Slot, terms: Terms, state: list[Any]) -> Slot:
    slot.stored_kwh = state[STORED]
    return slot.owing(terms, tuple(state[PEAKS:]))
