"""What a user can say about a meter file, and the limits on its size."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from paed_gym.common.errors import InputError
from paed_gym.common.schema import Section
from paed_gym.data.meters.units import parse_unit

# Ten years of one-minute data are 5.3 million slots.
MAX_SLOTS = 6_000_000
MAX_FILE_MB = 1000


def too_many(what: str) -> InputError:
    """Return the error for a file past the limit on slots."""
    return InputError(f"it has more than the limit of {MAX_SLOTS:,} {what}. Split it by year.")


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as Europe/Berlin or UTC") from None
    return name


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def each(value: Any) -> tuple[Any, ...]:
    """Return an option that may be given once or several times, as a tuple."""
    return () if value is None else tuple(value) if isinstance(value, list | tuple) else (value,)


def _names(value: Any) -> Any:
    names = tuple(map(str, each(value)))
    return names if len(names) > 1 else next(iter(names), None)


def _conditions(value: Any) -> tuple[str, ...] | None:
    if isinstance(value, Mapping):
        value = [f"{heading}={one}" for heading, wanted in value.items() for one in each(wanted)]
    for condition in each(value):
        if "=" not in str(condition)[1:]:
            raise ValueError(f"{condition!r} is not of the form HEADING=VALUE")
    return each(value) or None


def _moment(value: Any) -> str | None:
    try:
        if value is None or datetime.fromisoformat(str(value)).tzinfo is None:
            return value and str(value)
    except ValueError:
        pass
    raise ValueError(f"{str(value)!r} is not a local time such as 2023-01-01 or 2023-01-01T06:00")


Names = Annotated[str | tuple[str, ...] | None, BeforeValidator(_names)]
Zone = Annotated[str, AfterValidator(_zone)]
AnyCase = BeforeValidator(_lower)


class ClockOptions(Section):
    """How to read the times and numbers of any table. `None` means: tell from the file."""

    timezone: Zone | None = None
    stamps_in: Zone | None = None
    sheet: str | None = None
    where: Annotated[tuple[str, ...] | None, BeforeValidator(_conditions)] = None
    start: Annotated[str | None, BeforeValidator(_moment)] = None
    slot_minutes: float | None = Field(None, gt=0, lt=1440)
    stamp: Annotated[Literal["start", "end"] | None, AnyCase] = None
    dates: Annotated[Literal["dmy", "mdy", "ymd"] | None, AnyCase] = None
    decimal: Annotated[Literal["point", "comma"] | None, AnyCase] = None
    fill: Annotated[
        Literal["interpolate", "zero", "previous-day", "previous-week"] | None, AnyCase
    ] = None


class MeterOptions(ClockOptions):
    """The flags of `paed inspect`, which docs/meter-files.md describes."""

    unit: Annotated[str, AfterValidator(lambda text: parse_unit(text).name)] | None = None
    column: Names = None
    renewable: Names = None
    readings: Annotated[Literal["interval", "register"] | None, AnyCase] = None
    zeros_missing: bool = False
