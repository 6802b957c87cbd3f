"""When a live agent is asked, and the import limit that its action sets.

A rule plans beside the agent. It says when there is something to decide, and how far an action can
reach. It also trades a battery's energy, and keeps a slow generator ready. The agent sets
the limit.
"""

import math
from typing import Any

import numpy as np

from paed_gym.common.compiling import compiled
from paed_gym.control.battery.rule import with_battery
from paed_gym.control.battery.tuning import TUNING
from paed_gym.control.engine import ENGINE_TUNING
from paed_gym.control.forecast import slots_in
from paed_gym.control.order import Order
from paed_gym.control.rules import recall, reserve
from paed_gym.model.cycle import Floats
from paed_gym.model.terms import Terms

DECISION_HOURS = 12.0
# An action of 1 raises the limit by this share of the scale, and so many times the rule's raise.
STEP, OVERSHOOT = 0.05, 1.25
_MOVE = 0.002  # of the scale: the agent is asked again once the rule's limit has moved so far

# The entries of an agent's marks. The first seven are those of its latest decision, and the last
# three say what a ratchet or a yearly peak makes of the cycle.
ASKED, CHARGE, PAID_KW, RULE_KW, SCALE_KW, REACH_KW, LIMIT_KW = range(7)
INTERVAL, LATER_BILLS, YEAR_HIGH_KW, SEASON_HIGH_KW, _MARKS = range(7, 12)


RULES = {
    "generator": recall.WITH_GENERATOR,
    "engine": recall.WITH_ENGINE._replace(tuning=(*recall.WITH_GENERATOR.tuning, *ENGINE_TUNING)),
    "battery": with_battery(TUNING, recall.DECISION_HOURS),
    "reserve": reserve.RULE,
}


def rule_for(terms: Terms, decision_hours: float) -> tuple[str, float]:
    """Return the name of the rule for some equipment, and the hours between its plans."""
    if terms.battery or terms.engine:
        return "battery" if terms.battery else "engine", min(recall.DECISION_HOURS, decision_hours)
    return ("reserve", reserve.DECISION_HOURS) if terms.is_slow else ("generator", decision_hours)


def opening_marks(terms: Terms, decision_hours: float) -> Floats:
    """Return an agent's marks before a cycle's first slot."""
    marks = np.zeros(_MARKS)
    marks[ASKED], marks[INTERVAL] = -math.inf, slots_in(terms.lists, decision_hours)
    if reach := terms.reach:
        # A report's stand-in is made of the coming year, so it must not say how high that goes.
        highs_kw = [cycle.demand_kw.max() for cycle in reach.earlier[reach.stand_ins :][-12:]]
        marks[LATER_BILLS] = max(tie.share * max([0, *tie.billing(0)]) for tie in reach.ties)
        marks[YEAR_HIGH_KW] = max(highs_kw, default=0.0)
        marks[SEASON_HIGH_KW] = max(highs_kw[:3]) if len(highs_kw) == 12 else 0.0
    return marks


@compiled
def is_asked(marks: Floats, index: int, charge: int, rule_kw: float) -> bool:
    """Return whether the agent decides in a slot in which the rule has just planned this limit."""
    if index - marks[ASKED] >= marks[INTERVAL] or charge != marks[CHARGE]:
        return True
    return rule_kw != marks[RULE_KW] and abs(rule_kw - marks[RULE_KW]) > _MOVE * marks[SCALE_KW]


@compiled
def hold(marks: Floats, action: float) -> None:
    """Take the action on the latest decision."""
    marks[LIMIT_KW] = marks[PAID_KW] + min(max(action, 0.0), 1.0) * marks[REACH_KW]


@compiled
def steered(order: Order, held_kw: float, paid_kw: float, rule_kw: float) -> Order:
    """Return the rule's order with the agent's limit. Any reserve stays as far under that."""
    limit_kw = max(held_kw, paid_kw)
    if order.limit_kw < rule_kw < math.inf:
        limit_kw = max(limit_kw - (rule_kw - order.limit_kw), 0.0)
    return Order(
        limit_kw, order.least_kw, order.low_kwh, order.high_kwh, order.kept_kwh,
        order.surplus_kwh, order.may_start, order.may_run, order.recharge_kw,
    )  # fmt: skip


def around_the_rule(observations: Any, offsets: Any) -> Any:
    """Return the actions that set the rule's limit, moved by up to `STEP` of the scale."""
    theirs = observations[..., :1]
    return theirs + np.clip(offsets, -1.0, 1.0) * (1.0 - OVERSHOOT * np.maximum(theirs, 0.0))
