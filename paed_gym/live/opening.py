"""Opening a state: filling a new one from the meter file, and knowing another site's."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.data.tariffs.plan import spot_means
from paed_gym.live.clock import SiteClock
from paed_gym.live.corrections import follow_renamed_charges
from paed_gym.live.ledger import Ledger
from paed_gym.live.position import Position
from paed_gym.live.records import Flag, Record
from paed_gym.live.store import StateError, Store
from paed_gym.site.generators import TYPICAL
from paed_gym.site.site import Site

_SAME_LOAD = 0.02  # two meter files are of one site if they differ by less than this share
_SIZES = "generators' size in kW"
_STAYS_IDEAL = (
    "This state began with an ideal generator, and goes on with one, so its savings are too high. "
    'For a real one, write engine = "diesel" or "gas" beside the generator in the site\'s file, '
    'with its cost at full load. Or write engine = "ideal", and this is not said again.'
)


def in_stored_slots(site: Site, store: Store) -> Site:
    """Return the site in the slots of a state that began before it had a demand window."""
    seconds = store.get("clock", {}).get("slot in seconds")
    if site.readings is None or site.readings.slot.total_seconds() != seconds:
        return site
    warnings.warn(
        f"{store.path} holds slots of {seconds / 60:g} minutes, and goes on in those, so its peaks "
        f"are too high. For the tariff's demand window of {site.slot.total_seconds() / 60:g} "
        "minutes, start a new state from a fresh meter file.",
        stacklevel=3,
    )
    return site.as_metered()


def with_stored_engine(site: Site, store: Store) -> tuple[Site, str]:
    """A state that began with an ideal generator keeps it. Returns the site, and what to log."""
    had_generator = any(store.get("site", {}).get(_SIZES, ()))
    if not store.get("assumes_no_engine", had_generator):
        return site, ""
    kept = replace(site, assumes_engine=False)
    ours, usual = ([unit.engine_terms for unit in version.generators] for version in (kept, site))
    return kept, _STAYS_IDEAL * (ours != usual)


def open_ledger(site: Site, store: Store, site_changed: bool) -> Ledger:
    """Return the ledger of a new state, begun from the meter data, or of this site's used one."""
    clock = SiteClock.of(site)
    if not site.is_dispatched:
        raise InputError("The site has no generator and no battery, so there is nothing to run.")
    times = {"time zone": str(clock.zone), "slot in seconds": clock.seconds}
    times |= {"slots' offset in seconds": clock.offset, "billing day": clock.billing_day}
    if store.get("position") is None:
        site.check_is_real()
        _fill(site, clock, store)
    elif change := next(_changes(store.get("clock"), times), None):
        raise StateError(f"{store.path} belongs to another site: {change}. Use a new file.")
    elif not site_changed and (change := next(_site_changes(site, clock, store), None)):
        raise StateError(
            f"{store.path} belongs to another site: {change}. Use a new file; or if it is this "
            "site and that has changed, pass `site_changed=True` once."
        )
    else:  # one that was written before rates were kept may have run a guard under any ratchet
        store.put("guards_by_month", store.get("guards_by_month", store.get("rates") is None))
    store.put("clock", times)
    store.put("site", _description(site))
    is_typical = any(unit.engine in TYPICAL for unit in site.generators)
    store.put("assumes_no_engine", site.has_generator and not is_typical)
    if site_changed:
        store.put("meter", _meter_digest(site, clock))
    ledger = Ledger(site, clock, store)
    if (lost := follow_renamed_charges(ledger)) and not site_changed:
        raise StateError(
            f"{store.path} has a stated peak for the charge {lost[0]!r}, which the tariff no "
            "longer has. Give the charge that name again; or pass `site_changed=True` once, and "
            "state the peak again."
        )
    return ledger


def _fill(site: Site, clock: SiteClock, store: Store) -> None:
    slots, metered_kw, net_kw = _slots(site, clock), site.metered_kw.tolist(), site.net_kw.tolist()
    full_kwh = site.battery.energy_kwh if site.battery else 0.0
    spots = np.nan_to_num(spot_means(site.tariff.spot, clock.starts(slots), site.slot)).tolist()
    store.add_records(
        Record(slot, kw, 0.0, 0.0, kw, net, full_kwh, spot, spot, None, int(Flag.METER_FILE))
        for slot, kw, net, spot in zip(slots, metered_kw, net_kw, spots, strict=True)
    )
    highest_kw = store.highest_kw()
    position = Position(clock.start_of(slots.stop), clock.seconds, highest_kw, full_kwh, net_kw[-1])
    store.put("first_slot", slots.start)
    store.put("began", slots.stop)
    store.put("meter", _meter_digest(site, clock))
    store.put("position", position.to_dict())


def _slots(site: Site, clock: SiteClock) -> range:
    starts = site.demand_kw.index
    first = clock.slot_at(starts[0].timestamp())
    return range(first, first + len(starts))


def _meter_digest(site: Site, clock: SiteClock) -> dict[str, float]:
    """Some hundred slots of the meter file. A longer download of the same meter has them too."""
    slots, metered_kw = _slots(site, clock), site.metered_kw.tolist()
    return {str(slots[i]): metered_kw[i] for i in range(0, len(slots), len(slots) // 200 + 1)}


def _description(site: Site) -> dict[str, Any]:
    battery = site.battery
    return {
        "name": site.name,
        "tariff": site.tariff.name,
        _SIZES: [unit.capacity_kw for unit in site.generators],
        "battery's size in kW and kWh": [battery.power_kw, battery.energy_kwh] if battery else None,
    }


def _changes(stored: dict[str, Any], present: dict[str, Any]) -> Iterator[str]:
    for key, value in stored.items():
        if present[key] != value:
            yield f"its {key} is {value!r}, and this site's is {present[key]!r}"


def _site_changes(site: Site, clock: SiteClock, store: Store) -> Iterator[str]:
    yield from _changes(store.get("site"), _description(site))
    slots, metered_kw = _slots(site, clock), site.metered_kw.tolist()
    stored = ((int(slot), kw) for slot, kw in store.get("meter").items())
    pairs = [(kw, metered_kw[slot - slots.start]) for slot, kw in stored if slot in slots]
    if sum(abs(old - new) for old, new in pairs) > _SAME_LOAD * sum(abs(old) for old, _ in pairs):
        yield "its meter file had other readings for the same times"
