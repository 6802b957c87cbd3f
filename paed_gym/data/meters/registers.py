"""Telling a register's counts from each slot's energy, and turning one into the other."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from paed_gym.common.errors import InputError
from paed_gym.data.meters.clock import Timeline
from paed_gym.data.meters.readings import DAY, Readings, counted
from paed_gym.data.meters.series import Grid, runs_of

# A count is this many times what a slot adds to it, unless the register is new.
_SLIVER = 100


def counts_up(readings: Readings, line: Timeline) -> bool:
    """Return whether energy readings are those of a register, rather than of each slot.

    Some utilities declare the wrong one, so the file's word stands only if the values can bear it.
    """
    known = ~np.isnan(line.values)
    line = line.take(np.flatnonzero(known)[np.diff(line.starts[known], prepend=-1) != 0])
    values, steps = line.values, np.diff(line.values)
    if not len(steps):
        return False
    moves = steps[steps != 0]
    rising, falling = int((moves > 0).sum()), int((moves < 0).sum())
    is_high = not len(moves) or np.median(np.abs(values)) > _SLIVER * np.median(np.abs(moves))
    # A net register runs backwards for hours on end, where a load goes up and down.
    turns = int((np.diff(np.sign(moves)) != 0).sum())
    is_steady = turns <= max(2, 0.3 * len(moves)) if readings.is_net else 3 * falling <= rising
    if readings.declared == "register":
        return bool(is_high or is_steady)
    is_daily = 5 * falling <= rising and _spans_midnight(line)[steps < 0].all()
    if falling > 0.05 * rising and not is_daily:
        return bool(readings.called_register and readings.is_net and is_high and is_steady)
    if readings.called_register and not readings.declared:
        return True
    # No load rises all day long, or by a sliver of itself slot after slot.
    long = len(steps) * line.step >= (7 * DAY if readings.declared else DAY)
    return bool(rising >= 20 and (long or values[0] > _SLIVER * np.median(steps)))


def counting_on(line: Timeline, notes: list[str]) -> Timeline:
    """Return a one-way register's readings as one count, if it drops out or starts again.

    It starts again if it falls to under a usual rise, at midnight or more than once.
    """
    known = np.flatnonzero(~np.isnan(line.values))
    values = line.values[known]
    if not (falls := np.flatnonzero(np.diff(values) < 0)).size:
        return line
    moved = np.r_[np.flatnonzero(np.diff(values)), len(values) - 1]
    ends = moved[np.searchsorted(moved, falls, "right")] + 1  # where each next moves
    is_dropout = np.r_[values, -np.inf][ends] >= values[falls]
    is_dropout &= values[falls + 1] == 0
    is_missing = np.zeros(len(values), bool)
    for fall, end in zip(falls[is_dropout], ends[is_dropout], strict=True):
        is_missing[fall + 1 : end] = True
    resets, spans = falls[~is_dropout], _spans_midnight(line.take(known))
    seconds = np.diff(line.starts[known]).clip(1)
    rates = np.diff(np.where(is_missing, np.nan, values)) / seconds
    is_new = values[resets + 1] <= 2 * np.nanmax([*rates, 0.0]) * seconds[resets]
    counts = values.copy()
    if len(resets) and (len(resets) > 1 or spans[resets].all()) and is_new.all():
        is_gap = (seconds > 1.5 * line.step) & (not line.is_history)
        midnights = np.flatnonzero((spans & ~is_gap)[1:-1]) + 1
        if np.isin(midnights, [*resets - 1, *resets, *resets + 1]).sum() > len(midnights) / 2:
            resets = np.union1d(resets, np.flatnonzero(spans & is_gap))  # so it did in a gap too
        # What it counted just before is lost, in a gap or where it shows 0, and is taken as usual.
        is_lost = is_gap[resets] | ((values[resets + 1] == 0) & (not line.is_history))
        is_seen = (rates >= 0) & ~is_gap
        usual = (rates * seconds)[is_seen].sum() / max(seconds[is_seen].sum(), 1)
        usual = np.where(is_gap[resets] | ~(rates[resets - 1] >= 0), usual, rates[resets - 1])
        lost = is_lost * np.maximum(usual * seconds[resets] - values[resets + 1], 0.0)
        carried = np.zeros(len(values))
        carried[resets + 1] = values[resets] + lost
        counts += carried.cumsum()
        first = line.local_text(line.starts[known[resets[0] + 1]])
        notes.append(f"The count starts again {counted(len(resets), 'time')}, first at {first}.")
    if is_missing.any():
        notes.append(f"Took {counted(is_missing.sum(), 'count')} of 0 as missing.")
    whole = np.full(len(line.values), np.nan)
    whole[known] = np.where(is_missing, np.nan, counts)
    return line._replace(values=whole)


def _spans_midnight(line: Timeline) -> NDArray[np.bool_]:
    """For each two readings in a row, whether a local midnight is at one of them or between."""
    wall = line.local_times(line.starts).tz_localize(None).as_unit("s").asi8
    return (wall[:-1] - 1) // DAY != wall[1:] // DAY


def from_register(grid: Grid, is_net: bool) -> Grid:
    """Return the energy of each slot between a register's readings.

    Only a net register may go down.
    """
    if len(grid.values) < 2:
        raise InputError("a register needs at least two readings.")
    steps = np.diff(grid.values)
    wrong = steps < 0
    if is_net and steps.any():  # it may still roll over, or be replaced
        wrong = np.abs(steps) > _SLIVER * np.percentile(
            np.abs(steps[steps != 0]), 75, method="lower"
        )
    if wrong.any():
        raise InputError(
            f"the register {'jumps' if is_net else 'goes down'} at "
            f"{grid.when(wrong.argmax() + 1)}, as when a meter is replaced. Split the file there."
        )
    return grid._replace(values=steps)


def caught_up(grid: Grid, notes: list[str]) -> Grid:
    """Return a register's counts, made to rise evenly where it stood still under a load.

    That is where it then jumps: past the slots around, or else far past any slot of the file.
    """
    known = np.flatnonzero(~np.isnan(grid.values))
    rates = np.diff(grid.values[known]) / np.diff(known)
    is_still = rates == 0
    begins, ends = runs_of(is_still)
    begins, ends = begins[ends < len(rates)], ends[ends < len(rates)]
    usual = pd.Series(rates).mask(is_still | np.r_[False, is_still[:-1]][: len(rates)])
    around = usual.ffill().to_numpy()[begins], usual.bfill().to_numpy()[ends]
    jump, least, most = rates[ends], np.fmin(*around), np.fmax(*around)
    mean = jump * np.diff(known)[ends] / (known[ends + 1] - known[begins])
    is_frozen = (least > 0) & (jump > 1.25 * most)
    is_frozen &= (mean >= 0.5 * least) | (jump > 1.5 * usual.max())
    if not is_frozen.any():
        return grid
    values = grid.values.copy()
    for first, last in zip(known[begins[is_frozen]], known[ends[is_frozen] + 1], strict=True):
        values[first : last + 1] = np.linspace(values[first], values[last], last + 1 - first)
    notes.append(
        f"The register stands still and catches up {counted(is_frozen.sum(), 'time')}, first at "
        f"{grid.when(known[begins[is_frozen][0]])}. That energy is spread evenly."
    )
    return grid._replace(values=values)
