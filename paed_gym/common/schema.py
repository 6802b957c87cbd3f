"""Versioned TOML and JSON documents, validated by pydantic with one clear message for a fault."""

import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Self

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from paed_gym.common.errors import InputError
from paed_gym.common.files import PathLike, read_bytes, write_atomically
from paed_gym.common.text import decode

_LIMIT_MB = 200


class Section(BaseModel):
    """An immutable table of settings that refuses misspelt keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="wrap")
    @classmethod
    def _is_no_truth_for_a_number(cls, value: Any, convert: Callable[[Any], Any]) -> Any:
        result = convert(value)
        if isinstance(value, bool) and not isinstance(result, bool):
            raise ValueError(f"it must be a number, not {str(value).lower()}")
        return result

    @classmethod
    def parse(cls, values: Any, source: object) -> Self:
        """Return `values`, validated. An error starts with `source` and names the key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            # A misspelt key also shows up as a missing one; the misspelling is the cause.
            fault = min(error.errors(), key=lambda f: f["type"] != "extra_forbidden")
            key = ".".join(str(p + 1 if isinstance(p, int) else p) for p in fault["loc"])
            reason = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                reason = "this key is not known; check its spelling"
            raise InputError(f"{source}: {key + ': ' if key else ''}{reason}.") from None


class Document(Section):
    """A whole file. Its `format_version` is checked before anything else in it."""

    newest_version: ClassVar[int] = 1
    format_version: int = 1

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return the document in a TOML file, or in a JSON file if its name says so."""
        values = read_structured(path)
        if not isinstance(values, dict):
            raise InputError(f"{path} should hold a table of keys and values.")
        version = values.get("format_version", 1)
        if type(version) is not int or version < 1:
            raise InputError(f"{path}: format_version must be a whole number from 1.")
        if version > cls.newest_version:
            raise InputError(
                f"{path} has format version {version}, newer than the version "
                f"{cls.newest_version} that this release reads. Upgrade paed-gym."
            )
        return cls.parse(cls.migrated(values, version), path)

    @classmethod
    def migrated(cls, values: dict[str, Any], version: int) -> dict[str, Any]:
        """Return the keys of a file of some version as the newest version has them."""
        return values

    def save(self, path: PathLike) -> None:
        """Write the document as TOML, or as JSON if the file's name says so."""
        if _is_json(path):
            write_atomically(path, self.json_text())
        else:
            write_atomically(path, tomli_w.dumps(self.model_dump(mode="json", exclude_none=True)))

    def json_text(self) -> str:
        """Return the document as a JSON file holds it."""
        return json.dumps(self.model_dump(mode="json"), indent=1) + "\n"


def read_structured(path: PathLike) -> Any:
    """Return the parsed content of a TOML or JSON file."""
    text, _ = decode(read_bytes(path, _LIMIT_MB), path)
    try:
        if _is_json(path):
            return json.loads(text)
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        kind = "JSON" if _is_json(path) else "TOML"
        raise InputError(f"{path} is not valid {kind}: {error}.") from None


def _is_json(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".json"
