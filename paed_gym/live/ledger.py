"""A live site's billing cycles: their terms in advance, and their bills by the meter."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from paed_gym.data.tariffs.demand import cycle_charges
from paed_gym.data.tariffs.sections import Export
from paed_gym.data.tariffs.settlement import Carry
from paed_gym.live.clock import SiteClock
from paed_gym.live.month_bill import MonthBill
from paed_gym.live.price_book import PriceBook
from paed_gym.live.rates import Rates, former_names
from paed_gym.live.records import Flag, LastWeek, Record
from paed_gym.live.store import Store
from paed_gym.model.bill import Bill, Dispatch, Ends
from paed_gym.model.charges import WHOLE_CYCLE, ChargeTree
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.parts import with_net
from paed_gym.model.ratchet import Peaks, peaks_drawn
from paed_gym.model.reach import RECALLED
from paed_gym.site.month import Month
from paed_gym.site.run import SiteRun
from paed_gym.site.site import Site
from paed_gym.site.state import Readings, SiteState

KEPT_DAYS = 31 * (RECALLED + 1)  # those cycles, and the present one
_ALWAYS = 2**62


def column(records: Sequence[Record], field: str, slots: int = 0) -> Floats:
    """Return one field of some records, and then zeros up to a length."""
    at, values = Record._fields.index(field), np.zeros(max(slots, len(records)))
    values[: len(records)] = [record[at] for record in records]
    return values


def readings_of(records: Sequence[Record]) -> Readings:
    """Return some records as a site's run remembers them."""
    fields = "memory_kw", "spot", "generator_kw", "battery_kw"
    return Readings(*(column(records, field) for field in fields))


