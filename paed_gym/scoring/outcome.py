"""A policy's result on each cycle, as the few numbers that tables are made of."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from paed_gym.model.bill import competitive_ratio
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.ratchet import Ratchet
from paed_gym.policies.loop import Seed
from paed_gym.policies.protocol import Policy, mixture_of
from paed_gym.policies.registry import resolve_policy
from paed_gym.scoring.run import Run, run_policy

# Under a ratchet a randomised policy's months depend on each other, so they are sampled together.
RATCHET_SAMPLES = 64


@dataclass(frozen=True)
class Outcome:
    """One policy on one cycle. For a randomised policy, each figure is an expectation.

    Attributes:
        peak_kw: The billed peak, which is at least `initial_peak_kw`.
        intervention_share: The share of slots in which a guard changed the output.
    """

    bill: float
    optimal_bill: float
    energy_cost: float
    fuel_cost: float
    peak_cost: float
    peak_kw: float
    initial_peak_kw: float
    generator_kwh: float
    generator_hours: float
    intervention_share: float

    @property
    def ratio(self) -> float:
        """The competitive ratio; NaN where it is undefined."""
        return competitive_ratio(self.bill, self.optimal_bill)


def outcome_of(run: Run) -> Outcome:
    """The figures of one run."""
    cycle, bill = run.cycle, run.bill
    running = np.count_nonzero(run.generator_kw > 1e-6 * cycle.capacity_kw)
    return Outcome(
        bill=bill.total,
        optimal_bill=run.optimal_cost,
        initial_peak_kw=cycle.initial_peak_kw,
        generator_kwh=cycle.slot_hours * float(run.generator_kw.sum()),
        generator_hours=cycle.slot_hours * int(running),
        intervention_share=(run.interventions or 0) / cycle.slots,
        **bill._asdict(),
    )


def expected_outcome(policy: Any, cycle: BillingCycle, seed: Seed = 0) -> Outcome:
    """The expectation over a policy's declared mixture, or else one seeded run."""
    policy = resolve_policy(policy)
    parts = mixture_of(policy, cycle.terms) or [(1.0, policy)]
    outcomes = [outcome_of(run_policy(part, cycle, seed)) for _, part in parts]
    return _mean(outcomes, [probability for probability, _ in parts])


@contextmanager
def noting_cycle(cycle: BillingCycle, index: int) -> Iterator[None]:
    """Add the cycle's name to any error raised inside."""
    try:
        yield
    except Exception as error:
        error.add_note(f"on cycle {cycle.name or index}")
        raise


def chained_runs(
    policy: Policy, cycles: Sequence[BillingCycle], ratchets: Sequence[Ratchet], seed: list[int]
) -> list[Run]:
    """A site's cycles in order, each starting from the floor that the policy's own draws set."""
    runs: list[Run] = []
    drawn_kw: list[float] = []
    for index, cycle in enumerate(cycles):
        if ratchets and ratchets[index].sources:
            cycle = cycle.replace(initial_peak_kw=ratchets[index].floor_kw(drawn_kw))
        with noting_cycle(cycle, index):
            runs.append(run_policy(policy, cycle, [*seed, index]))
        drawn_kw.append(float(runs[-1].grid_kw.max()))
    return runs


def chained_outcomes(
    policy: Policy, cycles: Sequence[BillingCycle], ratchets: Sequence[Ratchet], seed: int
) -> list[Outcome]:
    """The outcome of each cycle of a site that has a ratchet."""
    samples = RATCHET_SAMPLES if mixture_of(policy, cycles[0].terms) else 1
    seeds = [[seed, sample] if sample else [seed] for sample in range(samples)]
    chains = [[*map(outcome_of, chained_runs(policy, cycles, ratchets, s))] for s in seeds]
    return [_mean(month, [1 / samples] * samples) for month in zip(*chains, strict=True)]


def _mean(outcomes: Sequence[Outcome], weights: Sequence[float]) -> Outcome:
    if len(outcomes) == 1:
        return outcomes[0]
    columns = zip(*(vars(outcome).values() for outcome in outcomes), strict=True)
    return Outcome(*(math.fsum(np.multiply(column, weights)) for column in columns))
