"""Figure 8: a small building with solar panels and car chargers."""

import pandas as pd

from paed_gym.common.figures import add_legend, figure_bytes, panels
from paed_gym.data import simbench
from paed_gym.paper.exhibit import (
    BEYOND_THE_PAPER,
    Claim,
    Exhibit,
    plot_savings,
    savings,
    yes_or_no,
)
from paed_gym.site.site import make_site
from paed_gym.suites.benchmark import suite_definition

# An office that no agent was trained on, three workplace chargers at their ratings, and a roof.
_RATED_KW = {"G1-B": 60, "APLS_A_11.0": 11, "APLS_B_11.0": 11, "APLS_A_22.0": 22, "PV1": -30}
_CHARGES = (5, 10, 15, 17.56, 20, 25, 30, 35)
_POLICIES = ("offline", "bed", "red", "peak-oblivious", *BEYOND_THE_PAPER)


def exhibits() -> list[Exhibit]:
    """Return the saving from May to July against the demand charge."""
    net_kw = sum(kw * simbench.profile(name) for name, kw in _RATED_KW.items())
    load = pd.Series(net_kw, simbench.clock())["2016-05":"2016-07"]
    terms = suite_definition("campus")
    site = make_site(
        load, capacity_kw=terms.capacity_share * load.max(), generator_cost=terms.generator_cost
    )
    table = pd.DataFrame(
        {"demand_charge": charge}
        | savings(_POLICIES, [cycle.replace(demand_charge=charge) for cycle in site.suite])
        for charge in _CHARGES
    )
    figure, (panel,) = panels(size=(6.5, 4.4))
    plot_savings(panel, table.set_index("demand_charge"), _POLICIES, "Demand charge, per kW")
    add_legend(figure)

    best, bed = table.offline, table.bed
    claims = [
        Claim(
            "On a small building the optimum saves at least 40 %.",
            f"{best.min():.1f} % to {best.max():.1f} %, over demand charges of 5 to 35",
            yes_or_no(best.min() >= 40),
        ),
        Claim(
            "The saving grows with the demand charge.",
            f"BED: {bed.iloc[0]:.1f} % at 5, {bed.iloc[-1]:.1f} % at 35",
            yes_or_no(bed.is_monotonic_increasing and best.is_monotonic_increasing),
        ),
    ]
    caption = (
        "A 60 kW office with 44 kW of car chargers and 30 kW of solar panels, from May to July, on "
        "the benchmark's prices, with capacity at 60 % of its highest net demand."
    )
    subject = "saving against the demand charge"
    return [Exhibit(8, subject, caption, table, figure_bytes(figure), claims)]
