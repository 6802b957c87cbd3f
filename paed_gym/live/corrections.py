"""An operator's corrections of a peak. Each can be made again, as the metered draws are kept."""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd

from paed_gym.common.errors import unknown
from paed_gym.live.ledger import Ledger
from paed_gym.live.position import Position
from paed_gym.live.rates import former_names
from paed_gym.model.charges import WHOLE_CYCLE, ChargeTree

BACKLOG_SECONDS = 86_400.0  # readings that are older when they come are a replay


class Statement(NamedTuple):
    """A charge's peak, as the operator gave it while a slot was under way.

    Attributes:
        cut_kw: By how much that slot's draw so far was above the peak, over the whole slot.
    """

    charge: str
    peak_kw: float
    slot: int
    cut_kw: float = 0.0


def correct(ledger: Ledger, month: pd.Period, statement: Statement) -> float:
    """Cut any higher draw before the statement down to its peak, and owe that in any case.

    Returns what is cut off the statement's own slot.
    """
    tree, statement = ledger.charges(month), _named(ledger, month, statement)
    others = set(tree.names) - {statement.charge}
    statements = [
        *(stated for stated in _stated(ledger, month) if stated.charge in others),
        statement,
    ]
    _lower_the_year(ledger, month, statement)
    _state(ledger, month, statements)
    if statement.slot not in (slots := ledger.slots(month)):
        return 0.0
    if statement.charge == WHOLE_CYCLE:
        ledger.store.put("peak_stated_in", statement.slot)
    return _cut_kw(statement.slot, 0.0, statements, tree, slots.start)


def _lower_the_year(ledger: Ledger, month: pd.Period, statement: Statement) -> None:
    """A yearly charge's peak so far is that of the earlier cycles of its year too."""
    if statement.charge not in ledger.rates.site_in(month).tariff.versions[-1].tariff.yearly:
        return
    drawn_kw = ledger.state(month, 0).drawn_kw
    for age in range(month.month - 1, 0, -1):
        if drawn_kw[-age].get(statement.charge, 0.0) > statement.peak_kw:
            others = (
                stated
                for stated in _stated(ledger, month - age)
                if stated.charge != statement.charge
            )
            _state(ledger, month - age, [*others, statement._replace(cut_kw=0.0)])


def _as_cap(
    ledger: Ledger, month: pd.Period, statement: Statement, now_kw: float = 0.0
) -> Statement:
    """Return it with the most that any draw can have been, where a peak is the mean of some days.

    That cuts the highest days just enough. `now_kw` is the draw so far in the statement's slot.
    """
    if not (slots := ledger.slots(month)):
        return statement
    terms = ledger.coming(month).cycle.terms
    k = terms.charges.names.index(statement.charge)
    if (count := terms.rules.charges[k].top_days) == 1:
        return statement
    records = ledger.records(range(slots.start, min(max(statement.slot, slots.start), slots.stop)))
    draws_kw = np.array([*(record.metered_kw for record in records), now_kw][: len(slots)])
    days_kw = terms.rules.daily_kw(k, draws_kw * terms.charges.masks[k, : len(draws_kw)])
    highest_kw = np.sort(np.r_[np.zeros(count), days_kw])[-count:]
    # If the `i` lowest of those stay as they are, the others share what is left of the sum.
    caps_kw = (count * statement.peak_kw - np.r_[0.0, highest_kw.cumsum()[:-1]]) / np.arange(
        count, 0, -1
    )
    return statement._replace(peak_kw=float(caps_kw.max()))


def correct_so_far(ledger: Ledger, position: Position, statement: Statement) -> None:
    """The same for the cycle of the slot under way, which may hold the false reading itself."""
    clock, tally = ledger.clock, position.tally
    slot = clock.slot_at(position.moment)
    share = (position.moment - clock.start_of(slot)) / clock.seconds
    statement = _named(ledger, month := clock.month_of(slot), statement._replace(slot=slot))
    cap_kw = _as_cap(ledger, month, statement, tally.import_kw).peak_kw
    statement = statement._replace(cut_kw=max(tally.import_kw - share * cap_kw, 0.0))
    tally.cut_kw = correct(ledger, month, statement)
    if tally.cut_kw:
        position.expected_kw = min(position.expected_kw, cap_kw)


