"""`PAEDSite-v0`."""

from typing import Any

import numpy as np

from paed_gym.envs.base import DispatchEnv, show_forecast, with_series
from paed_gym.envs.episodes import SITE_PROBLEM
from paed_gym.learned.observation import LIMIT, Observation
from paed_gym.learned.site_observation import (
    CHEAP_OUTPUT,
    DAYS_TO_CHANGE,
    ENTRIES,
    FREE,
    PEAK,
    PREVIOUS,
    STORED,
    SiteView,
    entries_of,
)
from paed_gym.model import step
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.limit import cheap_outputs
from paed_gym.model.step import INDEX, OUTPUT, PEAKS


class PAEDSiteEnv(DispatchEnv):
    """Dispatch under several demand charges, with unlike generators and a battery: any cycle.

    ## Action

    Each entry is in [-1, 1], and is clipped to what the equipment can do. NaN is an error.
    An output under half of an engine's minimum stops it, and any other is raised to the minimum.

    | The cycles have | Entries |
    |---|---|
    | No battery | The generators' total output, from 0 to the capacity. The cheapest runs first |
    | A battery and no generator | Its power, from charging to discharging at `power_kw` |
    | Both | Those two, the generator first |

    ## Reward and end

    As in `PAED-v0`, with the battery's wear and an engine's no-load fuel and starts. The last step
    also carries minus every demand charge and the battery's refill, so an episode sums to minus
    the bill. Rewards count what export earns, and `SurplusFeatures` shows the surplus.

    ## Observation

    Power is over the capacity plus the battery's power, prices and costs are over the generator's
    highest cost, and a rate is over that cost for the cycle's hours. A divisor of zero counts as 1,
    and entries are clipped at 1e6. A period is a run of slots with the same charges.
    `observation_names` lists the entries.

    | Index | Name | Entry |
    |---|---|---|
    | 0 | `demand` | Demand |
    | 1 | `price` | Price |
    | 2 | `peak` | The whole cycle's running peak |
    | 3 | `elapsed` | Share of the cycle elapsed |
    | 4 | `previous_output` | Previous output |
    | 5 | `demand_charge` | The rate on the whole cycle's peak |
    | 6 | `free_draw` | The highest draw that raises no peak |
    | 7 | `rate_above_free` | The rates that the first kW above it would pay |
    | 8 | `rate` | The rates of all the charges on this slot |
    | 9 | `next_free_draw` | `free_draw` in the next period; in the last, its own |
    | 10 | `next_rate` | `rate` in the next period; in the last, its own |
    | 11 | `days_to_change` | Days until the next period, or the end |
    | 12 | `period_left` | Share of the innermost charge's slots that are left, with this one |
    | 13 | `cheap_output` | The output that is cheaper than the grid |
    | 14 | `first_cost` | The cost of the first kW |
    | 15 | `mean_cost` | The mean cost at full output |
    | 16 | `capacity` | The generators' total capacity |
    | 17 | `battery_power` | The battery's power. Without one, this and the next four are 0 |
    | 18 | `battery_hours` | Its energy over its power |
    | 19 | `efficiency` | Its efficiency over a round trip |
    | 20 | `wear_cost` | Its wear per kWh delivered |
    | 21 | `stored` | The share of its energy that is stored |
    | 22 | `min_output` | An engine's minimum. Without one, this and the next two are left out |
    | 23 | `no_load_cost` | Its cost for an hour, over the units of both power and cost |
    | 24 | `start_cost` | Its cost for a start, over the same |
    | Then | | With `lookahead=n`, the next `n` demands and then the next `n` prices |

    If any of the cycles has an engine, all show its entries, and `shows_engine` is true.

    ## Info

    That of `PAED-v0`, and `free_kw`. `peak_cost` is all the demand charges together. With a
    battery it has `stored_kwh` too, and on the last step `wear_cost`.

    ## Arguments

    As in `PAED-v0`, with `tou-train` as the default suite.
    """

    problem = SITE_PROBLEM

    @property
    def observation_names(self) -> list[str]:
        """The name of each entry of the observation."""
        ahead = range(1, self.lookahead + 1)
        return [
            *entries_of(self.shows_engine),
            *(f"{name}+{i}" for name in ENTRIES[:2] for i in ahead),
        ]

    def _begin(self, cycle: BillingCycle) -> None:
        self._view = view = SiteView(cycle.terms, self.shows_engine)
        cheap_kw = cheap_outputs(cycle.terms, np.append(cycle.price, 0.0))
        view.table[:, CHEAP_OUTPUT] = cheap_kw / view.units.kw
        series = np.array([cycle.demand_kw, cycle.price])
        series /= [[view.units.kw], [view.units.price]]
        self._table = with_series(view.table, series.clip(-LIMIT, LIMIT), self.lookahead)
        self._unit_kwh = cycle.terms.store.energy_kwh or 1.0
        self._unit_kw, self._stale_from = view.units.kw, 0

    def _observe(self, grid_kw: float) -> tuple[Observation, dict[str, Any]]:
        state = self._state
        index = state[INDEX]
        if index >= self._stale_from or grid_kw > self._free_kw:  # a new period, or a new peak
            peaks_kw, on_slot = self.peaks_kw, self._terms.charges.on_slot
            self._stale_from = self._view.period_ends.item(index)
            self._free_kw = min(peaks_kw[k] for k in on_slot[min(index, self._slots - 1)])
            rows = self._table[index : self._stale_from + 1]
            rows[:, PEAK] = min(peaks_kw[0] / self._unit_kw, LIMIT)
            rows[:, FREE:DAYS_TO_CHANGE] = self._view.owing(index, peaks_kw)
        observation = self._table[index].copy()
        observation[PREVIOUS] = state[OUTPUT] / self._unit_kw
        if self._forecast:
            show_forecast(observation, self._forecast, index, self.lookahead, self._unit_kw)
        info = {
            "demand_kw": self._demand_kw[index],
            "price": self._price[index],
            "peak_kw": state[PEAKS],
            "free_kw": self._free_kw,
        }
        if self._has_battery:
            info["stored_kwh"] = stored_kwh = state[step.STORED]
            observation[STORED] = stored_kwh / self._unit_kwh
        return observation, info
