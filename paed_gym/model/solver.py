"""Building a linear programme, and solving it with HiGHS under a time limit."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.checks import number
from paed_gym.model.cycle import Floats

TIME_LIMIT_VARIABLE = "PAED_SOLVER_SECONDS"
TIME_LIMIT_SECONDS = 20.0

# With more binaries than these, proving the last digits takes far longer than finding the plan.
_FEW_BINARIES, _EXACT, _NEAR = 100, 1e-9, 1e-4
# With these a battery's year takes 0.6 of the time.
_SIMPLEX = {"presolve": False, "simplex_dual_edge_weight_strategy": "devex"}


class InfeasibleError(RuntimeError):
    """No dispatch keeps to the limits."""


class Solution(NamedTuple):
    """Values to choose from, and a proven floor under the least cost if they may miss that.

    Of several, the last ignores that some variables are binary.
    """

    candidates: list[Floats]
    floor: float | None


class Programme:
    """Variables and constraints, added a block at a time."""

    def __init__(self) -> None:
        self.costs, self.lower, self.upper, self.binary = np.empty((4, 0))
        self._entries: list[Any] = []
        self._bounds: list[Any] = []
        self._rows = 0

    def variables(
        self, count: int, cost: Any = 0.0, lower: Any = 0.0, upper: Any = np.inf, binary: Any = 0
    ) -> Any:
        """Return the positions of some new variables."""
        added = np.empty((4, count))
        added[0], added[1], added[2], added[3] = cost, lower, upper, binary
        first, known = len(self.costs), (self.costs, self.lower, self.upper, self.binary)
        self.costs, self.lower, self.upper, self.binary = np.hstack([known, added])
        return np.arange(first, first + count)

    def require(self, *terms: tuple[Any, Any], least: Any = -np.inf, most: Any = np.inf) -> None:
        """Bound sums of factors times variables: one sum for each position in the blocks."""
        count = len(terms[0][1])
        for factor, block in terms:
            self._entries.append((np.ones(count) * factor, self._rows + np.arange(count), block))
        self._bounds.append((np.ones(count) * least, np.ones(count) * most))
        self._rows += count

    def require_total(self, factors: Floats, least: float = -np.inf, most: float = np.inf) -> None:
        """Bound one sum over all the variables."""
        used = factors.nonzero()[0]
        self._entries.append((factors[used], np.full(len(used), self._rows), used))
        self._bounds.append(([least], [most]))
        self._rows += 1

    def relaxed_cost(self) -> float:
        """Return the least cost, if binary variables may take any value from 0 to 1."""
        return self._highs(False).fun

    def solve(self, cycles: int = 1) -> Solution:
        """Return the best values, or with binaries the best found in so many cycles' time."""
        if not (binaries := int(self.binary.sum())):
            return Solution([self._highs(False).x], None)
        asked = os.environ.get(TIME_LIMIT_VARIABLE, TIME_LIMIT_SECONDS)
        seconds = cycles * number(TIME_LIMIT_VARIABLE, asked, strict=True)
        gap = _EXACT if binaries <= _FEW_BINARIES else _NEAR
        found = self._highs(True, time_limit=seconds, mip_rel_gap=gap)
        if found.success:
            is_exact = gap == _EXACT or found.mip_gap <= _EXACT
            return Solution([found.x], None if is_exact else found.mip_dual_bound)
        relaxed = self._highs(False)
        if found.x is None:
            return Solution([relaxed.x], relaxed.fun)
        return Solution([found.x, relaxed.x], max(found.mip_dual_bound, relaxed.fun))

    def _highs(self, with_binaries: bool, **options: float) -> Any:
        """SciPy's result, which is the optimum unless the time ran out."""
        from scipy.optimize import linprog
        from scipy.sparse import csr_array, vstack

        factors, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        at = rows.astype(np.int32), columns.astype(np.int32)
        matrix = csr_array((factors, at), shape=(self._rows, len(self.costs)))
        least, most = map(np.concatenate, zip(*self._bounds, strict=True))
        equal = least == most
        under, over = np.isfinite([most, least]) & ~equal
        result = _interruptibly(
            lambda: linprog(
                self.costs,
                vstack([matrix[under], -matrix[over]]),
                np.r_[most[under], -least[over]],
                matrix[equal],
                most[equal],
                np.c_[self.lower, self.upper],
                integrality=self.binary * with_binaries,
                options=options if with_binaries else _SIMPLEX,
            )
        )
        if not (result.success or (with_binaries and result.status == 1)):
            error = InfeasibleError if result.status == 2 else RuntimeError
            raise error(f"HiGHS found no optimum: {result.message}")
        return result


def _interruptibly(work: Callable[[], Any]) -> Any:
    """Work in a thread, since Python sees no Ctrl-C within HiGHS. After one, it ends alone."""
    future = Future[Any]()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    (thread := threading.Thread(target=run, daemon=True)).start()
    while thread.is_alive():
        thread.join(0.1)
    return future.result()
