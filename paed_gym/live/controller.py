"""`Controller`: readings in, advice out, and a state that outlives the process."""

import math
import threading
import time as wall
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from paed_gym.common.checks import check_keys, number
from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.interop.isolation import for_one_cycle
from paed_gym.live.advice import Advice
from paed_gym.live.corrections import (
    BACKLOG_SECONDS,
    Statement,
    correct,
    correct_so_far,
    follow_a_replay,
)
from paed_gym.live.glance import Glance
from paed_gym.live.interval import interval_of
from paed_gym.live.month_bill import MonthBill
from paed_gym.live.opening import in_stored_slots, open_ledger, with_stored_engine
from paed_gym.live.price_list import PriceList
from paed_gym.live.reading import GAP_SLOTS, Reading, ReadingError, Screen, implausible
from paed_gym.live.records import Flag, Record
from paed_gym.live.store import Store
from paed_gym.live.tracker import Tracker
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.policies.registry import Live
from paed_gym.site.controllers import recommended
from paed_gym.site.file import as_site
from paed_gym.site.site import Site

_REPLAY_SECONDS = 31 * 86_400.0


class Controller:
    """Runs a live policy on a site, by that site's readings. Threads may share it.

    Args:
        site: A `Site`, or its file. Its meter data is the past of a new state.
        state: The SQLite file, which is made if it is not there.
        policy: One that can run live, or its name, with or without `+live`. By default it is the
            one that a report rests on: `recall`, or `reserve` for a slow generator alone.
        max_kw: The highest plausible `grid_kw`. By default about four times the highest demand.
        site_changed: Go on with the state although the site's name, tariff, equipment or meter
            file is not the one that it knows.
    """

    def __init__(
        self,
        site: Site | PathLike,
        state: PathLike,
        policy: Any = None,
        *,
        max_kw: float | None = None,
        site_changed: bool = False,
    ) -> None:
        site, self._lock = as_site(site), threading.RLock()
        self._policy: Any = Live(recommended(site) if policy is None else policy)
        self.policy_name = self._policy.name
        max_kw = None if max_kw is None else number("max_kw", max_kw, strict=True)
        self._store = Store(state)
        try:
            with self._store.transaction():
                site, note = with_stored_engine(in_stored_slots(site, self._store), self._store)
                self.site = site
                self._ledger = open_ledger(site, self._store, site_changed)
                self._clock = self._ledger.clock
                self._tracker: Tracker | None = Tracker(self._ledger, self._policy)
                for message in filter(None, (note, _assumed(self._policy))):
                    self._tracker.log(message)
                usual_price = self._try_the_coming_year(self._tracker.cycle.month)
        except BaseException:
            self._store.close()
            raise
        self._screen = Screen.of(site, self._clock, max_kw, usual_price)

    def _try_the_coming_year(self, month: pd.Period) -> float:
        """Fail now if some later cycle would. Returns the scale of what a kWh costs."""
        spot = self.site.tariff.spot
        prices = [0.0 if spot is None else float(spot.abs().mean())]
        for ahead in range(12):
            cycle = self._ledger.coming(month + ahead).cycle
            terms = cycle.replace(price=np.abs(cycle.price)).terms
            for_one_cycle(self._policy).reset(terms, np.random.default_rng(0))
            prices += [terms.highest_cost, float(np.abs(cycle.price).max())]
        return max(prices) or math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the state. All that was answered is already in it."""
        with self._lock:
            self._tracker = None
            self._store.close()

    @contextmanager
    def _tracking(self) -> Iterator[Tracker]:
        """A transaction. If it fails, the next one starts again from what is stored."""
        with self._lock:
            tracker, self._tracker = self._tracker, None
            with self._store.transaction():
                yield (tracker := tracker or Tracker(self._ledger, self._policy))
            self._tracker = tracker

    def update(
        self,
        time: datetime | str,
        grid_kw: float | None = None,
        generator_kw: float = 0.0,
        battery_kw: float = 0.0,
        stored_kwh: float | None = None,
        *,
        grid_kwh: float | None = None,
        price: float | None = None,
    ) -> Advice:
        """Store a reading, and return the `Advice` for the slot that contains its time.

        One that repeats an earlier reading changes nothing. One that is late, not a number or not
        plausible is logged, and raises `ReadingError`.

        Args:
            time: In ISO 8601. With no offset, it is the site's local time.
            grid_kw, generator_kw, battery_kw: Means since the reading before, which add up to the
                demand. Export and charging are negative. A generator runs if it gives more than 0.
                Equipment that is left out counts as giving 0.
            stored_kwh: In the battery now. Without it, that is reckoned from `battery_kw`, starting
                full.
            grid_kwh: The meter's register, in the place of `grid_kw` or beside it.
            price: The spot price per kWh of the slot that contains `time`, on top of the tariff's
                own. Give it with the slot's first reading, unless prices are sent ahead.
        """
        with self._tracking() as tracker:
            position, doubted = tracker.position, None
            try:
                reading = Reading.checked(
                    grid_kw=grid_kw, generator_kw=generator_kw, battery_kw=battery_kw,
                    stored_kwh=stored_kwh, grid_kwh=grid_kwh, price=price,
                )  # fmt: skip
                if (moment := self._moment(time, reading, tracker)) is None:
                    assert tracker.advice is not None
                    return tracker.advice
                doubted = [moment, reading.grid_kwh]
                interval = interval_of(self._screen, moment, reading, position, tracker.cycle.terms)
            except InputError as error:
                reason, position.doubted = str(error), doubted or position.doubted
                tracker.save()
            else:
                self._store.add_reading(moment, reading)
                if position.received is None and follow_a_replay(self._ledger, moment):
                    tracker.log("This is a replay, so the stated peaks are its first month's.")
                    tracker.open_cycle()
                return tracker.take(moment, reading, interval)
        self.refuse(reason)

    def _moment(self, time: Any, reading: Reading, tracker: Tracker) -> float | None:
        """The moment of a new reading, or `None` for a repeat."""
        moments, now = self._clock.moments(time), tracker.position.moment
        is_start = now in moments and now == self._clock.start_of(self._store.get("began"))
        if now in moments and self._store.has_reading(now, reading):
            return None
        # In the hour that comes twice, a local time means the later one once that is near.
        later = [moment for moment in moments if moment > now or (moment == now and is_start)]
        is_near = later and later[0] - now <= GAP_SLOTS * self._clock.seconds
        earlier = () if is_near else (moment for moment in moments if moment < now)
        if any(self._store.has_reading(moment, reading) for moment in earlier):
            return None
        if later:
            return later[0]
        raise InputError(
            f"time is {self._clock.words(moments[-1])}, which is late: the site's readings have "
            f"reached {self._clock.words(now)}, and each must come after the last."
        )

    def receive(self, message: Any) -> Advice:
        """Call `update` with the keys of a parsed JSON object, and return its `Advice`."""
        keys = ("time", *Reading._fields)
        if not isinstance(message, Mapping) or "time" not in message:
            self.refuse("A reading must be a JSON object with time, and grid_kw or grid_kwh.")
        try:
            check_keys(message, keys)
        except InputError as error:
            self.refuse(str(error))
        return self.update(**message)

    def add_prices(self, series: pd.Series, *, export: bool = False) -> datetime:
        """Store spot prices per kWh, by each one's start. Returns the time at which they end.

        They take the place of any for the same slots. If one is not a number or not plausible, none
        is taken: that is logged, and raises `ReadingError`.

        Args:
            export: They are those of the tariff's `[export.spot]`.
        """
        return self._take_prices(lambda: (PriceList.of_series(series, self._clock), bool(export)))

    def receive_prices(self, message: Any) -> datetime:
        """Return the same for a parsed JSON object, as `POST /prices` takes it."""
        return self._take_prices(lambda: PriceList.of_message(message, self._clock))

    def _take_prices(self, read: Callable[[], tuple[PriceList, bool]]) -> datetime:
        try:
            listed, export = read()
            self._screen.check_price(float(listed.prices[np.abs(listed.prices).argmax()]))
            self._ledger.prices.check_takes(export)
            prices = listed.by_slot(self._clock)
        except InputError as error:
            self.refuse(str(error), "prices")
        with self._tracking() as tracker:
            tracker.take_prices(prices, export)
        return self._clock.local(self._clock.start_of(max(prices) + 1))

    def refuse(self, reason: str, what: str = "a reading") -> NoReturn:
        """Log that something was refused, and raise `ReadingError`."""
        with self._tracking() as tracker:
            tracker.log_folded(f"Refused {what}: {reason}")
        raise ReadingError(reason)

    def correct_peak(
        self, peak_kw: float, charge: str = WHOLE_CYCLE, month: str | None = None
    ) -> None:
        """Set a charge's peak so far, up or down, to the utility's figure.

        That is the year's peak under a yearly charge, and the mean under one on the highest days.

        `month`, such as "2026-03", may be up to twelve cycles back, for a ratchet's sake. By
        default it is the current one, by this computer's clock unless the readings are a replay.
        """
        peak_kw, clock = number("peak_kw", peak_kw), self._clock
        with self._lock:
            with self._tracking() as tracker:
                position, slot = tracker.position, tracker.slot
                if (position.received or position.moment) - position.moment < BACKLOG_SECONDS:
                    slot = max(slot, clock.slot_at(wall.time()))
                now, backs = clock.month_of(slot), range(13)
                months = {
                    str(month - i): month - i for month in (now, tracker.cycle.month) for i in backs
                }
                if (chosen := months.get(str(month or now))) is None:
                    raise InputError(f"month must be from {now - backs[-1]} to {now}.")
                highest_kw = max(position.highest_kw, self._store.highest_kw(as_metered=True))
                if peak_kw > (most_kw := self._screen.most_kw(highest_kw, tracker.cycle.terms)):
                    raise implausible("peak_kw", peak_kw, 0.0, most_kw)
                if position.received is None and not month:
                    self._store.put("stated_early", str(now))
                statement = Statement(charge, peak_kw, slot)
                if chosen == tracker.cycle.month and position.received is not None:
                    correct_so_far(self._ledger, position, statement)
                else:
                    correct(self._ledger, chosen, statement)
                position.highest_kw = max(self._store.highest_kw(), peak_kw)
                tracker.save()
                tracker.log(f"The peak of {chosen} ({charge}) was corrected to {peak_kw:,g} kW.")
                corrected = Tracker(self._ledger, self._policy)
            self._tracker = corrected

    @property
    def fault(self) -> str:
        """Why the state could not be used, until it has been written again; otherwise empty."""
        return self._store.fault

    def glance(self) -> Glance | None:
        """Return the latest reading and the slot under way, or `None` before the first."""
        with self._tracking() as tracker:
            return Glance.of(tracker.position, self._clock)

    @property
    def advice(self) -> Advice | None:
        """The answer to the latest reading, however old, or `None` before the first."""
        with self._tracking() as tracker:
            return tracker.advice

    @property
    def time(self) -> datetime:
        """That of the latest reading, or the end of the meter data."""
        with self._tracking() as tracker:
            return self._clock.local(tracker.position.moment)

    def seconds_left(self, is_replay: bool = False) -> float:
        """Return the seconds until the advice expires, by this computer's clock.

        In a replay, only the time since the reading came counts. So it does for a reading that is
        over a month old, or that has no time zone.
        """
        with self._tracking() as tracker:
            if (received := tracker.position.received) is None:
                return -math.inf
            moment, now = tracker.position.moment, wall.time()
            age = abs(now - received)
            if self._clock.zone and not is_replay and received - moment < _REPLAY_SECONDS:
                age = max(age, now - moment)
            return self._clock.start_of(tracker.slot + 1) - moment - age

    def hours_left(self) -> float | None:
        """Return what the last twelve months leave of a permit, if the site has one."""
        with self._tracking() as tracker:
            return tracker.cycle.hours_left()

    def months(self) -> list[MonthBill]:
        """Return the bill of each cycle that the controller has run in.

        The last is the current one.
        """
        with self._tracking() as tracker:
            ended = [bill for bill in self._ledger.bills() if bill.is_controlled]
            stated = (label for label, peaks in self._store.get("corrections", {}).items() if peaks)
            later = sorted(month for month in map(pd.Period, stated) if month > tracker.cycle.month)
            return ended + [
                self._ledger.bill(m, tracker.slot) for m in (tracker.cycle.month, *later)
            ]

    def schedule(self, days: float = 31.0) -> pd.DataFrame:
        """Return the recorded slots of the last days, by their local start."""
        with self._tracking() as tracker:
            slots = range(tracker.slot - self._clock.slots_in(number("days", days)), tracker.slot)
            table = pd.DataFrame(self._store.records(slots), columns=Record._fields)
        starts = self._clock.starts(slots)[table.slot.to_numpy(int) - slots.start]
        flags = {str(flag.name).lower(): table["flags"].to_numpy(int) & flag > 0 for flag in Flag}
        kept = ["limit_kw", "grid_kw", "generator_kw", "battery_kw", "net_kw", "stored_kwh", "spot"]
        return table[kept].astype(float).assign(**flags).set_index(starts.rename("start"))

    def log(self, count: int = 20) -> list[tuple[datetime, str]]:
        """Return the latest refusals, gaps, faults and corrections, the newest first."""
        with self._tracking():
            return [(self._clock.local(at), text) for _, at, text in self._store.events(count)]


def _assumed(policy: Live) -> str:
    """Return what had to be assumed of a model, if anything."""
    return policy.note and f"{policy.name}: {policy.note}"
