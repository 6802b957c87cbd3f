"""Change the data from some slot on, or cut it off there, and every earlier order stays."""

from dataclasses import fields

import numpy as np
import pytest
from sites import KINDS, readings, site_of
from support import quick_first

from paed_gym import NotApplicableError, evaluate, make_policy, policy_names, replay, run_site
from paed_gym.control.protocol import lookahead_of

DATA = readings("2024-01-27", "2024-03-03")
LIVE = [
    *("bed+live", "pace+live", "recall+live", "last-month+live", "recall+guard+live", "ppo-live"),
    *("reserve+live", "ppo+live", "ppo-memory+live", "ppo-slow+live", "ppo-storage+live"),
]
POLICIES = {*policy_names(), "recall+guard", "ppo-memory+guard", *LIVE} - {"offline"}
QUICK = ["paper", "tiers"]
ORDERS = ["generator_kw", "battery_kw", "limit_kw"]


class Spy:
    """Keeps all that it is told, and whatever lies behind the arrays that it is handed."""

    history_days, lookahead = 3, 0

    def __init__(self):
        self.told, self.terms = [], None

    def reset(self, terms, rng):
        self.terms = terms

    def act(self, slot):
        values = [getattr(slot, field.name) for field in fields(slot)]
        behind = [v if getattr(v, "base", None) is None else v.base for v in values]
        self.told.append(
            (self.terms, [v.tobytes() if isinstance(v, np.ndarray) else v for v in behind])
        )
        return max(slot.demand_kw - 80, 0.0)


def other_futures(slot):
    """The same up to a slot: then far more load at lower prices, next to none, and no data."""
    later = np.arange(len(DATA)) >= slot
    busy = DATA.assign(kw=DATA.kw + 150 * later, spot=DATA.spot - 0.02 * later)
    return busy, DATA.assign(kw=np.where(later, 1.0, DATA.kw)), DATA[:slot]


@pytest.mark.parametrize(
    "kind",
    [kind if kind in QUICK else pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS],
)
def test_no_later_data_changes_an_earlier_order(kind, tmp_path):
    slot, ran = 470 if len(kind) % 2 else 90, set()  # in the second month, or in the first
    site, *others = (site_of(kind, data, tmp_path) for data in (DATA, *other_futures(slot)))
    for name in sorted(POLICIES):
        try:
            ours = replay(name, site).schedule()[ORDERS]
        except NotApplicableError:
            continue
        ran.add(name)
        known = slot - lookahead_of(make_policy(name), site.months[0].cycle.terms)
        for other in others:
            theirs = replay(name, other).schedule()[ORDERS]
            np.testing.assert_array_equal(ours[:known], theirs[:known], name)
            if name in LIVE and "spot" not in KINDS[kind][0] and len(theirs) > slot:
                assert ours.limit_kw.iloc[slot] == theirs.limit_kw.iloc[slot], name
    assert {"recall", "recall+live", "last-month+live", "rhc"} <= ran


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lookahead", quick_first([0, 2]))
def test_nor_anything_that_a_policy_is_told_or_can_reach(kind, lookahead, tmp_path):
    def told(data):
        spy = Spy()
        spy.lookahead = lookahead
        replay(spy, site_of(kind, data, tmp_path))
        return spy.told

    ours, *theirs = map(told, (DATA, *other_futures(470)))
    known = len(theirs[-1]) - lookahead  # a new outlook takes a policy through some slots again
    assert known > 460 and all(other[:known] == ours[:known] for other in theirs)
    assert ours[known + lookahead] != theirs[0][known + lookahead]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tiers", "minimum", "permit", "battery"])
def test_nor_in_a_report_or_where_the_site_serves_as_a_suite(kind, tmp_path):
    def orders(data):
        site = site_of(kind, data, tmp_path)
        runs = run_site("recall+live", site.suite)
        reported = evaluate(site, ["recall+live"]).schedule()["recall+live limit_kw"]
        return reported[:470].tolist(), np.hstack([run.limit_kw for run in runs])[:470].tolist()

    busy, quiet, cut = other_futures(470)
    assert orders(DATA) == orders(busy) == orders(quiet)
    if kind != "permit":  # of which a report on less than a year allows its share
        assert orders(cut)[0] == orders(DATA)[0]


def test_every_policy_is_tried_on_some_kind_of_site(tmp_path):
    def applies(name, site):
        try:
            return replay(name, site)
        except NotApplicableError:
            return None

    sites = [site_of(kind, DATA[:30], tmp_path) for kind in KINDS]
    assert all(any(applies(name, site) for site in sites) for name in POLICIES)
