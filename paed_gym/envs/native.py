"""What the native vector forms of `PAED-v0` and `PAEDSite-v0` share."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.control.protocol import Policy
from paed_gym.envs.batch import BatchedEnv, BatchStep, Indices, Mask
from paed_gym.envs.episodes import Problem, choose_cycles
from paed_gym.learned.functions import bare_policy
from paed_gym.learned.observation import Observation
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import optimum


class NativeVectorEnv(BatchedEnv):
    """Many copies of an environment, stepped by one compiled loop. The cycles are held once.

    It takes the arguments of the single form, and does not render.

    Attributes:
        cycle_indices: The position in `cycles` of what each copy is playing.
    """

    problem: ClassVar[Problem]

    def __init__(
        self,
        num_envs: int = 1,
        suite: PathLike | None = None,
        cycles: Iterable[BillingCycle] | None = None,
        lookahead: int = 0,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError('The native form does not render. Use vectorization_mode="sync".')
        self.lookahead = whole_number("lookahead", lookahead)
        chosen = choose_cycles(suite, cycles, self.problem)
        controls = self.problem.controls([cycle.terms for cycle in chosen])
        super().__init__(num_envs, chosen, self.problem.space(self.lookahead), controls)
        self._openings = self._pack()
        self._state = np.zeros((self.num_envs, self._openings.shape[1]))
        self._ended: Indices | None = None
        self._least_bills: dict[int, float] = {}
        self.cycle_indices = np.zeros(self.num_envs, np.int64)

    def step(self, actions: Any) -> BatchStep:
        flat = self._flat_actions(actions)
        if self._ended is not None:
            self._load(self._ended, self._draw(self._ended))
        return self._run(flat, True)

    def cycle_of(self, copy: int) -> BillingCycle:
        return self.cycles[self.cycle_indices.item(copy)]

    def policy_for(self, function: Any) -> Policy:
        """The policy that runs an `observation -> action` function as this environment does."""
        return bare_policy(self.problem.env_id, self.lookahead, function)

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        self._load(copies, indices)
        observations, *_, info = self._run(
            np.zeros(self.num_envs * self.controls.size, np.float32), False
        )
        return observations, info

    def _load(self, copies: Indices, indices: Indices) -> None:
        self._state[copies] = self._openings[indices]
        self.cycle_indices[copies] = indices
        self._ended = None

    def _pack(self) -> Floats:
        """Lay out the cycles for the kernel, and return each one's opening row of state."""
        raise NotImplementedError

    def _run(self, actions: Any, moving: bool) -> BatchStep:
        """Call the kernel, and `_finish` if any copy has ended."""
        raise NotImplementedError

    def _bill(self, copy: int, cycle: BillingCycle) -> Bill:
        """The bill of a copy that has ended."""
        raise NotImplementedError

    def _finish(self, info: dict[str, Any], terminated: Mask, moving: bool) -> None:
        self._ended = terminated.nonzero()[0]
        if moving:
            endings = [self._bills(i) for i in self._ended.tolist()]
            self._add_final_info(info, terminated, endings, self.controls.battery)

    def _bills(self, copy: int) -> tuple[Bill, float]:
        index = self.cycle_indices.item(copy)
        cycle = self.cycles[index]
        if index not in self._least_bills:
            self._least_bills[index] = optimum(cycle).bill.total
        return self._bill(copy, cycle), self._least_bills[index]
