"""The terms of the equipment as the keys of a file."""

from dataclasses import MISSING
from typing import Any

from pydantic import Field, create_model

from paed_gym.common.schema import Section
from paed_gym.model.equipment import Term


def keys_of(terms: dict[str, Term], optional: bool = False) -> Any:
    """Return a `Section` with a key for each term.

    If `optional`, one that is left out is `None`.
    """
    keys: dict[str, Any] = {}
    for name, term in terms.items():
        bounds: dict[str, Any] = {"gt": 0, "le": 1} if term.unit == "share" else {"ge": 0}
        if optional or term.default is None:
            keys[name] = float | None, Field(None, **bounds)
        else:
            keys[name] = float, Field(... if term.default is MISSING else term.default, **bounds)
    return create_model("Keys", __base__=Section, **keys)
