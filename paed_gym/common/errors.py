"""The package's exceptions. Each is a `ValueError` whose message is written for a user."""

from collections.abc import Iterable


class InputError(ValueError):
    """An argument or a file is wrong. The message names the cause, and the cure if any.

    It names an argument as its first word, or in backticks. The command shows the flag instead.
    """


class NotApplicableError(InputError):
    """A policy cannot run under these terms. A leaderboard lists it with the reason."""


def unknown(kind: str, name: object, known: Iterable[str], hint: str = "") -> InputError:
    """Return the error for a name that is not among `known`."""
    return InputError(f"Unknown {kind} {name!r}. Choose from: {', '.join(known)}. {hint}".strip())


def missing_extra(purpose: str, extra: str) -> InputError:
    """Return the error for a feature whose optional dependencies are not installed."""
    return InputError(
        f"{purpose} needs the '{extra}' extra. In a clone of paed-gym, run: "
        f'pip install ".[{extra}]"'
    )
