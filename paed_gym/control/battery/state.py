"""What the compiled functions know of a cycle: its terms, and all that changes as it is played."""

from typing import Any, NamedTuple

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control import forecast
from paed_gym.control.forecast import HISTORY_DAYS, Known, slots_in
from paed_gym.model.battery import Store
from paed_gym.model.cycle import Floats

for plain in (slots_in, forecast.cap_of, forecast.cheap_output):
    compiled(plain)
for plain_too in (forecast.is_due, forecast.rate_on):
    compiled(plain_too)

# Entries of `Notes.slots`. The last three are the slots of the latest plan, decision and review.
INDEX, LEAD, INTERVAL, PLANNED, DECIDED, REVIEWED = range(6)
# Entries of `Notes.state`. UNIT is the equipment's power, or the highest demand if that is less.
STORED, PREVIOUS, UNIT, WEEK_QUANTILE, HOURS_QUANTILE, MARGIN = range(6)
# Rows of `Notes.heights_kw`. WEEK holds the levels of the daily plan, and the last three the mean,
# the lowest and the highest of the levels that its weeks could be held to.
OWED, WEEK, LEVELS, ZEROS, HOLDABLE, LOWEST, HIGHEST = range(7)
DEMAND, PRICE = range(2)
NEVER = -(2**40)


class Plant(NamedTuple):
    """A site's terms."""

    known: Known
    store: Store
    wear_cost: float
    ramp_up_kw: float
    ramp_down_kw: float


class Notes(NamedTuple):
    """One cycle so far.

    Attributes:
        heights_kw: Rows with a height for each charge.
        series: The demands and prices of the past and of the cycle.
        reserves_kwh: The energy to keep after each slot, from the latest review on.
    """

    slots: Any
    state: Floats
    heights_kw: Floats
    series: Floats
    reserves_kwh: Floats


@allocating
def readings(plant: Plant, notes: Notes) -> tuple[Floats, Floats]:
    """The demands and prices in memory, up to and with the current slot's."""
    end = notes.slots[LEAD] + notes.slots[INDEX] + 1
    first = max(end - slots_in(plant.known, 24.0 * HISTORY_DAYS), 0)
    return notes.series[DEMAND, first:end], notes.series[PRICE, first:end]
