"""What a user can say about a meter file, and the limits on its size."""

from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator

from paed_gym.common.errors import InputError
from paed_gym.common.schema import Section
from paed_gym.data.meters.units import parse_unit

# Ten years of one-minute data are 5.3 million slots.
MAX_SLOTS = 6_000_000
MAX_FILE_MB = 1000


def too_many(what: str) -> InputError:
    """The error for a file past the limit on slots."""
    return InputError(f"it has more than the limit of {MAX_SLOTS:,} {what}. Split it by year.")


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as Europe/Berlin or UTC") from None
    return name


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Zone = Annotated[str, AfterValidator(_zone)]
AnyCase = BeforeValidator(_lower)


class ClockOptions(Section):
    """How to read the times and numbers of any table. `None` means: tell from the file."""

    timezone: Zone | None = None
    stamps_in: Zone | None = None
    column: str | None = None
    sheet: str | None = None
    stamp: Annotated[Literal["start", "end"] | None, AnyCase] = None
    dates: Annotated[Literal["dmy", "mdy", "ymd"] | None, AnyCase] = None
    decimal: Annotated[Literal["point", "comma"] | None, AnyCase] = None
    fill: Annotated[
        Literal["interpolate", "zero", "previous-day", "previous-week"] | None, AnyCase
    ] = None


class MeterOptions(ClockOptions):
    """The flags of `paed inspect`, which docs/meter-files.md describes."""

    unit: Annotated[str, AfterValidator(lambda text: parse_unit(text).name)] | None = None
    renewable: str | None = None
    readings: Annotated[Literal["interval", "register"] | None, AnyCase] = None
    zeros_missing: bool = False
