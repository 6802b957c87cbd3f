"""The time of day and of week, as a Gymnasium wrapper."""

from typing import Any

import gymnasium as gym

from paed_gym.envs.added_features import AddedFeatures
from paed_gym.learned.features import wave

NAMES = ("day_sine", "day_cosine", "week_sine", "week_cosine")


class TimeFeatures(AddedFeatures):
    """Add the sine and cosine of the slot's start in the day, and in the week from Monday.

    All four are 0 for a cycle with no `start`. The time is counted from that start, so it is an
    hour out after a clock change.
    """

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env, NAMES, 1.0)

    def added(self) -> Any:
        terms = self._core.cycle.terms.lists
        clock = terms.week_start + self._core.slots_played * terms.slot_hours
        return *wave(terms, clock, 24.0), *wave(terms, clock, 168.0)
