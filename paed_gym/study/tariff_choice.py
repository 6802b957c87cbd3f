"""Which of several tariffs costs a site least."""

from collections.abc import Sequence
from typing import NamedTuple

from paed_gym.common.schema import Section
from paed_gym.site.notes import outside_range
from paed_gym.site.site import Site
from paed_gym.study.contenders import contenders


class TariffCost(Section):
    """A site's whole cost under one tariff, by the best of the `contenders`.

    Attributes:
        whole_cost: The bill, the fixed charges, and in a sweep what the best size costs to own.
        cost_without: The bill and the fixed charges without the equipment that is run, or swept.
        warning: Says so if the site's peak is outside the rate's stated range.
    """

    tariff: str
    currency: str | None
    file: str
    policy: str
    whole_cost: float
    fixed_charges: float
    cost_without: float
    warning: str


class PolicyCost(NamedTuple):
    """What a site costs under one policy, and without the equipment."""

    cost: float
    cost_without: float
    policy: str
    track: str


def tariff_cost(site: Site, costs: Sequence[PolicyCost], fixed: float) -> TariffCost | None:
    """Return the cheapest of the policies' costs, with the `fixed` charges of the same span."""
    if not (costs := contenders(costs) or costs):
        return None
    cost, without, policy, _ = min(costs)
    return TariffCost(
        tariff=site.tariff.name,
        currency=site.tariff.currency,
        file=site.tariff.files[0].name if site.tariff.files else "",
        policy=policy,
        whole_cost=cost + fixed,
        fixed_charges=fixed,
        cost_without=without + fixed,
        warning=outside_range(site),
    )
