"""Billing cycles saved whole, as JSON."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import Field

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike
from paed_gym.common.schema import Document, Section
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.terms import OptionalTerms


class _StoredCharge(Section):
    name: str = ""
    rate: float
    initial_peak_kw: float = 0.0
    slots: list[bool]


class _StoredCycle(Section, OptionalTerms):
    name: str = ""
    site: str = ""
    generator_cost: float
    demand_charge: float
    capacity_kw: float
    slot_hours: float
    min_price: float | None = None
    period_charges: tuple[_StoredCharge, ...] = ()  # type: ignore[assignment]
    demand_kw: list[float]
    price: list[float] | float
    surplus_kw: list[float] | float = 0.0
    export_price: list[float] | float = 0.0


class _CycleFile(Document):
    cycles: list[_StoredCycle] = Field(min_length=1)


def save_cycles(path: PathLike, cycles: Iterable[BillingCycle]) -> None:
    """Write cycles to a `.json` file, which `load_suite` reads back exactly."""
    cycles = [*cycles]
    if any(cycle.peak_rules for cycle in cycles):
        raise InputError("A file of cycles does not support a yearly peak, highest days or steps.")
    stored = [
        _values(cycle, _StoredCycle)
        | {"period_charges": [_values(charge, _StoredCharge) for charge in cycle.period_charges]}
        | {key: 0.0 for key in ("surplus_kw", "export_price") if not getattr(cycle, key).any()}
        for cycle in cycles
    ]
    _CycleFile.parse({"cycles": stored}, path).save(path)


def load_cycles(path: PathLike) -> list[BillingCycle]:
    """Return the cycles in a file that `save_cycles` wrote."""
    stored = _CycleFile.load(path).cycles
    try:
        return [BillingCycle(**cycle.model_dump()) for cycle in stored]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _values(source: object, stored: type[Section]) -> dict[str, Any]:
    values = {key: getattr(source, key) for key in stored.model_fields}
    return {key: v.tolist() if isinstance(v, np.ndarray) else v for key, v in values.items()}
