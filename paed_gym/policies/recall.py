"""`recall`: follow the caps that would be best if the rest of the cycle repeats the last weeks."""

import numpy as np

from paed_gym.common.checks import number
from paed_gym.control.battery.tuning import HABITS, Habits
from paed_gym.control.forecast import (
    CAUTION,
    HALF_LIFE_DAYS,
    HISTORY_DAYS,
    RISK,
    forecast,
    levels_of,
    recency,
)
from paed_gym.control.protocol import Act, Slot
from paed_gym.control.recollection import Recollection
from paed_gym.learned.storage_action import StorageController
from paed_gym.model.terms import Terms

DECISION_HOURS = 1.0


class Recall:
    """Forecast the rest of the cycle from the last four weeks, and follow the forecast's caps.

    It has no guarantee of its own; `recall+guard` has. With a battery the caps come from simulating
    it, as `policies/storage/` does.

    Args:
        caution: Each bucket's room, over its rate. A higher one buys later.
        half_life_days: A forecast's weight halves with each such span of age.
        risk: The weight on the peaks that capacity would have forced in past weeks.
        decision_hours: The least time between two forecasts under the same charges.
        habits: With a battery, these take the place of the first three.
    """

    name = "recall"
    history_days = HISTORY_DAYS

    def __init__(
        self,
        caution: float = CAUTION,
        half_life_days: float = HALF_LIFE_DAYS,
        risk: float = RISK,
        decision_hours: float = DECISION_HOURS,
        habits: Habits = HABITS,
    ) -> None:
        self.habits = Habits(*habits).checked()
        self.caution = number("caution", caution, strict=True)
        self.half_life_days = number("half_life_days", half_life_days, strict=True)
        self.risk = number("risk", risk)
        self.decision_hours = number("decision_hours", decision_hours, strict=True)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._memory: Recollection | StorageController = (
            StorageController(terms, self.decision_hours, self.habits, size=0)
            if terms.battery
            else Recollection(terms, self.decision_hours)
        )

    def act(self, slot: Slot) -> Act:
        memory = self._memory
        if not memory.see(slot):
            pass
        elif isinstance(memory, StorageController):
            memory.decide(0.0, slot)
        else:
            ahead = forecast(memory.known, *memory.readings(slot), slot.index)
            weights = recency(ahead, self.half_life_days)[None] / self.caution
            owed_kw = np.array(slot.peaks_kw)
            levels_kw, _ = levels_of(memory.known, ahead, weights, self.risk * weights, owed_kw)
            memory.levels_kw = levels_kw[:, 0]
        return memory.output_kw(slot)
