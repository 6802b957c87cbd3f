"""A model of `PAEDLive-v0` behind its wrappers, which run as a coroutine that is fed decisions."""

from typing import Any

import gymnasium as gym
import numpy as np
from greenlet import getcurrent, greenlet

from paed_gym.common.errors import InputError
from paed_gym.control.order import Order
from paed_gym.control.protocol import Slot
from paed_gym.interop.actor import Actor
from paed_gym.interop.proxy_env import play_through
from paed_gym.interop.wrapper_snapshot import WrapperSnapshot
from paed_gym.learned.live import use
from paed_gym.learned.live.policy import LivePolicy
from paed_gym.learned.observation import Observation
from paed_gym.model.terms import Terms


class _Proxy(gym.Env):
    """Stands for the bare environment. Its rewards take hindsight, so they are NaN."""

    shown: tuple[Observation, dict[str, float]]

    def __init__(self, snapshot: WrapperSnapshot) -> None:
        vars(self).update(snapshot.attributes)
        self.spec, self._has_stepped = gym.spec(snapshot.env_id), False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        super().reset(seed=seed)
        if self._has_stepped:
            raise InputError("A wrapper resets the environment within a cycle.")
        return self.shown

    def step(self, action: Any) -> Any:
        self._has_stepped = True
        getcurrent().parent.switch(action)
        return self.shown[0], np.nan, False, False, self.shown[1]


class WrappedLivePolicy(LivePolicy):
    """An actor behind wrappers, of which each cycle gets a new copy."""

    def __init__(self, actor: Actor, snapshot: WrapperSnapshot) -> None:
        super().__init__(actor, snapshot.attributes["decision_hours"])
        self._snapshot = snapshot
        self._coroutine: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_coroutine": None}

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        super().reset(terms, rng)
        self._core, seed, actor = _Proxy(self._snapshot), int(rng.integers(2**31)), self.function
        assert isinstance(actor, Actor)
        env = self._snapshot.around(self._core)
        self._coroutine = greenlet(lambda: play_through(env, actor, seed))
        self._values = np.zeros(len(use.INFO_KEYS))
        self._before: Slot | None = None

    def order(self, slot: Slot) -> Order:
        if before := self._before:
            outputs_kw = before.previous_output_kw, slot.previous_output_kw
            lost_kwh, terms = before.stored_kwh - slot.stored_kwh, self._terms
            use.add_use(terms.lists, terms.idle_kw, *outputs_kw, lost_kwh, self._values)
        self._before = slot
        return super().order(slot)

    def _answer(self, slot: Slot) -> None:
        values, self._values = self._values, np.zeros(len(use.INFO_KEYS))
        values[use.LIMIT :] = self.limit_kw, slot.peak_kw, slot.stored_kwh
        self._core.shown = self.features, dict(zip(use.INFO_KEYS, values.tolist(), strict=True))
        self._coroutine.parent = getcurrent()
        self.decide(self._coroutine.switch())
