"""`PAED-v0` as a native vector environment."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.envs import vector_kernel
from paed_gym.envs.batch import BatchedEnv, BatchStep, Indices, Mask, nan_action
from paed_gym.envs.episodes import choose_cycles
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import optimum
from paed_gym.policies.observation import BASE_SIZE, Observation, observation_space


class PAEDVectorEnv(BatchedEnv):
    """Many copies of `PAED-v0`, stepped by one compiled loop. The cycles are held once for all.

    It takes the arguments of `PAEDEnv`, and does not render.

    Attributes:
        cycle_indices: The position in `cycles` of what each copy is playing.
    """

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
        super().__init__(num_envs, choose_cycles(suite, cycles), observation_space(self.lookahead))
        self._series, self._openings = vector_kernel.pack(self.cycles, self.lookahead)
        self._state = np.zeros((self.num_envs, vector_kernel.FIELDS))
        self._ended: Indices | None = None
        self._least_bills: dict[int, float] = {}
        self.cycle_indices = np.zeros(self.num_envs, np.int64)

    def step(self, actions: Any) -> BatchStep:
        flat = self._flat_actions(actions)
        if self._ended is not None:
            self._load(self._ended, self._draw(len(self._ended)))
        return self._run(flat, True)

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        self._load(copies, indices)
        observations, *_, info = self._run(np.zeros(self.num_envs, np.float32), False)
        return observations, info

    def _load(self, copies: Indices, indices: Indices) -> None:
        self._state[copies] = self._openings[indices]
        self.cycle_indices[copies] = indices
        self._ended = None

    def _run(self, actions: Any, moving: bool) -> BatchStep:
        count = self.num_envs
        observations = np.empty((count, BASE_SIZE + 2 * self.lookahead), np.float32)
        values, flags = np.empty((4, count)), np.empty((5, count), np.bool_)
        ended = vector_kernel.advance(
            self._series, self._state, actions, moving, observations, values, flags
        )
        if ended < 0:
            raise nan_action(-ended - 1, int(self._state[-ended - 1, vector_kernel.INDEX]))
        info = {
            "demand_kw": values[1], "_demand_kw": flags[2],
            "price": values[2], "_price": flags[3],
            "peak_kw": values[3], "_peak_kw": flags[4],
        }  # fmt: skip
        if ended:
            self._finish(info, flags[0], moving)
        return observations, values[0], flags[0], flags[1], info

    def _finish(self, info: dict[str, Any], terminated: Mask, moving: bool) -> None:
        self._ended = terminated.nonzero()[0]
        if moving:
            self._add_final_info(info, terminated, [self._bills(i) for i in self._ended.tolist()])

    def _bills(self, copy: int) -> tuple[Bill, float]:
        index = self.cycle_indices.item(copy)
        cycle = self.cycles[index]
        if index not in self._least_bills:
            self._least_bills[index] = optimum(cycle).bill.total
        energy_cost, fuel_cost, peak_kw = self._state[copy, : vector_kernel.PEAK + 1].tolist()
        bill = Bill(energy_cost, fuel_cost, cycle.demand_charge * peak_kw, peak_kw)
        return bill, self._least_bills[index]
