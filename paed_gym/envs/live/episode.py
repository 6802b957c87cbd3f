"""One episode of `PAEDLive-v0`: the site from month to month, and the account of its rewards.

The account holds how far the bill would end above the least, were hindsight to take over now. A
reward is minus the change in that. At each month's end it is put right by the exact bill.
"""

import math
import operator
from functools import partial

from paed_gym.envs.episodes import final_info
from paed_gym.envs.live.books import Books, open_books, planned_costs
from paed_gym.envs.live.courses import Course
from paed_gym.model.bill import Bill
from paed_gym.model.cycle import Floats
from paed_gym.model.ratchet import Peaks, peaks_drawn
from paed_gym.site.month import Month
from paed_gym.site.record import Run
from paed_gym.site.run import SiteRun

REWARD_SCALE = 50.0  # brings a month's return to about 1


class Episode:
    """A course that is being played.

    Attributes:
        site_run, books: Those of the month under way.
        runs: Those of the months that have ended.
        scale: The reward for each unit of money.
    """

    def __init__(self, course: Course) -> None:
        self.course, self.site_run, self.runs = course, course.opening, list[Run]()
        if "opening" not in course.kept:
            least = math.fsum(run.cost for run in course.best)
            course.kept["opening"] = open_books(self.site_run, course.best[0]), least
        books, self._least = course.kept["opening"]
        self.books: Books = books.fresh()
        self.scale = REWARD_SCALE * len(course.months) / (abs(self._least) or 1.0)
        self._later, self._drawn_kw = 0.0, dict[str, float]()

    @property
    def has_ended(self) -> bool:
        """Whether every month has been played."""
        return len(self.runs) == len(self.course.months)

    @property
    def is_tied(self) -> bool:
        """Whether a peak in the month under way bears on the episode's later bills."""
        return any(month.is_tied for month in self.course.months[len(self.runs) + 1 :])

    def commit(self, grid_kw: Floats) -> float:
        """Return what the month's draws so far newly add to the bills of later months."""
        planned_kw = self._planned_kw(self.course.best[now := len(self.runs)])
        drawn_kw = peaks_drawn(self.site_run.month.cycle, grid_kw)
        peaks_kw = {name: max(kw, planned_kw[name]) for name, kw in drawn_kw.items()}
        if peaks_kw == self._drawn_kw:
            return 0.0
        self._drawn_kw, before = peaks_kw, self._later
        self._later = self._later_excess([*self.site_run.state.drawn_kw, peaks_kw], now + 1)
        return self._later - before

    def close(self, run: Run) -> float:
        """Go on to any next month, and return what the rewards so far have left out."""
        best, is_tied, booked = self.course.best, self.is_tied, self.books.booked[0] + self._later
        excess = run.cost - best[len(self.runs)].cost
        self.runs.append(run)
        self._later, self._drawn_kw = 0.0, {}
        if self.has_ended:
            return excess - booked
        state, now = self.site_run.after(run), len(self.runs)
        self.site_run = SiteRun(self.course.months[now], state, self.course.permit)
        self.books = open_books(self.site_run, best[now])
        if is_tied:  # the next month's own part is booked in advance
            owed = self._later_excess([*state.drawn_kw], now)
            drawn_kw = [*state.drawn_kw, self._planned_kw(best[now])]
            self._later = self._later_excess(drawn_kw, now + 1)
            self.books.booked[0] = owed - self._later
        return excess - booked + self.books.booked[0] + self._later

    def ending(self) -> tuple[Bill, float, float]:
        """Return the whole bill, the least bill and its gap."""
        bills = [run.bill for run in self.runs]
        keys = "energy_cost", "fuel_cost", "peak_cost", "wear_cost"
        energy, fuel, peak, wear = (math.fsum(getattr(bill, key) for bill in bills) for key in keys)
        bill = Bill(energy, fuel, peak, max(bill.peak_kw for bill in bills), wear_cost=wear)
        return bill, self._least, math.fsum(run.gap for run in self.course.best)

    def final_info(self) -> dict[str, float]:
        """Return what `info` gains on the last step."""
        return final_info(*self.ending(), with_wear=True)

    def _planned_kw(self, best: Run) -> Peaks:
        if best not in self.course.kept:
            self.course.kept[best] = peaks_drawn(best.cycle, best.grid_kw)
        return self.course.kept[best]

    def _later_excess(self, drawn_kw: list[Peaks], first: int) -> float:
        """Return how much more hindsight's plan costs from a month on, after these peaks."""
        total = 0.0
        for month, best in zip(self.course.months[first:], self.course.best[first:], strict=True):
            total += _excess(month, best, drawn_kw, planned_kw := self._planned_kw(best))
            drawn_kw.append(planned_kw)
        return total


def _excess(month: Month, best: Run, drawn_kw: list[Peaks], planned_kw: Peaks) -> float:
    """Return what a month of hindsight's plan costs more for coming after some other peaks."""
    terms, theirs = month.cycle.terms, best.cycle.terms
    floors_kw, paid_kw = month.ratchet.floors_kw(drawn_kw), month.paid_kw(drawn_kw)
    names, least_kw = terms.charges.names, terms.charges.initial_peaks_kw
    owed_kw = [max(floors_kw.get(n, 0.0), paid_kw.get(n, 0.0), planned_kw[n]) for n in names]
    peaks_kw = [*map(max, owed_kw, least_kw)]
    total = -sum(theirs.peak_costs(best_kw := _billed_kw(best, planned_kw)))
    for name, rule, rate, kw in zip(
        names, terms.rules.charges, terms.charges.rates, peaks_kw, strict=True
    ):
        total += rule._replace(paid_kw=paid_kw.get(name)).cost(kw, partial(operator.mul, rate))
    if peaks_kw != best_kw and not best.cycle.battery:
        costs = (planned_costs(best.cycle, best, peaks).sum() for peaks in (peaks_kw, best_kw))
        total += operator.sub(*costs)
    return total


def _billed_kw(best: Run, planned_kw: Peaks) -> list[float]:
    tree = best.cycle.terms.charges
    return [*map(max, map(planned_kw.__getitem__, tree.names), tree.initial_peaks_kw)]
