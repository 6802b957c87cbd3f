"""Peak-aware economic dispatch: three Gymnasium environments, their policies and a leaderboard.

Importing the package registers `PAED-v0`, `PAEDSite-v0` and `PAEDLive-v0`. The names in
`__init__.pyi` load on first use.
"""

import gymnasium
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The environments check the order of calls themselves, and need neither of Gymnasium's wrappers.
for _id, _single, _vector in (
    ("PAED-v0", "env:PAEDEnv", "vector:PAEDVectorEnv"),
    ("PAEDSite-v0", "site_env:PAEDSiteEnv", "vector:PAEDSiteVectorEnv"),
    ("PAEDLive-v0", "live.env:PAEDLiveEnv", "live.vector:PAEDLiveVectorEnv"),
):
    gymnasium.register(
        _id,
        entry_point=f"paed_gym.envs.{_single}",
        vector_entry_point=f"paed_gym.envs.{_vector}",
        order_enforce=False,
        disable_env_checker=True,
    )
