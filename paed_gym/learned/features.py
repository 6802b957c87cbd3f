"""What the features of several actions share. Stored agents depend on all of it."""

import math
from typing import Any

import numpy as np

from paed_gym.common.compiling import compiled, compiled_for
from paed_gym.control.forecast import ROUNDING
from paed_gym.control.order import SlotView
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.limit import free_draw

FEATURE_LIMIT = 10.0


def write_clipped(out: Any, values: tuple[float, ...], limit: float) -> None:
    """Write some values into the first entries of `out`, each within plus and minus a limit."""
    out[: len(values)] = np.minimum(np.maximum(values, -limit), limit)


@compiled_for(write_clipped)
def _write_in_a_loop(out: Any, values: tuple[float, ...], limit: float) -> None:
    for i in range(len(values)):
        out[i] = min(max(values[i], -limit), limit)


@compiled
def sets_free_draw(terms: TermArrays, owed_kw: float, free_kw: float) -> bool:
    """Return whether a peak owed is the free draw, but for rounding, also that of an action."""
    return owed_kw <= free_kw * ROUNDING + 1e-14 * terms.capacity_kw


@compiled
def target_of(terms: TermArrays, slot: SlotView, levels_kw: Floats) -> tuple[float, float, float]:
    """Return the free draw, the rates on the first kW above it, and the height aimed for.

    That is the limit, or how far under the free draw the limit would be if it could fall.
    """
    owed_kw, charge = slot.owed_kw, slot.charge
    free_kw, at_stake, target_kw = free_draw(terms, owed_kw, charge), 0.0, math.inf
    while charge >= 0:
        if terms.rates[charge] > 0.0:
            binds = sets_free_draw(terms, owed_kw[charge], free_kw)
            at_stake += terms.rates[charge] if binds else 0.0
            target_kw = min(target_kw, max(levels_kw[charge], 0.0 if binds else owed_kw[charge]))
        charge = terms.parents[charge]
    return (free_kw, at_stake, target_kw) if at_stake else (0.0, 0.0, 0.0)


@compiled
def log_within(value: float, least: float, most: float) -> float:
    """Return the logarithm of a value that is first clipped."""
    return math.log(min(max(value, least), most))


@compiled
def wave(terms: TermArrays, clock: float, period: float) -> tuple[float, float]:
    """Return the sine and cosine of an hour of the week, over a period.

    Both are 0 without a date.
    """
    dated, angle = 1.0 * (terms.week_start >= 0.0), clock * math.pi / (0.5 * period)
    return dated * math.sin(angle), dated * math.cos(angle)
