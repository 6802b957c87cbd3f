"""A rule under ties, highest days or steps. It is shown one linear piece of each charge's price."""

import math
from collections.abc import Sequence

import numpy as np

from paed_gym.control.controller import Rule, RuleController, readings
from paed_gym.control.planning.later import later_price
from paed_gym.control.planning.price import Price
from paed_gym.control.planning.steps import best_step_kw
from paed_gym.control.planning.tuning import PlanTuning
from paed_gym.control.protocol import Slot
from paed_gym.model.limit import free_draw
from paed_gym.model.support import Trait
from paed_gym.model.terms import Terms

# Past the chosen step, a kW costs so many times the highest fee over that step's end. A battery has
# less, since it gives up trades to keep a reserve against that.
_STEEP, _BATTERY_STEEP = 100.0, 3.0
_STEP_HOURS = 6.0
_DAY_SHARE = 0.4  # a day is given up at this part of its price, since a try at it may well fail


class PlanningController(RuleController):
    """Each charge has a convex price on its peak. A level that passes a piece moves to the next."""

    def __init__(self, rule: Rule, terms: Terms, decision_hours: float, tuning: PlanTuning) -> None:
        super().__init__(rule, terms, decision_hours)
        self._tuning, count = tuning, len(terms.charges)
        self._ties = [terms.reach.tie_of(n) if terms.reach else None for n in terms.charges.names]
        self._prices = [*map(self._price_of, range(count))]
        self._days_kw: Sequence[Sequence[float]] = ()
        self._reached_kw, self._ends_kw = [0.0] * count, [math.inf] * count
        self._owed_kw: Sequence[float] = ()
        self._planned = self._stepped = -math.inf

    def _price_of(self, k: int) -> Price:
        terms, tie = self._terms, self._ties[k]
        rate, floor_kw = terms.charges.rates[k], terms.charges.initial_peaks_kw[k]
        if tie and terms.reach and (price := later_price(terms, terms.reach, tie, self._tuning)):
            return price.coarse()
        if tie:  # with no plan, its floor is free
            self._ties[k] = tie._replace(least_kw=floor_kw)
        return Price.flat(rate / (tie.months_left if tie else 1))

    def observe(self, slot: Slot) -> None:
        super().observe(slot)
        self._days_kw = slot.day_peaks_kw or [[0.0]] * len(self._ties)
        self._owed_kw = owed_kw = [*self._slot.owed_kw]
        for k, tie in enumerate(self._ties):
            if tie and self._terms.rules.charges[k].top_days == 1:  # its price tells of its floor
                owed_kw[k] = max(tie.least_kw, *self._days_kw[k])
        self._slot = self._slot._replace(owed_kw=[*map(max, owed_kw, self._reached_kw)])

    def limits_kw(self) -> tuple[float, float]:
        """Return the draw that is paid for, and the rule's limit.

        A year's peak is paid for. A ratchet's floor is not, since a draw prolongs it.
        """
        charges = zip(self._ties, self._terms.charges.initial_peaks_kw, self._owed_kw, strict=True)
        paid_kw = [
            max(kw, floor_kw) if tie and tie.is_yearly else kw for tie, floor_kw, kw in charges
        ]
        limit_kw = super().limits_kw()[1]
        return min(free_draw(self._terms.priced, paid_kw, self._slot.charge), limit_kw), limit_kw

    def _decide(self) -> None:
        terms, index, state = self._terms, self._slot.index, self._state
        if index - self._stepped >= terms.slots_in(_STEP_HOURS) or self._has_passed_a_step():
            self._stepped, self._ends_kw = index, [*map(self._step_kw, range(len(self._ties)))]
        prices = [*map(self._price_now, range(len(self._ties)))]
        if index - self._planned >= terms.slots_in(24.0):
            self._planned, self._reached_kw = index, [0.0] * len(prices)
        while True:
            pieces = [*map(Price.piece, prices, map(max, self._owed_kw, self._reached_kw))]
            lows_kw, highs_kw, rates = map(list, zip(*pieces, strict=True))
            self._slot = self._slot._replace(owed_kw=lows_kw)
            self._reached_kw = [
                kw * (kw > owed_kw) for kw, owed_kw in zip(lows_kw, self._owed_kw, strict=True)
            ]
            if rates != self._lists.rates:
                self._lists = self._lists._replace(rates=rates)
                self._arrays = self._arrays._replace(rates=np.array(rates))
                extra = self._rule.extra and self._rule.extra(self._arrays)
                self._state = state = state._replace(extra=extra)
            super()._decide()
            passed = [k for k, kw in enumerate(highs_kw) if state.levels_kw[k] > kw]
            if not passed:
                break
            for k in passed:
                self._reached_kw[k] = highs_kw[k]
        if Trait.TOP_DAYS in terms.has and not terms.battery:
            self._decide_for_today()

    def _decide_for_today(self) -> None:
        """One day alone costs only its part of the rate, so it may be worth buying by itself."""
        rules, slot, state, arrays = self._terms.rules, self._slot, self._state, self._arrays
        end = next((t for t in rules.day_starts if t > slot.index), arrays.slots)
        counts = np.array([rule.top_days for rule in rules.charges])
        rates = np.array([*map(Price.at, self._prices, slot.owed_kw)])
        levels_kw, innermost = state.levels_kw.copy(), arrays.innermost[:end]
        self._arrays = arrays._replace(
            slots=end, innermost=innermost, rates=_DAY_SHARE * rates / counts
        )
        super()._decide()
        today_kw = np.minimum(state.levels_kw, [self._cap_kw(k) for k in range(len(counts))])
        state.levels_kw[:] = np.maximum(
            levels_kw, np.where((counts > 1) & (rates > 0.0), today_kw, 0.0)
        )
        self._arrays = arrays

    def _cap_kw(self, k: int) -> float:
        """Return the most that every day may draw within the chosen step, less a hair."""
        end_kw = self._ends_kw[k] * (1 - 1e-9)
        return max(self._terms.rules.charges[k].level_kw(self._days_kw[k], end_kw), 0.0)

    def _has_passed_a_step(self) -> bool:
        charges = zip(self._terms.rules.charges, self._days_kw, self._ends_kw, strict=True)
        return any(kw < math.inf and r.fee(r.peak_kw(days)) > r.fee(kw) for r, days, kw in charges)

    def _step_kw(self, k: int) -> float:
        terms, tie = self._terms, self._ties[k]
        if not terms.rules.charges[k].steps:
            return math.inf
        seen = readings(self._lists, self._slot, self._state)
        later_slots = terms.slots * (tie.months_left - 1 if tie else 0)
        self._reached_kw[k] = 0.0
        return best_step_kw(terms, k, self._slot.index, self._days_kw[k], seen, later_slots)

    def _price_now(self, k: int) -> Price:
        """Return a charge's price, less what its highest days have bought, up to its step."""
        rule, price, end_kw = self._terms.rules.charges[k], self._prices[k], self._ends_kw[k]
        price = price.after_days(self._days_kw[k], rule.top_days) if rule.top_days > 1 else price
        if end_kw == math.inf:
            return price
        steep = _BATTERY_STEEP if self._terms.battery else _STEEP
        return price.capped(self._cap_kw(k), steep * rule.steps[-1][1] / (end_kw or 1.0))


def controller_for(rule: Rule, terms: Terms, hours: float, tuning: PlanTuning) -> RuleController:
    """Return the controller of a rule, which plans if the charges call for that."""
    if terms.reach or terms.peak_rules:
        return PlanningController(rule, terms, hours, tuning)
    return RuleController(rule, terms, hours)
