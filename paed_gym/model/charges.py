"""Demand charges on some of a cycle's slots, and the tree that they form."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError

Mask = NDArray[np.bool_]

MAX_PERIOD_CHARGES = 128
WHOLE_CYCLE = "whole cycle"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class PeriodCharge:
    """A demand charge on the highest draw in some of a cycle's slots.

    Args:
        rate: Per kW of that draw.
        slots: One bool a slot, true where the charge applies.
        initial_peak_kw: A peak that is already owed on this charge.
    """

    rate: float
    slots: Mask
    initial_peak_kw: float
    name: str

    def __init__(
        self, rate: float, slots: ArrayLike, initial_peak_kw: float = 0.0, name: str = ""
    ) -> None:
        whose = f"period_charges ({name!r})" if name else "period_charges"
        vars(self).update(
            rate=number(f"{whose}: rate", rate),
            slots=_mask(f"{whose}: slots", slots),
            initial_peak_kw=number(f"{whose}: initial_peak_kw", initial_peak_kw),
            name=str(name),
        )

    def _key(self) -> tuple[float, bytes, float, str]:
        return self.rate, self.slots.tobytes(), self.initial_peak_kw, self.name

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, PeriodCharge) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because copying and pickling make an array writable again.
        return PeriodCharge, (self.rate, self.slots, self.initial_peak_kw, self.name)

    def __repr__(self) -> str:
        return (
            f"PeriodCharge({self.name!r}, {self.rate:g} a kW on {self.slots.sum()} of "
            f"{len(self.slots)} slots, from {self.initial_peak_kw:g} kW)"
        )


class CrossingError(InputError):
    """Two charges share some slots, and neither lies within the other."""


class ChargeTree:
    """All of a cycle's demand charges. Number 0 is on the whole cycle; the period charges follow.

    Attributes:
        masks: A row of slots for each charge.
        parents: The charge that most closely encloses each, and -1 for number 0.
        outside_in: The charges in an order that puts each after its parent.
        chains: For each charge, itself and those around it, from the inside out.
        innermost: Each slot's innermost charge.
    """

    rates: tuple[float, ...]
    initial_peaks_kw: tuple[float, ...]
    names: tuple[str, ...]
    parents: tuple[int, ...]
    outside_in: tuple[int, ...]
    chains: tuple[tuple[int, ...], ...]

    def __init__(
        self, rate: float, initial_peak_kw: float, slots: int, periods: Sequence[PeriodCharge]
    ) -> None:
        self.rates, self.initial_peaks_kw = (rate,), (initial_peak_kw,)
        self.names, self.outside_in = (WHOLE_CYCLE,), (0,)
        self.chains, self.parents = ((0,),), (-1,)
        self.masks, self.innermost = _whole_cycle(slots)
        if periods:
            self._nest(periods)

    def _nest(self, periods: Sequence[PeriodCharge]) -> None:
        self.rates += tuple(charge.rate for charge in periods)
        self.initial_peaks_kw += tuple(charge.initial_peak_kw for charge in periods)
        self.names += tuple(c.name or f"period {k}" for k, c in enumerate(periods, 1))
        self.masks = np.array([*self.masks, *(charge.slots for charge in periods)])
        self.outside_in += tuple(sorted(range(1, len(self)), key=lambda k: -self.masks[k].sum()))
        self.innermost = self.innermost.copy()
        chains: dict[int, tuple[int, ...]] = {0: (0,)}
        for k in self.outside_in[1:]:
            around = np.unique(self.innermost[self.masks[k]]).tolist() or [0]
            if len(around) > 1:
                raise self._crossing(k, around)
            chains[k] = (k, *chains[around[0]])
            self.innermost[self.masks[k]] = k
        self.chains = tuple(chains[k] for k in range(len(self)))
        self.parents += tuple(chain[1] for chain in self.chains[1:])
        self.masks.flags.writeable = self.innermost.flags.writeable = False

    def __len__(self) -> int:
        return len(self.rates)

    @cached_property
    def on_slot(self) -> list[tuple[int, ...]]:
        """The charges on each slot, from the inside out."""
        if len(self) == 1:
            return [self.chains[0]] * len(self.innermost)
        return [self.chains[k] for k in self.innermost.tolist()]

    def _crossing(self, k: int, around: list[int]) -> CrossingError:
        other = next(j for j in around if (self.masks[k] & ~self.masks[j]).any())
        shared = int((self.masks[k] & self.masks[other]).argmax())
        first, second = (self.names[j] for j in sorted((k, other)))
        return CrossingError(
            f"period_charges {first!r} and {second!r} cross: they share slot {shared}, but neither "
            "lies within the other. Any two must be disjoint or nested."
        )


@lru_cache(32)
def _whole_cycle(slots: int) -> tuple[Mask, NDArray[np.intp]]:
    masks, innermost = np.ones((1, slots), bool), np.zeros(slots, np.intp)
    masks.flags.writeable = innermost.flags.writeable = False
    return masks, innermost


def checked_charges(charges: Any, slots: int) -> tuple[PeriodCharge, ...]:
    """Return the `period_charges` of a cycle of this length.

    Each may also be a dict of its arguments.
    """
    listed = [] if charges is None else charges
    try:
        listed = [PeriodCharge(**c) if isinstance(c, Mapping) else c for c in listed]
    except TypeError:
        listed = [None]
    if not all(isinstance(charge, PeriodCharge) for charge in listed):
        raise InputError("period_charges must be a sequence of PeriodCharge.")
    if len(listed) > MAX_PERIOD_CHARGES:
        raise InputError(
            f"period_charges has {len(listed)} charges, and the limit is {MAX_PERIOD_CHARGES}."
        )
    for position, charge in enumerate(listed):
        if len(charge.slots) != slots:
            raise InputError(
                f"period_charges[{position}].slots has a length of {len(charge.slots)}, but the "
                f"cycle has {slots} slots."
            )
    return tuple(listed)


def _mask(name: str, values: ArrayLike) -> Mask:
    try:
        given = np.array(values if isinstance(values, Iterable) else None)
    except ValueError:
        given = np.array(None)
    kind = given.dtype.kind
    if given.ndim != 1 or not (kind == "b" or (kind in "iuf" and np.isin(given, (0, 1)).all())):
        raise InputError(f"{name} must be a mask, with one true or false for each slot.")
    mask = given.astype(bool)
    mask.flags.writeable = False
    return mask
