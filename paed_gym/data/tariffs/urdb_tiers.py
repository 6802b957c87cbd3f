"""How the tiers of one URDB period follow each other, and where that is not clear."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from paed_gym.data.tariffs.urdb_record import Tier


class Step(NamedTuple):
    """A tier that has a price, and the tiers whose `max` ends it: itself, its block, or both."""

    tier: Tier
    ends: tuple[Tier, ...]


def steps_of(tiers: list[Tier]) -> list[Step]:
    """Return the priced tiers in order, up to the first that has no end.

    As in NREL's SAM, a tier per kW that kWh tiers follow is a block, and those are its steps.
    """
    steps = list(_all_steps(tiers))
    return steps[: next((i for i, step in enumerate(steps, 1) if not step.ends), None)]


def doubts(tiers: list[Tier], is_energy: bool) -> Iterator[str]:
    """Yield what is unclear about a period's tiers, and what is made of it."""
    steps = steps_of(tiers)
    if any(step.tier.total for step in list(_all_steps(tiers))[len(steps) :]):
        yield "some follow a tier that has no max, and are left out"
    if any(not tier.is_priced for tier, _ in steps):
        yield "one has no rate, which is taken as zero"
    ending = [tier for tier, _ in steps[:-1] if tier.max is not None]
    if any(
        a.unit.lower() == b.unit.lower() and (b.max or 0) <= (a.max or 0)
        for a, b in pairwise(ending)
    ):
        yield "a max is not above the one before. Each counts from zero, so that tier is empty"
    if not is_energy:
        return
    for head, inner in _groups(tiers):
        if head and _is_block(head, inner, tiers):
            if head.rate and head.rate != inner[0].rate:
                yield "a block with kWh steps has a rate of its own, which is left out"
            if inner[-1].max is not None and inner[-1] is not tiers[-1]:
                yield "a block's last step has a max, so the next tier may start there"
            if inner[-1] is tiers[-1] and head.max is not None:
                yield "no tier follows a block, so its last step's price goes on"
        elif inner and any(tier.max is not None for tier in inner) and any(map(_is_per_kw, tiers)):
            yield (
                "limits in kWh and per kW are mixed. Each counts from zero, so a tier whose limit "
                "is under an earlier one is empty"
            )


def _is_per_kw(tier: Tier) -> bool:
    return "/" in tier.unit


def _groups(tiers: list[Tier]) -> Iterator[tuple[Tier | None, list[Tier]]]:
    """Each tier per kW, with the other tiers that follow it. The first of those may have none."""
    heads: list[Tier | None] = [None]
    for is_per_kw, run in groupby(tiers, _is_per_kw):
        if is_per_kw:
            heads = list(run)
            yield from ((head, []) for head in heads[:-1])
        else:
            yield heads.pop(), list(run)
    if _is_per_kw(tiers[-1]):
        yield heads[-1], []


def _is_block(head: Tier, inner: list[Tier], tiers: list[Tier]) -> bool:
    """An open last tier often says kWh, or nothing, and is then just the tier after its head."""
    if not inner or inner[-1] is not tiers[-1]:
        return bool(inner)
    return len(inner) > 1 and (not head.rate or head.max is None)


def _all_steps(tiers: list[Tier]) -> Iterator[Step]:
    for head, inner in _groups(tiers):
        heads = [head] if head else []
        is_block = head is not None and _is_block(head, inner, tiers)
        for tier in inner if is_block else [*heads, *inner]:
            ends = (tier, *heads * is_block)
            yield Step(tier, tuple(end for end in ends if end.max is not None))
