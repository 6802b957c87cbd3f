"""An operator's answer, in a few plain sentences and a short table."""

from typing import TYPE_CHECKING, NamedTuple

from paed_gym.scoring.board import Row
from paed_gym.scoring.outcome import LOW_LOAD
from paed_gym.scoring.table_format import REAL_TRACKS, Column, columns_in_use, formatted

if TYPE_CHECKING:
    from paed_gym.data.site import Site
    from paed_gym.scoring.evaluation import Evaluation

_COLUMNS = (
    Column("%", "saving", "z.1%"),
    Column("Bill", "bill", "z,.0f"),
    Column("Peak kW", "peak_kw", ",.0f"),
    Column("Hours run", "generator_hours", ",.0f"),
    Column(f"Hours under {LOW_LOAD:.0%}", "low_load_hours", ",.0f"),
    Column("Starts", "starts", ",.0f"),
    Column("Full cycles", "battery_cycles", ",.0f"),
    Column("Wear", "wear_cost", ",.0f"),
    Column("Bound", "bound", ".2f"),
    Column("Track", "track", ""),
)


class Verdict(NamedTuple):
    """The rows that answer the question. `best` and `safest` could really run."""

    without: Row
    best: Row | None
    safest: Row | None
    hindsight: Row

    @property
    def rows(self) -> list[Row]:
        """Each of them once."""
        return list({row.policy: row for row in self if row is not None}.values())


def verdict_of(evaluation: "Evaluation") -> Verdict:
    """Pick the rows by their total bill."""
    real = [r for r in evaluation.board if r.track in REAL_TRACKS and r.policy != "grid-only"]
    real.sort(key=lambda row: row.bill)
    return Verdict(
        evaluation.reference("grid-only"),
        next(iter(real), None),
        next((row for row in real if row.bound is not None), None),
        evaluation.reference("offline"),
    )


def month_label(month: str, partial: bool) -> str:
    """A month's name, marked if the data covers only part of it."""
    return f"{month} (partial)" if partial else month


def equipment_of(site: "Site") -> str:
    """What a site has, as words that can follow an article."""
    if not site.battery:
        return "generator"
    return "generator and battery" if site.has_generator else "battery"


def _sizes(site: "Site") -> str:
    generators = " + ".join(f"{unit.capacity_kw:,g}" for unit in site.generators) + " kW"
    if not site.battery:
        return generators
    battery = f"a battery of {site.battery.power_kw:,g} kW and {site.battery.energy_kwh:,g} kWh"
    return f"{generators} of generation and {battery}" if site.has_generator else battery


def sentences(evaluation: "Evaluation", verdict: Verdict) -> list[str]:
    """The bill without the equipment, and what could have been saved."""
    site, (without, best, safest, hindsight) = evaluation.site, verdict
    ends = dict.fromkeys(
        month_label(m.label, m.coverage < 1) for m in (site.months[0], site.months[-1])
    )
    equipment, fixed = equipment_of(site), evaluation.fixed_charges

    def saved(row: Row) -> str:
        amount = without.bill - row.bill
        share = f" ({abs(amount) / without.bill:.1%})" if without.bill > 0 else ""
        return (
            f"would have saved {amount:,.0f}{share}"
            if amount > -0.5
            else f"would have cost {-amount:,.0f} more{share}"
        )

    lines = [
        f"Without a {equipment}, the bill for {' to '.join(ends)} on the tariff "
        f"{site.tariff.name} is "
        f"{without.bill:,.0f}." + f" That leaves out fixed charges of {fixed:,.0f}." * bool(fixed),
        f"With {_sizes(site)}, the best policy that could really run, {best.policy}, {saved(best)}."
        if best
        else f"No policy here both runs the {equipment} and is blind to the future.",
    ]
    if safest:
        which = (
            "It is also the best with a guarantee"
            if safest is best
            else f"The best with a guarantee, {safest.policy}, {saved(safest)}"
        )
        bill = "total bill" if safest.bound_scope == "site" else "bill in any month"
        may_lose = (safest.bound or 1) * hindsight.bill > without.bill
        lines.append(
            f"{which}: its {bill} is at most {safest.bound:.2f} times the least possible."
            + " That limits a loss, but does not promise a saving." * may_lose
        )
    elif best:
        lines.append("None of these policies has a guarantee here.")
    is_known = not any(m.tiers and m.tiers.plan.doubt for m in site.suite.months)
    most = (
        ", which is the most that any policy could" if is_known and not site.suite.ratchets else ""
    )
    lines.append(f"Perfect hindsight {saved(hindsight)}{most}.")
    if best and best.starts:
        months = sum(month.coverage for month in site.months)
        which = (
            "the generator" if len(site.generators) < 2 else "the plant, taken as one generator,"
        )
        lines.append(
            f"Savings count fuel, but are upper estimates: starts and light running cost "
            f"nothing here. Under {best.policy} {which} starts about "
            f"{best.starts / months:,.0f} times a month, and runs under {LOW_LOAD:.0%} of "
            f"capacity for {best.low_load_hours or 0:,.0f} of {best.generator_hours:,.0f} hours."
        )
    if best and best.battery_cycles:
        lines.append(
            f"Under {best.policy} the battery makes {best.battery_cycles:,.0f} full cycles. "
            f"Savings count its losses and its wear of {best.wear_cost:,.0f}, but not its price."
        )
    return lines


def short_table(rows: list[Row], without: Row) -> list[list[str]]:
    """Each row's bill, saving and wear on the equipment, under headings."""
    columns = columns_in_use(rows, _COLUMNS)
    lines = [["Policy", "Saving", *(column.heading for column in columns)]]
    for row in rows:
        saving = formatted(without.bill - row.bill, "z,.0f")
        lines.append([row.policy, saving, *(column.cell(row) for column in columns)])
    return lines
