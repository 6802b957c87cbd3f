"""Rates from the OpenEI Utility Rate Database (URDB), as tariffs."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any, get_args

from paed_gym.common.errors import InputError
from paed_gym.data.tariffs.ladders import Ladder
from paed_gym.data.tariffs.model import Tariff
from paed_gym.data.tariffs.plan import Version
from paed_gym.data.tariffs.sections import ALL_MONTHS, DemandUnit, EnergyUnit, month_names
from paed_gym.data.tariffs.urdb_record import Record
from paed_gym.data.tariffs.urdb_tiers import Step, doubts, steps_of

Span = tuple[str, str, str]  # days, start and end
_ALL_DAY: Span = ("all", "00:00", "24:00")


def urdb_versions(content: Any, source: object) -> tuple[Version, ...]:
    """Return the dated versions in a record, a list of records, or an API response's `items`."""
    records = content.get("items", [content]) if isinstance(content, dict) else content
    if (
        not records
        or not isinstance(records, list)
        or not all(isinstance(r, dict) for r in records)
    ):
        raise InputError(f"{source} holds no URDB rate.")
    rates = sorted((Record.read(r, source) for r in records), key=lambda rate: rate.startdate)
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
    return tuple(_Reading(rate, source).version() for rate in rates)


class _Reading:
    """One record on its way to a `Tariff`, and what had to be assumed, left out or refused."""

    def __init__(self, record: Record, source: object) -> None:
        self.record, self.source = record, source
        self.seasons: dict[str, list[int]] = {}
        self.notes: list[str] = []
        self.refused: list[str] = []
        self.export_notes: list[str] = []

    def version(self) -> Version:
        record = self.record
        if not (
            record.energyratestructure or record.flatdemandstructure or record.demandratestructure
        ):
            raise InputError(f"{self.source} holds no URDB rate: it has no energyratestructure.")
        ratchet = self.ratchet()
        values = {
            "name": record.name,
            "currency": "USD",
            **self.energy(),
            **self.demand(is_ratcheted=ratchet is not None),
            "seasons": self.seasons,
            "demand_window_minutes": self.window(),
            "ratchet": ratchet,
            **self.by_the_month(),
            "export": self.export(),
            "min_peak_kw": record.peakkwcapacitymin or None,
            "max_peak_kw": record.peakkwcapacitymax or None,
        }
        self.review()
        tariff, refused = Tariff.parse(values, self.source), tuple(dict.fromkeys(self.refused))
        notes = tuple(dict.fromkeys(self.notes)), tuple(self.export_notes)
        return Version(tariff, record.startdate, record.enddate, refused, *notes)

    def energy(self) -> dict[str, Any]:
        if not self.record.energyratestructure:
            self.notes.append("Warning: the rate has no energy prices, so they are taken as zero.")
            return {"price": 0.0}
        months: dict[tuple[int, float, Span], list[int]] = {}
        for month, period, span in self.spans("energy"):
            fuel = self.record.fueladjustmentsmonthly[month - 1]
            months.setdefault((period, fuel, span), []).append(month)
        periods = []
        for (period, fuel, span), in_months in months.items():
            steps, tiers = self.steps("energyratestructure", period), []
            for below, step in pairwise(steps):
                tier: dict[str, Any] = {"price": step.tier.total + fuel}
                for prefix, end in zip(("", "or_"), below.ends, strict=False):
                    unit = self.unit(end.unit, "energyratestructure", EnergyUnit)
                    tier |= {f"{prefix}above": end.max, f"{prefix}unit": unit}
                tiers.append(tier)
            price = steps[0].tier.total + fuel
            periods.append({"price": price, "tiers": tiers, **self.when(in_months, span)})
        if len(periods) == 1:
            return {key: periods[0][key] for key in ("price", "tiers")}
        return {"periods": periods}

    def export(self) -> dict[str, Any] | None:
        record, rule = self.record, " ".join(self.record.dgrules.lower().split())
        if rule == "net metering" or (record.usenetmetering and not rule):
            return {"net_metering": True}
        if not rule.startswith(("net billing", "buy all")):
            said = f"has an unknown rule, {record.dgrules!r}, for" if rule else "does not say"
            self.export_notes.append(
                f"The rate {said} how export is credited ({record.named('dgrules')}), so that "
                "earns its sell rates, if it has any. For net metering, pass --net-metering."
            )
        export: dict[str, Any] = {"sell_all": True} if rule.startswith("buy all") else {}
        structure = [
            [step.tier for step in steps_of(tiers)] for tiers in record.energyratestructure
        ]
        if not any(tier.sell for tiers in structure for tier in tiers):
            return export or None
        if any(tier.sell != tiers[0].sell for tiers in structure for tier in tiers):
            self.export_notes.append("Warning: all export earns the first tier's sell rate.")
        months: dict[tuple[float, Span], list[int]] = {}
        for month, period, span in self.spans("energy"):
            months.setdefault((structure[period][0].sell, span), []).append(month)
        if len({price for price, _ in months}) == 1:
            return export | {"price": next(iter(months))[0]}
        periods = [
            {"price": x, **self.when(in_months, span)} for (x, span), in_months in months.items()
        ]
        return export | {"periods": periods}

    def demand(self, is_ratcheted: bool) -> dict[str, Any]:
        record = self.record
        if record.flatdemandmonths is None and len(record.flatdemandstructure) > 1:
            raise InputError(
                f"{self.source}: {record.named('flatdemandstructure')} has several periods, but no "
                "flatdemandmonths."
            )
        flat = {
            month: self.ladder("flatdemandstructure", period)
            if record.flatdemandstructure
            else Ladder()
            for month, period in zip(ALL_MONTHS, record.flatdemandmonths or [0] * 12, strict=True)
        }
        spans: dict[int, dict[Span, list[int]]] = {}
        if any(tier.total for tiers in record.demandratestructure for tier in tiers):
            for month, period, span in self.spans("demand"):
                spans.setdefault(period, {}).setdefault(span, []).append(month)
        flat_unit = self.unit(record.flatdemandunit, "flatdemandunit", DemandUnit)
        unit = self.unit(record.demandrateunit, "demandrateunit", DemandUnit)

        charges = []
        for period, by_span in sorted(spans.items()):
            ladder = self.ladder("demandratestructure", period)
            # A negative part is fine if it merges with the charge on the same slots.
            for month in (
                list(by_span.get(_ALL_DAY, ())) if unit == flat_unit and not is_ratcheted else ()
            ):
                merged = Ladder.sum([flat[month], ladder])
                if min(flat[month].lowest_rate, ladder.lowest_rate) < 0 <= merged.lowest_rate:
                    flat[month] = merged
                    by_span[_ALL_DAY].remove(month)
            if windows := [self.when(months, span) for span, months in by_span.items() if months]:
                rate, tiers = self.rates(ladder, "demandratestructure")
                when = windows[0] if len(windows) == 1 else {"windows": windows}
                if rate or tiers:
                    charge = {"name": f"period {period + 1}", "rate": rate, "tiers": tiers}
                    charges.append(charge | {"unit": unit, **when})

        tiers, rates = [], dict[int, float]()
        for ladder in dict.fromkeys(flat.values()):
            months = [month for month in ALL_MONTHS if flat[month] == ladder]
            rate, later = self.rates(ladder, "flatdemandstructure")
            rates |= dict.fromkeys(months, rate)
            tiers += [tier | {"season": self.season(months)} for tier in later]
        return {
            "demand_charge": [rates[month] for month in ALL_MONTHS],
            "demand_tiers": tiers,
            "demand_unit": flat_unit,
            "period_charges": charges,
        }

    def ratchet(self) -> dict[str, Any] | None:
        record = self.record
        share, set_in = (
            record.lookbackpercent,
            [m for m in ALL_MONTHS if record.lookbackmonths[m - 1]],
        )
        if not share:
            return None
        if not (record.lookbackrange or set_in):
            self.leave_out("a ratchet without a look-back period", "lookbackpercent")
            return None
        if share > 1:
            self.notes.append(
                f"{record.named('lookbackpercent')} is {share:g}, taken as a percentage."
            )
        return {
            "share": share / 100 if share > 1 else share,
            # A peak set in a named month counts until that month's next peak is known.
            "months": record.lookbackrange or 12,
            "set_in": set_in or ALL_MONTHS,
        }

    def window(self) -> int | None:
        minutes = self.record.demandwindow
        if minutes and not (minutes.is_integer() and 1 <= minutes <= 1440):
            self.notes.append(
                f"Ignored {self.record.named('demandwindow')}: {minutes:g} minutes cannot be a "
                "window, so peaks are taken over the readings' own slots."
            )
            return None
        return int(minutes) or None

    def by_the_month(self) -> dict[str, float]:
        """Return the keys of the fixed charges and of the minimum bill."""
        record = self.record
        values = {
            "fixed_per_month": record.fixedmonthlycharge,
            "minimum_per_month": record.minmonthlycharge,
        }
        if (fixed := record.fixedchargefirstmeter) is not None:
            span = self.span_of("fixedchargeunits")
            values["fixed_per_month"] = fixed / 12 if span == "year" else 0.0
            values |= {} if span == "year" else {f"fixed_per_{span}": fixed}
        if record.mincharge > 0:
            if (span := self.span_of("minchargeunits")) == "year":
                self.leave_out("a yearly minimum, since each month is billed alone", "mincharge")
            else:
                values[f"minimum_per_{span}"] = record.mincharge
        return values

    def review(self) -> None:
        """Say what the tariff does not hold."""
        record = self.record
        if any(tier.total for tiers in record.coincidentratestructure for tier in tiers):
            self.refused.append(
                f"coincident demand charges ({record.named('coincidentratestructure')})"
            )
        if record.demandreactivepowercharge:
            reason = "a reactive power charge, which dispatch of real power does not change"
            self.leave_out(reason, "demandreactivepowercharge")
        if any(record.demandratchetpercentage):
            self.leave_out("a ratchet without a look-back period", "demandratchetpercentage")
        if record.annualmincharge:
            self.leave_out("a yearly minimum, since each month is billed alone", "annualmincharge")
        for kind in ("energyrate", "flatdemand", "demandrate", "coincidentrate"):
            key = f"{kind}structure"
            self.notes += [
                f"Warning: in the tiers of {record.named(key)}, {doubt}. Check them against the "
                "utility's own sheet."
                for tiers in getattr(record, key)
                for doubt in doubts(tiers, is_energy=kind == "energyrate")
            ]
        self.notes += [
            f"Warning: {key} has amounts that are left out of every bill ({'; '.join(amounts)}). "
            "If any applies to you, save the rate with `paed tariff --save`, and add it."
            for key, amounts in record.extras.items()
            if amounts
        ]
        self.notes += [
            f"Warning: {key} looks like a charge, but is not a URDB key that is known here. It is "
            "left out of every bill."
            for key in record.strange
        ]
        if missing := {"delivery": "energy", "energy": "delivery"}.get(record.servicetype.lower()):
            self.notes.append(
                f"Warning: this rate is for {record.servicetype.lower()} only "
                f"({record.named('servicetype')}), so its prices are not the site's whole price. "
                f"Save it with `paed tariff --save`, and add what you pay for {missing}."
            )

    def leave_out(self, what: str, key: str) -> None:
        self.notes.append(f"Left out of every bill: {what} ({self.record.named(key)}).")

    def spans(self, kind: str) -> Iterator[tuple[int, int, Span]]:
        """Yield each run of hours in a pair of schedules, with its month and its period."""
        keys = f"{kind}weekdayschedule", f"{kind}weekendschedule"
        schedules = [getattr(self.record, key) for key in keys]
        if None in schedules and len(getattr(self.record, f"{kind}ratestructure")) > 1:
            raise InputError(
                f"{self.source}: {self.record.named(f'{kind}ratestructure')} has several periods, "
                f"but no {keys[schedules.index(None)]}."
            )
        for month, *days in zip(
            ALL_MONTHS, *(s or [[0] * 24] * 12 for s in schedules), strict=True
        ):
            weekdays, weekends = (list(_runs(hours)) for hours in days)
            for run in dict.fromkeys(weekdays + weekends):
                which = (
                    "weekends" if run not in weekdays else "all" if run in weekends else "weekdays"
                )
                yield month, run[0], (which, *run[1:])

    def when(self, months: list[int], span: Span) -> dict[str, Any]:
        return {
            "season": self.season(months),
            **dict(zip(("days", "start", "end"), span, strict=True)),
        }

    def season(self, months: list[int]) -> str | None:
        if len(months) == len(ALL_MONTHS):
            return None
        self.seasons[name := month_names(months)] = months
        return name

    def steps(self, key: str, period: int) -> list[Step]:
        if period >= len(structure := getattr(self.record, key)):
            raise InputError(
                f"{self.source}: a schedule names period {period}, which "
                f"{self.record.named(key)} lacks."
            )
        return steps_of(structure[period])

    def ladder(self, key: str, period: int) -> Ladder:
        tiers = [step.tier for step in self.steps(key, period)]
        return Ladder.of(tiers[0].total, ((a.max or 0.0, b.total) for a, b in pairwise(tiers)))

    def rates(self, ladder: Ladder, key: str) -> tuple[float, list[dict[str, Any]]]:
        """Return a ladder's first rate and later tiers.

        A negative rate is refused, and taken as zero.
        """
        if ladder.lowest_rate < 0:
            self.refused.append(f"a negative demand rate ({self.record.named(key)})")
        later = [
            {"above": kw, "rate": max(round(ladder.rate_above(kw), 10), 0.0)}
            for kw, _ in ladder.steps
        ]
        return max(ladder.rate, 0.0), later

    def unit(self, text: str, key: str, units: Any) -> str:
        known = {unit.lower(): unit for unit in get_args(units)}
        if (unit := known.get(" ".join(text.lower().split()))) is None:
            raise InputError(
                f"{self.source}: {self.record.named(key)} has the unit {text!r}, which is not "
                f"one of {', '.join(known.values())}."
            )
        return unit

    def span_of(self, key: str) -> str:
        span = getattr(self.record, key).lower().rpartition("/")[2].strip()
        if span not in ("day", "month", "year"):
            raise InputError(
                f"{self.source}: {self.record.named(key)} is not $/day, $/month or $/year."
            )
        return span


def _runs(hours: list[int]) -> Iterator[tuple[int, str, str]]:
    for period, run in groupby(range(24), hours.__getitem__):
        span = list(run)
        yield period, f"{span[0]:02}:00", f"{span[-1] + 1:02}:00"
