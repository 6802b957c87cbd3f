import itertools

import numpy as np
import pandas as pd
import pytest
from rates import RATE, calculator_bills, flat, grid_only_bills, notes_of, site_of

from paed_gym import Tariff, evaluate, leaderboard, make_site, size_generator

UNKNOWN = "not known to be the least"
LOAD = flat("2018", "2019") * np.random.default_rng(0).gamma(2, size=8760)


def ladder(*tiers, **keys):
    return [{"rate": rate, **keys} | ({"max": top} if top else {}) for top, rate in tiers]


# At peaks of about 100 kW, some steps end at their own limit and some at their block's.
BLOCKS = [
    *ladder((60, 0), unit="kWh/kW"),
    *ladder((2000, 0.14), (6000, 0.12), (0, 0.09), unit="kWh"),
    *ladder((130, 0), unit="kWh/kW"),
    *ladder((12e3, 0.05), (0, 0.04), unit="kWh"),
    *ladder((150, 0.02), (0, 0.01), unit="kWh/kW"),
]


@pytest.mark.parametrize(
    "changes",
    [
        {
            "energyratestructure": [
                ladder((9e3, 0.1), (14e3, 0.07), (0, 0.2)),
                ladder((9e3, 0.3), (14e3, 0.1), (0, 0)),
            ]
        },
        {"energyratestructure": [ladder((100, 0.1), (0, 0.05), unit="kWh/kW")] * 2},
        {"energyratestructure": [ladder((300, 0.1), (0, 0.15), unit="kWh daily")] * 2},
        {"energyratestructure": [BLOCKS] * 2},
        {"flatdemandstructure": [ladder((30, 0), (0, 9)), ladder((20, 12), (80, 7), (0, 3))]},
        {
            "demandratestructure": [ladder((40, 0), (0, 1)), ladder((40, 8), (0, 2))],
            "demandweekdayschedule": RATE["energyweekdayschedule"],
            "demandweekendschedule": RATE["energyweekendschedule"],
        },
    ],
)
def test_tiered_bills_equal_an_outside_calculators_to_the_cent(write, changes):
    expected = calculator_bills(RATE | changes, LOAD)
    assert grid_only_bills(LOAD, write(RATE | changes)) == pytest.approx(expected, abs=0.005)


def test_each_limit_has_its_own_unit_and_one_under_an_earlier_one_empties_its_tier():
    tiers = [
        {"above": 100, "price": 3},
        {"above": 5, "unit": "kWh/kW", "price": 2},
        {"above": 20, "unit": "kWh/kW", "price": 1},
    ]
    day, tariff = flat(end="2024-01-02"), Tariff(price=4, tiers=tiers, demand_charge=0)
    # 240 kWh at a peak of 10 kW. The second limit, 50 kWh, is under the first.
    assert grid_only_bills(day, tariff) == [4 * 100 + 2 * 100 + 1 * 40]


def test_steps_inside_a_block_end_with_it_and_are_saved_whole(paed, write):
    path = write(
        RATE | {"energyratestructure": [BLOCKS] * 2, "flatdemandstructure": [[{"rate": 0}]] * 2}
    )
    text = paed("tariff", path, "--save", "saved.toml")
    assert "0.12 above the lesser of 2,000 kWh or 60 kWh/kW" in text and "Warning" not in text
    assert "of the whole cycle's energy" in text and "all periods together" in text
    # At 50 kW the blocks end at 3,000, 6,500 and 7,500 of January's 37,200 kWh.
    bill = 0.14 * 2000 + 0.12 * 1000 + 0.05 * 3500 + 0.02 * 1000 + 0.01 * 29_700
    for tariff in (path, "saved.toml"):
        assert grid_only_bills(5 * flat(end="2024-02-01"), tariff) == pytest.approx([bill])


def per_kw(*tiers):
    return ladder(*tiers, unit="kWh/kW")


@pytest.mark.parametrize(
    ("tiers", "bill", "words"),
    [
        ([*per_kw((300, 3)), *ladder((0, 1))], 3 * 3000 + 4440, None),
        ([*per_kw((300, 0)), *ladder((0, 1))], 4440, None),
        ([*per_kw((300, 0)), *ladder((0, 3)), *per_kw((0, 1))], 3 * 3000 + 4440, None),
        ([*per_kw((300, 9)), *ladder((0, 3)), *per_kw((0, 1))], 3 * 3000 + 4440, "of its own"),
        ([*per_kw((300, 0)), *ladder((500, 3)), *per_kw((0, 1))], 1500 + 6940, "last step has"),
        ([*per_kw((300, 0)), *ladder((500, 3), (0, 1))], 1500 + 6940, "no tier follows"),
        ([*per_kw((300, 3)), *ladder((4000, 2), (0, 1))], 9000 + 2000 + 3440, "are mixed"),
        ([*ladder((1000, 3)), *per_kw((300, 2), (0, 1))], 3000 + 4000 + 4440, "are mixed"),
        (ladder((1000, 3), (0, 2), (5000, 1)), 3000 + 2 * 6440, "that has no max"),
        (ladder((1000, 3), (1000, 2), (0, 1)), 3000 + 6440, "not above the one before"),
    ],
)
def test_tiers_that_fit_no_clear_reading_get_a_warning(write, tiers, bill, words):
    path = write({"energyratestructure": [tiers]})
    assert grid_only_bills(flat(end="2024-02-01"), path) == pytest.approx([bill])
    warnings = [note for note in site_of(flat(), path).notes if "energyratestructure" in note]
    assert [words in note for note in warnings] == [True] * bool(words)


