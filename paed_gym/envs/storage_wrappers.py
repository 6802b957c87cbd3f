"""The storage action and its features, as Gymnasium wrappers."""

import gymnasium as gym

from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.envs.cap_wrappers import DecisionAction, DecisionFeatures
from paed_gym.learned.storage_action import (
    DECISION_HOURS,
    FEATURE_NAMES,
    StorageController,
    storage_space,
)


class StorageAction(DecisionAction):
    """`RecallAction` for a site with a battery: the levels are held by it and by any generators.

    The action, in [-1, 1], is the offset in halves of the equipment's power, so 0 plays `recall`.
    """

    controller = StorageController
    history_days = HISTORY_DAYS
    storage_features = DecisionAction.features

    def __init__(self, env: gym.Env, decision_hours: float = DECISION_HOURS) -> None:
        super().__init__(env, decision_hours)


class StorageFeatures(DecisionFeatures):
    """Replace the observation of a `StorageAction` environment with `ppo-storage`'s features."""

    observation_names = FEATURE_NAMES
    _source = "storage_features"
    _without_source = "StorageFeatures goes around StorageAction."
    _space = staticmethod(storage_space)
