"""Score `recall` on the validation suites, with one constant changed at a time.

python scripts/choose_recall.py            mean ratios with generators
python scripts/choose_recall.py battery    live shares with a battery; it needs the buildings
python scripts/choose_recall.py engine     shares with an engine; it needs them too
python scripts/choose_recall.py reserve    mean ratios of `reserve` under ramp limits
"""

import sys
from typing import Any

import numpy as np

from paed_gym import BillingCycle, compute_bill, leaderboard, optimum
from paed_gym.control.battery.tuning import TUNING
from paed_gym.control.engine import EngineTuning
from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.control.live import Live
from paed_gym.control.loop import play
from paed_gym.control.rules.recall import Recall
from paed_gym.control.rules.reserve import Reserve
from paed_gym.model.past import Episode, episodes_of
from paed_gym.training.episodes import split_suites, varied_episodes
from paed_gym.training.recipe import load_recipe

TRIES = {
    "caution": (0.9, 1.1, 1.2),
    "half_life_days": (7.0, 14.0, 28.0),
    "risk": (0.0, 0.5, 1.0),
    "decision_hours": (0.25, 2.0, 4.0),
}
BATTERY_TRIES = {
    "week_quantile": (0.0001, 0.05),
    "hours_quantile": (0.15,),
    "margin": (0.7, 1.5),
    "lag_hours": (1.0, 4.0),
    "level_risk": (0.0, 0.25),
    "trade_risk": (0.001, 0.03),
}
ENGINE_TRIES = {"eagerness": (1.0, 1.2), "spread": (0.0, 0.1), "drift": (0.0, 0.5)}
RESERVE_TRIES = {"window_hours": (0.25, 1.0), "margin": (0.0, 0.04)}


def changes(tries: dict[str, Any]) -> list[dict[str, Any]]:
    """No change, and then each single one."""
    return [{}, *({key: value} for key, values in tries.items() for value in values)]


def ratio(policy: Recall, episode: Episode) -> float:
    """The policy's ratio on one cycle, after its past."""
    cycle, past = episode
    earlier = [BillingCycle(*past, 0, 0, 0, cycle.slot_hours)] if len(past.price) else []
    return compute_bill(cycle, *play(policy, cycle, 0, earlier)).total / optimum(cycle).bill.total


def with_generators() -> None:
    """Print mean ratios on the plain and the varied suites."""
    recipe = load_recipe("ppo-memory")
    suite = split_suites(recipe)[1]
    plain, varied = episodes_of(suite, HISTORY_DAYS), list(varied_episodes(recipe, suite, 1, 300))
    print(f"Change | {suite.name.replace('+', '|')} | varied")
    for change in changes(TRIES):
        by_suite = np.reshape([ratio(Recall(**change), e) for e in plain], (3, -1)).mean(axis=1)
        means = *by_suite, np.mean([ratio(Recall(**change), e) for e in varied])
        print(change, *(f"{mean:.4f}" for mean in means), sep=" | ", flush=True)


def compare(policies: dict[str, Any], field: str, *suites: str) -> None:
    """Print a field of each policy's row on some suites."""
    boards = [leaderboard(policies, suite, jobs=-1) for suite in suites]
    print("Change", *suites, sep=" | ")
    for name in policies:
        print(name, *(f"{board[name][field]:.4f}" for board in boards), sep=" | ")


def with_battery() -> None:
    """Print live shares on the suites that have a battery."""
    policies = {str(c): Live(Recall(habits=TUNING._replace(**c))) for c in changes(BATTERY_TRIES)}
    suites = (f"{name}-validation" for name in ("storage", "solar", "microgrid"))
    compare(policies, "share", *suites, "storage-validation@buildings")


def with_engine() -> None:
    """Print shares on the twins of `engine`."""
    policies = {str(c): Recall(engine=EngineTuning(**c)) for c in changes(ENGINE_TRIES)}
    twins = ("engine-validation", "engine-train")
    compare(policies, "share", *twins, *(f"{twin}@buildings" for twin in twins))


def with_ramps() -> None:
    """Print mean ratios on the twins of `slow`."""
    policies = {str(change): Reserve(**change) for change in changes(RESERVE_TRIES)}
    compare(policies, "mean_ratio", "slow-validation", "slow-train")


if __name__ == "__main__":
    kinds = {
        "battery": with_battery,
        "engine": with_engine,
        "reserve": with_ramps,
    }
    kinds.get("".join(sys.argv[1:]), with_generators)()
