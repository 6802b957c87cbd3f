"""Released policies keep their bills, and the batched forms their observations and rewards.

To compare more months with another checkout:

    PYTHONPATH=OTHER python tests/release/test_recorded.py write wide.json 3
    python tests/release/test_recorded.py compare wide.json 3
"""

import json
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from paed_gym import NotApplicableError, envs, load_suite, run_site
from paed_gym.policies import CapPolicy, RecallPolicy, StoragePolicy

RECORD = Path(__file__).resolve().parent.parent / "samples" / "recorded.json"
POLICIES = (
    *("offline", "grid-only", "peak-oblivious", "bed", "red", "pace", "recall", "rhc"),
    *("bed-lookahead", "bed-ramp", "ppo", "ppo-guarded", "ppo-raw", "ppo-memory", "ppo-storage"),
    *("ppo-memory+guard", "grid-only+guard", "ppo-live", "reserve+live"),
)
BATCHES = {
    "raw": lambda cycles: gym.make_vec("PAED-v0", len(cycles), cycles=cycles, lookahead=1),
    "site": lambda cycles: gym.make_vec("PAEDSite-v0", len(cycles), cycles=cycles, lookahead=1),
    "cap": lambda cycles: envs.ResidualVectorEnv("cap", len(cycles), cycles),
    "guarded": lambda cycles: envs.ResidualVectorEnv("cap", len(cycles), cycles, guarded=True),
    "recall": lambda cycles: envs.ResidualVectorEnv("recall", len(cycles), cycles, for_critic=True),
    "storage": lambda cycles: envs.ResidualVectorEnv(
        "storage", len(cycles), cycles, for_critic=True
    ),
}
SUITES = {
    "test": ("raw", "site", "cap", "guarded", "recall"),
    "campus": ("raw", "cap", "guarded", "recall"),
    "slow": ("raw", "site", "cap", "recall"),
    "tou": ("site", "recall"),
    "fleet": ("site", "recall"),
    "storage": ("site", "storage"),
    "microgrid": ("site", "storage"),
}


def summary(rows):
    """Two weighted means over all the steps, which any change of an entry would move."""
    rows = np.array(rows, float).reshape(len(rows), -1)
    weights = np.random.default_rng(0).uniform(0.5, 1.5, (2, *rows.shape))
    return [len(rows), *(weights * rows).mean(axis=(1, 2)).tolist()]


def bills(name, cycles):
    return [run.cost for run in run_site(name, cycles)]


def features(kind, cycles):
    seen = []
    run_site(Watching(kind(None), seen), cycles)
    return summary(seen)


class Watching:
    """Hands a policy a function that keeps what it sees, which `run_site` would copy."""

    def __init__(self, policy, seen):
        policy.function = lambda x: seen.append(x.copy()) or 0.05 * np.tanh(x[:1])
        self.reset, self.act = policy.reset, policy.act
        self.history_days = getattr(policy, "history_days", 0)


def batch(form, cycles):
    env, rng, steps, labels = BATCHES[form](cycles), np.random.default_rng(0), [], [(0, 0)]
    env.reset(seed=0, options={"cycle": range(len(cycles))})
    costs, spread = np.zeros(len(cycles)), 1.1 if form in ("raw", "site") else 0.15
    while not costs.all():
        if form in ("recall", "storage") and len(steps) % 20 == 0:
            labels.append((env.imitation_label(0) or (0, 0))[:2])
        steps.append(env.step(rng.uniform(-spread, spread, env.action_space.shape)))
        costs = np.where(costs, costs, steps[-1][4].get("cost", 0))
    observations, rewards, *_ = zip(*steps, strict=True)
    return [*summary(observations), *summary(rewards), *summary(labels), *costs.tolist()]


def record(suite, sites=1):
    """May and June of the first sites, where B-19 has period charges."""
    whole = load_suite(suite)
    found = {}
    for first in range(4, min(12 * sites, len(whole)), 12):
        jobs = {name: partial(bills, name) for name in POLICIES}
        for kind in (CapPolicy, RecallPolicy, StoragePolicy):
            jobs[f"features of {kind.__name__}"] = partial(features, kind)
        jobs |= {f"batch {form}": partial(batch, form) for form in SUITES[suite]}
        for name, job in jobs.items():
            with suppress(NotApplicableError):
                found[f"{first} {name}"] = job(whole[first : first + 2])
    return found


def changed(recorded, found, rel):
    expected = {key: pytest.approx(values, rel, 1e-9) for key, values in recorded.items()}
    return {key: found.get(key) for key in expected if found.get(key) != expected[key]}


@pytest.mark.slow
@pytest.mark.parametrize("suite", SUITES)
def test_results_are_as_recorded(suite):
    recorded = json.loads(RECORD.read_text())[suite]
    found = record(suite)
    if suite in ("slow", "storage", "microgrid"):
        del recorded["4 rhc"]  # it follows whichever of the equal plans this HiGHS gives
    assert changed(recorded, found, 1e-4) == {}


if __name__ == "__main__":
    task, path, sites = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
    if task == "write":
        path.write_text(json.dumps({suite: record(suite, sites) for suite in SUITES}) + "\n")
    for suite, recorded in json.loads(path.read_text()).items() if task == "compare" else ():
        for key, values in changed(recorded, record(suite, sites), 1e-8).items():
            print(suite, key, recorded[key], values, sep="\n  ")
