"""The bridge against a real Mosquitto, on loopback."""

import getpass
import json
import os
import queue
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

import pytest
from jinja2 import Template
from paho.mqtt.client import CallbackAPIVersion, Client
from running import GENERATOR, eventually, free_port, served, small_site
from support import ROOT

from paed_gym import Controller
from paed_gym.live.mqtt import Bridge, Broker, discovery
from paed_gym.live.service import Service

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
PASSWORD = "a-password-for-this-test"
pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="no Mosquitto is installed")


class Mosquitto:
    def __init__(self, folder):
        self.port, self._configuration = free_port(), folder / "mosquitto.conf"
        users = folder / "users"
        subprocess.run(["mosquitto_passwd", "-c", "-b", users, "paed", PASSWORD], check=True)
        self._configuration.write_text(
            f"listener {self.port} 127.0.0.1\npassword_file {users}\nuser {getpass.getuser()}\n"
        )

    def start(self):
        def answers():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        command = [MOSQUITTO, "-c", self._configuration]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        eventually(answers)

    def stop(self):
        self._process.kill()
        self._process.wait()


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.setenv("PAED_MQTT_USERNAME", "paed")
    monkeypatch.setenv("PAED_MQTT_PASSWORD", PASSWORD)
    (own := Mosquitto(tmp_path)).start()
    yield own
    own.stop()


@contextmanager
def home(broker):
    """A client's `publish`, and a function that waits for a topic's next message."""
    client, messages = Client(CallbackAPIVersion.VERSION2), {}

    def inbox(topic):
        return messages.setdefault(topic, queue.Queue())

    client.username_pw_set("paed", PASSWORD)
    client.on_message = lambda _, __, own: inbox(own.topic).put(own.payload.decode())
    client.on_subscribe = lambda *_: inbox("subscribed").put("")
    client.connect("127.0.0.1", broker.port)
    client.subscribe("#")
    client.loop_start()
    try:
        inbox("subscribed").get(timeout=60)
        yield (
            lambda topic, text: client.publish(topic, text, 1).wait_for_publish(60),
            lambda topic: inbox(topic).get(timeout=60),
        )
    finally:
        client.disconnect()
        client.loop_stop()


@contextmanager
def bridged(broker, folder):
    with Controller(small_site(), folder / "s.db") as controller:
        address = Broker.parse(f"mqtt://127.0.0.1:{broker.port}")
        with Bridge(service := Service(controller), address):
            yield service


def reading(minute, kw=90):
    return json.dumps({"time": f"2024-02-10T00:{minute}:00", "grid_kw": kw})


def test_home_assistant_finds_sensors_that_read_the_advice_and_expire(
    broker, tmp_path, monkeypatch
):
    topic = "homeassistant/sensor/paed_works/import_kw/config"
    with home(broker) as (publish, wait), bridged(broker, tmp_path):
        sensor = json.loads(wait(topic))
        assert wait(sensor["availability_topic"]) == "offline" and sensor["expire_after"] == 3660
        publish("paed/works/reading", "{")
        assert "not valid JSON" in wait("paed/works/refused")
        publish("paed/works/reading", reading(30))
        advice = json.loads(wait(sensor["state_topic"]))
        assert Template(sensor["value_template"]).render(value_json=advice) == "110.0"
        assert wait(sensor["availability_topic"]) == "online"

        publish("homeassistant/status", "online")
        assert json.loads(wait(topic)) == sensor and json.loads(wait("paed/works/advice")) == advice
        assert wait(sensor["availability_topic"]) == "online"
        now = time.time()
        monkeypatch.setattr(time, "time", lambda: now + 1900)
        assert wait(sensor["availability_topic"]) == "offline"


def test_home_assistant_is_told_whether_a_permit_lets_the_generator_run():
    sensors = dict(discovery(small_site(max_run_hours=9, **GENERATOR), "a"))
    sensor = sensors["homeassistant/binary_sensor/a/generator_may_run/config"]
    state = Template(sensor["value_template"]).render(value_json={"generator_may_run": False})
    assert state == sensor["payload_off"]


def test_it_waits_for_the_broker_and_survives_its_restart(broker, tmp_path):
    broker.stop()
    with bridged(broker, tmp_path) as service:
        for minute in (10, 20):
            eventually(lambda: service.health()["status"] == "degraded")
            broker.start()
            with home(broker) as (publish, wait):
                wait("homeassistant/sensor/paed_works/limit_kw/config")
                publish("paed/works/reading", reading(minute))
                eventually(lambda minute=minute: f"00:{minute}" in wait("paed/works/advice"))
            assert service.health()["status"] == "ok"
            broker.stop()


def test_a_wrong_password_is_said_and_not_shown(broker, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("PAED_MQTT_PASSWORD", "hush")
    with bridged(broker, tmp_path) as service:
        eventually(lambda: "Not authorized" in caplog.text)
        assert service.health()["checks"] == {"mqtt": False} and "hush" not in caplog.text


def test_a_killed_service_goes_offline_and_then_gets_the_readings_that_it_missed(broker, tmp_path):
    site, url = ROOT / "examples" / "site.toml", f"mqtt://127.0.0.1:{broker.port}/plant/a"
    arguments = tmp_path / "log", site, "--state", tmp_path / "s.db", "--mqtt", url
    with home(broker) as (publish, wait), ExitStack() as running:
        running.enter_context(served(*arguments))
        assert wait("plant/a/availability") == "offline"
        publish("plant/a/reading", '{"time": "2016-05-01T00:05", "grid_kw": 60}')
        assert wait("plant/a/availability") == "online"
        running.close()
        assert wait("plant/a/availability") == "offline"
        publish("plant/a/reading", '{"time": "2016-05-01T00:10", "grid_kw": 60}')
        running.enter_context(served(*arguments))
        eventually(lambda: "T00:10" in wait("plant/a/advice"))
    assert PASSWORD not in (tmp_path / "log").read_text()
