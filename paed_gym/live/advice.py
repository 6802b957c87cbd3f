"""What the equipment is told: an order for the slot, turned to what is left of it."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from paed_gym.control.order import Order, SlotView, carry_out
from paed_gym.live.cycle import LiveCycle
from paed_gym.live.position import Position
from paed_gym.model.arrays import TermArrays
from paed_gym.model.battery import power_for
from paed_gym.model.limit import follow_limit
from paed_gym.model.step import cheap_output

# Set-points aim under the limit by what so many typical misses, in the slot's last interval, would
# add to its mean. It did best of 0, 1.5, 3 and 5 on the validation sites.
MARGIN_MISSES = 3.0
_LAG_SECONDS = 10.0  # the least time that equipment is taken to need
_START_READINGS = 3  # an engine's start is never put off into so many last intervals of a slot


@dataclass(frozen=True)
class Advice:
    """The answer to a reading. A limit is infinite where there is none.

    Attributes:
        time, valid_until: The reading's time, and the end of the slot that contains it.
        limit_kw: The import limit, on the mean of that whole slot.
        import_kw: The mean import that this leaves for the rest of the slot.
        generator_kw, battery_kw: Set-points, for equipment that cannot follow a limit. The
            battery's is positive to discharge.
        generator_base_kw: What a generator that follows the limit gives in any case, as far as
            there is demand for it.
        generator_may_run: False once a permit's hours are spent.
        discharge_above_kw, recharge_under_kw: The draws at which a battery does each.
        reserve_kwh: Under this energy, the generator goes before the battery.
        bound: The proven ratio, if one holds.
        notes: What the operator should know.
    """

    time: datetime
    valid_until: datetime
    limit_kw: float
    import_kw: float
    generator_kw: float
    battery_kw: float
    generator_base_kw: float
    generator_may_run: bool
    discharge_above_kw: float
    recharge_under_kw: float
    reserve_kwh: float
    bound: float | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the same as JSON has it, with `None` for no limit."""
        values = {key: None if value == math.inf else value for key, value in vars(self).items()}
        times = {key: getattr(self, key).isoformat() for key in ("time", "valid_until")}
        return values | times | {"notes": list(self.notes)}


def instructions(cycle: LiveCycle, position: Position, seconds_left: float) -> dict[str, Any]:
    """Return the fields of `Advice` that equipment acts on."""
    order, tally, lists = cycle.order, position.tally, cycle.terms.lists
    assert order is not None
    slot = cycle.slot(position.expected_kw, tally.spot, position.stored_kwh)
    seconds = 3600 * lists.slot_hours
    drawn_kw = tally.import_kw - tally.export_kw * (slot.export_price > 0.0)
    drawn_kw += tally.guessed_kw - tally.cut_kw

    def left_kw(limit_kw: float) -> float:
        return max(limit_kw - drawn_kw, 0.0) * (seconds / seconds_left)

    import_kw, lag = left_kw(order.limit_kw), max(position.pace, _LAG_SECONDS)
    terms = lists._replace(store=lists.store._replace(hours=seconds_left / 3600))
    view = cycle.view(slot)
    if lists.has_engine:
        view = view._replace(previous_kw=position.generator_kw)
        if position.generator_kw and seconds_left < seconds - position.pace:
            # Stopping within the slot would only bring another start.
            order = order._replace(least_kw=max(order.least_kw, lists.engine.min_output_kw))
    base_kw = _base_kw(terms, order, view)
    margin_kw = MARGIN_MISSES * position.miss_kw * lag / seconds
    can_wait = seconds_left > _START_READINGS * lag and not (position.generator_kw or base_kw)
    aim = order._replace(
        limit_kw=left_kw(order.limit_kw - margin_kw),
        recharge_kw=left_kw(order.recharge_kw - margin_kw),
    )
    generator_kw, battery_kw = _set_points(terms, aim, view, can_wait)
    rest = order._replace(limit_kw=import_kw, recharge_kw=left_kw(order.recharge_kw))
    return {
        "limit_kw": order.limit_kw,
        "import_kw": import_kw,
        "generator_kw": generator_kw,
        "battery_kw": battery_kw,
        "generator_base_kw": base_kw * order.may_run,
        "generator_may_run": order.may_run,
        "reserve_kwh": order.kept_kwh,
    } | _thresholds(terms, rest, view, position.highest_kw)


def _set_points(
    terms: TermArrays, order: Order, view: SlotView, can_wait: bool
) -> tuple[float, float]:
    """A need under an engine's minimum may be noise. If it is real, it grows as time runs out."""
    generator_kw, battery_kw, _ = carry_out(terms, order, view)
    if can_wait and 0.0 < generator_kw <= terms.engine.min_output_kw:
        return 0.0, carry_out(terms._replace(has_engine=0), order, view).battery_kw
    return generator_kw, battery_kw


def _base_kw(terms: TermArrays, order: Order, view: SlotView) -> float:
    """The output that is cheaper than the grid, where that is worth running for; or a reserve."""
    pays = not terms.has_engine or (
        (order.may_start or view.previous_kw > 0.0)
        and follow_limit(terms, math.inf, view.demand_kw, view.price) > 0.0
    )
    return max(cheap_output(terms, view.price) * pays, order.least_kw)


def _thresholds(
    terms: TermArrays, order: Order, view: SlotView, highest_kw: float
) -> dict[str, float]:
    """A battery holds the limit. To trade, it holds the draw that its band would give instead.

    The demand may rise, and a threshold must not then leave it short of energy. So it sells only
    while it has enough to spare for the highest demand, and it buys with all the room there is.
    """
    store, above_kw, under_kw = terms.store, order.limit_kw if order.uses_battery else math.inf, 0.0
    if order.uses_battery:
        free = carry_out(terms, order._replace(limit_kw=math.inf, recharge_kw=math.inf), view)
        spare_kw = power_for(store, order.high_kwh - view.stored_kwh)
        if free.battery_kw > 0.0 and spare_kw >= min(store.power_kw, highest_kw):
            above_kw = min(above_kw, free.grid_kw)
        elif order.low_kwh > view.stored_kwh or order.low_kwh >= store.energy_kwh:
            under_kw = min(order.limit_kw, order.recharge_kw, terms.import_limit_kw)
    return {"discharge_above_kw": above_kw, "recharge_under_kw": under_kw}
