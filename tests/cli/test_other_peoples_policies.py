import shutil
import sys

import pytest
from support import PAPER, ROOT
from typer.testing import CliRunner

from paed_gym import policy_names, save_cycles
from paed_gym.cli import app
from paed_gym.policies import agent

MODULE = """
class Full:
    def reset(self, terms, rng):
        print("chatter")

    def act(self, slot):
        return 4


class Broken(Full):
    def act(self, slot):
        return 1 / (2 - slot.index)
"""


@pytest.fixture(autouse=True)
def module(tmp_path, monkeypatch):
    (tmp_path / "theirs.py").write_text(MODULE)
    save_cycles(tmp_path / "paper.json", [PAPER.replace(name="May", demand_charge=8)])
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("theirs", None)


def test_a_failure_costs_one_row_and_sets_the_exit_status(paed):
    command = "leaderboard", "--suite", "paper.json", "--policies", "theirs:Full,theirs:Broken,bed"
    result = paed(*command, "--json", status=1)
    assert {row["policy"]: row["bill"] for row in result["rows"]} == {"bed": 94, "theirs:Full": 190}
    assert "theirs:Broken FAILED: on cycle May, in slot 2: ZeroDiv" in paed(*command, status=1)


def test_an_installed_package_registers_a_policy_by_entry_point(paed, tmp_path, monkeypatch):
    metadata = tmp_path / "theirs-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[paed_gym.policies]\nfull = theirs:Full\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "full" in policy_names()
    (row,) = paed("leaderboard", "--suite", "paper.json", "--policies", "full", "--json")["rows"]
    assert (row["policy"], row["bill"]) == ("full", 190)


def test_a_new_folder_in_agents_joins_the_leaderboard_and_runs_no_code(paed, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "agents/ppo-raw", tmp_path / "agents/newcomer")
    (tmp_path / "agents/newcomer/__init__.py").write_text("raise SystemExit(9)")
    monkeypatch.setattr(agent, "bundled", tmp_path.joinpath)
    rows = paed("leaderboard", "--suite", "paper.json", "--json")["rows"]
    assert "newcomer" in [row["policy"] for row in rows]


def test_a_flag_prints_where_a_policy_failed(paed):
    command = ["leaderboard", "--suite", "paper.json", "--policies", "theirs:Broken", "--jobs", "1"]
    plain, asked = (CliRunner().invoke(app, command + more) for more in ([], ["--traceback"]))
    assert "--traceback" in plain.stdout and "theirs.py" not in plain.output
    assert "return 1 / (2 - slot.index)" in asked.stderr and asked.exit_code == 1
