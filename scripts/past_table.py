"""What a report's stand-in past claims, beside what a real past gives, for docs/results.md."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from doc_blocks import write_block
from doc_inputs import has_buildings

from paed_gym import Battery, Tariff, make_site
from paed_gym.data.buildings import loads_in_a_row
from paed_gym.policies.registry import make_policy
from paed_gym.report.text_tables import to_markdown
from paed_gym.scoring.workers import Workers
from paed_gym.site.timeline import Timeline, metered
from paed_gym.study.answer import Change
from paed_gym.study.scope import Scope

CHARGES = ("A month's peak", "80 %", "100 %", "The year's peak", "Three days", "Steps")
EQUIPMENT = ("An ideal generator", "A diesel generator", "A battery")


def equipment_of(name: str, peak_kw: float) -> dict[str, Any]:
    """Return the arguments of some of the `EQUIPMENT`, for a site with this peak."""
    if "battery" in name:
        return {"battery": Battery(0.25 * peak_kw, 0.5 * peak_kw)}
    return {"capacity_kw": 0.3 * peak_kw, "generator_cost": 0.35, "engine": name.split()[1]}


def tariff_of(name: str, peak_kw: float) -> Tariff:
    """Return the tariff of one of the `CHARGES`, for a site with this peak."""
    ends_kw = [share * peak_kw / 10 for share in range(3, 14)]
    steps = [*({"up_to": kw, "fee": 15 * kw} for kw in ends_kw), {"fee": 21 * peak_kw}]
    keys: dict[str, Any] = {
        "80 %": {"ratchet": {"share": 0.8}},
        "100 %": {"ratchet": {"share": 1.0}},
        "The year's peak": {"demand_charge": 170, "demand_span": "year"},
        "Three days": {"demand_top_days": 3},
        "Steps": {"demand_charge": 0, "demand_steps": steps},
    }
    return Tariff(**{"price": 0.15, "demand_charge": 15} | keys.get(name, {}))


def timelines_of(split: str, equipment: str, charge: str) -> Iterator[Timeline]:
    """Yield each building's last two years under one of the `CHARGES`, after its first."""
    for name, load_kw in loads_in_a_row(split).items():
        peak_kw = (past_kw := load_kw[str(load_kw.index[0].year)]).max()
        terms, tariff = equipment_of(equipment, peak_kw), tariff_of(charge, peak_kw)
        yield metered(make_site(load_kw, name=name, tariff=tariff, **terms).joined_months, past_kw)


def _savings(load_kw: pd.Series, year: int, name: str, charge: str) -> list[float]:
    """Return a year's saving after a stand-in, and after the year before."""
    peak_kw, savings = load_kw[str(load_kw.index[0].year)].max(), []
    for first, start in ((year, None), (year - 1, f"{year}-01-01")):
        own_kw, tariff = load_kw[str(first) : str(year)], tariff_of(charge, peak_kw)
        site = make_site(own_kw, tariff=tariff, **equipment_of(name, peak_kw))
        (timeline,) = Scope(site, start).usual.timelines
        runs = (timeline.runs(make_policy(policy), [0]) for policy in ("grid-only", "recall+live"))
        savings.append(Change(*runs).saving)
    return savings


def past() -> None:
    """The stand-in's claim over the real past's saving, summed over the validation buildings."""
    if not has_buildings():
        return
    loads, lines = loads_in_a_row("validation").values(), [["Equipment", *CHARGES]]
    years = [(load_kw, year) for load_kw in loads for year in load_kw.index.year.unique()[1:]]
    for name in EQUIPMENT:
        lines.append([name])
        for charge in CHARGES:
            savings = Workers(-1).map(_savings, [(*pair, name, charge) for pair in years])
            claimed, real = np.sum([*savings], axis=0)
            gain = f"{100 * (claimed / real - 1):+.1f} %"
            lines[-1].append(gain if max(claimed, real) > 0 else "Both lose")
    write_block("docs/results.md", "past", to_markdown(lines))
