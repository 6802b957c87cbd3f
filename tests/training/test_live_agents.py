"""Models and agents of `PAEDLive-v0`: scored as they stand, trained, and served."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium import wrappers
from pytest import approx
from sites import readings, site_of
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import StopTrainingOnMaxEpisodes
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize
from support import ROOT, own_bill, weekly_site

from paed_gym import Controller, EnvAgent, InputError, leaderboard, make_site, replay, run_policy
from paed_gym.policies import LivePolicy
from paed_gym.policies.agent import Interface, save_agent
from paed_gym.site.site import IDEAL_NOTE, PERMIT_NOTE
from paed_gym.suites.cycle_file import save_cycles
from paed_gym.training.recipe import load_recipe
from paed_gym.training.torch_state import actor_of
from paed_gym.training.vec_env import VecEnvAdapter

CYCLE = weekly_site(cost_steps=())[0]
DATA = readings("2024-01-10", "2024-02-06")


def bare(**arguments):
    return gym.make("paed_gym:PAEDLive-v0", cycles=[CYCLE], **arguments)


def lively(envs):
    """An untrained model whose actions vary with its observations."""
    model = PPO("MlpPolicy", envs, n_steps=32, batch_size=32, seed=0)
    model.policy.action_net.weight.data *= 100
    return model


class Budgeted(gym.Wrapper):
    """Shows a model the hours that it has used, as a constrained learner might."""

    def reset(self, **arguments):
        self.hours = 0.0
        return self.env.reset(**arguments)

    def step(self, action):
        observation, reward, *rest, info = self.env.step(action)
        self.hours += info["generator_hours"] + info["starts"] + info["limit_kw"] / 50
        return observation + np.float32(self.hours / 500), reward - info["starts"], *rest, info


SETUPS = {
    "bare": lambda: bare(decision_hours=6),
    "wrapped": lambda: wrappers.FrameStackObservation(
        Budgeted(wrappers.RescaleAction(bare(), np.float32(-2), np.float32(3))), 2
    ),
    "stacked": lambda: VecFrameStack(VecNormalize(make_vec_env(bare), training=False), 2),
    "native": lambda: VecEnvAdapter(
        gym.make_vec("PAEDLive-v0", 2, cycles=[CYCLE], decision_hours=6)
    ),
    "far": lambda: make_vec_env(bare, vec_env_cls=SubprocVecEnv),
}


@pytest.mark.parametrize("name", [*list(SETUPS)[:-1], pytest.param("far", marks=pytest.mark.slow)])
def test_a_model_is_scored_as_it_plays_its_own_environment(name):
    model = lively(SETUPS[name]())
    board = leaderboard([model], [CYCLE])
    assert (board[0].track, board[0].label, board.notes) == ("live", "PPO", ())
    assert board[0].bill == approx(own_bill(model), rel=1e-6)
    model.get_env().close()


def test_so_it_is_from_a_file_by_its_wrappers_or_as_a_function(tmp_path, paed):
    model = lively(bare())
    model.save(tmp_path / "model.zip")
    save_agent(tmp_path / "agent", actor_of(model), Interface(action="live"))
    loaded = PPO.load(tmp_path / "model.zip")
    function = EnvAgent(lambda x: model.predict(x, deterministic=True)[0], env_id="PAEDLive-v0")
    forms = [loaded, EnvAgent(loaded, wrap=lambda env: env), function, tmp_path / "agent"]
    board = leaderboard(forms, [CYCLE])
    assert [(row.track, row.bill) for row in board] == [("live", approx(own_bill(model)))] * 4
    assert "to have had decision_hours=12" in str(board)
    hourly = run_policy(EnvAgent(loaded, decision_hours=1), CYCLE)
    assert hourly.cost == approx(run_policy(LivePolicy(actor_of(model), 1), CYCLE).cost)
    assert hourly.cost != approx(board[0].bill)
    with Controller(site_of("generator", DATA, tmp_path), tmp_path / "s.db", loaded) as controller:
        assert "decision_hours=12" in str(controller.log())
    save_cycles("month.json", [CYCLE])
    flags = "--suite", "month.json", "--policies", "model.zip+guard", "--allow-pickle", "--json"
    assert paed("leaderboard", *flags, "--jobs", 1)["rows"][0]["track"] == "live"
    with pytest.raises(InputError, match="does not play the network"):
        save_agent(tmp_path / "b", actor_of(model), Interface(action="live", decision_hours=1))


def test_under_the_guard_it_stays_live_and_has_the_bound():
    board = leaderboard(["ppo-live+guard", "ppo-live+guard+live", "ppo-live+live"], [CYCLE])
    assert [row.track for row in board] == ["live"] * 3
    assert [board[name].bound for name in ("ppo-live+guard", "ppo-live+live")] == [1.5, None]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "kind"),
    [
        (ROOT / "agents/ppo-live", "battery"),
        (f"{ROOT}/agents/ppo-live+guard", "generator"),
        ("model", "generator"),
        ("ppo-memory", "generator"),
        ("ppo-slow", "slow"),
        ("reserve", "slow"),
    ],
)
def test_the_controller_gives_the_limits_of_a_replay_also_after_a_restart(policy, kind, tmp_path):
    live = lively(SETUPS["stacked"]()) if policy == "model" else f"{policy}+live"
    policy = live if policy == "model" else policy
    schedule = replay(live, site_of(kind, DATA, tmp_path), "2024-02-01").schedule()
    past, limits_kw = site_of(kind, DATA[:"2024-01-31"], tmp_path), []
    for part in (schedule[:50], schedule[50:]):
        with Controller(past, tmp_path / "s.db", policy) as controller:
            advice = controller.advice or controller.update(controller.time, 0.0)
            for start, slot in part.iterrows():
                limits_kw.append(advice.limit_kw)
                powers = slot.grid_kw, slot.generator_kw, slot.battery_kw, slot.stored_kwh
                advice = controller.update(start + pd.Timedelta(hours=1), *powers)
    assert limits_kw == approx(schedule.limit_kw.tolist(), rel=1e-5)


def test_a_leaderboard_says_where_a_site_is_a_simpler_problem_than_in_the_environment():
    terms = {"tariff": "benchmark", "capacity_kw": 40, "generator_cost": 0.25}
    for more, count in (({"engine": "ideal"}, 0), ({}, 1), ({"max_run_hours": 50}, 2)):
        notes = leaderboard(["grid-only"], make_site(DATA.kw, **terms, **more)).notes
        assert len({*notes} & {IDEAL_NOTE, PERMIT_NOTE}) == count


@pytest.fixture
def tiny(tmp_path):
    full = load_recipe("ppo-live")
    ppo = full.ppo.model_dump() | {"n_steps": 32, "batch_size": 64, "n_epochs": 1}
    full.changed(steps=128, copies=2, checkpoints=2, ppo=ppo).save(tmp_path / "recipe.toml")


def test_the_recipe_writes_an_agent_that_scores_as_it_reported(paed, tiny, tmp_path):
    save_cycles(tmp_path / "months.json", weekly_site())
    flags = "--suite", "months.json", "--validation-suite", "months.json"
    result = paed("train", "recipe.toml", *flags, "--out", "mine", "--json")
    board = leaderboard([tmp_path / "mine", LivePolicy(lambda x: x[0])], weekly_site())
    assert board["mine"].mean_ratio == approx(result["mean_ratio"], abs=1e-6)
    assert board["<lambda>"].mean_ratio == approx(result["references"]["rule_action"]["mean_ratio"])
    assert (
        board["mine"].track == "live" and "PAEDLive-v0" in (tmp_path / "mine/README.md").read_text()
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["generator", "ratchet"])
def test_on_a_site_it_validates_on_the_last_months(paed, tiny, tmp_path, kind):
    readings().kw.to_csv("meter.csv")
    site_of(kind, readings(), tmp_path).tariff.at(DATA.index[0]).save("tariff.toml")
    equipment = "--capacity-kw", 40, "--generator-cost", 0.25, "--engine", "ideal"
    paed("evaluate", "meter.csv", "--tariff", "tariff.toml", *equipment, "--save-site", "site.toml")
    result = paed("train", "recipe.toml", "--suite", "site.toml", "--out", "mine", "--json")
    assert result["validation_suite"].endswith("(months 4 to 4)")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"suite": "yearly@buildings"}, "only for reporting; train on yearly-train@buildings"),
        ({"suite": "ratchet-validation@buildings"}, "for choosing between agents"),
        ({"more_suites": ["ratchet@buildings"]}, "may name only"),
        ({"variation": {"plain": 1}}, "does not support variation"),
        ({"interface": {"action": "live", "lookahead": 2}}, "does not support lookahead"),
        ({"interface": {"action": "cap", "around_rule": True}}, "only for the action live"),
    ],
)
def test_a_recipe_that_cannot_work_or_is_unfair_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_recipe("ppo-live").changed(**changes)


def test_a_run_that_was_stopped_early_is_labelled_so(paed, tmp_path):
    stopped = lively(bare()).learn(10_000, StopTrainingOnMaxEpisodes(1))
    save_agent("half", actor_of(stopped), Interface(action="live"), {"finished": False})
    save_agent("whole", actor_of(stopped), Interface(action="live"), {"finished": True})
    board = leaderboard({"stopped": stopped, "done": lively(bare()).learn(32)}, [CYCLE])
    assert [board[name].label for name in ("stopped", "done")] == [
        "stopped (stopped early)",
        "done",
    ]
    save_cycles("month.json", [CYCLE])
    flags = "--suite", "month.json", "--policies", "half,half+guard,whole", "--jobs", 1
    paed("leaderboard", *flags, "--html", "b.html", "--markdown", "b.md", "--save", "b.json")
    rows = json.loads((tmp_path / "b.json").read_text())["rows"]
    assert {row["policy"] for row in rows if row["stopped_early"]} == {"half", "half+guard"}
    assert (tmp_path / "b.md").read_text().count("stopped early") == 2
    assert (tmp_path / "b.html").read_text().count("(stopped early)</th>") == 2


@pytest.mark.slow
def test_stock_ppo_learns_to_beat_its_untrained_network_and_bed():
    """The README's example, on the batched form for speed."""
    envs = VecEnvAdapter(gym.make_vec("PAEDLive-v0", 16))
    model = PPO("MlpPolicy", envs, n_steps=128, seed=0)
    before = leaderboard([model], "validation")[0].mean_ratio
    board = leaderboard([model.learn(50_000), "bed"], "validation")
    assert board["PPO"].mean_ratio < min(before, board["bed"].mean_ratio) - 0.005
