"""A cycle's terms, packed for the functions that both Python and Numba run."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from paed_gym.common.compiling import compiled
from paed_gym.model.battery import Store
from paed_gym.model.equipment import Engine

Packed = TypeVar("Packed", bound=NamedTuple)

_WIDTH = 8  # records are padded to a multiple of this, so that most batches share compiled code
_SCALARS = 17  # the numbers of a column before its cost steps


class TermArrays(NamedTuple):
    """`Terms.arrays`. The last fields are arrays, or in `Terms.lists` lists, for Python's speed.

    Attributes:
        week_start: The cycle's start in hours from Monday 00:00, or -1 if it is unknown.
        ramp_up_kw, ramp_down_kw, export_limit_kw, import_limit_kw: Infinite where there is none.
        has_engine: 1 with an engine's terms, else 0. Numba cannot store a bool by pointer.
        steps: How many costs the generator has.
        starts_kw, costs: The output at which each starts, and the cost per kWh.
        rates, initial_peaks_kw, parents: For each charge, as in `ChargeTree`.
        inside_out: The charges in an order that puts each before its parent.
        innermost: Each slot's innermost charge.
    """

    slots: int
    slot_hours: float
    week_start: float
    capacity_kw: float
    ramp_up_kw: float
    ramp_down_kw: float
    wear_cost: float
    export_limit_kw: float
    import_limit_kw: float
    engine: Engine
    has_engine: int
    store: Store
    steps: int
    starts_kw: Any
    costs: Any
    rates: Any
    initial_peaks_kw: Any
    parents: Any
    inside_out: Any
    innermost: Any


@compiled
def pour_of(terms: TermArrays, step: int, demand_kw: float, price: float) -> tuple[float, float]:
    """Return the height of a slot's pour for one cost step, and its premium, which may be 0."""
    kw, hours = demand_kw - terms.starts_kw[step], terms.slot_hours
    premium = hours * (terms.costs[step] - price)
    if step and terms.costs[step - 1] > price:
        premium -= hours * (terms.costs[step - 1] - price)
    return kw, premium if premium > 0.0 and kw > 0.0 else 0.0


def as_lists(packed: Packed) -> Packed:
    """Return a named tuple with lists for its arrays. Python reads those several times faster."""
    return packed._make(
        field.tolist() if isinstance(field, np.ndarray) else field for field in packed
    )


def padded(size: int) -> int:
    """Return the size that a record gives to a field of so many entries."""
    return -(-size // _WIDTH) * _WIDTH


def as_column(terms: TermArrays, steps: int) -> list[float]:
    """Return the terms up to `costs` as numbers. Steps that change nothing make up their count."""
    missing = steps - terms.steps
    starts_kw = [*terms.starts_kw, *[terms.capacity_kw] * missing]
    costs = [*terms.costs, *[terms.costs[-1]] * missing]
    return [*terms[:9], *terms.engine, terms.has_engine, *terms.store, *starts_kw, *costs]


def column_size(steps: int) -> int:
    """Return the length of such a column."""
    return _SCALARS + 2 * steps


@compiled
def from_column(c: Any, steps: int) -> TermArrays:
    """Return the terms that such a column holds. They have no charges."""
    return TermArrays(
        c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8],
        Engine(c[9], c[10], c[11]), c[12], Store(c[13], c[14], c[15], c[16]),
        steps, c[_SCALARS:], c[_SCALARS + steps :], (0.0,), (0.0,), (-1,), (0,), (0,),
    )  # fmt: skip


def stacked(terms: Sequence[TermArrays]) -> np.ndarray:
    """Return many cycles' terms as records, for one compiled loop.

    They have all but `innermost`.
    """
    names = [name for name in terms[0]._fields if name != "innermost"]
    columns = {name: _column([getattr(one, name) for one in terms]) for name in names}
    layout = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    records = np.zeros(len(terms), np.dtype(layout, align=True))
    for name, column in columns.items():
        records[name] = column
    return records


def _column(values: list[Any]) -> np.ndarray:
    if isinstance(values[0], Store | Engine):
        return np.array(values, [(name, float) for name in values[0]._fields])
    if not isinstance(values[0], np.ndarray):
        return np.array(values)
    column = np.zeros((len(values), padded(max(map(len, values)))), values[0].dtype)
    for row, entries in zip(column, values, strict=True):
        row[: len(entries)] = entries
    return column
