"""Forecasters: functions from a site's past to its coming demands."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from paed_gym.common.errors import InputError, unknown
from paed_gym.common.importing import imported
from paed_gym.model.cycle import Floats

# It is called as `forecaster(past_kw, slots, slot_hours)`, and returns that many demands.
Forecaster = Callable[[Floats, int, float], Any]

PAST_DAYS = 28


def seasonal_naive(past_kw: Floats, slots: int, slot_hours: float) -> Floats:
    """Return the same slots of a week earlier; failing that, of a day earlier or the latest one."""
    periods = (round(hours / slot_hours) for hours in (168.0, 24.0))
    period = next((period for period in periods if 0 < period <= len(past_kw)), 1)
    return np.resize(past_kw[-period:], slots)


FORECASTERS: dict[str, Forecaster] = {"seasonal-naive": seasonal_naive}


def forecaster_of(given: Any) -> Forecaster:
    """Return a function as it is, a built-in one by its name, or that of `module:function`."""
    if isinstance(given, str) and ":" not in given:
        if (name := given.lower().replace("_", "-")) not in FORECASTERS:
            raise unknown("forecaster", given, FORECASTERS, "Or give module:function.")
        return FORECASTERS[name]
    given = imported(given) if isinstance(given, str) else given
    if not callable(given):
        raise InputError(f"forecaster must be a function or a name, not {given!r:.60}.")
    return given


def predicted(forecaster: Forecaster, past_kw: Floats, slots: int, slot_hours: float) -> Floats:
    """Return a forecaster's demands, once they are found to be so many finite numbers."""
    if not slots:
        return np.empty(0)
    try:
        demands_kw = np.array(forecaster(past_kw, slots, slot_hours), float).ravel()
    except Exception as error:
        raise InputError(
            f"forecaster(past_kw, slots, slot_hours) failed, with {len(past_kw)} past slots: "
            f"{type(error).__name__}: {error}"
        ) from error
    if len(demands_kw) != slots or not np.isfinite(demands_kw).all():
        raise InputError(
            f"forecaster must return {slots} finite numbers. It returned {len(demands_kw)}, of "
            f"which {np.isfinite(demands_kw).sum()} are finite."
        )
    return demands_kw


def label_of(forecaster: Forecaster) -> str:
    """Return its name. Any but a built-in one has a digest of what it says of a made-up past."""
    for name, known in FORECASTERS.items():
        if known is forecaster:
            return name
    hours = np.arange(24 * PAST_DAYS)
    past_kw = 100 + 40 * np.sin(hours * np.pi / 12) + 20 * np.sin(hours**2) + 0.05 * hours
    digest = hashlib.sha256(predicted(forecaster, past_kw, 24, 1.0).round(4).tobytes())
    return f"{getattr(forecaster, '__name__', type(forecaster).__name__)} {digest.hexdigest()[:8]}"
