"""Moving a model's state in and out of torch as plain arrays, so that nothing is pickled."""

from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO

from paed_gym.common.errors import InputError
from paed_gym.common.files import read_bytes, write_atomically
from paed_gym.policies.network import WEIGHTS_LIMIT_MB, Network, pack_arrays, unpack_arrays

_VERSION = 1
_ADAM = ("step", "exp_avg", "exp_avg_sq")


def actor_of(model: PPO) -> Network:
    """The deterministic actor of a PPO model with the default tanh `MlpPolicy`."""
    modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    if not all(isinstance(module, torch.nn.Linear | torch.nn.Tanh) for module in modules):
        raise InputError("Only a perceptron with tanh activations can be saved as an agent.")
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    return Network([(_array(layer.weight), _array(layer.bias)) for layer in linear])


def save_checkpoint(model: PPO, path: Path) -> None:
    """Write the weights, the optimiser's state and the step count."""
    arrays = {"format_version": np.array(_VERSION), "steps": np.array(model.num_timesteps)}
    for name, parameter in model.policy.named_parameters():
        arrays[name] = _array(parameter)
        state = model.policy.optimizer.state[parameter]
        arrays |= {f"{name}:{key}": _array(state[key]) for key in _ADAM}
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


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy()
