"""Each cycle's rates and costs, kept in the state, so that none is billed again at new ones."""

import json
from dataclasses import asdict, replace
from datetime import date
from typing import Any

import pandas as pd

from paed_gym.data.tariffs.model import Tariff
from paed_gym.data.tariffs.plan import Version
from paed_gym.live.store import Store
from paed_gym.model.charges import ChargeTree
from paed_gym.model.equipment import Battery
from paed_gym.site.generators import Generator, Unit
from paed_gym.site.site import Site


class Rates:
    """The site as it was described in each cycle.

    Attributes:
        now: The cycle in which the state was opened.
        known_from: The first cycle that began with its rates in the state.
        before: The site as the state last knew it, or `None` if that is not recorded.
    """

    def __init__(self, site: Site, store: Store, month: pd.Period) -> None:
        """Record the site's present rates, from the start of a cycle on."""
        stored, present = store.get("rates", {}), _described(site)
        last = stored[max(stored)] if stored else None
        if last != present:
            store.put("rates", stored := stored | {str(month): present})
        sites = [site if rates == present else _restored(site, rates) for rates in stored.values()]
        self._sites = dict(zip(stored, sites, strict=True))
        self.now, self.known_from = month, min(stored)
        self.before = last and (site if last == present else _restored(site, last))

    def site_in(self, month: pd.Period) -> Site:
        """Return the site with the rates of a cycle. The earliest also stand for those before."""
        begun = (label for label in self._sites if label <= str(month))
        return self._sites[max(begun, default=min(self._sites))]


def former_names(now: ChargeTree, then: ChargeTree) -> dict[str, str]:
    """Return for each charge its name under other rates: its own, or one of much its slots."""
    names = {name: name for name in now.names if name in then.names}
    for name, ours in zip(now.names, now.masks, strict=True):
        shares = (then.masks & ours).sum(axis=1) / (then.masks | ours).sum(axis=1).clip(1)
        shares *= [name not in names.values() for name in then.names]
        if name not in names and shares.max() > 0.5:
            names[name] = then.names[shares.argmax()]
    return names


def _described(site: Site) -> dict[str, Any]:
    values = {
        "versions": [
            (
                version.first_day.isoformat(),
                version.tariff.model_dump(mode="json", exclude_defaults=True),
            )
            for version in site.tariff.versions
        ],
        "power_factor": site.tariff.power_factor,
        "generators": [unit.model_dump(exclude_defaults=True) for unit in site.generators],
        "battery": site.battery and asdict(site.battery),
    }
    return json.loads(json.dumps(values))


def _restored(site: Site, values: dict[str, Any]) -> Site:
    source, (*others, last) = "The state's earlier rates", values["generators"]
    versions = tuple(
        Version(Tariff.parse(tariff, source), date.fromisoformat(day))
        for day, tariff in values["versions"]
    )
    return replace(
        site,
        tariff=replace(site.tariff, versions=versions, power_factor=values["power_factor"]),
        generator=Generator.parse(last, source),
        other_generators=tuple(Unit.parse(table, source) for table in others),
        battery=Battery(**values["battery"]) if values["battery"] else None,
        assumes_engine=False,
    )
