"""The episodes that a recipe trains and validates on."""

from collections.abc import Sequence

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.data.catalogue import load_suite
from paed_gym.data.suite import Suite
from paed_gym.data.variation import VariedCycles
from paed_gym.envs.batch import BatchedEnv
from paed_gym.envs.cap_vector import CapVectorEnv
from paed_gym.envs.vector import PAEDVectorEnv
from paed_gym.model.cycle import BillingCycle
from paed_gym.policies.agent import Interface
from paed_gym.policies.guard import promised_ratio
from paed_gym.policies.network import Network
from paed_gym.scoring.outcome import expected_outcome
from paed_gym.training.recipe import Recipe

# No training run can have this seed, so validation episodes are never drawn for training.
_VALIDATION_SEED = 2**31


def split_suites(recipe: Recipe) -> tuple[Suite, Suite]:
    """The suites to train and to validate on."""
    suite = load_suite(recipe.suite)
    if recipe.validation_suite or recipe.suite == "train":
        return suite, load_suite(recipe.validation_suite or "validation")
    if len(suite) < 2:
        raise InputError(
            f"{recipe.suite} has one billing cycle, which leaves none to validate on. Give it more "
            "data, or pass --validation-suite validation."
        )
    kept = len(suite) - max(len(suite) // 4, 1)
    return (
        Suite(f"{suite.name} (months 1 to {kept})", suite[:kept]),
        Suite(f"{suite.name} (months {kept + 1} to {len(suite)})", suite[kept:]),
    )


def check_trainable(recipe: Recipe) -> None:
    """Refuse a recipe whose suites are missing, or on whose episodes its guard cannot hold."""
    for suite in split_suites(recipe):
        if recipe.interface.guarded:
            for cycle in (*suite, *VariedCycles(suite, recipe.variation)[:200]):
                promised_ratio(cycle.terms, recipe.interface.guard_ratio)


def batched_env(interface: Interface, copies: int, cycles: Sequence[BillingCycle]) -> BatchedEnv:
    """The vector environment that an agent with this interface acts in."""
    if interface.action == "raw":
        return PAEDVectorEnv(copies, cycles=cycles, lookahead=interface.lookahead)
    return CapVectorEnv(
        copies, cycles, interface.decision_hours, interface.guarded, interface.guard_ratio
    )


class Validation:
    """Scores on a suite as it is, and on episodes varied as the training ones are."""

    def __init__(self, recipe: Recipe, suite: Suite) -> None:
        self._suite = suite
        varied = VariedCycles(suite, recipe.variation, _VALIDATION_SEED, recipe.validation_episodes)
        self._cycles = [*suite, *varied]
        self._envs = batched_env(recipe.interface, len(self._cycles), self._cycles)

    def score(self, network: Network) -> dict[str, float]:
        """An agent's scores. Checkpoints are chosen by `varied_mean_ratio`."""
        envs = self._envs
        observations, _ = envs.reset(seed=0, options={"cycle": np.arange(envs.num_envs)})
        ratios, playing = np.zeros(envs.num_envs), np.ones(envs.num_envs, bool)
        while playing.any():
            observations, _, terminated, _, info = envs.step(network(observations))
            if terminated.any():
                ratios = np.where(playing & terminated, info["competitive_ratio"], ratios)
                playing &= ~terminated
        return self._summary(ratios)

    def references(self) -> dict[str, dict[str, float]]:
        """The same scores for the rules to beat. RED is slow, so it skips the varied episodes."""
        suites = {"bed": self._cycles, "red": list(self._suite), "pace": self._cycles}
        return {
            name: self._summary(np.array([expected_outcome(name, c).ratio for c in cycles]))
            for name, cycles in suites.items()
        }

    def _summary(self, ratios: np.ndarray) -> dict[str, float]:
        plain, varied = np.split(ratios, [len(self._suite)])
        if np.isnan(plain).all():
            raise InputError(f"No cycle of {self._suite.name} has a ratio to validate by.")
        scores = {"mean_ratio": np.nanmean(plain), "worst_ratio": np.nanmax(plain)}
        if len(varied):
            scores["varied_mean_ratio"] = np.nanmean(varied)
        return {key: float(value) for key, value in scores.items()}
