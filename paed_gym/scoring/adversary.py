"""A search for the cycle on which a policy does worst."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.checks import number, whole_number
from paed_gym.control.protocol import Policy, bound_of, name_of
from paed_gym.learned.episodic import afresh
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.level import REACHED
from paed_gym.model.terms import Terms
from paed_gym.policies.registry import resolve_policy
from paed_gym.scoring.results import expected_ratio
from paed_gym.scoring.run import run_policy
from paed_gym.site.timeline import noting_cycle

# An hourly month at the benchmark's lowest price and demand charge, which makes beta 0.4.
ATTACK_TERMS = Terms(
    generator_cost=0.14,
    demand_charge=17.56,
    capacity_kw=100.0,
    slot_hours=1.0,
    slots=720,
    min_price=0.056,
)
TRIES = 300


class Attack(NamedTuple):
    """The worst cycle found. Its `ratio` is a lower bound on the policy's true worst case."""

    cycle: BillingCycle
    ratio: float
    found_by: str
    bound: float | None


def attack(
    policy: Any,
    terms: Terms = ATTACK_TERMS,
    *,
    tries: int = TRIES,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Attack:
    """Return the worst cycle found: known hard inputs, then `tries` random changes to the worst.

    The adversary chooses demands, and prices from `min_price` up. It cannot see a randomised
    policy's draw: one that declares a mixture is judged by its expected bill.

    Returns:
        An `Attack`, with that `cycle`, the policy's `ratio` on it, and any proven `bound`.
    """
    policy = afresh(resolve_policy(policy))
    tries, seed = whole_number("tries", tries), whole_number("seed", seed)
    plateau = plateau_of(terms).replace(name=f"attack on {name_of(policy)}")

    def judge(found_by: str, demand_kw: Floats, price: Floats) -> Attack:
        cycle = plateau.replace(demand_kw=demand_kw, price=price, min_price=terms.min_price)
        # The seed is the one that a leaderboard gives its first cycle, so a replay agrees.
        ratio = expected_ratio(policy, cycle, [seed, 0])
        bound = bound_of(policy, cycle.terms, float(demand_kw.max()))
        return Attack(cycle, 1.0 if math.isnan(ratio) else ratio, found_by, bound)

    rng = np.random.default_rng(seed)
    with noting_cycle(plateau, 0):
        known = [judge(*opening, plateau.price) for opening in _openings(policy, plateau, seed)]
        worst = max(known, key=lambda found: found.ratio)
        for done in range(tries):
            parent = worst if rng.random() < 0.8 else known[rng.integers(len(known))]
            child = judge("search", *_mutated(parent.cycle, rng))
            if child.ratio > worst.ratio + 1e-12:
                worst = child
            if progress:
                progress(done + 1, tries)
    return worst


def plateau_of(terms: Terms) -> BillingCycle:
    """Return the cycle with these terms whose demand stays at capacity and price at its floor."""
    slots = whole_number("slots", terms.slots, 1)
    demand_kw = np.full(slots, number("capacity_kw", terms.capacity_kw, strict=True))
    return BillingCycle.on(terms, demand_kw, terms.min_price)


def break_even_slots(terms: Terms) -> int:
    """Return how many slots at the lowest price run up the flat charge in premiums; at most all."""
    premium = terms.premium(terms.min_price)
    needed = terms.demand_charge * REACHED / premium if premium else math.inf
    return max(math.ceil(min(needed, terms.slots)), 1)


def _openings(policy: Policy, plateau: BillingCycle, seed: int) -> Iterator[tuple[str, Floats]]:
    slots, full_kw = plateau.slots, plateau.demand_kw
    index, even = np.arange(slots), break_even_slots(plateau.terms)
    # The paper's worst case: demand stops just when the peak has been paid for.
    yield "stop at break-even", full_kw * (index < even)
    peaks_kw = np.maximum.accumulate(run_policy(policy, plateau, [seed, 0]).grid_kw)
    for share in (0.01, 0.25, 0.5, 0.75, 0.99):
        bought = np.argmax(peaks_kw >= share * peaks_kw[-1])
        yield "stop when it buys", full_kw * (index <= bought)
    for length in np.unique(np.geomspace(1, slots, 10).astype(int)):
        yield "plateau", full_kw * (index < length)
        yield "late plateau", full_kw * (index >= slots - length)
    for at in (0, even // 2, even - 1, slots - 1):
        yield "spike", full_kw * (index == at)
        yield "plateau, then a spike past capacity", full_kw * ((index <= at) * 1.0 + (index == at))
    yield "staircase", full_kw * (index + 1) / slots
    if plateau.terms.beyond_the_paper:
        sizes_kw = [*(start_kw for start_kw, _ in plateau.cost_steps), plateau.capacity_kw]
        for chain, size_kw in product(plateau.terms.charges.chains, sizes_kw):
            yield "stop at a charge's break-even", _until_bought(plateau.terms, chain, size_kw)


def _until_bought(terms: Terms, chain: tuple[int, ...], size_kw: float) -> Floats:
    """The paper's worst case for a charge and those around it: BED buys them all in the last slot.

    Demand stays out of every other charge, and out of a slot in which BED would buy only some.
    """
    tree, demand_kw = terms.charges, np.zeros(terms.slots)
    premium = sum(premium for _, premium in terms.pours(size_kw, terms.min_price))
    rooms = {k: tree.rates[k] * REACHED for k in chain}
    for index in np.flatnonzero(np.isin(tree.innermost, chain)).tolist():
        charges = tree.on_slot[index]
        buys = premium >= sum(rooms[k] for k in charges)
        if charges == chain or not buys:
            demand_kw[index], left = size_kw, premium
            if buys:
                break
            for k in charges:
                rooms[k], left = max(rooms[k] - left, 0.0), max(left - rooms[k], 0.0)
    return demand_kw


def _mutated(cycle: BillingCycle, rng: np.random.Generator) -> tuple[Floats, Floats]:
    demand_kw, price = cycle.demand_kw.copy(), cycle.price.copy()
    # Half of the changes fall near the last slot with demand, where a policy is most exposed.
    last = int(np.flatnonzero(demand_kw).max(initial=0))
    near = rng.integers(cycle.slots) if rng.random() < 0.5 else last + rng.integers(-12, 4)
    first = min(max(int(near), 0), cycle.slots - 1)
    span = slice(first, first + math.ceil(cycle.slots ** rng.random()))
    match rng.integers(6):
        case 0:
            demand_kw[span] = cycle.capacity_kw * rng.choice((1.0, rng.uniform(0, 2)))
        case 1:
            demand_kw[span] *= rng.uniform(0.5, 1.5)
        case 2:
            demand_kw[span] = 0.0
        case 3:
            demand_kw[first + 1 :] = 0.0
        case 4:
            demand_kw, price = (
                np.roll(demand_kw, span.stop - first),
                np.roll(price, span.stop - first),
            )
        case _:
            price[span] = cycle.min_price + rng.choice((0, 1)) * rng.uniform(
                0, cycle.generator_cost
            )
    return demand_kw, price
