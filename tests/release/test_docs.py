"""Run every code block of the README and the docs, with the slow parts shortened."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack

import pandas as pd
import pytest
from running import free_port, served
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from support import PAPER, ROOT

from paed_gym import load_tariff, make_policy, paper, run_policy
from paed_gym.data.meters.options import ClockOptions
from paed_gym.model.equipment import SITE_TERMS
from paed_gym.scoring import workers
from paed_gym.site.suite import Suite
from paed_gym.suites import benchmark
from paed_gym.training import recipe

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)


@pytest.fixture
def shortened(monkeypatch, tmp_path):
    whole_suite, whole_recipe = benchmark.benchmark_suite, recipe.load_recipe

    def few_months(name):
        return (
            whole_suite(name)
            if name in ("train", "campus")
            else Suite.of(name, whole_suite(name)[:4])
        )

    def few_steps(name):
        full = whole_recipe(name)
        ppo = full.ppo.model_dump() | {"n_steps": 16, "batch_size": 32}
        return full.changed(steps=32, copies=2, validation_episodes=2, ppo=ppo)

    monkeypatch.setattr(benchmark, "benchmark_suite", few_months)
    monkeypatch.setattr(recipe, "load_recipe", few_steps)
    monkeypatch.setattr(paper, "_EXPERIMENTS", paper._EXPERIMENTS[:1])
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 60)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    for algorithm in (PPO, SAC, RecurrentPPO):
        learn = algorithm.learn
        monkeypatch.setattr(
            algorithm, "learn", lambda model, _, learn=learn, **kw: learn(model, 32, **kw)
        )


@pytest.fixture
def shell(paed, tmp_path):
    """Runs a block of commands. `make` is left to .ci/run."""
    background, port, service, urls = [], str(free_port()), ExitStack(), []

    def run(block):
        for line in block.replace("\\\n", " ").replace("8786", port).splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if program == "dask":
                command = [sys.executable, "-m", "dask", *arguments[:-1]]
                command += ["--dashboard-address", "127.0.0.1:0"]
                background.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            elif arguments[0] == "serve":
                service.close()
                urls.append(service.enter_context(served(tmp_path / "log", *arguments[1:]))[1])
            elif program == "curl":
                command = line.replace("http://127.0.0.1:8000", urls[-1])
                subprocess.run(["bash", "-c", f"{command} --fail --noproxy '*'"], check=True)
            elif program == "python":
                short = "--n-timesteps", "32", "--eval-freq", "-1"  # for RL Zoo
                subprocess.run([sys.executable, *arguments, *short], check=True)
            elif program != "make":
                assert program == "paed"
                assert paed(*arguments)

    with service:
        yield run
    for process in reversed(background):
        process.terminate()
        process.wait(30)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name
)
def test_every_block_runs(page, shell, shortened, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    pd.Series(50.0, pd.date_range("2016", periods=48, freq="h"), name="price").to_csv("prices.csv")
    names = {}
    for file, language, code in BLOCK.findall(page.read_text()):
        assert language in ("python", "sh", "toml", "yaml", "ini")
        if file:
            (tmp_path / file).write_text(code)
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            shell(code)
        elif language == "toml" and "demand_charge" in tomllib.loads(code):
            assert load_tariff(file).versions


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("bed", {}), ("pace", {}), ("rhc", {"lookahead": 2}), ("bed-lookahead", {"lookahead": 2})],
)
def test_each_rule_pays_what_its_worked_example_says(name, arguments):
    cost = run_policy(make_policy(name, **arguments), PAPER).cost
    page = (ROOT / "docs/policies.md").read_text()
    assert re.search(rf"^\| `{name}` .*: {cost:g} \|$", page, re.MULTILINE)


def test_every_link_leads_somewhere():
    for page in [*PAGES, ROOT / "examples/README.md"]:
        prose = re.sub(r"`.*?`|^    .*", "", page.read_text(), flags=re.MULTILINE)
        for file, anchor in re.findall(r"(?:\]\(|src=\")(?!http)([^)#\"]*)#?([^)\"]*)", prose):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub("[`']", "", h.lower().replace(" ", "-")) for h in headings
                ], (
                    page.name,
                    anchor,
                )


@pytest.mark.slow
def test_the_readmes_leaderboard_is_current():
    done = subprocess.run([sys.executable, ROOT / "scripts/update_docs.py", "--check"])
    assert done.returncode == 0


def test_the_check_notices_a_stale_figure_or_row(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from doc_blocks import is_current

    table = (ROOT / "README.md").read_text().split("leaderboard -->")[1].removesuffix("<!-- /")
    assert is_current("README.md", "leaderboard", table)
    for stale in (table.replace("1.0543", "1.0546"), table.replace("| pace |", "| race |")):
        assert not is_current("README.md", "leaderboard", stale)


@pytest.mark.slow  # and so not on the oldest Typer, which drops the help of arguments
def test_the_tables_of_keys_and_flags_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from doc_blocks import read_block
    from reference_tables import reference_blocks

    for page, name, content in reference_blocks():
        assert read_block(page, name).strip() == content.strip(), "Run: make docs ARGS=reference"


def test_every_key_is_described_and_nothing_else(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from reference_tables import FILES, MESSAGES, meanings

    elsewhere = {  # in the table of the equipment's terms, under the meter's flags, or as tables
        "site": {*SITE_TERMS, "engine"},
        "spot": set(ClockOptions.model_fields),
        "recipe": {"interface", "ppo", "variation", "imitation"},
        "reading": {"self"},
    }
    for name, holder in (FILES | MESSAGES).items():
        keys = {*(getattr(holder, "model_fields", None) or inspect.signature(holder).parameters)}
        described = {key for names in meanings(holder) for key in names.split(", ")}
        assert described == keys - {"format_version"} - elsewhere.get(name, set()), name


@pytest.mark.slow
def test_the_benchmark_script_runs():
    command = [sys.executable, ROOT / "scripts/benchmark.py", "offline"]
    assert "HiGHS | at least 100 | " in subprocess.check_output(command, text=True)
