import subprocess
import sys

import pytest
from support import PAPER, ROOT

from paed_gym.data.cycle_file import save_cycles


def test_the_table_and_the_json_agree(paed):
    command = "leaderboard", "--suite", "campus", "--policies", "bed,offline,rhc", "--jobs", 1
    rows, table = paed(*command, "--json")["rows"], paed(*command)
    assert [row["policy"] for row in rows] == ["offline", "rhc", "bed"]
    assert rows[2]["mean_ratio"] == pytest.approx(1.0847, abs=1e-4)
    for row in rows:
        (line,) = [line for line in table.splitlines() if f" {row['policy']} " in line]
        assert row["track"] in line and f"{row['mean_ratio']:.4f}" in line
        assert f"{row['worst_ratio']:.3f}" in line and f"{row['saving']:.1%}" in line


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["leaderboard", "--suite", "tset"], "campus, slow, test, train, validation"),
        (["leaderboard", "--policies", "bde"], "offline, grid-only"),
        (["leaderboard", "--policies", ","], "at least one"),
        (["leaderboard", "--jobs", "0"], "jobs must be at least 1"),
        (["leaderboard", "--policies", "nowhere:make"], "Cannot import nowhere:make"),
        (["attack", "bed", "--slots", "0"], "slots must be at least 1"),
        (["attack", "ppo-guarded", "--min-price", "-1"], "negative"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(paed, arguments, message):
    error = paed(*arguments, status=2)
    assert message in error and error.count("\n") == 1


def test_an_attack_can_be_replayed(paed):
    found = paed("attack", "pace", "--tries", 20, "--out", "worst.json", "--json")
    (row,) = paed("leaderboard", "--suite", "worst.json", "--policies", "pace", "--json")["rows"]
    assert row["mean_ratio"] == found["ratio"] > 2


def test_the_script_is_quiet_in_a_pipe_and_needs_no_torch(tmp_path):
    save_cycles(tmp_path / "paper.json", [PAPER])
    arguments = ["--suite", tmp_path / "paper.json", "--policies", "bed,ppo,ppo-guarded,ppo-raw"]
    code = (
        "import runpy, sys; sys.modules.update(torch=None, stable_baselines3=None, numba=None); "
        f"runpy.run_path({str(ROOT / 'scripts' / 'leaderboard.py')!r}, run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "1.1899" in done.stdout and "\x1b" not in done.stdout


def test_importing_the_package_and_its_command_loads_nothing_heavy():
    code = (
        "import sys, paed_gym.cli; "
        "print({'pandas', 'scipy', 'matplotlib', 'torch', 'numba', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
