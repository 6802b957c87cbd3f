"""Cutting a site's demand into billing cycles."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from paed_gym.common.schema import Section
from paed_gym.data.tariffs.model import Monthly, RatchetRule
from paed_gym.data.tariffs.plan import RatePlan
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.model.ratchet import Ratchet


class Generator(Section):
    """A site's generator. Its cost is per kWh, by month; its ramp limits are per slot."""

    capacity_kw: float = Field(ge=0)
    generator_cost: Monthly
    ramp_up_kw: float | None = Field(None, ge=0)
    ramp_down_kw: float | None = Field(None, ge=0)


class BillingMonth(NamedTuple):
    """One cycle, and what its bill depends on besides the dispatch.

    `coverage` is the share of the billing period that the data covers.
    """

    label: str
    cycle: BillingCycle
    starts: pd.DatetimeIndex
    coverage: float
    fixed_charge: float
    ratchet: Ratchet


def billing_months(
    demand_kw: pd.Series, slot: pd.Timedelta, plan: RatePlan, generator: Generator, site: str
) -> list[BillingMonth]:
    """The billing cycles of an even series, whose index holds each slot's local start.

    A cycle is named after the month it starts in. Where the demand charge or the generator's cost
    changes within one, it takes the mean over its slots.
    """
    starts, demand = demand_kw.index, demand_kw.to_numpy()
    local = starts.tz_localize(None)
    days_late = pd.Timedelta(days=plan.at(starts[0]).billing_day - 1)
    periods = (local - days_late).to_numpy().astype("datetime64[M]")
    edges = [0, *(np.flatnonzero(periods[1:] > periods[:-1]) + 1), len(starts)]
    prices, charges = plan.prices(starts, slot), plan.demand_charges(starts)
    costs = np.take(generator.generator_cost, starts.month - 1)

    months: list[BillingMonth] = []
    for first, end in pairwise(edges):
        label, tariff = str(periods[first]), plan.at(starts[first])
        cycle = BillingCycle(
            demand[first:end],
            prices[first:end],
            _mean(costs[first:end]),
            _mean(charges[first:end]),
            generator.capacity_kw,
            slot / pd.Timedelta(hours=1),
            ramp_up_kw=generator.ramp_up_kw,
            ramp_down_kw=generator.ramp_down_kw,
            start=local[first].to_pydatetime(),
            name=f"{site} {label}",
            min_price=tariff.min_price,
            site=site,
        )
        days = pd.Period(label).days_in_month
        # Only the data's own ends can cut a cycle short; a clock change cannot.
        opens = pd.Timestamp(label) + days_late
        since = local[0] if first == 0 else opens
        until = local[-1] + slot if end == len(starts) else opens + pd.Timedelta(days=days)
        coverage = min((until - since) / pd.Timedelta(days=days), 1.0)
        fixed_charge = coverage * (tariff.fixed_per_month + days * tariff.fixed_per_day)
        ratchet = _ratchet(tariff.ratchet, months)
        months.append(
            BillingMonth(label, cycle, starts[first:end], coverage, fixed_charge, ratchet)
        )
    return months


def _mean(values: Floats) -> float:
    return float(values[0] if values.min() == values.max() else values.mean())


def _ratchet(rule: RatchetRule | None, earlier: list[BillingMonth]) -> Ratchet:
    if rule is None:
        return Ratchet()
    recent = range(len(earlier))[-rule.months :]
    return Ratchet(
        rule.share, tuple(i for i in recent if int(earlier[i].label[-2:]) in rule.set_in)
    )
