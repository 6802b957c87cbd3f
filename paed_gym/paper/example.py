"""Figure 2: the worked example."""

import numpy as np
import pandas as pd

from paed_gym.common.figures import add_legend, figure_bytes, panels
from paed_gym.envs.drawing import GENERATOR_COLOUR, GRID_COLOUR
from paed_gym.model.cycle import BillingCycle
from paed_gym.paper.exhibit import Claim, Exhibit, yes_or_no
from paed_gym.scoring.run import run_policy

_SOURCES = {
    "generator": (GENERATOR_COLOUR, ""),
    "grid, past break-even": (GRID_COLOUR, ""),
    "grid, forced by capacity": (GRID_COLOUR, "///"),
}


def exhibits() -> list[Exhibit]:
    """Return who serves each unit layer in each slot, under BED and under the optimum."""
    cycle = BillingCycle([1, 5, 3, 2, 4, 2, 1, 2, 3], 2, 5, 8, 4, 1)
    forced_kw = np.maximum.accumulate(cycle.demand_kw) - cycle.capacity_kw
    runs = {name: run_policy(name, cycle) for name in ("bed", "offline")}
    generator, bought, forced = _SOURCES
    rows = []
    for name, run in runs.items():
        for slot, demand_kw in enumerate(cycle.demand_kw):
            for layer in range(1, int(demand_kw) + 1):
                from_grid = forced if name == "bed" and layer <= forced_kw[slot] else bought
                rows.append(
                    (name, slot + 1, layer, from_grid if layer <= run.grid_kw[slot] else generator)
                )
    table = pd.DataFrame(rows, columns=["policy", "slot", "layer", "source"])

    figure, axes = panels(1, 2)
    for panel, (name, run) in zip(axes, runs.items(), strict=True):
        for source, units in table[table.policy == name].groupby("source"):
            colour, hatch = _SOURCES[source]
            panel.bar(
                units.slot, 1, 1, units.layer - 0.5, color=colour, hatch=hatch, ec="w", label=source
            )
        panel.set(
            title=f"{name}: bill {run.cost:g}", xlabel="Slot", ylabel="Layer", xticks=range(1, 10)
        )
        panel.grid(False)
    add_legend(figure)

    bills = runs["offline"].cost, runs["bed"].cost
    claim = Claim(
        "The optimum costs 79 and BED 94.",
        "{:g} and {:g}".format(*bills),
        yes_or_no(bills == (79, 94)),
    )
    caption = (
        "Capacity 4, generator cost 5, price 2 and demand charge 8. BED generates a layer twice "
        "and buys it on its third use, unless capacity forces it sooner."
    )
    return [Exhibit(2, "the worked example", caption, table, figure_bytes(figure), [claim])]
