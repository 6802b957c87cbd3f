"""The episodes that a recipe trains and validates on."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.control.budget import promised_ratio
from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.envs.batch import BatchedEnv
from paed_gym.envs.residual_vector import ResidualVectorEnv
from paed_gym.envs.vector import PAEDSiteVectorEnv, PAEDVectorEnv
from paed_gym.learned.actions import ACTIONS
from paed_gym.model.past import Episode, episodes_of
from paed_gym.model.support import PAPER, Support, Trait
from paed_gym.policies.agent import Interface
from paed_gym.scoring.results import expected_ratio
from paed_gym.site.suite import Suite
from paed_gym.suites.catalogue import is_released, load_suite
from paed_gym.suites.variation import VariedCycles
from paed_gym.training.recipe import Recipe

# No training run can have this seed, so validation episodes are never drawn for training.
_VALIDATION_SEED = 2**31


def split_suites(recipe: Recipe) -> tuple[Suite, Suite]:
    """Return the suites to train and to validate on."""
    training, validation = _split(recipe)
    more = [load_suite(name) for name in recipe.more_suites]
    twins = [] if recipe.validation_suite else [load_suite(twin_of(suite.name)) for suite in more]
    return _joined([training, *more]), _joined([validation, *twins])


def twin_of(name: str) -> str:
    """Return the validation suite of a train suite."""
    return name.replace("train", "validation")


def _joined(suites: list[Suite]) -> Suite:
    """One suite, in which the same site under two tariffs is two sites."""
    if len(suites) == 1:
        return suites[0]
    cycles = [c.replace(site=f"{suite.name} {c.site}") for suite in suites for c in suite]
    parts = {f"{suite.name} {site}": p for suite in suites for site, p in suite.parts.items()}
    return Suite.of(" + ".join(suite.name for suite in suites), cycles, parts=parts)


def _split(recipe: Recipe) -> tuple[Suite, Suite]:
    suite = load_suite(recipe.suite)
    if recipe.validation_suite or is_released(recipe.suite):
        return suite, load_suite(recipe.validation_suite or twin_of(recipe.suite))
    kept = months_to_train(recipe.suite, len(suite))
    return (
        Suite.of(f"{suite.name} (months 1 to {kept})", suite[:kept]),
        Suite.of(f"{suite.name} (months {kept + 1} to {len(suite)})", suite[kept:]),
    )


def months_to_train(name: str, count: int) -> int:
    """Return how many of a user's months are trained on. The last quarter is for validation."""
    if count < 2:
        raise InputError(
            f"{name} has one billing cycle, which leaves none to validate on. Give it more "
            "data, or set `validation_suite='validation'`."
        )
    return count - max(count // 4, 1)


def traits_of(recipe: Recipe, suites: Sequence[Suite]) -> set[frozenset[Trait]]:
    """Return what each kind of episode has, with all that the recipe's variation may add."""
    chances = {
        Trait.PERIOD_CHARGES: recipe.variation.period_charges,
        Trait.COST_STEPS: recipe.variation.cost_steps,
    }
    drawn = {trait for trait, chance in chances.items() if chance}
    kinds = {cycle.terms.has | drawn for suite in suites for cycle in suite}
    return kinds | {has | {Trait.RAMP_LIMITS} for has in kinds if recipe.variation.ramp}


def supported(action: str) -> Support:
    """Return what an action can be trained on.

    It must use any battery, and not just leave it idle.
    """
    if action not in ACTIONS:
        return PAPER if action == "raw" else Support()
    support = ACTIONS[action].supports
    return support if Trait.BATTERY in support.needs else support.without(Trait.BATTERY)


def fitting_recipes(kinds: set[frozenset[Trait]]) -> list[str]:
    """Return the shipped recipes that can train on these kinds of episode, the best first."""
    fitting = [entry for entry in ACTIONS.values() if all(map(supported(entry.name).covers, kinds))]
    fitting.sort(key=lambda entry: -len(entry.supports.needs))
    return [*(entry.recipe for entry in fitting), "ppo-site"]


def fitted(recipe: Recipe) -> Recipe:
    """Return the recipe, with a bare action on `PAEDSite-v0` or an engine if its suites need it."""
    if not recipe.interface.is_bare:
        return recipe
    kinds, changes = traits_of(recipe, split_suites(recipe)), dict[str, Any]()
    if not all(map(PAPER.covers, kinds)):
        changes["action"] = "site"
    if any(Trait.ENGINE in has for has in kinds):
        changes["engine"] = True
    return recipe.changed(interface=recipe.interface.model_dump() | changes) if changes else recipe


def check_trainable(recipe: Recipe) -> None:
    """Refuse a recipe whose suites are missing, or on which its action or guard cannot work."""
    suites, action = split_suites(recipe), recipe.interface.action
    kinds = traits_of(recipe, suites)
    instead = f"Use {' or '.join(fitting_recipes(kinds))}."
    for has in sorted(kinds, key=sorted):
        supported(action)._replace(instead=instead).check(has, f"Training the {action} action")
    for suite in suites:
        if recipe.interface.guarded:
            for cycle in (*suite, *VariedCycles(suite, recipe.variation)[:200]):
                promised_ratio(cycle.terms, recipe.interface.guard_ratio)


def varied_episodes(recipe: Recipe, suite: Suite, seed: int, count: int = 2**31) -> Sequence[Any]:
    """Return a suite varied as the recipe says, each cycle with its past if it needs one."""
    days = HISTORY_DAYS if recipe.interface.has_memory else 0
    return VariedCycles(suite, recipe.variation, seed, count, days)


def batched_env(
    interface: Interface,
    copies: int,
    cycles: Sequence[Any],
    once: bool = False,
    for_critic: bool = False,
) -> BatchedEnv:
    """Return the vector environment for this interface. With `once`, only first episodes matter."""
    if interface.is_bare:
        bare = PAEDVectorEnv if interface.action == "raw" else PAEDSiteVectorEnv
        return bare(copies, cycles=cycles, lookahead=interface.lookahead)
    guard = interface.guarded, interface.guard_ratio
    return ResidualVectorEnv(
        interface.action, copies, cycles, interface.decision_hours, not once, for_critic, *guard
    )


def ratios_of(envs: BatchedEnv, function: Callable[[Any], Any]) -> np.ndarray:
    """Return a function's ratio on each episode of a batch that has one copy for each."""
    observations, _ = envs.reset(seed=0, options={"cycle": np.arange(envs.num_envs)})
    ratios, playing = np.zeros(envs.num_envs), np.ones(envs.num_envs, bool)
    while playing.any():
        observations, _, terminated, _, info = envs.step(function(observations))
        if terminated.any():
            ratios = np.where(playing & terminated, info["competitive_ratio"], ratios)
            playing &= ~terminated
    return ratios


def chosen_by(scores: dict[str, float]) -> float:
    """Return the score by which checkpoints and seeds are chosen: on varied episodes, if any."""
    return scores.get("varied_mean_ratio", scores.get("mean_ratio", math.inf))


class Validation:
    """Scores on a suite as it is, and on episodes varied as the training ones are."""

    def __init__(self, recipe: Recipe, suite: Suite) -> None:
        self._suite = suite
        self._action, has_memory = recipe.interface.residual, recipe.interface.has_memory
        varied = varied_episodes(recipe, suite, _VALIDATION_SEED, recipe.validation_episodes)
        episodes = [*(episodes_of(suite, HISTORY_DAYS) if has_memory else suite), *varied]
        self._cycles = [e.cycle if isinstance(e, Episode) else e for e in episodes]
        self._envs = batched_env(recipe.interface, len(episodes), episodes, once=True)
        self.controls, self.space = self._envs.controls, self._envs.single_observation_space

    def score(self, network: Callable[[Any], Any]) -> dict[str, float]:
        """Return an agent's scores."""
        return self._summary(ratios_of(self._envs, network))

    def references(self) -> dict[str, dict[str, float]]:
        """Return the same scores for the rules to beat.

        RED is slow, so it skips the varied episodes.
        """
        suites = {"bed": self._cycles, "red": list(self._suite), "pace": self._cycles}
        if any(cycle.battery for cycle in self._cycles):  # which those rules cannot use
            suites = {"grid-only": self._cycles}
        scores = {
            name: self._summary(np.array([expected_ratio(name, c) for c in cycles]))
            for name, cycles in suites.items()
        }
        if self._action and self._action.teacher:
            name = self._action.base().name if self._action.base else "zero action"
            scores[name] = self.score(lambda features: np.zeros(len(features)))
        return scores

    def _summary(self, ratios: np.ndarray) -> dict[str, float]:
        plain, varied = ratios[self._suite.scored], ratios[len(self._suite) :]
        if np.isnan(plain).all():
            raise InputError(f"No cycle of {self._suite.name} has a ratio to validate by.")
        scores = {"mean_ratio": np.nanmean(plain), "worst_ratio": np.nanmax(plain)}
        if len(varied):
            scores["varied_mean_ratio"] = np.nanmean(varied)
        return {key: float(value) for key, value in scores.items()}
