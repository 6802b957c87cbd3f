"""What `PAED-v0` and `PAEDSite-v0` share: all but the observation."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.lib.stride_tricks import sliding_window_view

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError, unknown
from paed_gym.common.files import PathLike
from paed_gym.control.loop import History, slot_of
from paed_gym.control.protocol import Slot, checked_number
from paed_gym.envs.episodes import (
    NOT_RUNNING,
    Problem,
    check_options,
    choose_cycles,
    cycle_index,
    final_info,
)
from paed_gym.interop.wrapper_snapshot import UnreadableError, WrapperSnapshot, snapshot_from_inside
from paed_gym.learned.observation import (
    Observation,
    action_space,
    to_output_kw,
)
from paed_gym.model.battery import exchange, refill_kwh
from paed_gym.model.bill import Dispatch, itemise
from paed_gym.model.charges import Peaks
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import optimum
from paed_gym.model.past import earlier_cycles

Step = tuple[Observation, float, bool, bool, dict[str, Any]]


class EpisodeOverError(ResetNeeded, RuntimeError, InputError):
    """`step` was called after an episode's end, or before the first `reset`."""


class DispatchEnv(gym.Env[Observation, Any]):
    """A cycle played slot by slot. A subclass says which cycles it takes, and what it shows."""

    problem: ClassVar[Problem]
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
        self.cycles = choose_cycles(suite, cycles, self.problem)
        self.controls = self.problem.controls([cycle.terms for cycle in self.cycles])
        self._has_battery = self.controls.battery
        self.action_space = action_space(self.controls.size)
        self.observation_space = self.problem.space(self.lookahead)
        self._index = self._slots = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        chosen, count = check_options(options, "cycle").get("cycle"), len(self.cycles)
        index = self.np_random.integers(count) if chosen is None else cycle_index(chosen, count)
        self.cycle = cycle = self.cycles[index]
        # CPython reads attributes more slowly once an object has 30, and `PAED-v0` has 29.
        self._position, self._histories = index, dict[float, History]()
        self._film: Any = None
        self._terms, self._slots, self._index = cycle.terms, cycle.slots, 0
        self._peaks = Peaks(cycle.terms.charges)
        self._free_kw, self._previous_kw = self._peaks.free_kw(0), 0.0
        self._capacity_kw = cycle.capacity_kw
        self._is_slow = cycle.terms.is_slow
        self._one_cost = None if cycle.cost_steps else cycle.generator_cost
        self._outputs_kw, self._battery_kw = list[float](), list[float]()
        self._stored_kwh = cycle.terms.store.energy_kwh
        # Python floats are several times faster than NumPy's scalars in `step`.
        self._demand_kw = [*cycle.demand_kw.tolist(), 0.0]
        self._price = [*cycle.price.tolist(), 0.0]
        self._begin(cycle)
        return self._observe()

    def step(self, action: Any) -> Step:
        index = self._index
        if index >= self._slots:
            raise EpisodeOverError(NOT_RUNNING)
        terms, battery_kw, wear = self._terms, 0.0, 0.0
        if self._has_battery:
            output_kw, battery_kw = self.controls.read(action, terms, index)
            battery_kw, self._stored_kwh = exchange(terms.store, self._stored_kwh, battery_kw)
            wear = terms.wear_cost * battery_kw if battery_kw > 0.0 else 0.0
            self._battery_kw.append(battery_kw)
        else:
            try:
                share = checked_number(action, "The action", index)
            except InputError as error:
                raise InputError(f"{error} It takes {self.controls}.") from None
            output_kw = to_output_kw(share, self._capacity_kw)
        if self._is_slow or not 0.0 < output_kw <= self._capacity_kw:
            output_kw = terms.reachable(output_kw, self._previous_kw if index else None)
        grid_kw = self._demand_kw[index] - output_kw - battery_kw
        if grid_kw < 0.0:
            grid_kw = 0.0
        elif grid_kw > self._free_kw:
            self._raise_peaks(index, grid_kw)
        fuel = self._one_cost * output_kw if self._one_cost else terms.fuel_per_hour(output_kw)
        cost = terms.slot_hours * (self._price[index] * grid_kw + fuel + wear)
        self._outputs_kw.append(output_kw)
        self._previous_kw, self._index = output_kw, index + 1

        observation, info = self._observe()
        if index + 1 < self._slots:
            return observation, -cost, False, False, info
        bill = itemise(self.cycle, *self._played())
        info |= final_info(bill, optimum(self.cycle).bill.total, self._has_battery)
        cost += self._price[index] * refill_kwh(terms.store, self._stored_kwh)
        return observation, -cost - bill.peak_cost, True, False, info

    def slot(self, lookahead: int = 0, history_days: float = 0) -> Slot:
        """The current slot, as shown to a policy that looks this far ahead and back.

        The past is found among the environment's own cycles.
        """
        if self._index >= self._slots:
            raise EpisodeOverError(NOT_RUNNING)
        slot = slot_of(self.cycle, self._index, self.peaks_kw[0], self._previous_kw, lookahead)
        if history_days:
            if history_days not in self._histories:
                self._histories[history_days] = History(
                    self.earlier_cycles, self.cycle, history_days
                )
            self._histories[history_days].show(slot)
        return slot.owing(self._terms, self.peaks_kw).having(stored_kwh=self._stored_kwh)

    def sealed_wrappers(self) -> WrapperSnapshot | UnreadableError:
        """The wrappers around this environment, for an `EnvAgent` in another process."""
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
    def peaks_kw(self) -> tuple[float, ...]:
        """The peak owed on each charge: the whole cycle's, then the periods'."""
        return self._peaks.kw

    @cached_property
    def _earlier(self) -> list[list[BillingCycle]]:
        return earlier_cycles(self.cycles)

    def _played(self) -> Dispatch:
        output_kw = np.array(self._outputs_kw)
        return Dispatch(output_kw, np.array(self._battery_kw or np.zeros_like(output_kw)))

    def _raise_peaks(self, index: int, grid_kw: float) -> None:
        self._peaks.draw(index, grid_kw)
        self._free_kw = grid_kw

    def _begin(self, cycle: BillingCycle) -> None:
        """Prepare an episode's observations."""
        raise NotImplementedError

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        """The current slot's observation and `info`. It also keeps `_free_kw` up to date."""
        raise NotImplementedError


def with_series(table: Observation, demand: Floats, price: Floats, lookahead: int) -> Observation:
    """A table of observations with each slot's scaled demand and price, and those in view."""
    size, table = (
        table.shape[1],
        np.pad(table, ((0, 0), (0, 2 * lookahead))) if lookahead else table,
    )
    for column, series in enumerate((demand, price)):
        table[:-1, column] = series
        if lookahead:
            later = np.concatenate((series[1:], np.zeros(lookahead + 1)))
            first = size + column * lookahead
            table[:, first : first + lookahead] = sliding_window_view(later, lookahead)
    return table
