"""The demand charges of a programme: peaks, highest days, steps, ratchets and the year's peak."""

from typing import Any, NamedTuple

import numpy as np

from paed_gym.model.cycle import Floats
from paed_gym.model.peak_rules import STEP_TOLERANCE_KW, PeakRule
from paed_gym.model.ratchet import Ratchet
from paed_gym.model.solver import Programme
from paed_gym.model.span import Span


class _Charge(NamedTuple):
    """One charge of one span: the positions of its variables.

    Attributes:
        lowest_fee, was_paid: What it bills if no step is passed, and what the past paid of it.
        least, most: The range in which its billed peak lies.
    """

    drawn: Any
    billed: Any
    fees: Any
    lowest_fee: float
    was_paid: float
    least: float
    most: float


class PeakVariables:
    """Adds the charges of one span after another to a programme that has these units.

    Args:
        is_tied: Whether a ratchet bills a peak again, so that even a draw under a floor counts.

    Attributes:
        constant: What the programme's costs leave out of the bill.
    """

    def __init__(self, lp: Programme, unit_kw: float, unit_cost: float, is_tied: bool) -> None:
        self._lp, self._unit_kw, self._unit_cost, self._is_tied = lp, unit_kw, unit_cost, is_tied
        self._spans: list[list[tuple[str, _Charge]]] = []
        self.constant = 0.0

    def add(
        self, span: Span, grid: Any, reach: tuple[Floats, Floats], ratchet: Ratchet, year: Ratchet
    ) -> tuple[Any, Any, float]:
        """Add a span, whose draws lie within `reach` whatever the equipment does.

        Returns its billed peaks, all its variables that have a cost, and its part of `constant`.
        """
        charges = []
        for k, name in enumerate(span.terms.charges.names):
            earlier = [(ratchet.share, span) for span in self._earlier(ratchet, name)]
            paid = self._earlier(year, name)[:1]
            for earlier_span in paid:  # the year's latest span bears all of its charge
                self._lp.costs[np.r_[earlier_span.billed, earlier_span.fees]] = 0.0
                self.constant -= earlier_span.lowest_fee - earlier_span.was_paid
            charges.append((name, self._charge(span, k, grid, reach, earlier, paid)))
        self._spans.append(charges)
        constant = sum(charge.lowest_fee - charge.was_paid for _, charge in charges)
        self.constant += constant
        billed, fees = (
            [getattr(charge, key) for _, charge in charges] for key in ("billed", "fees")
        )
        return np.concatenate(billed), np.concatenate(billed + fees), constant

    def _earlier(self, ratchet: Ratchet, name: str) -> list[_Charge]:
        """The same charge in the spans that a ratchet looks back to, the latest first."""
        ages = sorted(age for age in ratchet.ages if age <= len(self._spans))
        found = (charge for age in ages for its, charge in self._spans[-age] if its == name)
        return [*found] if name in ratchet.charges else []

    def _charge(
        self, span: Span, k: int, grid: Any, reach: tuple[Floats, Floats],
        earlier: list[tuple[float, _Charge]], paid: list[_Charge],
    ) -> _Charge:  # fmt: skip
        lp, terms, unit_kw = self._lp, span.terms, self._unit_kw
        rule, rate, owed = terms.rules.charges[k], terms.charges.rates[k], span.owed_kw[k] / unit_kw
        slots = terms.charges.masks[k, span.first : span.first + len(grid)]
        least, most = (terms.rules.peak_kw(k, unit_kw * slots * draws) / unit_kw for draws in reach)
        # No equipment takes a peak under its floor, so a slot that cannot pass that needs no row.
        floor = max([least, owed, *(span.least for span in paid)])
        drawn = lp.variables(1, lower=least if self._is_tied else floor)
        if rule.top_days == 1:
            charged = np.flatnonzero(slots & (reach[1] > lp.lower[drawn]))
            lp.require((1, drawn.repeat(len(charged))), (-1, grid[charged]), least=0)
        else:
            self._add_days(span, k, drawn, grid, [slots * draws for draws in reach])

        billed = lp.variables(1, rate / self._unit_cost, floor)
        held = [(1.0, drawn), *((1.0, span.billed) for span in paid)]
        for share, peak in held + [(share, span.drawn) for share, span in earlier]:
            lp.require((1, billed), (-share, peak), least=0)
        most = max([most, floor, *(span.most for span in paid + [span for _, span in earlier])])
        fees, lowest_fee = self._add_fees(rule, billed, floor, most)
        by_rate = rate * (rule.paid_kw or 0.0)
        was_paid = 0.0 if rule.paid_kw is None else by_rate + rule.fee(rule.paid_kw)
        was_paid = paid[0].was_paid if paid else was_paid
        return _Charge(drawn, billed, fees, lowest_fee, was_paid, floor, most)

    def _add_days(self, span: Span, k: int, peak: Any, grid: Any, reach: list[Floats]) -> None:
        """The mean of the highest days is the least of a level plus their excess over it."""
        lp, rules, unit_kw = self._lp, span.terms.rules, self._unit_kw
        count, lows = rules.charges[k].top_days, rules.daily_kw(k, unit_kw * reach[0]) / unit_kw
        lowest = np.sort(np.r_[np.zeros(count), lows])[-count]
        level, excess = lp.variables(1, lower=lowest), lp.variables(len(lows))
        lp.require((1, level.repeat(len(lows))), (1, excess), least=lows)
        charged = np.flatnonzero(reach[1] > lowest)
        days = excess[rules.days(len(grid))[charged]]
        lp.require((1, level.repeat(len(charged))), (1, days), (-1, grid[charged]), least=0)
        lp.require((1, peak), (-1, level), *((-1 / count, day) for day in excess[:, None]), least=0)

    def _add_fees(self, rule: PeakRule, peak: Any, least: float, most: float) -> tuple[Any, float]:
        """A binary for each step that the peak may pass, and the fee if it passes none."""
        lp, unit_kw = self._lp, self._unit_kw
        steps = [step for step in rule.steps if step[0] + STEP_TOLERANCE_KW >= unit_kw * least]
        steps = steps[: 1 + sum(kw + STEP_TOLERANCE_KW < unit_kw * most for kw, _ in steps)]
        if len(steps) < 2:
            return np.empty(0, int), steps[0][1] if steps else 0.0
        ends_kw, fees = np.transpose(steps)
        ends = np.r_[np.maximum(ends_kw[:-1] / unit_kw, least), most]
        passed = lp.variables(len(ends) - 1, np.diff(fees) / unit_kw / self._unit_cost, 0, 1, 1)
        lp.require((1, passed[:-1]), (-1, passed[1:]), least=0)
        lp.require((1, peak), *zip(-np.diff(ends), passed[:, None], strict=True), most=ends[0])
        return passed, float(fees[0])
