"""A site's surplus and its export price, as a Gymnasium wrapper."""

from typing import Any

import gymnasium as gym
import numpy as np

from paed_gym.envs.added_features import AddedFeatures
from paed_gym.learned.observation import LIMIT
from paed_gym.learned.site_observation import units_of

NAMES = ("surplus", "export_price")


class SurplusFeatures(AddedFeatures):
    """Add the slot's surplus and export price, in the units of `PAEDSite-v0`'s demand and price.

    With `lookahead=n`, the next `n` surpluses and export prices follow. All are 0 past the end.
    """

    def __init__(self, env: gym.Env) -> None:
        ahead = range(1, getattr(env.unwrapped, "lookahead", 0) + 1)
        super().__init__(env, [*NAMES, *(f"{name}+{i}" for name in NAMES for i in ahead)], LIMIT)

    def added(self) -> Any:
        core, terms = self._core, self._core.cycle.terms
        rows = np.zeros((2, 1 + core.lookahead))
        if core.slots_played < terms.slots:
            slot = core.slot(core.lookahead)
            rows[:, 0] = slot.surplus_kw, slot.export_price
            rows[:, 1 : 1 + len(slot.future_price)] = (
                slot.future_surplus_kw,
                slot.future_export_price,
            )
        rows = (rows.T / units_of(terms)[:2]).clip(-LIMIT, LIMIT)
        return np.r_[rows[0], rows[1:].T.ravel()]
