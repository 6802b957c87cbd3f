"""Loading a Stable-Baselines3 `.zip`. This unpickles, so only do it when the user asks."""

import json
import zipfile
from pathlib import Path

from paed_gym.common.errors import InputError
from paed_gym.policies.adapters import as_policy
from paed_gym.policies.protocol import Policy
from paed_gym.training import require_train_extra


def load_zip(path: Path) -> Policy:
    """The policy of a saved PPO, A2C, SAC, TD3 or DDPG model, named after the file."""
    require_train_extra("Loading a .zip model")
    from stable_baselines3 import A2C, PPO, SAC, TD3

    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read("data"))
        # The file does not name its algorithm, but each saves a setting of its own.
        markers = {"clip_range": PPO, "target_entropy": SAC, "policy_delay": TD3}
        algorithm = next((markers[key] for key in markers if key in settings), A2C)
        network = algorithm.load(path, device="cpu").policy  # type: ignore[attr-defined]
    except Exception as error:
        raise InputError(f"Cannot load {path} as a Stable-Baselines3 model: {error}") from None
    network.name = path.stem
    return as_policy(network)
