import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from typer.testing import CliRunner

from paed_gym import read_meter
from paed_gym.cli import app

pytest.register_assert_rewrite("support")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever of our modules a worker has imported by then,
# so a test's examples would depend on the tests before it. No setting turns that off.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture
def paed(tmp_path, monkeypatch):
    """Runs the command in an empty folder and checks its exit status. `--json` gives a dict."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        if status == 2:
            assert result.stdout == ""
            return result.stderr
        return json.loads(result.stdout) if "--json" in arguments else result.stdout

    return run


@pytest.fixture
def outside():
    """The folder of real third-party files, which the project does not carry."""
    if not os.environ.get("PAED_OUTSIDE_DATA"):
        pytest.skip("PAED_OUTSIDE_DATA does not name a folder of third-party loads and tariffs")
    return Path(os.environ["PAED_OUTSIDE_DATA"])


@pytest.fixture
def write(tmp_path):
    def run(content, name=None):
        path = tmp_path / (name or ("t.toml" if isinstance(content, str) else "t.json"))
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return path

    return run


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a meter file."""

    def run(content, **options):
        path = tmp_path / "meter.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_meter(path, **options)

    return run
