"""Forecasts that err."""

from itertools import accumulate

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.model.cycle import Floats
from paed_gym.model.terms import Terms

_HOURLY_CORRELATION = 0.9


def error_factors(terms: Terms, error: float, rng: np.random.Generator) -> Floats:
    """Each slot's forecast over its demand. They are unbiased, and persist for some hours.

    A slot's forecast is made once. `error` is the standard deviation of its logarithm.
    """
    kept = _HOURLY_CORRELATION**terms.slot_hours
    fresh, shocks = (1 - kept**2) ** 0.5, rng.normal(size=terms.slots).tolist()
    errors = np.array([*accumulate(shocks, lambda last, shock: kept * last + fresh * shock)])
    return np.exp(error * errors - error**2 / 2)


def checked_error(error: float) -> float:
    """The argument `forecast_error`."""
    if (checked := number("forecast_error", error)) > 1:
        raise InputError(f"forecast_error must be at most 1, not {checked:g}. For 5 %, give 0.05.")
    return checked
