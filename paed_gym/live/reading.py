"""A reading, and whether it can be true of the site."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.live.clock import SiteClock
from paed_gym.live.position import Position
from paed_gym.model.battery import gain_kwh
from paed_gym.model.terms import Terms
from paed_gym.site.site import Site

GAP_SLOTS = 1.5  # readings that are further apart than this always have a gap between them
PLAUSIBLE = 4.0  # times the highest demand known, or the equipment's power if that is more
_OVERLOAD, _IDLE = 1.25, 0.05  # how far past its rating, and under zero, equipment may read
_DEAREST = 300.0  # times the usual price. One per MWh is a thousand times
_NIGHT_HOURS = (22, 23, 0, 1, 2, 3)
_TELLING = 0.02  # of a battery's energy: a smaller change may be the gauge's own
_LEAP_SECONDS = 180 * 86_400.0
_REAL_TIME_SECONDS = 50.0  # a replay does not keep to the computer's clock for so long
_GRID_SIGN = "The sign of grid_kw is probably reversed: it is positive for import."
_BATTERY_SIGN = "The sign of battery_kw is probably reversed: it is positive to discharge."


class ReadingError(InputError):
    """A reading was refused and logged, and has changed nothing else."""


class Reading(NamedTuple):
    """The arguments of `Controller.update`, but for its time."""

    grid_kw: float | None
    generator_kw: float
    battery_kw: float
    stored_kwh: float | None
    grid_kwh: float | None
    price: float | None

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """Return the same as finite floats."""
        for key, value in given.items():
            if value is not None or key in ("generator_kw", "battery_kw"):
                given[key] = number(key, value, -math.inf)
        if given["grid_kw"] is None and given["grid_kwh"] is None:
            raise InputError("grid_kw is missing. Give it, or the meter's register as grid_kwh.")
        return cls(**given)


def implausible(key: str, value: float, least: float, most: float) -> InputError:
    """Return the error for a value outside its range."""
    cure = " It is per kWh, so divide one per MWh by 1,000." * (key == "price")
    cure += " If it is true, raise max_kw (--max-kw)." * (key in ("grid_kw", "peak_kw"))
    return InputError(
        f"{key} is {value:,.6g}, which is not plausible for this site: it should be from "
        f"{least:z,.6g} to {most:,.6g}.{cure}"
    )


@dataclass(frozen=True)
class Screen:
    """Judges readings by what is known of the site.

    Attributes:
        max_kw: The most that the grid can plausibly supply, if the operator has said so.
        usual_price: The scale of what a kWh costs.
        surplus_hours: The hours of the day in which the site can make more than it uses.
    """

    clock: SiteClock
    max_kw: float | None
    usual_price: float
    surplus_hours: frozenset[int]

    @classmethod
    def of(cls, site: Site, clock: SiteClock, max_kw: float | None, usual_price: float) -> Self:
        """Return a site's limits. It may have a surplus if its data or its tariff shows one."""
        hours = set(range(24))
        if site.surplus_kw is None:
            hours = hours if site.tariff.versions[-1].tariff.export else set()
        elif not site.surplus_kw[site.surplus_kw.index.hour.isin(_NIGHT_HOURS)].any():
            hours -= set(_NIGHT_HOURS)
        return cls(clock, max_kw, usual_price, frozenset(hours))

    @property
    def exports(self) -> bool:
        """Whether the register may run backwards."""
        return bool(self.surplus_hours)

    def most_kw(self, highest_kw: float, terms: Terms) -> float:
        """Return the highest plausible draw on a site that has had this demand."""
        power_kw = terms.store.power_kw
        return self.max_kw or power_kw + PLAUSIBLE * max(highest_kw, terms.capacity_kw + power_kw)

    def check(self, moment: float, reading: Reading, position: Position, terms: Terms) -> None:
        """Refuse a reading whose values or time are not plausible."""
        self._check_values(reading, terms, self.most_kw(position.highest_kw, terms))
        self._check_time(moment, position)
        if reading.grid_kw is not None:
            self.check_demand(moment, reading.grid_kw, reading, position.highest_kw)

    def gauge_after(
        self, moment: float, reading: Reading, position: Position, terms: Terms
    ) -> list[float] | None:
        """Return the next `Position.gauge`, or refuse a battery that fills as it discharges."""
        share = (moment - position.moment) / self.clock.seconds
        if reading.stored_kwh is None:
            return None
        if position.gauge is None or share > GAP_SLOTS:
            return [reading.stored_kwh, 0.0]
        then_kwh, due_kwh = position.gauge
        due_kwh += share * gain_kwh(terms.store, reading.battery_kw)
        if abs(due_kwh) <= _TELLING * terms.store.energy_kwh:
            return [then_kwh, due_kwh]
        if -1.5 < (reading.stored_kwh - then_kwh) / due_kwh < -0.6:
            raise InputError(
                f"battery_kw is {reading.battery_kw:,.6g}, but stored_kwh has changed by "
                f"{reading.stored_kwh - then_kwh:+,.3g}. {_BATTERY_SIGN}"
            )
        return [reading.stored_kwh, 0.0]

    def check_demand(
        self, moment: float, grid_kw: float, reading: Reading, highest_kw: float
    ) -> None:
        """Refuse powers that add up to less than nothing, where the site can have no surplus."""
        demand_kw = grid_kw + reading.generator_kw + reading.battery_kw
        if demand_kw >= -_IDLE * highest_kw or self.clock.local(moment).hour in self.surplus_hours:
            return
        cause = _BATTERY_SIGN if reading.battery_kw < 0.0 <= grid_kw else _GRID_SIGN
        cure = " If the site has solar, give export_price in its file, even as 0."
        raise InputError(
            f"Its powers add up to a demand of {demand_kw:,.6g} kW, which is impossible"
            f"{' at night' * bool(self.surplus_hours)}. {cause}{cure * (not self.surplus_hours)}"
        )

    def _check_values(self, reading: Reading, terms: Terms, most_kw: float) -> None:
        store = terms.store
        ranges = {
            "grid_kw": (-most_kw, most_kw),
            "generator_kw": (-_IDLE * terms.capacity_kw, _OVERLOAD * terms.capacity_kw),
            "battery_kw": (-_OVERLOAD * store.power_kw, _OVERLOAD * store.power_kw),
            "stored_kwh": (-_IDLE * store.energy_kwh, _OVERLOAD * store.energy_kwh),
        }
        for key, (least, most) in ranges.items():
            if (value := getattr(reading, key)) is not None and not least <= value <= most:
                raise implausible(key, value, least, most)
        self.check_price(reading.price or 0.0)

    def check_price(self, price: float) -> None:
        """Refuse a spot price that is not plausible."""
        if abs(price) > (dearest := _DEAREST * self.usual_price):
            raise implausible("price", price, -dearest, dearest)

    def _check_time(self, moment: float, position: Position) -> None:
        """One wrong time would make true readings late. Only a replay may pass the present."""
        clock, received = self.clock, position.received or 0.0
        is_real_time = received - (position.on_time_since or received) >= _REAL_TIME_SECONDS
        is_gap = moment - position.moment > GAP_SLOTS * clock.seconds
        if clock.is_ahead(moment) and (
            is_real_time or (is_gap and not clock.is_ahead(position.moment))
        ):
            raise InputError(
                f"time is {clock.words(moment)}, which is ahead of this computer's clock."
            )
        is_leap = position.received is not None and moment - position.moment > _LEAP_SECONDS
        if is_leap and not self.follows_doubted(moment, position):
            raise InputError(
                f"time is {self.clock.words(moment)}, over half a year after the last reading. If "
                "the next reading follows it, the controller goes on from there."
            )

    def follows_doubted(self, moment: float, position: Position) -> bool:
        """Return whether a moment comes just after that of a reading that was refused."""
        since = moment - position.doubted[0] if position.doubted else 0.0
        return 0.0 < since <= GAP_SLOTS * self.clock.seconds
