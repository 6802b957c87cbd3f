"""Figure 4: what a forecast is worth, when it is perfect and when it is not."""

from dataclasses import replace

import numpy as np
import pandas as pd

from paed_gym.common.figures import add_legend, figure_bytes, panels
from paed_gym.control.protocol import Act, Policy, Slot, lookahead_of
from paed_gym.model.forecasts import error_factor, error_path
from paed_gym.model.terms import Terms
from paed_gym.paper.exhibit import SITES, Exhibit, campus, plot_savings, savings, site_claim
from paed_gym.policies.registry import make_policy

_HOURS = (0, 2, 4, 8, 12, 18, 24, 36, 48)
_ERRORS = (0, 5, 10, 20, 30, 40)
_DRAWS = 5
_FORECASTING, _BLIND = ("bed-lookahead", "rhc"), ("offline", "pace", "ppo")


class WithErrors:
    """Shows a policy later demands that err, drawn from its own seed."""

    def __init__(self, policy: Policy, error: float) -> None:
        self._policy, self._error = policy, error

    def lookahead(self, terms: Terms) -> int:
        return lookahead_of(self._policy, terms)

    def reset(self, terms: Terms, rng: np.random.Generator) -> None:
        self._policy.reset(terms, rng)
        self._path, self._hours = error_path(terms, self._error, rng), terms.slot_hours

    def act(self, slot: Slot) -> Act:
        path = self._path[slot.index :][: 1 + len(slot.future_demand_kw)]
        hours = self._hours * np.arange(1, len(path))
        factors = error_factor(self._error, path[0], path[1:], hours)
        return self._policy.act(replace(slot, future_demand_kw=slot.future_demand_kw * factors))


def exhibits() -> list[Exhibit]:
    """Return yearly saving against the length of a perfect forecast, and the error of a day's."""
    rows = []
    for site in SITES:
        blind = savings(_BLIND, campus(site))
        for hours, error in {*((h, 0) for h in _HOURS), *((24, e) for e in _ERRORS)}:
            policies = {
                name: WithErrors(make_policy(name, lookahead_hours=hours), error / 100)
                for name in _FORECASTING
            }
            saving = savings(policies, campus(site) * (_DRAWS if error else 1))
            rows.append({"site": site, "hours": hours, "error": error} | saving | blind)
    table = pd.DataFrame(rows).sort_values(["site", "error", "hours"])

    figure, axes = panels(2, 2, (5.2, 3.2), sharey="col")
    perfect = {s: table[(table.site == s) & (table.error == 0)].set_index("hours") for s in SITES}
    for site, upper, lower in zip(SITES, axes[:2], axes[2:], strict=True):
        noisy = table[(table.site == site) & (table.hours == 24)].set_index("error")
        plot_savings(upper, perfect[site], _FORECASTING + _BLIND, "Perfect look-ahead, hours")
        plot_savings(lower, noisy, _FORECASTING + _BLIND, "Error of a 24-hour forecast, %")
        upper.set(title=site)
    add_legend(figure, 5)

    def gain(name: str, site: str) -> tuple[str, bool]:
        without, with_one = perfect[site][name][[0, 24]]
        return f"{without:.1f} % to {with_one:.1f} %", (with_one - without > 1) == (name == "rhc")

    claims = [
        site_claim(
            "24 slots of look-ahead add little to BED: 17.49 % to 18.23 % "
            "(our test: under a point).",
            lambda site: gain("bed-lookahead", site),
        ),
        site_claim(
            "They add much to receding-horizon control (our test: over a point).",
            lambda site: gain("rhc", site),
        ),
    ]
    caption = (
        "The paper's 24 slots are two days by its text and one at hourly slots, so both are shown. "
        f"The lower panels, which it leaves open, are means of {_DRAWS} draws of forecast errors. "
        "Small errors help: they raise the highest demand in view, so that both policies buy "
        "sooner a peak that they were too slow to buy."
    )
    subject = "saving against look-ahead"
    return [Exhibit(4, subject, caption, table, figure_bytes(figure), claims)]
