"""Sites, feeds and servers for the tests of a live site. Servers stay on loopback."""

import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import uvicorn

from paed_gym import Battery, Tariff, load_suite, make_site
from paed_gym.live.connections import ImpatientProtocol
from paed_gym.live.service import Service
from paed_gym.live.web import make_app

HOUR = pd.Timedelta(hours=1)
FLAT = Tariff(name="flat", price=0.1, demand_charge=10)
GENERATOR = {"capacity_kw": 100, "generator_cost": 0.3, "engine": "ideal"}


def small_site(until="2024-02-10", zone=None, tariff=FLAT, kw=100.0, **equipment):
    """An even load by the hour, from the start of 2024."""
    starts = pd.date_range("2024", until, freq="h", tz=zone, inclusive="left")
    return make_site(pd.Series(kw, starts), tariff=tariff, name="works", **equipment or GENERATOR)


def year_of_load(zone="Europe/Berlin"):
    """A validation site's year by the hour."""
    demand_kw = np.concatenate([cycle.demand_kw for cycle in load_suite("validation")[:12]])
    starts = pd.date_range("2016", periods=len(demand_kw) // 4, freq="h", tz=zone)
    return pd.Series(demand_kw.reshape(-1, 4).mean(axis=1), starts)


def obey(controller, demand_kw, step=HOUR, **more):
    """Follow the limit with a plain generator, and give the advice after each reading."""
    capacity_kw, advice = controller.site.generator.capacity_kw, controller.advice
    advice = advice or controller.update(controller.time, 0.0, **more)
    answers = []
    for kw in demand_kw:
        wanted_kw = max(kw - advice.import_kw, min(advice.generator_base_kw, kw))
        output_kw = min(wanted_kw, capacity_kw)
        at = pd.Timestamp(advice.time) + step
        answers.append(advice := controller.update(at, kw - output_kw, output_kw, **more))
    return answers


class Fixed:
    """Holds one limit, and keeps what it was shown."""

    def __init__(self, limit_kw=120.0):
        self.limit_kw, self.slots, self.terms = limit_kw, [], []

    def reset(self, terms, rng):
        self.terms.append(terms)

    def order(self, slot):
        self.slots.append(slot)
        return self.limit_kw


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=60):
    """The first true value of a function."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@contextmanager
def serving(controller, token=None, port=None):
    """The service in a thread: its address."""
    app, port = make_app(Service(controller), token), port or free_port()
    options = {"log_config": None, "ws": "none", "http": ImpatientProtocol}
    server = uvicorn.Server(uvicorn.Config(app, "127.0.0.1", port, **options))
    (thread := threading.Thread(target=server.run)).start()
    try:
        eventually(lambda: server.started)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.should_exit = True
        thread.join()


@contextmanager
def served(log, *arguments):
    """`paed serve` in a process of its own: that, and its address."""
    command = [sys.executable, "-m", "paed_gym", "serve", "--port", "0", *map(str, arguments)]
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as own:
        try:
            eventually(lambda: "http://" in log.read_text() or own.poll() is not None, 120)
            assert own.poll() is None, log.read_text()
            yield own, re.search(r"http://\S+(?=/)", log.read_text())[0]
        finally:
            own.kill()


def spot_site(folder, load, prices, published="13:00", keys="", **equipment):
    """A site with a battery, whose tariff adds some spot prices."""
    prices.rename("EUR/kWh").to_csv(folder / "prices.csv", index_label="time")
    zone = f'timezone = "{prices.index.tz}"' * bool(prices.index.tz)
    (folder / "spot.toml").write_text(
        f'price = 0.05\ndemand_charge = 2\n[spot]\nfile = "prices.csv"\n{zone}\n'
        + f'published = "{published}"\n' * bool(published)
        + keys
    )
    equipment = equipment or {"battery": Battery(30, 90, 0.9, 0.0)}
    return make_site(load, tariff=folder / "spot.toml", name="works", **equipment)


def load_and_prices(first="2024-03-20", end="2024-04-05", zone="Europe/Berlin", freq="h"):
    """Both vary by day and by chance."""
    starts = pd.date_range(first, end, freq=freq, tz=zone, inclusive="left")
    noise = np.random.default_rng(0).uniform(size=(2, len(starts)))
    load = 60 + 20 * np.sin(np.pi * starts.hour / 24) + 5 * noise[0]
    return pd.Series(load, starts), pd.Series((0.4 * noise[1]).round(4), starts)
