"""Figures 5, 6 and 7: July, as the generator grows."""

import math

import pandas as pd

from paed_gym.common.figures import add_legend, figure_bytes, looks, panels
from paed_gym.model.cycle import BillingCycle
from paed_gym.model.optimum import optimum
from paed_gym.paper.exhibit import (
    BEYOND_THE_PAPER,
    SITES,
    Claim,
    Exhibit,
    campus,
    plot_savings,
    savings,
    site_claim,
    yes_or_no,
)
from paed_gym.scoring.results import expected_ratio
from paed_gym.study.generator_findings import critical_capacity

_SHARES = range(20, 101, 5)
_FIGURE_5 = ("offline", "bed", "peak-oblivious", *BEYOND_THE_PAPER)
_FIGURE_7 = ("offline", "bed", "red", "ppo-guarded")
_XLABEL = "Capacity, % of July's highest demand"


def exhibits() -> list[Exhibit]:
    """Return three views of one sweep of capacity."""
    rows = []
    for site in SITES:
        july = campus(site)[6]
        highest_kw = july.demand_kw.max()
        for share in _SHARES:
            cycle = july.replace(capacity_kw=share / 100 * highest_kw)
            about = {
                "site": site,
                "capacity_percent": share,
                "critical_percent": 100 * critical_capacity(july) / highest_kw,
                "optimal_peak_kw": optimum(cycle).bill.peak_kw,
            }
            rows.append(about | savings((*_FIGURE_5, "red"), [cycle]))
    table = pd.DataFrame(rows)
    sweeps = {site: table[table.site == site].set_index("capacity_percent") for site in SITES}

    def exhibit(
        number: int, subject: str, caption: str, shown: tuple[str, ...], claims: list[Claim]
    ) -> Exhibit:
        figure, axes = panels(1, 2)
        for panel, (site, sweep) in zip(axes, sweeps.items(), strict=True):
            if shown == ("optimal_peak_kw",):
                panel.plot(sweep.optimal_peak_kw, **looks(["offline"])["offline"])
                panel.set(xlabel=_XLABEL, ylabel="The optimum's peak, kW")
            else:
                plot_savings(panel, sweep, shown, _XLABEL)
            panel.axvline(
                sweep.critical_percent.iloc[0], color="0.3", ls=":", label="critical capacity"
            )
            panel.set(title=site)
        add_legend(figure, 7)
        numbers = table[["site", "capacity_percent", "critical_percent", *shown]]
        return Exhibit(number, subject, caption, numbers, figure_bytes(figure), claims)

    def hump(site: str) -> tuple[str, bool]:
        bed = sweeps[site].bed
        best = bed.idxmax()
        return f"{bed[best]:.1f} % at {best} %, then {bed[100]:.1f} % at 100 %", 20 < best < 100

    def critical(site: str) -> tuple[str, bool]:
        percent = sweeps[site].critical_percent.iloc[0]
        return f"{percent:.0f} %", abs(percent - 60) <= 10

    def crossover(site: str) -> tuple[str, bool]:
        red_wins = sweeps[site].red > sweeps[site].bed
        first = max(red_wins.index[~red_wins], default=15) + 5
        return (
            f"RED wins from {first} %" if first <= 100 else "BED wins at 100 %"
        ), 20 < first <= 100

    def steady(site: str) -> tuple[str, bool]:
        bed, red = (sweeps[site][name][80] - sweeps[site][name][100] for name in ("bed", "red"))
        return f"BED loses {bed:z.1f} points, RED {red:z.1f}", red < bed / 2

    return [
        exhibit(
            5,
            "saving against capacity",
            "With more capacity BED generates more of the layers that it will buy in the end.",
            _FIGURE_5,
            [
                site_claim(
                    "BED's saving rises with capacity and then falls (there, from 60 %).", hump
                )
            ],
        ),
        exhibit(
            6,
            "the optimum's peak against capacity",
            "Past the critical capacity, the optimum's peak stops falling.",
            ("optimal_peak_kw",),
            [site_claim("The critical capacity is about 60 % (our test: 50 to 70).", critical)],
        ),
        exhibit(
            7,
            "RED against BED",
            "RED's line is its expected bill.",
            _FIGURE_7,
            [
                site_claim("RED overtakes BED as capacity grows (there, at 80 %).", crossover),
                site_claim(
                    "From 80 % on, RED barely loses (our test: half of what BED does).", steady
                ),
                _reds_bound(),
            ],
        ),
    ]


def _reds_bound() -> Claim:
    cycle = BillingCycle([1] * 100 + [2], 1, 2, 100, 1, 1)
    ratio, bound = expected_ratio("red", cycle), math.e / (math.e - 1 + cycle.beta)
    return Claim(
        "RED's ratio is at most e / (e - 1 + beta) (Theorem 3).",
        f"{ratio:.3f} against {bound:.3f}, on a cycle whose last demand exceeds capacity",
        yes_or_no(ratio <= bound),
    )
