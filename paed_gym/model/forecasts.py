"""What a look-ahead is shown in the place of the true demands. It is made anew in every slot."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.compiling import compiled
from paed_gym.common.errors import InputError
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.forecasters import PAST_DAYS, Forecaster, forecaster_of, label_of, predicted
from paed_gym.model.past import readings_before
from paed_gym.model.terms import Terms

_HOURLY_CORRELATION = 0.9


def error_path(terms: Terms, error: float, rng: np.random.Generator) -> Floats:
    """Return the error of each slot's logarithm, as a forecast from long before would have it."""
    kept = _HOURLY_CORRELATION**terms.slot_hours
    fresh, shocks = math.sqrt(1 - kept**2), rng.normal(size=terms.slots).tolist()
    return error * np.array([*accumulate(shocks, lambda last, shock: kept * last + fresh * shock)])


@compiled
def error_factor(error: float, now: float, later: Any, hours: Any) -> Any:
    """Return a forecast over its demand, from the `error_path` now and some hours later.

    The part of the later error that follows from the present one is taken out. So what is left
    grows with the lead, and nothing that has been seen says anything about it. It is unbiased.
    """
    kept = _HOURLY_CORRELATION**hours
    return np.exp(later - kept * now - 0.5 * error**2 * (1.0 - kept**2))


class NoisyForecast(NamedTuple):
    """A cycle's demands less surpluses, with errors."""

    net_kw: Floats
    slot_hours: float
    error: float
    path: Floats

    def later_kw(self, index: int, count: int) -> Floats:
        """Return what is shown in a slot of the next so many, or of those that the cycle has."""
        later = slice(index + 1, index + 1 + count)
        hours = self.slot_hours * np.arange(1, len(self.path[later]) + 1)
        factors = error_factor(self.error, self.path[index], self.path[later], hours)
        return self.net_kw[later] * factors


class CausalForecast(NamedTuple):
    """What a forecaster makes of the past. `net_kw` is the past's `lead` slots, then a cycle."""

    net_kw: Floats
    lead: int
    terms: Terms
    forecaster: Forecaster

    def later_kw(self, index: int, count: int) -> Floats:
        """Return the same."""
        end, span = self.lead + index + 1, max(self.terms.slots_in(24 * PAST_DAYS), 1)
        past_kw = self.net_kw[max(end - span, 0) : end].copy()  # a view would lead to later slots
        count = max(min(count, len(self.net_kw) - end), 0)
        return predicted(self.forecaster, past_kw, count, self.terms.slot_hours)


Forecast = NoisyForecast | CausalForecast


class Forecasting(NamedTuple):
    """The arguments `forecast_error` and `forecaster`. With neither, forecasts are perfect."""

    error: float = 0.0
    forecaster: Forecaster | None = None

    @classmethod
    def checked(cls, error: float = 0.0, forecaster: Any = None) -> "Forecasting":
        """Return them as a user gave them, once they are found to make sense."""
        if (error := number("forecast_error", error)) > 1:
            raise InputError(
                f"forecast_error must be at most 1, not {error:g}. For 5 %, give 0.05."
            )
        if error and forecaster is not None:
            raise InputError("Give either `forecast_error` or `forecaster`, not both.")
        return cls(error, None if forecaster is None else forecaster_of(forecaster))

    @property
    def label(self) -> str | None:
        """What saved results call it, beside the error. Equal labels mean the same forecasts."""
        if self.forecaster is not None:
            return label_of(self.forecaster)
        return "revised error" if self.error else None

    def of(
        self, cycle: BillingCycle, earlier: Sequence[BillingCycle], rng: np.random.Generator
    ) -> Forecast | None:
        """Return the forecast of a cycle that comes after some others, unless it is perfect."""
        if self.forecaster is not None:
            demand_kw, _, surplus_kw, _ = readings_before(earlier, cycle.terms, PAST_DAYS)
            net_kw = np.concatenate([demand_kw - surplus_kw, cycle.net_kw])
            return CausalForecast(net_kw, len(demand_kw), cycle.terms, self.forecaster)
        if self.error:
            path = error_path(cycle.terms, self.error, rng)
            return NoisyForecast(cycle.net_kw, cycle.slot_hours, self.error, path)
        return None


PERFECT = Forecasting()
