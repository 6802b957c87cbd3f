"""Measure speed and memory, each beside its baseline in the same run.

python scripts/benchmark.py [MEASURE ...]   print some or all of the rows, each with its target
python scripts/benchmark.py --write [...]   also put those rows in docs/speed.md
"""

import copy
import dataclasses
import gc
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pandas as pd
import psutil
from doc_blocks import read_block, write_block
from live_speed import live
from side_by_side import beside, solved, stepper

from paed_gym import (
    Battery,
    BillingCycle,
    Guard,
    InputError,
    NotApplicableError,
    PeriodCharge,
    Tariff,
    compute_bill,
    evaluate,
    load_suite,
    make_policy,
    make_site,
    optimum,
    read_meter,
    replay,
    run_policy,
    run_site,
)
from paed_gym.envs import ResidualVectorEnv
from paed_gym.model.programme import Piece, best_dispatch
from paed_gym.model.solver import TIME_LIMIT_VARIABLE
from paed_gym.model.span import Span
from paed_gym.policies.registry import default_policies
from paed_gym.report.text_tables import to_markdown

Rows = Iterator[tuple[str, str, str]]
PAED = (sys.executable, "-m", "paed_gym")
RELEASE, REPORTS_RELEASE = "7dc3567", "40e8db4"
ACTIONS = ("recall", "cap")
_RATCHET_RUN = (
    "from paed_gym import Battery, make_site, replay; import os; os.chdir({folder!r}); "
    "replay('offline', make_site('meter.csv', tariff='tariff.toml', battery={battery}))"
)
# An environment, its suite, and the least speeds over CartPole's: single, and native.
ENVS = (
    ("PAED-v0", "train", 3, 5),
    ("PAEDSite-v0", "tou", 1.5, 3),
    ("PAEDSite-v0", "storage", 1.5, 3),
    ("PAEDSite-v0", "microgrid", 1.5, 2),
)


def best_seconds(*jobs: Callable[[], Any], repeats: int = 7) -> list[float]:
    """The least time of each job. They take turns, so that all meet the same machine."""
    times = np.zeros((repeats, len(jobs)))
    for repeat, column in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[column]()
        times[repeat, column] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def peak_bytes(job: Callable[[], Any]) -> int:
    """The most memory that Python and NumPy hold for a job."""
    gc.collect()
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def single() -> Rows:
    """One environment, resets included."""
    steps = 50_000
    envs = [*(gym.make(name, cycles=solved(s)) for name, s, *_ in ENVS), gym.make("CartPole-v1")]
    *seconds, theirs = best_seconds(*(stepper(env, steps) for env in envs))
    for (name, suite, least, _), ours in zip(ENVS, seconds, strict=True):
        figure = f"{theirs / ours:.1f} ({steps / ours:,.0f} a second)"
        yield f"`{name}` steps on `{suite}`, over `CartPole-v1`'s", f"at least {least}", figure


def vector() -> Rows:
    """1,024 copies, once their episodes have drifted apart and end at scattered steps."""
    steps = 6000
    jobs = [stepper(gym.make_vec(name, 1024, cycles=solved(s)), steps) for name, s, *_ in ENVS]
    for job in jobs * 10:
        job()
    *seconds, theirs = best_seconds(*jobs, stepper(gym.make_vec("CartPole-v1", 1024), steps))
    for (name, suite, _, least), ours in zip(ENVS, seconds, strict=True):
        figure = f"{theirs / ours:.1f} ({1024 * steps / ours / 1e6:.0f} million a second)"
        measure = f"1,024 copies of `{name}` on `{suite}`, over CartPole's native form"
        yield measure, f"at least {least}", figure

    one, many = (peak_bytes(partial(gym.make_vec, "PAED-v0", n)) for n in (1, 4096))
    figure = f"{one / 1e6:.1f} MB, and {(many - one) / 4095:.0f} bytes a copy"
    yield "Memory of 4,096 copies of `PAED-v0`", "the suite once, and a little a copy", figure