def stacked(amount, first, tiers):
    """Fill each tier in turn. `tiers` are lower limits and rates."""
    total, filled = 0, 0
    limits, rates = [limit for limit, _ in tiers], [first, *(rate for _, rate in tiers)]
    for limit, rate in zip([*limits, np.inf], rates, strict=True):
        part = np.maximum(np.minimum(amount, limit) - filled, 0)
        total, filled = total + rate * part, filled + part
    return total


def limit_of(tier, peak):
    limit = tier["above"] * (peak if tier["unit"] == "kWh/kW" else 1)
    return np.minimum(limit, tier["or_above"] * peak) if "or_above" in tier else limit


def plain_bills(tariff, demand, outputs, cost):
    """The bill of each row of outputs in the first hours of a day, as the tariff's text has it."""
    draws = np.maximum(demand - outputs, 0)
    kwh, peak = draws.sum(axis=1), np.maximum(draws.max(axis=1), tariff["min_billed_kw"])
    total = stacked(
        peak, tariff["demand_charge"], [(t["above"], t["rate"]) for t in tariff["demand_tiers"]]
    )
    (charge,), (period,) = tariff["period_charges"], tariff["periods"]
    total += stacked(
        draws[:, :2].max(axis=1), charge["rate"], [(t["above"], t["rate"]) for t in charge["tiers"]]
    )
    for rule, own in ((period, draws[:, 0]), (tariff, draws[:, 1:].sum(axis=1))):
        limits = [(limit_of(tier, peak), tier["price"]) for tier in rule["tiers"]]
        total += own / np.maximum(kwh, 1e-12) * stacked(kwh, rule["price"], limits)
    return np.maximum(
        total, (tariff["minimum_per_day"] or -np.inf) * len(demand) / 24
    ) + cost * outputs.sum(axis=1)


def random_tariff(rng, slots, blocks):
    def some(most):
        return range(rng.integers(most + 1))

    def demand_tiers():
        return [
            {"above": float(rng.integers(1, 10) / 2), "rate": float(rng.integers(8))}
            for _ in some(2)
        ]

    tiers = [
        {"above": float(rng.integers(2, 4 * slots)), "unit": "kWh", "price": float(rng.integers(7))}
        if rng.random() < 0.65
        else {
            "above": rng.integers(2, 2 * slots) / 2,
            "unit": "kWh/kW",
            "price": float(rng.integers(7)),
        }
        for _ in some(3)
    ]
    for tier in tiers:
        if blocks and tier["unit"] == "kWh":
            tier["or_above"] = rng.integers(2, 2 * slots) / 2
    price, dearer = float(rng.integers(-1, 7)), float(rng.integers(3))
    own = [t | {"price": t["price"] + dearer + (rng.random() < 0.05)} for t in tiers]
    return {
        "price": price,
        "tiers": tiers,
        "periods": [{"end": "01:00", "price": price + dearer, "tiers": own}],
        "demand_charge": float(rng.integers(9)),
        "demand_tiers": demand_tiers(),
        "period_charges": [
            {"end": "02:00", "rate": float(rng.integers(4)), "tiers": demand_tiers()}
        ],
        "min_billed_kw": float(rng.choice([0, 0, 2])),
        "minimum_per_day": float(rng.choice([0, 0, rng.integers(100, 500)])),
    }


def random_site(seed, slots, blocks):
    rng = np.random.default_rng(seed)
    tariff, demand, cost = (
        random_tariff(rng, slots, blocks),
        rng.integers(0, 7, slots) * 1.0,
        rng.integers(2, 11) / 2,
    )
    ramp = rng.choice([None, None, None, 1.0])
    site = make_site(
        pd.Series(demand, pd.date_range("2024", periods=slots, freq="1h")),
        tariff=Tariff(**tariff),
        capacity_kw=3,
        generator_cost=cost,
        engine="ideal",
        ramp_up_kw=ramp,
        ramp_down_kw=ramp,
    )
    return site, tariff, demand, cost, ramp


@pytest.mark.slow
@pytest.mark.parametrize(("blocks", "share"), [(False, 0.7), (True, 0.5)])
def test_offline_is_as_good_as_a_brute_force_search_unless_a_note_says_otherwise(blocks, share):
    grid, known, met = np.array([*itertools.product(np.arange(13) / 4, repeat=4)]), 0, 0
    for seed in range(SEEDS := 250):
        site, tariff, demand, cost, ramp = random_site(seed, 4, blocks)
        best = site.suite.months[0].best
        assert plain_bills(tariff, demand, best.generator_kw[None], cost) == pytest.approx(
            [best.bill.total]
        )
        assert np.abs(np.diff(best.generator_kw)).max() <= (ramp or 3) + 1e-9
        if UNKNOWN not in " ".join(site.suite.notes):
            allowed = grid[np.abs(np.diff(grid)).max(axis=1) <= (ramp or 3)]
            least = plain_bills(tariff, demand, allowed, cost).min()
            assert best.bill.total <= least + 1e-6, seed
            # The rest sit on a limit that is off the search's grid.
            known, met = known + 1, met + (best.bill.total > least - 1e-6)
    assert known > share * SEEDS and met > 0.85 * known