class Ledger:
    """Makes cycles from a site's tariff and the records in a state that has been filled."""

    def __init__(self, site: Site, clock: SiteClock, store: Store) -> None:
        self.site, self.clock, self.store = site, clock, store
        now = clock.month_of(clock.slot_at(store.get("position")["moment"]))
        self.rates, self.prices = Rates(site, store, now), PriceBook(site, clock, store)
        self._calendar = lru_cache(4)(lambda slots, rates: rates.calendar(clock.starts(slots))[0])
        self._charges = lru_cache(64)(self._charges)  # type: ignore[method-assign]

    def slots(self, month: pd.Period) -> range:
        """Return a cycle's slots. The first cycle starts with the meter file."""
        first = max(self.clock.first_slot(month), self.store.get("first_slot"))
        return range(first, self.clock.first_slot(month + 1))

    def last_week(self, slot: int) -> LastWeek:
        """Return the weeks before a slot."""
        week = LastWeek(self.clock)
        for record in self.store.records_before(slot, self.clock.slots_in(14)):
            week.note(record)
        return week

    def records(self, slots: range) -> list[Record]:
        """Return a record for each of some slots, with a stand-in for any that has none."""
        stored = {record.slot: record for record in self.store.records(slots)}
        if len(stored) == len(slots):
            return [*stored.values()]
        week, records = self.last_week(slots.start), []
        for slot, spot in zip(slots, self.prices.spot(slots).tolist(), strict=True):
            records.append(stored.get(slot) or week.unread(slot, spot))
            week.note(records[-1])
        return records

    def coming(self, month: pd.Period, site: Site | None = None) -> Month:
        """Return a cycle as it is known in advance, with any peaks that the operator has stated.

        It has its own rates, or those of `site`.
        """
        coming = self._calendar(self.slots(month), site or self.rates.site_in(month))
        position = (month - self.clock.month_of(self.store.get("first_slot"))).n
        stated_kw = self.corrections(month)
        settlement = coming.settlement and coming.settlement.owing(stated_kw)
        return replace(coming, position=position, settlement=settlement).owing(stated_kw)

    def month(self, month: pd.Period, net_kw: Floats, spot: Floats, site: Site) -> Month:
        """Return the same with some readings and spot prices."""
        coming, export_spot = self.coming(month, site), self.prices.export_spot(self.slots(month))
        export_price = coming.cycle.export_price + (spot if export_spot is None else export_spot)
        prices = {"price": coming.cycle.price + spot, "export_price": export_price}
        return coming.with_cycle(with_net(coming.cycle, net_kw, **prices))

    def state(self, month: pd.Period, cycles: int, with_equipment: bool = True) -> SiteState:
        """Return the site's state before a cycle, with up to so many earlier cycles."""
        earlier = [month - back for back in range(cycles, 0, -1) if self.slots(month - back)]
        readings = tuple(readings_of(self.records(self.slots(m))) for m in earlier)
        site = self.rates.site_in(month)
        past = (
            self.month(m, *series[:2], site) for m, series in zip(earlier, readings, strict=True)
        )
        bills = {bill.month: bill for bill in self.bills() if bill.month < str(month)}
        last = bills[max(bills)] if bills else None

        ratchets = (version.tariff.ratchet for version in site.tariff.versions)
        reach = max((ratchet.months for ratchet in ratchets if ratchet), default=0)
        if reach or site.tariff.versions[-1].tariff.yearly:
            reach = max(reach, len(earlier), 11)
        drawn_kw, apparent_kw = [], []
        for before in (month - back for back in range(reach, 0, -1)):
            bill, stated_kw = bills.get(str(before)), self.corrections(before)
            real_kw = _greater(bill.peaks_kw(with_equipment) if bill else {}, stated_kw)
            kept_kw = _greater(
                (bill and bill.carried(with_equipment).drawn_kw) or real_kw, stated_kw
            )
            drawn_kw.append(self._under(site, before, real_kw, with_equipment))
            apparent_kw.append(self._under(site, before, kept_kw, with_equipment))
        is_trued_up = last is None or self._has_true_up(pd.Period(last.month) + 1, month)
        return SiteState(
            cycles=tuple(earlier_month.cycle for earlier_month in past),
            readings=readings,
            drawn_kw=tuple(drawn_kw),
            apparent_kw=tuple(apparent_kw),
            credit_kwh=last.carried(with_equipment).credit_kwh if last and not is_trued_up else {},
            ends=Ends(previous_kw=float(readings[-1].generator_kw[-1]) if readings else 0.0),
            credit=last.credit if last else 0.0,
        )

    def remembered(self, month: pd.Period, is_bounded: bool) -> int:
        """Return how many earlier cycles a policy may need for a permit or for tied charges.

        Under a full ratchet, a bound rests on every cycle since the state began.
        """
        tariff = self.site.tariff.versions[-1].tariff
        if is_bounded and self.has_full_ratchet:
            return (month - self.clock.month_of(self.store.get("first_slot"))).n
        return RECALLED if tariff.ratcheted or tariff.yearly else 13 * bool(self.site.permit)

    @property
    def has_full_ratchet(self) -> bool:
        """Whether the tariff bills an earlier peak again in full."""
        ratchet = self.site.tariff.versions[-1].tariff.ratchet
        return bool(ratchet and ratchet.share == 1)

    def drop_old_records(self) -> None:
        """Keep what a policy may need."""
        if not self.has_full_ratchet:
            self.store.keep_records(self.clock.slots_in(KEPT_DAYS))

    def _under(self, site: Site, month: pd.Period, peaks_kw: Peaks, with_equipment: bool) -> Peaks:
        """A cycle's peaks by the charges of other rates. A new charge goes by the records."""
        if not peaks_kw or set((tree := self.charges(month, site)).names) <= set(peaks_kw):
            return peaks_kw
        names = former_names(tree, self.charges(month))
        known_kw = {name: peaks_kw[old] for name, old in names.items() if old in peaks_kw}
        if len(known_kw) == len(set(tree.names)) or not (slots := self.slots(month)):
            return known_kw
        draws_kw = column(self.records(slots), "grid_kw" if with_equipment else "net_kw")
        return peaks_drawn(self.coming(month, site).cycle, draws_kw) | known_kw

    def _has_true_up(self, first: pd.Period, stop: pd.Period) -> bool:
        """Whether credit lapsed in some cycles that had no reading, and so have no bill."""
        export = self.site.tariff.versions[-1].tariff.export or Export()
        return any((first + i).month == export.true_up_month for i in range((stop - first).n))

    def _billed(
        self, month: pd.Period, net_kw: Floats, spot: Floats, output_kw: Floats, load_kw: Floats,
        with_equipment: bool,
    ) -> tuple[BillingCycle, Bill, Carry | None]:  # fmt: skip
        as_read = self.month(month, net_kw, spot, self.rates.site_in(month))
        billed = SiteRun(as_read, self.state(month, 0, with_equipment)).month
        if billed.settlement is None:
            return billed.cycle, billed.bill(output_kw), None
        dispatch = Dispatch(output_kw, np.zeros(len(output_kw)))
        settled = billed.settlement.with_load(load_kw).settle(dispatch, Ends(refills=False))
        return billed.cycle, *settled

    def charges(self, month: pd.Period, site: Site | None = None) -> ChargeTree:
        """Return a cycle's demand charges, under its own rates or those of `site`.

        One from before the meter file can still set a ratchet.
        """
        return self._charges(month, site or self.rates.site_in(month))

    def _charges(self, month: pd.Period, site: Site) -> ChargeTree:
        whole = range(self.clock.first_slot(month), self.clock.first_slot(month + 1))
        starts = self.clock.starts(self.slots(month) or whole)
        periods = cycle_charges(site.tariff, starts, 1.0).period_charges
        return ChargeTree(0.0, 0.0, len(starts), periods)

    def corrections(self, month: pd.Period) -> dict[str, float]:
        """Return the peaks that the operator has stated for a cycle, by charge."""
        return self.store.get("corrections", {}).get(str(month), {})

    def bill(self, month: pd.Period, until: int = _ALWAYS) -> MonthBill:
        """Return a cycle's bill for the slots before `until`."""
        slots = self.slots(month)
        records = self.records(range(slots.start, min(until, slots.stop)))
        grid_kw, generator_kw, battery_kw, net_kw, spot, flags = (
            column(records, field, len(slots))
            for field in ("grid_kw", "generator_kw", "battery_kw", "net_kw", "spot", "flags")
        )
        # The battery is part of the load here, so that nothing is refilled at the end.
        cycle, bill, carry = self._billed(
            month, grid_kw + generator_kw, spot, generator_kw, net_kw, True
        )
        _, without, carry_without = self._billed(month, net_kw, spot, 0 * net_kw, net_kw, False)
        terms = cycle.terms
        hours = terms.slot_hours * sum(record.running_share for record in records)
        starts = sum(record.starts for record in records)
        total = bill.total + terms.wear_cost * terms.slot_hours * float(battery_kw.clip(0).sum())
        # Readings within a slot show how an engine ran better than the slot's mean does.
        total += terms.no_load_cost * hours - bill.no_load_cost
        total += terms.start_cost * starts - bill.start_cost
        drawn_kw, demand_kw = (
            _greater(peaks_drawn(cycle, draws_kw), self.corrections(month))
            for draws_kw in (grid_kw, net_kw)
        )

        def count(flag: Flag) -> int:
            return int(np.count_nonzero(flags.astype(int) & flag))

        return MonthBill(
            month=str(month),
            bill=total,
            bill_without=without.total,
            saving=without.total - total,
            drawn_kw=drawn_kw[WHOLE_CYCLE],
            demand_kw=demand_kw[WHOLE_CYCLE],
            drawn_by_charge_kw=drawn_kw,
            demand_by_charge_kw=demand_kw,
            carry=carry,
            carry_without=carry_without,
            charges=bill.charges,
            generator_hours=hours,
            starts=starts,
            unread_hours=terms.slot_hours * count(Flag.UNREAD),
            disobeyed_slots=count(Flag.DISOBEYED),
            is_controlled=count(Flag.METER_FILE) < len(slots),
        )

    def bills(self) -> list[MonthBill]:
        """Return those of the cycles that have ended, oldest first."""
        return [MonthBill(**fields) for _, fields in sorted(self.store.get("months", {}).items())]

    def unbilled(self, before: pd.Period) -> pd.Period | None:
        """Return the first cycle before this one that has records and no bill."""
        last = max(self.store.get("months", {}), default=None)
        slot = self.store.next_recorded(self.slots(pd.Period(last) + 1).start if last else -_ALWAYS)
        month = None if slot is None else self.clock.month_of(slot)
        return month if month is not None and month < before else None

    def close(self, bill: MonthBill) -> None:
        """Keep the bill of a cycle that has ended."""
        if billed := self.store.get("unrated", {}).get(bill.month):
            bill = bill.at_rates_of(MonthBill(**billed))
        self.store.put("months", self.store.get("months", {}) | {bill.month: bill.model_dump()})

    def reopen(self, month: pd.Period) -> None:
        """Drop a cycle's bill, and the later ones, which may rest on it, to be made again.

        Call it before the records change.
        """
        months, unrated = self.store.get("months", {}), self.store.get("unrated", {})
        for bill in (bill for bill in self.bills() if bill.month >= str(month)):
            # A state of an earlier release has bills whose rates it did not keep.
            is_unrated = bill.month < self.rates.known_from and bill.month not in unrated
            if is_unrated and not math.isclose(self.bill(pd.Period(bill.month)).bill, bill.bill):
                unrated[bill.month] = months[bill.month]
        self.store.put("unrated", unrated)
        self.store.put(
            "months", {name: fields for name, fields in months.items() if name < str(month)}
        )


def _greater(first_kw: Peaks, second_kw: Peaks) -> dict[str, float]:
    return {**first_kw, **{n: max(kw, first_kw.get(n, 0.0)) for n, kw in second_kw.items()}}
