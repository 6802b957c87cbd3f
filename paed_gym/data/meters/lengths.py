"""Readings that are longer or shorter than most, to the slots that most have."""

from typing import Literal

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.clock import Timeline, commonest, slack
from paed_gym.data.meters.options import MAX_SLOTS, too_many
from paed_gym.data.meters.readings import DAY, HOUR, MINUTE, Integers, counted
from paed_gym.data.meters.series import without_repeats
from paed_gym.model.cycle import Floats

# An amount is shared among slots, a mean holds in each, and a register's count is of an instant.
Measure = Literal["amount", "mean", "count"]

# The equal gaps that make a stretch. Between blank rows, more are equal by chance.
_FEWEST, _FEWEST_AMONG_BLANKS = 3, 8


def evened(line: Timeline, measure: Measure, notes: list[str]) -> Timeline:
    """Return the timeline with each reading of another length spread or merged into slots."""
    if line.is_history:
        return _sampled(line, measure, notes)
    line, step = without_repeats(line, notes), line.step
    is_known = ~np.isnan(line.values)
    known = line.take(is_known)
    if len(known.starts) < 2:
        return line
    # Where stamps mark ends, the same reasoning holds with time reversed.
    way = -1 if line.edge == "end" else 1
    stamps, origin = way * known.starts[::way], commonest(known.starts % step)
    is_off = (known.starts - origin) % step > 0
    if known.durations is None:
        rows = np.flatnonzero(is_known[::way])
        lengths = _inferred(stamps, known.values[::way], rows, step, measure)[::way]
        odd = lengths != step
    else:
        lengths = _stated(stamps, known.durations[::way], is_off[::way], step)[::way]
        odd = (lengths != step) | (is_off & (known.durations > 0))
        line = line._replace(durations=np.full(len(line.starts), step))
    if not odd.any():
        return line

    known = known._replace(starts=known.starts + (step - lengths) * (way < 0))
    if (over := (np.diff(known.starts) < lengths[:-1]) & (odd[:-1] | odd[1:])).any():
        at = over.argmax()
        raise InputError(
            f"lines {known.lines[at]} and {known.lines[at + 1]} both cover "
            f"{line.local_text(known.starts[at + 1])}. Correct their times, or remove one."
        )
    slots = _in_slots(known.take(odd), lengths[odd], origin, measure)
    if measure == "count":
        counts = np.interp(slots.starts, known.starts, known.values, np.nan, np.nan)
        slots = slots._replace(values=counts)
    notes.append(
        f"Fitted {counted(odd.sum(), 'reading')} of other lengths to slots of {step / MINUTE:g} "
        f"minutes, from {line.local_text(known.starts[odd][0])}. A peak within one is flattened."
    )
    # A blank row goes with the reading before it.
    rest = line.take(~odd[np.maximum(np.cumsum(is_known) - 1, 0)])
    starts = np.r_[rest.starts, slots.starts]
    return line._replace(
        starts=starts,
        values=np.r_[rest.values, slots.values],
        lines=np.r_[rest.lines, slots.lines],
        durations=None if line.durations is None else np.full(len(starts), step),
    ).take(np.argsort(starts, kind="stable"))