def live_vector() -> Rows:
    """256 copies of `PAEDLive-v0`, beside the residual actions. Each plays its rule."""
    copies, slots = 256, np.mean([cycle.slots for cycle in load_suite("train")])

    def pace(envs: Any, act: Callable[[Any], Any]) -> Callable[[], float]:
        observations = envs.reset(seed=0)[0]

        def slots_a_second() -> float:
            nonlocal observations
            months, start = 0, time.perf_counter()
            while months < 4 * copies:
                observations, _, terminated, *_ = envs.step(act(observations))
                months += terminated.sum()
            return months * slots / (time.perf_counter() - start)

        return slots_a_second

    jobs = [pace(gym.make_vec("PAEDLive-v0", copies), lambda seen: seen[:, 0])]
    jobs += [
        pace(ResidualVectorEnv(a, copies, "train"), lambda _: np.zeros(copies)) for a in ACTIONS
    ]
    ours, *theirs = np.max([[job() for job in jobs] for _ in range(4)], axis=0)
    for action, other in zip(ACTIONS, theirs, strict=True):
        measure = f'Slots of 256 copies of `PAEDLive-v0`, over `ResidualVectorEnv("{action}")`\'s'
        yield measure, "at least 1", f"{ours / other:.2f} ({ours / 1e6:.1f} million a second)"


def video() -> Rows:
    """A whole episode with a frame at every step."""
    for name, suite, *_ in (ENVS[0], ENVS[-1]):
        month = load_suite(suite)[6]
        env = gym.make(name, cycles=[month], render_mode="rgb_array")

        def film(env: gym.Env = env, slots: int = month.slots) -> None:
            env.reset()
            for _ in range(slots):
                env.step(env.action_space.sample())
                env.render()

        (seconds,) = best_seconds(film, repeats=1)
        yield f"Frames a second, on `{suite}`", "at least 100", f"{month.slots / seconds:.0f}"


def _against_highs(month: Any, fresh: Callable[[], Any], count: int = 100) -> str:
    ours, theirs = best_seconds(
        lambda: [run_policy("offline", fresh()).cost for _ in range(count)],
        lambda: best_dispatch(Piece(Span.of(month))),
    )
    return f"{count * theirs / ours:.0f} ({1e6 * ours / count:.0f} microseconds)"


def offline() -> Rows:
    """The buckets against HiGHS. Every run gets a new cycle, so nothing is remembered."""
    for suite, target in (("test", 130), ("tou", 100)):
        july = load_suite(suite)[6]
        figure = _against_highs(july, [july.replace() for _ in range(700)].pop)
        measure = f"`offline` on a month of `{suite}`, times faster than HiGHS"
        yield measure, f"at least {target}", figure
    demand_kw, price = np.random.default_rng(0).uniform((0, 0.05), (1000, 0.25), (2976, 2)).T
    make = partial(BillingCycle, demand_kw.copy(), price.copy(), 0.2, 17.56, 600, 0.25)
    measure = "`offline` on a month of random demand and prices, with making its cycle: the same"
    yield measure, "at least 130", _against_highs(make(), make)


def programme() -> Rows:
    """The optimum with a battery, which each cycle's first episode pays for."""
    month = load_suite("storage")[6]
    (seconds,) = best_seconds(partial(_solve_afresh, month))
    yield "`offline` on a month of `storage`", "", f"{seconds:.2f} s"


def engine() -> Rows:
    """The minimum cut, beside the programme of a month with a battery."""
    month, stored = (load_suite(suite)[6] for suite in ("engine", "storage"))
    jobs = (partial(_solve_afresh, cycle) for cycle in (month, stored, _ten_times(month)))
    ours, theirs, longer = best_seconds(*jobs)
    measure = "`offline` on a month of `engine`, over one of `storage`"
    yield measure, "at most 3", f"{ours / theirs:.2f} ({1e3 * ours:.0f} ms)"
    yield "The cut's time for ten times the slots, over that", "at most 15", f"{longer / ours:.0f}"
    with patch.dict(os.environ, {TIME_LIMIT_VARIABLE: str(100 * ours)}):
        plan = best_dispatch(Piece(Span.of(month)))
    found, least = compute_bill(month, *plan.dispatch).total, optimum(month).bill.total
    figure = f"{found / least - 1:.1%} above it, proven only to {plan.gap / least:.1%}"
    yield "HiGHS on that month after 100 times as long, against the least bill", "", figure


