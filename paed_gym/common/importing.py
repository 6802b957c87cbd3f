"""Finding a user's code by its name."""

import pkgutil
from typing import Any

from paed_gym.common.errors import InputError


def imported(path: str) -> Any:
    """Return what `module:name` stands for."""
    try:
        return pkgutil.resolve_name(path)
    except Exception as error:
        raise InputError(f"Cannot import {path}: {type(error).__name__}: {error}.") from error
