"""Spreading independent tasks over cores with joblib, or over machines with Dask."""

import asyncio
import importlib
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, TypeVar

import cloudpickle

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError, missing_extra

Result = TypeVar("Result")

CONNECT_SECONDS = 5
WORKER_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Workers:
    """Where tasks run. Each task carries its own seed, so that never changes a result.

    Attributes:
        jobs: Processes on this machine; -1 for one on each core.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Called with the number of tasks done and their total. `True` draws a bar.
    """

    jobs: int = 1
    scheduler: str | None = None
    progress: Callable[[int, int], None] | bool | None = None

    def __post_init__(self) -> None:
        if self.jobs != -1:
            whole_number("jobs", self.jobs, 1)

    def map(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        """`function(*task)` for each task, in order."""
        if self.scheduler is not None:
            stream = _on_cluster(function, tasks, self.scheduler)
        elif self.jobs == 1 or len(tasks) < 2:
            stream = (function(*task) for task in tasks)
        else:
            from joblib import Parallel, delayed, effective_n_jobs

            jobs = min(effective_n_jobs(self.jobs), len(tasks))
            run = Parallel(jobs, return_as="generator")
            stream = run(
                delayed(_call)(cloudpickle.dumps((function, task)), sys.path) for task in tasks
            )
        results = []
        for result in stream:
            results.append(result)
            if self.progress:
                (self.progress if callable(self.progress) else _draw_bar)(len(results), len(tasks))
        return results


def _draw_bar(done: int, total: int) -> None:
    """Plain text, which a terminal and a notebook both redraw."""
    bar, end = f"{'#' * (30 * done // total):.<30}", "\n" * (done == total)
    print(f"\r{bar} {done} of {total}", end=end, file=sys.stderr, flush=True)


def _on_cluster(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], address: str
) -> Iterator[Result]:
    if not find_spec("distributed"):
        raise missing_extra("A scheduler", "cluster")
    from distributed import Client, KilledWorker

    try:
        # A thread of its own, because a notebook's already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _greet(address)).result()
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "or leave out `scheduler`."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
            futures = [
                client.submit(_call, cloudpickle.dumps((function, task)), pure=False)
                for task in tasks
            ]
            for future in futures:
                yield future.result()
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from None
        except (CancelledError, KilledWorker, ConnectionError) as error:
            raise InputError(f"The cluster at {address} lost the work: {error}") from None


async def _greet(address: str) -> None:
    """Connect once. `Client` would wait for ever on a port that accepts and then stays silent."""
    from distributed.comm import connect

    (await asyncio.wait_for(connect(address), CONNECT_SECONDS)).abort()


def _call(snapshot: bytes, path: Sequence[str] = ()) -> Any:
    """Run a task that travelled as bytes, so that nothing opens it before this worker is ready."""
    # joblib reuses its processes, whose import path may be older than a policy's module.
    sys.path += [entry for entry in path if entry not in sys.path]
    importlib.invalidate_caches()
    function, task = cloudpickle.loads(snapshot)
    return function(*task)
