"""The compiled way through a month of `PAEDLive-v0`, on the very functions that its policy runs."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.compiling import compiled, kernel
from paed_gym.control.controller import (
    DECIDED,
    KNOWN,
    KNOWN_EXPORT,
    ControllerState,
    is_stale,
    stand_in,
)
from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.control.order import SlotView, follow
from paed_gym.control.showing import known_ends
from paed_gym.envs.copy_table import DECIDING, ENDED, FRESH, pointer
from paed_gym.envs.live.books import ENERGIES, OUTPUTS, POWERS, Books, book
from paed_gym.learned.live import use
from paed_gym.learned.live.features import ask
from paed_gym.learned.live.limit import (
    LIMIT_KW,
    RULES,
    hold,
    is_asked,
    opening_marks,
    rule_for,
    steered,
)
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.past import Past, readings_before
from paed_gym.model.step import INDEX, OUTPUT, PEAKS, STORED, initial_state, step
from paed_gym.site.run import SiteRun


class Copy(NamedTuple):
    """Everything about one copy's month.

    Attributes:
        state: That of `step`, whose index says only whether a slot came before.
        at: One number: the slot under way.
        known_ends: For each slot, where the known prices of the draw and of export end.
    """

    terms: TermArrays
    state: Floats
    controller: ControllerState
    marks: Floats
    books: Books
    at: Any
    known_ends: Any


def can_compile(site_run: SiteRun) -> bool:
    """Return whether a month's rule needs nothing that only Python runs, such as a tie's price."""
    terms = site_run.outlook().terms
    return not (terms.reach or terms.peak_rules or site_run.permit or site_run.revisions)


class Opening:
    """What is the same whenever a month is played from one state.

    Attributes:
        name: That of its rule. Copies of one name share a loop.
    """

    def __init__(self, site_run: SiteRun, decision_hours: float) -> None:
        month, outlook = site_run.month, site_run.outlook()
        self._terms, terms = outlook.terms.arrays, outlook.terms
        self.name, self._hours = rule_for(terms, decision_hours)
        self._rule = RULES[self.name]
        earlier = outlook.remembered(site_run.state.cycles, HISTORY_DAYS)
        demand_kw, price, surplus_kw, export_price = readings_before(earlier, terms, HISTORY_DAYS)
        self._past = Past(demand_kw - surplus_kw * self._rule.sees_surplus, price.copy())
        self._export_price, self._marks = export_price.copy(), opening_marks(terms, decision_hours)
        self._prices, self._ends = np.empty((2, 0)), np.zeros((2, 0), np.int64)
        if self._rule.sees_prices:
            known = outlook.known(month.publication.of(month.cycle))
            self._prices, self._ends = known.prices, known_ends(known, terms)
        self._state = np.array(initial_state(terms.lists))
        self._state[INDEX] = month.ends.previous_kw is not None

    def copy(self, books: Books) -> Copy:
        """Return a copy before the month's first slot."""
        state, controller = (
            self._state.copy(),
            self._rule.open(self._terms, self._past, self._hours),
        )
        state[OUTPUT], state[STORED] = books.done[OUTPUTS, 0], books.done[ENERGIES, 0]
        lead, series = controller.lead, (controller.price, controller.export_price)
        controller.export_price[:lead] = self._export_price[: len(controller.export_price)]
        for prices, known in zip(series, self._prices, strict=True):  # `known_prices` shows no more
            prices[lead:][: len(known)] = known[: len(prices[lead:])]
        at = np.zeros(1, np.int64)
        return Copy(self._terms, state, controller, self._marks.copy(), books, at, self._ends)


@compiled
def _view(copy: Copy, demand_kw: float) -> SlotView:
    state, t = copy.state, copy.at[0]
    previous_kw, price = state[OUTPUT] if state[INDEX] else math.nan, copy.books.series[1, t]
    charge = copy.terms.innermost[t]
    return SlotView(t, charge, demand_kw, price, previous_kw, state[STORED], state[PEAKS:])


@compiled
def _limits_kw(copy: Copy, slot: SlotView) -> tuple[float, float]:
    rule_kw = limit_of(copy.terms, copy.controller.levels_kw, slot.owed_kw, slot.charge)
    return free_draw(copy.terms, slot.owed_kw, slot.charge), rule_kw


@cache
def live_loop(name: str, kind: Any) -> Callable[..., None]:
    """Return the loop that opens each fresh copy, and plays the others' actions."""
    is_due, propose, plan = (rule := RULES[name])[:3]
    sees_surplus, sees_prices = rule.sees_surplus, rule.sees_prices

    @compiled
    def expect(copy: Copy, features: Any) -> bool:
        """Let the rule plan for the slot under way. Return whether the agent is asked in it."""
        terms, _, controller, marks, books, at, ends = copy
        t = at[0]
        controller.price[controller.lead + t] = books.series[1, t]
        if sees_surplus:
            controller.export_price[controller.lead + t] = books.series[3, t]
            controller.marks[KNOWN_EXPORT] = max(ends[1, t] - t - 1, 0)
        if sees_prices:
            controller.marks[KNOWN] = max(ends[0, t] - t - 1, 0)
        slot = _view(copy, stand_in(controller, t))
        if t and not (is_stale(terms, slot, controller) or is_due(terms, slot, controller)):
            return False
        controller.marks[DECIDED] = t
        propose(terms, slot, controller, features)
        paid_kw, rule_kw = _limits_kw(copy, slot)
        if not is_asked(marks, t, slot.charge, rule_kw):
            return False
        ask(terms, slot, controller, marks, paid_kw, rule_kw, features)
        return True

    @compiled
    def play(copy: Copy) -> None:
        """Follow the order for the slot under way."""
        terms, state, controller, marks, books, at, _ = copy
        t, series, done = at[0], books.series, books.done
        slot = _view(copy, controller.demand_kw[controller.lead + t])
        paid_kw, rule_kw = _limits_kw(copy, slot)
        order = steered(plan(terms, slot, controller), marks[LIMIT_KW], paid_kw, rule_kw)
        net_kw = series[0, t] - series[2, t]
        output_kw, battery_kw = follow(terms, order, _view(copy, net_kw))
        done[POWERS, t + 1] = step(
            terms, state, slot.charge, net_kw, slot.price, output_kw, battery_kw, 0.0, 0.0
        )[1]
        done[OUTPUTS, t + 1], done[ENERGIES, t + 1] = state[OUTPUT], state[STORED]
        controller.demand_kw[controller.lead + t] = net_kw if sees_surplus else series[0, t]
        at[0] = t + 1

    def advance(
        memory: Any, stages: Any, actions: Floats, regrets: Floats, features: Any, values: Floats
    ) -> None:
        for i in range(len(stages)):
            is_moving = stages[i] == DECIDING and len(actions) > 0
            if not (is_moving or stages[i] == FRESH):
                continue
            copy = pointer(memory[i], kind)[0]
            first, slots = copy.at[0], copy.books.done.shape[1] - 1
            if is_moving:
                hold(copy.marks, actions[i])
            while True:
                if is_moving:
                    play(copy)
                if copy.at[0] == slots or expect(copy, features[i]):
                    break
            stages[i] = ENDED if copy.at[0] == slots else DECIDING
            if is_moving:
                values[i, use.LIMIT] = copy.marks[LIMIT_KW]
                regrets[i] = book(copy.books, first, copy.at[0], copy.state[PEAKS:], values[i])
            values[i, use.PEAK], values[i, use.STORED] = copy.state[PEAKS], copy.state[STORED]

    return kernel(advance, name, allocates=False)