def _named(ledger: Ledger, month: pd.Period, statement: Statement) -> Statement:
    """Return it with the name that its charge had in a cycle."""
    tree = ledger.charges(month)
    names = {name: name for name in tree.names}
    names |= former_names(ledger.charges(month, ledger.site), tree)
    if statement.charge not in names:
        raise unknown("charge", statement.charge, tree.names)
    return statement._replace(charge=names[statement.charge])


def follow_a_replay(ledger: Ledger, moment: float) -> bool:
    """Move peaks that were stated for this computer's month to that of a replay's first reading.

    Returns whether there were any.
    """
    slot, label = ledger.clock.slot_at(moment), ledger.store.get("stated_early")
    month, is_replay = ledger.clock.month_of(slot), time.time() - moment > BACKLOG_SECONDS
    if not (label and is_replay and month < pd.Period(label)):
        return False
    statements = _stated(ledger, pd.Period(label))
    _state(ledger, pd.Period(label), [])
    for stated in (stated for stated in statements if stated.charge in ledger.charges(month).names):
        correct(ledger, month, stated._replace(slot=slot))
    return True


def follow_renamed_charges(ledger: Ledger) -> list[str]:
    """Give stated peaks the new names of their charges. Returns those of any that are dropped."""
    lost = []
    for month in map(pd.Period, ledger.store.get("statements", {})):
        tree, statements = ledger.charges(month), _stated(ledger, month)
        if any(stated.charge not in tree.names for stated in statements):
            former = former_names(tree, ledger.charges(month, ledger.rates.before))
            names = {old: name for name, old in former.items()}
            lost += [stated.charge for stated in statements if stated.charge not in names]
            kept = (stated for stated in statements if stated.charge in names)
            _state(ledger, month, [stated._replace(charge=names[stated.charge]) for stated in kept])
        elif ledger.rates.before not in (None, ledger.site) and month >= ledger.rates.now - 12:
            found = former_names(ledger.charges(month, ledger.site), tree).values()
            lost += [stated.charge for stated in statements if stated.charge not in found]
    return lost


def _stated(ledger: Ledger, month: pd.Period) -> list[Statement]:
    return [Statement(*fields) for fields in ledger.store.get("statements", {}).get(str(month), [])]


def _state(ledger: Ledger, month: pd.Period, statements: list[Statement]) -> None:
    store, slots, tree = ledger.store, ledger.slots(month), ledger.charges(month)
    ledger.reopen(month)
    caps = [_as_cap(ledger, month, stated) for stated in statements]
    store.add_records(
        record.cut_by(_cut_kw(record.slot, record.metered_kw, caps, tree, slots.start))
        for record in store.records(slots)
    )
    rules = dict(ledger.rates.site_in(month).tariff.versions[-1].tariff.charges)
    apart = {name for name, rule in rules.items() if rule.is_yearly or rule.top_days > 1}
    owed_kw = _owed_kw(statements, tree, apart)
    for name, value in (("statements", statements), ("corrections", owed_kw)):
        store.put(name, store.get(name, {}) | {str(month): value})


def _owed_kw(statements: list[Statement], tree: ChargeTree, apart: set[str]) -> dict[str, float]:
    """A peak is also one of the charges around its own, and no charge within has a higher one.

    Args:
        apart: The charges of which neither holds, since their peak is not a cycle's highest draw.
    """
    peaks_kw: dict[str, float] = {}
    for charge, peak_kw, *_ in statements:
        k = tree.names.index(charge)
        for j, name in enumerate(tree.names):
            if name != charge and apart & {name, charge}:
                continue
            if j in tree.chains[k]:
                peaks_kw[name] = max(peaks_kw.get(name, 0.0), peak_kw)
            if k in tree.chains[j] and name in peaks_kw:
                peaks_kw[name] = min(peaks_kw[name], peak_kw)
    return peaks_kw


def _cut_kw(
    slot: int, metered_kw: float, statements: list[Statement], tree: ChargeTree, first: int
) -> float:
    names = [tree.names[k] for k in tree.on_slot[slot - first]]
    covering = (one for one in statements if one.charge in names and slot <= one.slot)
    return max([0.0, *(metered_kw - s.peak_kw if slot < s.slot else s.cut_kw for s in covering)])
