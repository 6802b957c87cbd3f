"""`PAED-v0`."""

from typing import Any

import numpy as np

from paed_gym.envs.base import DispatchEnv, with_series
from paed_gym.envs.base import EpisodeOverError as EpisodeOverError
from paed_gym.envs.base import Step as Step
from paed_gym.envs.episodes import PAPER_PROBLEM
from paed_gym.learned.observation import BASE_SIZE, Observation, relative_demand_charge
from paed_gym.model.cycle import BillingCycle


class PAEDEnv(DispatchEnv):
    """Peak-aware economic dispatch. One episode is one billing cycle.

    ## Action

    `Box(-1, 1, (1,), float32)`, mapped linearly onto an output from 0 to the capacity, then
    clipped to the capacity and the ramp limits. NaN is an error.

    ## Observation

    | Index | Entry |
    |---|---|
    | 0 | Demand / capacity |
    | 1 | Price / generator cost |
    | 2 | Running peak / capacity |
    | 3 | Share of the cycle elapsed |
    | 4 | Previous output / capacity |
    | 5 | Demand charge / (generator cost * the cycle's hours) |
    | 6... | With `lookahead=n`, the next `n` demands and then the next `n` prices, scaled alike |

    Demands and prices past the end of the cycle are zero.

    ## Reward

    Minus the slot's energy and fuel cost. The last step also carries minus the peak charge, so an
    episode sums to minus the bill.

    ## End

    `terminated` on the last slot; never `truncated`.

    ## Info

    `demand_kw`, `price` and `peak_kw`. On the last step also `cost`, `energy_cost`, `fuel_cost`,
    `peak_cost`, `optimal_cost` and `competitive_ratio`.

    ## Arguments

    `suite` is a suite's name or a site's file (`train` by default); or pass `cycles`. `reset`
    draws a cycle from its seed, or takes `options={"cycle": index}`. A cycle with period charges,
    cost steps or a battery is refused: `PAEDSite-v0` takes those.
    """

    problem = PAPER_PROBLEM

    def _begin(self, cycle: BillingCycle) -> None:
        table = np.zeros((cycle.slots + 1, BASE_SIZE), np.float32)
        table[:, 3] = np.arange(cycle.slots + 1) / cycle.slots
        table[:, 5] = relative_demand_charge(cycle.terms)
        scaled = cycle.demand_kw / cycle.capacity_kw, cycle.price / cycle.generator_cost
        self._table = with_series(table, *scaled, self.lookahead)

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        # With one charge, the free draw is the peak.
        index, capacity_kw = self._index, self._capacity_kw
        observation = self._table[index].copy()
        observation[2] = self._free_kw / capacity_kw
        observation[4] = self._previous_kw / capacity_kw
        return observation, {
            "demand_kw": self._demand_kw[index],
            "price": self._price[index],
            "peak_kw": self._free_kw,
        }
