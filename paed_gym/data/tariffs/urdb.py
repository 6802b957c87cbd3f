"""Rates from the OpenEI Utility Rate Database (URDB), as its API writes them in JSON."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from itertools import groupby
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from paed_gym.common.errors import InputError
from paed_gym.common.schema import Section
from paed_gym.data.tariffs.model import ALL_MONTHS, Tariff
from paed_gym.data.tariffs.plan import Version


def _day(value: Any) -> Any:
    if isinstance(value, dict) and "$date" in value:
        value = value["$date"]
    if isinstance(value, int | float) and 0 <= value < 2**32 * 1000:
        return datetime.fromtimestamp(value if value < 2**32 else value / 1000, UTC).date()
    return value[:10] if isinstance(value, str) else value


class _Tier(Section):
    model_config = ConfigDict(extra="ignore")

    rate: float = 0.0
    adj: float = 0.0

    @property
    def total(self) -> float:
        return self.rate + self.adj


_Structure = list[Annotated[list[_Tier], Field(min_length=1)]]
_Index = Annotated[int, Field(ge=0)]
_TWELVE = Field(min_length=12, max_length=12)
_Schedule = Annotated[list[Annotated[list[_Index], Field(min_length=24, max_length=24)]], _TWELVE]
_Day = Annotated[date, BeforeValidator(_day)]


class _Rate(Section):
    """The fields that bear on a bill."""

    model_config = ConfigDict(extra="ignore")

    name: str = ""
    utility: str = ""
    sector: str = ""
    startdate: _Day = date.min
    enddate: _Day = date.max
    energyratestructure: _Structure
    energyweekdayschedule: _Schedule
    energyweekendschedule: _Schedule
    fueladjustmentsmonthly: Annotated[list[float], _TWELVE] = Field(default=[0.0] * 12)
    flatdemandstructure: _Structure = Field(default=[])
    flatdemandmonths: Annotated[list[_Index], _TWELVE] | None = None
    flatdemandunit: str = "kW"
    demandwindow: int = 0
    lookbackpercent: float = Field(0.0, ge=0, le=1)
    lookbackrange: int = 0
    lookbackmonths: Annotated[list[bool], _TWELVE] = Field(default=[False] * 12)
    fixedchargefirstmeter: float | None = None
    fixedchargeunits: str = "$/month"
    fixedmonthlycharge: float = 0.0
    demandratestructure: _Structure = Field(default=[])
    coincidentratestructure: _Structure = Field(default=[])
    demandratchetpercentage: list[float] = Field(default=[])
    demandreactivepowercharge: float = 0.0
    mincharge: float = 0.0
    minmonthlycharge: float = 0.0
    annualmincharge: float = 0.0


def urdb_versions(content: Any, source: object) -> tuple[Version, ...]:
    """The dated versions in a bare record, a list of records, or an API response's `items`."""
    records = content.get("items", [content]) if isinstance(content, dict) else content
    if (
        not records
        or not isinstance(records, list)
        or not all(isinstance(r, dict) for r in records)
    ):
        raise InputError(f"{source} holds no URDB rate.")
    # The API's versions differ in letter case, and write a missing field in several ways.
    fields = [{k.lower(): v for k, v in r.items() if v not in (None, "", [])} for r in records]
    rates = sorted((_Rate.parse(f, source) for f in fields), key=lambda rate: rate.startdate)
    for key in ("utility", "sector"):
        if len(values := {getattr(rate, key) for rate in rates} - {""}) > 1:
            raise InputError(
                f"{source} holds rates that differ in {key} ({', '.join(sorted(values))}), so they "
                "are not versions of one rate. Keep only yours."
            )
    if len({rate.startdate for rate in rates}) < len(rates):
        raise InputError(
            f"{source} holds several rates with the same startdate, so they are not versions of "
            "one rate. Keep only yours."
        )
    return tuple(
        Version(_tariff(rate, source), rate.startdate, rate.enddate, tuple(_left_out(rate)))
        for rate in rates
    )


