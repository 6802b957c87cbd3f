"""Following the levels with a battery and any generators, and trading with what they leave."""

from paed_gym.common.compiling import allocating, compiled
from paed_gym.control.battery.scenarios import Scenarios
from paed_gym.control.battery.state import Plant
from paed_gym.control.forecast import cheap_output
from paed_gym.model.battery import exchange, power_for
from paed_gym.model.cycle import Floats

ALONE, HELPED = range(2)  # the reserve with the generator idle, and with it at full output


@allocating
def find_reserves(
    plant: Plant, ahead: Scenarios, caps_kw: Floats, margin: float, reserves_kwh: Floats
) -> None:
    """What must be stored after each slot to hold every forecast a margin under the caps."""
    known, (power_kw, energy_kwh, root, hours) = plant.known, plant.store
    reserves_kwh[:] = 0.0
    for row in range(len(ahead.weights)):
        demand_kw = ahead.demand_kw[row]
        alone_kwh = helped_kwh = 0.0
        for t in range(len(demand_kw) - 1, 0, -1):
            cheap_kw = cheap_output(known, ahead.price[t])
            need_kw = demand_kw[t] - cheap_kw - caps_kw[ahead.innermost[t]] + margin * power_kw
            gained_kwh = hours * root * min(max(-need_kw, 0.0), power_kw)
            alone_kwh += hours / root * min(max(need_kw, 0.0), power_kw) - gained_kwh
            need_kw -= known.capacity_kw - cheap_kw
            helped_kwh += hours / root * min(max(need_kw, 0.0), power_kw) - gained_kwh
            alone_kwh = min(max(alone_kwh, 0.0), energy_kwh)
            helped_kwh = min(max(helped_kwh, 0.0), energy_kwh)
            reserves_kwh[ALONE, t - 1] = max(reserves_kwh[ALONE, t - 1], alone_kwh)
            reserves_kwh[HELPED, t - 1] = max(reserves_kwh[HELPED, t - 1], helped_kwh)


@compiled
def trading_band(plant: Plant, prices: Floats, net_kw: float) -> tuple[float, float]:
    """By the prices from a slot on: the energy to charge up to in it, and to discharge down to.

    It buys what the cheaper slots before the next chance to sell cannot. It sells what later slots
    can refill at a profit, and no slot before those that pays as well can take.
    """
    power_kw, energy_kwh, root, hours = plant.store
    price = prices[0]
    cheaper = refills = as_dear = 0
    is_sold_later = False
    for other in prices[1:]:
        is_sold_later |= price / root**2 + plant.wear_cost < other
        cheaper += other < price and not is_sold_later
        refills += other / root**2 + plant.wear_cost < price
        as_dear += other >= price and not refills
    gain_kwh, loss_kwh = hours * root * power_kw, hours / root * min(max(net_kw, 0.0), power_kw)
    return energy_kwh - cheaper * gain_kwh, max(energy_kwh - refills * gain_kwh, as_dear * loss_kwh)


@compiled
def follow_cap(
    plant: Plant,
    cap_kw: float,
    demand_kw: float,
    price: float,
    previous_kw: float,
    stored_kwh: float,
    band_kwh: tuple[float, float, float],
) -> tuple[float, float]:
    """The generator's output and the battery's power. `previous_kw` is NaN in the first slot.

    The battery moves into the band as far as the cap allows. Against the cap it goes before the
    generator, but keeps the third energy for what the generator cannot cover.
    """
    store, capacity_kw, (low_kwh, high_kwh, kept_kwh) = (
        plant.store,
        plant.known.capacity_kw,
        band_kwh,
    )
    least_kw, most_kw = 0.0, capacity_kw
    if previous_kw == previous_kw:
        least_kw = max(previous_kw - plant.ramp_down_kw, 0.0)
        most_kw = min(previous_kw + plant.ramp_up_kw, capacity_kw)
    cheap_kw = min(max(cheap_output(plant.known, price), least_kw), most_kw)
    wanted_kw = power_for(store, min(max(stored_kwh, low_kwh), high_kwh) - stored_kwh)
    wanted_kw = min(wanted_kw, max(demand_kw - cheap_kw, 0.0))
    spare_kw = power_for(store, min(kept_kwh - stored_kwh, 0.0))
    needed_kw = max(min(demand_kw - cheap_kw - cap_kw, spare_kw), demand_kw - most_kw - cap_kw)
    battery_kw, _ = exchange(store, stored_kwh, max(wanted_kw, needed_kw))
    left_kw = demand_kw - battery_kw
    return min(max(left_kw - cap_kw, min(cheap_kw, left_kw), least_kw), most_kw), battery_kw
