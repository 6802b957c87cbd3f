"""The exact bill of a cycle whose tariff is not linear: it has tiers, or a minimum."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from paed_gym.data.tariffs.ladders import EnergyStep, Ladder
from paed_gym.model.bill import ALONE, Bill, Ends, exported, final_refill_kwh, grid_draw, itemise
from paed_gym.model.charges import Mask
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.parts import with_net

EnergyGroup = tuple[Mask, tuple[EnergyStep, ...]]


@dataclass(frozen=True, eq=False)
class Tiers:
    """What a cycle's bill has beyond its first prices and rates.

    Attributes:
        cycle: The cycle at its first tiers, with the peak that is really owed.
        ladders: One for each of its charges.
        energy: The slots that share each set of price steps. Together they cover the cycle.
        minimum: The least that energy and demand charges come to.
        is_net: Whether export counts against the energy of the tiers, as under net metering.
        earlier_kwh: For the rest of a cycle, each group's energy in the slots before.
        earlier_cost: What the tiers added to the cost of that.
    """

    cycle: BillingCycle
    ladders: tuple[Ladder, ...]
    energy: tuple[EnergyGroup, ...]
    minimum: float = -np.inf
    is_net: bool = False
    earlier_kwh: Floats | float = 0.0
    earlier_cost: float = 0.0

    @property
    def has_steps(self) -> bool:
        """Whether any rate or price has tiers."""
        return any(ladder.steps for ladder in self.ladders) or any(
            steps for _, steps in self.energy
        )

    @property
    def is_linear(self) -> bool:
        """Whether the cycle's own bill is exact, whatever the equipment does."""
        if self.has_steps:
            return False
        if self.minimum == -np.inf:
            return True
        least = itemise(self.cycle, self.extremes_kw[0])
        return self.cycle.min_price >= 0 and least.energy_cost + least.peak_cost >= self.minimum

    @property
    def extremes_kw(self) -> tuple[Floats, Floats]:
        """Supplies whose draws from the grid bound every possible one, from below and above."""
        cycle, power_kw = self.cycle, self.cycle.terms.store.power_kw
        return np.full(cycle.slots, cycle.capacity_kw + power_kw), np.full(cycle.slots, -power_kw)

    def rest(self, cycle: BillingCycle, drawn_kw: Floats) -> Self:
        """Return the tiers of `cycle`, which is what is left of this one after some first draws."""
        idle_kw, first = np.zeros(self.cycle.slots), len(drawn_kw)
        earlier = replace(self, cycle=with_net(self.cycle, np.r_[drawn_kw, idle_kw[first:]]))
        (kwh, shares), paid = earlier.energy_shares(idle_kw), earlier.before_minimum(idle_kw)
        return replace(
            self,
            cycle=cycle,
            energy=tuple((slots[first:], steps) for slots, steps in self.energy),
            minimum=self.minimum - paid.energy_cost,
            earlier_kwh=kwh * np.array(shares),
            earlier_cost=paid.energy_cost - itemise(earlier.cycle, idle_kw).energy_cost,
        )

    def bill(
        self, generator_kw: Floats, battery_kw: Floats | None = None, ends: Ends = ALONE
    ) -> Bill:
        """Return the exact bill. What a minimum adds is counted with the energy."""
        bill = self.before_minimum(generator_kw, battery_kw, ends)
        return replace(bill, energy_cost=max(bill.energy_cost, self.minimum - bill.peak_cost))

    def before_minimum(
        self, generator_kw: Floats, battery_kw: Floats | None = None, ends: Ends = ALONE
    ) -> Bill:
        """Return the bill by the tiers alone.

        Energy tiers count the whole cycle's kWh, and each group of slots has its share of each.
        """
        first = itemise(self.cycle, generator_kw, battery_kw, ends)
        added = self.added_cost(*self.energy_shares(generator_kw, battery_kw, ends), first.peak_kw)
        charges = tuple(
            replace(charge, cost=rule.cost(charge.peak_kw, ladder.cost))
            for charge, rule, ladder in zip(
                first.charges, self.cycle.terms.rules.charges, self.ladders, strict=True
            )
        )
        return replace(
            first,
            energy_cost=first.energy_cost + added - self.earlier_cost,
            peak_cost=sum(charge.cost for charge in charges),
            charges=charges,
        )

    def added_cost(self, kwh: float, shares: list[float], peak_kw: float) -> float:
        """Return what later tiers add to the cost of some `energy_shares`, at this billed peak."""
        return sum(
            share * step.rise * max(kwh - step.limit_kwh(peak_kw), 0.0)
            for share, (_, steps) in zip(shares, self.energy, strict=True)
            for step in steps
        )

    def energy_shares(
        self, generator_kw: Floats, battery_kw: Floats | None = None, ends: Ends = ALONE
    ) -> tuple[float, list[float]]:
        """Return the grid's kWh, with a battery's refill, and each group's share of them."""
        return self.shares_of(self.bought_kw(generator_kw, battery_kw, ends))

    def bought_kw(self, generator_kw: Floats, battery_kw: Floats | None, ends: Ends) -> Floats:
        """Return each slot's draw, less any export that counts against it.

        The last has the refill too.
        """
        cycle = self.cycle
        grid_kw = grid_draw(cycle, generator_kw, 0.0 if battery_kw is None else battery_kw)
        if self.is_net:
            grid_kw -= exported(cycle, generator_kw, battery_kw)
        grid_kw[-1] += final_refill_kwh(cycle, battery_kw, ends) / cycle.slot_hours
        return grid_kw

    def shares_of(self, bought_kw: Floats) -> tuple[float, list[float]]:
        """Return the kWh of some draws with any earlier ones, and each group's share of it."""
        by_group_kw = np.array([bought_kw @ slots for slots, _ in self.energy])
        kwh = self.earlier_kwh + self.cycle.slot_hours * by_group_kw
        return float(kwh.sum()), (kwh / (kwh.sum() or 1.0)).tolist()

    def __str__(self) -> str:
        """All that decides the bill beyond the cycle, for a fingerprint."""
        energy = [(np.packbits(slots).tobytes().hex(), steps) for slots, steps in self.energy]
        is_netted = self.is_net and self.cycle.has_surplus
        return f"{self.ladders}{energy}{self.minimum}{' net' if is_netted else ''}"
