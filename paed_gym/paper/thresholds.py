"""Figure 9: the worst ratio against the threshold `s`."""

import pandas as pd

from paed_gym.common.figures import BLUE, add_legend, figure_bytes, panels
from paed_gym.control.rules.bed import Bed
from paed_gym.model.terms import Terms
from paed_gym.paper.exhibit import Claim, Exhibit, yes_or_no
from paed_gym.scoring.adversary import attack

_BETA = 0.3
_THRESHOLDS = (0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
# 500 slots reach break-even at s = 1, so whole slots come close to the continuous formula.
_TERMS = Terms(
    generator_cost=1.0,
    demand_charge=350.0,
    capacity_kw=1.0,
    slot_hours=1.0,
    slots=2100,
    min_price=_BETA,
)


def worst_ratio(s: float, beta: float) -> float:
    """Return the paper's formula, from its appendix B."""
    return 1 + (1 - beta) / s if s <= 1 else 1 + s * (1 - beta) / ((s - 1) * beta + 1)


def exhibits() -> list[Exhibit]:
    """Return the formula beside what the adversary finds."""
    table = pd.DataFrame(
        {"s": s, "formula": worst_ratio(s, _BETA), "simulated": attack(Bed(s), _TERMS).ratio}
        for s in _THRESHOLDS
    )
    figure, (panel,) = panels(size=(6.5, 4.0))
    fine = [i / 100 for i in range(20, 401)]
    panel.plot(fine, [worst_ratio(s, _BETA) for s in fine], color="black", label="formula")
    panel.plot(table.s, table.simulated, "o", color=BLUE, label="the adversary's worst cycle")
    panel.set(xlabel="Threshold s, in demand charges", ylabel="Worst ratio")
    add_legend(figure)

    best = table.loc[table.simulated.idxmin()]
    gap = (table.simulated / table.formula - 1).abs().max()
    claim = Claim(
        "The worst ratio follows the formula, and is least at s = 1, where it is 2 - beta = 1.7.",
        f"least at s = {best.s:g}, with {best.simulated:.3f}; "
        f"within {100 * gap:.1f} % of the formula",
        yes_or_no(best.s == 1 and gap < 0.01),
    )
    caption = f"At beta = {_BETA}. Each dot is the highest ratio that the adversary finds."
    subject = "the worst ratio against s"
    return [Exhibit(9, subject, caption, table, figure_bytes(figure), [claim])]
