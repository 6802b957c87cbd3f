"""What a step of `PAEDLive-v0` has used of the equipment, for its `info`."""

from typing import Any

from paed_gym.common.compiling import compiled
from paed_gym.model.arrays import TermArrays

# The first four add up over the slots of a step.
INFO_KEYS = (
    *("slots", "generator_hours", "starts", "throughput_kwh"),
    *("limit_kw", "peak_kw", "stored_kwh"),
)
_SLOTS, _HOURS, _STARTS, _THROUGHPUT, LIMIT, PEAK, STORED = range(len(INFO_KEYS))


@compiled
def add_use(
    terms: TermArrays, idle_kw: float, before_kw: float, output_kw: float, lost_kwh: float, use: Any
) -> None:
    """Add a slot with this output after another, in which the battery lost so much energy."""
    use[_SLOTS] += 1.0
    if output_kw > idle_kw:
        use[_HOURS] += terms.slot_hours
        use[_STARTS] += before_kw <= idle_kw
    if lost_kwh > 0.0:
        use[_THROUGHPUT] += lost_kwh * terms.store.root
