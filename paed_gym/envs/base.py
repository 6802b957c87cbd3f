"""What `PAED-v0` and `PAEDSite-v0` share: all but the observation."""

import math
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.lib.stride_tricks import sliding_window_view

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.control.loop import History, slot_of
from paed_gym.control.protocol import Slot
from paed_gym.envs.episodes import (
    NOT_RUNNING,
    OnProblem,
    check_options,
    checked_render_mode,
    cycle_index,
    final_info,
    least_bill,
)
from paed_gym.interop.wrapper_snapshot import UnreadableError, WrapperSnapshot, snapshot_from_inside
from paed_gym.learned.observation import LIMIT, Observation, action_space
from paed_gym.model.bill import Dispatch, itemise
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.forecasts import Forecast, Forecasting
from paed_gym.model.past import series_of
from paed_gym.model.step import INDEX, OUTPUT, PEAKS, initial_state, step

Step = tuple[Observation, float, bool, bool, dict[str, Any]]


class EpisodeOverError(ResetNeeded, RuntimeError, InputError):
    """`step` was called after an episode's end, or before the first `reset`."""


class DispatchEnv(gym.Env[Observation, Any], OnProblem):
    """A cycle played slot by slot. A subclass says which cycles it takes, and what it shows."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 30}  # noqa: RUF012

    cycle: BillingCycle

    def __init__(
        self,
        suite: PathLike | None = None,
        cycles: Iterable[BillingCycle] | None = None,
        lookahead: int = 0,
        render_mode: str | None = None,
        forecast_error: float = 0.0,
        forecaster: Any = None,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        forecasting = Forecasting.checked(forecast_error, forecaster)
        self.observation_space = self._take(suite, cycles, lookahead, forecasting)
        self._has_battery = self.controls.battery
        self.action_space = action_space(self.controls.size)
        self._state: list[Any] = [0]
        self._slots = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        chosen, count = check_options(options, "cycle").get("cycle"), len(self.cycles)
        index = self.np_random.integers(count) if chosen is None else cycle_index(chosen, count)
        self.cycle = cycle = self.cycles[int(index)]
        self._position, self._histories = index, dict[float, History]()
        self._film: Any = None
        self._series: Floats | None = None
        self._terms, self._lists, self._slots = cycle.terms, cycle.terms.lists, cycle.slots
        self._state, self._free_kw = initial_state(self._lists), 0.0
        self._outputs_kw, self._battery_kw = list[float](), list[float]()
        # Python floats are several times faster than NumPy's scalars in `step`.
        self._demand_kw = [*cycle.demand_kw.tolist(), 0.0]
        self._price = [*cycle.price.tolist(), 0.0]
        self._net_kw, self._export_price = self._demand_kw, [0.0] * cycle.slots
        if cycle.has_surplus:
            self._net_kw, self._export_price = cycle.net_kw.tolist(), cycle.export_price.tolist()
        self._forecast: Forecast | None = None
        if any(self.forecasting):
            self._forecast = self.forecasting.of(cycle, self.earlier_cycles, self.np_random)
        self._begin(cycle)
        return self._observe(0.0)

    def step(self, action: Any) -> Step:
        state = self._state
        if (index := state[INDEX]) >= self._slots:
            raise EpisodeOverError(NOT_RUNNING)
        output_kw, battery_kw = self.controls.read(action, self._terms, index)
        cost, battery_kw, grid_kw = step(
            self._lists, state, self._lists.innermost[index], self._net_kw[index],
            self._price[index], output_kw, battery_kw, self._export_price[index], self._free_kw,
        )  # fmt: skip
        self._outputs_kw.append(state[OUTPUT])
        self._battery_kw.append(battery_kw)

        observation, info = self._observe(grid_kw)
        if index + 1 < self._slots:
            return observation, -cost, False, False, info
        bill = itemise(self.cycle, *self._played())
        info |= final_info(bill, *least_bill(self.cycle), self._has_battery)
        return observation, -cost - bill.peak_cost, True, False, info

    def slot(self, lookahead: float = 0, history_days: float = 0) -> Slot:
        """Return the current slot, as shown to a policy that looks this far ahead and back.

        The past is found among the environment's own cycles. Later demands are the forecast's,
        but for hindsight, which is a `lookahead` of `math.inf`.
        """
        if self._state[INDEX] >= self._slots:
            raise EpisodeOverError(NOT_RUNNING)
        ahead = (self._slots, None) if lookahead == math.inf else (int(lookahead), self._forecast)
        if self._series is None:
            self._series = np.array(series_of(self.cycle))
        slot = slot_of(self._terms, self._series, self._state, self._state[INDEX], *ahead)
        if history_days:
            if history_days not in self._histories:
                self._histories[history_days] = History(
                    self.earlier_cycles, self._terms, self._series, history_days
                )
            self._histories[history_days].show(slot)
        return slot

    def sealed_wrappers(self) -> WrapperSnapshot | UnreadableError:
        """Return the wrappers around this environment, for an `EnvAgent` in another process."""
        return snapshot_from_inside(self)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if not self._slots:
            raise EpisodeOverError("Call reset before render.")
        from paed_gym.envs.rendering import Film

        self._film = self._film or Film(self.cycle)
        return self._film.frame(*self._played())

    @property
    def earlier_cycles(self) -> list[BillingCycle]:
        """Those of the environment's cycles that lead up to the current one."""
        return self._earlier[self._position]

    @property
    def slots_played(self) -> int:
        """How many slots of the cycle have been played."""
        return self._state[INDEX]

    @property
    def peaks_kw(self) -> tuple[float, ...]:
        """The peak owed on each charge: the whole cycle's, then the periods'."""
        return tuple(self._state[PEAKS:])

    def _played(self) -> Dispatch:
        return Dispatch(np.array(self._outputs_kw), np.array(self._battery_kw))

    def _begin(self, cycle: BillingCycle) -> None:
        """Prepare an episode's observations."""
        raise NotImplementedError

    def _observe(self, grid_kw: float) -> tuple[Observation, dict[str, Any]]:
        """The current slot's observation and `info`, after this draw in the slot before.

        It may keep `_free_kw` up to date, to spare `step` the charges.
        """
        raise NotImplementedError


def with_series(table: Observation, series: Floats, lookahead: int) -> Observation:
    """Return a table of observations with the scaled demands and prices, now and in view.

    The rows of `series` are the demand and the price.
    """
    table[:-1, :2] = series.T
    if not lookahead:
        return table
    later = np.pad(series[:, 1:], ((0, 0), (0, lookahead + 1)))
    return np.hstack([table, *sliding_window_view(later, lookahead, axis=1)], dtype=np.float32)


def show_forecast(
    observation: Observation, forecast: Forecast, index: int, lookahead: int, unit_kw: float
) -> None:
    """Put a forecast in the place of the true demands in view."""
    if index + 1 < len(forecast.net_kw) and lookahead:
        shown = (forecast.later_kw(index, lookahead) / unit_kw).clip(0.0, LIMIT)
        observation[-2 * lookahead :][: len(shown)] = shown
