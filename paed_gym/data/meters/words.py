"""What the words in a file mean. They are all in words.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from functools import cache, lru_cache
from importlib.resources import files

_LISTS = tomllib.loads((files(__package__) / "words.toml").read_text(encoding="utf-8"))


@lru_cache(maxsize=8192)
def plain_words(text: str) -> str:
    """Return text in lower case without accents, and with run-together words set apart."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text)
    letters = unicodedata.normalize("NFKD", text.lower())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


@cache
def pattern(*meanings: str) -> re.Pattern[str]:
    """Return what finds a word of any of these meanings in `plain_words`."""
    forms = []
    for meaning in meanings:
        listed = [
            *map(_form, _LISTS["words"].get(meaning, ())),
            *_LISTS["patterns"].get(meaning, ()),
        ]
        if not listed:
            raise KeyError(meaning)
        forms += listed
    return re.compile(f"(?:{'|'.join(forms)})", re.IGNORECASE)


def says(text: str, *meanings: str) -> bool:
    """Return whether some word of a text has one of these meanings."""
    return bool(pattern(*meanings).search(plain_words(text)))


def means(text: str, *meanings: str) -> bool:
    """Return whether a text is just one such word."""
    return bool(pattern(*meanings).fullmatch(plain_words(text)))


def is_other_supply(text: str) -> bool:
    """Return whether a text is just of gas or water.

    A utility's name is not, nor a water heater.
    """
    words = re.findall(r"[a-z]\w*", plain_words(text).replace("kwh", " "))
    kinds = "supply", "about_a_supply", "load", "total"
    return says(text, "supply") and all(means(word, *kinds) for word in words)


def coded_exports(names: Collection[str]) -> set[str]:
    """Return the names that a code marks as export, such as B1 beside E1."""
    if not any(says(name, "import_code") for name in names):
        return set()
    return {name for name in names if says(name, "export_code") and not says(name, "import_code")}


def _form(entry: str) -> str:
    word = plain_words(entry.strip("*"))
    # Signs, and scripts that do not space their words, may touch anything.
    before = "(?<![a-z])" * bool(re.match("[a-z0-9]", word[0])) + "[a-z]*" * (entry[0] == "*")
    after = "[a-z]*" * (entry[-1] == "*") + "(?![a-z])" * bool(re.match("[a-z0-9]", word[-1]))
    return before + r"\W?".join(map(re.escape, word.split())) + after
