"""The ranking of several tariffs, as a sentence and a table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from paed_gym.report.terminal import print_notes, print_table
from paed_gym.report.words import money
from paed_gym.study.tariff_choice import TariffCost


class TariffChoice(NamedTuple):
    """Tariffs from the cheapest up. `span` says what time their costs cover."""

    costs: Sequence[TariffCost]
    span: str

    @property
    def names(self) -> list[str]:
        """Each tariff's name, with its file's if another has the same."""
        names = [cost.tariff for cost in self.costs]
        return [
            cost.tariff + f" ({cost.file})" * (names.count(cost.tariff) > 1) for cost in self.costs
        ]

    @property
    def sentences(self) -> list[str]:
        """Which is cheapest, and which the site may not be allowed on."""
        (first, second, *_), names = self.costs, self.names
        return [
            f"Of {len(names)} tariffs, {names[0]} is the cheapest: "
            f"{money(first.whole_cost, first.currency)} {self.span}, fixed charges included. "
            f"That is {second.whole_cost - first.whole_cost:,.0f} less than {names[1]}. This "
            "report is for it.",
            *(cost.warning for cost in self.costs if cost.warning),
        ]

    @property
    def table(self) -> list[list[str]]:
        """A line for each tariff, under headings."""
        lines = [["Tariff", "Whole cost", "Of that, fixed", "Without the equipment", "Saving"]]
        for name, cost in zip(self.names, self.costs, strict=True):
            amounts = cost.whole_cost, cost.fixed_charges, cost.cost_without
            figures = (f"{x:z,.0f}" for x in (*amounts, cost.cost_without - cost.whole_cost))
            lines.append([name + " (out of range)" * bool(cost.warning), *figures])
        return lines

    def to_dict(self) -> dict[str, Any]:
        """Return what a command's JSON gains."""
        return {"tariffs": [cost.model_dump() for cost in self.costs]}

    def print(self) -> None:
        """Print both."""
        print_notes([*self.sentences, ""])
        print_table("Tariffs", self.table)
