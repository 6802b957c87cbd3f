"""The bare loop that takes a policy through a cycle."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.control.live import Live
from paed_gym.control.protocol import Policy, Slot, checked_act, history_of, lookahead_of, track_of
from paed_gym.control.rules.bed import Bed
from paed_gym.control.rules.offline import Offline
from paed_gym.control.showing import History, PriceBoard
from paed_gym.model.bill import ALONE, Dispatch, Ends
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.forecasts import Forecast
from paed_gym.model.joined_buckets import needs_network
from paed_gym.model.known_prices import KnownPrices
from paed_gym.model.optimum import optimum
from paed_gym.model.past import series_of
from paed_gym.model.peak_rules import DailyPeaks
from paed_gym.model.step import INDEX, OUTPUT, PEAKS, STORED, initial_state, step
from paed_gym.model.terms import Terms

Seed = int | list[int] | np.random.Generator | None


class Done(NamedTuple):
    """What the equipment did in one slot, or as arrays in many.

    Attributes:
        stored_kwh: In the battery after the slot.
        limit_kw: The import limit that a live policy set, and otherwise NaN.
    """

    generator_kw: Any
    battery_kw: Any
    grid_kw: Any
    stored_kwh: Any
    limit_kw: Any = math.nan


def as_arrays(done: Sequence[Any]) -> Done:
    """Return some slots' records as one of arrays."""
    values = np.fromiter(chain.from_iterable(done), float).reshape(-1, len(Done._fields))
    return Done(*values.T.copy())


class Loop:
    """Takes a policy through a cycle: `play` simulates slots, and `take` is told of one.

    Args:
        series: As for `History`. It may end before the cycle does, or be filled in as slots come.
        earlier: The cycles that lead up to this one.

    Attributes:
        done: A tuple for each slot so far, in the order of `Done`.
    """

    def __init__(
        self,
        policy: Policy,
        terms: Terms,
        series: Floats,
        seed: Seed = None,
        earlier: Sequence[BillingCycle] = (),
        ends: Ends = ALONE,
        known: KnownPrices | None = None,
    ) -> None:
        policy.reset(terms, np.random.default_rng(seed))
        self.policy, self.terms, self.series, self.done = policy, terms, series, list[Any]()
        self._ahead, days = lookahead_of(policy, terms), history_of(policy)
        self._history = History(earlier, terms, series, days) if days else None
        self._board = known and PriceBoard(known, terms)
        self._carries_on = ends.previous_kw is not None
        # `step` lifts the ramp limits at an index of 0, so one that carries on counts from 1.
        self.state = state = initial_state(terms.lists)
        state[INDEX], state[OUTPUT] = int(self._carries_on), ends.previous_kw or 0.0
        state[STORED] -= ends.lacking_kwh
        self._peaks = None
        if terms.peak_rules or terms.reach:
            self._peaks = DailyPeaks(terms.rules, terms.charges.initial_peaks_kw)

    def slot(self, forecast: Forecast | None = None) -> Slot:
        """Return the slot under way, as the policy is shown it."""
        slot = slot_of(self.terms, self.series, self.state, len(self.done), self._ahead, forecast)
        slot.carries_on = self._carries_on
        if self._peaks:
            slot.day_peaks_kw = self._peaks.days_kw
        if self._board:
            self._board.show(slot)
        return self._history.show(slot) if self._history else slot

    def play(self, stop: int, forecast: Forecast | None = None) -> None:
        """Ask the policy for each slot before `stop`, and have the equipment do as it says.

        A policy on the forecast track is shown the `forecast`, if there is one.
        """
        policy, terms, lists, state = self.policy, self.terms, self.terms.lists, self.state
        forecast = forecast if track_of(policy) == "forecast" else None
        live = policy if isinstance(policy, Live) else None
        for index in range(len(self.done), stop):
            slot = self.slot(forecast)
            net_kw, price, earns = slot.demand_kw - slot.surplus_kw, slot.price, slot.export_price
            try:
                wanted = policy.act(slot)
            except InputError:
                raise
            except Exception as error:
                error.add_note(f"in slot {index}")
                raise
            output_kw, battery_kw = checked_act(wanted, terms, index)
            _, battery_kw, grid_kw = step(
                lists, state, lists.innermost[index], net_kw, price, output_kw, battery_kw, earns
            )
            if self._peaks:
                state[PEAKS:] = self._peaks.add(index, terms.charges.on_slot[index], grid_kw)
            limit_kw = live.limit_kw if live else math.nan
            self.done.append((state[OUTPUT], battery_kw, grid_kw, state[STORED], limit_kw))

    def take(self, done: Done) -> None:
        """Go on after a slot that was metered. A live policy must have given its order for it."""
        state = self.state
        if isinstance(self.policy, Live):
            self.policy.observe(self.slot(), done.generator_kw)
        for charge in (charges := self.terms.charges.on_slot[len(self.done)]):
            state[PEAKS + charge] = max(state[PEAKS + charge], done.grid_kw)
        if self._peaks:
            state[PEAKS:] = self._peaks.add(len(self.done), charges, done.grid_kw)
        state[INDEX] += 1
        state[OUTPUT], state[STORED] = done.generator_kw, done.stored_kwh
        self.done.append(done)

    def retell(self, slots: Sequence[Any]) -> None:
        """Bring the policy through some first slots as they went, whatever it would have done."""
        ask = self.policy.order if isinstance(self.policy, Live) else self.policy.act
        for done in slots:
            ask(self.slot())
            self.take(Done(*done))


