"""One policy on one cycle."""

from dataclasses import dataclass
from typing import Any

from paed_gym.model.bill import Bill, competitive_ratio, grid_draw, itemise
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.optimum import optimum
from paed_gym.policies.guard import Guard
from paed_gym.policies.loop import Seed, dispatch
from paed_gym.policies.registry import resolve_policy


@dataclass(frozen=True, eq=False)
class Run:
    """What a policy did on a cycle, and what that cost.

    Attributes:
        interventions: In how many slots a guard changed the output, or `None` without a guard.
    """

    cycle: BillingCycle
    generator_kw: Floats
    bill: Bill
    interventions: int | None = None

    @property
    def cost(self) -> float:
        """The whole bill."""
        return self.bill.total

    @property
    def grid_kw(self) -> Floats:
        """The grid draw in each slot."""
        return grid_draw(self.cycle, self.generator_kw)

    @property
    def optimal_cost(self) -> float:
        """The least possible bill of the cycle."""
        return optimum(self.cycle).bill.total

    @property
    def competitive_ratio(self) -> float:
        """The bill over the least bill; NaN where that is undefined."""
        return competitive_ratio(self.cost, self.optimal_cost)


def run_policy(policy: Any, cycle: BillingCycle, seed: Seed = 0) -> Run:
    """Run a policy, a policy's name, an `observation -> action` function or a model on a cycle."""
    policy = resolve_policy(policy)
    generator_kw = dispatch(policy, cycle, seed)
    interventions = policy.interventions if isinstance(policy, Guard) else None
    return Run(cycle, generator_kw, itemise(cycle, generator_kw), interventions)
