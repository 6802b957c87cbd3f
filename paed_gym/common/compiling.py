"""Plain functions that Python runs as they stand, and that Numba compiles where speed matters.

Marking a function costs nothing. Numba is imported when the first kernel is asked for.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# Functions that allocate nothing run without reference counting, which would double their time.
_INLINE = {"error_model": "numpy", "_nrt": False, "forceinline": True}
_ALLOCATING = {"error_model": "numpy", "_nrt": True, "forceinline": False}
_LAYERS = ("common", "model", "control", "learned", "envs")

_marked: list[tuple[Any, Any, dict[str, Any]]] = []
_called: Any = None  # each copy of `_call` has its own


def compiled(function: Function) -> Function:
    """Let kernels call a function that makes no array, and returns none to `allocating` code."""
    return compiled_for(function)(function)


def allocating(function: Function) -> Function:
    """Let kernels call one that does."""
    return compiled_for(function, allocates=True)(function)


def compiled_for(plain: Any, allocates: bool = False) -> Callable[[Function], Function]:
    """Have kernels call this loop in the place of `plain`, which is quick only in Python."""

    def mark(loop: Function) -> Function:
        _marked.append((plain, loop, _ALLOCATING if allocates else _INLINE))
        return loop

    return mark


@cache
def kernel(function: Any, name: str = "", allocates: bool = True) -> Callable[..., Any]:
    """Return a function compiled, and cached on disk where that is possible.

    Args:
        name: What tells apart the kernels that are made from one function's code.
    """
    from numba import njit
    from numba.extending import overload

    code, names = function.__code__, function.__globals__
    if function.__closure__:
        # Numba's cache is keyed on a closure's pickle, which differs from process to process.
        (allocating if allocates else compiled)(function)
        code, names = _call.__code__, {"__name__": __name__, "_called": function}
    while _marked:
        plain, form, options = _marked.pop()
        overload(plain, jit_options=options, strict=False)(_returning(form))
    # Numba's cache notices a change to the kernel's own file alone, but its files bear this name.
    renamed = FunctionType(code, names)
    renamed.__qualname__ = f"{function.__name__}_{name}_{_source_digest()}"
    try:
        return njit(renamed, cache=True, error_model="numpy", _nrt=allocates)
    except RuntimeError:  # no folder can be written
        return njit(renamed, error_model="numpy", _nrt=allocates)


def _call(*arguments: Any) -> Any:
    return _called(*arguments)


def _returning(form: Any) -> Any:
    return lambda *arguments, **named: form


@cache
def _source_digest() -> str:
    """A digest of every file that a kernel could take a function or a constant from."""
    package = Path(__file__).parent.parent
    files = sorted(file for layer in _LAYERS for file in (package / layer).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
