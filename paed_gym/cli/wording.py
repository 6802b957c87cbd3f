"""The library's errors name arguments. On the command line they name the flags."""

import ast
import inspect
import re
import shlex
from collections.abc import Callable, Mapping

from typer.models import OptionInfo

from paed_gym.model.equipment import BATTERY

_ARGUMENT = re.compile(r"`(?P<name>[a-z_]+)(?:=(?P<value>[^`]+))?`")
# Settings that were gathered from flags, and then checked as a file's are.
_SETTING = re.compile(r"(?:The site|Meter options|The recipe|The purchase): (?P<key>[\w.]+): ")
_FIRST_WORD = re.compile(r"[a-z_]+(?= (?:must|is|has|needs) )")
_OTHER_NAMES = {
    **{f"battery_{name}": term.flag for name, term in BATTERY.items()},
    "cost_steps": "cost_step",
    "generators": "generator",
    "period_charges": "period_charge",
}


def in_flags(message: str, command: Callable[..., None], given: Mapping[str, object]) -> str:
    """Return a message with this command's flags in place of the arguments that they stand for.

    Where several flags could have set a value, it names one that was `given`.
    """
    flags = {
        # Under `Annotated`, Typer keeps an option's own name as its default.
        name: info.default if isinstance(info.default, str) else f"--{name.replace('_', '-')}"
        for name, parameter in inspect.signature(command).parameters.items()
        for info in getattr(parameter.annotation, "__metadata__", ())
        if isinstance(info, OptionInfo)
    }

    def flag(*names: str) -> str | None:
        candidates = sorted(
            (_OTHER_NAMES.get(n, n) for n in names), key=lambda n: given.get(n) is None
        )
        return next((flags[name].split("/")[0] for name in candidates if name in flags), None)

    def with_value(argument: re.Match[str]) -> str:
        try:
            value = ast.literal_eval(argument["value"] or "True")
        except (ValueError, SyntaxError):
            return argument[0]
        spelt = flag(argument["name"])
        return spelt + f" {shlex.quote(str(value))}" * (value is not True) if spelt else argument[0]

    if setting := _SETTING.match(message):
        parts = [part for part in setting["key"].split(".") if part.isidentifier()]
        if spelt := flag("_".join(parts), *parts[:1], *reversed(parts)):
            message = f"{spelt}: {message[setting.end() :]}"
    elif (word := _FIRST_WORD.match(message)) and (spelt := flag(word[0])):
        message = spelt + message[word.end() :]
    return _ARGUMENT.sub(with_value, message)
