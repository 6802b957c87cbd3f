"""Receding-horizon control."""

import numpy as np

from paed_gym.common.checks import whole_number
from paed_gym.model.cycle import premiums
from paed_gym.model.level import follow
from paed_gym.model.optimum import hindsight_level
from paed_gym.model.programme import solve_programme
from paed_gym.model.terms import Terms
from paed_gym.policies.protocol import Slot
from paed_gym.policies.window import Horizon, window


class Rhc:
    """Solve the slots in view as if they were the whole cycle, and apply the first step.

    Args:
        lookahead_hours: How far it sees.
        lookahead: The same in slots, which overrides the hours.
        replan_slots: Under ramp limits, how many steps of one linear programme are applied before
            the next is solved. By default a quarter of the look-ahead.
    """

    name = "rhc"

    def __init__(
        self,
        lookahead_hours: float = 24.0,
        lookahead: int | None = None,
        replan_slots: int | None = None,
    ) -> None:
        self.lookahead = Horizon(lookahead_hours, lookahead)
        self.replan_slots = (
            None if replan_slots is None else whole_number("replan_slots", replan_slots, 1)
        )

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._terms = terms
        self._slow = terms.is_slow
        self._replan_slots = self.replan_slots or max(self.lookahead(terms) // 4, 1)
        self._steps_left: list[float] = []

    def act(self, slot: Slot) -> float:
        terms = self._terms
        if self._slow:
            if not self._steps_left:
                previous_kw = slot.previous_output_kw if slot.index else None
                plan = solve_programme(terms, *window(slot), slot.peak_kw, previous_kw)
                self._steps_left = plan[: self._replan_slots][::-1].tolist()
            return self._steps_left.pop()
        level_kw = slot.peak_kw
        if slot.demand_kw > level_kw:  # otherwise no level changes this slot's output
            demand_kw, price = window(slot)
            level_kw = hindsight_level(terms, demand_kw, premiums(price, terms), slot.peak_kw)
        return follow(terms, level_kw, slot.demand_kw, slot.price, slot.peak_kw)
