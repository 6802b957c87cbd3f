"""Why the best runs that `hindsight.py` finds may miss the least bill by an unknown amount."""

from collections.abc import Sequence

from paed_gym.model.optimum import is_exact
from paed_gym.site.month import Month

_IN_A_SUITE = (
    "A suite's months are problems of their own. So under the ratchet each policy carries its own "
    "peaks into later months, and is compared month by month from its own floor. `offline` is best "
    "for each month, and is not known to be the least bill. A replay or a report plans the "
    "whole run."
)
_BEST_FOUND = (
    "With {}, `offline` is the best plan found, and is not known to be the least bill. Another "
    "policy may beat it."
)


def doubts(months: Sequence[Month], past: Sequence[Month] = ()) -> list[str]:
    """Return a note for each reason why the best runs may miss the least bill beyond their gap."""
    labels: dict[str, list[str]] = {}
    for month in months:
        if month.doubt:
            labels.setdefault(month.doubt, []).append(month.label)

    def where(names: list[str]) -> str:
        return "" if len(names) == len(months) > 1 else f" in {', '.join(names)}"

    notes = [
        f"`offline` is not known to be the least bill{where(names)}, because {doubt}. "
        "Another policy may beat it."
        for doubt, names in labels.items()
    ]
    is_joined, kinds = bool(months[0].coming), [month.cycle.terms for month in months]
    is_tied = are_tied((*past, *months))
    if is_tied and not is_joined:
        notes.append(_IN_A_SUITE)
    elif is_tied and (hard := beyond_the_programme(months)):
        tie = "a yearly peak" if any(month.year.ages for month in months) else "a ratchet"
        return [*notes, _BEST_FOUND.format(f"{hard} under {tie}")]
    has_floor = (
        is_joined and any(terms.battery for terms in kinds) and not any(map(has_choices, months))
    )
    if not (has_floor or all(map(is_exact, kinds))):
        beside = "a battery" if kinds[0].battery else "the highest days or steps"
        notes.append(_BEST_FOUND.format(f"an engine beside {beside}"))
    return notes


def are_tied(months: Sequence[Month]) -> bool:
    """Return whether the peaks of one of some adjoining months hold up those of a later one."""
    return any(age <= i for i, m in enumerate(months) for age in (*m.ratchet.ages, *m.year.ages))


def beyond_the_programme(months: Sequence[Month]) -> str:
    """Return what keeps one programme from giving the least bill of tied months, if anything."""
    if any(month.cycle.terms.engine for month in months):
        return "an engine"
    if any(month.exact and month.exact.has_steps for month in months):
        return "tiers"
    return "a minimum bill" if any(month.tiers and month.year.ages for month in months) else ""


def has_choices(month: Month) -> bool:
    """Return whether the equipment can change the tiers that a month ends in."""
    return bool(month.exact and not month.exact.has_one_choice)
