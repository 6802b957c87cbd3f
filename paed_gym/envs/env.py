"""`PAED-v0`."""

from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.lib.stride_tricks import sliding_window_view

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError, unknown
from paed_gym.common.files import PathLike
from paed_gym.envs.episodes import (
    NOT_RUNNING,
    check_options,
    choose_cycles,
    cycle_index,
    final_info,
)
from paed_gym.model.bill import itemise
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import optimum
from paed_gym.policies.loop import slot_of
from paed_gym.policies.observation import (
    BASE_SIZE,
    Observation,
    action_space,
    observation_space,
    relative_demand_charge,
    to_output_kw,
)
from paed_gym.policies.protocol import Slot, checked_number

Step = tuple[Observation, float, bool, bool, dict[str, Any]]


class EpisodeOverError(ResetNeeded, RuntimeError, InputError):
    """`step` was called after an episode's end, or before the first `reset`."""


class PAEDEnv(gym.Env[Observation, Any]):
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
    draws a cycle from its seed, or takes `options={"cycle": index}`.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 30}  # noqa: RUF012

    cycle: BillingCycle

    def __init__(
        self,
        suite: PathLike | None = None,
        cycles: Iterable[BillingCycle] | None = None,
        lookahead: int = 0,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode", render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self.lookahead = whole_number("lookahead", lookahead)
        self.cycles = choose_cycles(suite, cycles)
        self.action_space = action_space()
        self.observation_space = observation_space(self.lookahead)
        self._index = self._slots = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        chosen, count = check_options(options, "cycle").get("cycle"), len(self.cycles)
        index = self.np_random.integers(count) if chosen is None else cycle_index(chosen, count)
        self.cycle = cycle = self.cycles[index]
        self._terms, self._slots, self._index = cycle.terms, cycle.slots, 0
        self._peak_kw, self._previous_kw = cycle.initial_peak_kw, 0.0
        self._outputs_kw: list[float] = []
        # Python floats are several times faster than NumPy's scalars in `step`.
        self._demand_kw = [*cycle.demand_kw.tolist(), 0.0]
        self._price = [*cycle.price.tolist(), 0.0]
        self._table = _observation_table(cycle, self.lookahead)
        return self._observe()

    def step(self, action: Any) -> Step:
        index = self._index
        if index >= self._slots:
            raise EpisodeOverError(NOT_RUNNING)
        terms = self._terms
        wanted_kw = to_output_kw(checked_number(action, "The action", index), terms.capacity_kw)
        output_kw = terms.reachable(wanted_kw, self._previous_kw if index else None)
        grid_kw = self._demand_kw[index] - output_kw
        if grid_kw < 0.0:
            grid_kw = 0.0
        elif grid_kw > self._peak_kw:
            self._peak_kw = grid_kw
        cost = terms.slot_hours * (self._price[index] * grid_kw + terms.generator_cost * output_kw)
        self._outputs_kw.append(output_kw)
        self._previous_kw, self._index = output_kw, index + 1

        observation, info = self._observe()
        if index + 1 < self._slots:
            return observation, -cost, False, False, info
        bill = itemise(self.cycle, np.array(self._outputs_kw))
        info |= final_info(bill, optimum(self.cycle).bill.total)
        return observation, -cost - bill.peak_cost, True, False, info

    def slot(self, lookahead: int = 0) -> Slot:
        """The current slot, as a policy that looks this far would be shown it."""
        if self._index >= self._slots:
            raise EpisodeOverError(NOT_RUNNING)
        return slot_of(self.cycle, self._index, self._peak_kw, self._previous_kw, lookahead)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if not self._slots:
            raise EpisodeOverError("Call reset before render.")
        from paed_gym.envs.rendering import render_frame

        return render_frame(self.cycle, np.array(self._outputs_kw))

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        index, capacity_kw = self._index, self._terms.capacity_kw
        observation = self._table[index].copy()
        observation[2] = self._peak_kw / capacity_kw
        observation[4] = self._previous_kw / capacity_kw
        return observation, {
            "demand_kw": self._demand_kw[index],
            "price": self._price[index],
            "peak_kw": self._peak_kw,
        }


def _observation_table(cycle: BillingCycle, lookahead: int) -> Observation:
    """Every entry that no action changes: a row for each slot, and one for after the end."""
    table = np.zeros((cycle.slots + 1, BASE_SIZE + 2 * lookahead), np.float32)
    table[:, 3] = np.arange(cycle.slots + 1) / cycle.slots
    table[:, 5] = relative_demand_charge(cycle.terms)
    scaled = cycle.demand_kw / cycle.capacity_kw, cycle.price / cycle.generator_cost
    for column, series in enumerate(scaled):
        table[:-1, column] = series
        if lookahead:
            later = np.concatenate((series[1:], np.zeros(lookahead + 1)))
            first = BASE_SIZE + column * lookahead
            table[:, first : first + lookahead] = sliding_window_view(later, lookahead)
    return table
