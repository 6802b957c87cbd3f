"""A made-up cycle."""

import numpy as np

from paed_gym.model.cycle import BillingCycle
from paed_gym.model.equipment import Battery


def sample_cycle(battery: Battery | None = None) -> BillingCycle:
    """Return three made-up days, on which a model can be tried."""
    hours = np.arange(72)
    demand_kw = 60 + 30 * np.sin(hours * np.pi / 12) + 9 * np.sin(1.7 * hours) + hours / 4
    price = np.where(hours % 24 < 8, 0.06, 0.11)
    return BillingCycle(demand_kw, price, 0.15, 2.0, 70.0, 1.0, battery=battery)
