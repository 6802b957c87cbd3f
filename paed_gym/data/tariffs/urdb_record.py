"""One record of the OpenEI Utility Rate Database (URDB), however its keys are spelt."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field

from paed_gym.common.errors import InputError
from paed_gym.common.schema import Section

# How URDB's site and its bulk download spell the API's keys, in lower case.
_SPELLINGS = (
    (r"strux$", "structure"),
    (r"sched$", "schedule"),
    (r"^(flatdemand|demandrate|coincidentrate)units$", r"\1unit"),
    (r"^demandreact\w*(charge|chg)$", "demandreactivepowercharge"),
    (r"^demandratchetpct$", "demandratchetpercentage"),
    (r"^(rate|utility)name$", lambda match: {"rate": "name"}.get(match[1], match[1])),
    (r"^demand(min|max)$", r"peakkwcapacity\1"),
    (r"^effectivedate$", "startdate"),
)
_LIKE_A_CHARGE = re.compile(
    r"charge|chg|rate|structure|ratchet|fee|tax|price|cost|rider|adj|credit"
)
_NO_CHARGE = re.compile(r"fixedchargeeaaddl|.*(attrs|keyvals|comments|labels)")
_ATTRIBUTES = re.compile(r".*(attrs|keyvals)")
_LIKE_MONEY = re.compile(
    rf"[$¢€£]|\bcents?\b|dollar|usd|(/|per) ?k(w|va)|discount|penalty|{_LIKE_A_CHARGE.pattern}"
)


def _day(value: Any) -> Any:
    while isinstance(value, dict) and len(value) == 1:  # {"$date": {"$numberLong": "..."}}
        ((key, value),) = value.items()
        value = int(value) if key == "$numberLong" else value
    if isinstance(value, int | float) and abs(value) < 2**32 * 1000:
        return datetime.fromtimestamp(value if abs(value) < 2**32 else value / 1000, UTC).date()
    return value[:10] if isinstance(value, str) else value


def _present(values: dict[str, Any]) -> dict[str, Any]:
    """The API's versions write a missing field in several ways."""
    return {key: value for key, value in values.items() if value not in (None, "", [])}


def _tiers(period: Any) -> Any:
    if isinstance(period, dict):  # the bulk download: {"energyRateTiers": [...]}
        period = next((v for k, v in period.items() if k.lower().endswith("tiers")), [period])
    if not isinstance(period, list):
        return period
    return [_tier(tier) if isinstance(tier, dict) else tier for tier in period or [{}]]


def _tier(values: dict[str, Any]) -> dict[str, Any]:
    present = _present(values)
    return present | {"is_priced": ("rate" if "rate" in values else "adj") in present}


class Tier(Section):
    """A rate up to a limit. It is not priced if that is null, or if it has no `adj` either."""

    model_config = ConfigDict(extra="ignore")

    rate: float = 0.0
    adj: float = 0.0
    sell: float = 0.0
    max: float | None = Field(None, ge=0)
    unit: str = "kWh"
    is_priced: bool = True

    @property
    def total(self) -> float:
        """The rate with its adjustment."""
        return self.rate + self.adj


Structure = list[Annotated[list[Tier], BeforeValidator(_tiers)]]
_Index = Annotated[int, Field(ge=0)]
_TWELVE = Field(min_length=12, max_length=12)
Schedule = Annotated[list[Annotated[list[_Index], Field(min_length=24, max_length=24)]], _TWELVE]
_Day = Annotated[date, BeforeValidator(_day)]


