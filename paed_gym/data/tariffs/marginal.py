"""The choices of tiers that a cycle can end in, and each one as a linear cycle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from paed_gym.data.tariffs.exact import Tiers
from paed_gym.data.tariffs.ladders import EnergyStep, merged_steps
from paed_gym.data.tariffs.minimum import paid_share
from paed_gym.model.bill import Dispatch, itemise
from paed_gym.model.charges import PeriodCharge
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.parts import with_net
from paed_gym.model.programme import Limit, Piece
from paed_gym.model.span import Span

MAX_CHOICES = 256

Range = tuple[float, float]


class Choice(NamedTuple):
    """A span for each charge's peak, and the energy steps that have been passed, and the next.

    Each step has only the limit that is in force within the first span.
    """

    spans_kw: tuple[Range, ...]
    passed: tuple[EnergyStep, ...]
    coming: EnergyStep | None


@dataclass(frozen=True, eq=False)
class MarginalCycles(Tiers):
    """`Tiers`, and the cycle at the marginal rates of each choice of them.

    Attributes:
        shares: The answers of `paid_share` so far, which every policy on the month asks for.
    """

    shares: dict[BillingCycle, float] = field(default_factory=dict)

    @property
    def has_one_choice(self) -> bool:
        """Whether every plan that the equipment can follow ends in the same tiers."""
        return len(self._choices[0]) == 1

    def piece(self, like: "MarginalCycles", plan: Dispatch | None) -> tuple[Piece, float]:
        """Return the programme of one choice of tiers, and what its bills leave out.

        That is the choice in which a plan ends on `like`, which may owe higher peaks.
        """
        choice = self._choices[0][0] if plan is None else like._ended_in(plan)
        return self._piece(choice), self._marginal(choice)[2]

    def expected(
        self, usual: BillingCycle, supplied_kw: Floats | None, is_metered: bool
    ) -> tuple[BillingCycle, float, bool]:
        """The marginal rates to expect, were the month like a `usual` one.

        Returns that cycle at those rates, the share of them that a minimum bill leaves, and whether
        its bill is linear. The tiers are those that it ends in if the equipment supplies so much,
        and the last ones if that is not known. The minimum goes by the demand, since the draws
        rest on the answer. It is taken not to bind unless that demand `is_metered`.
        """
        like = replace(self, cycle=usual)
        if supplied_kw is None:
            spans_kw = tuple([*like._spans(k)][-1] for k in range(len(self.ladders)))
            rates = like._marginal(Choice(spans_kw, like._steps_in(spans_kw[0]), None))[0]
        else:
            drawn = replace(self, cycle=with_net(usual, usual.net_kw - supplied_kw))
            rates = like._cycles_of(drawn._ended_in(Dispatch(*np.zeros((2, usual.slots)))))[0]
        if not is_metered:
            return rates, 1.0, not self.has_steps
        if self.minimum == -math.inf or like.is_linear:
            return rates, 1.0, like.is_linear
        if rates not in self.shares:
            self.shares[rates] = paid_share(like, rates)
        return rates, self.shares[rates], False

    def at_margin(self, dispatch: Dispatch | None = None) -> BillingCycle:
        """Return the cycle at the marginal rates that a dispatch, or an idle one, ends in."""
        dispatch = dispatch or Dispatch(*np.zeros((2, self.cycle.slots)))
        return self._cycles_of(self._ended_in(dispatch))[0]

    def _ended_in(self, dispatch: Dispatch) -> Choice:
        peaks_kw = [charge.peak_kw for charge in itemise(self.cycle, *dispatch).charges]
        spans_kw = [next(s for s in self._spans(k) if kw < s[1]) for k, kw in enumerate(peaks_kw)]
        steps, kwh = self._steps_in(spans_kw[0]), self.energy_shares(*dispatch)[0]
        count = sum(step.limit_kwh(peaks_kw[0]) < kwh for step in steps)
        return Choice(tuple(spans_kw), steps[:count], [*steps, None][count])

    def _spans(self, k: int) -> Iterator[Range]:
        """The ranges of a charge's peak within which the bill is linear."""
        corners_kw = {kw for kw, _ in self.ladders[k].steps}
        if not k:
            corners_kw = corners_kw.union(*(step.corners_kw for step in self._steps))
        return pairwise([0.0, *sorted(corners_kw), math.inf])

    def _cycles_of(self, choice: Choice) -> tuple[BillingCycle, BillingCycle]:
        """A choice as it is and from its floors. The first is the one to show a policy."""
        plain, floored, _ = self._marginal(choice)
        # A floor tells a policy more about the month, unless every tier under it is free.
        lows = zip(self.ladders, choice.spans_kw, strict=True)
        sunk = not any(ladder.cost(low_kw) for ladder, (low_kw, _) in lows)
        return (floored, plain) if sunk else (plain, floored)

    @cached_property
    def _steps(self) -> tuple[EnergyStep, ...]:
        """The price steps, with those of different groups weighted by their `grid-only` shares."""
        if len(self.energy) == 1:
            return self.energy[0][1]
        merged = merged_steps(
            step._replace(rise=share * step.rise)
            for share, (_, steps) in zip(self._grid_only[1], self.energy, strict=True)
            for step in steps
        )
        peak_kw = float(self.cycle.demand_kw.max())
        return tuple(sorted(merged, key=lambda step: step.limit_kwh(peak_kw)))

    def _steps_in(self, span_kw: Range) -> tuple[EnergyStep, ...]:
        """Those for peaks within one span, where each limit is linear."""
        return merged_steps(step.between(*span_kw) for step in self._steps)

    @cached_property
    def _grid_only(self) -> tuple[float, list[float]]:
        return self.energy_shares(np.zeros(self.cycle.slots))

    @cached_property
    def _choices(self) -> tuple[list[Choice], str]:
        """The choices of tiers within reach, and why their plans may miss the least bill."""
        cycle, outputs = self.cycle, self.extremes_kw
        least, most = (itemise(cycle, output_kw).charges for output_kw in outputs)
        least_kwh, most_kwh = (self.energy_shares(output_kw)[0] for output_kw in outputs)
        spans = [
            [s for s in self._spans(k) if s[0] <= most[k].peak_kw and s[1] > least[k].peak_kw]
            for k in range(len(self.ladders))
        ]

        doubt = ""
        if math.prod(map(len, spans)) > MAX_CHOICES:
            spans[1:] = [span[-1:] for span in spans[1:]]
            doubt = "it has too many choices of tiers to try them all"
        choices = []
        for spans_kw in product(*spans):
            steps, (low_kw, high_kw) = self._steps_in(spans_kw[0]), spans_kw[0]
            low_kw, high_kw = max(low_kw, least[0].peak_kw), min(high_kw, most[0].peak_kw)
            for count, coming in enumerate([*steps, None]):
                if count and steps[count - 1].limit_kwh(low_kw) >= most_kwh:
                    continue
                if coming is None or coming.limit_kwh(high_kw) >= least_kwh:
                    choices.append(Choice(spans_kw, steps[:count], coming))
        return choices, doubt or self._doubt(most_kwh, float(np.max(cycle.demand_kw - outputs[0])))

    def _doubt(self, most_kwh: float, forced_kw: float) -> str:
        """It must hold from any floor, since under a ratchet each policy has its own."""
        steps = [step for step in self._steps if step.limit_kwh(forced_kw) < most_kwh]
        if steps and len(self.energy) > 1:
            return "the steps between its energy tiers differ by time of use"
        prices = np.cumsum([self.cycle.price.min(), *(step.rise for step in steps)])
        # A limit per kW moves with the peak, so the price steps that it has passed change the rate.
        moved = [
            np.cumsum([0.0, *(-step.rise * step.between(*span_kw).hours for step in steps)])
            for span_kw in self._spans(0)
        ]
        if self.ladders[0].lowest_rate + np.min(moved) < -1e-9:
            return "a higher peak can lower its bill, through a limit per kW"
        if prices.min() < 0 and (self.minimum > -math.inf or self.cycle.terms.needs_programme):
            return (
                "it has a negative price as well as a minimum, ramp limits, a battery or an engine"
            )
        return ""

    def _marginal(self, choice: Choice) -> tuple[BillingCycle, BillingCycle, float]:
        """A choice's cycle; the same from its tiers' lower limits; and what its bills leave out."""
        if choice not in self._cycles:
            cycle, rates, constant = self.cycle, [], -self.earlier_cost
            for ladder, (low_kw, _) in zip(self.ladders, choice.spans_kw, strict=True):
                rates.append(ladder.rate_above(low_kw))
                constant += ladder.cost(low_kw) - rates[-1] * low_kw
            for step in choice.passed:
                rates[0] -= step.rise * step.hours
                constant -= step.rise * (step.kwh - float(np.sum(self.earlier_kwh)))
            for ladder, rate, rule in zip(
                self.ladders, rates, cycle.terms.rules.charges, strict=True
            ):
                constant += rate * (rule.paid_kw or 0.0) - ladder.cost(rule.paid_kw or 0.0)
            price = cycle.price + sum(step.rise for step in choice.passed) + self._tilt(choice)
            cycle = self._priced(cycle, price)
            plain = _with_rates(cycle, rates, (0.0,) * len(rates))
            floors_kw = [low_kw for low_kw, _ in choice.spans_kw]
            floored = _with_rates(cycle, rates, floors_kw) if any(floors_kw) else plain
            self._cycles[choice] = plain, floored, constant
        return self._cycles[choice]

    def _priced(self, cycle: BillingCycle, price: Floats) -> BillingCycle:
        """A cycle at other prices. Its floor moves with them, and so does net metering's price."""
        return cycle.replace(
            price=price,
            min_price=float(price.min()) - (float(cycle.price.min()) - cycle.min_price),
            export_price=price if self.is_net else cycle.export_price,
        )

    @cached_property
    def _cycles(self) -> dict[Choice, tuple[BillingCycle, BillingCycle, float]]:
        return {}

    def _tilt(self, choice: Choice) -> Floats:
        """What a kWh costs by shifting the groups' shares, at the `grid-only` draw."""
        tilt, (kwh, shares) = np.zeros(self.cycle.slots), self._grid_only
        if len(self.energy) > 1 and kwh:
            peak_kw, passed = float(self.cycle.demand_kw.max()), {s[:2] for s in choice.passed}
            extras = [
                sum(
                    s.rise * max(1 - s.limit_kwh(peak_kw) / kwh, 0.0)
                    for s in steps
                    if s.between(*choice.spans_kw[0])[:2] in passed
                )
                for _, steps in self.energy
            ]
            for extra, (slots, _) in zip(extras, self.energy, strict=True):
                tilt[slots] = extra - np.dot(shares, extras)
        return tilt

    def _piece(self, choice: Choice) -> Piece:
        """A choice's cycle, held within its limits and to any minimum bill."""
        _, floored, constant = self._marginal(choice)
        limits = [Limit(0.0, k, 1.0, high) for k, (_, high) in enumerate(choice.spans_kw)]
        for sign, step in ((-1.0, (choice.passed or [None])[-1]), (1.0, choice.coming)):
            if step is not None:
                left_kwh = step.kwh - float(np.sum(self.earlier_kwh))
                limits.append(Limit(sign, 0, -sign * step.hours, sign * left_kwh, self.is_net))
        finite = [limit for limit in limits if limit.most < math.inf]
        return Piece(Span.of(floored), finite, self.minimum - constant)


def _with_rates(
    cycle: BillingCycle,
    rates: list[float],
    floors_kw: tuple[float, ...] | list[float],
) -> BillingCycle:
    periods = zip(cycle.period_charges, rates[1:], floors_kw[1:], strict=True)
    return cycle.replace(
        demand_charge=max(rates[0], 0.0),
        initial_peak_kw=max(cycle.initial_peak_kw, floors_kw[0]),
        period_charges=[
            PeriodCharge(rate, c.slots, max(c.initial_peak_kw, kw), c.name)
            for c, rate, kw in periods
        ],
    )
