"""What the two batched environments share: spaces, choosing cycles, and reading actions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError
from paed_gym.envs.env import EpisodeOverError
from paed_gym.envs.episodes import NOT_RUNNING, check_options, cycle_index, final_info
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.policies.observation import Observation, action_space

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]
BatchStep = tuple[Observation, Floats, Mask, Mask, dict[str, Any]]


class BatchedEnv(VectorEnv):
    """Copies that play different cycles side by side, with Gymnasium's next-step autoreset.

    `reset` takes the options `cycle` (one index, or one for each copy) and `reset_mask` (which
    copies to reset).
    """

    metadata = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, num_envs: int, cycles: Sequence[BillingCycle], observations: Box) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self.cycles = cycles
        self.single_observation_space, self.single_action_space = observations, action_space()
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        options = check_options(options, "cycle", "reset_mask")
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans.")
        if not self._running and not mask.all():
            raise InputError("The first reset must reset every copy.")
        copies = np.flatnonzero(mask)
        if options.get("cycle") is None:
            indices = self._draw(len(copies))
        else:
            asked = np.array([cycle_index(i, len(self.cycles)) for i in np.ravel(options["cycle"])])
            if len(asked) not in (1, self.num_envs):
                raise InputError(f"cycle must be one index, or {self.num_envs}.")
            indices = np.broadcast_to(asked, self.num_envs)[copies]
        result = self._begin(copies, indices)
        self._running = True
        return result

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        """Start these copies on these cycles, and return what `reset` does."""
        raise NotImplementedError

    def _draw(self, count: int) -> Indices:
        return self.np_random.integers(len(self.cycles), size=count)

    def _flat_actions(self, actions: Any) -> NDArray[np.floating]:
        """One float for each copy. The kernels look for NaN."""
        if not self._running:
            raise EpisodeOverError(NOT_RUNNING)
        flat = np.asarray(actions).ravel()
        if len(flat) != self.num_envs:
            raise InputError(f"There are {len(flat)} actions for {self.num_envs} copies.")
        return flat if flat.dtype.char in "fd" else flat.astype(np.float64)

    def _add_final_info(
        self, info: dict[str, Any], terminated: Mask, endings: list[tuple[Bill, float]]
    ) -> None:
        """Add each finished copy's bill and least bill, with Gymnasium's masks."""
        finals = [final_info(*ending) for ending in endings]
        copies = terminated.nonzero()[0]
        values = np.zeros((len(finals[0]), self.num_envs))
        values[:, copies] = np.array([list(final.values()) for final in finals]).T
        for key, row in zip(finals[0], values, strict=True):
            info[key], info[f"_{key}"] = row, terminated.copy()


def nan_action(copy: int, slot: int) -> InputError:
    """The error for a NaN among a batch of actions."""
    return InputError(f"The action of copy {copy} is NaN in slot {slot}.")
