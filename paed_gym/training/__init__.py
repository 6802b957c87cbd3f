"""Training agents. This is the only code that imports torch or Stable-Baselines3."""

from importlib.util import find_spec

from paed_gym.common.errors import missing_extra


def require_train_extra(purpose: str, *modules: str) -> None:
    """Say how to install the `train` extra, if it is missing."""
    if not all(find_spec(module) for module in ("torch", "stable_baselines3", *modules)):
        raise missing_extra(purpose, "train")
