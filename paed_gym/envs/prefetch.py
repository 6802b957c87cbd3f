"""Asking the processor for memory ahead of its use, for which Numba has no function."""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic


@intrinsic
def prefetch(typing_context: Any, row: Any) -> Any:
    """Start loading the first entries of an array into the cache. Any address is safe."""

    def call(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        data = builder.bitcast(context.make_array(row)(context, builder, given[0]).data, byte)
        hint = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        builder.call(hint, [data, word(0), word(2), word(1)])  # to read, in level 2, as data

    return numba.types.void(row), call
