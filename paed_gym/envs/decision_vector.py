"""What the batched forms of the recall and storage actions share."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.control.protocol import Policy
from paed_gym.envs.batch import BatchedEnv, BatchStep, Indices, nan_action
from paed_gym.learned.observation import Observation
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.past import Episode, episodes_of


class DecisionVectorEnv(BatchedEnv):
    """Copies that each remember their past, and play slots from one decision to the next."""

    policy: ClassVar[Any]  # the class that plays the same action
    with_wear = False

    def __init__(
        self,
        num_envs: int,
        cycles: Sequence[BillingCycle] | Sequence[Episode],
        decision_hours: float,
        autoreset: bool,
        features: Box,
    ) -> None:
        if not len(cycles):
            raise InputError("cycles must be a sequence of at least one BillingCycle.")
        given: Any = cycles
        super().__init__(num_envs, given, features)
        is_paired = isinstance(given[0], Episode)
        self._episodes = given if is_paired else episodes_of(given, HISTORY_DAYS)
        self._decision_hours = number("decision_hours", decision_hours, strict=True)
        self._autoreset = autoreset
        self._copies: dict[int, Any] = {}
        self._features = np.zeros((self.num_envs, *features.shape), np.float32)
        self._ended = np.zeros(self.num_envs, bool)

    def step(self, actions: Any) -> BatchStep:
        flat, moving = self._flat_actions(actions), np.flatnonzero(~self._ended)
        for copy in moving[np.isnan(flat[moving])].tolist():
            raise nan_action(copy, self._copies[copy].slot_index)
        if self._autoreset and (ended := np.flatnonzero(self._ended)).size:
            self._begin(ended, self._draw(ended))
        rewards, terminated = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)
        for copy, action in zip(moving.tolist(), flat[moving].tolist(), strict=True):
            own = self._copies[copy]
            rewards[copy] = own.advance(action, self._features[copy])
            terminated[copy] = own.slot_index == own.cycle.slots
        info: dict[str, Any] = {}
        if terminated.any():
            self._ended |= terminated
            endings = [self._bills(self._copies[i]) for i in np.flatnonzero(terminated).tolist()]
            self._add_final_info(info, terminated, endings, self.with_wear)
        return self._features.copy(), rewards, terminated, np.zeros_like(terminated), info

    def hindsight_action(self, copy: int) -> tuple[float, float] | None:
        """The action that aims for the best cap on a copy's remaining slots, if it has a choice.

        Also what an action of 1 too many would cost, in the units of the reward.
        """
        return None if self._ended[copy] else self._copies[copy].hindsight_action()

    def cycle_of(self, copy: int) -> BillingCycle:
        return self._copies[copy].cycle

    def policy_for(self, function: Any) -> Policy:
        """The policy that runs a `features -> action` function as this environment does."""
        if self.single_observation_space != self.policy.space():
            raise InputError(
                "The model cannot be scored as it is: its observations hold a critic's hindsight. "
                "Score the agent's folder."
            )
        return self.policy(function, self._decision_hours)

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        for copy, index in zip(copies.tolist(), indices.tolist(), strict=True):
            self._copies[copy] = self._open(self._episodes[index], self._features[copy])
        self._ended[copies] = False
        return self._features.copy(), {}

    def _open(self, episode: Episode, features: Observation) -> Any:
        """Write an episode's first features, and return what plays it.

        That has `cycle`, `slot_index`, `advance(action, features)` and `hindsight_action()`.
        """
        raise NotImplementedError

    def _bills(self, own: Any) -> tuple[Bill, float]:
        """The bill of a copy that has ended, and its least bill."""
        raise NotImplementedError
