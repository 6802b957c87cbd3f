"""`PAED-v0`."""

from typing import Any

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.control.protocol import checked_number
from paed_gym.envs.base import DispatchEnv, Step, show_forecast, with_series
from paed_gym.envs.episodes import PAPER_PROBLEM
from paed_gym.learned.observation import (
    BASE_SIZE,
    LIMIT,
    Observation,
    relative_demand_charge,
    to_output_kw,
)
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.step import INDEX, OUTPUT, PEAKS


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
    cost steps, an engine or a battery is refused: `PAEDSite-v0` takes those. Surplus is ignored.
    The demands in view are true, unless `forecast_error` or `forecaster` is given, as for
    `leaderboard`. The seed draws the errors, and a forecaster's past is found among the cycles.
    """

    problem = PAPER_PROBLEM
    _inlined_slots = 0

    def step(self, action: Any) -> Step:
        # `model.step.step`, inlined for speed for the paper's problem, which never changes. A test
        # holds the two equal.
        state = self._state
        if (index := state[INDEX]) >= self._inlined_slots:
            return super().step(action)
        try:
            output_kw = to_output_kw(checked_number(action, "The action", index), self._capacity_kw)
        except InputError as error:
            raise InputError(f"{error} It takes {self.controls}.") from None
        if not 0.0 < output_kw <= self._capacity_kw:
            output_kw = self._capacity_kw if output_kw > 0.0 else 0.0
        grid_kw = self._demand_kw[index] - output_kw
        if grid_kw < 0.0:
            grid_kw = 0.0
        elif grid_kw > state[PEAKS]:
            state[PEAKS] = grid_kw
        cost = self._hours * (self._price[index] * grid_kw + self._cost * output_kw)
        state[INDEX], state[OUTPUT] = index + 1, output_kw
        self._outputs_kw.append(output_kw)
        self._battery_kw.append(0.0)
        observation, info = self._observe(grid_kw)
        return observation, -cost, False, False, info

    def _begin(self, cycle: BillingCycle) -> None:
        self._inlined_slots = 0 if cycle.terms.is_slow else cycle.slots - 1
        self._capacity_kw, self._cost = cycle.capacity_kw, cycle.generator_cost
        self._hours = cycle.slot_hours
        table = np.zeros((cycle.slots + 1, BASE_SIZE), np.float32)
        table[:, 3] = np.arange(cycle.slots + 1) / cycle.slots
        table[:, 5] = relative_demand_charge(cycle.terms)
        series = np.array([cycle.demand_kw, cycle.price])
        series /= [[cycle.capacity_kw], [cycle.generator_cost]]
        self._table = with_series(table, series.clip(-LIMIT, LIMIT), self.lookahead)

    def _observe(self, grid_kw: float) -> tuple[Observation, dict[str, Any]]:
        state, capacity_kw = self._state, self._capacity_kw
        index, peak_kw = state[INDEX], state[PEAKS]
        observation = self._table[index].copy()
        observation[2] = peak_kw / capacity_kw
        observation[4] = state[OUTPUT] / capacity_kw
        if self._forecast:
            show_forecast(observation, self._forecast, index, self.lookahead, capacity_kw)
        return observation, {
            "demand_kw": self._demand_kw[index],
            "price": self._price[index],
            "peak_kw": peak_kw,
        }
