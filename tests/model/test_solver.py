"""The solver always answers, says how good its answer is, and can be interrupted."""

import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from support import roll

from paed_gym import (
    Battery,
    BillingCycle,
    compute_bill,
    envs,
    leaderboard,
    load_suite,
    optimum,
    save_cycles,
)


def hard(slots=2976, **changes):
    """A cycle in which most prices are negative."""
    rng = np.random.default_rng(0)
    demand, price = rng.uniform(0, 100, slots), rng.normal(-0.2, 0.3, slots)
    cycle = BillingCycle(demand, price, 0, 0.1, 0, 0.25, battery=Battery(100, 70, 0.7, 0))
    return cycle.replace(**changes)


SLOW = {"battery": None, "capacity_kw": 150, "ramp_up_kw": 30, "ramp_down_kw": 30}


@pytest.mark.parametrize("changes", [{}, SLOW], ids=["battery", "ramps"])
def test_at_the_time_limit_the_best_plan_stands_with_a_true_gap(changes, monkeypatch):
    least = optimum(hard(24, **changes))
    monkeypatch.setenv("PAED_SOLVER_SECONDS", "1e-9")
    found = optimum(cycle := hard(24, **changes))
    assert (
        found.bill.total == compute_bill(cycle, *found.dispatch).total
        and found.gap > 0 == least.gap
    )
    assert found.bill.total - found.gap - 1e-6 <= least.bill.total <= found.bill.total + 1e-6


@pytest.mark.slow
def test_the_gap_is_told_wherever_the_figures_are(monkeypatch):
    monkeypatch.setenv("PAED_SOLVER_SECONDS", "1e-9")
    gap = optimum(cycle := hard(96)).gap
    board = leaderboard(["offline", "grid-only"], [cycle])
    assert gap > 0 and {row.optimal_gap for row in board} == {board[0].cycles[0].optimal_gap} == {
        gap
    }
    assert f"proven to be within {gap:,.2f}" in str(board)
    env = envs.ConstantInfo(gym.make("PAEDSite-v0", cycles=[cycle]))
    assert roll(env, lambda _: [0])[2]["optimal_gap"] == gap and "optimal_gap" in env.reset()[1]
    batch = gym.make_vec("PAEDSite-v0", 2, cycles=[cycle.replace(price=0.1), cycle])
    batch.reset(options={"cycle": [0, 1]})
    *_, last = (batch.step(np.zeros((2, 1)))[4] for _ in range(96))
    assert last["optimal_gap"].tolist() == [0, gap]


@pytest.mark.slow
@pytest.mark.parametrize("wear_cost", [0.02, 0])
def test_a_solar_month_with_88_hours_of_negative_prices_is_proven_to_half_a_percent(wear_cost):
    month, hour = load_suite("solar-validation")[28], np.arange(744)
    price = 0.09 + 0.04 * np.cos((hour - 20) * np.pi / 12)
    negative = (hour % 24 >= 10) & (hour % 24 < 18) & (hour // 24 % 3 == 0)
    price[negative] = -np.random.default_rng(0).uniform(0, 0.1, 88)
    battery = Battery(month.battery.power_kw, month.battery.energy_kwh, 0.88, wear_cost)
    price = np.repeat(price, 4)
    best = optimum(month.replace(price=price, export_price=price, battery=battery))
    assert best.gap < 0.005 * best.bill.total


@pytest.mark.slow
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_does_not_wait_for_the_solver(tmp_path, monkeypatch, jobs):
    save_cycles(path := tmp_path / "hard.json", [hard(), hard(**SLOW)])
    monkeypatch.setenv("PAED_SOLVER_SECONDS", "1000")
    command = [sys.executable, "-m", "paed_gym", "leaderboard", "--suite", path, "--jobs", jobs]
    with subprocess.Popen([*command, "--policies", "offline"], stderr=subprocess.PIPE) as process:
        try:
            time.sleep(8)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130 and b"Interrupted" in process.stderr.read()
        finally:
            process.kill()
