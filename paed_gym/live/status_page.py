"""The service's one page: whether it works, what the equipment should do, and the month."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from paed_gym.data.meters.readings import counted
from paed_gym.data.tariffs.sections import ChargeRule
from paed_gym.live.service import Service
from paed_gym.report.page import render_page
from paed_gym.report.words import money
from paed_gym.scoring.table_format import formatted
from paed_gym.site.site import Site

WIDTH, HEIGHT = 480, 200


def status_page(service: Service) -> str:
    """Return the page as it stands now. It fetches itself again, and needs nothing else."""
    controller = service.controller
    months, recent, glance = controller.months(), controller.schedule(1.1), controller.glance()
    recent = (
        recent[["net_kw", "grid_kw", "limit_kw"]].where(~recent.unread, axis=0).assign(share=1.0)
    )
    if glance and glance.share and (latest := controller.advice):
        so_far = glance.so_far
        recent.loc[glance.start] = sum(so_far), so_far.grid_kw, latest.limit_kw, glance.share
    # Just after midnight there is nothing of today yet, so the day of the last slot is shown.
    day = (recent.index[-1] if len(recent) else controller.time).date()
    peaks = [["Demand charge", "Peak kW", "Cost"]]
    rules = dict(controller.site.tariff.at(pd.Timestamp(controller.time)).charges)
    for charge in months[-1].charges:
        how = _how_it_reads(rules.get(charge.name), charge.peak_kw, controller.site)
        peaks.append([charge.name + how, f"{charge.peak_kw:,.1f}", f"{charge.cost:,.0f}"])
    bills = [["Cycle", "Saving", "Bill", "Without the equipment", "Hours run", "Hours unread"]]
    for month in months[:-14:-1]:
        figures = (
            month.saving,
            month.bill,
            month.bill_without,
            month.generator_hours,
            month.unread_hours,
        )
        bills.append([month.month, *(formatted(figure, "z,.0f") for figure in figures)])
    return render_page(
        "status.html",
        site=controller.site,
        is_demo=service.is_demo,
        health=service.health(),
        advice=service.advice(),
        glance=glance,
        age=_age(glance.age_seconds) if glance else "",
        seconds=2 if service.is_demo else 5,
        money=lambda amount: money(amount, controller.site.tariff.currency),
        kw=lambda kw: "none" if kw == math.inf else f"{kw:z,.1f} kW",
        hours_left=controller.hours_left(),
        day=day,
        chart=_chart(recent[recent.index.date == day], controller.site.slot),
        month=months[-1],
        total_saving=math.fsum(month.saving for month in months),
        peaks=peaks,
        bills=bills,
        log=controller.log(10),
    )


def _how_it_reads(rule: ChargeRule | None, peak_kw: float, site: Site) -> str:
    """Return what follows a charge's name, if its peak or its cost is not the usual one."""
    if rule is None or rule.is_plain:
        return ""
    words = ["the year's peak, of which this cycle pays the rise"] * rule.is_yearly
    words += [f"the mean of its {rule.top_days} highest days"] * (rule.top_days > 1)
    if rule.steps:
        plan = site.tariff
        end_kw = (
            plan.versions[-1].tariff.peak_rule(rule, plan.power_factor, 1, 1).step_end_kw(peak_kw)
        )
        words.append(
            f"in the step up to {end_kw:,.4g} kW" if end_kw < math.inf else "in the last step"
        )
    return f": {', '.join(words)}"


def refusal_page(detail: str, needs_token: bool, may_pass: bool) -> str:
    """Return what a browser is shown instead. If the fault may pass, it tries again."""
    return render_page("refusal.html", detail=detail, needs_token=needs_token, may_pass=may_pass)


def _age(seconds: float) -> str:
    for noun, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {noun}s"
    return counted(round(seconds), "second")


def _chart(slots: pd.DataFrame, slot: pd.Timedelta) -> dict[str, Any]:
    """The paths and the axes of a day in SVG. Matplotlib would hold up the readings' answers."""
    series = {key: slots[key] for key in ("net_kw", "grid_kw", "limit_kw")}
    shown = np.r_[0.0, 1.0, *series.values()]
    shown = shown[np.isfinite(shown)]
    ticks = MaxNLocator(4).tick_values(shown.min(), shown.max())
    hours = slots.index.hour + slots.index.minute / 60
    ends = hours + slots.share.to_numpy() * slot.total_seconds() / 3600

    def y(kw: float) -> float:
        return round(HEIGHT * (ticks[-1] - kw) / (ticks[-1] - ticks[0]), 1)

    def path(values: pd.Series) -> str:
        steps, is_joined = [], False
        for hour, end, kw in zip(hours, ends, values, strict=True):
            if math.isfinite(kw):
                left, right = (WIDTH * h / 24 for h in (hour, end))
                steps.append(f"{'L' if is_joined else 'M'}{left:.1f} {y(kw)}H{right:.1f}")
            is_joined = math.isfinite(kw)
        return "".join(steps)

    return {
        "width": WIDTH,
        "height": HEIGHT,
        "ticks": [(y(kw), f"{kw:z,g}") for kw in ticks],
        "now": [
            (WIDTH * h / 24, y(kw)) for h, kw in zip(ends, slots.grid_kw, strict=True) if kw == kw
        ][-1:],
        "paths": {key: path(values) for key, values in series.items()},
    }
