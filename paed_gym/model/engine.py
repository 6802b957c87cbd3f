"""A real engine: a minimum output, fuel with no load, and a cost for each start."""

from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.compiling import compiled
from paed_gym.common.errors import InputError
from paed_gym.model.arrays import TermArrays


class Engine(NamedTuple):
    """The three terms, as `BillingCycle` describes them. With all at zero it counts as false."""

    min_output_kw: float = 0.0
    no_load_cost: float = 0.0
    start_cost: float = 0.0

    def __bool__(self) -> bool:
        return any(self)

    def checked(self, capacity_kw: float, *ramps_kw: float | None) -> "Engine":
        """The same as floats, if they suit a generator of this size and these ramp limits."""
        engine = Engine(*(number(*item) for item in self._asdict().items()))
        if engine.min_output_kw > capacity_kw:
            raise InputError(
                f"min_output_kw is {engine.min_output_kw:g}, above the cheapest generator's "
                f"capacity of {capacity_kw:g} kW."
            )
        if engine.start_cost and not engine.min_output_kw:
            raise InputError(
                "start_cost needs a `min_output_kw` above 0. Without one, the engine could keep "
                "running on next to no output."
            )
        for name, value in engine._asdict().items():
            if value:
                refuse_ramps(name, *ramps_kw)
        return engine


def refuse_ramps(name: str, *ramps_kw: float | None) -> None:
    """Refuse a ramp limit, up or down, beside an argument that needs the engine to stop at once."""
    for ramp, limit_kw in zip(("ramp_up_kw", "ramp_down_kw"), ramps_kw, strict=False):
        if limit_kw is not None:
            raise InputError(f"{name} is not supported beside `{ramp}`. Leave one of them out.")


@compiled
def passes(demand_kw: Any, limit_kw: Any) -> Any:
    """Whether a demand is above a limit by more than rounding, which must not start an engine."""
    return demand_kw * (1.0 - 1e-9) > limit_kw


@compiled
def base_load(terms: TermArrays, demand_kw: Any, price: Any) -> tuple[Any, Any]:
    """What a running engine gives where no limit binds, and what an hour of that adds to the bill.

    It is the minimum, or the demand that costs less to meet than to buy. In Python it takes arrays.
    """
    cheap_kw = 0.0 * price
    for k in range(terms.steps):
        end_kw = terms.starts_kw[k + 1] if k + 1 < terms.steps else terms.capacity_kw
        cheap_kw = np.maximum(cheap_kw, end_kw * (price > terms.costs[k]))
    base_kw = np.maximum(np.minimum(cheap_kw, demand_kw), terms.min_output_kw)
    cost, below = terms.no_load_cost - price * np.minimum(base_kw, demand_kw), 0.0
    for k in range(terms.steps):
        cost = cost + (terms.costs[k] - below) * np.maximum(base_kw - terms.starts_kw[k], 0.0)
        below = terms.costs[k]
    return base_kw, cost
