"""A site's net demand as an even series, with an account of how it was read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.data.meters.options import MeterOptions
from paed_gym.data.meters.power import net_kw
from paed_gym.data.meters.readings import HOUR, Readings


@dataclass(frozen=True, eq=False)
class Meter:
    """What `read_meter` returns.

    Attributes:
        demand_kw: Net demand, indexed by each slot's local start.
        stamp: Which end of a slot the file's times mark.
        exported_kwh: The net export, which `demand_kw` counts as zero.
        notes: What was assumed, left out or repaired.
        surplus_kw: That export in each slot, or `None` if there is none.
    """

    name: str
    demand_kw: pd.Series
    slot: pd.Timedelta
    column: str
    unit: str
    stamp: str
    clock: str
    exported_kwh: float
    notes: tuple[str, ...]
    surplus_kw: pd.Series | None = None

    @property
    def net_kw(self) -> pd.Series:
        """The demand less the surplus."""
        return self.demand_kw if self.surplus_kw is None else self.demand_kw - self.surplus_kw

    def summary(self) -> dict[str, Any]:
        """Return what `paed inspect --json` prints."""
        demand, hours = self.demand_kw, self.slot.total_seconds() / HOUR
        local = demand.index.tz_localize(None)
        minutes = self.slot.total_seconds() / 60
        return {
            "slots": len(demand),
            "slot_minutes": int(minutes) if minutes.is_integer() else minutes,
            "start": local[0].isoformat(timespec="seconds" if local[0].second else "minutes"),
            "first_kw": float(demand.iloc[0]),
            "energy_kwh": float(demand.sum() * hours),
            "peak_kw": float(demand.max()),
            **{key: getattr(self, key) for key in ("column", "unit", "stamp", "clock")},
            "exported_kwh": self.exported_kwh,
            "notes": list(self.notes),
            "months": [
                {
                    "month": str(month),
                    "slots": len(values),
                    "energy_kwh": float(values.sum() * hours),
                    "peak_kw": float(values.max()),
                    "partial": bool(len(values) * hours < 24 * month.days_in_month - 1),
                }
                for month, values in demand.groupby(local.to_period("M"))
            ],
        }


def net_demand(
    name: str,
    loads: list[Readings],
    offsets: list[Readings],
    options: MeterOptions,
    notes: list[str],
) -> Meter:
    """Return the load less the export or renewable output in `offsets`, as demand and surplus."""
    grid = net_kw(loads, offsets, options, notes)
    demand_kw, hours = grid.values, grid.line.step / HOUR
    exported_kwh = float(np.maximum(-demand_kw, 0.0).sum() * hours)
    if exported_kwh:
        notes.append(f"Net export of {exported_kwh:,.1f} kWh is kept apart as surplus.")
    net = pd.Series(demand_kw, grid.line.local_times(grid.starts), name=name)
    return Meter(
        name=name,
        demand_kw=np.maximum(net, 0.0),
        surplus_kw=np.maximum(0.0 - net, 0.0) if exported_kwh else None,
        slot=pd.Timedelta(seconds=grid.line.step),
        column=" + ".join(load.label for load in loads),
        unit=loads[0].unit.name,
        stamp=grid.line.edge,
        clock=grid.line.clock,
        exported_kwh=exported_kwh,
        notes=tuple(dict.fromkeys(notes)),
    )
