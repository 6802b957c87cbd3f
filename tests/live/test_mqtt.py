"""The bridge against a real Mosquitto, on loopback."""

import getpass
import itertools
import json
import os
import queue
import re
import shutil
import socket
import sqlite3
import subprocess
import time
from contextlib import ExitStack, contextmanager

import pytest
import trustme
from jinja2 import Environment, Template
from paho.mqtt.client import CallbackAPIVersion, Client
from running import GENERATOR, eventually, free_port, served, small_site
from support import ROOT

from paed_gym import Controller
from paed_gym.live import store
from paed_gym.live.discovery import discovery
from paed_gym.live.mqtt import Bridge, Broker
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

    def use_tls(self, authority):
        certificate = self._configuration.with_name("broker.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(certificate)
        self.stop()
        with self._configuration.open("a") as file:
            file.write(f"certfile {certificate}\nkeyfile {certificate}\n")
        self.start()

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
def bridged(broker, folder, scheme="mqtt", ca=None):
    with Controller(small_site(), folder / "s.db") as controller:
        address = Broker.parse(f"{scheme}://127.0.0.1:{broker.port}", ca)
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


def test_the_manuals_automation_sends_home_assistants_prices(broker, tmp_path):
    manual = (ROOT / "docs" / "live.md").read_text()
    payload = re.search(r"topic: paed/meter/prices.*?payload: >-(.*?)```", manual, re.DOTALL)[1]
    quarters = [f"2024-02-10T{i // 4:02}:{i % 4 * 15:02}:00" for i in range(9)]
    area = [{"start": a, "end": b, "price": 80.0} for a, b in itertools.pairwise(quarters)]
    (templates := Environment()).filters["to_json"] = json.dumps
    with home(broker) as (publish, wait), bridged(broker, tmp_path) as service:
        wait("paed/works/availability")
        publish("paed/works/prices", "{}")
        assert "Send a JSON object" in wait("paed/works/refused")
        publish("paed/works/prices", templates.from_string(payload).render(day={"NO3": area}))
        for hour in range(3):
            publish("paed/works/reading", reading("00").replace("T00", f"T0{hour}"))
            wait("paed/works/advice")
        assert service.controller.schedule().spot[-2:].tolist() == pytest.approx([0.08, 0.08])


def test_home_assistant_is_told_whether_a_permit_lets_the_generator_run():
    sensors = dict(discovery(small_site(max_run_hours=9, **GENERATOR), "a"))
    sensor = sensors["homeassistant/binary_sensor/a/generator_may_run/config"]
    state = Template(sensor["value_template"]).render(value_json={"generator_may_run": False})
    assert state == sensor["payload_off"]


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_a_certificate_that_is_not_trusted_is_named_and_its_ca_can_be_given(
    broker, tmp_path, caplog
):
    broker.use_tls(authority := trustme.CA())
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    with bridged(broker, tmp_path, "mqtts"):
        eventually(lambda: "not trusted" in caplog.text)
    assert "--mqtt-ca" in caplog.text and "cannot be reached" not in caplog.text
    with bridged(broker, tmp_path, "mqtts", ca) as service:
        eventually(lambda: service.health()["checks"]["mqtt"])


@pytest.mark.slow
@pytest.mark.parametrize("restarts", [False, True])
def test_no_reading_is_acknowledged_or_lost_while_the_disk_is_full(
    broker, tmp_path, monkeypatch, restarts
):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with home(broker) as (publish, wait), ExitStack() as running:
        service = running.enter_context(bridged(broker, tmp_path))
        wait("paed/works/availability")
        with monkeypatch.context() as patch:
            patch.setattr(store.Store, "put", full)
            for minute in range(10, 50):
                publish("paed/works/reading", reading(minute, 300 if minute == 10 else 90))
            eventually(lambda: service.health()["status"] == "degraded")
            assert "disk is full" in service.health()["notes"][0]
            if restarts:
                running.close()
        service = running.enter_context(bridged(broker, tmp_path)) if restarts else service
        eventually(lambda: "00:49" in wait("paed/works/advice"))
        assert service.health()["status"] == "ok" and not service.controller.log()
        assert service.controller.glance().so_far.grid_kw == pytest.approx((3000 + 39 * 90) / 49)


def test_online_is_never_published_before_advice(broker, tmp_path):
    with home(broker) as (_, wait), bridged(broker, tmp_path) as service:
        assert wait("paed/works/availability") == "offline"
        service.controller.receive(json.loads(reading(30)))  # before any listener is told
        assert wait("paed/works/availability") == "online"
        assert "00:30" in wait("paed/works/advice")


@pytest.mark.parametrize(
    ("state", "entity", "expected"),
    [
        ("43.5", {"unit_of_measurement": "kW", "min": 0, "max": 999}, 43.5),
        ("unavailable", {"unit_of_measurement": "kW", "min": 0, "max": 999}, 250),
        ("900", {"unit_of_measurement": "W", "min": 0, "max": 200_000}, 200_000),
        ("43.5", {"unit_of_measurement": "W", "min": 0, "max": 900_000}, 43_500),
        ("0.0", {"unit_of_measurement": "kW", "min": 20, "max": 999}, 20),
    ],
)
def test_the_docs_automation_keeps_to_the_entitys_range_and_unit(state, entity, expected):
    text = (ROOT / "docs" / "live.md").read_text().split("- alias: Pass on the limit")[1]
    template = re.search(r"value: >-(.*?)```", text, re.DOTALL)[1]
    home = {"states": lambda _: state, "state_attr": lambda _, key: entity[key]}
    assert float(Template(template).render(home)) == expected and "mode: queued" in text
