"""Billing cycles saved whole, as JSON."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
from pydantic import Field

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.common.schema import Document, Section
from paed_gym.model.cycle import BillingCycle


class _StoredCycle(Section):
    name: str = ""
    site: str = ""
    generator_cost: float
    demand_charge: float
    capacity_kw: float
    slot_hours: float
    ramp_up_kw: float | None = None
    ramp_down_kw: float | None = None
    initial_peak_kw: float = 0.0
    start: datetime | None = None
    min_price: float | None = None
    demand_kw: list[float]
    price: list[float] | float


class _CycleFile(Document):
    cycles: list[_StoredCycle] = Field(min_length=1)


def save_cycles(path: PathLike, cycles: Iterable[BillingCycle]) -> None:
    """Write cycles to a `.json` file, which `load_suite` reads back exactly."""
    stored = []
    for cycle in cycles:
        values = {key: getattr(cycle, key) for key in _StoredCycle.model_fields}
        stored.append(
            {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in values.items()}
        )
    _CycleFile.parse({"cycles": stored}, path).save(path)


def load_cycles(path: PathLike) -> list[BillingCycle]:
    """The cycles in a file that `save_cycles` wrote."""
    stored = _CycleFile.load(path).cycles
    try:
        return [BillingCycle(**cycle.model_dump()) for cycle in stored]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
