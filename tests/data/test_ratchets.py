"""A ratchet holds up the charges that it names, each by its own past peaks."""

import pytest
from rates import flat, grid_only_bills, notes_of, site_of

from paed_gym import InputError, Tariff, evaluate

DAY = {"name": "day", "rate": 10, "start": "08:00", "end": "20:00"}
NIGHT = {"rate": 1, "start": "20:00", "end": "08:00"}
LOAD = flat()
LOAD["2024-01-10 12:00"], LOAD["2024-01-10 02:00"] = 100, 200


def tariff(flat_rate=0, charges=None, periods=(DAY, NIGHT), **keys):
    ratchet = {"share": 0.5, "charges": charges}
    return Tariff(price=0, demand_charge=flat_rate, period_charges=periods, ratchet=ratchet, **keys)


@pytest.mark.parametrize(
    ("own", "february"),
    [
        (tariff(), 10 * 50 + 100),
        (tariff(3), 3 * 100 + 10 * 10 + 10),
        (tariff(3, ["day"]), 3 * 10 + 10 * 50 + 10),
        (tariff(3, ["demand_charge", "period 2"]), 3 * 100 + 10 * 10 + 100),
        # It stays apart from a charge on the same slots, and from the flat one.
        (tariff(0, ["day"], [DAY, DAY | {"name": "too", "rate": 2}]), 10 * 50 + 2 * 10),
        (tariff(3, ["all"], [{"name": "all", "rate": 1}]), 3 * 10 + 100),
        (tariff(periods=[DAY | {"tiers": [{"above": 30, "rate": 2}]}]), 10 * 30 + 2 * 20),
        (tariff(periods=[DAY | {"rate": [0] + [10] * 11}]), 10 * 50),
    ],
)
def test_each_named_charge_is_held_up_by_the_draws_in_its_own_slots(own, february):
    assert grid_only_bills(LOAD, own)[1] == pytest.approx(february)


def test_each_policy_owes_its_own_peaks_and_an_episode_those_of_hindsight():
    site = site_of(LOAD, tariff())
    board = evaluate(site, ["grid-only", "offline"]).board
    owed = {row.policy: [own.peak_kw for own in row.cycles[1].charges] for row in board}
    assert owed == {"grid-only": [10, 50, 100], "offline": [10, 47.5, 97.5]}
    assert [own.initial_peak_kw for own in site.suite[1].period_charges] == [47.5, 97.5]
    assert "a ratchet on day, period 2" in site.suite.assumptions[-1]


def test_a_urdb_rate_with_no_flat_charge_has_its_periods_held_up(paed, write):
    hours = [[0] * 8 + [1] * 12 + [0] * 4] * 12
    path = write(
        {
            "demandratestructure": [[{"rate": 1}], [{"rate": 10}]],
            "demandweekdayschedule": hours,
            "demandweekendschedule": hours,
            "lookbackpercent": 0.5,
            "lookbackrange": 3,
        }
    )
    assert grid_only_bills(LOAD, path) == pytest.approx([1200, 600])
    assert "On period 1 and on period 2, the billed peak is at least 50%" in paed("tariff", path)


def test_what_holds_up_nothing_is_refused_or_said(paed, write):
    path = write("price = 1\ndemand_charge = 0\nmin_billed_kw = 9\n[ratchet]\nshare = 0.5")
    assert "holds up no charge" in notes_of(path) and "min_billed_kw" in notes_of(path)
    assert "50%" not in paed("tariff", path) and "own floor" not in " ".join(
        evaluate(site_of(LOAD, path), "grid-only").board.notes
    )
    with pytest.raises(InputError, match="'dya', which is not one of 'demand_charge'"):
        site_of(LOAD, write(path.read_text() + '\ncharges = ["dya"]'))


def test_the_fingerprint_covers_the_charges():
    tariffs = (tariff(3, names) for names in (["day"], ["day", "period 2"], None))
    assert len({site_of(0 * LOAD, own).suite.fingerprint for own in tariffs}) == 3


def test_with_an_engine_no_report_calls_its_plan_the_least_possible(paed, write):
    LOAD.rename("kW").to_csv("meter.csv", index_label="time")
    path = write("price = 0.1\ndemand_charge = 9\n[ratchet]\nshare = 0.9")
    site = "meter.csv", "--tariff", path, "--generator-cost", 0.3, "--jobs", 1
    text = paed("evaluate", *site, "--capacity-kw", 50, "--policies", "bed+live")
    assert "not known to be the least bill" in text and "In its first year" in text
    assert "an engine under a ratchet" in paed("size", *site, "--steps", 1, "--policies", "offline")
