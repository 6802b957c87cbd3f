"""Loading a Stable-Baselines3 `.zip` or an RL Zoo run. This unpickles, so only do it when asked."""

import json
import zipfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from paed_gym.common.errors import InputError
from paed_gym.control.protocol import Policy
from paed_gym.interop.env_agent import EnvAgent
from paed_gym.policies.registry import zoo_settings
from paed_gym.training import require_train_extra

# The file does not name its algorithm, but its policy's module does, or a setting of its own.
_BY_POLICY = {
    "stable_baselines3.sac": "stable_baselines3.SAC",
    "stable_baselines3.td3": "stable_baselines3.TD3",
    "stable_baselines3.dqn": "stable_baselines3.DQN",
    "sb3_contrib.common.recurrent": "sb3_contrib.RecurrentPPO",
    "sb3_contrib.common.maskable": "sb3_contrib.MaskablePPO",
    "sb3_contrib.tqc": "sb3_contrib.TQC",
    "sb3_contrib.qrdqn": "sb3_contrib.QRDQN",
    "sb3_contrib.crossq": "sb3_contrib.CrossQ",
    "sb3_contrib.ars": "sb3_contrib.ARS",
}
_BY_SETTING = {
    "cg_max_steps": "sb3_contrib.TRPO",
    "clip_range": "stable_baselines3.PPO",
    "target_entropy": "stable_baselines3.SAC",
    "policy_delay": "stable_baselines3.TD3",
    "exploration_fraction": "stable_baselines3.DQN",
    "policy_class": "stable_baselines3.A2C",
}


def load_zip(path: Path) -> Policy:
    """Return the policy of a saved model or of an RL Zoo run's folder, named after it."""
    require_train_extra("Loading a .zip model")
    if path.is_dir():
        return _load_run(path)
    model = _load_model(path)
    try:
        return EnvAgent(model, name=path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _load_model(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read("data"))
        module = settings["policy_class"].get("__module__", "")
        names = [name for start, name in _BY_POLICY.items() if module.startswith(start)]
        names += [name for key, name in _BY_SETTING.items() if key in settings]
        package, _, algorithm = names[0].partition(".")
        small = {"buffer_size": 1} if "buffer_size" in settings else {}
        return getattr(import_module(package), algorithm).load(path, device="cpu", **small)
    except Exception as error:
        raise InputError(f"Cannot load {path} as a Stable-Baselines3 model: {error}") from None


def _load_run(folder: Path) -> Policy:
    """The final model, in the environment that RL Zoo itself rebuilds for it."""
    if not find_spec("rl_zoo3"):
        raise InputError(f"Loading the run in {folder} needs RL Zoo: pip install rl_zoo3.")
    if (settings := zoo_settings(folder)) is None:
        raise InputError(f"{folder} is not an RL Zoo run: it has no ENV/config.yml.")
    if not (file := folder / f"{settings.name}.zip").is_file():
        raise InputError(f"The run in {folder} has not finished: it has no {file.name}.")
    import yaml
    from rl_zoo3.utils import create_test_env, get_saved_hyperparams

    model = _load_model(file)
    try:
        hyperparams, _ = get_saved_hyperparams(str(settings), test_mode=True)
        flags = yaml.unsafe_load((settings / "args.yml").read_text(encoding="utf-8"))
        envs = create_test_env(
            str(flags["env"]).removeprefix("paed_gym:"),
            stats_path=str(settings),
            should_render=False,
            hyperparams=hyperparams,
            env_kwargs=flags.get("env_kwargs") or hyperparams.get("env_kwargs"),
        )
    except Exception as error:
        raise InputError(f"Cannot rebuild the environment of {folder}: {error}") from None
    model.env = envs
    return EnvAgent(model, name=folder.resolve().name)
