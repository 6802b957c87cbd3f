"""What only a generator's sizing has: its critical capacity, and BED's trouble."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import hindsight_peaks, limits_under
from paed_gym.site.site import Site
from paed_gym.site.suite import Suite
from paed_gym.study.sizing_result import Sizing


def generator_notes(site: Site) -> list[str]:
    """Return what must be read with the sizing of this site's last generator."""
    notes = []
    if site.with_capacity(0.0).has_generator or site.battery:
        notes.append(
            "Sizes are those of the last generator. A saving is that of all the "
            f"{'equipment' if site.battery else 'generators'}, and a net saving is what the last "
            "generator adds."
        )
    if site.battery:
        notes.append("The critical capacity is that of the site without its battery.")
    if site.with_capacity(site.peak_kw).generators[-1].engine_terms:
        notes.append(
            "The engine's minimum output, no-load cost and start cost grow with its size. Those "
            "that are stated here are for the largest."
        )
    if site.with_capacity(site.peak_kw).engine:
        notes.append("The critical capacity is that of a generator without an engine's terms.")
    return notes


def generator_findings(sizing: Sizing, site: Site, bed_bills: list[float]) -> dict[str, Any]:
    """Return the fields of a `Sizing` that are only for a generator.

    Only plain rates on each month's highest draws have a critical capacity.
    """
    unlimited = replace(site.with_capacity(site.peak_kw), battery=None, assumes_engine=False)
    if any(month.cycle.peak_rules for month in unlimited.months):
        return {"bed_worsens_kw": _rising_spans(sizing.capacities_kw, bed_bills)}
    critical_kw = {}
    for month in (site_run.month for site_run in Suite(site.name, unlimited.months).in_hindsight()):
        cycle = month.exact.at_margin(month.best.dispatch) if month.exact else month.cycle
        critical_kw[month.label] = max(critical_capacity(cycle) - month.fleet.starts_kw[-1], 0.0)
    return {
        "critical_capacity_kw": max(critical_kw.values()),
        "critical_capacity_by_month_kw": critical_kw,
        "bed_worsens_kw": _rising_spans(sizing.capacities_kw, bed_bills),
    }


def critical_capacity(cycle: BillingCycle) -> float:
    """Return the capacity past which the optimum's peaks stop falling: section III-D of the paper.

    More can still pay in slots where the grid is dearer than the generator.
    """
    terms = replace(cycle.terms, capacity_kw=math.inf)
    tree = terms.charges
    peaks_kw = hindsight_peaks(terms, cycle.demand_kw, cycle.price, tree.initial_peaks_kw)
    return max(
        float((cycle.demand_kw - limits_under(cycle.terms, peaks_kw)[tree.innermost]).max()), 0.0
    )


def _rising_spans(capacities_kw: list[float], bills: list[float]) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    for (smaller, before), (larger, after) in pairwise(zip(capacities_kw, bills, strict=True)):
        if after > before + 1e-9 * abs(before):
            start = spans.pop()[0] if spans and spans[-1][1] == smaller else smaller
            spans.append((start, larger))
    return spans
