"""Peak-aware economic dispatch: the environment `PAED-v0`, its policies and its leaderboard.

Importing the package registers the environment. Everything else loads on first use.
"""

from typing import TYPE_CHECKING

import gymnasium

from paed_gym.common.lazy import lazy_exports
from paed_gym.common.version import __version__

if TYPE_CHECKING:
    from paed_gym.common.errors import InputError, NotApplicableError
    from paed_gym.data.catalogue import load_suite
    from paed_gym.model.bill import Bill, compute_bill
    from paed_gym.model.cycle import BillingCycle
    from paed_gym.model.optimum import optimum
    from paed_gym.model.terms import Terms
    from paed_gym.policies.guard import Guard
    from paed_gym.policies.protocol import Policy, Slot
    from paed_gym.policies.registry import make_policy, policy_names
    from paed_gym.scoring.ranking import leaderboard
    from paed_gym.scoring.run import Run, run_policy
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "common.errors": ["InputError", "NotApplicableError"],
            "data.catalogue": ["load_suite"],
            "model.bill": ["Bill", "compute_bill"],
            "model.cycle": ["BillingCycle"],
            "model.optimum": ["optimum"],
            "model.terms": ["Terms"],
            "policies.guard": ["Guard"],
            "policies.protocol": ["Policy", "Slot"],
            "policies.registry": ["make_policy", "policy_names"],
            "scoring.ranking": ["leaderboard"],
            "scoring.run": ["Run", "run_policy"],
        },
    )

__all__ = [
    "Bill",
    "BillingCycle",
    "Guard",
    "InputError",
    "NotApplicableError",
    "Policy",
    "Run",
    "Slot",
    "Terms",
    "__version__",
    "compute_bill",
    "leaderboard",
    "load_suite",
    "make_policy",
    "optimum",
    "policy_names",
    "run_policy",
]


def __dir__() -> list[str]:
    return __all__


# The environment checks the order of calls itself, so it needs neither of Gymnasium's wrappers.
gymnasium.register(
    "PAED-v0",
    entry_point="paed_gym.envs.env:PAEDEnv",
    vector_entry_point="paed_gym.envs.vector:PAEDVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
