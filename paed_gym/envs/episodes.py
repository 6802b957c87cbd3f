"""What every form of the environment does alike at an episode's start and end."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from gymnasium.spaces import Box

from paed_gym.common.checks import whole_number
from paed_gym.common.errors import InputError, unknown
from paed_gym.common.files import PathLike
from paed_gym.learned.controls import Controls
from paed_gym.learned.observation import check_observable, observation_space
from paed_gym.learned.site_observation import site_space
from paed_gym.model.bill import Bill, competitive_ratio
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.forecasts import Forecasting
from paed_gym.model.optimum import optimum
from paed_gym.model.past import earlier_cycles
from paed_gym.model.terms import Terms
from paed_gym.suites.catalogue import as_suite

NOT_RUNNING = "The episode has ended, or has not begun. Call reset before step."


class Problem(NamedTuple):
    """What an environment's single and vector forms have in common."""

    env_id: str
    default_suite: str
    space: Callable[[int, bool], Any]  # from the look-ahead, and whether it shows an engine
    take: Callable[[BillingCycle], BillingCycle] = lambda cycle: cycle
    controls: Callable[[list[Terms]], Controls] = lambda terms: Controls()


def _as_in_the_paper(cycle: BillingCycle) -> BillingCycle:
    check_observable(cycle)
    return cycle.replace(surplus_kw=None) if cycle.has_surplus else cycle


PAPER_PROBLEM = Problem(
    "PAED-v0", "train", lambda lookahead, _: observation_space(lookahead), _as_in_the_paper
)
SITE_PROBLEM = Problem("PAEDSite-v0", "tou-train", site_space, controls=Controls.of)


class OnProblem:
    """The arguments that an environment's single and vector forms take alike."""

    problem: ClassVar[Problem]

    def _take(
        self,
        suite: PathLike | None,
        cycles: Iterable[BillingCycle] | None,
        lookahead: int,
        forecasting: Forecasting,
    ) -> "Box[Any]":
        """Check and keep them, and return the space of one copy's observations."""
        self._lookahead = whole_number("lookahead", lookahead)
        self.forecasting, self.forecast_error = forecasting, forecasting.error
        chosen = as_suite(source_of(suite, cycles, self.problem.default_suite))
        self.cycles: Sequence[BillingCycle] = [*map(self.problem.take, chosen)]
        self.controls = self.problem.controls([cycle.terms for cycle in self.cycles])
        self.shows_engine = any(cycle.terms.engine for cycle in self.cycles)
        return self.problem.space(self.lookahead, self.shows_engine)

    @cached_property
    def _earlier(self) -> list[list[BillingCycle]]:
        return earlier_cycles(self.cycles)

    @property
    def lookahead(self) -> int:
        """The number of later slots in an observation."""
        return self._lookahead

    @lookahead.setter
    def lookahead(self, slots: int) -> None:
        if slots != self._lookahead:
            raise InputError(
                "lookahead sets the observation space, so it cannot change on an environment. "
                f"Make a new one with lookahead={slots!r}."
            )


def source_of(suite: Any, cycles: Any, default: str) -> Any:
    """Return whichever of the arguments `suite` and `cycles` was given."""
    if suite is not None and cycles is not None:
        raise InputError("Give either suite or cycles, not both.")
    return next(given for given in (suite, cycles, default) if given is not None)


def checked_render_mode(mode: str | None) -> str | None:
    """Return the argument `render_mode` of a single environment."""
    if mode not in (None, "rgb_array"):
        raise unknown("render_mode", mode, ["rgb_array"])
    return mode


def check_options(options: dict[str, Any] | None, *known: str) -> dict[str, Any]:
    """Return `reset`'s options, refused if one is misspelt."""
    if strange := set(options or ()) - set(known):
        raise InputError(f"reset has no option {strange.pop()!r}. It takes: {', '.join(known)}.")
    return options or {}


def cycle_index(value: Any, count: int) -> int:
    """Return the `cycle` option as a position among `count` cycles."""
    index = whole_number("cycle", value)
    if index >= count:
        raise InputError(f"cycle must be from 0 to {count - 1}, not {index}.")
    return index


def least_bill(cycle: BillingCycle) -> tuple[float, float]:
    """Return the optimum's bill and its gap."""
    best = optimum(cycle)
    return best.bill.total, best.gap


def final_info(bill: Bill, optimal_cost: float, gap: float, with_wear: bool) -> dict[str, float]:
    """Return what `info` gains on the last step."""
    return (
        {
            "cost": bill.total,
            "energy_cost": bill.energy_cost,
            "fuel_cost": bill.fuel_cost,
            "peak_cost": bill.peak_cost,
            "optimal_cost": optimal_cost,
            "competitive_ratio": competitive_ratio(bill.total, optimal_cost),
        }
        | ({"wear_cost": bill.wear_cost} if with_wear else {})
        | ({"optimal_gap": gap} if gap else {})
    )