def negative() -> Rows:
    """A month of `solar` under spot prices, of which 88 hours are negative."""
    month, hour = load_suite("solar")[4], np.arange(744)
    price = 0.09 + 0.04 * np.cos((hour - 20) * np.pi / 12)
    is_negative = (hour % 24 >= 10) & (hour % 24 < 18) & (hour // 24 % 3 == 0)
    price[is_negative] = -np.random.default_rng(0).uniform(0, 0.1, 88)
    month = month.replace(price=np.repeat(price, 4), export_price=np.repeat(price, 4))
    for wear_cost in (0.02, 0.0):
        cycle = month.replace(battery=dataclasses.replace(month.battery, wear_cost=wear_cost))
        (seconds,) = best_seconds(partial(optimum, cycle), repeats=1)
        share = optimum(cycle).gap / optimum(cycle).bill.total
        measure = (
            f"`offline` on `solar` with 88 hours of negative prices, at a wear of {wear_cost:g}"
        )
        yield measure, "30 s, 0.5 %", f"{seconds:.1f} s, proven to {share:.3%}"


def _solve_afresh(cycle: Any) -> None:
    optimum(cycle.replace())


def training() -> Rows:
    """The share of training spent in the environment, with making episodes and features."""
    import torch

    from paed_gym.training.ppo import make_model
    from paed_gym.training.recipe import load_recipe

    torch.set_num_threads(1)
    for name in ("ppo", "ppo-guarded"):
        model, inside = make_model(load_recipe(name), load_suite("train")).learn(1), list[float]()
        env: Any = model.env

        def timed(step: Any = env.step_wait, inside: list[float] = inside) -> Any:
            start = time.perf_counter()
            result = step()
            inside.append(time.perf_counter() - start)
            return result

        env.step_wait = timed
        (total,) = best_seconds(partial(model.learn, 600_000, reset_num_timesteps=False), repeats=1)
        figure = f"{100 * sum(inside) / total:.0f} %"
        yield f"Environment's share of training `{name}`", "under 25 %", figure


def release() -> Rows:
    """The batched forms and training, beside those of a released commit. It needs the history."""
    with beside(RELEASE) as ratio:
        for name, suite, *_ in ENVS:
            measure = f"1,024 copies of `{name}` on `{suite}`: time over {RELEASE}'s"
            yield measure, "at most 1.1", f"{ratio(f'native {name} {suite}', 31):.2f}"
        for name, steps in (
            ("ppo", 384),
            ("ppo-guarded", 384),
            ("ppo-memory", 128),
            ("ppo-storage", 64),
        ):
            batch, whole = (ratio(f"{kind} {name} {steps}", 5) for kind in ("batch", "training"))
            measure = f"The batched form of `{name}`, and its training: the same"
            yield measure, "at most 1.1", f"{batch:.2f} and {whole:.2f}"


def reports() -> Rows:
    """`evaluate` on a year of quarter-hours, beside a release's. It needs the history."""
    with beside(REPORTS_RELEASE) as ratio:
        for name, equipment in (
            ("generator", "a generator that names no engine"),
            ("diesel", "a diesel generator"),
            ("battery", "a battery"),
        ):
            measure = f"`evaluate` on a year with {equipment}: time over {REPORTS_RELEASE}'s"
            yield measure, "at most 0.33", f"{ratio(f'report {name}', 3):.2f}"
        measure = (
            f"A replay of that year by `recall+live`: time over {REPORTS_RELEASE}'s `run_site`"
        )
        yield measure, "at most 2", f"{ratio('replay battery', 5):.2f}"


def _command(*arguments: str) -> tuple[float, float]:
    """A command's seconds, and the most resident memory of it and its children together, in MB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(arguments, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, peak / 1e6


def leaderboard() -> Rows:
    """The default leaderboard, as a user runs it."""
    (one, _), (two, memory) = (_command(*PAED, "leaderboard", "--jobs", n) for n in "12")
    yield "The default leaderboard on two cores", "30 s, 500 MB", f"{two:.0f} s, {memory:.0f} MB"
    yield "Its speed-up over one core", "at least 1.7", f"{one / two:.2f}"


def commands() -> Rows:
    """Other whole commands."""
    seconds, memory = _command(*PAED, "leaderboard", "--suite", "storage", "--jobs", "2")
    yield "The `storage` leaderboard on two cores", "120 s", f"{seconds:.0f} s, {memory:.0f} MB"
    with suppress(InputError):  # where the buildings have not been fetched
        load_suite(suite := "tou@buildings")
        seconds, memory = _command(*PAED, "leaderboard", "--suite", suite, "--jobs", "2")
        figure = f"{seconds:.0f} s, {memory:.0f} MB"
        yield f"The `{suite}` leaderboard on two cores", "120 s, 1,000 MB", figure
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = _command(*PAED, "reproduce", "--out", folder, "--jobs", "2")
    yield "`paed reproduce` on two cores", "300 s", f"{seconds:.0f} s"


def imports() -> Rows:
    """Start-up, in a new interpreter each time."""
    lines = [(sys.executable, "-c", f"import {name}") for name in ("gymnasium", "paed_gym")]
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    base, package, usage = best_seconds(*(partial(run, c) for c in (*lines, (*PAED, "--help"))))
    yield "`import paed_gym`, over `import gymnasium`", "at most 1.5", f"{package / base:.2f}"
    yield "`paed --help`, over the same", "at most 3", f"{usage / base:.2f}"


def _run_afresh(policy: Any, cycle: Any) -> None:
    # Copies, so that no run starts with the memory or the optimum of the one before.
    run_policy(copy.deepcopy(policy), cycle.replace())


def _ten_times(month: Any) -> Any:
    wobble = np.random.default_rng(0).uniform(0.99, 1.01, 10 * month.slots)
    return month.replace(
        demand_kw=np.tile(month.demand_kw, 10) * wobble,
        price=np.tile(month.price, 10),
        demand_charge=10 * month.demand_charge,
        period_charges=[
            PeriodCharge(10 * c.rate, np.tile(c.slots, 10)) for c in month.period_charges
        ],
    )


def scaling() -> Rows:
    """Each policy on one month, and on ten of them with ten times the demand charges."""
    for suite, index in (("test", 0), ("tou", 6)):
        month = load_suite(suite)[index]
        policies = {name: make_policy(name) for name in default_policies()}
        policies["guarded pace"] = Guard(policies["pace"])
        times, memories = {}, {}
        for name, policy in policies.items():
            jobs = [partial(_run_afresh, policy, c) for c in (month, _ten_times(month))]
            with suppress(NotApplicableError):
                short_seconds, long_seconds = best_seconds(*jobs)
                times[name] = long_seconds / short_seconds
                memories[name] = peak_bytes(jobs[1]) / peak_bytes(jobs[0])
        for what, target, ratios in (
            ("time", "at most 15", times),
            ("memory", "at most 10", memories),
        ):
            worst = max(ratios, key=ratios.__getitem__)
            measure = f"Ten times the slots of `{suite}`: the most that a policy's {what} grows"
            yield measure, target, f"{ratios[worst]:.2f} (`{worst}`)"


def tiers() -> Rows:
    """A year under tiers that every month can end on either side of, and under flat rates."""
    demand_kw = np.concatenate([cycle.demand_kw for cycle in load_suite("validation")[:12]])
    load = pd.Series(demand_kw, pd.date_range("2016", periods=len(demand_kw), freq="15min"))
    flat: dict[str, Any] = {"price": 0.08, "demand_charge": 12}
    tiered = flat | {
        "tiers": [{"above": demand_kw.sum() / 4 / 24, "price": 0.22}],
        "demand_tiers": [
            {"above": kw * demand_kw.max(), "rate": r} for kw, r in ((0.2, 20), (0.4, 9))
        ],
    }

    def year(tariff: dict[str, Any]) -> None:
        size_kw = 0.6 * demand_kw.max()
        evaluate(make_site(load, tariff=Tariff(**tariff), capacity_kw=size_kw, generator_cost=0.15))

    ours, theirs = best_seconds(partial(year, tiered), partial(year, flat), repeats=3)
    yield "Evaluating a tiered year, over a flat one", "at most 3", f"{ours / theirs:.2f}"


def ratchet() -> Rows:
    """`offline` with a battery under a full ratchet, on quarter-hours."""
    demand_kw = np.concatenate([cycle.demand_kw for cycle in load_suite("validation")[:12]])
    wobble = np.random.default_rng(0).uniform(0.97, 1.03, 3 * len(demand_kw))
    load = pd.Series(
        np.tile(demand_kw, 3) * wobble, pd.date_range("2016", periods=len(wobble), freq="15min")
    )
    terms: dict[str, Any] = {"battery": Battery(*map(float, load.max() * np.array([0.25, 0.5])))}
    flat = Tariff(price=0.15, demand_charge=15)
    tariff = Tariff(price=0.15, demand_charge=15, ratchet={"share": 1})
    whole, apart = best_seconds(
        lambda: replay("offline", make_site(load["2016"], tariff=tariff, **terms)),
        lambda: run_site("offline", make_site(load["2016"], tariff=flat, **terms).suite),
        repeats=3,
    )
    measure = "`offline` on a year with a battery and a ratchet, over its months apart"
    yield measure, "at most 5", f"{whole / apart:.1f} ({whole:.1f} s)"
    with tempfile.TemporaryDirectory() as folder:
        tariff.save(Path(folder, "tariff.toml"))
        used = []
        for end in ("2016-01-02", "2016", "2018"):
            load[:end].rename("kW").to_csv(Path(folder, "meter.csv"))
            used.append(
                _command(sys.executable, "-c", _RATCHET_RUN.format(folder=folder, **terms))[1]
            )
    growth = (used[2] - used[0]) / (used[1] - used[0])
    yield (
        "Its resident memory for three years, over one",
        "about 3",
        f"{growth:.1f} ({used[2]:.0f} MB)",
    )


def meters() -> Rows:
    """Reading one year of quarter-hours, and ten."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = []
        for years in (1, 10):
            times = pd.date_range("2010", periods=35_040 * years, freq="15min")
            values = np.random.default_rng(0).uniform(10, 900, len(times)).round(2)
            pd.Series(values, times, name="kW").to_csv(path := Path(folder, f"{years}.csv"))
            jobs.append(partial(read_meter, path))
        one, ten = best_seconds(*jobs, repeats=3)
        growth = peak_bytes(jobs[1]) / peak_bytes(jobs[0])
    yield "Reading a year of quarter-hours", "about 1 s", f"{one:.2f} s"
    yield "Ten years, over one: time and memory", "about 10", f"{ten / one:.1f} and {growth:.1f}"


if __name__ == "__main__":
    steps = (single, vector, live_vector, video, offline, programme, engine, negative, training)
    whole = (release, reports, leaderboard, commands, imports)
    every = (*steps, *whole, scaling, tiers, ratchet, meters, live)
    measures = {measure.__name__: measure for measure in every}
    chosen = [name for name in sys.argv[1:] if name != "--write"]
    if not set(chosen) <= set(measures):
        sys.exit(f"{__doc__}\nMeasures: {', '.join(measures)}")
    stored = read_block("docs/speed.md", "speed").strip().splitlines()[2:] if chosen else []
    table = dict(line.strip("| ").split(" | ") for line in stored)
    for name in chosen or measures:
        for measure, target, figure in measures[name]():
            print(measure, target, figure, sep=" | ", flush=True)
            if "--write" in sys.argv and name != "release":  # that one only checks for a slowdown
                table[measure] = figure
                lines = [("Measure", "Measured"), *table.items()]
                write_block("docs/speed.md", "speed", to_markdown(lines))
