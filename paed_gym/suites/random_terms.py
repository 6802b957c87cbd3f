"""Made-up prices, period charges and generators, for training episodes."""

from datetime import datetime

import numpy as np

from paed_gym.model.charges import PeriodCharge
from paed_gym.model.cycle import Floats


def _clock(slots: int, hours: float, start: datetime | None) -> Floats:
    """Each slot's start, in hours from a Monday's midnight."""
    return np.arange(slots) * hours + (24 * start.weekday() + start.hour if start else 0)


def relative_prices(
    rng: np.random.Generator, slots: int, hours: float, start: datetime | None
) -> Floats:
    """Return flat, time-of-use or spot prices, over the generator's cost."""
    clock = _clock(slots, hours, start)
    prices = np.full(slots, rng.uniform(0.2, 0.85))
    kind = rng.random()
    if kind < 0.2:
        return prices
    day = (clock / 24).astype(int)
    hour = clock - 24 * day
    working = day % 7 < (5, 5, 7)[rng.integers(3)]
    shoulder = working & (hour >= rng.integers(6, 11)) & (hour < rng.integers(19, 24))
    prices[shoulder] *= rng.uniform(1.0, 1.8)
    if rng.random() < 0.6:
        begin = rng.integers(10, 18)
        prices[working & (hour >= begin) & (hour < begin + rng.integers(3, 7))] *= rng.uniform(
            1, 2.5
        )
    if kind > 0.75:
        knots = rng.normal(0.0, rng.uniform(0.1, 0.4), slots // 8 + 2)
        prices *= np.exp(np.interp(clock - clock[0], 8 * np.arange(len(knots)), knots))
    return prices


def period_charges(
    rng: np.random.Generator, slots: int, hours: float, start: datetime | None
) -> list[PeriodCharge]:
    """Return a charge on the peak hours, and perhaps one beside it, around it, or on all others."""
    day, hour = np.divmod(_clock(slots, hours, start), 24)
    working = day % 7 < rng.choice([5, 7])
    begin, length, margin = rng.integers(8, 18), rng.integers(3, 9), rng.integers(1, 5)
    peak = working & (hour >= begin) & (hour < begin + length)
    wider = working & (hour >= begin - margin) & (hour < begin + length + margin)
    charges = [PeriodCharge(np.exp(rng.uniform(0.0, 3.4)), peak)]
    if (kind := rng.integers(5)) < 3:
        charges.append(PeriodCharge(rng.uniform(1, 10), (wider & ~peak, wider, ~peak)[kind]))
    return charges


def cost_steps(
    rng: np.random.Generator, cost: float, capacity_kw: float
) -> list[tuple[float, float]]:
    """Return one or two dearer generators, within the same total capacity."""
    count = rng.choice([1, 1, 2])
    starts_kw = capacity_kw * np.sort(rng.uniform(0.15, 0.85, count))
    return list(zip(starts_kw, cost * rng.uniform(1.1, 2.5, count).cumprod(), strict=True))
