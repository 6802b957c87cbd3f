"""Readings in order, to one value for each slot."""

from typing import NamedTuple

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.data.meters.clock import Timeline
from paed_gym.data.meters.options import MAX_SLOTS, too_many
from paed_gym.data.meters.readings import DAY, HOUR, MINUTE, Integers, counted
from paed_gym.model.cycle import Floats


class Grid(NamedTuple):
    """A value for every slot from `first` on, NaN where there is none."""

    line: Timeline
    first: int
    values: Floats

    @property
    def starts(self) -> Integers:
        """The start of each slot, on the timeline's clock."""
        return self.first + self.line.step * np.arange(len(self.values))

    def when(self, slot: int | np.integer) -> str:
        """Return a slot's local start, as messages show it."""
        return self.line.local_text(self.first + self.line.step * int(slot))


def without_repeats(line: Timeline, notes: list[str]) -> Timeline:
    """Return the timeline with one reading for each time. Repeats must agree."""
    known = np.flatnonzero(~np.isnan(line.values))
    again = np.flatnonzero(np.diff(line.starts[known]) == 0)
    if not len(again):
        return line
    first, second = known[again], known[again + 1]
    if (clash := ~np.isclose(line.values[second], line.values[first], rtol=1e-9, atol=0)).any():
        a, b = first[clash][0], second[clash][0]
        cure = "" if line.zone else " If the clocks went back then, pass `timezone`."
        raise InputError(
            f"{_stamp_text(line, a)} has two values: {line.values[a]:.10g} on line "
            f"{line.lines[a]} and {line.values[b]:.10g} on line {line.lines[b]}. "
            f"Remove the wrong one.{cure}"
        )
    notes.append(f"Merged {counted(len(again), 'repeated reading')}, whose values agree.")
    return line.take(np.delete(np.arange(len(line.starts)), second))


def _stamp_text(line: Timeline, at: int) -> str:
    return line.local_text(line.starts[at] + (line.step if line.edge == "end" else 0))


def on_grid(line: Timeline, notes: list[str]) -> Grid:
    """Return each slot's one reading. Repeats must agree, and all must be a slot apart."""
    known = without_repeats(line.take(~np.isnan(line.values)), notes)
    starts, values, lines = known.starts, known.values, known.lines
    if not len(starts):
        raise InputError("all of its readings are blank.")
    if known.durations is not None:
        # Only a clock change puts the next reading one slot after a long one.
        long = (known.durations > 1.5 * line.step) & (np.diff(starts, append=0) != line.step)
        if long.any():
            raise InputError(
                f"line {lines[long][0]} covers {known.durations[long][0] / MINUTE:.0f} minutes, "
                f"and most cover {line.step / MINUTE:g}. Correct it, or split the file there."
            )

    slots, remainders = np.divmod(starts - starts[0], line.step)
    odd = starts[remainders > 0]
    if not len(odd) and line.durations is None:
        # Equal gaps again and again are longer slots, which would be misread as missing readings.
        gaps = np.diff(rows := np.unique(line.starts))
        longer = (gaps[2:] > line.step) & (gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2])
        odd = rows[:-3][longer]
    if len(odd):
        at = min(int(np.searchsorted(starts, odd[0])), len(starts) - 1)
        raise InputError(
            f"line {lines[at]}: at {_stamp_text(known, at)} the readings are not "
            f"{line.step / MINUTE:g} minutes apart, as most are. "
            "Correct it, or split the file there."
        )
    if slots[-1] >= MAX_SLOTS:
        raise too_many(f"slots, from {line.local_text(starts[0])} to {line.local_text(starts[-1])}")
    grid = np.full(slots[-1] + 1, np.nan)
    grid[slots] = values
    return Grid(line, int(starts[0]), grid)


def note_blank_ends(grid: Grid, notes: list[str]) -> None:
    """Report the blank rows before the grid's first slot and after its last."""
    starts = grid.line.starts[np.isnan(grid.line.values)]
    if blank := int(((starts < grid.first) | (starts > grid.starts[-1])).sum()):
        notes.append(f"Left out {counted(blank, 'blank reading')} at the start or the end.")


def runs_of(flags: np.ndarray) -> Integers:
    """Return two rows: where each run of true flags begins, and the position after its end."""
    return np.flatnonzero(np.diff(np.r_[0, flags, 0])).reshape(-1, 2).T


def filled(grid: Grid, how: str | None, notes: list[str]) -> Grid:
    """Return the readings with gaps up to an hour interpolated, and longer ones as `how` says."""
    missing, step = np.isnan(grid.values), grid.line.step
    if not missing.any():
        return grid
    slots = np.arange(len(missing))
    values = np.interp(slots, slots[~missing], grid.values[~missing])
    begins, ends = runs_of(missing)
    long = (ends - begins) * step > HOUR

    for begin, end in zip(begins[long], ends[long], strict=True):
        if how is None:
            raise InputError(
                f"there are no readings from {grid.when(begin)} to {grid.when(end)}. Gaps of "
                "over an hour are filled only on request: set `fill` to interpolate, zero, "
                "previous-day or previous-week."
            )
        if how == "zero":
            values[begin:end] = 0.0
        elif how != "interpolate":
            period = (7 if how == "previous-week" else 1) * DAY // step
            if begin < period:
                raise InputError(
                    f"the gap at {grid.when(begin)} is too early for `fill={how!r}`. Change it."
                )
            values[begin:end] = np.resize(values[begin - period : begin], end - begin)

    for chosen, method in ((~long, "interpolate"), (long, how)):
        if chosen.any():
            verb = "Interpolated" if method == "interpolate" else f"Filled ({method})"
            notes.append(
                f"{verb} {counted((ends - begins)[chosen].sum(), 'slot')} in "
                f"{counted(chosen.sum(), 'gap')}, the first at {grid.when(begins[chosen][0])}."
            )
    hour_long = grid.line.local_times(grid.first + step * begins[(ends - begins) * step == HOUR])
    if grid.line.zone is None and ((hour_long.day_of_week == 6) & (hour_long.hour < 4)).any():
        notes.append(
            "An hour is missing early on a Sunday. If the clocks changed, pass --timezone."
        )
    return grid._replace(values=values)
