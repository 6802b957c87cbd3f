"""What is known about a billing cycle before it starts."""

import math
from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Terms:
    """The tariff's and the generator's fixed terms. A ramp limit of `None` means no limit."""

    generator_cost: float
    demand_charge: float
    capacity_kw: float
    slot_hours: float
    slots: int
    min_price: float
    ramp_up_kw: float | None = None
    ramp_down_kw: float | None = None
    initial_peak_kw: float = 0.0
    start: datetime | None = None

    @property
    def beta(self) -> float:
        """The lowest grid price over the generator's cost, held to [0, 1]."""
        if self.min_price >= self.generator_cost:
            return 1.0
        return self.min_price / self.generator_cost if self.min_price > 0 else 0.0

    @property
    def ramps_kw(self) -> tuple[float, float]:
        """The ramp limits up and down, infinite where there is none."""
        up, down = self.ramp_up_kw, self.ramp_down_kw
        return math.inf if up is None else up, math.inf if down is None else down

    @property
    def is_slow(self) -> bool:
        """Whether a ramp limit can ever hold the generator back."""
        return min(self.ramps_kw) < self.capacity_kw

    def premium(self, price: float) -> float:
        """What one kW of generation costs above the grid, over one slot at this price."""
        gap = self.generator_cost - price
        return self.slot_hours * gap if gap > 0.0 else 0.0

    def slots_in(self, hours: float) -> int:
        """The number of whole slots in a span of time."""
        return math.floor(hours / self.slot_hours + 1e-9)

    def reachable(self, output_kw: float, previous_kw: float | None) -> float:
        """The output nearest to `output_kw` that the generator can give. The first slot is free."""
        if previous_kw is not None:
            if self.ramp_up_kw is not None and output_kw > previous_kw + self.ramp_up_kw:
                output_kw = previous_kw + self.ramp_up_kw
            elif self.ramp_down_kw is not None and output_kw < previous_kw - self.ramp_down_kw:
                output_kw = previous_kw - self.ramp_down_kw
        if output_kw > self.capacity_kw:
            return self.capacity_kw
        return output_kw if output_kw > 0.0 else 0.0
