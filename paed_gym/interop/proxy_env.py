"""An environment that is fed one slot at a time, so that wrappers can run inside a policy.

A wrapper calls `step` and waits for the next slot, while a policy is called with each slot. So the
wrappers and the model run as a coroutine, which hands each dispatch back to `act`.
"""

from dataclasses import fields, replace
from typing import Any

import gymnasium as gym
import numpy as np
from greenlet import getcurrent, greenlet

from paed_gym.common.errors import InputError
from paed_gym.control.protocol import Act, Slot
from paed_gym.interop.actor import Actor
from paed_gym.interop.wrapper_snapshot import WrapperSnapshot
from paed_gym.learned.controls import Controls
from paed_gym.learned.functions import bare_policy
from paed_gym.model.battery import power_for
from paed_gym.model.step import slot_cost, start_cost
from paed_gym.model.terms import Terms


class _KnownCycle:
    """Stands for `env.cycle`, with only what is known in advance."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    def __getattr__(self, name: str) -> Any:
        if name in ("demand_kw", "price", "surplus_kw", "export_price", "net_kw"):
            raise InputError(
                f"A wrapper reads the whole cycle's {name}, which no policy may see. Read the "
                "observation, info or slot() instead, with a lookahead if need be."
            )
        return getattr(self.terms, name)


class ProxyEnv(gym.Env):
    """Stands for the bare environment under a model's wrappers. It holds no later slot.

    Attributes:
        current: The slot that the policy was last shown.
    """

    current: Slot
    controls: Controls
    shows_engine: bool

    def __init__(self, snapshot: WrapperSnapshot, terms: Terms, rng: np.random.Generator) -> None:
        vars(self).update(snapshot.attributes)
        self.spec, self._snapshot = gym.spec(snapshot.env_id), snapshot
        self.cycle, self._has_stepped = _KnownCycle(terms), False
        # Under a residual action the model has one entry, whatever equipment the site has.
        trained = self.controls.name if snapshot.fixes_controls else None
        self.controls = self.controls if trained else Controls.of([terms])
        self._bare = bare_policy(
            snapshot.env_id, snapshot.lookahead, controls=trained, engine=self.shows_engine
        )
        self._bare.reset(terms, rng)

    @property
    def slots_played(self) -> int:
        """How many slots of the cycle have been played."""
        return self.current.index

    @property
    def peaks_kw(self) -> tuple[float, ...]:
        """The peak owed on each charge."""
        return self.current.peaks_kw

    def slot(self, lookahead: int = 0, history_days: float = 0) -> Slot:
        """Return the current slot."""
        if lookahead > self._snapshot.lookahead or history_days > self._snapshot.history_days:
            raise InputError(
                "A wrapper asks for more of the future or the past than it declares. Give the "
                "environment that lookahead, or the wrapper an attribute history_days."
            )
        slot, terms = self.current, self.cycle.terms
        if lookahead < len(slot.future_price):
            slot = _cut(slot, "future_", slice(lookahead))
        if 0 < history_days < self._snapshot.history_days:
            slot = _cut(slot, "past_", slice(-terms.slots_in(24 * history_days), None))
        return slot

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        super().reset(seed=seed)
        if self._has_stepped:
            raise InputError("A wrapper resets the environment within a cycle.")
        return self._bare.observe(self.current), self._info()

    def step(self, action: Any) -> Any:
        before, terms, self._has_stepped = self.current, self.cycle.terms, True
        getcurrent().parent.switch(self._bare.read(action, before))
        slot = self.current
        battery_kw = power_for(terms.store, slot.stored_kwh - before.stored_kwh)
        powers_kw = slot.previous_output_kw, battery_kw
        net_kw = before.demand_kw - before.surplus_kw
        cost = slot_cost(terms.lists, net_kw, before.price, *powers_kw, before.export_price)
        cost += start_cost(terms.lists, slot.previous_output_kw, before.previous_output_kw)
        return self._bare.observe(slot), -cost, False, False, self._info()

    def _info(self) -> dict[str, Any]:
        slot = self.current
        info = {"demand_kw": slot.demand_kw, "price": slot.price, "peak_kw": slot.peak_kw}
        if self._snapshot.env_id != "PAED-v0":
            info["free_kw"] = slot.free_kw
        return info | ({"stored_kwh": slot.stored_kwh} if self.controls.battery else {})


class WrappedPolicy:
    """An actor behind wrappers, of which each cycle gets a new copy."""

    def __init__(self, actor: Actor, snapshot: WrapperSnapshot) -> None:
        self._actor, self._snapshot = actor, snapshot
        self.lookahead, self.history_days = snapshot.lookahead, snapshot.history_days
        self._episode: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_episode": None}

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        core, actor, seed = ProxyEnv(self._snapshot, terms, rng), self._actor, rng.integers(2**31)
        env = self._snapshot.around(core)
        self._episode = core, greenlet(lambda: play_through(env, actor, int(seed)))

    def act(self, slot: Slot) -> Act:
        core, coroutine = self._episode
        if slot.surplus_kw and self._snapshot.env_id == "PAED-v0":  # whose rewards ignore it
            slot = replace(slot, surplus_kw=0.0)
        core.current, coroutine.parent = slot, getcurrent()
        if slot.index + 1 == core.cycle.slots:
            self._episode = None
        return coroutine.switch()


def _cut(slot: Slot, prefix: str, kept: slice) -> Slot:
    names = [field.name for field in fields(slot) if field.name.startswith(prefix)]
    return replace(slot, **{name: getattr(slot, name)[kept].copy() for name in names})


def play_through(env: gym.Env, actor: Actor, seed: int) -> None:
    """Step the wrappers around a stand-in with an actor, for as long as it is fed."""
    actor.reset()
    is_masked = actor.takes_masks and env.has_wrapper_attr("action_masks")
    observation, _ = env.reset(seed=seed)
    while True:
        masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if is_masked else {}
        observation, _, terminated, truncated, _ = env.step(actor(observation, **masks))
        if terminated or truncated:
            raise InputError(
                "A wrapper ends the episode before the cycle's last slot, so there is no bill to "
                "score. Leave it out: EnvAgent(model, wrap=...)."
            )