def _sampled(line: Timeline, measure: Measure, notes: list[str]) -> Timeline:
    """A history in the slots that it covers. A power holds until the next, and a count runs on."""
    if measure == "amount":
        raise InputError(
            "its readings are at uneven times, so they must be of power or of a register. Check "
            "`unit`."
        )
    step, starts, values = line.step, line.starts, line.values
    if (starts[-1] - starts[0]) // step > MAX_SLOTS:
        raise too_many("slots")
    edges = np.arange(-(-starts[0] // step) * step, starts[-1] + 1, step)
    if len(edges) < 3:
        raise InputError(f"its readings do not fill two slots of {step / MINUTE:g} minutes.")
    seconds, known = np.diff(starts), ~np.isnan(values)

    def in_slots(rates: Floats) -> Floats:
        return np.diff(np.interp(edges, starts, np.r_[0.0, np.cumsum(rates[:-1] * seconds)]))

    if measure == "count":
        values = np.interp(edges, starts[known], values[known])
    else:
        covered = in_slots(known * 1.0)
        values = in_slots(np.nan_to_num(values)) / np.where(covered > step / 2, covered, np.nan)
        edges = edges[:-1]
    notes.append(
        f"Its times are uneven, so they were made into slots of {step / MINUTE:g} minutes. The "
        f"longest time without a new reading is {seconds.max() / MINUTE:,.0f} minutes."
    )
    at = np.searchsorted(starts, edges, "right") - 1
    return line.take(at)._replace(starts=edges, values=values, is_history=False)


def _stated(stamps: Integers, durations: Integers, is_off: np.ndarray, step: int) -> Integers:
    """The seconds that each reading covers, by the file's word and the next reading's start."""
    gaps = np.diff(stamps, append=stamps[-1] + DAY)
    whole = np.maximum(np.round(durations / step).astype(np.int64), 1) * step
    lengths = np.where(np.abs(durations - whole) <= slack(step), whole, durations)
    lengths = np.where(np.abs(durations - gaps) <= slack(step), gaps, lengths)
    # Where a reading and the next both start on time, a wrong end changes nothing.
    on_time = ~is_off & (gaps % step == 0)
    lengths = np.where(
        on_time, np.minimum(np.where(lengths > 1.5 * step, whole, step), gaps), lengths
    )
    return np.where(durations > 0, lengths, step)


def _inferred(
    stamps: Integers, values: Floats, rows: Integers, step: int, measure: Measure
) -> Integers:
    """The seconds that each reading covers, where a stretch of them is evenly spaced."""
    gaps = np.diff(stamps)
    begins = np.flatnonzero(np.diff(gaps, prepend=0))
    ends = np.r_[begins[1:], len(gaps)]
    spacing = gaps[begins]
    is_run = (ends - begins >= _FEWEST) & (spacing != step) & (spacing <= max(HOUR, 2 * step))
    if not is_run.any():
        return np.full(len(stamps), step)
    lengths = np.r_[
        np.where(np.repeat(is_run, ends - begins) | (gaps == step), gaps, np.nan), np.nan
    ]
    rates = np.abs(values) / np.nan_to_num(lengths, nan=step)
    usual = rates[lengths == step].mean() if (lengths == step).any() else np.inf
    for begin, end in zip(begins[is_run], ends[is_run], strict=True):
        gap, has_blanks = gaps[begin], rows[end] - rows[begin] > end - begin
        if gap < step:
            continue
        is_longer = not has_blanks
        if measure == "amount":
            # Longer readings hold more energy than those around them. Survivors of a gap do not.
            stretch, edges = rates[begin:end], np.r_[rates[begin : begin + 2], rates[end - 2 : end]]
            around = np.r_[rates[max(begin - 2, 0) : begin], rates[end:-1][:2]]
            share = np.sqrt(step / gap)
            is_longer = (is_longer or len(stretch) >= _FEWEST_AMONG_BLANKS) and (
                (len(around) > 0 and edges.mean() >= share * around.mean())
                or (len(stretch) * gap >= DAY and stretch.mean() >= share * usual)
            )
        if not is_longer:
            lengths[begin:end] = step
    # A reading before a gap is as long as the one before it.
    return pd.Series(lengths).ffill().fillna(step).to_numpy(np.int64)


def _in_slots(line: Timeline, lengths: Integers, origin: int, measure: Measure) -> Timeline:
    """A value for each slot that these readings reach, NaN where they cover only part of it."""
    step, starts, ends = line.step, line.starts, line.starts + lengths
    firsts = starts - (starts - origin) % step
    counts = -((firsts - ends) // step)
    if counts.sum() > MAX_SLOTS:
        raise too_many("slots")
    # A piece is the part of one reading that lies in one slot.
    of = np.repeat(np.arange(len(starts)), counts)
    opens = firsts[of] + step * (np.arange(len(of)) - (np.cumsum(counts) - counts)[of])
    seconds = np.minimum(ends[of], opens + step) - np.maximum(starts[of], opens)
    slots, first, slot, pieces = np.unique(opens, True, True, True)
    shares = seconds / (lengths[of] if measure == "amount" else step)
    values = np.bincount(slot, line.values[of] * shares).astype(float)
    values[np.bincount(slot, seconds) < step] = np.nan
    alone = (pieces == 1) & (counts[of[first]] == 1)  # a slot's only reading, stamped late
    values[alone] = line.values[of[first][alone]]
    return line.take(of[first])._replace(starts=slots, values=values)
