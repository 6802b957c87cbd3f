"""The energy that a battery must keep for the coming limits, and trading with the rest."""

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import Scenarios
from paed_gym.model.arrays import TermArrays
from paed_gym.model.cycle import Floats
from paed_gym.model.step import cheap_output

ALONE, HELPED = range(2)  # the reserve with the generator idle, and with it at full output


@allocating
def find_reserves(
    terms: TermArrays, ahead: Scenarios, caps_kw: Floats, margin: float, reserves_kwh: Floats
) -> None:
    """What must be stored after each slot to hold every forecast a margin under the caps."""
    power_kw, energy_kwh, root, hours = terms.store
    reserves_kwh[:] = 0.0
    for row in range(len(ahead.weights)):
        demand_kw = ahead.demand_kw[row]
        alone_kwh = helped_kwh = 0.0
        for t in range(len(demand_kw) - 1, 0, -1):
            cheap_kw = cheap_output(terms, ahead.price[t])
            need_kw = demand_kw[t] - cheap_kw - caps_kw[ahead.innermost[t]] + margin * power_kw
            gained_kwh = hours * root * min(max(-need_kw, 0.0), power_kw)
            alone_kwh += hours / root * min(max(need_kw, 0.0), power_kw) - gained_kwh
            need_kw -= terms.capacity_kw - cheap_kw
            helped_kwh += hours / root * min(max(need_kw, 0.0), power_kw) - gained_kwh
            alone_kwh = min(max(alone_kwh, 0.0), energy_kwh)
            helped_kwh = min(max(helped_kwh, 0.0), energy_kwh)
            reserves_kwh[ALONE, t - 1] = max(reserves_kwh[ALONE, t - 1], alone_kwh)
            reserves_kwh[HELPED, t - 1] = max(reserves_kwh[HELPED, t - 1], helped_kwh)


@compiled
def trading_band(terms: TermArrays, prices: Floats, net_kw: float) -> tuple[float, float]:
    """Return the energy to charge up to, and to discharge down to, at the first of some prices.

    It buys what the cheaper slots before the next chance to sell cannot. It sells what later slots
    can refill at a profit, and no slot before those that pays as well can take.
    """
    power_kw, energy_kwh, root, hours = terms.store
    price, sold_kw = prices[0], min(max(net_kw, 0.0), power_kw)
    cheaper = refills = as_dear = 0.0
    is_sold_later = False
    for other in prices[1:]:
        is_sold_later |= price / root**2 + terms.wear_cost < other
        cheaper += other < price and not is_sold_later
        refills += other / root**2 + terms.wear_cost < price
        as_dear += other >= price and not refills
    gain_kwh, loss_kwh = hours * root * power_kw, hours / root * sold_kw
    return energy_kwh - cheaper * gain_kwh, max(energy_kwh - refills * gain_kwh, as_dear * loss_kwh)
