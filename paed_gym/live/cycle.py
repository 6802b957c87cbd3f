"""A live policy in the current billing cycle.

Nothing of the policy is stored. It is played again through the cycle's records, which brings it to
where it was, also in a later release.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.control.guard import Guard
from paed_gym.control.live import Live
from paed_gym.control.loop import Done
from paed_gym.control.order import Order, Outputs, SlotView, carry_out, view_of
from paed_gym.control.permit import Permitted
from paed_gym.control.protocol import Slot, history_of
from paed_gym.interop.isolation import for_one_cycle
from paed_gym.live.ledger import Ledger, readings_of
from paed_gym.live.records import Flag, Record
from paed_gym.model.joined_buckets import why_unbounded
from paed_gym.model.step import STORED
from paed_gym.site.run import SiteRun, credit_of


class LiveCycle:
    """The site's run, fed by readings: `begin` each slot, and `end` it with what was metered.

    Args:
        until: The recorded slots before this one are played at once.

    Attributes:
        order: The order for the current slot, once that has begun.
        flags: All those of the slots so far, or since the operator last stated the peak.
    """

    def __init__(self, ledger: Ledger, policy: Live, month: pd.Period, until: int) -> None:
        self.month, self.slots, permit = month, ledger.slots(month), ledger.site.permit
        records = ledger.records(range(self.slots.start, until))
        is_bounded = getattr(policy.policy, "bounds_ties", False)
        remembered = max(
            math.ceil(history_of(policy) / 28) + 1, 2, ledger.remembered(month, is_bounded)
        )
        coming = ledger.coming(month)
        run = SiteRun(replace(coming, coming=coming), ledger.state(month, remembered), permit)
        self._outlook, self._revisions = run.outlook(readings_of(records)), run.revisions
        terms, is_guarded = self._outlook.terms, isinstance(policy.policy, Guard)
        if is_guarded and ledger.store.get("guards_by_month") and why_unbounded(terms):
            self._outlook = replace(self._outlook, terms=replace(terms, reach=None))
        series, seed = np.zeros((4, len(self.slots))), [0, coming.position]
        plan = ledger.rates.site_in(month).tariff
        known, self._are_late = ledger.prices.known(self.slots, plan)
        self._loop = run.open(for_one_cycle(policy), self._outlook, series, known, seed)
        self._policy: Any = self._loop.policy
        self.terms, self._calendar = self._outlook.terms, coming.cycle
        self._spot = ledger.prices.spot(self.slots)
        self._export_spot = ledger.prices.export_spot(self.slots)
        self._is_settled = run.month.settlement is not None
        self._is_linear = not (run.month.settlement and run.month.settlement.doubt)
        self._is_corrected = bool(ledger.corrections(month))
        self._stated_in = ledger.store.get("peak_stated_in", -math.inf)
        self.week = ledger.last_week(self.slots.start)
        self.order: Order | None = None
        self.last: Record | None = None
        self.flags, self._highest_kw, self._voided_by = 0, 0.0, ""
        for record in records:
            self.begin(record.planned_spot, record.stored_kwh)
            self.end(record)

    @property
    def index(self) -> int:
        """The current slot's position in the cycle."""
        return len(self._loop.done)

    @property
    def is_outdated(self) -> bool:
        """Whether the slot that has just ended was the last of the cycle, or of its outlook."""
        return self.index in (len(self.slots), *self._revisions)

    @property
    def are_prices_late(self) -> bool:
        """Whether some that should have been published by now have not come."""
        return self._are_late[self.index]

    def expected_spot(self) -> tuple[float, bool]:
        """Return the slot's spot price as given in advance or guessed, and if it is a guess."""
        if math.isnan(spot := float(self._spot[self.index])):
            return self.week.like(self.slots[self.index]).spot, True
        return spot, False

    def begin(self, spot: float, stored_kwh: float) -> None:
        """Take the policy's order for the current slot."""
        self.order = self._policy.order(self.slot(0.0, spot, stored_kwh))

    def slot(self, net_kw: float, spot: float, stored_kwh: float) -> Slot:
        """Return the current slot, at this demand less surplus."""
        loop, index, calendar = self._loop, self.index, self._calendar
        export_spot = spot if self._export_spot is None else self._export_spot[index]
        prices = calendar.price[index] + spot, calendar.export_price[index] + export_spot
        loop.series[:, index] = self._outlook.series(net_kw, *prices, index)
        loop.state[STORED] = stored_kwh
        return loop.slot()

    def obedient(self, slot: Slot) -> Outputs:
        """Return what equipment that follows the order does in the current slot."""
        assert self.order is not None
        return carry_out(self.terms.lists, self.order, self.view(slot))

    def view(self, slot: Slot) -> SlotView:
        """Return a slot as the equipment meets it."""
        return view_of(slot, self.terms, sees_surplus=True)

    def end(self, record: Record) -> None:
        """Go on to the next slot."""
        slot = self.slot(record.memory_kw, record.spot, record.stored_kwh)
        self._voided_by = self._voided_by or self._what_voids(slot, record)
        self._loop.take(Done(record.generator_kw, record.battery_kw, record.grid_kw, math.nan))
        self.week.note(record)
        self.order, self.last = None, record
        self.flags |= record.flags * (record.slot > self._stated_in)
        self._highest_kw = max(self._highest_kw, record.net_kw)

    def _what_voids(self, slot: Slot, record: Record) -> str:
        if record.flags & (Flag.UNREAD | Flag.SPREAD):
            return "readings are missing"
        if slot.price < self.terms.min_price - 1e-12:
            return f"a price was under the floor of {self.terms.min_price:g}"
        if self._is_settled and record.net_kw < 0.0:
            return "the credit for a surplus may roll over"
        if isinstance(self._policy.policy, Guard):  # its own account tells what a fault has cost
            return ""
        is_followed = math.isclose(
            self.obedient(slot).generator_kw, record.generator_kw,
            abs_tol=1e-6 * self.terms.capacity_kw,
        )  # fmt: skip
        if is_followed and record.spot == record.planned_spot:
            return ""
        return self._why_not_followed(record.flags) if not is_followed else "a price came late"

    @staticmethod
    def _why_not_followed(flags: int) -> str:
        if flags & Flag.METER_FILE and not flags & Flag.DISOBEYED:
            return "the cycle began without the controller"
        return "the generator did not follow this policy's limits"

    def bound(self) -> tuple[float | None, str]:
        """Return the proven ratio, if one holds; and if one has been withdrawn, why."""
        ratio = self._policy.bound(self.terms, self._highest_kw)
        if ratio is None or not (self._outlook.is_linear and self._is_linear):
            return None, ""
        guard, reason = self._policy.policy, self._voided_by
        if self._is_corrected:
            reason = "a peak was corrected"
        elif isinstance(guard, Guard) and guard.is_overdrawn:
            reason = reason or self._why_not_followed(self.flags)
        return (None if reason else ratio), reason

    def hours_left(self) -> float | None:
        """Return the hours that are left of a permit, if the site has one."""
        if not isinstance(permitted := self._policy.policy, Permitted):
            return None
        return permitted.hours_left(self._loop.slot())

    def credit_left(self) -> float:
        """Return what a carried guard takes into the next cycle, once this one has been played."""
        return credit_of(self._loop, self._outlook)
