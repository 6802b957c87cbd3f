"""Functions from a bare environment's observation to its action, as policies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from paed_gym.common.checks import whole_number
from paed_gym.control.protocol import Act, Slot, as_array, checked_number, name_of
from paed_gym.learned.controls import Controlled, Controls
from paed_gym.learned.episodic import begin_cycle
from paed_gym.learned.network import Network
from paed_gym.learned.observation import Observation, check_scalable, observe, to_output_kw
from paed_gym.learned.site_observation import SiteView
from paed_gym.model.support import ONE_CHARGE
from paed_gym.model.terms import Terms

_FOR_THE_SITE = (
    "A plain function is taken to be for PAED-v0. Pass one for PAEDSite-v0 as "
    "paed_gym.policies.SitePolicy(function), or a model as EnvAgent(model, env_id='PAEDSite-v0')."
)


class ObservationPolicy:
    """A function from `PAED-v0`'s observation to its action. `lookahead` is the environment's."""

    calls_function = True

    def __init__(
        self, function: Callable[[Observation], Any], lookahead: int = 0, *, name: str | None = None
    ) -> None:
        self.function = function
        self.lookahead = whole_number("lookahead", lookahead)
        self.name = name or name_of(function)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        self._prepare(terms)
        begin_cycle(self.function)

    def act(self, slot: Slot) -> Act:
        return self.read(self.function(self.observe(slot)), slot)

    def observe(self, slot: Slot) -> Observation:
        """Return what the environment shows in a slot."""
        return observe(self._terms, slot, self.lookahead)

    def read(self, action: Any, slot: Slot) -> Act:
        """Return what an action asks of the equipment."""
        share = checked_number(action, "The action", slot.index)
        return to_output_kw(share, self._terms.capacity_kw)

    def _prepare(self, terms: Terms) -> None:
        if not isinstance(self.function, Network):
            ONE_CHARGE._replace(instead=_FOR_THE_SITE).check(terms.has, "PAED-v0")
        check_scalable(terms)


class SitePolicy(ObservationPolicy):
    """A function from `PAEDSite-v0`'s observation to its action.

    Args:
        controls: What the action drives: `generator`, `battery` or `both`. By default two entries
            drive both, and one drives the generator, or the battery where there is no generator.
        engine: Whether the observation has an engine's entries. By default, if the cycle has one.
    """

    note = ""

    def __init__(
        self,
        function: Callable[[Observation], Any],
        lookahead: int = 0,
        *,
        name: str | None = None,
        controls: Controlled | None = None,
        engine: bool | None = None,
    ) -> None:
        super().__init__(function, lookahead, name=name)
        self._engine = engine
        self._controls = None if controls is None else Controls.named(controls)

    def observe(self, slot: Slot) -> Observation:
        return self._view.observe(slot, self.lookahead)

    def read(self, action: Any, slot: Slot) -> Act:
        action = as_array(action)
        controls = self._controls or (Controls(True, True) if np.size(action) == 2 else self._alone)
        return controls.read(action, self._terms, slot.index)

    def _prepare(self, terms: Terms) -> None:
        if self._controls:
            self._controls.supports.check(terms.has, f"An action for the {self._controls.name}")
        self._view = SiteView(terms, bool(terms.engine if self._engine is None else self._engine))
        self._alone = Controls() if terms.capacity_kw else Controls.of([terms])


def bare_policy(
    env_id: str,
    lookahead: int,
    function: Any = None,
    controls: Controlled | None = None,
    name: str | None = None,
    engine: bool | None = None,
) -> ObservationPolicy:
    """Return the policy that runs a function in `PAED-v0` or `PAEDSite-v0`."""
    if env_id == "PAED-v0":
        return ObservationPolicy(function, lookahead, name=name)
    return SitePolicy(function, lookahead, name=name, controls=controls, engine=engine)
