"""The plain words that an operator's reports share."""

from collections.abc import Iterable

from paed_gym.site.controllers import CONTROLLERS
from paed_gym.study.contenders import FIXED_LIMIT

_LABELS = {
    **dict.fromkeys(CONTROLLERS, "Live controller"),
    FIXED_LIMIT: "Fixed limit",
    "offline": "Hindsight",
    "grid-only": "Nothing run",
}
_MEANINGS = {
    **{name: f"The live controller is what paed serve runs ({name})." for name in CONTROLLERS},
    FIXED_LIMIT: f"The fixed limit is set each month from the month before ({FIXED_LIMIT}).",
    "offline": "Hindsight knows every month in advance, so no site can collect it (offline).",
}
NO_CURRENCY = "Money is in the tariff's own currency. To name that, give --currency."


def money(amount: float, currency: str | None) -> str:
    """Return words such as "1,730 EUR"."""
    return f"{amount:z,.0f} {currency or ''}".rstrip()


def saved(amount: float, currency: str | None) -> str:
    """Return words such as "save 1,730 EUR" or "lose 37 EUR"."""
    return f"{'save' if amount > -0.5 else 'lose'} {money(abs(amount), currency)}"


def capitalised(words: str) -> str:
    """Return the words as a sentence begins, with any units as they are."""
    return words[:1].upper() + words[1:]


def with_article(words: str) -> str:
    """Return the words after "a" or "an"."""
    return f"{'an' if words[0] in 'aeiou' else 'a'} {words}"


def labels_of(policies: Iterable[str]) -> dict[str, str]:
    """Return plain names for the usual policies. Among any others, each keeps its own."""
    names = list(policies)
    are_usual = {*names} <= {*_LABELS} and not {*names} >= {*CONTROLLERS}
    return {name: _LABELS[name] if are_usual else name for name in names}


def legend_of(policies: Iterable[str]) -> str:
    """Return a paragraph that says what those plain names stand for."""
    named = (name for name, label in labels_of(policies).items() if label != name)
    return " ".join(_MEANINGS[name] for name in named if name in _MEANINGS)


def month_label(month: str, partial: bool) -> str:
    """Return a month's name, marked if the data covers only part of it."""
    return f"{month} (partial)" if partial else month


def is_warning(note: str) -> bool:
    """Return whether a note belongs beside the answer."""
    return "Warning:" in note