@pytest.mark.parametrize("seed", range(35))
def test_no_policys_exact_bill_is_under_offlines(seed):
    site, tariff, demand, cost, _ = random_site(1000 + seed, 20, blocks=seed >= 25)
    result = evaluate(site, ["offline", "grid-only", "peak-oblivious", "bed", "pace", "rhc"])
    outputs = result.schedule().filter(like="generator_kw").to_numpy().T
    assert [row.bill for row in result.board] == pytest.approx(
        plain_bills(tariff, demand, outputs, cost)
    )
    if UNKNOWN not in " ".join(result.board.notes):
        assert min(row.bill for row in result.board) >= result.board["offline"].bill - 1e-6


def test_an_optimum_on_an_energy_limit_is_found():
    tariff = Tariff(price=0.1, tiers=[{"above": 5000, "price": 0.3}], demand_charge=0)
    (row,) = evaluate(site_of(flat(end="2024-02-01"), tariff), ["offline"]).board
    assert row.bill == pytest.approx(0.1 * 5000 + 0.15 * (7440 - 5000))


def test_policies_see_marginal_rates_and_show_no_bound():
    tariff = Tariff(
        price=0.14,
        tiers=[{"above": 100, "unit": "kWh/kW", "price": 0.04}],
        demand_charge=9,
        demand_tiers=[{"above": 2, "rate": 5}],
    )
    site = site_of(flat(), tariff)
    cycle = site.suite[0]
    assert (cycle.price[0], cycle.demand_charge) == pytest.approx((0.04, 5 + 100 * 0.1))
    board = leaderboard(["bed", "offline"], site.suite)
    assert [row.bound for row in board] == [None, None] and "the last month's load" in board.notes[
        0
    ]
    assert board["offline"].bill == pytest.approx(2 * (18 + 40 + 100) + 0.04 * 14_400)
    sizing = size_generator(site, ["offline"], capacities_kw=[5])
    assert sizing.rows[0].bill == [board["offline"].bill]


def test_steps_that_differ_by_period_earn_a_note(write):
    structure = [ladder((900, 0.1), (0, 0.07)), ladder((900, 0.3), (0, 0.1))]
    assert f"{UNKNOWN} bill, because" in notes_of(write(RATE | {"energyratestructure": structure}))
    structure[1][1]["rate"] = 0.27
    assert UNKNOWN not in notes_of(write(RATE | {"energyratestructure": structure}))


def test_a_ratchet_holds_up_limits_per_kw_from_each_policys_own_floor():
    load = flat()
    load.iloc[5] = 110
    tiers = [{"above": 100, "unit": "kWh/kW", "price": 0.05}]
    tariff = Tariff(price=0.1, tiers=tiers, demand_charge=10, ratchet={"share": 0.5})
    board = evaluate(site_of(load, tariff), ["grid-only", "offline"], jobs=2).board
    for name, floor in (("grid-only", 55), ("offline", 52.5)):
        february = board[name].cycles[1]
        assert february.initial_peak_kw == pytest.approx(floor)
        assert february.bill == pytest.approx(10 * floor + 0.05 * 100 * floor + 0.05 * 6960)


def test_a_minimum_bill_counts_fixed_charges_and_matters_only_where_it_can_bind():
    keys = {"price": 0.2, "demand_charge": 1, "fixed_per_month": 100}
    january = flat(end="2024-02-01")
    assert grid_only_bills(january, Tariff(**keys, minimum_per_month=2000)) == [1900]
    # The generator is the cheaper source, but only down to the minimum.
    (row,) = evaluate(site_of(january, Tariff(**keys, minimum_per_month=1100)), "offline").board
    assert row.bill == pytest.approx(1000 + 0.15 * 744 * (10 - 1000 / (0.2 * 744 + 1)))
    assert evaluate(site_of(january, Tariff(**keys, minimum_per_month=200)), "bed").board[0].bound


def test_a_minimum_billed_demand_stays_under_a_ratchet():
    for ratchet in (None, {"share": 0.5}):
        tariff = Tariff(price=0, demand_charge=2, min_billed_kw=25, ratchet=ratchet)
        assert grid_only_bills(flat(), tariff) == [50, 50]


def test_the_fingerprint_covers_the_tiers():
    tariffs = (Tariff(price=1, demand_charge=1, tiers=[{"above": n, "price": 2}]) for n in (5, 6))
    assert [site_of(flat(), tariff).suite.fingerprint for tariff in tariffs] == [
        "10e7cd88fe1bbe9c",
        "cebe7abc2ebc2481",
    ]
