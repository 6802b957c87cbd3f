"""Stepping the environment with a policy."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.control.protocol import as_array, checked_act, history_of, lookahead_of, track_of
from paed_gym.envs.base import DispatchEnv
from paed_gym.interop.wrapper_snapshot import wrappers_of
from paed_gym.learned.episodic import begin_cycle
from paed_gym.learned.observation import Observation
from paed_gym.policies.registry import resolve_policy


def core_of(env: gym.Env, user: object = None, unchanged: str | None = None) -> DispatchEnv:
    """Return the bare environment. No wrapper on it may change what `user` needs `unchanged`."""
    for wrapper in wrappers_of(env):
        if unchanged and unchanged in _changes(wrapper):
            raise misordered(user, wrapper, unchanged)
    if hasattr(env.unwrapped, "courses"):
        raise InputError(
            "PAEDLive-v0 has its own action, features and reward, and does not support the "
            "wrappers of the other environments, but for ConstantInfo."
        )
    if not isinstance(env.unwrapped, DispatchEnv):
        cure = ' Give gym.make_vec wrappers=[...] and vectorization_mode="sync".'
        raise InputError(
            f"{env} is not a single PAED-v0 or PAEDSite-v0 environment."
            + cure * isinstance(env, gym.vector.VectorEnv)
        )
    return env.unwrapped


def misordered(outer: object, inner: object, part: str) -> InputError:
    """Return the error for a wrapper around one that changes a part which it needs as it was."""
    ours, theirs = type(outer).__name__, type(inner).__name__
    return InputError(
        f"{ours} needs the environment's own {part}, which {theirs} changes. "
        f"Put {theirs} outside {ours}, or leave it out."
    )


def _changes(wrapper: gym.Wrapper) -> tuple[str, ...]:
    if isinstance(wrapper, gym.ActionWrapper):
        return ("action",)
    if isinstance(wrapper, gym.RewardWrapper | gym.wrappers.NormalizeReward):
        return ("reward",)
    return getattr(wrapper, "reshapes", ())


class PolicyDriver:
    """Gives a policy's actions for an environment. Call `reset` after each `env.reset`.

    Under a residual action, or in `PAEDLive-v0`, the policy must have that action itself.
    """

    def __init__(self, policy: Any, env: gym.Env) -> None:
        self.policy = resolve_policy(policy)
        wrappers: list[Any] = [*wrappers_of(env), env.unwrapped]
        self._decider: Any = next((w for w in wrappers if hasattr(w, "function_of")), None)
        if self._decider is None:
            self._core = core_of(env, self, "action")
            return
        for wrapper in wrappers[: wrappers.index(self._decider)]:
            if "action" in _changes(wrapper):
                raise InputError(f"PolicyDriver cannot act through {type(wrapper).__name__}.")
        self._function = self._decider.function_of(self.policy)

    def reset(self, seed: int | None = None) -> None:
        """Start the policy on the environment's current cycle."""
        if self._decider is not None:
            begin_cycle(self._function)
            return
        terms = self._core.cycle.terms
        self.policy.reset(terms, np.random.default_rng(seed))
        ahead = (
            math.inf if track_of(self.policy) == "hindsight" else lookahead_of(self.policy, terms)
        )
        self._view = ahead, history_of(self.policy)

    def action(self) -> Observation:
        """Return the action for the current step. Ask once a step."""
        if self._decider is not None:
            action = self._function(self._decider.features())
            return np.clip(np.reshape(as_array(action), 1), -1.0, 1.0).astype(np.float32)
        slot = self._core.slot(*self._view)
        terms = self._core.cycle.terms
        output_kw, battery_kw = checked_act(self.policy.act(slot), terms, slot.index)
        return self._core.controls.action(output_kw, battery_kw, terms)


def play_episode(
    policy: Any, env: gym.Env, seed: int | None = None, options: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Let a policy step one episode, and return the last `info`."""
    driver = PolicyDriver(policy, env)
    env.reset(seed=seed, options=options)
    driver.reset(seed)
    while True:
        _, _, terminated, truncated, info = env.step(driver.action())
        if terminated or truncated:
            return info
