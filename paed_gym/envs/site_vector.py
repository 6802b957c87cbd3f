"""`PAEDSite-v0` as a native vector environment."""

from typing import Any

import numpy as np

from paed_gym.envs import site_kernel as kernel
from paed_gym.envs.batch import BatchStep, nan_action
from paed_gym.envs.episodes import SITE_PROBLEM
from paed_gym.envs.native import NativeVectorEnv
from paed_gym.learned.site_observation import SIZE
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle, Floats


class PAEDSiteVectorEnv(NativeVectorEnv):
    """Many copies of `PAEDSite-v0`, stepped by one compiled loop."""

    problem = SITE_PROBLEM

    def _pack(self) -> Floats:
        self._series, self._periods, self._terms, openings = kernel.pack(
            self.cycles, self.lookahead
        )
        # Most entries seldom change, so the kernel keeps the observations and mends them.
        self._observations = np.zeros((self.num_envs, SIZE + 2 * self.lookahead), np.float32)
        return openings

    def _run(self, actions: Any, moving: bool) -> BatchStep:
        values, flags = np.empty((6, self.num_envs)), np.empty((7, self.num_envs), np.bool_)
        ended = kernel.advance(
            self._series, self._periods, self._terms, self._state,
            actions, *self.controls, moving, self._observations, values, flags,
        )  # fmt: skip
        if ended < 0:
            copy, entry = divmod(-ended - 1, size := self.controls.size)
            whose = "The battery's" if self.controls.battery and entry == size - 1 else "The"
            raise nan_action(copy, int(self._state[copy, kernel.INDEX]), whose)
        info = {
            "demand_kw": values[1], "_demand_kw": flags[2],
            "price": values[2], "_price": flags[3],
            "peak_kw": values[3], "_peak_kw": flags[4],
            "free_kw": values[4], "_free_kw": flags[5],
        }  # fmt: skip
        if self.controls.battery:
            info["stored_kwh"], info["_stored_kwh"] = values[5], flags[6]
        if ended:
            self._finish(info, flags[0], moving)
        return self._observations.copy(), values[0], flags[0], flags[1], info

    def _bill(self, copy: int, cycle: BillingCycle) -> Bill:
        row = self._state[copy].tolist()
        bill = Bill(row[kernel.ENERGY], row[kernel.FUEL], row[kernel.PEAK_COST], row[kernel.PEAKS])
        return bill.having(wear_cost=row[kernel.WEAR])
