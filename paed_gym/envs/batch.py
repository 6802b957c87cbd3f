"""What the batched environments share: spaces, choosing cycles, and reading actions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy import ndarray
from numpy.typing import NDArray

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError, unknown
from paed_gym.control.protocol import as_array
from paed_gym.envs.base import EpisodeOverError
from paed_gym.envs.episodes import NOT_RUNNING, check_options, cycle_index, final_info
from paed_gym.learned.controls import Controls
from paed_gym.learned.observation import Observation, action_space
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle, Floats

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]
BatchStep = tuple[Observation, Floats, Mask, Mask, dict[str, Any]]

_ONE_ENTRY = Controls()


class BatchedEnv(VectorEnv):
    """Copies that play different cycles side by side, with Gymnasium's next-step autoreset.

    `reset` takes the options `cycle` (one index, or one for each copy) and `reset_mask` (which
    copies to reset). One seed starts one stream of cycles for the whole batch. A list gives each
    copy its own, which is that of a single environment with its seed.
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    autoreset_mode = AutoresetMode.NEXT_STEP  # as on Gymnasium's own, where TorchRL looks for it

    def __init__(
        self,
        num_envs: int,
        cycles: Sequence[BillingCycle],
        observations: Box,
        controls: Controls = _ONE_ENTRY,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self.cycles, self.controls = cycles, controls
        self.single_observation_space, self.single_action_space = (
            observations,
            action_space(controls.size),
        )
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._running, self._entries = False, self.num_envs * controls.size
        self._streams: dict[int, np.random.Generator] = {}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        options = check_options(options, "cycle", "reset_mask")
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans.")
        if not self._running and not mask.all():
            raise InputError("The first reset must reset every copy.")
        copies = np.flatnonzero(mask)
        self._seed(seed, copies)
        if options.get("cycle") is None:
            indices = self._draw(copies)
        else:
            asked = np.array([cycle_index(i, len(self.cycles)) for i in np.ravel(options["cycle"])])
            if len(asked) not in (1, self.num_envs):
                raise InputError(f"cycle must be one index, or {self.num_envs}.")
            indices = np.broadcast_to(asked, self.num_envs)[copies]
        result = self._begin(copies, indices)
        self._running = True
        return result

    def cycle_of(self, copy: int) -> BillingCycle:
        """Return the cycle that a copy is playing."""
        raise NotImplementedError

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        """Start these copies on these cycles, and return what `reset` does."""
        raise NotImplementedError

    def _take_modes(self, render_mode: str | None, given: AutoresetMode | str) -> None:
        if render_mode is not None:
            raise InputError('The native form does not render. Use vectorization_mode="sync".')
        modes = {mode.value: mode for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP)}
        if (mode := modes.get(getattr(given, "value", str(given)))) is None:
            raise unknown("autoreset_mode", given, modes)
        self.metadata = self.metadata | {"autoreset_mode": mode}
        self.autoreset_mode, self._resets_at_once = mode, mode is AutoresetMode.SAME_STEP

    def _reset_at_once(self, result: BatchStep) -> BatchStep:
        """Return a step in which some copies have ended, as same-step autoreset gives it."""
        last, rewards, terminated, truncated, info = result
        ended, final = terminated.nonzero()[0], np.full(self.num_envs, None)
        for copy in ended.tolist():
            final[copy] = last[copy]
        info = {
            key: terminated.copy() if key[0] == "_" else np.where(terminated, values, 0.0)
            for key, values in info.items()
        }
        observations, opening = self._begin(ended, self._draw(ended))
        opening |= {"final_obs": final, "_final_obs": terminated.copy()}
        opening |= {"final_info": info, "_final_info": terminated.copy()}
        return observations, rewards, terminated, truncated, opening

    def _seed(self, seed: Any, copies: Indices) -> None:
        if seed is None or np.ndim(seed) == 0:
            super().reset(seed=seed)
            self._streams = self._streams if seed is None else {}
            return
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one number, or {self.num_envs}.")
        given = (copy for copy in copies.tolist() if seed[copy] is not None)
        self._streams |= {i: np.random.default_rng(whole_number("seed", seed[i])) for i in given}

    def _draw(self, copies: Indices) -> Indices:
        count = len(self.cycles)
        if not self._streams and len(copies) > 2:  # the same numbers, and quicker only for several
            return self.np_random.integers(count, size=len(copies))
        streams = (self._streams.get(copy, self.np_random) for copy in copies.tolist())
        return np.array([stream.integers(count) for stream in streams], np.int64)

    def _flat_actions(self, actions: Any) -> NDArray[np.floating]:
        """Each copy's entries in turn. The kernels look for NaN."""
        if not self._running:
            raise EpisodeOverError(NOT_RUNNING)
        flat = np.asarray(actions if type(actions) is ndarray else as_array(actions)).ravel()
        if len(flat) != self._entries:
            raise InputError(
                f"There are {len(flat)} actions for {self.num_envs} copies. Each takes "
                f"{self.controls}."
            )
        return flat if flat.dtype.char in "fd" else flat.astype(np.float64)

    def _add_final_info(
        self,
        info: dict[str, Any],
        terminated: Mask,
        endings: list[tuple[Bill, float, float]],
        with_wear: bool,
    ) -> None:
        """Add each finished copy's bill, least bill and gap, with Gymnasium's masks."""
        finals = [final_info(*ending, with_wear) for ending in endings]
        keys = max(finals, key=len)  # only some may have a gap, which comes last
        values = np.zeros((len(keys), self.num_envs))
        masks = terminated[None].repeat(len(keys), 0)
        for copy, final in zip(terminated.nonzero()[0].tolist(), finals, strict=True):
            values[: len(final), copy] = [*final.values()]
        for row, key in enumerate(keys):
            info[key], info[f"_{key}"] = values[row], masks[row]


def nan_action(copy: int, slot: int, whose: str = "The") -> InputError:
    """Return the error for a NaN among a batch of actions."""
    return InputError(f"{whose} action of copy {copy} is NaN in slot {slot}.")
