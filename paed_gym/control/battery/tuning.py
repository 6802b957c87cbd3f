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


class SurplusTuning(NamedTuple):
    """The constants that apply while there is a surplus in memory, chosen in the same way.

    Attributes:
        week_quantile, hours_quantile: They take the place of the others. Weather spreads the
            forecasts so far that it pays to buy later.
        day_quantile: Room is made for the surplus of the past day that lies at this quantile.
        floor: Trading leaves this share of the energy, for a cloud that no forecast has.
    """

    week_quantile: float = 0.001
    hours_quantile: float = 0.05
    day_quantile: float = 0.3
    floor: float = 0.2

    def checked(self) -> "SurplusTuning":
        """The same as floats, each within its range."""
        tuning = SurplusTuning(*(number(*item) for item in self._asdict().items()))
        if max(tuning) >= 1:
            raise InputError(f"{tuning._fields[tuning.index(max(tuning))]} must be under 1.")
        return tuning


SURPLUS_TUNING = SurplusTuning()
