"""A guard's account: on one cycle's tree of buckets, or on a network that may span a whole run."""

import math

from paed_gym.control import budget
from paed_gym.control.budget import MARGIN, SPENT, cost_of, generate_more
from paed_gym.control.order import SlotView, view_of
from paed_gym.control.protocol import Slot
from paed_gym.model.bill import itemise
from paed_gym.model.bucket_tree import ABOVE_ALL_KW, as_limit
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.joined_buckets import JoinedBuckets
from paed_gym.model.limit import follow_limit
from paed_gym.model.optimum import optimum
from paed_gym.model.step import reachable
from paed_gym.model.terms import Terms


class TreeAccount:
    """The functions of `budget.py`, which the batched environments compile, for one guard."""

    def __init__(self, terms: Terms, ratio: float, credit: float) -> None:
        self._terms, self._budget = terms, budget.open_budget(terms.lists, ratio, credit)

    @property
    def interventions(self) -> int:
        """The number of slots so far in which the output was changed."""
        return self._budget.interventions

    @property
    def is_overdrawn(self) -> bool:
        """Whether the exposure has passed its allowance."""
        return budget.slack_of(self._budget, 0.0) < -1e-9 * (1.0 + self._budget.totals[SPENT])

    def allow(self, slot: Slot, wanted_kw: float) -> float:
        """Book a slot, and return the allowed output that is nearest to the wanted one."""
        return budget.allow(self._terms.lists, self._budget, view_of(slot, self._terms), wanted_kw)

    def allow_limit(self, slot: Slot, wanted_kw: float) -> float:
        """Return the limit nearest to the wanted one that is allowed at any demand."""
        view = view_of(slot, self._terms)
        return budget.allow_limit(self._terms.lists, self._budget, view, wanted_kw)

    def book(self, slot: Slot, output_kw: float, is_changed: bool) -> None:
        """Book a slot whose output was set by a limit, which the guard may have changed."""
        view = view_of(slot, self._terms)
        budget.book(self._terms.lists, self._budget, view, output_kw, is_changed)

    def credit_after(self, cycle: BillingCycle, generator_kw: Floats) -> float:
        """Return what the cycle, played with these outputs, leaves for the site's next."""
        bills = optimum(cycle).bill, itemise(cycle, generator_kw)
        least, paid = (bill.total + bill.export_credit for bill in bills)  # before export
        return max(self._budget.credit + (self._budget.ratio - MARGIN) * least - paid, 0.0)


class NetworkAccount:
    """The same on `JoinedBuckets`. It counts only what the cycle adds.

    The least bill and the exposure both start from the peaks that earlier cycles really drew.
    """

    def __init__(self, terms: Terms, ratio: float, credit: float) -> None:
        self._terms, self._ratio, self._credit = terms, ratio - MARGIN, credit
        self._owed = JoinedBuckets(terms)
        self._best, self._opening = self._owed.copy(), self._owed.held
        self._unavoidable = self._spent = 0.0
        self.interventions = 0

    @property
    def is_overdrawn(self) -> bool:
        """Whether the exposure has passed its allowance."""
        return self._slack() < -1e-9 * (1.0 + self._spent + self._opening)

    def allow(self, slot: Slot, wanted_kw: float) -> float:
        """Book a slot, and return the allowed output that is nearest to the wanted one."""
        terms, (view, safe_kw) = self._terms.lists, self._book_demand(slot)
        output_kw = wanted_kw = reachable(terms, wanted_kw, math.nan)
        slack = max(self._slack() - cost_of(terms, view, safe_kw), 0.0)
        if wanted_kw > safe_kw:
            output_kw = generate_more(terms, view, safe_kw, wanted_kw, slack)
        elif wanted_kw < safe_kw:
            # The dearest generation is given up first.
            ends_kw = [slot.demand_kw - max(kw, wanted_kw) for kw in terms.starts_kw]
            premiums = [terms.slot_hours * (cost - slot.price) for cost in terms.costs]
            saved = [*zip(ends_kw, premiums, strict=True)][::-1]
            draw_kw = self._buy(slot.index, slot.demand_kw - safe_kw, saved, slack)
            output_kw = slot.demand_kw - draw_kw if draw_kw < ends_kw[0] else wanted_kw
        self._book_output(view, output_kw, abs(output_kw - wanted_kw) > 1e-9 * terms.capacity_kw)
        return output_kw

    def allow_limit(self, slot: Slot, wanted_kw: float) -> float:
        """Return the limit nearest to the wanted one that is allowed at any demand."""
        terms = self._terms
        if (premium := terms.slot_hours * (terms.generator_cost - slot.price)) < 0.0:
            return wanted_kw
        self._owed.note(slot.day_peaks_kw)
        slack, safe_kw = max(self._slack(), 0.0), self._owed.cap_before(slot.index, slot.price, ())
        if wanted_kw > safe_kw:  # a layer that is drawn saves the premium, and what that would hold
            saved = [(min(wanted_kw, ABOVE_ALL_KW), 2 * premium)]
            return as_limit(self._buy(slot.index, safe_kw, saved, slack))
        if premium * terms.capacity_kw <= slack:
            return wanted_kw
        return max(wanted_kw, safe_kw - slack / premium)

    def book(self, slot: Slot, output_kw: float, is_changed: bool) -> None:
        """Book a slot whose output was set by a limit, which the guard may have changed."""
        self._book_output(self._book_demand(slot)[0], output_kw, is_changed)

    def credit_after(self, cycle: BillingCycle, generator_kw: Floats) -> float:
        """Return what the slots that were booked leave for the site's next cycle."""
        return max(self._slack(), 0.0)

    def _slack(self) -> float:
        least = self._unavoidable + self._best.held - self._opening
        return self._ratio * least + self._credit - (self._spent + self._owed.held - self._opening)

    def _book_demand(self, slot: Slot) -> tuple[SlotView, float]:
        """Pour a slot into both networks. Returns its view, and an output that is allowed."""
        terms, view, now = (
            self._terms.lists,
            view_of(slot, self._terms),
            (slot.demand_kw, slot.price),
        )
        self._best.add(slot.index, *now)
        self._owed.note(slot.day_peaks_kw)
        self._unavoidable += cost_of(terms, view, follow_limit(terms, math.inf, *now))
        return view, follow_limit(terms, self._owed.add(slot.index, *now), *now)

    def _book_output(self, slot: SlotView, output_kw: float, is_changed: bool) -> None:
        self._owed.lift(slot.index, slot.demand_kw - output_kw)
        self._spent += cost_of(self._terms.lists, slot, output_kw)
        self.interventions += is_changed

    def _buy(
        self, index: int, draw_kw: float, saved: list[tuple[float, float]], slack: float
    ) -> float:
        """Return the draw that the slack reaches. Each layer saves a premium, and fills its room.

        Args:
            saved: The premium that is saved up to each of some rising heights.
        """
        rooms, room, at = [*self._owed.rooms(index, saved[-1][0]), (math.inf, 0.0)], 0.0, 0
        for last_kw, premium in saved:
            while draw_kw < last_kw:
                while rooms[at][0] <= draw_kw:
                    room, at = room + rooms[at][1], at + 1
                rate, next_kw = room - premium, min(rooms[at][0], last_kw)
                if rate > 0 and rate * (next_kw - draw_kw) > slack:
                    return draw_kw + slack / rate
                slack, draw_kw = slack - rate * (next_kw - draw_kw), next_kw
        return draw_kw
