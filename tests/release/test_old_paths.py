import subprocess
import sys
from importlib import import_module

import pytest

from paed_gym.common.aliases import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_module_itself(old):
    module = import_module(f"paed_gym.{old}")
    assert module is import_module(f"paed_gym.{MOVED[old]}")
    assert module.__spec__.name == f"paed_gym.{MOVED[old]}"


def test_the_paths_that_the_docs_name_are_attributes_too():
    code = "import paed_gym as p; p.policies.agent.save_agent, p.policies.memory.forecast.BINS"
    subprocess.run([sys.executable, "-c", code], check=True)
    with pytest.raises(ModuleNotFoundError):
        import_module("paed_gym.policies.memory.nothing")