def play_slots(
    policy: Policy, cycle: BillingCycle, seed: Seed = None, earlier: Sequence[BillingCycle] = ()
) -> Dispatch:
    """Return the dispatch when `policy` is asked slot by slot, after the `earlier` cycles."""
    loop = Loop(policy, cycle.terms, np.array(series_of(cycle)), seed, earlier)
    loop.play(cycle.slots)
    return Dispatch(*as_arrays(loop.done)[:2])


def play(
    policy: Policy, cycle: BillingCycle, seed: Seed = None, earlier: Sequence[BillingCycle] = ()
) -> Dispatch:
    """Return the same as `play_slots`, computed as whole arrays where that is possible."""
    # Exact types only: a subclass may act differently, and must not be handed the cycle.
    if type(policy) is Offline:
        return optimum(cycle).dispatch
    if is_plain_bed(policy, cycle.terms):
        return Dispatch(policy.outputs(cycle), np.zeros(cycle.slots))
    return play_slots(policy, cycle, seed, earlier)


def is_plain_bed(policy: Policy, terms: Terms) -> TypeGuard[Bed]:
    """Return whether `Bed.outputs` gives what this policy would do under these terms."""
    return type(policy) is Bed and not (terms.is_slow or needs_network(terms))


def slot_of(
    terms: Terms,
    series: Floats,
    state: list[Any],
    index: int,
    ahead: int = 0,
    forecast: Forecast | None = None,
) -> Slot:
    """Return a slot of some series after a state of `step`, for a policy that looks `ahead`."""
    demand_kw, price, surplus_kw, export_price = series[:, index].tolist()
    slot = Slot(index, demand_kw, price, state[PEAKS], state[OUTPUT])
    slot.surplus_kw, slot.export_price, slot.stored_kwh = surplus_kw, export_price, state[STORED]
    if terms.period_charges:
        slot.period_peaks_kw, slot.charges = tuple(state[PEAKS + 1 :]), terms.charges.on_slot[index]
    if ahead:
        later = slice(index + 1, index + 1 + ahead)
        seen = series[:, later].copy()  # a view would lead to every later slot
        if forecast:
            net_kw = forecast.later_kw(index, ahead)
            seen[0], seen[2] = np.maximum(net_kw, 0.0), np.maximum(-net_kw, 0.0)
        slot.future_demand_kw, slot.future_price = seen[0], seen[1]
        slot.future_surplus_kw, slot.future_export_price = seen[2], seen[3]
    return slot
