"""A reading: whether it can be true of the site, and what it says of the time since the last."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.live.clock import SiteClock
from paed_gym.live.position import Position, Powers
from paed_gym.live.records import Flag
from paed_gym.model.terms import Terms

GAP_SLOTS = 1.5  # readings that are further apart than this have a gap between them
PLAUSIBLE = 4.0  # times the highest demand known, or the equipment's power if that is more
_OVERLOAD, _IDLE = 1.25, 0.05  # how far past its rating, and under zero, equipment may read
_DEAREST = 300.0  # times the usual price. One per MWh is a thousand times
_LEAP_SECONDS = 180 * 86_400.0
_REAL_TIME_SECONDS = 50.0  # a replay does not keep to the computer's clock for so long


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
        """The same as finite floats."""
        for key, value in given.items():
            if isinstance(value, bool):
                raise InputError(f"{key} must be a number, not {value}.")
            if value is not None or key in ("generator_kw", "battery_kw"):
                given[key] = number(key, value, -math.inf)
        if given["grid_kw"] is None and given["grid_kwh"] is None:
            raise InputError("grid_kw is missing. Give it, or the meter's register as grid_kwh.")
        return cls(**given)


class Stretch(NamedTuple):
    """The time up to a moment, and its mean powers, which are `None` if it had no reading."""

    until: float
    powers: Powers | None
    flags: int = 0


def implausible(key: str, value: float, least: float, most: float) -> InputError:
    """The error for a value outside its range."""
    cure = " It is per kWh." * (key == "price")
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
        exports: Whether the register may run backwards.
    """

    clock: SiteClock
    max_kw: float | None
    usual_price: float
    exports: bool

    def most_kw(self, position: Position, terms: Terms) -> float:
        """The highest plausible draw."""
        power_kw = terms.store.power_kw
        scale_kw = max(position.highest_kw, terms.capacity_kw + power_kw)
        return self.max_kw or power_kw + PLAUSIBLE * scale_kw

    def stretches(
        self, moment: float, reading: Reading, position: Position, terms: Terms
    ) -> list[Stretch]:
        """What a reading says of the time since the last, or an error if it is implausible."""
        most_kw = self.most_kw(position, terms)
        self._check_values(reading, terms, most_kw)
        seconds = moment - position.moment
        is_gap = seconds > GAP_SLOTS * self.clock.seconds
        self._check_time(moment, position, is_gap)
        by_register_kw = self._by_register(moment, reading.grid_kwh, position, most_kw)
        grid_kw = by_register_kw if reading.grid_kw is None else reading.grid_kw
        if grid_kw is None:
            return [Stretch(moment, None)]
        powers = Powers(
            grid_kw, max(reading.generator_kw, 0.0) * bool(terms.capacity_kw),
            reading.battery_kw * bool(terms.battery),
        )  # fmt: skip
        if not is_gap:
            return [Stretch(moment, powers)]
        # The sender may have lost count too, so its means are trusted for one usual interval.
        covered = moment - position.pace
        if by_register_kw is None:
            return [Stretch(covered, None), Stretch(moment, powers)]
        rest_kw = (by_register_kw * seconds - grid_kw * position.pace) / (seconds - position.pace)
        # A generator that runs at both ends of the gap is taken to have run through it.
        through_kw = min(position.generator_kw, powers.generator_kw)
        rest = Powers(rest_kw if self.exports else max(rest_kw, 0.0), through_kw)
        return [Stretch(covered, rest, Flag.SPREAD), Stretch(moment, powers)]

    def _check_values(self, reading: Reading, terms: Terms, most_kw: float) -> None:
        store, dearest = terms.store, _DEAREST * self.usual_price
        ranges = {
            "grid_kw": (-most_kw, most_kw),
            "generator_kw": (-_IDLE * terms.capacity_kw, _OVERLOAD * terms.capacity_kw),
            "battery_kw": (-_OVERLOAD * store.power_kw, _OVERLOAD * store.power_kw),
            "stored_kwh": (-_IDLE * store.energy_kwh, _OVERLOAD * store.energy_kwh),
            "price": (-dearest, dearest),
        }
        for key, (least, most) in ranges.items():
            if (value := getattr(reading, key)) is not None and not least <= value <= most:
                raise implausible(key, value, least, most)

    def _check_time(self, moment: float, position: Position, is_gap: bool) -> None:
        """One wrong time would make true readings late. Only a replay may pass the present."""
        clock, received = self.clock, position.received or 0.0
        is_real_time = received - (position.on_time_since or received) >= _REAL_TIME_SECONDS
        if clock.is_ahead(moment) and (
            is_real_time or (is_gap and not clock.is_ahead(position.moment))
        ):
            raise InputError(
                f"time is {clock.words(moment)}, which is ahead of this computer's clock."
            )
        is_leap = position.received is not None and moment - position.moment > _LEAP_SECONDS
        if is_leap and not self._follows_doubted(moment, position):
            raise InputError(
                f"time is {self.clock.words(moment)}, over half a year after the last reading. If "
                "the next reading follows it, the controller goes on from there."
            )

    def _follows_doubted(self, moment: float, position: Position) -> bool:
        since = moment - position.doubted[0] if position.doubted else 0.0
        return 0.0 < since <= GAP_SLOTS * self.clock.seconds

    def _by_register(
        self, moment: float, kwh: float | None, position: Position, most_kw: float
    ) -> float | None:
        """The mean draw since the last reading, if both have the same register."""

        def is_plausible(then: float, then_kwh: float | None) -> bool:
            most_kwh = most_kw * max(moment - then, 60.0) / 3600  # a register counts in steps
            least_kwh = -most_kwh * self.exports
            return (
                kwh is not None and then_kwh is not None and least_kwh <= kwh - then_kwh <= most_kwh
            )

        if kwh is None or position.register_kwh is None or moment == position.moment:
            return None
        if is_plausible(position.moment, position.register_kwh):
            return 3600 * (kwh - position.register_kwh) / (moment - position.moment)
        if self._follows_doubted(moment, position) and is_plausible(*position.doubted or ()):
            return None
        raise InputError(
            f"grid_kwh is {kwh:,.10g} after {position.register_kwh:,.10g}, which is not plausible "
            "for this site. If the next reading follows it, it is taken for a new meter's."
            + " It may count down only if the site's meter file has export."
            * (not self.exports)
        )
