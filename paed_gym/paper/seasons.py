"""Figure 3: saving by season."""

import numpy as np
import pandas as pd

from paed_gym.common.figures import add_legend, figure_bytes, looks, panels
from paed_gym.paper.exhibit import BEYOND_THE_PAPER, SITES, Exhibit, campus, savings, site_claim

_SEASONS = {
    "spring": (3, 4, 5),
    "summer": (6, 7, 8),
    "autumn": (9, 10, 11),
    "winter": (12, 1, 2),
    "year": tuple(range(1, 13)),
}
_POLICIES = ("offline", "bed", "peak-oblivious", *BEYOND_THE_PAPER)
_HATCHES = ("", "", "xx", "//", "..", "\\\\")


def exhibits() -> list[Exhibit]:
    """Return each policy's saving in each season and over the year."""
    table = pd.DataFrame(
        {"site": site, "season": season} | savings(_POLICIES, [campus(site)[m - 1] for m in months])
        for site in SITES
        for season, months in _SEASONS.items()
    )
    saving = table.set_index(["site", "season"])
    figure, axes = panels(1, 2, sharey=True)
    for panel, site in zip(axes, SITES, strict=True):
        for i, (name, look) in enumerate(looks(_POLICIES).items()):
            panel.bar(
                np.arange(len(_SEASONS)) + 0.14 * (i - 2.5), saving.loc[site][name], 0.14,
                color=look["color"], hatch=_HATCHES[i], ec="w", lw=0, label=name,
            )  # fmt: skip
        panel.set_xticks(range(len(_SEASONS)), _SEASONS)
        panel.set(title=site, ylabel="Saving, %")
    add_legend(figure, 6)

    def beats_oblivious(season: str, site: str) -> tuple[str, bool]:
        bed, oblivious = saving.loc[site, season][["bed", "peak-oblivious"]]
        return f"{bed:.1f} % against {oblivious:z.1f} %", bed > oblivious

    def best_season(site: str) -> tuple[str, bool]:
        season = saving.loc[site].bed.idxmax()
        return f"{season}, {saving.loc[site, season].bed:.1f} %", season == "summer"

    def near_optimal(site: str) -> tuple[str, bool]:
        bed, best = saving.loc[site, "year"][["bed", "offline"]]
        return f"{bed:.1f} % of a possible {best:.1f} %", bed >= 0.8 * best

    claims = [
        site_claim(
            "Over a year BED saves more than the peak-oblivious rule: 17.49 % against 9.08 %.",
            lambda site: beats_oblivious("year", site),
        ),
        site_claim(
            "In winter BED still saves, and the peak-oblivious rule does not.",
            lambda site: beats_oblivious("winter", site),
        ),
        site_claim("The saving is greatest in summer.", best_season),
        site_claim("BED comes close to the optimum (our test: 80 % of its saving).", near_optimal),
    ]
    caption = "Winter is December to February. In it the grid is never dearer than the generator."
    return [Exhibit(3, "saving by season", caption, table, figure_bytes(figure), claims)]
