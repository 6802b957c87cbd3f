"""Moving a model's state in and out of torch as plain arrays, so that nothing is pickled."""

from pathlib import Path

import numpy as np
import torch
from gymnasium import Space
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import FlattenExtractor

from paed_gym.common.errors import InputError
from paed_gym.common.files import read_bytes, write_atomically
from paed_gym.learned.network import WEIGHTS_LIMIT_MB, pack_arrays, unpack_arrays
from paed_gym.training.export import actor_of as actor_of
from paed_gym.training.export import array_of

_VERSION = 1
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
        arrays[name] = array_of(parameter)
        state = model.policy.optimizer.state[parameter]
        arrays |= {f"{name}:{key}": array_of(state[key]) for key in _ADAM}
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
