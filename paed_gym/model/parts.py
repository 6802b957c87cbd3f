"""A cycle with other readings, at a part of its rates, or from some slot on."""

from collections.abc import Mapping
from datetime import timedelta
from itertools import repeat
from typing import Any

import numpy as np

from paed_gym.model.charges import PeriodCharge
from paed_gym.model.cycle import BillingCycle, Floats


def with_net(cycle: BillingCycle, net_kw: Floats, **changes: Any) -> BillingCycle:
    """Return a copy with this demand less surplus, and any other changes."""
    return cycle.replace(
        demand_kw=np.maximum(net_kw, 0.0), surplus_kw=np.maximum(0.0 - net_kw, 0.0), **changes
    )


def at_share(cycle: BillingCycle, share: float) -> BillingCycle:
    """Return the same cycle at a part of all that the utility charges and pays."""
    if share == 1:
        return cycle
    return at_rates(cycle, dict.fromkeys(cycle.terms.charges.names, share)).replace(
        price=share * cycle.price,
        min_price=share * cycle.min_price,
        export_price=share * cycle.export_price,
        peak_rules=cycle.peak_rules and cycle.peak_rules.at_shares(repeat(share)),
    )


def at_rates(cycle: BillingCycle, factors: Mapping[str, float]) -> BillingCycle:
    """Return the same cycle with a factor on the rates of some charges, by their names."""
    tree = cycle.terms.charges
    rates = [factors.get(name, 1.0) * x for name, x in zip(tree.names, tree.rates, strict=True)]
    periods = zip(rates[1:], cycle.period_charges, strict=True)
    return cycle.replace(
        demand_charge=rates[0],
        period_charges=[PeriodCharge(x, c.slots, c.initial_peak_kw, c.name) for x, c in periods],
    )


def rest_of(cycle: BillingCycle, drawn_kw: Floats) -> BillingCycle:
    """Return the slots that are left after some first draws. They owe the peaks of those."""
    first, tree, rules = len(drawn_kw), cycle.terms.charges, cycle.peak_rules
    owed_kw = np.maximum(cycle.terms.peaks_kw(drawn_kw), tree.initial_peaks_kw)
    return with_net(
        cycle,
        cycle.net_kw[first:],
        price=cycle.price[first:],
        export_price=cycle.export_price[first:],
        start=cycle.start and cycle.start + timedelta(hours=first * cycle.slot_hours),
        initial_peak_kw=owed_kw[0],
        peak_rules=rules and rules.after(tree.masks[:, :first] * drawn_kw),
        period_charges=[
            PeriodCharge(charge.rate, charge.slots[first:], kw, charge.name)
            for charge, kw in zip(cycle.period_charges, owed_kw[1:], strict=True)
        ],
    )
