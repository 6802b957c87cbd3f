"""Score the constants of `recall`'s plan near their defaults, on three years of each building.

Each figure is the share of `recall+live`, on the train and then the validation buildings.
"""

from itertools import product
from typing import Any

from past_table import timelines_of

from paed_gym import leaderboard
from paed_gym.control.planning.tuning import PLAN_TUNING
from paed_gym.policies import Live, Recall
from paed_gym.site.suite import Suite

TRIES: dict[tuple[str, str], dict[str, Any]] = {
    ("An ideal generator", "100 %"): {"spread": (0.02, 0.1), "months": (18,), "drift": (0, 1)},
    ("A battery", "The year's peak"): {
        "battery_spread": (0.07, 0.2), "trust": (1.0,),
    },
}  # fmt: skip

if __name__ == "__main__":
    for (case, tries), split in product(TRIES.items(), ("train", "validation")):
        plans = {"defaults": PLAN_TUNING}
        for key, values in tries.items():
            plans |= {f"{key} = {x}": PLAN_TUNING._replace(**{key: x}) for x in values}
        policies = {name: Live(Recall(plan=plan)) for name, plan in plans.items()}
        suite = Suite.of_sites(split, timelines_of(split, *case))
        for row in leaderboard(policies, suite, jobs=-1):
            print(*case, split, f"{row.policy}: {row.share:.3f}", sep=", ", flush=True)
