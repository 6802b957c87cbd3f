"""Where the controller stands: its clock, the slot under way, and the latest reading.

It is stored as JSON with every reading, so its fields are part of the state's format.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from paed_gym.live.records import Record

# A reading's weight in the expected demand, and the typical misses past which it is a step in the
# load and counts alone. They did best of five pairs on train and validation sites.
_SMOOTHING, _STEP_MISSES = 0.25, 3.0
_INTERVALS = 16  # the usual interval rests on so many
_MISS_READINGS = 15  # the typical miss is a mean over about so many


class Powers(NamedTuple):
    """Mean powers over some time. The grid's is negative for export."""

    grid_kw: float
    generator_kw: float = 0.0
    battery_kw: float = 0.0


@dataclass
class Tally:
    """The slot under way. Each power is its energy so far, over the whole slot's length.

    Attributes:
        guessed_kw: The demand that is taken to have been there while there was no reading.
        asked_kw: The set-points of the generator and of the battery.
        planned_spot: The spot price that the order was given on, or `None` before that.
        cut_kw: What an operator's correction takes off the import.
    """

    import_kw: float = 0.0
    export_kw: float = 0.0
    generator_kw: float = 0.0
    battery_kw: float = 0.0
    guessed_kw: float = 0.0
    asked_kw: list[float] = field(default_factory=lambda: [0.0, 0.0])
    planned_spot: float | None = None
    spot: float = 0.0
    stored_kwh: float = 0.0
    flags: int = 0
    running_share: float = 0.0
    starts: int = 0
    cut_kw: float = 0.0

    def add(self, share: float, powers: Powers, previous_kw: float, asked_kw: list[float]) -> None:
        """Count a share of the slot, before which the generator gave `previous_kw`."""
        if powers.generator_kw:
            self.running_share += share
            self.starts += not previous_kw
        self.import_kw += share * max(powers.grid_kw, 0.0)
        self.export_kw += share * max(-powers.grid_kw, 0.0)
        self.generator_kw += share * powers.generator_kw
        self.battery_kw += share * powers.battery_kw
        self.asked_kw = [
            kw + share * latest_kw for kw, latest_kw in zip(self.asked_kw, asked_kw, strict=True)
        ]

    def grid_kw(self, is_export_paid: bool) -> float:
        """Return the billed draw.

        As in a meter file, export is taken off it only where it is paid for.
        """
        is_netted = is_export_paid or not self.import_kw
        return self.import_kw - self.export_kw * is_netted

    def record(self, slot: int, limit_kw: float, is_export_paid: bool) -> Record:
        """Return the slot, once it has ended."""
        assert self.planned_spot is not None
        net_kw = self.import_kw - self.export_kw + self.generator_kw + self.battery_kw
        return Record(
            slot, self.grid_kw(is_export_paid), self.generator_kw, self.battery_kw, net_kw,
            net_kw + self.guessed_kw, self.stored_kwh, self.planned_spot, self.spot, limit_kw,
            int(self.flags), self.running_share, self.starts,
        ).cut_by(self.cut_kw)  # fmt: skip


@dataclass
class Position:
    """All that changes from one reading to the next.

    Attributes:
        moment: The latest reading's, or the end of the meter file.
        pace: The seconds between the last two readings, but for a gap.
        highest_kw: The highest demand of any slot.
        expected_kw, miss_kw: The demand that the next reading should show, and its typical error.
        register_kwh: The latest reading's, if it had one.
        register_since: The moment from which the register may still owe some energy.
        lead_kwh: By how much the energy that is recorded is ahead of the register.
        stalled_kw: While the register repeats itself, the draw that there may have been.
        withheld_kwh: What the register took off the latest reading's powers.
        intervals: The seconds between the last few readings.
        powers: The latest reading's, as they were taken.
        gauge: The battery's energy in a recent reading, and what its powers have added since.
        received: When that came, by this computer's clock; `None` before the first.
        on_time_since: Since when, by that clock, readings have come at their own times.
        asked_kw: The set-points that it was answered with.
        doubted: The moment and the register of a reading that was refused since, if any.
    """

    moment: float
    pace: float
    highest_kw: float
    stored_kwh: float
    expected_kw: float
    miss_kw: float = 0.0
    generator_kw: float = 0.0
    register_kwh: float | None = None
    received: float | None = None
    on_time_since: float | None = None
    asked_kw: list[float] = field(default_factory=lambda: [0.0, 0.0])
    doubted: list[Any] | None = None
    tally: Tally = field(default_factory=Tally)
    register_since: float | None = None
    lead_kwh: float = 0.0
    stalled_kw: float = 0.0
    withheld_kwh: float = 0.0
    intervals: list[float] = field(default_factory=list)
    powers: list[float] | None = None
    gauge: list[float] | None = None

    @classmethod
    def of(cls, stored: dict[str, Any]) -> Self:
        """Return the inverse of `to_dict`."""
        values: dict[str, Any] = stored | {"tally": Tally(**stored["tally"])}
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        """Return what is stored."""
        return vars(self) | {"tally": vars(self.tally)}

    @property
    def usual_seconds(self) -> float:
        """The upper quartile of the last intervals, so that a few early readings change nothing."""
        known = sorted(self.intervals)
        return known[3 * len(known) // 4 - (len(known) > 3)] if known else math.inf

    def note_interval(self, seconds: float) -> None:
        """Learn the sender's pace, from any interval but that since the meter file."""
        if seconds and self.received is not None:
            self.intervals = [*self.intervals, seconds][-_INTERVALS:]

    def expect(self, powers: Powers, slot_seconds: int) -> None:
        """Learn from a reading what the next will show. A whole slot's mean needs no smoothing."""
        miss_kw = sum(powers) - self.expected_kw
        is_step = abs(miss_kw) > _STEP_MISSES * self.miss_kw
        self.expected_kw += miss_kw * (
            1.0 if is_step else max(_SMOOTHING, self.pace / slot_seconds)
        )
        self.miss_kw += (abs(miss_kw) - self.miss_kw) / _MISS_READINGS
