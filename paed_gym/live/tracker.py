"""Moving the controller's clock: readings become slots, and slots become cycles."""

import logging
import re
import time

import pandas as pd

from paed_gym.common.text import one_line
from paed_gym.control.guard import carries
from paed_gym.control.live import Live
from paed_gym.live.advice import Advice, instructions
from paed_gym.live.clock import CLOSE_SECONDS
from paed_gym.live.cycle import LiveCycle
from paed_gym.live.findings import DISOBEYED, disobedience, notes_on
from paed_gym.live.interval import Interval, Stretch
from paed_gym.live.ledger import Ledger
from paed_gym.live.position import Position, Tally
from paed_gym.live.reading import Reading
from paed_gym.live.records import Flag
from paed_gym.model.battery import gain_kwh

LOG = logging.getLogger("paed_gym.live")
_TIMES, _NUMBER = re.compile(r" \((\d+) times\)$"), re.compile(r"[-+]?\d[\d.,:e+-]*")
_FOLDED_SECONDS = 3600.0
_STUCK_HOURS = 1.0  # at the highest demand


class Tracker:
    """The stored position, with the policy brought up to it. Use it inside a transaction.

    Attributes:
        advice: The answer to the latest reading, if there has been one.
    """

    def __init__(self, ledger: Ledger, policy: Live) -> None:
        self._ledger, self._policy = ledger, policy
        self._clock, self._store = ledger.clock, ledger.store
        self.position = Position.of(self._store.get("position"))
        self.open_cycle()
        self.advice = None if self.position.received is None else self._advice()

    @property
    def slot(self) -> int:
        """The slot under way."""
        return self._clock.slot_at(self.position.moment)

    def log(self, message: str, moment: float | None = None) -> None:
        """Tell the operator, in the state's log and in Python's."""
        message = one_line(message[:500])
        self._store.add_event(self.position.moment if moment is None else moment, message)
        LOG.warning("%s", message)

    def log_folded(self, message: str) -> None:
        """The same, but as one line with any recent one that differs only in its numbers."""
        message, count = one_line(message[:480]), 1
        for number, moment, text in self._store.events(10):
            is_recent, times = self.position.moment - moment <= _FOLDED_SECONDS, _TIMES.search(text)
            if is_recent and _NUMBER.sub("", _TIMES.sub("", text)) == _NUMBER.sub("", message):
                self._store.drop_event(number)
                count += int(times[1]) if times else 1
        message += f" ({count} times)" * (count > 1)
        self._store.add_event(self.position.moment, message)
        if str(count).rstrip("0") == "1":
            LOG.warning("%s", message)

    def save(self) -> None:
        """Write the position."""
        self._store.put("position", self.position.to_dict())

    def take(self, moment: float, reading: Reading, interval: Interval) -> Advice:
        """Record a reading that has been screened, and return the advice."""
        position, clock, said = self.position, self._clock, self.advice.notes if self.advice else ()
        stretches = interval.stretches
        if self._ledger.prices.note_a_reading(reading.price):
            self.open_cycle()
        seconds, powers = moment - position.moment, stretches[-1].powers
        if seconds and (interval.is_gap or powers is None):
            self.log(f"No reading covers {clock.words(position.moment)} to "
                     f"{clock.words(stretches[0].until)}.", moment)  # fmt: skip
        if interval.late_kw:
            self._backdate(interval.late_kw)
        for stretch in stretches:
            self._advance(stretch, moment, reading)
        if seconds and not interval.is_gap:
            position.pace = min(seconds, clock.seconds)
        position.note_interval(seconds)
        if powers and not (interval.stalled_kw and reading.grid_kw is None):
            position.expect(powers, clock.seconds)
        if reading.stored_kwh is not None:
            position.stored_kwh = self._within_battery(reading.stored_kwh)
        self._note_register(moment - seconds, reading.grid_kwh, interval)
        position.powers, position.gauge, position.doubted = (
            powers and [*powers],
            interval.gauge,
            None,
        )
        position.received = now = time.time()
        is_on_time = abs(now - moment) <= CLOSE_SECONDS
        position.on_time_since = (position.on_time_since or now) if is_on_time else None
        self._begin_slot(reading.price)
        self.advice = advice = self._advice()
        position.asked_kw = [advice.generator_kw, advice.battery_kw]
        for note in advice.notes:
            if note not in said and note != DISOBEYED:  # which has its own, fuller line
                self.log(note)
        self.save()
        return advice

    def take_prices(self, prices: dict[int, float], export: bool) -> None:
        """Keep some slots' spot prices, bill by them, and order the slot under way again."""
        position, slot, tally = self.position, self.slot, self.position.tally
        new = self._ledger.prices.add(prices, export, slot)
        ended = [
            record
            for record in self._store.records(range(min(prices), slot))
            if record.slot in new
            or not (export or prices.get(record.slot, record.spot) == record.spot)
            if not record.flags & Flag.METER_FILE
        ]
        if not (new or ended):
            return
        if gaps := [at + 1 for at in prices if at + 1 not in prices][:-1]:
            start = self._clock.words(self._clock.start_of(gaps[0]))
            self.log(
                f"The prices have a gap at {start}. Later ones are planned on once it is over."
            )
        if ended:
            self._ledger.reopen(self._clock.month_of(ended[0].slot))
        if not export:
            self._store.add_records(record.priced(prices[record.slot]) for record in ended)
            if slot in prices and tally.planned_spot is not None:
                tally.planned_spot = prices[slot]
                self._begin_slot(prices[slot])
        self.open_cycle()
        if self.advice:
            self.advice = self._advice()
            position.asked_kw = [self.advice.generator_kw, self.advice.battery_kw]
        self.save()

    def _note_register(self, before: float, kwh: float | None, interval: Interval) -> None:
        position = self.position
        if interval.withheld_kwh:
            position.register_since = before
        elif kwh != position.register_kwh or not (interval.stalled_kw or interval.lead_kwh):
            position.register_since = position.moment
        if position.lead_kwh <= _STUCK_HOURS * position.highest_kw < interval.lead_kwh:
            self.log("grid_kwh hardly moves, so grid_kw alone is used. Check that it is in kWh.")
        position.register_kwh, position.lead_kwh = kwh, interval.lead_kwh
        position.stalled_kw, position.withheld_kwh = interval.stalled_kw, interval.withheld_kwh

    def _backdate(self, kw: float) -> None:
        """Add a draw to the time since the register last moved, also in slots that have ended."""
        position, clock = self.position, self._clock
        since = position.register_since or position.moment

        def share_of(slot: int) -> float:
            end = min(clock.start_of(slot + 1), position.moment)
            return (end - max(clock.start_of(slot), since)) / clock.seconds

        position.tally.import_kw += kw * share_of(self.slot)
        if ended := self._store.records(range(clock.slot_at(since), self.slot)):
            self._ledger.reopen(clock.month_of(ended[0].slot))
            self._store.add_records(
                record.raised_by(kw * share_of(record.slot)) for record in ended
            )
            self.open_cycle()

    def _advance(self, stretch: Stretch, stamp: float, reading: Reading) -> None:
        position, clock, powers = self.position, self._clock, stretch.powers
        while position.moment < stretch.until:
            slot, last = self.slot, clock.slot_at(stretch.until)
            if powers is None and slot < last and position.moment == clock.start_of(slot):
                position.moment, position.tally = clock.start_of(last), Tally()
                self.open_cycle()  # whole slots that had no reading get no record
                continue
            self._begin_slot(reading.price if slot == clock.slot_at(stamp) else None)
            tally, end = position.tally, min(stretch.until, clock.start_of(slot + 1))
            share, position.moment = (end - position.moment) / clock.seconds, end
            tally.flags |= stretch.flags if powers else Flag.UNREAD
            if powers:
                tally.add(share, powers, position.generator_kw, position.asked_kw)
                position.generator_kw = powers.generator_kw
                gained_kwh = share * gain_kwh(self.cycle.terms.store, powers.battery_kw)
                position.stored_kwh = self._within_battery(position.stored_kwh + gained_kwh)
            else:
                tally.guessed_kw += share * self.cycle.week.like(slot).memory_kw
            if self.slot > slot:
                self._end_slot(slot)

    def _within_battery(self, kwh: float) -> float:
        return min(max(kwh, 0.0), self.cycle.terms.store.energy_kwh)

    def _begin_slot(self, price: float | None) -> None:
        """Have the slot under way ordered, if it is not yet, and take note of its price."""
        tally = self.position.tally
        if tally.planned_spot is None:
            spot, is_guess = self.cycle.expected_spot() if price is None else (price, False)
            tally.planned_spot = tally.spot = spot
            tally.stored_kwh = self.position.stored_kwh
            tally.flags |= Flag.PRICE_GUESSED * is_guess
            self.cycle.begin(spot, tally.stored_kwh)
        elif price is not None:
            tally.spot, tally.flags = price, tally.flags & ~int(Flag.PRICE_GUESSED)

    def _end_slot(self, slot: int) -> None:
        position, cycle, tally = self.position, self.cycle, self.position.tally
        assert cycle.order is not None
        is_export_paid = cycle.slot(0.0, tally.spot, 0.0).export_price > 0.0
        record = tally.record(slot, cycle.order.limit_kw, is_export_paid)
        if position.received is not None and (fault := disobedience(cycle, record, tally.asked_kw)):
            record = record._replace(flags=int(record.flags | Flag.DISOBEYED))
            if not (cycle.last and cycle.last.flags & Flag.DISOBEYED):
                start = self._clock.words(self._clock.start_of(slot))
                self.log(f"The equipment did not obey from {start}: {fault}.")
        self._store.add_records([record])
        cycle.end(record)
        position.tally, position.highest_kw = Tally(), max(position.highest_kw, record.net_kw)
        if cycle.is_outdated:
            self.open_cycle()

    def open_cycle(self) -> None:
        """Bill the cycles that have ended, and play the current one up to the slot under way."""
        month = self._clock.month_of(self.slot)
        while (ended := self._ledger.unbilled(month)) is not None:
            self._close(ended)
        self._ledger.drop_old_records()
        self.cycle = LiveCycle(self._ledger, self._policy, month, self.slot)
        if (tally := self.position.tally).planned_spot is not None:
            self.cycle.begin(tally.planned_spot, tally.stored_kwh)

    def _close(self, month: pd.Period) -> None:
        bill = self._ledger.bill(month)
        if bill.is_controlled and carries(self._policy):
            until = self._ledger.slots(month).stop
            credit = LiveCycle(self._ledger, self._policy, month, until).credit_left()
            bill = bill.model_copy(update={"credit": credit})
        self._ledger.close(bill)

    def _advice(self) -> Advice:
        position, end = self.position, self._clock.start_of(self.slot + 1)
        bound, withdrawn_by = self.cycle.bound()
        return Advice(
            time=self._clock.local(position.moment),
            valid_until=self._clock.local(end),
            **instructions(self.cycle, position, end - position.moment),
            bound=bound,
            notes=tuple(notes_on(self.cycle, position.tally, withdrawn_by)),
        )
