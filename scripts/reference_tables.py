"""The docs' tables of flags and keys, from the commands' help and the classes' docstrings."""

import inspect
import json
import re
from collections.abc import Iterator
from dataclasses import MISSING
from typing import Any

from doc_blocks import write_block
from pydantic import BaseModel
from typer.main import get_command

from paed_gym import Advice, Controller, Leaderboard, Tariff, Variation
from paed_gym.cli import app
from paed_gym.data.tariffs.sections import ChargeRule, Export, RatchetRule, SpotPrices
from paed_gym.learned.live.features import FEATURES
from paed_gym.live.month_bill import MonthBill
from paed_gym.model.equipment import BATTERY, CONNECTION, ENGINE, SITE_TERMS
from paed_gym.policies.agent import Interface
from paed_gym.report.text_tables import to_markdown
from paed_gym.scoring.rows import Row
from paed_gym.site.file import SiteFile
from paed_gym.study.answer import Answer
from paed_gym.training.recipe import Imitation, PpoSettings, Recipe

# What users write, which has defaults, and what they are given, by the name of its block.
FILES = {
    "site": SiteFile, "tariff": Tariff, "charge": ChargeRule, "ratchet": RatchetRule,
    "spot": SpotPrices, "export": Export, "recipe": Recipe, "interface": Interface,
    "ppo": PpoSettings, "imitation": Imitation, "variation": Variation,
}  # fmt: skip
MESSAGES = {
    "reading": Controller.update, "advice": Advice, "answer": Answer, "board": Leaderboard,
    "row": Row, "month": MonthBill,
}  # fmt: skip
_ENTRY = re.compile(r"^    (\w+(?:, \w+)*): (.*(?:\n        .*)*)", re.MULTILINE)


def meanings(holder: Any) -> dict[str, str]:
    """Return what a docstring, those of its bases and its fields say, by "key" or "key, key"."""
    found = dict[str, str]()
    for owner in getattr(holder, "__mro__", [holder])[::-1]:
        if owner.__module__.startswith("paed_gym"):
            entries = _ENTRY.findall(inspect.cleandoc(owner.__doc__ or ""))
            found |= {keys: " ".join(text.split()) for keys, text in entries}
    fields = getattr(holder, "model_fields", {}).items()
    return found | {key: f"{field.description}." for key, field in fields if field.description}


def _default(model: type[BaseModel], key: str) -> str:
    if (field := model.model_fields[key]).is_required():
        return "Needed"
    value = field.get_default(call_default_factory=True)
    if value in (None, "", (), {}):
        return ""
    return "All" if isinstance(value, tuple) and len(value) == 12 else f"`{json.dumps(value)}`"


def _keys_table(holder: Any, has_defaults: bool) -> str:
    lines = [["Key", *["Default"] * has_defaults, "Meaning"]]
    for names, meaning in meanings(holder).items():
        keys = names.split(", ")
        cells = [", ".join(f"`{key}`" for key in keys)]
        if has_defaults:
            defaults = [_default(holder, key) for key in keys]
            cells.append(", ".join(text or "none" for text in defaults) * any(defaults))
        lines.append([*cells, meaning])
    return to_markdown(lines, labels=len(lines[0]))


def _terms_table() -> str:
    lines = [["Flag", "Key", "Under", "Unit", "Default", "Meaning"]]
    for name, term in SITE_TERMS.items():
        under = "The top" if name in CONNECTION else "`[generator]`"
        under = "`[battery]`" if name in BATTERY else under
        default = {MISSING: "Needed", None: "No limit"}.get(term.default) or f"{term.default:g}"
        default = "[Typical](#a-real-engine)" if name in ENGINE else default
        flag = f"`--{term.flag.replace('_', '-')}`"
        lines.append([flag, f"`{name}`", under, term.unit, default, term.meaning])
    return to_markdown(lines, labels=len(lines[0]))


def _commands() -> str:
    """Return a section for each command. A flag that several share is described under the first."""
    group: Any = get_command(app)
    sections, first_with = [], dict[tuple[str, str], str]()
    for name, command in group.commands.items():
        lines, shared = [["Argument or flag", "Meaning"]], dict[str, list[str]]()
        for parameter in command.params:
            flag, text = parameter.opts[0], parameter.help
            if (first := first_with.setdefault((flag, text), name)) != name:
                shared.setdefault(first, []).append(f"`{flag if flag[0] == '-' else flag.upper()}`")
                continue
            if parameter.default:
                text = f"{text.removesuffix('.')} [{parameter.default}]."
            words = [" / ".join([flag, *parameter.secondary_opts]), parameter.metavar]
            usage = " ".join(filter(None, words)) if flag[0] == "-" else flag.upper()
            lines.append([f"`{usage}`".replace("|", r"\|"), text])
        sections += [f"## paed {name}\n", f"{command.help.splitlines()[0]}\n"]
        sections.append(to_markdown(lines, labels=2))
        sections += [
            f"As for [`paed {other}`](#paed-{other}), it also takes {', '.join(flags)}.\n"
            for other, flags in shared.items()
        ]
    return "\n".join(sections)


def reference_blocks() -> Iterator[tuple[str, str, str]]:
    """Yield the page, the name and the content of each block."""
    yield "docs/commands.md", "commands", _commands()
    yield "docs/equipment.md", "terms", _terms_table()
    entries = [[f"`{name}`", meaning] for name, meaning in FEATURES.items()]
    yield "docs/environment.md", "features", to_markdown([["Entry", "Meaning"], *entries], labels=2)
    for name, holder in (FILES | MESSAGES).items():
        yield "docs/keys.md", name, _keys_table(holder, name in FILES)


def reference() -> None:
    """Write them all."""
    for block in reference_blocks():
        write_block(*block)
