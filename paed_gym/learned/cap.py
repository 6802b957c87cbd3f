"""The cap action: every few hours, choose a cap on the grid draw and follow it."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from paed_gym.common.checks import number
from paed_gym.control.protocol import Act, Slot, checked_number, name_of
from paed_gym.learned import cap_features as features
from paed_gym.learned.episodic import begin_cycle
from paed_gym.learned.observation import Observation
from paed_gym.model.level import follow
from paed_gym.model.support import ONE_CHARGE
from paed_gym.model.terms import Terms

DECISION_HOURS = 4.0


def feature_space() -> Box:
    """The bounds of what a cap agent sees."""
    limit = features.FEATURE_LIMIT
    return Box(-limit, limit, (features.FEATURES,), np.float32)


def decision_slots(terms: Terms, decision_hours: float) -> int:
    """The number of slots from one decision to the next."""
    return max(terms.slots_in(decision_hours), 1)


def cap_for(action: float, pace_kw: float, highest_kw: float) -> float:
    """An action is an offset from `pace`'s level, in units of the highest demand so far."""
    return pace_kw + min(max(action, -1.0), 1.0) * highest_kw


class CapController:
    """One cycle under the cap action. Call `see` on every slot, and `decide` when it says so.

    Attributes:
        features: What the agent sees at the latest decision.
    """

    def __init__(self, terms: Terms, decision_hours: float) -> None:
        ONE_CHARGE.check(terms.has, "The cap action")
        self._terms = terms
        self._packed = features.pack_terms(terms)
        self._interval = decision_slots(terms, decision_hours)
        self._histograms = np.zeros((features.HISTOGRAMS, features.BINS))
        self._totals = np.zeros(features.TOTALS)
        self._unseen: list[tuple[float, float]] = []
        self._pace_kw = self._cap_kw = 0.0
        self.features: Observation = np.zeros(features.FEATURES, np.float32)

    def see(self, slot: Slot) -> bool:
        """Take note of a slot, and say whether a decision is due in it."""
        self._unseen.append((slot.demand_kw, slot.price))
        if slot.index % self._interval:
            return False
        memory = self._histograms, self._totals, self._packed
        demand_kw, price = np.array(self._unseen).T
        self._unseen.clear()
        features.remember(*memory, demand_kw, price)
        self.features = np.empty_like(self.features)
        self._pace_kw = features.describe(
            *memory, slot.demand_kw, slot.price, slot.peak_kw, self.features
        )
        return True

    def decide(self, action: Any, slot: Slot) -> None:
        """Set the cap until the next decision."""
        offset = checked_number(action, "The action", slot.index)
        self._cap_kw = float(cap_for(offset, self._pace_kw, self._totals[features.HIGHEST]))

    def output_kw(self, slot: Slot) -> float:
        """The output that follows the cap."""
        return follow(self._terms, self._cap_kw, slot.demand_kw, slot.price, slot.peak_kw)


class CapPolicy:
    """A `features -> action` function, as trained through `CapAction` and `CapFeatures`."""

    calls_function = True
    controller: ClassVar[Any] = CapController

    def __init__(
        self,
        function: Callable[[Observation], Any],
        decision_hours: float = DECISION_HOURS,
        *,
        name: str | None = None,
    ) -> None:
        self.function = function
        self.decision_hours = number("decision_hours", decision_hours, strict=True)
        self.name = name or name_of(function)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._controller = self.controller(terms, self.decision_hours)
        begin_cycle(self.function)

    def act(self, slot: Slot) -> Act:
        controller = self._controller
        if controller.see(slot):
            controller.decide(self.function(controller.features), slot)
        return controller.output_kw(slot)
