"""A batch's copies, where compiled code reaches them without Python, which would triple a step."""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from paed_gym.common.compiling import kernel

# Where a copy stands: before its first decision, at a decision, or after its last slot.
FRESH, DECIDING, ENDED = range(3)


class CopyTable:
    """Named tuples of one type. A row of `_memory` is one as Numba lays it out, with its pointers.

    Args:
        loop_of: Makes the compiled loop from `name` and the copies' Numba type. That loop takes the
            memory first, and reads a copy as `pointer(memory[i], kind)[0]`.
    """

    def __init__(self, loop_of: Callable[[str, Any], Any], name: str, count: int) -> None:
        self.copies: dict[int, Any] = {}
        self._loop_of, self._name, self._count = loop_of, name, count
        self._kernels: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernels": None, "_memory": None}

    def put(self, position: int, copy: Any) -> None:
        """Replace a copy."""
        self.copies[position] = copy
        if self._kernels:
            self._kernels[0](self._memory[position], copy)

    def advance(self, *arguments: Any) -> None:
        """Run the loop."""
        if not self._kernels:
            first = next(iter(self.copies.values()))
            kind, size = numba.typeof(first), kernel(_bytes_of)(first)
            self._memory = np.zeros((self._count, size), np.uint8)
            self._kernels = _putting(kind), self._loop_of(self._name, kind)
            for position, copy in self.copies.items():
                self.put(position, copy)
        self._kernels[1](self._memory, *arguments)


@cache
def _putting(kind: Any) -> Callable[..., None]:
    def put(row: Any, copy: Any) -> None:
        pointer(row, kind)[0] = copy

    return kernel(put, hashlib.sha256(str(kind).encode()).hexdigest()[:8], allocates=False)


def _bytes_of(copy: Any) -> int:
    return _size_of(copy)


@intrinsic
def _size_of(typing_context: Any, kind: Any) -> Any:
    """The bytes that a value takes in memory."""

    def size(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        count = context.get_abi_sizeof(context.get_data_type(kind))
        return context.get_constant(numba.types.intp, count)

    return numba.types.intp(kind), size


@intrinsic
def pointer(typing_context: Any, row: Any, kind: Any) -> Any:
    """A row's memory, as that of a value of this type."""

    def cast(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_array(row)(context, builder, given[0]).data
        return builder.bitcast(data, context.get_value_type(signature.return_type))

    return numba.types.CPointer(kind.instance_type)(row, kind), cast
