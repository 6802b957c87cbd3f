"""Checks on arguments and on the keys of messages."""

import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

from paed_gym.common.errors import InputError


def number(name: str, value: Any, least: float = 0.0, *, strict: bool = False) -> float:
    """Return `value` as a finite float of at least `least`, or above it if `strict`."""
    if isinstance(value, bool):
        raise InputError(f"{name} must be a number, not {value}.")
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}.")
    if result < least or (strict and result == least):
        relation = "above" if strict else "at least"
        raise InputError(f"{name} must be {relation} {least:g}, not {result:g}.")
    return result


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """Return `value` as an int of at least `least`."""
    try:
        result = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}.") from None
    if result < least:
        raise InputError(f"{name} must be at least {least}, not {result}.")
    return result


def given(**arguments: Any) -> dict[str, Any]:
    """Return those of some arguments that are not `None`."""
    return {key: value for key, value in arguments.items() if value is not None}


def check_keys(message: Mapping[Any, Any], keys: Sequence[str]) -> None:
    """Refuse a message that has any other key."""
    if strange := [key for key in message if key not in keys]:
        raise InputError(
            f"The key {strange[0]!r:.40} is not known. Choose from: {', '.join(keys)}."
        )
