"""A start for an actor on a residual action, from imitating the caps of hindsight.

Hindsight's cap cannot be known online, so the actor learns a low quantile of it: a peak that is
bought too high stays bought, and one that is bought too low can still be raised.
"""

import numpy as np
import torch
from stable_baselines3 import PPO

from paed_gym.envs.residual_vector import ResidualVectorEnv
from paed_gym.training.export import network_of
from paed_gym.training.recipe import Imitation

_ROUNDS = 2  # the second meets the states that the first one's actor brings about
_LABELLED = 0.15  # the share of decisions that are kept, since neighbours are much alike
_UPDATES_A_THOUSAND = 64  # for each thousand examples
_BATCH = 512
_LEARNING_RATE = 2e-3


def imitate(model: PPO, envs: ResidualVectorEnv, settings: Imitation, seed: int) -> None:
    """Play the model's actor in `envs`, and fit it to the actions of hindsight."""
    rng, examples = np.random.default_rng(seed), []
    observations, _ = envs.reset(seed=seed)
    for _ in range(_ROUNDS):
        actor = network_of(model)
        for _ in range(max(settings.steps // (_ROUNDS * envs.num_envs), 1)):
            for copy in np.flatnonzero(rng.random(envs.num_envs) < _LABELLED).tolist():
                if label := envs.hindsight_action(copy):
                    examples.append(np.r_[observations[copy], label].astype(np.float32))
            observations, *_ = envs.step(actor(observations[:, : actor.inputs]))
        if examples:
            _fit(model, torch.tensor(np.array(examples)), settings.quantile)


def _fit(model: PPO, examples: torch.Tensor, quantile: float) -> None:
    """Quantile regression. Each row is an observation, an action, and what is at stake in it."""
    policy = model.policy
    actor = torch.nn.Sequential(
        policy.pi_features_extractor, policy.mlp_extractor.policy_net, policy.action_net
    )
    optimiser = torch.optim.AdamW(actor.parameters(), _LEARNING_RATE, weight_decay=0.1)
    stakes = examples[:, -1].clamp(max=float(examples[:, -1].quantile(0.98)))
    updates = 1 + _UPDATES_A_THOUSAND * len(examples) // 1000
    for done in range(updates):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - done / updates)
        rows = torch.randint(len(examples), (_BATCH,))
        misses = examples[rows, -2] - actor(examples[rows, :-2])[:, 0]
        loss = (stakes[rows] * torch.maximum(quantile * misses, (quantile - 1) * misses)).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
