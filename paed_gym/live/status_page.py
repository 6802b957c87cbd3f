"""The service's one page: today's draw against the limit, the cycle's peaks and the saving."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from paed_gym.live.service import Service
from paed_gym.report.page import render_page
from paed_gym.scoring.table_format import formatted

WIDTH, HEIGHT = 480, 200


def status_page(service: Service) -> str:
    """The page as it stands now. It needs no script and no network."""
    controller = service.controller
    months, recent = controller.months(), controller.schedule(1.1)
    # Just after midnight there is nothing of today yet, so the day of the last slot is shown.
    day = (recent.index[-1] if len(recent) else controller.time).date()
    peaks = [["Demand charge", "Peak kW", "Cost"]]
    peaks += [[c.name, f"{c.peak_kw:,.1f}", f"{c.cost:,.0f}"] for c in months[-1].charges]
    bills = [["Cycle", "Saving", "Bill", "Without the equipment", "Hours run", "Hours unread"]]
    for own in months[:-14:-1]:
        figures = own.saving, own.bill, own.bill_without, own.generator_hours, own.unread_hours
        bills.append([own.month, *(formatted(figure, "z,.0f") for figure in figures)])
    return render_page(
        "status.html",
        site=controller.site,
        is_demo=service.is_demo,
        health=service.health(),
        advice=service.advice(),
        kw=lambda kw: "none" if kw == math.inf else f"{kw:z,.1f} kW",
        hours_left=controller.hours_left(),
        day=day,
        chart=_chart(recent[recent.index.date == day], controller.site.slot),
        month=months[-1],
        total_saving=math.fsum(own.saving for own in months),
        peaks=peaks,
        bills=bills,
        log=controller.log(10),
    )


def _chart(slots: pd.DataFrame, slot: pd.Timedelta) -> dict[str, Any]:
    """The paths and the axes of a day in SVG. Matplotlib would hold up the readings' answers."""
    series = {key: slots[key].where(~slots.unread) for key in ("net_kw", "grid_kw", "limit_kw")}
    shown = np.r_[0.0, 1.0, *series.values()]
    shown = shown[np.isfinite(shown)]
    ticks = MaxNLocator(4).tick_values(shown.min(), shown.max())
    hours = slots.index.hour + slots.index.minute / 60

    def y(kw: float) -> float:
        return round(HEIGHT * (ticks[-1] - kw) / (ticks[-1] - ticks[0]), 1)

    def path(values: pd.Series) -> str:
        steps, is_joined = [], False
        for hour, kw in zip(hours, values, strict=True):
            if math.isfinite(kw):
                left, right = (WIDTH * h / 24 for h in (hour, hour + slot.total_seconds() / 3600))
                steps.append(f"{'L' if is_joined else 'M'}{left:.1f} {y(kw)}H{right:.1f}")
            is_joined = math.isfinite(kw)
        return "".join(steps)

    return {
        "width": WIDTH,
        "height": HEIGHT,
        "ticks": [(y(kw), f"{kw:z,g}") for kw in ticks],
        "paths": {key: path(values) for key, values in series.items()},
    }
