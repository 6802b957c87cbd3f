"""Whether something applies: a cycle says what it has, and its user says what it supports."""

from collections.abc import Set
from enum import StrEnum
from typing import NamedTuple

from paed_gym.common.errors import NotApplicableError


class Trait(StrEnum):
    """What a cycle may have, besides one demand charge and a fast generator of one cost."""

    PERIOD_CHARGES = "period charges"
    COST_STEPS = "cost steps"
    ENGINE = "an engine's minimum output, no-load cost or start cost"
    BATTERY = "a battery"
    BATTERY_ALONE = "a battery with no generator"
    RAMP_LIMITS = "ramp limits"
    NEGATIVE_PRICES = "negative prices"
    TOP_DAYS = "a peak of the highest days (top_days)"
    FEE_STEPS = "fees by steps of the peak (steps)"


_WITHOUT_AN_ENGINE = (
    '. A site\'s generator has none of those with engine = "ideal" in its file, or --engine ideal'
)


def in_words(traits: Set[Trait], joint: str = "and") -> str:
    """Return some traits as a phrase. A battery is named once."""
    repeated = {Trait.BATTERY_ALONE} if Trait.BATTERY in traits else set()
    return f" {joint} ".join(trait for trait in Trait if trait in traits - repeated)


class Support(NamedTuple):
    """The traits that a policy, a wrapper or a recipe takes, and those that it needs.

    Attributes:
        instead: A sentence that says what to use where it refuses.
    """

    takes: Set[Trait] = frozenset(Trait)
    needs: Set[Trait] = frozenset()
    instead: str = ""

    def covers(self, has: Set[Trait]) -> bool:
        """Return whether it applies to a cycle that has these traits."""
        return self.needs <= has <= self.takes

    def check(self, has: Set[Trait], user: str) -> None:
        """Refuse such a cycle if it does not, in the name of `user`."""
        if lacking := self.needs - has:
            reason = f"needs {in_words(lacking)}, and this cycle has none"
        elif beyond := has - self.takes:
            reason = f"does not support {in_words(beyond, 'or')}, which this cycle has"
            reason += _WITHOUT_AN_ENGINE * (beyond == {Trait.ENGINE})
        else:
            return
        raise NotApplicableError(f"{user} {reason}. {self.instead}".strip())

    def without(self, *traits: Trait) -> "Support":
        """Return the same, but that it refuses these too."""
        return self._replace(takes=self.takes - set(traits))


# What runs only a generator, and leaves a battery idle.
GENERATOR = Support().without(Trait.BATTERY_ALONE)
SLOW_GENERATOR = GENERATOR._replace(needs={Trait.RAMP_LIMITS})
BATTERY = Support(needs={Trait.BATTERY})
# The paper's problem, and the same beside an idle battery.
PAPER = Support(
    {Trait.RAMP_LIMITS, Trait.NEGATIVE_PRICES},
    instead="PAEDSite-v0, with its own action, takes any equipment and period charges.",
)
ONE_CHARGE = PAPER._replace(takes=PAPER.takes | {Trait.BATTERY})
# Where the buckets give the optimum, and where the online bounds are proven.
BUCKETS = Support({Trait.PERIOD_CHARGES, Trait.COST_STEPS, Trait.NEGATIVE_PRICES})
BOUNDED = Support({Trait.PERIOD_CHARGES, Trait.COST_STEPS})
# The same for BED and the guard, which keep a network of buckets where a tree will not do.
BOUNDED_RUN = Support(BOUNDED.takes | {Trait.TOP_DAYS})
BOUNDED_LIVE = BOUNDED_RUN.without(Trait.COST_STEPS)
