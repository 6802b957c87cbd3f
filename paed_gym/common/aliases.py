"""Released modules that have moved. Each old path gives the very module at the new one."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from paed_gym.common.lazy import lazy_exports

MOVED = {
    # A stored Minari data set names its wrappers and its vector form by these four.
    "envs.cap_wrappers": "envs.residual_wrappers",
    "envs.recall_wrappers": "envs.residual_wrappers",
    "envs.site_vector": "envs.vector",
    "envs.storage_wrappers": "envs.residual_wrappers",
    "policies.agent": "learned.agent",
    "policies.features": "learned.cap_features",
    "policies.loop": "control.loop",
    "policies.memory.features": "learned.recall_features",
    "policies.memory.forecast": "control.forecast",
    "policies.models.guessing": "interop.infer_env",
    "policies.network": "learned.network",
    "policies.protocol": "control.protocol",
    "policies.rhc": "control.rules.rhc",
}


class Aliases(MetaPathFinder, Loader):
    """Imports the old paths. A folder that is gone stands as an empty package."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        is_folder = old.count(".") > 0 and any(moved.startswith(f"{old}.") for moved in MOVED)
        if package == "paed_gym" and (old in MOVED or is_folder):
            return ModuleSpec(name, self, is_package=is_folder)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := MOVED.get(module.__name__.removeprefix("paed_gym.")):
            sys.modules[module.__name__] = import_module(f"paed_gym.{new}")
        else:
            vars(module)["__getattr__"] = lazy_exports(module.__name__, {})
