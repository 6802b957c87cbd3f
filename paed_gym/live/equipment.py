"""Simulated equipment, which knows only the advice and its own ratings."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from paed_gym.live.advice import Advice
from paed_gym.live.controller import Controller
from paed_gym.model.battery import exchange
from paed_gym.model.equipment import NO_BATTERY


class Equipment:
    """A site's generators and battery, for readings that are `hours` apart. Ramps are left out.

    Args:
        follows_limit: Whether it follows the load by itself. If not, it takes the set-points.
    """

    def __init__(self, controller: Controller, hours: float, follows_limit: bool = True) -> None:
        site = controller.site
        self._capacity_kw = sum(unit.capacity_kw for unit in site.generators)
        self._least_kw = site.engine.engine_terms.min_output_kw if site.engine else 0.0
        self._store = (site.battery or NO_BATTERY).store(hours)
        self._follows_limit, self.stored_kwh = follows_limit, self._store.energy_kwh

    def run(self, advice: Advice | None, net_kw: float) -> dict[str, float]:
        """Return the reading after one interval at this demand. With no advice, it stays off."""
        generator_kw = battery_kw = 0.0
        if advice and self._follows_limit:
            generator_kw, battery_kw = self._following(advice, net_kw)
        elif advice:
            generator_kw, battery_kw = advice.generator_kw, advice.battery_kw
        battery_kw, self.stored_kwh = exchange(self._store, self.stored_kwh, battery_kw)
        return {
            "grid_kw": net_kw - generator_kw - battery_kw,
            "generator_kw": generator_kw,
            "battery_kw": battery_kw,
            "stored_kwh": self.stored_kwh,
        }

    def _following(self, advice: Advice, net_kw: float) -> tuple[float, float]:
        most_kw = self._capacity_kw * advice.generator_may_run
        base_kw = min(advice.generator_base_kw, max(net_kw, 0.0))
        draw_kw = net_kw - base_kw
        battery_kw = draw_kw - min(
            max(draw_kw, advice.recharge_under_kw), advice.discharge_above_kw
        )
        if self.stored_kwh <= advice.reserve_kwh:
            battery_kw = min(battery_kw, max(net_kw - most_kw - advice.import_kw, 0.0))
        battery_kw = exchange(self._store, self.stored_kwh, battery_kw)[0]
        wanted_kw = max(net_kw - battery_kw - advice.import_kw, base_kw)
        runs = wanted_kw > 1e-9 * self._capacity_kw
        return min(max(wanted_kw, self._least_kw), most_kw) * runs, battery_kw


def simulate(
    controller: Controller, net_kw: pd.Series, step: pd.Timedelta, follows_limit: bool = True
) -> Iterator[tuple[pd.Timestamp, dict[str, float]]]:
    """Yield the readings on a load that is indexed by each step's start.

    Pass each on before the next.
    """
    equipment = Equipment(controller, step / pd.Timedelta(hours=1), follows_limit)
    if controller.advice is None and len(net_kw):
        yield net_kw.index[0], equipment.run(None, float(net_kw.iloc[0]))
    for start, kw in net_kw.items():
        yield start + step, equipment.run(controller.advice, kw)


def finer(net_kw: pd.Series, slot: pd.Timedelta, noise: float = 0.0) -> pd.Series:
    """Return a load minute by minute, each off by a share `noise` as a rule.

    Slots keep their means.
    """
    parts = max(math.floor(slot / pd.Timedelta(minutes=1)), 1)
    factors = 1.0 + noise * np.random.default_rng(0).standard_normal((len(net_kw), parts))
    values = net_kw.to_numpy()[:, None] * factors / factors.mean(axis=1, keepdims=True)
    return pd.Series(
        values.ravel(), pd.date_range(net_kw.index[0], periods=values.size, freq=slot / parts)
    )
