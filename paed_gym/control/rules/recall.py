"""`recall`: follow the caps that would be best if the rest of the cycle repeats the last weeks."""

from typing import Any

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.rule import with_battery
from paed_gym.control.battery.tuning import TUNING, BatteryTuning
from paed_gym.control.controller import (
    ControllerState,
    Rule,
    is_stale,
    known_prices,
    readings,
)
from paed_gym.control.engine import (
    ENGINE_TUNING,
    EngineTuning,
    cheapest_levels,
    holding_costs,
    is_worth_a_start,
)
from paed_gym.control.forecast import (
    CAUTION,
    HALF_LIFE_DAYS,
    HISTORY_DAYS,
    RISK,
    ROUNDING,
    forecast,
    levels_of,
    recency,
)
from paed_gym.control.order import Order, SlotView, generator_order
from paed_gym.control.planning.controller import controller_for
from paed_gym.control.planning.tuning import PLAN_TUNING, PlanTuning
from paed_gym.control.protocol import Act, Slot
from paed_gym.model.arrays import TermArrays
from paed_gym.model.limit import free_draw, limit_of
from paed_gym.model.step import cheap_output
from paed_gym.model.terms import Terms

DECISION_HOURS = 1.0


@compiled
def is_due(terms: TermArrays, slot: SlotView, state: ControllerState) -> bool:
    """Return whether a limit could change a slot's output, and no decision is recent."""
    free_kw = free_draw(terms, slot.owed_kw, slot.charge) * ROUNDING
    if slot.demand_kw <= free_kw or not is_stale(terms, slot, state):
        return False
    cheap_kw = cheap_output(terms, slot.price)
    return slot.demand_kw - cheap_kw > free_kw and cheap_kw < terms.capacity_kw


@allocating
def propose(terms: TermArrays, slot: SlotView, state: ControllerState, features: Any) -> None:
    """Set the levels of the forecasts' buckets."""
    (caution, half_life_days, risk), (demand_kw, price) = (
        state.tuning[:3],
        readings(terms, slot, state),
    )
    ahead = forecast(terms, demand_kw, price, slot.index)
    weights = recency(ahead, half_life_days).reshape(1, -1) / caution
    levels_kw, _ = levels_of(terms, ahead, weights, risk * weights, slot.owed_kw)
    for k in range(len(levels_kw)):
        state.levels_kw[k] = levels_kw[k, 0]


@compiled
def plan(terms: TermArrays, slot: SlotView, state: ControllerState) -> Order:
    """Return the limit that the levels set."""
    return generator_order(limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge))


WITH_GENERATOR = Rule(is_due, propose, plan, (CAUTION, HALF_LIFE_DAYS, RISK))


@compiled
def _is_due_with_engine(terms: TermArrays, slot: SlotView, state: ControllerState) -> bool:
    """As without one, and also before each start."""
    limit_kw = limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge)
    if not slot.previous_kw and slot.demand_kw > limit_kw:
        return True
    free_kw = free_draw(terms, slot.owed_kw, slot.charge) * ROUNDING
    return slot.demand_kw > free_kw and is_stale(terms, slot, state)


@allocating
def _propose_with_engine(
    terms: TermArrays, slot: SlotView, state: ControllerState, features: Any
) -> None:
    demand_kw, price = readings(terms, slot, state)
    costs, bin_kw = holding_costs(terms, slot, demand_kw, price, state.tuning)
    cheapest_levels(terms, costs, bin_kw, slot.owed_kw, state.levels_kw)


@allocating
def _plan_with_engine(terms: TermArrays, slot: SlotView, state: ControllerState) -> Order:
    limit_kw = limit_of(terms, state.levels_kw, slot.owed_kw, slot.charge)
    price, known = known_prices(terms, slot, state, False)
    return generator_order(limit_kw, is_worth_a_start(terms, slot, price, known))


WITH_ENGINE = Rule(
    _is_due_with_engine, _propose_with_engine, _plan_with_engine, is_compiled=True, sees_prices=True
)


class Recall:
    """Forecast the rest of the cycle from the last four weeks, and follow the forecast's caps.

    It has no guarantee of its own; `recall+guard` has. With a battery the caps come from simulating
    it, as `control/battery/` does, and with an engine from the curves of `control/engine.py`.

    Args:
        caution: Each bucket's room, over its rate. A higher one buys later.
        half_life_days: A forecast's weight halves with each such span of age.
        risk: The weight on the peaks that capacity would have forced in past weeks.
        decision_hours: The least time between two forecasts under the same charges.
        habits: With a battery, these take the place of the first three.
        engine: With an engine and no battery, these come on top of them.
        plan: On a site's timeline, these price what a peak costs in later months.
    """

    name = "recall"
    history_days = HISTORY_DAYS

    def __init__(
        self,
        caution: float = CAUTION,
        half_life_days: float = HALF_LIFE_DAYS,
        risk: float = RISK,
        decision_hours: float = DECISION_HOURS,
        habits: BatteryTuning = TUNING,
        engine: EngineTuning = ENGINE_TUNING,
        plan: PlanTuning = PLAN_TUNING,
    ) -> None:
        self.plan = PlanTuning(*plan).checked()
        self.habits = BatteryTuning(*habits).checked()
        self.engine = EngineTuning(*engine).checked()
        self.caution = number("caution", caution, strict=True)
        self.half_life_days = number("half_life_days", half_life_days, strict=True)
        self.risk = number("risk", risk)
        self.decision_hours = number("decision_hours", decision_hours, strict=True)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        rule = WITH_GENERATOR._replace(tuning=(self.caution, self.half_life_days, self.risk))
        rule = WITH_ENGINE._replace(tuning=(*rule.tuning, *self.engine)) if terms.engine else rule
        rule = with_battery(self.habits, self.decision_hours) if terms.battery else rule
        self._controller = controller_for(rule, terms, self.decision_hours, self.plan)

    def act(self, slot: Slot) -> Act:
        self._controller.see(slot)
        return self._controller.output_kw()

    def order(self, slot: Slot) -> Order:
        return self._controller.order(slot)

    def observe(self, slot: Slot, generator_kw: float) -> None:
        self._controller.observe(slot)
