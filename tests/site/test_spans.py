"""A year's peak, highest days, steps and ratchets: their bills, their optimum and their rules."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from spans import (
    COST,
    HOURS,
    MIXTURES,
    PRICE,
    STEPS,
    demand_bill,
    least_bill,
    seasonal_load,
    site_of,
    whole_bill,
)

import paed_gym
from paed_gym import Guard, InputError, NotApplicableError, Tariff, leaderboard, replay
from paed_gym.policies import Live

LOAD = seasonal_load()
BOUNDED = ["year", "top days", "ratchet", "summer ratchet", "a year with its months"]
BOUNDED += ["winter days of the year", "Sweden", "ratchet and year"]


@pytest.mark.slow
@pytest.mark.parametrize("equipment", ["generator", "battery"])
@pytest.mark.parametrize("name", MIXTURES)
def test_bills_and_the_least_bill_agree_with_a_separate_programme(name, equipment):
    keys, load = MIXTURES[name], LOAD["2021-10":"2022-02"]
    site = site_of(load, keys, equipment)
    runs = {own: replay(own, site) for own in ("grid-only", "recall+live", "last-month", "offline")}
    for run in runs.values():
        assert run.total == approx(whole_bill(keys, run.schedule(), equipment))
        assert run.months().cost.sum() == approx(run.total)
    assert runs["offline"].total == approx(least_bill(keys, load, equipment), rel=1e-7)
    assert runs["offline"].gap == 0


@pytest.mark.parametrize("name", ["year", "Norway", "ratchet of 80 %", "ratchet on top days"])
@pytest.mark.parametrize("start", ["2021-12-01", "2021-11-10 12:00"])
def test_the_past_counts_in_the_peaks_and_only_their_rise_is_billed(name, start):
    keys, load = MIXTURES[name], LOAD["2021-09":"2022-02"]
    metered, site = int((load.index < start).sum()), site_of(load, keys)
    paid = demand_bill(keys, load[load.index < start[:7]])
    least = least_bill(keys, load, "generator", metered) - paid
    assert replay("offline", site, start).total == approx(least, rel=1e-7)
    idle = HOURS * PRICE * load.iloc[metered:].sum() + demand_bill(keys, load) - paid
    assert replay("grid-only", site, start).total == approx(idle)


def test_a_month_is_billed_the_rise_in_the_years_peak():
    load = 0 * seasonal_load("2021-10-01", "2022-01-31") + 10
    load["2021-10-05 00:00"], load["2021-12-05 00:00"] = 30, 34
    months = replay("grid-only", site_of(load, MIXTURES["year"])).months()
    assert months.peak_cost.tolist() == approx([90 * 30, 0, 90 * 4, 90 * 10])


@pytest.mark.parametrize(("peak", "fee"), [(0, 100), (55 + 9e-7, 100), (55.00001, 260), (99, 700)])
def test_a_step_includes_its_end(peak, fee):
    load = 0 * LOAD["2021-10"]
    load.iloc[-1] = peak
    load.iloc[0] = 1e-3
    assert replay("grid-only", site_of(load, MIXTURES["steps"])).months().peak_cost.item() == fee


def test_tiers_kva_and_a_minimum_bill_go_with_a_yearly_peak():
    load, tiers = LOAD["2021-09":"2021-12"], [{"above": 80, "rate": 40}]
    keys = MIXTURES["year"] | {"demand_tiers": tiers}
    peaks = replay("grid-only", site_of(load, keys)).months().peak_cost
    assert peaks.sum() == approx(90 * 80 + 40 * (load.max() - 80))

    site = site_of(load, MIXTURES["year"] | {"demand_unit": "kVA"}, power_factor=0.8)
    run = replay("recall", site)
    kva = np.hypot(run.schedule().grid_kw, 0.75 * load)
    assert run.months().peak_cost.sum() == approx(90 * kva.max())

    site = site_of(load, MIXTURES["year"] | {"minimum_per_month": 5000})
    assert replay("grid-only", site).months().cost.min() == approx(5000)
    assert "a minimum bill under a yearly peak" in replay("offline", site).notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["year", "ratchet", "ratchet of 80 %", "Norway", "Sweden"])
def test_with_an_engine_offline_says_that_it_is_not_proven_and_is_not_beaten(name):
    site = site_of(LOAD, MIXTURES[name], "diesel")
    best = replay("offline", site)
    assert best.gap is None
    assert "not known to be the least bill" in best.notes[-1]
    for policy in ("grid-only", "recall", "recall+live", "bed", "last-month"):
        assert best.total <= replay(policy, site).total


def test_with_a_slight_engine_the_planned_peaks_come_near_the_ideal_least_bill():
    for name in ("year", "ratchet", "ratchet of 80 %"):
        idle, least = (
            replay(own, site_of(LOAD, MIXTURES[name])).total for own in ("grid-only", "offline")
        )
        found = replay("offline", site_of(LOAD, MIXTURES[name], min_output_kw=1e-6)).total
        assert (idle - found) / (idle - least) == approx(1, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("equipment", ["generator", "battery"])
@pytest.mark.parametrize("name", ["year", "ratchet", "ratchet of 80 %", "Norway", "yearly steps"])
def test_no_order_rests_on_a_later_slot(name, equipment):
    load, cut = seasonal_load("2020-12-01", "2022-03-31"), "2022-01-17"
    changed = load.where(load.index < cut, 2 * load)
    for policy in ["recall+live", *["bed+live"] * (equipment == "generator")]:
        first, *others = (
            replay(policy, site_of(own, MIXTURES[name], equipment), "2021-11-01").schedule()
            for own in (load, changed, load[: f"{cut} 00:00"])
        )
        for other in others:
            assert other.limit_kw[: f"{cut} 00:00"].equals(first.limit_kw[: f"{cut} 00:00"])


def test_recall_lets_a_ratchets_floor_lapse():
    load = seasonal_load("2020-01-01", "2022-12-31")
    load["2020-12-10"] = 120
    site = site_of(load, MIXTURES["ratchet"], generator_cost=0.11)
    peaks = replay("recall+live", site, "2021-01-01").months().peak_kw
    assert peaks["2021-11"] == 120
    assert peaks["2022-01"] < load["2021"].max() - 5


def sparse_load(rng, site_with):
    """Random spikes of a few heights. Most end just as BED buys, which is its worst case."""
    load = 0 * seasonal_load("2021-01-01", "2023-12-31") + 1e-9
    used = rng.choice(np.arange(24), rng.integers(1, 9), replace=False) + 1
    months = 12 * (load.index.year - 2021) + load.index.month
    heights = rng.choice([10.0, 20.0, 30.0], len(load), p=rng.dirichlet([3, 1, 1]))
    load[:] += heights * (months.isin(used) & (rng.random(len(load)) < rng.uniform(0.05, 1)))
    bought = np.flatnonzero(replay("bed", site_with(load)).schedule().grid_kw > 1)
    if len(bought) and rng.random() < 0.8:
        load.iloc[bought[rng.choice([0, 0, rng.integers(len(bought))])] + 1 :] = 1e-9
    return load


def plateau(site_with, days):
    """One height every afternoon, until BED has bought it on so many days."""
    load = 0 * seasonal_load("2021-01-01", "2022-12-31") + 1e-9
    load.iloc[1:730:2] = 10.0
    bought = np.flatnonzero(replay("bed", site_with(load)).schedule().grid_kw > 1)
    load.iloc[bought[days - 1] + 1 :] = 1e-9
    return load


class Hostile:
    """Asks for limits at random, or always for one."""

    def __init__(self, limits):
        self.limits = limits

    def reset(self, terms, rng):
        self.rng = rng

    def act(self, slot):
        return max(slot.demand_kw - self.order(slot), 0.0)

    def order(self, slot):
        return self.rng.choice(self.limits)


def worst_ratios(name, seeds):
    """Over all that a run commits to: its last year has no demand, and pays the floors."""
    worst = {"bed": 0.0, "guard": 0.0}
    for seed in seeds:
        rng = np.random.default_rng(seed)
        more = {"capacity_kw": rng.choice([15, 40]), "generator_cost": rng.choice([0.03, 0.2, 0.5])}
        is_plateau = seed in (2, 3)
        more |= {"generator_cost": 0.03 if name == "top days" else 0.1} if is_plateau else {}
        keys = MIXTURES[name] | {"price": 0.001}

        def site_with(load, keys=keys, more=more):
            return site_of(load, keys, **more)

        site = site_with(
            plateau(site_with, 2 * seed - 3) if is_plateau else sparse_load(rng, site_with)
        )
        least, bound = replay("offline", site).total, 2 - 0.001 / more["generator_cost"]
        bed, live = replay("bed", site), replay("bed+live", site)
        assert live.schedule().generator_kw.to_numpy() == approx(bed.schedule().generator_kw)
        limits = [[0.0], [np.inf], [0.0, 15.0, 25.0, np.inf]][seed % 3]
        guard = Guard(Hostile(limits), carry=seed % 2)
        bills = {
            "bed": [bed.total],
            "guard": [replay(own, site).total for own in (guard, Live(guard))],
        }
        for key, own in bills.items():
            worst[key] = max(worst[key], max(own) / least / bound)
    return worst


@pytest.mark.slow
@pytest.mark.parametrize("name", BOUNDED)
def test_bed_and_the_guard_keep_their_bound(name):
    assert max(worst_ratios(name, range(2)).values()) <= 1 + 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("name", BOUNDED)
def test_a_search_comes_near_the_bound_and_never_passes_it(name):
    for worst in worst_ratios(name, range(2, 10)).values():
        assert 0.85 < worst <= 1 + 1e-7


def test_the_guard_leaves_a_good_policy_alone_once_it_has_credit():
    site = site_of(LOAD, MIXTURES["ratchet"])
    free, guarded = (replay(own, site).schedule() for own in ("recall", "recall+guard"))
    assert guarded.generator_kw["2022-05":].to_numpy() == approx(
        free.generator_kw["2022-05":], abs=2
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (MIXTURES["Norway"], "steps"),
        (MIXTURES["ratchet of 80 %"], "a ratchet under 100 %"),
        (MIXTURES["top days"] | {"ratchet": {"share": 1}}, "a ratchet on the highest days"),
        (MIXTURES["top days"] | {"min_billed_kw": 5}, "a least billed peak on the highest days"),
    ],
)
def test_where_no_bound_is_proven_none_is_shown_and_the_guard_refuses(keys, words):
    site = site_of(LOAD["2021-10":"2021-11"], keys)
    assert paed_gym.evaluate(site, ["bed"]).board["bed"].bound is None
    with pytest.raises(NotApplicableError, match=words):
        replay("recall+guard", site)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["year", "top days", "ratchet"])
def test_only_bed_and_the_guard_show_a_bound(name):
    site = site_of(LOAD["2021-10":"2021-11"], MIXTURES[name], capacity_kw=200)
    board = paed_gym.evaluate(site, ["bed", "bed+live", "recall+guard+live", "red", "rhc"]).board
    assert not board.failed
    bounds = {row.policy: row.bound for row in board if row.bound}
    assert bounds == approx(
        dict.fromkeys(["bed", "bed+live", "recall+guard+live"], 2 - PRICE / COST)
    )
    assert any("floors of the months after" in note for note in board.notes) == (name == "ratchet")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"demand_top_days": 3}, 'demand_span = "year" is not supported with demand_top_days'),
        ({"ratchet": {"share": 0.8}}, "not supported with a ratchet on the same charge"),
        ({"demand_unit": "kW daily"}, "not supported with a daily unit"),
        ({"demand_charge": [*range(12)]}, "not supported with a rate that changes"),
        ({"period_charges": [{"rate": 1, "span": "year", "top_days": 2}]}, "'period 1', span"),
        ({"period_charges": [{"name": "a", "rate": 1, "top_days": 2}] * 2}, "two period charges"),
        ({"demand_span": "week"}, "demand_span: Input should be 'month' or 'year'"),
        ({"span": "year"}, "at the top, write demand_span for span"),
        ({"period_charges": [{"rate": 1, "demand_top_days": 2}]}, "write top_days for demand_"),
        ({"demand_steps": [[100, 3], [200, 5]]}, "as a table, such as"),
        ({"demand_top_days": 0}, "demand_top_days"),
        ({"demand_steps": STEPS[:2]}, "but for the last, which has only its fee"),
        ({"demand_steps": [STEPS[1], STEPS[0], STEPS[3]]}, "up_to must rise"),
        ({"demand_steps": [STEPS[1], {"fee": 3}]}, "cannot fall to 3"),
    ],
)
def test_a_mixture_that_is_not_supported_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        Tariff.parse({"price": 0.1} | MIXTURES["year"] | keys, "t.toml")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("year", "On each calendar year's peak: 90 per kW."),
        ("Norway", "3 highest daily peaks: a fee of 100 up to 55 kW, 260 up to 70 kW, 450 up"),
        ("Sweden", "day, 8 per kW, on the mean of each month's 2 highest daily peaks"),
    ],
)
def test_the_tariff_command_says_and_saves_them(paed, name, words):
    (tariff := Tariff(price=0.1, **MIXTURES[name])).save("t.toml")
    assert words in " ".join(paed("tariff", "t.toml", "--save", "again.toml").split())
    assert Tariff.load("again.toml") == tariff


@pytest.mark.parametrize("name", ["year", "Norway"])
def test_as_a_suite_such_a_site_is_scored_exactly_and_an_environment_refuses(name):
    import gymnasium

    load = LOAD["2021-10":"2022-01"]
    site = site_of(load, MIXTURES[name])
    row = leaderboard(["offline"], site.suite)["offline"]
    assert row.bill == approx(least_bill(MIXTURES[name], load, "generator"))
    assert len(row.cycles) == (1 if name == "year" else 4)
    with pytest.raises(NotApplicableError, match="a yearly peak" if name == "year" else "top_days"):
        gymnasium.make("PAEDSite-v0", cycles=site.suite)


def report_on(first, last, **options):
    load = seasonal_load(first, last)
    report = paed_gym.evaluate(site_of(load, MIXTURES["year"]), **options)
    return load, report, sum(run.bill.peak_cost for run in report.replay.runs("grid-only"))


def test_a_report_scores_whole_calendar_years_and_names_the_worst():
    from paed_gym.report.answer_text import opening_of

    load, report, paid = report_on("2020-10-15", "2023-02-10")
    assert paid == approx(90 * (load["2021"].max() + load["2022"].max()))
    by_year = report.answer.saving_by_year
    assert [*by_year] == ["2021-01", "2022-01"]
    assert report.answer.worst_year_saving == min(by_year.values())
    worst = min(by_year, key=by_year.get)[:4]
    assert f"The worst of the 2 years seen is {worst}" in str(opening_of(report))


def test_a_years_missing_months_come_from_the_stand_in():
    from paed_gym.report.answer_text import opening_of

    load, report, paid = report_on("2021-07-01", "2022-06-30")
    scored = report.site.demand_kw
    assert (str(scored.index[0].date()), str(scored.index[-1].date())) == (
        "2021-01-01",
        "2021-12-31",
    )
    assert scored["2021-03-01"].tolist() == approx(load["2022-02-28"].tolist())
    assert paid == approx(90 * scored.max())
    assert "has seen only one year" in str(opening_of(report))
    sizing = paed_gym.size_generator(site_of(load, MIXTURES["year"]), capacities_kw=[25])
    assert sizing.best.best_net_yearly_saving == approx(report.answer.yearly_saving)
    assert "has seen only one year" in sizing.worst_year


def test_under_twelve_months_each_part_of_a_year_pays_its_share():
    load, report, paid = report_on("2021-11-01", "2022-02-28")
    assert paid == approx(90 * (61 * load["2021"].max() + 59 * load["2022"].max()) / 365)
    assert report.answer.worst_year_saving is None
    assert 0 < report.answer.saving <= report.answer.hindsight_saving


def test_with_a_real_past_the_scored_years_are_those_that_a_replay_bills():
    load, report, paid = report_on("2020-01-01", "2022-03-31", score_from="2020-09-01")
    assert paid == approx(90 * load["2021"].max())
    site = site_of(load[:"2021"], MIXTURES["year"])
    idle, run = (replay(own, site, "2021-01-01").total for own in ("grid-only", "recall+live"))
    assert report.answer.first_year_saving == approx(idle - run)


def test_the_year_that_the_data_has_most_of_is_the_one_that_is_completed():
    load, report, _ = report_on("2021-11-01", "2022-10-31")
    assert [*report.answer.saving_by_year] == ["2022-01"]
    assert report.site.demand_kw["2022-12-01"].tolist() == approx(load["2021-12-02"].tolist())


def test_under_a_month_pays_its_days_of_a_yearly_rate():
    load, report, paid = report_on("2021-11-01", "2021-11-05")
    assert paid == approx(90 * load.max() * 5 / 365)
    change = report.change("offline")
    assert change.yearly_saving == approx(change.saving * 365.25 / 5)


def test_a_minimum_bill_that_binds_once_the_years_peak_is_paid_is_named():
    site = site_of(LOAD["2021-09":"2021-12"], MIXTURES["year"] | {"minimum_per_month": 5000})
    assert any("minimum bill binds in 2021-1" in note for note in site.suite.notes)


def test_hindsight_leaves_the_scored_months_no_refill_that_the_past_could_have_bought():
    site = site_of(LOAD["2021-09":"2021-12"], MIXTURES["Norway"], "battery")
    assert paed_gym.evaluate(site, ["offline"]).replay.runs("offline")[
        0
    ].month.ends.lacking_kwh == approx(0, abs=1e-6)


def test_tariffs_that_score_other_months_are_ranked_by_the_year(paed):
    load = seasonal_load("2021-01-01", "2022-05-31")
    load.resample("h").ffill().rename("kW").to_csv("meter.csv", index_label="time")
    Tariff(name="yearly", price=0.11, **MIXTURES["year"]).save("a.toml")
    Tariff(name="monthly", price=0.1, demand_charge=7).save("b.toml")
    flags = "--tariff", "a.toml", "--tariff", "b.toml", "--generator", "5:0.3", "--engine", "ideal"
    costs = paed("evaluate", "meter.csv", *flags, "--policies", "bed+live", "--json")["tariffs"]
    assert [own["tariff"] for own in costs] == ["monthly", "yearly"]
    assert costs[0]["whole_cost"] == approx(costs[1]["whole_cost"], rel=0.15)


def test_the_page_of_whole_runs_shows_no_single_months_optimum(paed):
    LOAD["2021-10":"2021-12"].resample("h").ffill().rename("kW").to_csv("m.csv", index_label="time")
    Tariff(price=0.1, **MIXTURES["year"]).save("t.toml")
    flags = "--tariff", "t.toml", "--generator", "20:0.2", "--policies", "grid-only"
    paed("evaluate", "m.csv", *flags, "--save-site", "s.toml")
    text = paed("leaderboard", "--suite", "s.toml", "--policies", "pace", "--html", "page.html")
    page = Path("page.html").read_text()
    assert "over 1 whole run" in text and "Typical and worst" in page
    assert "worst month, beside" not in page
