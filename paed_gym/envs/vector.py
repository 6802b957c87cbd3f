"""`PAED-v0` as a native vector environment."""

from typing import Any

import numpy as np

from paed_gym.envs import vector_kernel
from paed_gym.envs.batch import BatchStep, nan_action
from paed_gym.envs.episodes import PAPER_PROBLEM
from paed_gym.envs.native import NativeVectorEnv
from paed_gym.learned.observation import BASE_SIZE
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle, Floats


class PAEDVectorEnv(NativeVectorEnv):
    """Many copies of `PAED-v0`, stepped by one compiled loop."""

    problem = PAPER_PROBLEM

    def _pack(self) -> Floats:
        self._series, openings = vector_kernel.pack(self.cycles, self.lookahead)
        return openings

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

    def _bill(self, copy: int, cycle: BillingCycle) -> Bill:
        energy_cost, fuel_cost, peak_kw = self._state[copy, : vector_kernel.PEAK + 1].tolist()
        return Bill(energy_cost, fuel_cost, cycle.demand_charge * peak_kw, peak_kw)
