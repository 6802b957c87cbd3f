"""`PAED-v0` and `PAEDSite-v0` as native vector environments."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode

from paed_gym.common.files import PathLike
from paed_gym.control.protocol import Policy
from paed_gym.envs.base import show_forecast
from paed_gym.envs.batch import BatchedEnv, BatchStep, Indices, nan_action
from paed_gym.envs.episodes import (
    PAPER_PROBLEM,
    SITE_PROBLEM,
    OnProblem,
    least_bill,
)
from paed_gym.envs.native_blocks import LANES, UNIT_KW, empty_blocks, pack, state_row
from paed_gym.envs.native_kernel import CHANGING, stepper
from paed_gym.learned.functions import bare_policy
from paed_gym.learned.observation import BASE_SIZE, Observation
from paed_gym.model.bill import Bill, bill_after
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.forecasts import CausalForecast, Forecasting, NoisyForecast
from paed_gym.model.step import INDEX, PEAKS


class Position(NamedTuple):
    """For each copy: its cycle's index, the slots that it has played, and its peaks owed."""

    cycles: Indices
    slots: Indices
    peaks_kw: Floats


class NativeVectorEnv(BatchedEnv, OnProblem):
    """Many copies of an environment, stepped by one compiled loop. The cycles are held once.

    It takes the arguments of the single form, and `autoreset_mode`. It does not render.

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
        forecast_error: float = 0.0,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        forecaster: Any = None,
    ) -> None:
        self._take_modes(render_mode, autoreset_mode)
        space = self._take(
            suite, cycles, lookahead, Forecasting.checked(forecast_error, forecaster)
        )
        super().__init__(num_envs, self.cycles, space, self.controls)
        self._tables = pack(self.cycles, self.lookahead, self.shows_engine)
        self._blocks = empty_blocks(self.num_envs, self._tables.openings.shape[1])
        self._shown = empty_blocks(LANES, len(CHANGING), np.float32)
        self._starts = np.full(self.num_envs, -1)
        self._state_row = state_row(self._tables.steps)
        # Most entries seldom change, so the kernel keeps the observations and mends them.
        self._observations = np.zeros(self.observation_space.shape or (), np.float32)
        self._size = self._observations.shape[1] - 2 * self.lookahead
        keys = ["demand_kw", "price", "peak_kw", "free_kw", "stored_kwh"]
        keys = keys[: 3 + (self._size > BASE_SIZE) + self.controls.battery]
        self._keys = [(key, row, f"_{key}", row + 1) for row, key in enumerate(keys, 1)]
        self._shape = len(keys) + 1, self.num_envs
        self._flags = np.ones((len(keys) + 2, self.num_envs), np.bool_)
        self._flags[:2] = False  # terminated and truncated, before the masks of `info`
        longest = max(cycle.slots for cycle in self.cycles) + self.lookahead + 1
        self._errors = np.zeros((self.num_envs if self.forecast_error else 1, longest))
        self._forecasts: dict[int, CausalForecast] = {}
        self._ended: Indices | None = None
        self._before_reset: Position | None = None
        self._least_bills: dict[int, tuple[float, float]] = {}
        self.cycle_indices = np.zeros(self.num_envs, np.int64)

    def step(self, actions: Any) -> BatchStep:
        flat = self._flat_actions(actions)
        if self._ended is not None:
            self._load(self._ended, self._draw(self._ended))
        result, self._before_reset = self._run(flat), None
        if self._ended is None or not self._resets_at_once:
            return result
        self._before_reset = self.position
        return self._reset_at_once(result)

    @property
    def position(self) -> Position:
        """Where the latest step left the copies, before any same-step reset."""
        blocks = self._blocks["rows"][:, self._state_row :]
        states = blocks.swapaxes(1, 2).reshape(-1, blocks.shape[1])[: self.num_envs]
        return self._before_reset or Position(
            self.cycle_indices.copy(), states[:, INDEX].astype(np.int64), states[:, PEAKS:].copy()
        )

    def cycle_of(self, copy: int) -> BillingCycle:
        return self.cycles[self.cycle_indices.item(copy)]

    def policy_for(self, function: Any) -> Policy:
        """Return a policy that runs an `observation -> action` function as it would run here."""
        return bare_policy(
            self.problem.env_id,
            self.lookahead,
            function,
            self.controls.name,
            engine=self.shows_engine,
        )

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        self._load(copies, indices)
        observations, *_, info = self._run(np.empty(0, np.float32))
        return observations, info

    def _load(self, copies: Indices, indices: Indices) -> None:
        self._starts[copies] = self.cycle_indices[copies] = indices
        self._ended = None
        for copy in copies.tolist() if any(self.forecasting) else ():
            index, rng = self.cycle_indices.item(copy), self._streams.get(copy, self.np_random)
            forecast = self.forecasting.of(self.cycles[index], self._earlier[index], rng)
            if isinstance(forecast, NoisyForecast):  # which the kernel applies itself
                self._errors[copy, : len(forecast.path)] = forecast.path
            elif forecast:
                self._forecasts[copy] = forecast

    def _column(self, copy: int) -> Floats:
        return self._blocks["rows"][copy // LANES, :, copy % LANES]

    def _state(self, copy: int) -> list[float]:
        return self._column(copy)[self._state_row :].tolist()

    def _run(self, actions: Any) -> BatchStep:
        """Take a step, or with no actions only begin the cycles that were loaded."""
        values, flags = np.empty(self._shape), self._flags.copy()
        terms, series, periods, openings, fixed, steps = self._tables
        ended = stepper(self._size, self.controls, series.shape[1] > 2, steps)(
            terms,
            series,
            periods,
            openings,
            fixed,
            self._blocks,
            self._shown,
            self._starts,
            self._errors,
            self.forecast_error,
            actions,
            self._observations,
            values,
            flags[0],
        )
        if ended < 0:
            copy, entry = divmod(-ended - 1, size := self.controls.size)
            whose = "The battery's" if self.controls.battery and entry == size - 1 else "The"
            raise nan_action(copy, int(self._state(copy)[INDEX]), whose)
        for copy, forecast in self._forecasts.items():
            index, unit_kw = int(self._state(copy)[INDEX]), self._column(copy)[UNIT_KW]
            show_forecast(self._observations[copy], forecast, index, self.lookahead, unit_kw)
        info = {}
        for key, row, mask, mask_row in self._keys:
            info[key] = values[row]
            info[mask] = flags[mask_row]
        if ended:
            self._ended = flags[0].nonzero()[0]
            if len(actions):
                endings = [self._bills(copy) for copy in self._ended.tolist()]
                self._add_final_info(info, flags[0], endings, self.controls.battery)
        return self._observations.copy(), values[0], flags[0], flags[1], info

    def _bills(self, copy: int) -> tuple[Bill, float, float]:
        index = self.cycle_indices.item(copy)
        cycle = self.cycles[index]
        if index not in self._least_bills:
            self._least_bills[index] = least_bill(cycle)
        return bill_after(cycle.terms, self._state(copy)), *self._least_bills[index]


class PAEDVectorEnv(NativeVectorEnv):
    """Many copies of `PAED-v0`."""

    problem = PAPER_PROBLEM


class PAEDSiteVectorEnv(NativeVectorEnv):
    """Many copies of `PAEDSite-v0`."""

    problem = SITE_PROBLEM
