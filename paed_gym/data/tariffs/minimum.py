"""What a kWh or a kW is worth at the margin, where a minimum bill binds."""

import numpy as np

from paed_gym.data.tariffs.exact import Tiers
from paed_gym.model.bill import Dispatch
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import optimum
from paed_gym.model.parts import at_share

_HALVINGS = 7


def paid_share(tiers: Tiers, cycle: BillingCycle) -> float:
    """Return the part of a cycle's marginal rates that is really paid.

    It is 1 unless the best plan takes the bill under the minimum, and 0 if it is there already.
    Otherwise it is the Lagrange multiplier of the minimum: the share at which the best plan just
    reaches it. Of the shares on either side of that, it is the one whose plan costs less.
    """

    def is_under(dispatch: Dispatch) -> bool:
        bill = tiers.before_minimum(*dispatch)
        return bill.energy_cost + bill.peak_cost < tiers.minimum

    if not is_under(best := optimum(cycle).dispatch):
        return 1.0
    plans = {0.0: Dispatch(*np.zeros((2, cycle.slots))), 1.0: best}
    low, high = plans
    if is_under(plans[low]):
        return low
    for _ in range(_HALVINGS):
        share = (low + high) / 2
        plans[share] = optimum(at_share(cycle, share)).dispatch
        low, high = (low, share) if is_under(plans[share]) else (share, high)
    return min(low, high, key=lambda share: tiers.bill(*plans[share]).total)
