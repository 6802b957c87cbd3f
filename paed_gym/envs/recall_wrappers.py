"""The recall action and its features, as Gymnasium wrappers."""

from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.envs.cap_wrappers import DecisionAction, DecisionFeatures
from paed_gym.learned.recall_action import RecallController, recall_space
from paed_gym.learned.recall_features import FEATURE_NAMES


class RecallAction(DecisionAction):
    """One step moves `recall`'s levels, and follows them until the next decision.

    The action, in [-1, 1], is the offset in halves of the highest demand in memory, so 0 plays
    `recall`. A decision falls where a peak could rise, `decision_hours` or more after the last, or
    under other charges. A cycle's past is found among the environment's own cycles.
    """

    controller = RecallController
    history_days = HISTORY_DAYS
    recall_features = DecisionAction.features


class RecallFeatures(DecisionFeatures):
    """Replace the observation of a `RecallAction` environment with the memory agents' features."""

    observation_names = FEATURE_NAMES
    _source = "recall_features"
    _without_source = "RecallFeatures goes around RecallAction."
    _space = staticmethod(recall_space)
