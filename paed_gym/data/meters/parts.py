"""The names of one load's parts: its phases or circuits, or the registers of a tariff."""

import re
from collections.abc import Collection
from typing import NamedTuple

from paed_gym.data.meters.words import pattern, plain_words

_KINDS = ("circuit", "tariff_register")
# A register may be numbered as well as named, as in "Electricity 1 (low tariff)".
_ALSO_NAMING = re.compile(rf"(?<![\d.:-])0?[1-6](?![\w.:-])|{pattern('tariff').pattern}")


class Part(NamedTuple):
    """A `circuit` or a `tariff_register`, what it is a part of, and the words that say which."""

    kind: str
    whole: str
    which: str


def part_of(name: str) -> Part | None:
    """Return the part that a name stands for, if any."""
    words = plain_words(name)
    for kind in _KINDS:
        if which := pattern(kind).findall(words):
            rest = pattern(kind).sub("", words)
            rest = _ALSO_NAMING.sub("", rest) if kind == "tariff_register" else rest
            return Part(kind, "".join(re.findall(r"\w", rest)), " ".join(which))
    return None


def are_parts(names: Collection[str], *kinds: str) -> bool:
    """Return whether each name is another part of the same whole, and of these kinds if given."""
    parts = {part_of(name) for name in names}
    wholes = {part and part.kind in (kinds or _KINDS) and part[:2] for part in parts}
    return len(wholes) == 1 and all(wholes) and len(parts) == len(set(names))
