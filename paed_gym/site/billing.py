"""Cutting a site's demand into billing cycles."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.data.tariffs.apparent import Apparent
from paed_gym.data.tariffs.demand import cycle_charges, slot_mean
from paed_gym.data.tariffs.plan import RatePlan
from paed_gym.data.tariffs.published import known_since
from paed_gym.data.tariffs.rollover import Rollover
from paed_gym.data.tariffs.settlement import Settlement
from paed_gym.data.tariffs.tier_search import TieredCycle
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.equipment import Battery
from paed_gym.model.known_prices import Publication
from paed_gym.model.ratchet import Ratchet
from paed_gym.site.generators import Fleet, Generator, Unit
from paed_gym.site.month import Month
from paed_gym.site.periods import BillingPeriod, billing_periods


def billing_months(
    net_kw: pd.Series,
    slot: pd.Timedelta,
    plan: RatePlan,
    generator: Generator,
    site: str,
    others: Sequence[Unit] = (),
    battery: Battery | None = None,
    periods: Sequence[BillingPeriod] = (),
    metered_kw: pd.Series | None = None,
    **limits_kw: Any,
) -> list[Month]:
    """Return the billing cycles of an even series, whose index holds each slot's local start.

    Where a demand charge or a generator's cost changes within one, it takes the mean over its
    slots. A negative `net_kw` is surplus, `metered_kw` is the same before any planned array, and
    `limits_kw` are those of the connection. Without `periods`, each cycle that the series touches
    is billed as a whole one.
    """
    starts, net = net_kw.index, net_kw.to_numpy()
    prices, spot = plan.prices(starts, slot), plan.spot_prices(starts, slot)
    export_prices = plan.export_prices(starts, slot, is_needed=bool((net < 0).any()))
    units = (*others, generator)
    costs = np.take([unit.generator_cost for unit in units], starts.month - 1, axis=1)
    load_kw = np.maximum(net if metered_kw is None else metered_kw.to_numpy(), 0.0)
    months: list[Month] = []
    for period in periods or billing_periods(starts, slot, plan.at(starts[0]).opening):
        (label, at, start, coverage, share, year_share, year_age), days = period, period.days
        in_cycle = starts[at]
        tariff = plan.at(in_cycle[0])
        fixed_charge = coverage * (tariff.fixed_per_month + days * tariff.fixed_per_day)
        minimum = coverage * (tariff.minimum_per_month + days * tariff.minimum_per_day)

        fleet = Fleet.of(units, [*map(slot_mean, costs[:, at])])
        charges = cycle_charges(plan, in_cycle, coverage * days, share, year_share)
        ladders, period_charges, are_apparent, rules = charges
        unit_kw = tariff.flat_unit_kw(plan.power_factor) if plan.is_settled else 1.0
        cycle = BillingCycle(
            np.maximum(net[at], 0.0),
            prices[at],
            demand_charge=ladders[0].rate,
            period_charges=period_charges,
            **fleet.arguments(),
            slot_hours=slot / pd.Timedelta(hours=1),
            ramp_up_kw=generator.ramp_up_kw,
            ramp_down_kw=generator.ramp_down_kw,
            initial_peak_kw=tariff.min_billed_kw * unit_kw,
            start=start.to_pydatetime(),
            name=f"{site} {label}",
            min_price=tariff.min_price,
            site=site,
            battery=battery,
            surplus_kw=np.maximum(0.0 - net[at], 0.0),
            export_price=export_prices[at],
            peak_rules=rules,
            **limits_kw,
        )
        # The fixed charges count toward a minimum bill.
        left = minimum - fixed_charge if minimum else -math.inf
        is_net = bool(tariff.export and tariff.export.net_metering)
        groups = plan.energy_groups(in_cycle, coverage * days, share)
        tiers = TieredCycle(cycle, tuple(ladders), groups, left, is_net)
        rollover, apparent = Rollover.of(plan, in_cycle, int(label[-2:]), groups), None
        if any(are_apparent):
            owed_kw = {WHOLE_CYCLE: cycle.initial_peak_kw}
            apparent = Apparent(plan.power_factor, are_apparent, load_kw[at], owed_kw, {})
        year = Ratchet(1.0, tuple(range(1, year_age + 1)) if tariff.yearly else (), tariff.yearly)
        month = Month(
            cycle, len(months), tiers if minimum or tiers.has_steps else None,
            tariff.ratchet_in(int(label[-2:])), spot[at], year=year, label=label, starts=in_cycle,
            min_billed_kw=cycle.initial_peak_kw, coverage=coverage, share=share,
            fixed_charge=fixed_charge, fleet=fleet,
            settlement=Settlement(tiers, rollover, apparent) if rollover or apparent else None,
            publication=Publication(known_since(plan, in_cycle)),
        )  # fmt: skip
        months.append(month)
    return months
