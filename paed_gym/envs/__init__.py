"""`PAED-v0` and `PAEDSite-v0`, their batched forms and their wrappers."""

from typing import TYPE_CHECKING

from paed_gym.common.lazy import lazy_exports
from paed_gym.envs.cap_wrappers import CapAction, CapFeatures
from paed_gym.envs.constant_info import ConstantInfo
from paed_gym.envs.driver import PolicyDriver, play_episode
from paed_gym.envs.env import PAEDEnv
from paed_gym.envs.guard_wrapper import GuardAction
from paed_gym.envs.recall_wrappers import RecallAction, RecallFeatures
from paed_gym.envs.rewards import (
    HindsightRegret,
    PeakChargeAsItRises,
    RelativeReward,
    ScaledReward,
)
from paed_gym.envs.site_env import PAEDSiteEnv
from paed_gym.envs.storage_wrappers import StorageAction, StorageFeatures

if TYPE_CHECKING:
    from paed_gym.envs.cap_vector import CapVectorEnv
    from paed_gym.envs.recall_vector import RecallVectorEnv
    from paed_gym.envs.storage_vector import StorageVectorEnv
    from paed_gym.envs.vector import PAEDSiteVectorEnv, PAEDVectorEnv
else:
    # The batched forms load Numba.
    __getattr__ = lazy_exports(
        __name__,
        {
            "cap_vector": ["CapVectorEnv"],
            "recall_vector": ["RecallVectorEnv"],
            "storage_vector": ["StorageVectorEnv"],
            "vector": ["PAEDSiteVectorEnv", "PAEDVectorEnv"],
        },
    )

__all__ = [
    "CapAction",
    "CapFeatures",
    "CapVectorEnv",
    "ConstantInfo",
    "GuardAction",
    "HindsightRegret",
    "PAEDEnv",
    "PAEDSiteEnv",
    "PAEDSiteVectorEnv",
    "PAEDVectorEnv",
    "PeakChargeAsItRises",
    "PolicyDriver",
    "RecallAction",
    "RecallFeatures",
    "RecallVectorEnv",
    "RelativeReward",
    "ScaledReward",
    "StorageAction",
    "StorageFeatures",
    "StorageVectorEnv",
    "play_episode",
]
