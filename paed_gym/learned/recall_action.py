"""The recall action: where a peak could rise, move `recall`'s levels up or down."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.control.protocol import Slot, checked_number
from paed_gym.control.recollection import Recollection
from paed_gym.learned import recall_features as features
from paed_gym.learned.cap import CapPolicy
from paed_gym.learned.observation import Observation
from paed_gym.model.support import GENERATOR
from paed_gym.model.terms import Terms


def recall_space(size: int = features.FEATURES) -> Box:
    """The bounds of what an agent on the recall action sees."""
    limit = features.FEATURE_LIMIT
    return Box(-limit, limit, (size,), np.float32)


class RecallController(Recollection):
    """One cycle under the recall action. Call `see` on every slot, and `decide` when it says so.

    Attributes:
        features: What the agent sees at the latest decision.
    """

    features: Observation

    def __init__(self, terms: Terms, decision_hours: float) -> None:
        GENERATOR.check(terms.has, "The recall action")
        super().__init__(terms, decision_hours)

    def see(self, slot: Slot) -> bool:
        if not super().see(slot):
            return False
        self.features = np.empty(features.FEATURES, np.float32)
        self._own_kw, self._reach_kw = features.describe(
            self.known, *self.readings(slot), slot.index, np.array(slot.peaks_kw), self.features
        )
        return True

    def decide(self, action: Any, slot: Slot) -> None:
        """Set the levels until the next decision."""
        offset = checked_number(action, "The action", slot.index)
        self.levels_kw = features.shifted(self._own_kw, offset, self._reach_kw)


class RecallPolicy(CapPolicy):
    """A `features -> action` function, as trained through `RecallAction` and `RecallFeatures`."""

    controller = RecallController
    space = staticmethod(recall_space)
    history_days = HISTORY_DAYS
