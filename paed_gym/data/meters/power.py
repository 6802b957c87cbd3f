"""Readings of energy or power, and of one quantity's several parts, to the power in each slot."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.clock import Timeline, timeline
from paed_gym.data.meters.lengths import evened
from paed_gym.data.meters.options import MAX_SLOTS, MeterOptions, too_many
from paed_gym.data.meters.readings import HOUR, Readings, counted
from paed_gym.data.meters.registers import caught_up, counting_on, counts_up, from_register
from paed_gym.data.meters.series import Grid, filled, note_blank_ends, on_grid
from paed_gym.model.cycle import Floats

# Parts that share fewer of their slots than this take turns.
_SELDOM = 0.25


def net_kw(
    loads: Sequence[Readings], offsets: Sequence[Readings], options: MeterOptions, notes: list[str]
) -> Grid:
    """Return the sum of the loads, less that of the offsets."""
    if options.zeros_missing:
        loads = [load._replace(values=np.where(load.values, load.values, np.nan)) for load in loads]
    loads, offsets = _with_readings(loads) or loads[:1], _with_readings(offsets)
    parts, timing = [*loads, *offsets], list[str]()
    lines = [timeline(loads[0].times, loads[0].values, options, timing)]
    alike = options.model_copy(update={"stamp": lines[0].edge})
    lines += [timeline(part.times, part.values, alike, []) for part in parts[1:]]
    # Beside a register, a column that never falls is one too, however seldom it rises.
    beside = any(_is_register(*load, options) for load in zip(loads, lines, strict=False))
    grids = list[Grid]()
    for i, (part, line) in enumerate(zip(parts, lines, strict=True)):
        called = part._replace(called_register=part.called_register or beside)
        if is_register := _is_register(called, line, options):
            timing = timing if i else []
            grids.append(_of_register(part, options, [] if i else timing, is_load=i < len(loads)))
        else:
            line = evened(line, "amount" if part.unit.is_energy else "mean", timing)
            grids.append(on_grid(line, timing))
        if options.readings == "interval" and part.unit.is_energy and counts_up(part, lines[i]):
            timing.append(
                f"Warning: {part.label!r} runs like a count. If it is one, --readings interval "
                "makes the load far too high."
            )
        if not options.readings and part.declared == ("interval" if is_register else "register"):
            timing.append(
                f"The file declares {part.label!r} to be {part.declared} readings, but they do "
                f"not run like them. If it is right, pass --readings {part.declared}."
            )
        if (
            grids[i].line.step != grids[0].line.step
            or (grids[i].first - grids[0].first) % grids[0].line.step
        ):
            raise InputError(
                f"{part.label!r} and {loads[0].label!r} are not read at the same times."
            )
        size = part.unit.size * (HOUR / grids[i].line.step if part.unit.is_energy else 1)
        grids[i] = grids[i]._replace(values=grids[i].values * size)
    notes += timing

    load = _added(loads, grids[: len(loads)], options, notes)
    note_blank_ends(load, notes)
    less = [_on(load, grid) for grid in grids[len(loads) :]]
    load = filled(_zero_in_others_turns(load, less), options.fill, notes)
    if load.values.max() <= 0 > load.values.min():
        raise InputError(f"no reading of {loads[0].label!r} is above zero. Load must be positive.")
    if zeros := int((load.values == 0).sum()):
        notes.append(
            f"{counted(zeros, 'slot')} read zero. If those are gaps, pass --zeros-missing."
        )
    for offset, less_kw in zip(offsets, less, strict=True):
        # Some meters write export as negative numbers.
        taken_kw = np.nan_to_num(less_kw) * (-1.0 if np.nansum(less_kw) < 0 else 1.0)
        load = load._replace(values=load.values - taken_kw)
        notes.append(
            f"Subtracted {offset.label!r}: {taken_kw.sum() * load.line.step / HOUR:,.1f} kWh."
        )
        if blank := int(np.isnan(less_kw).sum()):
            notes.append(f"Took it as zero in {counted(blank, 'slot')} where it is blank.")
    return load


def _with_readings(parts: Sequence[Readings]) -> list[Readings]:
    return [part for part in parts if not np.isnan(part.values).all()]


def _is_register(readings: Readings, line: Timeline, options: MeterOptions) -> bool:
    if options.readings:
        return options.readings == "register"
    return readings.unit.is_energy and counts_up(readings, line)


def _of_register(
    readings: Readings, options: MeterOptions, notes: list[str], is_load: bool
) -> Grid:
    if not readings.unit.is_energy:
        raise InputError(f"a register counts energy, not {readings.unit.name}. Check `unit`.")
    # A register is read at an instant, so its stamps mark neither end of a slot.
    at_start = options.model_copy(update={"stamp": "start"})
    line = timeline(readings.times, readings.values, at_start, notes)
    line = line if readings.is_net else counting_on(line, notes)
    grid = caught_up(on_grid(evened(line, "count", notes), notes), notes)
    notes.append("The readings count up, so each slot's energy is the difference of two.")
    # The total is known across a gap, so any fill spreads it evenly.
    grid = filled(grid, "interpolate" if options.fill or not is_load else None, notes)
    return from_register(grid, readings.is_net)


def _on(frame: Grid, grid: Grid) -> Floats:
    """A grid's values in the slots of another."""
    return pd.Series(grid.values, grid.starts).reindex(frame.starts).to_numpy()


def _seldom_together(first: np.ndarray, second: np.ndarray | np.bool_) -> bool:
    return bool((first & second).sum() <= _SELDOM * min(first.sum(), second.sum()))


def _zero_in_others_turns(grid: Grid, others: Sequence[Floats]) -> Grid:
    """Where a file gives only the flow or register that is in use, a blank is a zero, not a gap."""
    known, elsewhere = ~np.isnan(grid.values), (~np.isnan(others)).any(axis=0)
    if not _seldom_together(known, elsewhere):
        return grid
    return grid._replace(values=np.where(elsewhere & ~known, 0.0, grid.values))


def _added(
    parts: Sequence[Readings], grids: list[Grid], options: MeterOptions, notes: list[str]
) -> Grid:
    """The sum of some parts, each of which counts as zero before its first reading and after."""
    if len(parts) == 1:
        return grids[0]
    first, step = min(grid.first for grid in grids), grids[0].line.step
    count = (max(grid.starts[-1] for grid in grids) - first) // step + 1
    if count > MAX_SLOTS:
        raise too_many("slots")
    frame = Grid(grids[0].line, first, np.full(count, np.nan))
    rows = [_on(frame, grid) for grid in grids]
    names = " and ".join(repr(part.label) for part in parts)
    running = np.nan_to_num(rows) != 0
    if parts[0].takes_turns and (running.sum(axis=0) > 1).mean() > _SELDOM:
        raise InputError(
            f"{names} look like a tariff's registers, but run at the same times. Pick one with "
            "`column`, or give several to add them up."
        )
    notes.append(f"Added up {names}.")
    known = ~np.isnan(rows)
    for i, grid in enumerate(grids):
        if not _seldom_together(known[i], np.delete(known, i, axis=0).any(axis=0)):
            rows[i] = _on(frame, filled(grid, options.fill, notes))
            if absent := int(np.isnan(rows[i]).sum()):
                notes.append(f"{parts[i].label!r} does not reach to {counted(absent, 'slot')}.")
    return frame._replace(
        values=pd.DataFrame(np.transpose(rows)).sum(axis=1, min_count=1).to_numpy()
    )
