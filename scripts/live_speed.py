"""The live service's speed and memory. It is a measure of `benchmark.py`."""

import json
import logging
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from paed_gym import Controller, load_suite
from paed_gym.live.equipment import finer, simulate

MINUTE = pd.Timedelta(minutes=1)
_SITE = """
tariff = "b19"
meter = {{ file = "meter.csv", timezone = "Europe/Berlin" }}
generator = {{ capacity_kw = {}, generator_cost = 0.35, engine = "ideal" }}
battery = {{ power_kw = {}, energy_kwh = {} }}
"""
_LAST_DAY = pd.Timestamp("2016-07-31 12:00", tz="Europe/Berlin")
_POSTED = 3 * 1440


def live() -> Iterator[tuple[str, str, str]]:
    """An ideal generator and a battery under B-19, with a year of data and one of minutes."""
    logging.getLogger("paed_gym.live").setLevel(logging.ERROR)
    demand_kw = np.concatenate([cycle.demand_kw for cycle in load_suite("tou-validation")[:12]])
    starts = pd.date_range("2016", periods=len(demand_kw), freq="15min", tz="Europe/Berlin")
    load = pd.Series(demand_kw, starts, name="kW")
    with tempfile.TemporaryDirectory() as name:
        site, state, copy = (Path(name, file) for file in ("site.toml", "state.db", "copy.db"))
        load.shift(-len(load), freq="15min").to_csv(Path(name, "meter.csv"))
        site.write_text(_SITE.format(*load.max() * np.array([0.6, 0.25, 0.5])))
        readings, memory_mb = list[str](), {}
        with Controller(site, state) as controller:
            for at, reading in simulate(controller, finer(load, 15 * MINUTE, 0.1), MINUTE):
                controller.receive({"time": at} | reading)
                if at == _LAST_DAY:
                    shutil.copy(state, copy)
                elif at > _LAST_DAY and len(readings) < _POSTED:
                    readings.append(json.dumps({"time": at.isoformat()} | reading))
                if (at.day, at.hour, at.minute) == (28, 0, 0):
                    memory_mb[at.month] = psutil.Process().memory_info().rss / 1e6
        early, late = memory_mb[3], memory_mb[12]
        measure = "The controller's memory in December over that in March, on one-minute readings"
        yield measure, "no growth", f"{late / early:.3f} ({late:.0f} MB)"
        yield "Its state after that year", "under 20 MB", f"{state.stat().st_size / 1e6:.1f} MB"

        reading_site = f"import paed_gym; paed_gym.load_site({str(site)!r})"
        restarts, baselines = [], []
        for _ in range(3):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", reading_site], check=True)
            baselines.append((middle := time.perf_counter()) - start)
            with _served(site, copy) as connection:
                _seconds(connection, "/health")
                restarts.append(time.perf_counter() - middle)
        measure = "Restarting `paed serve` on a month's last day, over only reading the site"
        yield measure, "5 s", f"{min(restarts) / min(baselines):.1f} ({min(restarts):.1f} s)"
        with _served(site, copy) as connection:
            seconds = [
                (_seconds(connection, "/readings", reading), _seconds(connection, "/health"))
                for reading in readings
            ]
        (ours, bare), worst = np.quantile(seconds, 0.99, axis=0), np.max(seconds, axis=0)[0]
        figure = f"{ours / bare:.1f} ({1e3 * ours:.1f} ms; the slowest {1e3 * worst:.0f} ms)"
        yield (
            "The 99th percentile of its answers to readings, over that of `/health`",
            "at most 5",
            figure,
        )


@contextmanager
def _served(site: Path, state: Path) -> Iterator[HTTPConnection]:
    command = [sys.executable, "-m", "paed_gym", "serve", site, "--state", state, "--port", "0"]
    with subprocess.Popen([*map(str, command)], stderr=subprocess.PIPE, text=True) as process:
        try:
            port = re.findall(r":(\d+)/", process.stderr.readline() if process.stderr else "")[0]
            yield HTTPConnection("127.0.0.1", int(port))
        finally:
            process.kill()


def _seconds(connection: HTTPConnection, path: str, body: str | None = None) -> float:
    start = time.perf_counter()
    connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
    answer = connection.getresponse()
    content = answer.read()
    if body and answer.status != 200:
        raise RuntimeError(content)
    return time.perf_counter() - start
