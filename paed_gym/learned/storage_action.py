"""The storage action: where a peak could rise, move the levels of `recall` with a battery.

This file loads without Numba, which the rest of the folder needs.
"""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from paed_gym.control.battery.tuning import HABITS, Habits
from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.control.protocol import Slot, checked_number
from paed_gym.learned.cap import CapPolicy
from paed_gym.learned.observation import Observation
from paed_gym.learned.recall_features import FEATURE_LIMIT
from paed_gym.model.past import Past
from paed_gym.model.support import BATTERY
from paed_gym.model.terms import Terms

DECISION_HOURS = 1.0

# Power is over the equipment's. "Over target" is a difference from the height that `recall` aims
# for in this slot, and a "holdable" level is the lowest that a forecast could be held to.
FEATURE_NAMES = (
    # The cycle and the calendar.
    *("elapsed", "log_hours_left", "period_left", "log_hours_in_memory", "has_a_week"),
    *("day_sine", "day_cosine", "weekend", "slot_hours", "log_hours_to_change"),
    # The charges in force, and the equipment.
    *("in_a_period", "share_of_rates_at_stake", "log_next_rate", "log_premium", "battery_share"),
    *("log_battery_hours", "log_power"),
    # Where things stand.
    *("stored", "target", "demand_over_target", "free_draw_over_target", "peak_over_target"),
    *("plan_over_target", "next_cap_over_target"),
    # The next hours: their mean demand, and what could be held with the energy that is stored.
    *("1_hour_over_target", "2_hours_over_target", "4_hours_over_target", "8_hours_over_target"),
    *("holdable_over_target", "holdable_spread", "highest_holdable_over_target"),
    *("share_not_holdable", "share_not_holdable_at_free_draw", "next_holdable_over_its_cap"),
    # The past weeks, as the daily plan saw them.
    *("weeks_holdable_over_target", "lowest_week_over_target", "highest_week_over_target"),
    # The past, and how the present has shifted from it.
    *("last_hour_over_target", "last_3_hours_over_target", "day_high_over_target"),
    *("week_high_over_target", "cycle_high_over_target", "roughness", "shift_in_hours"),
    *("shift_in_a_day", "shift_in_a_week"),
)
FEATURES = len(FEATURE_NAMES)


def storage_space(size: int = FEATURES) -> Box:
    """The bounds of what an agent on the storage action sees."""
    return Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,), np.float32)


class StorageController:
    """One cycle under the storage action. Call `see` on every slot, and `decide` when it says so.

    Attributes:
        features: What the agent sees at the latest decision.
    """

    def __init__(
        self, terms: Terms, decision_hours: float, habits: Habits = HABITS, size: int = FEATURES
    ) -> None:
        BATTERY.check(terms.has, "The storage action")
        self._terms, self._settings = terms, (decision_hours, habits)
        self.features: Observation = np.zeros(size, np.float32)
        self._peaks_kw: tuple[float, ...] = ()

    def see(self, slot: Slot) -> bool:
        """Take note of a slot, and say whether a decision is due in it."""
        from paed_gym.control.battery import state as notes
        from paed_gym.learned import steward

        if not slot.index:
            past = Past(slot.past_demand_kw, slot.past_price)
            self._plant, self._notes = steward.opening(self._terms, past, *self._settings)
        if slot.peaks_kw != self._peaks_kw:
            self._notes.heights_kw[notes.OWED] = self._peaks_kw = slot.peaks_kw
        return self._turn(slot, math.nan)

    def decide(self, action: Any, slot: Slot) -> None:
        """Set the levels until the next decision."""
        self._turn(slot, checked_number(action, "The action", slot.index))

    def output_kw(self, slot: Slot) -> tuple[float, float]:
        """The generator's output and the battery's power in the slot last seen."""
        return self._powers_kw

    def _turn(self, slot: Slot, action: float) -> bool:
        from paed_gym.learned.turn import take_turn

        seen = slot.demand_kw, slot.price, slot.stored_kwh, slot.previous_output_kw
        is_due, self._powers_kw = take_turn(
            self._plant, self._notes, slot.index, *map(float, seen), action, self.features
        )
        return is_due


class StoragePolicy(CapPolicy):
    """A `features -> action` function, as trained through `StorageAction` and `StorageFeatures`."""

    controller = StorageController
    space = staticmethod(storage_space)
    history_days = HISTORY_DAYS

    def __init__(
        self, function: Any, decision_hours: float = DECISION_HOURS, *, name: str | None = None
    ) -> None:
        super().__init__(function, decision_hours, name=name)
