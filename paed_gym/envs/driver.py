"""Stepping the environment with a policy."""

from typing import Any

import gymnasium as gym
import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.envs.env import PAEDEnv
from paed_gym.policies.observation import Observation, to_action
from paed_gym.policies.protocol import checked_number, lookahead_of
from paed_gym.policies.registry import resolve_policy


def core_of(env: gym.Env, user: object = None, unchanged: str | None = None) -> PAEDEnv:
    """The `PAED-v0` under any wrappers, none of which may change what `user` needs `unchanged`."""
    inner = env
    while unchanged and isinstance(inner, gym.Wrapper):
        if unchanged in _changes(inner):
            ours, theirs = type(user).__name__, type(inner).__name__
            raise InputError(
                f"{ours} needs PAED-v0's own {unchanged}, which {theirs} changes. "
                f"Put {theirs} outside {ours}, or leave it out."
            )
        inner = inner.env
    if not isinstance(env.unwrapped, PAEDEnv):
        raise InputError(f"{env} is not a single PAED-v0 environment.")
    return env.unwrapped


def _changes(wrapper: gym.Wrapper) -> tuple[str, ...]:
    if isinstance(wrapper, gym.ActionWrapper):
        return ("action",)
    if isinstance(wrapper, gym.RewardWrapper | gym.wrappers.NormalizeReward):
        return ("reward",)
    return getattr(wrapper, "reshapes", ())


class PolicyDriver:
    """Gives a policy's actions for an environment. Call `reset` after each `env.reset`."""

    def __init__(self, policy: Any, env: gym.Env) -> None:
        self.policy = resolve_policy(policy)
        self._core = core_of(env, self, "action")

    def reset(self, seed: int | None = None) -> None:
        """Start the policy on the environment's current cycle."""
        terms = self._core.cycle.terms
        self.policy.reset(terms, np.random.default_rng(seed))
        self._lookahead = lookahead_of(self.policy, terms)

    def action(self) -> Observation:
        """The action for the current slot. Ask once a slot."""
        slot = self._core.slot(self._lookahead)
        output_kw = checked_number(self.policy.act(slot), "The policy's action", slot.index)
        return to_action(output_kw, self._core.cycle.capacity_kw)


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
