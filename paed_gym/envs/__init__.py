"""`PAED-v0`, its batched forms and its wrappers."""

from typing import TYPE_CHECKING

from paed_gym.common.lazy import lazy_exports
from paed_gym.envs.cap_wrappers import CapAction, CapFeatures
from paed_gym.envs.driver import PolicyDriver, play_episode
from paed_gym.envs.env import PAEDEnv
from paed_gym.envs.guard_wrapper import GuardAction
from paed_gym.envs.rewards import (
    HindsightRegret,
    PeakChargeAsItRises,
    RelativeReward,
    ScaledReward,
)

if TYPE_CHECKING:
    from paed_gym.envs.cap_vector import CapVectorEnv
    from paed_gym.envs.vector import PAEDVectorEnv
else:
    # The batched forms load Numba.
    __getattr__ = lazy_exports(
        __name__, {"cap_vector": ["CapVectorEnv"], "vector": ["PAEDVectorEnv"]}
    )

__all__ = [
    "CapAction",
    "CapFeatures",
    "CapVectorEnv",
    "GuardAction",
    "HindsightRegret",
    "PAEDEnv",
    "PAEDVectorEnv",
    "PeakChargeAsItRises",
    "PolicyDriver",
    "RelativeReward",
    "ScaledReward",
    "play_episode",
]
