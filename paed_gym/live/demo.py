"""A demo: the site's own meter data, replayed against simulated equipment."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.control.forecast import HISTORY_DAYS
from paed_gym.live.equipment import finer, simulate
from paed_gym.live.service import Service
from paed_gym.live.tracker import LOG
from paed_gym.site.site import Site


def demo_site(site: Site) -> Site:
    """Return the site with only the start of its data: up to a new cycle, or else half.

    It has another name, so that a demo's state is never taken for the real one.
    """
    starts = site.demand_kw.index
    if len(starts) < 2:
        raise InputError("`demo` needs a meter file of more than one slot.")
    remembered = starts[0] + pd.Timedelta(days=HISTORY_DAYS)
    opening = (month.starts[0] for month in site.months if month.starts[0] >= remembered)
    past = starts < next(opening, starts[len(starts) // 2])
    return replace(
        site, name=f"{site.name} (demo)", demand_kw=site.demand_kw[past], solar=None,
        surplus_kw=None if site.surplus_kw is None else site.surplus_kw[past],
    )  # fmt: skip


@contextmanager
def replaying(service: Service, site: Site, speed: float) -> Iterator[None]:
    """Meanwhile, feed the service the rest of the site's data, `speed` times as fast as life."""
    controller, stopped = service.controller, threading.Event()
    net_kw = finer(site.net_kw, site.slot)
    step, net_kw = net_kw.index[1] - net_kw.index[0], net_kw[net_kw.index >= controller.time]

    def replay() -> None:
        # An engine that followed the limit by itself would start on every spike.
        for time, reading in simulate(controller, net_kw, step, not controller.site.engine):
            service.take({"time": time} | reading)
            if stopped.wait(step.total_seconds() / speed):
                return
        LOG.info("The demo has reached the end of the meter file. Ctrl-C stops it.")

    thread = threading.Thread(target=replay, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