class Record(Section):
    """The fields that bear on a bill, under the API's names.

    Attributes:
        spelt: The file's own spelling of each key.
        strange: Keys that are not known, and look like charges.
        extras: By key, those of its free-form attributes that look like money.
    """

    model_config = ConfigDict(extra="ignore")

    spelt: dict[str, str]
    strange: tuple[str, ...]
    extras: dict[str, list[str]]
    name: str = ""
    utility: str = ""
    sector: str = ""
    servicetype: str = ""
    startdate: _Day = date.min
    enddate: _Day = date.max
    energyratestructure: Structure = Field(default=[])
    energyweekdayschedule: Schedule | None = None
    energyweekendschedule: Schedule | None = None
    fueladjustmentsmonthly: Annotated[list[float], _TWELVE] = Field(default=[0.0] * 12)
    flatdemandstructure: Structure = Field(default=[])
    flatdemandmonths: Annotated[list[_Index], _TWELVE] | None = None
    flatdemandunit: str = "kW"
    demandratestructure: Structure = Field(default=[])
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    demandrateunit: str = "kW"
    demandwindow: float = 0.0
    lookbackpercent: float = Field(0.0, ge=0, le=100)
    lookbackrange: int = Field(0, ge=0)
    lookbackmonths: Annotated[list[bool], _TWELVE] = Field(default=[False] * 12)
    fixedchargefirstmeter: float | None = None
    fixedchargeunits: str = "$/month"
    fixedmonthlycharge: float = 0.0
    coincidentratestructure: Structure = Field(default=[])
    demandratchetpercentage: list[float] = Field(default=[])
    demandreactivepowercharge: float = 0.0
    mincharge: float = 0.0
    minchargeunits: str = "$/month"
    minmonthlycharge: float = 0.0
    annualmincharge: float = 0.0
    dgrules: str = ""
    usenetmetering: bool = False  # which `dgrules` has replaced
    peakkwcapacitymin: float = Field(0.0, ge=0)
    peakkwcapacitymax: float = Field(0.0, ge=0)

    @classmethod
    def read(cls, values: dict[str, Any], source: object) -> Self:
        """Return a record, validated. An error names the key as the file spells it."""
        values = _present(values)
        spelt = {_api_name(key): key for key in values}
        strange = [
            spelling
            for key, spelling in spelt.items()
            if key not in cls.model_fields
            and _LIKE_A_CHARGE.search(key)
            and not _NO_CHARGE.fullmatch(key)
            and any(_numbers(values[spelling]))
        ]
        extras = {
            spelling: [
                f"{name}: {value}"
                for name, value in _pairs(values[spelling])
                if _is_money(name, value)
            ]
            for key, spelling in spelt.items()
            if _ATTRIBUTES.fullmatch(key)
        }
        fields = {key: values[spelling] for key, spelling in spelt.items()}
        try:
            return cls.parse(fields | {"spelt": spelt, "strange": strange, "extras": extras}, "")
        except InputError as error:
            message = re.sub(r"\w+", lambda key: spelt.get(key[0], key[0]), str(error), count=1)
            raise InputError(f"{source}{message}") from None

    def named(self, key: str) -> str:
        """Return a key as the file spells it."""
        return self.spelt.get(key, key)


def _api_name(key: str) -> str:
    name = key.lower()
    for pattern, replacement in _SPELLINGS:
        name = re.sub(pattern, replacement, name)
    return name


def _pairs(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """The names and values of some attributes, as the API or the bulk download lists them."""
    if isinstance(value, dict) and value.keys() == {"key", "val"}:
        value = {str(value["key"]): value["val"]}
    if isinstance(value, dict | list):
        for label, item in value.items() if isinstance(value, dict) else ((name, x) for x in value):
            yield from _pairs(item, label)
    else:
        yield name.strip(" :"), str(value).strip()


def _is_money(name: str, value: str) -> bool:
    """A whole number by itself is not: many records number their periods in this way."""
    text = f"{name} {value}".lower()
    has_amount = re.search(r"[1-9]", value) or re.search(r"\$ ?[\d.]*[1-9]", name)
    return bool(has_amount and (_LIKE_MONEY.search(text) or re.fullmatch(r"-?\d*\.\d+", value)))


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item)
    elif not isinstance(value, bool) and re.fullmatch(r"\s*-?\d*\.?\d+(e-?\d+)?\s*", str(value)):
        yield float(value)
