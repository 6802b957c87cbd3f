"""Floors on a cycle's billed peaks, set by earlier cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from paed_gym.model.charges import WHOLE_CYCLE, PeriodCharge
from paed_gym.model.cycle import BillingCycle, Floats

Peaks = Mapping[str, float]  # in kW, by the charge's name


@dataclass(frozen=True)
class Ratchet:
    """How one cycle's billed peaks depend on the peaks drawn before it.

    Attributes:
        share: The part of the highest earlier draw that is owed again.
        ages: How many cycles back each one lies whose draws count.
        charges: The names of those that it holds up, each by the draws in its own slots.
    """

    share: float = 0.0
    ages: tuple[int, ...] = ()
    charges: tuple[str, ...] = (WHOLE_CYCLE,)

    def floors_kw(self, drawn_kw: Sequence[Peaks]) -> dict[str, float]:
        """Return the peaks owed from the start, given the `peaks_drawn` of the cycles before."""
        earlier = [drawn_kw[-age] for age in self.ages if age <= len(drawn_kw)]
        return {
            name: self.share * max((peaks.get(name, 0.0) for peaks in earlier), default=0.0)
            for name in self.charges
        }

    def known_kw(self, drawn_kw: Sequence[Peaks]) -> dict[str, float]:
        """Return those floors, but only of the charges that some of the earlier cycles had."""
        names = {name for age in self.ages if age <= len(drawn_kw) for name in drawn_kw[-age]}
        return {name: kw for name, kw in self.floors_kw(drawn_kw).items() if name in names}


def peaks_drawn(cycle: BillingCycle, grid_kw: Floats) -> dict[str, float]:
    """Return the peak that each charge reads from some draws, whatever is owed on it."""
    peaks_kw = dict[str, float]()
    for name, kw in zip(cycle.terms.charges.names, cycle.terms.peaks_kw(grid_kw), strict=True):
        peaks_kw[name] = max(kw, peaks_kw.get(name, 0.0))
    return peaks_kw


def owing(cycle: BillingCycle, peaks_kw: Peaks) -> BillingCycle:
    """Return a cycle that starts from these peaks, or from any higher ones that it owes already."""
    tree = cycle.terms.charges
    owed = zip(tree.names, tree.initial_peaks_kw, strict=True)
    floors_kw = tuple(max(peaks_kw.get(name, 0.0), kw) for name, kw in owed)
    if floors_kw == tree.initial_peaks_kw:
        return cycle
    periods = zip(cycle.period_charges, floors_kw[1:], strict=True)
    return cycle.replace(
        initial_peak_kw=floors_kw[0],
        period_charges=[
            PeriodCharge(charge.rate, charge.slots, kw, charge.name) for charge, kw in periods
        ],
    )


def having_paid(cycle: BillingCycle, peaks_kw: Peaks) -> BillingCycle:
    """Return a cycle that is billed only the rise above these peaks of its year."""
    if not (cycle.peak_rules and peaks_kw):
        return cycle
    named = zip(cycle.terms.charges.names, cycle.peak_rules.charges, strict=True)
    charges = tuple(rule._replace(paid_kw=peaks_kw.get(name)) for name, rule in named)
    return owing(cycle, peaks_kw).replace(peak_rules=replace(cycle.peak_rules, charges=charges))
