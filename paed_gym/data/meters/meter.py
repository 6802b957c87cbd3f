"""A site's net demand as an even series, with an account of how it was read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from paed_gym.common.errors import InputError
from paed_gym.data.meters.clock import timeline
from paed_gym.data.meters.options import MeterOptions
from paed_gym.data.meters.readings import HOUR, Readings, counted
from paed_gym.data.meters.series import Grid, counts_up, filled, from_register, on_grid


@dataclass(frozen=True, eq=False)
class Meter:
    """What `read_meter` returns.

    Attributes:
        demand_kw: Net demand, indexed by each slot's local start.
        stamp: Which end of a slot the file's times mark.
        exported_kwh: The net export that was counted as zero demand.
        notes: What was assumed, left out or repaired.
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

    def summary(self) -> dict[str, Any]:
        """What `paed inspect --json` prints."""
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
    load: Readings,
    offset: Readings | None,
    options: MeterOptions,
    notes: list[str] | None = None,
) -> Meter:
    """The load less the export or renewable output in `offset`, and never below zero."""
    notes = notes or []
    if options.zeros_missing:
        load = load._replace(values=np.where(load.values == 0, np.nan, load.values))
    grid, register = _in_kw(load, options, notes, is_load=True)
    demand_kw, hours = grid.values, grid.line.step / HOUR
    if demand_kw.max() <= 0 > demand_kw.min():
        raise InputError(f"no reading of {load.label!r} is above zero. Load must be positive.")
    if zeros := int((demand_kw == 0).sum()):
        notes.append(
            f"{counted(zeros, 'slot')} read zero. If those are gaps, pass --zeros-missing."
        )

    if offset is not None and not np.isnan(offset.values).all():
        # Beside a register, a column that never falls is one too, however seldom it rises.
        offset = offset._replace(called_register=offset.called_register or register)
        less, _ = _in_kw(
            offset, options.model_copy(update={"stamp": grid.line.edge}), [], is_load=False
        )
        if less.line.step != grid.line.step or (less.first - grid.first) % grid.line.step:
            raise InputError(f"{offset.label!r} and {load.label!r} are not read at the same times.")
        less_kw = pd.Series(less.values, less.starts).reindex(grid.starts).to_numpy()
        # Some meters write export as negative numbers.
        sign = -1.0 if np.nansum(less_kw) < 0 else 1.0
        demand_kw = demand_kw - sign * np.nan_to_num(less_kw)
        notes.append(f"Subtracted {offset.label!r}: {sign * np.nansum(less_kw) * hours:,.1f} kWh.")
        if blank := int(np.isnan(less_kw).sum()):
            notes.append(f"Took it as zero in {counted(blank, 'slot')} where it is blank.")

    exported_kwh = float(np.maximum(-demand_kw, 0.0).sum() * hours)
    if exported_kwh:
        notes.append(f"Net export of {exported_kwh:,.1f} kWh counts as zero demand.")
    return Meter(
        name=name,
        demand_kw=pd.Series(
            np.maximum(demand_kw, 0.0), grid.line.local_times(grid.starts), name=name
        ),
        slot=pd.Timedelta(seconds=grid.line.step),
        column=load.label,
        unit=load.unit.name,
        stamp=grid.line.edge,
        clock=grid.line.clock,
        exported_kwh=exported_kwh,
        notes=tuple(notes),
    )


def _in_kw(
    readings: Readings, options: MeterOptions, notes: list[str], is_load: bool
) -> tuple[Grid, bool]:
    """The power in each slot, and whether the readings are a register's."""
    unit, timing = readings.unit, list[str]()
    grid = on_grid(timeline(readings.times, readings.values, options, timing), timing)
    register = options.readings == "register" or (
        options.readings is None and unit.is_energy and counts_up(grid, readings.called_register)
    )
    if register:
        if not unit.is_energy:
            raise InputError(f"a register counts energy, not {unit.name}. Check --unit.")
        # A register is read at an instant, so its stamps mark neither end of a slot.
        at_instants = options.model_copy(update={"stamp": "start"})
        grid = on_grid(timeline(readings.times, readings.values, at_instants, notes), notes)
        notes.append("The readings count up, so each slot's energy is the difference of two.")
        # The total is known across a gap, so any fill spreads it evenly.
        grid = from_register(
            filled(grid, "interpolate" if options.fill or not is_load else None, notes)
        )
    else:
        notes += timing
        grid = filled(grid, options.fill, notes) if is_load else grid
    factor = unit.size * HOUR / grid.line.step if unit.is_energy else unit.size
    return grid._replace(values=grid.values * factor), register