def _left_out(rate: _Rate) -> Iterator[str]:
    for key, meaning in (
        ("demandratestructure", "demand charges by time of use"),
        ("coincidentratestructure", "coincident demand charges"),
    ):
        if any(tier.total for tiers in getattr(rate, key) for tier in tiers):
            yield f"{meaning} ({key})"
    for key in ("energyratestructure", "flatdemandstructure"):
        if any(tier.total != tiers[0].total for tiers in getattr(rate, key) for tier in tiers):
            yield f"tiers after the first ({key})"
    if rate.flatdemandstructure and rate.flatdemandunit.lower() != "kw":
        yield f"a demand charge per {rate.flatdemandunit}, taken as per kW (flatdemandunit)"
    if any(rate.demandratchetpercentage):
        yield "a ratchet without a look-back period (demandratchetpercentage)"
    if rate.lookbackpercent and not (rate.lookbackrange or any(rate.lookbackmonths)):
        yield "a ratchet without a look-back period (lookbackpercent)"
    if rate.demandreactivepowercharge:
        yield "a reactive power charge (demandreactivepowercharge)"
    for key in ("mincharge", "minmonthlycharge", "annualmincharge"):
        if getattr(rate, key):
            yield f"a minimum charge ({key})"


def _tariff(rate: _Rate, source: object) -> Tariff:
    def first_tier(key: str, period: int) -> float:
        if period >= len(structure := getattr(rate, key)):
            raise InputError(f"{source}: a schedule names period {period}, which {key} lacks.")
        return structure[period][0].total

    periods = []
    schedules = {"weekdays": rate.energyweekdayschedule, "weekends": rate.energyweekendschedule}
    for days, schedule in schedules.items():
        for month, hours in enumerate(schedule):
            for period, run in groupby(range(24), hours.__getitem__):
                span = list(run)
                price = (
                    first_tier("energyratestructure", period) + rate.fueladjustmentsmonthly[month]
                )
                times = {"start": f"{span[0]}:00", "end": f"{span[-1] + 1}:00"}
                periods.append({"season": str(month + 1), "days": days, "price": price, **times})

    if rate.flatdemandmonths is None and len(rate.flatdemandstructure) > 1:
        raise InputError(
            f"{source}: flatdemandstructure has several periods, but no flatdemandmonths."
        )
    charges = [
        first_tier("flatdemandstructure", period) if rate.flatdemandstructure else 0.0
        for period in rate.flatdemandmonths or [0]
    ]
    ratchet = None
    if rate.lookbackpercent and (rate.lookbackrange or any(rate.lookbackmonths)):
        set_in = [month for month in ALL_MONTHS if rate.lookbackmonths[month - 1]] or ALL_MONTHS
        ratchet = {
            "share": rate.lookbackpercent,
            "months": rate.lookbackrange or 11,
            "set_in": set_in,
        }
    return Tariff.parse(
        {
            "name": rate.name,
            "seasons": {str(month): [month] for month in ALL_MONTHS},
            "periods": periods,
            "demand_charge": charges,
            "demand_window_minutes": rate.demandwindow or None,
            "ratchet": ratchet,
            **_fixed_charge(rate, source),
        },
        source,
    )


def _fixed_charge(rate: _Rate, source: object) -> dict[str, float]:
    if (charge := rate.fixedchargefirstmeter) is None:
        return {"fixed_per_month": rate.fixedmonthlycharge}
    match rate.fixedchargeunits.lower().rpartition("/")[2].strip():
        case "day":
            return {"fixed_per_day": charge}
        case "month":
            return {"fixed_per_month": charge}
        case "year":
            return {"fixed_per_month": charge / 12}
    raise InputError(f"{source}: fixedchargeunits is not $/day, $/month or $/year.")
