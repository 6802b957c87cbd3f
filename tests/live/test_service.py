"""`paed serve` over HTTP, on loopback."""

import shutil
import signal
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import pandas as pd
import pytest
import requests
from running import eventually, served, serving, small_site
from support import ROOT

from paed_gym import Controller
from paed_gym.live import connections

EXAMPLE = ROOT / "examples" / "site.toml"
READING = {"time": "2024-02-10T00:30:00", "grid_kw": 90}
TOKEN = "a-token-for-this-test-alone"
JSON = {"Content-Type": "application/json"}


@pytest.fixture
def http():
    with requests.Session() as session:
        session.trust_env = False  # no proxy
        yield session


@contextmanager
def listening(path, token=None):
    with Controller(small_site(), path / "s.db") as controller, serving(controller, token) as url:
        yield url


@pytest.fixture
def url(tmp_path):
    with listening(tmp_path) as address:
        yield address


def test_a_reading_gets_advice_which_then_expires(http, url, monkeypatch):
    assert http.get(f"{url}/health").json()["status"] == "waiting"
    assert http.get(f"{url}/advice").status_code == 503 and "Waiting" in http.get(url).text
    advice = http.post(f"{url}/readings", json=READING).json()
    assert (advice["limit_kw"], advice["import_kw"]) == (100, 110)
    assert advice["valid_until"] == "2024-02-10T01:00:00"
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 1850)
    assert http.get(f"{url}/advice").json() == advice
    assert http.get(f"{url}/health").json()["status"] == "ok"
    monkeypatch.setattr(time, "time", lambda: now + 1870)
    http.post(f"{url}/readings", json=READING)  # a sender that is stuck must not keep it alive
    health = http.get(f"{url}/health")
    assert (health.status_code, health.json()["status"]) == (503, "stale")
    assert http.get(f"{url}/advice").status_code == 503 and "has expired" in http.get(url).text


