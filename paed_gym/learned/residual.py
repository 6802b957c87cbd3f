"""A residual policy: a `features -> action` function on any entry of the table of actions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from paed_gym.common.checks import number
from paed_gym.control.controller import RuleController
from paed_gym.control.order import Order
from paed_gym.control.protocol import Act, Slot, checked_number, name_of
from paed_gym.learned.actions import Action, action_named, offset_kw
from paed_gym.learned.episodic import begin_cycle
from paed_gym.learned.observation import Observation
from paed_gym.model.terms import Terms

Function = Callable[[Observation], Any]


class ResidualController(RuleController):
    """One cycle under an action. Where `see` says that a decision was made, call `decide`."""

    def __init__(self, action: Action, terms: Terms, decision_hours: float) -> None:
        action.supports.check(terms.has, f"The {action.name} action")
        super().__init__(action.rule, terms, decision_hours, len(action.feature_names))
        self._action = action

    def decide(self, action: Any) -> None:
        """Adjust the decision, which then holds until the next."""
        share = checked_number(action, "The action", self._slot.index)
        self._action.adjust(self._state, offset_kw(self._state, self._action.reach, share))


class OnAction:
    """What the policy, the wrapper and the batched form of an action have in common."""

    def _take(self, action: str, decision_hours: float | None) -> None:
        self.action_entry = entry = action_named(action)
        hours = entry.decision_hours if decision_hours is None else decision_hours
        self.decision_hours = number("decision_hours", hours, strict=True)
        self.history_days = entry.rule.history_days


class ResidualPolicy(OnAction):
    """A function, as trained through `ResidualAction(env, action)` and `ResidualFeatures`."""

    calls_function = True

    def __init__(
        self,
        action: str,
        function: Function,
        decision_hours: float | None = None,
        *,
        name: str | None = None,
    ) -> None:
        self._take(action, decision_hours)
        self.function, self.name = function, name or name_of(function)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._controller = ResidualController(self.action_entry, terms, self.decision_hours)
        begin_cycle(self.function)

    def act(self, slot: Slot) -> Act:
        controller = self._controller
        if controller.see(slot):
            controller.decide(self.function(controller.features))
        return controller.output_kw()

    def order(self, slot: Slot) -> Order:
        """Return the same before the slot.

        In its features, the last reading stands in for the demand.
        """
        controller = self._controller
        if controller.expect(slot):
            controller.decide(self.function(controller.features))
        return controller.plan()

    def observe(self, slot: Slot, generator_kw: float) -> None:
        self._controller.observe(slot)


# Three of the actions have classes of their own, which only name them.


class CapPolicy(ResidualPolicy):
    """A function, as trained through `CapAction` and `CapFeatures`."""

    def __init__(
        self, function: Function, decision_hours: float = 4.0, *, name: str | None = None
    ) -> None:
        super().__init__("cap", function, decision_hours, name=name)


class RecallPolicy(ResidualPolicy):
    """A function, as trained through `RecallAction` and `RecallFeatures`."""

    def __init__(
        self, function: Function, decision_hours: float = 4.0, *, name: str | None = None
    ) -> None:
        super().__init__("recall", function, decision_hours, name=name)


class StoragePolicy(ResidualPolicy):
    """A function, as trained through `StorageAction` and `StorageFeatures`."""

    def __init__(
        self, function: Function, decision_hours: float = 1.0, *, name: str | None = None
    ) -> None:
        super().__init__("storage", function, decision_hours, name=name)
