"""What an operator is told of the running cycle: gaps, guessed prices, faults and the bound."""

from collections.abc import Iterator

from paed_gym.live.cycle import LiveCycle
from paed_gym.live.position import Tally
from paed_gym.live.records import Flag, Record

# Shares of the equipment's power: by which the draw may pass the limit, and by which a machine may
# miss both the limit's output and its set-points. A battery trades by thresholds, so only roughly.
_OVERSHOOT, _STRAY = 0.02, {"generator": 0.15, "battery": 0.5}

UNREAD = "Readings are missing in this cycle, so its peak may be higher than is recorded."
SPREAD = "A gap in this cycle was filled evenly from the register. Compare the meter's own peak."
GUESSED = "This slot has no spot price, so that of a week earlier is used."
LATE = "Spot prices that should be published by now have not come, so they are forecast."
DISOBEYED = "The equipment did not obey in the last slot."
UNCOUNTED = "The generator may have run in that gap, and used more of the permit's hours."
SPENT = "The permit's hours are spent, so the generator must stay off."


def notes_on(cycle: LiveCycle, tally: Tally, withdrawn_by: str) -> Iterator[str]:
    """Yield the notes of the current advice."""
    flags = cycle.flags | tally.flags
    yield from [UNREAD] * bool(flags & Flag.UNREAD) + [SPREAD] * bool(flags & Flag.SPREAD)
    yield from [GUESSED] * bool(tally.flags & Flag.PRICE_GUESSED)
    yield from [LATE] * cycle.are_prices_late
    yield from [DISOBEYED] * bool(cycle.last and cycle.last.flags & Flag.DISOBEYED)
    yield from [UNCOUNTED] * bool(flags & (Flag.UNREAD | Flag.SPREAD) and cycle.hours_left())
    yield from [SPENT] * (cycle.hours_left() == 0.0)
    if withdrawn_by:
        yield f"The bound is withdrawn, because {withdrawn_by}."


def disobedience(cycle: LiveCycle, record: Record, asked_kw: list[float]) -> str:
    """Return how the equipment failed the order of a slot that has just ended, if it did."""
    if record.flags & (Flag.UNREAD | Flag.SPREAD) or record.cut_kw or record.limit_kw is None:
        return ""
    terms = cycle.terms
    due = cycle.obedient(cycle.slot(record.net_kw, record.spot, record.stored_kwh))
    slack_kw = _OVERSHOOT * (terms.capacity_kw + terms.store.power_kw)
    if record.grid_kw > max(record.limit_kw, due.grid_kw) + slack_kw:
        return (
            f"the draw was {record.grid_kw:,.1f} kW, against a limit of {record.limit_kw:,.1f} kW"
        )
    for name, rating_kw, given_kw, *right_kw in (
        ("generator", terms.capacity_kw, record.generator_kw, due.generator_kw, asked_kw[0]),
        ("battery", terms.store.power_kw, record.battery_kw, due.battery_kw, asked_kw[1]),
    ):
        if max(min(right_kw) - given_kw, given_kw - max(right_kw)) > _STRAY[name] * rating_kw:
            return f"the {name} gave {given_kw:z,.1f} kW, where {right_kw[0]:z,.1f} kW was due"
    return ""
