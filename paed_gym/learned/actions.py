"""The table of residual actions. Each lets an agent adjust what a rule proposes at a decision."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from paed_gym.common.compiling import compiled
from paed_gym.common.errors import unknown
from paed_gym.control.controller import UNIT_KW, ControllerState, Rule
from paed_gym.control.rules.recall import Recall
from paed_gym.control.rules.reserve import Reserve
from paed_gym.learned import cap_features, recall_features, reserve_features
from paed_gym.learned.features import FEATURE_LIMIT
from paed_gym.learned.storage import features as storage_features
from paed_gym.learned.teachers import BATTERY_TEACHER, GENERATOR_TEACHER, RESERVE_TEACHER, Teacher
from paed_gym.model.support import BATTERY, GENERATOR, ONE_CHARGE, SLOW_GENERATOR, Support, Trait


@compiled
def shift_levels(state: ControllerState, offset_kw: float) -> None:
    """Move every level by the same offset."""
    for k in range(len(state.levels_kw)):
        state.levels_kw[k] += offset_kw


class Action(NamedTuple):
    """One entry of the table.

    Attributes:
        rule: What it adjusts. Its `propose` also writes the features.
        reach: The offset of an action of 1, over the unit of power that the rule sets.
        decision_hours: The default.
        recipe: The shipped recipe that trains on it.
        base: The policy that an action of zero plays, if there is one.
        adjust: What an offset in kW does.
    """

    name: str
    rule: Rule
    feature_names: tuple[str, ...]
    reach: float
    decision_hours: float
    supports: Support
    recipe: str
    base: Callable[[], Any] | None = None
    teacher: Teacher | None = None
    adjust: Callable[[ControllerState, float], None] = shift_levels

    def space(self, size: int = 0) -> Box:
        """Return the bounds of what an agent sees, or of `size` entries with a critic's."""
        return Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size or len(self.feature_names),), np.float32)


@compiled
def offset_kw(state: ControllerState, reach: float, action: float) -> float:
    """Return the offset that an action asks for."""
    return min(max(action, -1.0), 1.0) * reach * state.marks[UNIT_KW]


CAP = Action("cap", cap_features.RULE, cap_features.FEATURE_NAMES, 1.0, 4.0, ONE_CHARGE, "ppo")
RECALL = Action(
    "recall", recall_features.RULE, recall_features.FEATURE_NAMES, 0.5, 4.0,
    GENERATOR.without(Trait.ENGINE), "ppo-memory", Recall, GENERATOR_TEACHER,
)  # fmt: skip
STORAGE = Action(
    "storage", storage_features.RULE, storage_features.FEATURE_NAMES, 0.5, 1.0, BATTERY,
    "ppo-storage", None, BATTERY_TEACHER,
)  # fmt: skip
RESERVE = Action(
    "reserve", reserve_features.RULE, reserve_features.FEATURE_NAMES, 0.5, 0.25, SLOW_GENERATOR,
    "ppo-slow", Reserve, RESERVE_TEACHER, reserve_features.shift_reserve,
)  # fmt: skip
# A suite's default recipe is that of the first action that needs most of what it has.
ACTIONS = {action.name: action for action in (CAP, RECALL, STORAGE, RESERVE)}


def action_named(name: str) -> Action:
    """Return an entry of the table."""
    if name not in ACTIONS:
        raise unknown("action", name, ACTIONS)
    return ACTIONS[name]
