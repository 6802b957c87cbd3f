"""A live site's bill for one cycle. It is stored as JSON, so its fields are part of the format."""

from pydantic import Field

from paed_gym.common.schema import Section
from paed_gym.data.tariffs.settlement import Carry
from paed_gym.model.bill import BilledCharge
from paed_gym.model.charges import WHOLE_CYCLE
from paed_gym.model.ratchet import Peaks


class MonthBill(Section):
    """A cycle by the meter, were it to end with its latest slot. Fixed charges are left out.

    Attributes:
        month: The month in which the cycle starts.
        bill: With fuel, starts and wear.
        bill_without, saving: The bill of the same load with no generator and no battery, and the
            difference.
        generator_hours, starts: How long the generator ran, and how often it started.
        disobeyed_slots: In how many slots the equipment did not follow the advice.
        drawn_kw, demand_kw: The highest draw and the highest demand.
        drawn_by_charge_kw, demand_by_charge_kw: The same in each charge's slots, for a ratchet.
        charges: The peak that is owed on each demand charge.
        unread_hours: The slots in which readings were missing. That time is not in the bills.
        is_controlled: False if all of it is from the meter file.
        credit: What the carried guard had left at the cycle's end.
        carry, carry_without: The kWh that net metering rolls over and the peaks in kVA, with the
            equipment and without.
    """

    month: str
    bill: float
    bill_without: float
    saving: float
    drawn_kw: float
    demand_kw: float
    charges: tuple[BilledCharge, ...]
    generator_hours: float
    starts: int
    unread_hours: float
    disobeyed_slots: int
    is_controlled: bool
    credit: float = 0.0
    drawn_by_charge_kw: dict[str, float] = Field(default={})
    demand_by_charge_kw: dict[str, float] = Field(default={})
    carry: Carry | None = None
    carry_without: Carry | None = None

    def carried(self, with_equipment: bool) -> Carry:
        """Return what its settlement left. A bill that had none left nothing."""
        return (self.carry if with_equipment else self.carry_without) or Carry({}, {})

    def peaks_kw(self, with_equipment: bool) -> Peaks:
        """Return what a ratchet goes by.

        A bill that was stored without them has the peaks it billed.
        """
        billed_kw = {charge.name: charge.peak_kw for charge in self.charges}
        if with_equipment:
            return self.drawn_by_charge_kw or billed_kw | {WHOLE_CYCLE: self.drawn_kw}
        return self.demand_by_charge_kw or billed_kw | {WHOLE_CYCLE: self.demand_kw}

    def at_rates_of(self, billed: "MonthBill") -> "MonthBill":
        """Return these peaks on a bill whose rates are known only by what each charge cost."""
        peaks_kw = {charge.name: charge.peak_kw for charge in self.charges}
        charges, rise, rise_without = [], 0.0, 0.0
        for charge in billed.charges:
            rate, name = charge.cost / (charge.peak_kw or 1.0), charge.name
            charges.append(BilledCharge(name, kw := peaks_kw.get(name, charge.peak_kw), rate * kw))
            rise += rate * (kw - charge.peak_kw)
            if (was_kw := billed.peaks_kw(False).get(name)) is not None:
                rise_without += rate * (self.peaks_kw(False).get(name, was_kw) - was_kw)
        bill, without = billed.bill + rise, billed.bill_without + rise_without
        money = {"bill": bill, "bill_without": without, "saving": without - bill}
        return self.model_copy(update=money | {"charges": tuple(charges)})
