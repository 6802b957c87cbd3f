"""`PAED-v0` and `PAEDSite-v0`, their batched forms and their wrappers."""

from typing import TYPE_CHECKING

from paed_gym.common.lazy import lazy_exports
from paed_gym.envs.constant_info import ConstantInfo
from paed_gym.envs.driver import PolicyDriver, play_episode
from paed_gym.envs.env import PAEDEnv
from paed_gym.envs.guard_wrapper import GuardAction
from paed_gym.envs.residual_wrappers import (
    CapAction,
    CapFeatures,
    RecallAction,
    RecallFeatures,
    ResidualAction,
    ResidualFeatures,
    StorageAction,
    StorageFeatures,
)
from paed_gym.envs.rewards import (
    HindsightRegret,
    PeakChargeAsItRises,
    RelativeReward,
    ScaledReward,
)
from paed_gym.envs.site_env import PAEDSiteEnv
from paed_gym.envs.surplus_features import SurplusFeatures
from paed_gym.envs.time_features import TimeFeatures

if TYPE_CHECKING:
    from paed_gym.envs.residual_vector import (
        CapVectorEnv,
        RecallVectorEnv,
        ResidualVectorEnv,
        StorageVectorEnv,
    )
    from paed_gym.envs.vector import PAEDSiteVectorEnv, PAEDVectorEnv
else:
    # The batched forms load Numba.
    __getattr__ = lazy_exports(
        __name__,
        {
            "residual_vector": [
                "CapVectorEnv",
                "RecallVectorEnv",
                "ResidualVectorEnv",
                "StorageVectorEnv",
            ],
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
    "ResidualAction",
    "ResidualFeatures",
    "ResidualVectorEnv",
    "ScaledReward",
    "StorageAction",
    "StorageFeatures",
    "StorageVectorEnv",
    "SurplusFeatures",
    "TimeFeatures",
    "play_episode",
]
