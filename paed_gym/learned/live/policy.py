"""A function from `PAEDLive-v0`'s observation to its action, as a live policy."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from paed_gym.common.checks import number
from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.control.order import Order
from paed_gym.control.planning.controller import controller_for
from paed_gym.control.planning.tuning import PLAN_TUNING
from paed_gym.control.protocol import Slot, checked_number, name_of
from paed_gym.learned.episodic import Episodic
from paed_gym.learned.live import limit
from paed_gym.learned.live.features import FEATURE_NAMES, ask
from paed_gym.learned.observation import Observation
from paed_gym.model.terms import Terms

ENV_ID = "PAEDLive-v0"


class LivePolicy:
    """A function, as trained on `PAEDLive-v0`. It only gives orders, so its track is `live`.

    Attributes:
        features: The observation of the latest decision.
        is_asked: Whether that decision still waits for its action.
    """

    calls_function = True
    history_days = HISTORY_DAYS

    def __init__(
        self,
        function: Callable[[Observation], Any],
        decision_hours: float = limit.DECISION_HOURS,
        *,
        name: str | None = None,
    ) -> None:
        self.function, self.name = function, name or name_of(function)
        self.decision_hours = number("decision_hours", decision_hours, strict=True)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        name, hours = limit.rule_for(terms, self.decision_hours)
        self._controller = controller_for(limit.RULES[name], terms, hours, PLAN_TUNING)
        self._terms, self._marks = terms, limit.opening_marks(terms, self.decision_hours)
        self._index, self.is_asked, self.limit_kw = -1, False, 0.0
        if isinstance(self.function, Episodic):  # a controller may have two cycles open
            self.function = copy.copy(self.function)
            self.function.reset()

    def order(self, slot: Slot) -> Order:
        """Return the rule's order with the agent's limit.

        It may be asked again for the same slot.
        """
        controller, index = self._controller, slot.index
        has_planned = index != self._index and controller.expect(slot)
        self._index, limits_kw = index, controller.limits_kw()
        charge = self._terms.lists.innermost[index]
        if has_planned and limit.is_asked(self._marks, index, charge, limits_kw[1]):
            self.features, self.is_asked = np.empty(len(FEATURE_NAMES), np.float32), True
            controller.call(ask, self._marks, *map(float, limits_kw), self.features)
        if self.is_asked:
            self._answer(slot)
        return limit.steered(controller.plan(), self.limit_kw, *limits_kw)

    def observe(self, slot: Slot, generator_kw: float) -> None:
        self._controller.observe(slot)

    def decide(self, action: Any) -> None:
        """Take the action on the latest decision. It holds until the next."""
        limit.hold(self._marks, checked_number(action, "The action", self._index))
        self.limit_kw, self.is_asked = self._marks.item(limit.LIMIT_KW), False

    def _answer(self, slot: Slot) -> None:
        self.decide(self.function(self.features))
