"""Moving a model's state in and out of torch as plain arrays, so that nothing is pickled."""

from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from gymnasium import Space
from gymnasium.spaces import Box
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import FlattenExtractor

from paed_gym.common.errors import InputError
from paed_gym.common.files import read_bytes, write_atomically
from paed_gym.control.protocol import as_array
from paed_gym.interop.env_agent import EnvAgent
from paed_gym.interop.filters import Normaliser
from paed_gym.interop.training_setup import filters_of, shows_normalising
from paed_gym.learned.network import WEIGHTS_LIMIT_MB, Network, pack_arrays, unpack_arrays

_VERSION = 1
_TRIALS = 64
_ADAM = ("step", "exp_avg", "exp_avg_sq")


class ActorMask(FlattenExtractor):
    """Shows an actor the first entries of an observation, and zeros for those of its critic."""

    def __init__(self, space: Space, visible: int) -> None:
        super().__init__(space)
        self.visible = visible

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations * (torch.arange(self.features_dim) < self.visible)


def save_checkpoint(model: PPO, path: Path) -> None:
    """Write the weights, the optimiser's state and the step count."""
    arrays = {"format_version": np.array(_VERSION), "steps": np.array(model.num_timesteps)}
    for name, parameter in model.policy.named_parameters():
        arrays[name] = as_array(parameter)
        state = model.policy.optimizer.state[parameter]
        arrays |= {f"{name}:{key}": as_array(state[key]) for key in _ADAM}
    write_atomically(path, pack_arrays(arrays))


def load_checkpoint(model: PPO, path: Path) -> None:
    """Put a model back as `save_checkpoint` found it."""
    arrays = unpack_arrays(read_bytes(path, WEIGHTS_LIMIT_MB), path)
    if np.any(arrays.pop("format_version", _VERSION) != _VERSION):
        raise InputError(f"{path} is of a newer format than this release reads. Upgrade paed-gym.")
    try:
        model.num_timesteps = int(arrays.pop("steps"))
        tensors = {name: torch.tensor(array) for name, array in arrays.items()}
        model.policy.load_state_dict({name: tensors[name] for name in model.policy.state_dict()})
        for name, parameter in model.policy.named_parameters():
            model.policy.optimizer.state[parameter] = {k: tensors[f"{name}:{k}"] for k in _ADAM}
    except (KeyError, RuntimeError, TypeError):
        raise InputError(f"{path} is not a checkpoint of this recipe.") from None


def network_of(model: Any) -> Network:
    """Return the layers of an actor-critic's actor, unchecked."""
    modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    if not all(isinstance(module, torch.nn.Linear | torch.nn.Tanh) for module in modules):
        raise _refusal("it is not a perceptron with tanh activations")
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    (weight, bias), *later = [(as_array(layer.weight), as_array(layer.bias)) for layer in linear]
    visible = getattr(model.policy.pi_features_extractor, "visible", None)
    network = Network([(weight[:, :visible], bias), *later])
    with suppress(AttributeError, OSError, EOFError):  # it may have no environment of ours
        if (envs := model.get_env()).has_attr("controls"):
            network.controls = envs.get_attr("controls", [0])[0].name
    return network


def actor_of(model: Any) -> Network:
    """Return the deterministic actor of a PPO or A2C model with the default tanh `MlpPolicy`.

    It is checked against `predict`. If the model still has its environment, `save_agent` also
    checks that the interface plays as that does.
    """
    policy, envs = model.policy, model.get_env()
    if not hasattr(policy, "mlp_extractor") or hasattr(policy, "lstm_actor"):
        raise _refusal(f"the actor of {type(model).__name__} is not a plain perceptron")
    if not all(isinstance(space, Box) for space in (model.observation_space, model.action_space)):
        raise _refusal("its observation or its action is not a Box")
    if policy.squash_output:
        raise _refusal("squash_output puts a tanh on its action")
    filters, _ = filters_of(envs)
    found = [layer.changes_observations for layer in filters if isinstance(layer, Normaliser)]
    if any(found) if found else shows_normalising(model):
        raise _refusal("VecNormalize scales its observations")
    network, space = network_of(model), model.observation_space
    trials: Any = np.random.default_rng(0).normal(size=(_TRIALS, *space.shape))
    trials = trials.clip(space.low, space.high).astype(np.float32)
    is_flat = len(space.shape) == 1 and network.inputs <= space.shape[0]
    expected = model.predict(trials, deterministic=True)[0]
    if not is_flat or not np.allclose(network(trials[:, : network.inputs]), expected, atol=1e-4):
        raise _refusal("its layers alone do not give the actions of predict")
    if envs is not None and network.inputs == space.shape[0]:
        frozen = SimpleNamespace(  # the model may go on learning
            predict=lambda observation, **_: (network(observation),),
            get_env=model.get_env,
            observation_space=space,
            action_space=model.action_space,
        )
        agent = EnvAgent(frozen)
        network.source = None if agent.note else agent
    return network


def _refusal(reason: str) -> InputError:
    return InputError(
        f"The model cannot be saved as an agent: {reason}. Keep its .zip, and score it with "
        "paed_gym.EnvAgent."
    )
