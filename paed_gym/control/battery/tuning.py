"""The constants of `recall` with a battery."""

from typing import NamedTuple

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError


class BatteryTuning(NamedTuple):
    """`recall`'s constants for a battery, chosen on the train and validation suites.

    Attributes:
        week_quantile: The chance that the daily plan's levels suffice for the rest of the cycle.
        hours_quantile: Above 0, a decision's levels are raised for fear of the next hours.
        margin: A factor on how far the two high forecasts lie above the others, whose unit is the
            typical change of demand from one week to the next.
        lag_hours: About how long it takes to see that a level is too low.
        level_risk, trade_risk: Their weights, in the levels and in the value of stored energy.
    """

    week_quantile: float = 0.002
    hours_quantile: float = 0.0
    margin: float = 1.0
    lag_hours: float = 2.0
    level_risk: float = 0.1
    trade_risk: float = 0.003

    def checked(self) -> "BatteryTuning":
        """Return the same as floats, each within its range."""
        tuning = BatteryTuning(*(number(*item) for item in self._asdict().items()))
        for name, value in tuning._asdict().items():
            if value >= 1 and name.endswith(("quantile", "risk")):
                raise InputError(f"{name} must be under 1.")
        return tuning


TUNING = BatteryTuning()
