"""What runs in a worker: a task, the sending of its exception, and a watch on the parent."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import cloudpickle

_POLL_SECONDS, _GRACE_SECONDS = 0.2, 5


class TaskError(Exception):
    """A task's exception in transit, so that nothing on the way takes it for a fault of its own.

    Its arguments are that exception's pickle, and its traceback as text.
    """

    def unpacked(self) -> BaseException:
        """Return the task's exception, with the worker's traceback as its cause."""
        content, text = self.args
        with suppress(Exception):  # its class may exist only on the worker
            error = cloudpickle.loads(content)
            error.__cause__ = RuntimeError(f"In the worker:\n{text}")
            return error
        return RuntimeError(f"A task raised an exception that cannot leave its worker:\n{text}")


def call(snapshot: bytes, path: Sequence[str] = ()) -> Any:
    """Run a task that travelled as bytes, so that nothing opens it before this worker is ready."""
    # joblib reuses its processes, whose import path may be older than a policy's module.
    sys.path += [entry for entry in path if entry not in sys.path]
    importlib.invalidate_caches()
    try:
        function, task = cloudpickle.loads(snapshot)
        return function(*task)
    except BaseException as error:
        carrier = TaskError(_pickled(error), traceback.format_exc())
    raise carrier  # out here it has no context, which Dask would try to pickle too


def _pickled(error: BaseException) -> bytes:
    """Pickle calls a class with the exception's `args`, which fails or garbles many a user's."""
    with suppress(Exception):
        if str(cloudpickle.loads(content := cloudpickle.dumps(error))) == str(error):
            return content
    with suppress(Exception):
        return cloudpickle.dumps(_Parts(error))
    return b""


class _Parts:
    """Unpickles as an exception, without a call to its `__init__`."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        state = {name: _portable(value) for name, value in vars(self.error).items()}
        return _rebuilt, (type(self.error), tuple(map(_portable, self.error.args))), state


def _rebuilt(kind: type[BaseException], arguments: tuple[Any, ...]) -> BaseException:
    error = kind.__new__(kind)
    error.args = arguments
    return error


def _portable(value: Any) -> Any:
    with suppress(Exception):
        cloudpickle.dumps(value)
        return value
    return repr(value)


def end_with_parent() -> None:
    """Have this process end when its parent does, which joblib sees to only on a clean exit."""
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_watch, args=(parent,), daemon=True).start()


def _watch(parent: multiprocessing.process.BaseProcess) -> None:
    if parent.sentinel is None:  # joblib gives one only on Windows, where an orphan keeps its ppid
        while os.getppid() == parent.pid:
            time.sleep(_POLL_SECONDS)
    else:
        parent.join()
    signal.raise_signal(signal.SIGTERM)  # which waits for any files that are being written
    time.sleep(_GRACE_SECONDS)
    os._exit(1)  # the task handles or ignores that signal
