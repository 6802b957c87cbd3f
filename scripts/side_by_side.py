"""Timing this checkout beside a released commit. Each has a process, and the two take turns.

Run as a script, this is that process: it reads a job's name a line, and prints its seconds.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import paed_gym
from paed_gym import Battery, evaluate, load_suite, make_site, optimum

ROOT = Path(__file__).resolve().parent.parent


def stepper(env: Any, steps: int) -> Callable[[], None]:
    """A job that takes some random steps, resets included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(500)] * (steps // 500)
    resets_itself = isinstance(env, gym.vector.VectorEnv)

    def run() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()

    return run


def solved(name: str) -> Any:
    """A suite whose cycles know their least bills, as they do after one episode each."""
    for cycle in (suite := load_suite(name)):
        optimum(cycle)
    return suite


@contextmanager
def beside(commit: str) -> Iterator[Callable[[str, int], float]]:
    """A function that gives a job's time here over its time there: the median of some turns."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, __file__], env=os.environ | {"PYTHONPATH": path}, **pipes
                )
            )
            for path in (str(ROOT), folder)
        ]

        def seconds(process: Any, job: str) -> float:
            print(job, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        def ratio(job: str, turns: int) -> float:
            ours, theirs = np.transpose(
                [[seconds(p, job) for p in processes] for _ in range(turns)]
            )
            return float(np.median(ours / theirs))

        yield ratio


@cache
def _job(kind: str, name: str, setting: str = "") -> Callable[[], Any]:
    """A job that has been run, so that all is compiled and the episodes have drifted apart."""
    if kind == "native":
        job = stepper(gym.make_vec(name, 1024, cycles=solved(setting)), 3000)
        for _ in range(15):
            job()
        return job

    if kind == "report":
        return _report(name)
    if kind == "replay":
        return _replay()

    import torch

    from paed_gym.training.episodes import split_suites
    from paed_gym.training.ppo import make_model
    from paed_gym.training.recipe import load_recipe

    torch.set_num_threads(1)
    recipe = load_recipe(name)
    model: Any = make_model(recipe, split_suites(recipe)[0]).learn(1)
    actions = np.random.default_rng(0).normal(0, 0.08, (int(setting), recipe.copies, 1))

    def batch() -> None:
        model.env.envs.reset(seed=0)
        for action in actions:
            model.env.envs.step(action)

    if kind == "batch":
        return batch
    return lambda: model.learn(int(setting) * recipe.copies, reset_num_timesteps=False)


def _year() -> pd.Series:
    demand_kw = np.concatenate([cycle.demand_kw for cycle in load_suite("tou-validation")[:12]])
    return pd.Series(demand_kw, pd.date_range("2016", periods=len(demand_kw), freq="15min"))


def _replay() -> Callable[[], Any]:
    """`recall+live` with a battery on a year under B-19; by `run_site` where there is no replay."""
    size_kw = 0.25 * (load := _year()).max()
    play: Any = getattr(paed_gym, "replay", lambda name, site: paed_gym.run_site(name, site.suite))

    def job(slots: int | None = None) -> None:
        site = make_site(load[:slots], tariff="b19", battery=Battery(size_kw, 2 * size_kw))
        play("recall+live", site)

    job(4000)
    return job


def _report(equipment: str) -> Callable[[], Any]:
    """`evaluate` with its defaults, on a year of quarter-hours under B-19."""
    size_kw = 0.25 * (load := _year()).max()
    terms: Any = {
        "generator": {"generators": [(size_kw, 0.3)]},
        "diesel": {"generators": [(size_kw, 0.3)], "engine": "diesel"},
        "battery": {"battery": Battery(size_kw, 2 * size_kw)},
    }[equipment]

    def job(slots: int | None = None) -> None:
        evaluate(make_site(load[:slots], tariff="b19", **terms)).to_dict()

    job(4000)
    return job


if __name__ == "__main__":
    for line in sys.stdin:
        run, start = _job(*line.split()), time.perf_counter()
        run()
        print(time.perf_counter() - start, flush=True)
