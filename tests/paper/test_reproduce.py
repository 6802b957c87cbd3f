import numpy as np
import pandas as pd
import pytest
from support import ROOT, Script

from paed_gym import load_suite, make_policy, run_policy
from paed_gym.paper.lookahead import WithErrors


@pytest.mark.slow
def test_the_report_agrees_with_a_separate_implementation_and_with_the_docs(paed, tmp_path):
    result = paed("reproduce", "--out", "report", "--jobs", 1, "--json")
    names = {f"figure-{n}.{kind}" for n in range(2, 10) for kind in ("png", "csv")}
    assert {p.name for p in (tmp_path / "report").iterdir()} == {
        *names,
        "claims.csv",
        "report.html",
    }

    yearly = pd.read_csv("report/figure-3.csv").query("season == 'year'")
    savings = yearly[["bed", "peak-oblivious"]].to_numpy().ravel()
    assert savings == pytest.approx([14.5, 7.3, 4.3, 6.1], abs=0.05)
    worst = pd.read_csv("report/figure-9.csv")
    assert worst.simulated.tolist() == pytest.approx(worst.formula.tolist(), rel=0.01)
    layers = pd.read_csv("report/figure-2.csv").query("policy == 'bed' and source == 'generator'")
    assert layers.slot.value_counts().to_dict() == {1: 1, 2: 4, 3: 2, 5: 1}

    page = (ROOT / "docs/paper.md").read_text()
    assert all(f"{claim['ours']} | {claim['holds']} |" in page for claim in result["claims"])


def test_forecast_errors_are_unbiased_and_leave_the_present_alone():
    cycle, seen = load_suite("test")[0].replace(demand_kw=np.ones(2976), slot_hours=4), []
    policy = Script([])
    policy.lookahead, policy.act = 1, lambda slot: seen.append(slot) or 0
    run_policy(WithErrors(policy, 0.3), cycle)
    forecasts = np.concatenate([slot.future_demand_kw for slot in seen])
    assert {slot.demand_kw for slot in seen} == {1}
    spread = 0.3 * (1 - 0.9**8) ** 0.5  # four hours ahead
    assert (forecasts.mean(), np.log(forecasts).std()) == pytest.approx((1, spread), abs=0.02)


def test_a_forecast_without_error_is_perfect():
    cycle = load_suite("campus")[0]
    exact = WithErrors(make_policy("rhc"), 0)
    assert run_policy(exact, cycle).cost == run_policy("rhc", cycle).cost