@pytest.mark.parametrize(
    ("content", "headers", "status", "words"),
    [
        ('{"time": "2024-02-10 00:30", "grid_kw": NaN}', JSON, 422, "finite"),
        ('{"time": "2024-02-10 00:30", "grid_kw": 99999}', JSON, 422, "not plausible"),
        ('{"time": "2024-02-10 00:30", "\\ud800": 9}', JSON, 422, "not known"),
        ('{"grid_kw": 9}', JSON, 422, "with time"),
        ("[" * 4000, JSON, 422, "not valid JSON"),
        (b"\xff\xfe{", JSON, 422, "not valid JSON"),
        (" " * 5000, JSON, 413, "at most 4096"),
        ((b" " * 1000,) * 5, JSON, 413, "at most 4096"),
        ("{}", {"Content-Type": "text/plain"}, 415, "application/json"),
        ("{}", JSON | {"Origin": "null"}, 403, "web page"),
        ("{}", JSON | {"Host": "other.invalid"}, 403, "localhost"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_gets_its_cause(http, url, content, headers, status, words):
    content = iter(content) if isinstance(content, tuple) else content
    answer = http.post(f"{url}/readings", content, headers=headers)
    assert answer.status_code == status and words in answer.json()["detail"]
    assert http.get(f"{url}/health").json()["status"] == "waiting"


def test_head_gives_the_status_of_get(http, url):
    for path in ("", "health", "advice", "months"):
        assert http.head(f"{url}/{path}").status_code == http.get(f"{url}/{path}").status_code


def test_silent_connections_keep_no_reading_out_and_are_dropped(http, url, monkeypatch):
    assert connections.REQUEST_SECONDS < 10
    address = "127.0.0.1", int(url.rpartition(":")[2])
    half = b"POST /readings HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    with ExitStack() as stack:

        def silent(sent=b""):
            (own := stack.enter_context(socket.create_connection(address, 30))).sendall(sent)
            return own

        for _ in range(150):
            silent()
        assert http.post(f"{url}/readings", json=READING).ok
        monkeypatch.setattr(connections, "REQUEST_SECONDS", 0.2)
        for own in [*map(silent, (b"", half, half + b"Content-Length: 9\r\n\r\n{"))]:
            with suppress(ConnectionResetError):
                assert own.recv(1) == b""


def test_an_operator_corrects_the_peak(http, url):
    http.post(f"{url}/readings", json=READING)
    for wrong in ({}, {"peak_kw": True}, {"peak_kw": 150, "month": True}):
        answer = http.post(f"{url}/peak", json=wrong)
        assert answer.status_code == 422 and ["peak_kw", *wrong][-1] in answer.text
    (month,) = http.post(f"{url}/peak", json={"peak_kw": 150}).json()["months"]
    assert month["drawn_kw"] == http.get(f"{url}/advice").json()["limit_kw"] == 150


def test_with_a_token_every_route_needs_it(http, tmp_path):
    with listening(tmp_path, TOKEN) as url:
        for method, path in ("GET", ""), ("GET", "health"), ("GET", "months"), ("POST", "peak"):
            for offered in ("", "Bearer wrong", "Basic é", f"Token {TOKEN}"):
                answer = http.request(method, f"{url}/{path}", headers={"Authorization": offered})
                assert answer.status_code == 401
        bearer = {"Authorization": f"Bearer {TOKEN}", "Host": "works.invalid"}
        assert http.post(f"{url}/readings", json=READING, headers=bearer).ok
        assert http.get(url, auth=("anyone", TOKEN)).ok
        asked = http.get(url, headers={"Accept": "text/html"})
        assert asked.status_code == 401 and "as the password" in asked.text
        assert "Basic" in asked.headers["WWW-Authenticate"] and "works" not in asked.text
        page = bearer | {"Origin": "http://other.invalid"}
        assert http.post(f"{url}/readings", json=READING, headers=page).status_code == 403


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([EXAMPLE], "--state"),
        ([ROOT / "examples" / "meter.csv", "--demo"], "--save-site"),
        ([EXAMPLE, "--demo", "--host", "0.0.0.0"], "PAED_TOKEN"),
        ([EXAMPLE, "--demo", "--host", ""], "PAED_TOKEN"),
        ([EXAMPLE, "--demo", "--mqtt", "mqtt://me:hush@127.0.0.1"], "PAED_MQTT_PASSWORD"),
        ([EXAMPLE, "--demo", "--mqtt", "127.0.0.1"], "--mqtt must be like"),
        ([EXAMPLE, "--demo", "--mqtt", "mqtt://127.0.0.1", "--mqtt-ca", EXAMPLE], "mqtts://"),
        (
            [EXAMPLE, "--demo", "--mqtt", "mqtts://127.0.0.1", "--mqtt-ca", EXAMPLE],
            "--mqtt-ca must",
        ),
        ([EXAMPLE, "--demo", "--demo-speed", 0], "--demo-speed"),
        ([EXAMPLE, "--demo", "--port", 0, "--policy", "red"], "red cannot run live"),
    ],
)
def test_the_command_names_what_is_wrong(paed, monkeypatch, arguments, words):
    monkeypatch.delenv("PAED_TOKEN", raising=False)
    error = paed("serve", *arguments, status=2)
    assert words in error and "hush" not in error


def test_a_port_that_is_taken_is_named(paed, url):
    error = paed("serve", EXAMPLE, "--demo", "--port", url.rpartition(":")[2], status=2)
    assert "in use" in error and "--port" in error


@pytest.mark.slow
def test_the_demo_saves_money_keeps_its_token_out_of_the_log_and_stops_cleanly(
    http, paed, tmp_path, monkeypatch
):
    monkeypatch.setenv("PAED_TOKEN", TOKEN)
    http.auth, log = ("", TOKEN), tmp_path / "log"
    with served(log, EXAMPLE, "--demo", "--demo-speed", 1e9, "--state", "demo.db") as (own, url):
        eventually(
            lambda: http.get(f"{url}/months?token={TOKEN}").json()["months"][0]["saving"] > 99
        )
        assert "demo" in http.post(f"{url}/readings", json=READING).json()["detail"]
        assert "has it open" in paed("serve", EXAMPLE, "--state", "demo.db", "--port", 0, status=2)
        own.send_signal(signal.SIGTERM)
        assert own.wait(30) == 0
    assert TOKEN not in log.read_text() and "Traceback" not in log.read_text()
    assert [path.name for path in tmp_path.glob("demo.db*")] == ["demo.db"]
    assert "another site" in paed("serve", EXAMPLE, "--state", "demo.db", "--port", 0, status=2)


@pytest.mark.slow
def test_killed_at_50_random_moments_it_gives_the_same_advice_and_loses_no_reading(http, tmp_path):
    shutil.copytree(EXAMPLE.parent, tmp_path, dirs_exist_ok=True)
    (site := tmp_path / "site.toml").write_text(EXAMPLE.read_text() + 'engine = "ideal"')
    rng, arguments = np.random.default_rng(0), ("--state", tmp_path / "s.db")
    times = pd.date_range("2016-05-01", periods=60_000, freq="5min", tz="Europe/Berlin")
    powers = rng.uniform([50, 0], [220, 45], (len(times), 2)).tolist()
    readings = [
        {"time": time.isoformat(), "grid_kw": grid_kw, "generator_kw": generator_kw}
        for time, (grid_kw, generator_kw) in zip(times, powers, strict=True)
    ]
    answers = []
    for seconds in rng.uniform(0, 0.8, 50):
        with served(tmp_path / "log", site, *arguments, "--policy", "recall+guard") as (
            own,
            url,
        ):
            last = http.get(f"{url}/health").json()["last_reading"]
            assert not answers or last in (answers[-1]["time"], readings[len(answers)]["time"])
            threading.Timer(seconds, own.kill).start()
            with pytest.raises(requests.RequestException):
                while True:
                    answer = http.post(f"{url}/readings", json=readings[len(answers)])
                    answers.append(answer.json())
    with Controller(site, tmp_path / "unbroken.db", "recall+guard") as controller:
        assert answers == [controller.receive(own).to_dict() for own in readings[: len(answers)]]
    assert len(answers) > 50
