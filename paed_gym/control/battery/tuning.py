"""The constants of `recall` with a battery."""

from typing import NamedTuple

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError


class BatteryTuning(NamedTuple):
    """`recall`'s constants for a battery, chosen on the train and validation suites.

    Attributes:
        week_quantile: The chance that the daily plan's levels suffice for the rest of the cycle.
        hours_quantile: The chance that a decision's levels suffice for the next hours.
        margin: Trading keeps the energy to hold caps that are lower by this share of the power.
    """

    week_quantile: float = 0.05
    hours_quantile: float = 0.35
    margin: float = 0.3

    def checked(self) -> "BatteryTuning":
        """The same as floats, each within its range."""
        tuning = BatteryTuning(*(number(*item) for item in self._asdict().items()))
        if max(tuning[:2]) >= 1:
            raise InputError("week_quantile and hours_quantile must be under 1.")
        return tuning


TUNING = BatteryTuning()
