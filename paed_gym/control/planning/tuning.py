"""The constants of `recall`'s plan."""

from typing import NamedTuple

from paed_gym.common.checks import number, whole_number
from paed_gym.common.errors import InputError
from paed_gym.model.reach import AHEAD


class PlanTuning(NamedTuple):
    """Those that were chosen on the train and validation buildings, by scripts/choose_plan.py.

    Attributes:
        spread: How far a coming year's demand may be from the last one's, as a standard deviation.
        blind_spread: The same where the latest month stands for one that has no last year.
        battery_spread: The least of those for a battery under a yearly peak.
        trust: The part of a battery's depth in hindsight that later weeks are counted on for.
        months: How many are planned under a ratchet, with the present one.
        drift: The part of the last months' change on the year before that is taken to last.
    """

    spread: float = 0.05
    blind_spread: float = 0.1
    battery_spread: float = 0.12
    trust: float = 0.8
    months: int = 12
    drift: float = 0.5

    def checked(self) -> "PlanTuning":
        """Return the same, once each is found to be within its range."""
        values = (number(*item) for item in self._asdict().items())
        if (months := whole_number("months", self.months, 1)) > AHEAD:
            raise InputError(f"months must be at most {AHEAD}, not {months}.")
        return PlanTuning._make(values)._replace(months=months)


PLAN_TUNING = PlanTuning()
