"""Spreading independent tasks over cores with joblib, or over machines with Dask."""

import asyncio
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, TypeVar

import cloudpickle

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError, missing_extra
from paed_gym.common.files import uninterrupted
from paed_gym.scoring.worker_side import TaskError, call, end_with_parent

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
        """Return `function(*task)` for each task, in order.

        A task's exception is raised as itself.
        """
        results: list[Result] = []

        def keep(result: Result) -> None:
            results.append(result)
            if self.progress:
                (self.progress if callable(self.progress) else _draw_bar)(len(results), len(tasks))

        if self.scheduler is None and (self.jobs == 1 or len(tasks) < 2):
            for task in tasks:
                keep(function(*task))
            return results
        snapshots = (cloudpickle.dumps((function, task)) for task in tasks)
        if self.scheduler is None:
            stream = _on_cores(snapshots, self.jobs, len(tasks))
        else:
            stream = _on_cluster(list(snapshots), self.scheduler)
        try:
            with closing(stream):  # so that the work stops when `progress` raises
                for result in stream:
                    keep(result)
            return results
        except TaskError as carrier:
            error = carrier.unpacked()
        raise error


def _draw_bar(done: int, total: int) -> None:
    """Plain text, which a terminal and a notebook both redraw."""
    bar, end = f"{'#' * (30 * done // total):.<30}", "\n" * (done == total)
    print(f"\r{bar} {done} of {total}", end=end, file=sys.stderr, flush=True)


def _on_cores(snapshots: Iterable[bytes], jobs: int, count: int) -> Generator[Any, None, None]:
    from joblib import Parallel, delayed, effective_n_jobs

    jobs = min(effective_n_jobs(jobs), count)
    run = Parallel(jobs, return_as="generator", initializer=end_with_parent)
    with ExitStack() as stack:
        with uninterrupted():  # joblib cannot stop a pool that has half started
            stream = run(delayed(call)(snapshot, sys.path) for snapshot in snapshots)
            stack.callback(_close_quietly, stream)
        for result in stream:  # noqa: UP028, since `yield from` would close it aloud
            yield result


def _close_quietly(stream: Generator[Any, None, None]) -> None:
    """joblib warns of the tasks that it drops, and its manager trips on one that was just sent."""

    def report(fault: threading.ExceptHookArgs) -> None:
        is_manager = fault.thread and fault.thread.name == "ExecutorManagerThread"
        if not (is_manager and fault.exc_type is KeyError):
            usual(fault)

    usual, threading.excepthook = threading.excepthook, report
    try:
        with warnings.catch_warnings(action="ignore"):
            stream.close()  # which ends the workers, and then waits for that thread
    finally:
        threading.excepthook = usual


def _on_cluster(snapshots: Sequence[bytes], address: str) -> Generator[Any, None, None]:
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
            _wait_for_a_worker(client, address)
            for future in [client.submit(call, snapshot, pure=False) for snapshot in snapshots]:
                yield future.result()
        except (CancelledError, KilledWorker, OSError) as error:
            raise InputError(f"The cluster at {address} lost the work: {error}") from None


def _wait_for_a_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise InputError(
            f"The scheduler at {address} has no workers. Start one: dask worker {address}"
        ) from None


async def _greet(address: str) -> None:
    """Connect once. `Client` would wait for ever on a port that accepts and then stays silent."""
    from distributed.comm import connect

    (await asyncio.wait_for(connect(address), CONNECT_SECONDS)).abort()
