import json
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from support import PAPER, SITE, STORAGE

from paed_gym import NotApplicableError, envs, leaderboard, load_suite, run_policy
from paed_gym.policies import RecallPolicy, StoragePolicy
from paed_gym.policies.agent import Interface, save_agent
from paed_gym.suites.cycle_file import save_cycles
from paed_gym.training.agent import train_agent
from paed_gym.training.ppo import make_model
from paed_gym.training.recipe import load_recipe
from paed_gym.training.torch_state import actor_of, load_checkpoint, save_checkpoint
from paed_gym.training.vec_env import VecEnvAdapter


@pytest.fixture
def tiny(tmp_path):
    """A shipped recipe, cut down to four small rollouts and one month of validation."""
    save_cycles(tmp_path / "month.json", load_suite("validation")[:1])

    def recipe(name="ppo"):
        full = load_recipe(name)
        return full.changed(
            seed=0, steps=1024, copies=4, checkpoints=4, validation_episodes=3,
            validation_suite=str(tmp_path / "month.json"),
            ppo=full.ppo.model_dump() | {"n_steps": 64, "batch_size": 128, "n_epochs": 2},
        )  # fmt: skip

    return recipe


@pytest.mark.parametrize("name", ["ppo", "ppo-guarded", "ppo-raw"])
def test_the_command_writes_an_agent_that_scores_as_it_reported(paed, tiny, tmp_path, name):
    tiny(name).save("recipe.toml")
    result = paed("train", "recipe.toml", "--out", "mine", "--tensorboard", "logs", "--json")
    files = {path.name for path in (tmp_path / "mine").iterdir()}
    assert files == {"agent.json", "weights.npz", "recipe.toml", "README.md"}
    assert list(tmp_path.glob("logs/seed-0/events.out.tfevents.*"))
    assert {"torch", "stable-baselines3", "paed-gym"} <= set(result["versions"])
    (row,) = paed("leaderboard", "--suite", "month.json", "--policies", "mine", "--json")["rows"]
    assert row["mean_ratio"] == pytest.approx(result["mean_ratio"], abs=1e-4)
    assert "--overwrite" in paed("train", "recipe.toml", "--out", "mine", status=2)


def test_the_numpy_actor_acts_as_the_torch_model_does(tiny):
    model = make_model(tiny(), load_suite("validation")).learn(512)
    observations = np.random.default_rng(0).normal(0, 2, (200, 48)).astype(np.float32)
    expected = model.predict(observations, deterministic=True)[0]
    assert np.ptp(expected) > 1e-3
    np.testing.assert_allclose(actor_of(model)(observations), expected, atol=1e-6)


def test_a_checkpoint_restores_the_weights_and_the_optimiser(tiny, tmp_path):
    trained, fresh = (make_model(tiny(), load_suite("validation")) for _ in range(2))
    save_checkpoint(trained.learn(256), tmp_path / "a.npz")
    load_checkpoint(fresh, tmp_path / "a.npz")
    assert fresh.num_timesteps == 256
    for a, b in zip(trained.policy.parameters(), fresh.policy.parameters(), strict=True):
        assert a.equal(b)
        assert trained.policy.optimizer.state[a]["exp_avg"].equal(
            fresh.policy.optimizer.state[b]["exp_avg"]
        )


def test_an_interrupted_run_keeps_its_best_agent_and_resumes(tiny, tmp_path):
    out, seen = tmp_path / "run", []

    def interrupt_halfway(progress):
        seen.append(progress)
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_agent(tiny(), out, report=interrupt_halfway)
    assert run_policy(out, PAPER).cost >= 79
    with pytest.raises(ValueError, match="another recipe"):
        train_agent(tiny().changed(copies=2), out, resume=True)
    record = train_agent(tiny(), out, resume=True, report=interrupt_halfway)
    assert [progress.steps for progress in seen] == [256, 512, 768, 1024]
    assert record["scores"] == min((p.scores for p in seen), key=lambda s: s["varied_mean_ratio"])
    assert not (out / "checkpoint.npz").exists()


@pytest.mark.slow
def test_the_best_seed_is_kept_and_two_cores_change_nothing(paed, tiny, tmp_path):
    tiny().save("recipe.toml")
    result = paed("train", "recipe.toml", "--out", "a", "--seeds", 2, "--jobs", 2, "--json")
    best = min(result["seeds"], key=lambda seed: seed["varied_mean_ratio"])["seed"]
    paed("train", "recipe.toml", "--out", "b", "--seed", best)
    checksums = [
        json.loads((tmp_path / folder / "agent.json").read_text())["weights_sha256"]
        for folder in ("a", f"a/seeds/{best}", "b", f"a/seeds/{1 - best}")
    ]
    assert checksums[0] == checksums[1] == checksums[2] != checksums[3]


def test_bad_recipes_and_a_missing_extra_are_explained(paed, tmp_path, monkeypatch):
    (tmp_path / "typo.toml").write_text("[ppo]\nlearning_rat = 1")
    assert "ppo.learning_rat" in paed("train", "typo.toml", "--out", "x", status=2)
    assert "only for reporting" in paed("train", "--suite", "test", "--out", "x", status=2)
    assert "no run to resume" in paed("train", "--out", "x", "--resume", status=2)
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert 'pip install ".[train]"' in paed("train", "--out", "x", status=2)
    assert not (tmp_path / "x").exists()


def test_the_adapter_resets_in_the_same_step():
    short = PAPER.replace(demand_kw=[3, 1], price=2)
    adapter = VecEnvAdapter(gym.make_vec("PAED-v0", 2, cycles=[short, PAPER]), reward_scale=0.5)
    adapter.set_options([{"cycle": 0}, {"cycle": 1}])
    adapter.reset()
    for _ in range(2):
        observations, rewards, done, infos = adapter.step(-np.ones((2, 1), np.float32))
    assert (done.tolist(), rewards.tolist()) == ([True, False], [-13, -5])
    assert observations[:, 3] == pytest.approx([0, 2 / 9])
    assert infos[0]["terminal_observation"][3] == 1
    assert (infos[0]["cost"], infos[0]["episode"], infos[1]) == (32, {"r": -32, "l": 2}, {})


def test_a_stock_model_scores_the_bill_that_it_earns_in_the_environment(paed):
    adapter = VecEnvAdapter(gym.make_vec("PAED-v0", 2, cycles=[PAPER], lookahead=2))
    model = PPO("MlpPolicy", adapter, n_steps=32, seed=0).learn(64)
    (row,) = leaderboard([model], [PAPER])
    assert (row.policy, row.track) == ("PPO", "forecast")
    assert row.bill == pytest.approx(-evaluate_policy(model, adapter, 2, warn=False)[0])

    model.save("stock.zip")
    save_cycles("paper.json", [PAPER])
    command = "leaderboard", "--suite", "paper.json", "--policies", "stock.zip"
    assert "--allow-pickle" in paed(*command, status=2)
    assert paed(*command, "--allow-pickle", "--json")["rows"][0]["bill"] == pytest.approx(row.bill)


def test_sac_trains_through_the_public_wrappers():
    cycle = load_suite("validation")[0]
    env = envs.GuardAction(gym.make("PAED-v0", cycles=[cycle]))
    env = envs.CapFeatures(envs.CapAction(envs.HindsightRegret(env)))
    model = SAC("MlpPolicy", env, learning_starts=20, batch_size=16, buffer_size=99, seed=0)
    before = run_policy(model, cycle).cost
    assert run_policy(model.learn(40), cycle).cost != before


def test_a_loaded_model_from_behind_other_wrappers_is_refused(tmp_path):
    env = gym.make("PAED-v0", cycles=[PAPER])
    stacked = gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, 2))
    rescaled = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1))
    for wrapped in (stacked, rescaled, VecNormalize(DummyVecEnv([lambda: env]))):
        PPO("MlpPolicy", wrapped, n_steps=64).learn(1).save(tmp_path / "model.zip")
        with pytest.raises(ValueError, match=r"cannot be scored as it is.*EnvAgent"):
            run_policy(PPO.load(tmp_path / "model.zip"), PAPER)


def test_a_guard_that_cannot_hold_is_refused_before_anything_is_written(paed, tmp_path):
    save_cycles("slow.json", [PAPER.replace(ramp_up_kw=1)] * 2)
    assert "ramp" in paed("train", "ppo-guarded", "--suite", "slow.json", "--out", "x", status=2)
    assert not (tmp_path / "x").exists()


def test_a_resumed_run_remembers_its_seeds(tiny, tmp_path):
    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_agent(tiny(), tmp_path / "run", seeds=2, report=interrupt)
    record = train_agent(tiny(), tmp_path / "run", resume=True)
    assert [seed["seed"] for seed in record["seeds"]] == [0, 1]


@pytest.mark.parametrize(("name", "suite"), [("ppo-site", "tou"), ("ppo-raw", "fleet")])
def test_an_agent_trains_and_scores_on_the_site_suites(paed, tiny, monkeypatch, name, suite):
    monkeypatch.setattr("paed_gym.training.ppo._RAW_EPISODES", 20)
    recipe = tiny(name).changed(suite=f"{suite}-train")
    save_cycles("month.json", load_suite(f"{suite}-validation")[6:7])
    recipe.save("recipe.toml")
    result = paed("train", "recipe.toml", "--out", "mine", "--json")
    (row,) = leaderboard(["./mine"], "month.json")
    assert row.mean_ratio == pytest.approx(result["mean_ratio"], abs=1e-4)


def test_reported_suites_and_the_cap_action_are_refused_with_the_cure(paed):
    for suite in ("tou", "fleet", "tou-validation"):
        twin = suite.split("-")[0] + "-train"
        assert f"train on {twin}" in paed("train", "--suite", suite, "--out", "x", status=2)
    assert "reporting" in paed("train", "--validation-suite", "tou", "--out", "x", status=2)
    assert "ppo-site" in paed("train", "ppo", "--suite", "tou-train", "--out", "x", status=2)


def test_a_stock_model_of_the_site_environment_scores_the_bill_that_it_earns():
    adapter = VecEnvAdapter(gym.make_vec("PAEDSite-v0", 2, cycles=[SITE], lookahead=2))
    model = PPO("MlpPolicy", adapter, n_steps=32, seed=0).learn(64)
    (row,) = leaderboard([model], [SITE])
    assert row.bill == pytest.approx(-evaluate_policy(model, adapter, 2, warn=False)[0])


@pytest.mark.slow
def test_a_memory_agent_imitates_trains_and_scores_as_it_reported(paed, tiny):
    save_cycles("month.json", load_suite("tou-validation")[5:7])
    recipe = tiny("ppo-memory").changed(more_suites=["tou-train"])
    recipe.save("recipe.toml")
    result = paed("train", "recipe.toml", "--out", "mine", "--json")
    board = leaderboard({"mine": "./mine", "zero": RecallPolicy(lambda _: 0.0)}, "month.json")
    assert (board["mine"].track, result["suite"]) == ("memory", "train + tou-train")
    assert board["mine"].mean_ratio == pytest.approx(result["mean_ratio"], abs=1e-4)
    assert board["zero"].mean_ratio == pytest.approx(result["references"]["recall"]["mean_ratio"])
    assert leaderboard(["./mine+guard"], "month.json")["mine+guard"].bound_scope == "site"

    # What the critic is told of the future never reaches the actor.
    model = make_model(recipe, load_suite("validation")).learn(512)
    seen = np.random.default_rng(0).normal(0, 1, (50, 57)).astype(np.float32)
    actions = model.predict(seen, deterministic=True)[0]
    np.testing.assert_allclose(actor_of(model)(seen[:, :49]), actions, atol=1e-6)
    assert np.ptp(actions) > 1e-3

    # Following the labels of imitation, slot by slot, is nearly optimal.
    batch = envs.ResidualVectorEnv("recall", 1, load_suite("tou-validation")[6:7], 0.25)
    batch.reset(seed=0)
    while not (step := batch.step([batch.imitation_label(0)[0]]))[2][0]:
        pass
    assert step[4]["competitive_ratio"][0] < 1.002


def test_an_agent_trained_on_a_battery_alone_never_drives_a_generator(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr("paed_gym.training.ppo._RAW_EPISODES", 4)
    alone = STORAGE.replace(capacity_kw=0, cost_steps=())
    save_cycles(tmp_path / "month.json", [alone])
    recipe = tiny("ppo-site").changed(suite=str(tmp_path / "month.json"), variation={"plain": 1})
    train_agent(recipe, folder := tmp_path / "agent")
    live = PPO("MlpPolicy", gym.make("PAEDSite-v0", cycles=[alone]), seed=0)
    batched = PPO(
        "MlpPolicy", VecEnvAdapter(gym.make_vec("PAEDSite-v0", 1, cycles=[alone])), seed=0
    )
    save_agent(tmp_path / "own", actor_of(live), Interface(action="site"))
    for policy in (folder, live, batched, tmp_path / "own"):
        run = run_policy(policy, STORAGE)
        assert not run.generator_kw.any()
        with pytest.raises(NotApplicableError, match="needs a battery"):
            run_policy(policy, SITE)

    manifest = json.loads((folder / "agent.json").read_text())
    assert manifest["interface"].pop("controls") == "battery"
    (folder / "agent.json").write_text(json.dumps(manifest))
    board = leaderboard([folder], [STORAGE])
    assert board[0].fuel_cost > 0 and "interface.controls" in board.notes[0]


@pytest.mark.slow
def test_a_storage_agent_trains_and_scores_as_it_reported(paed, tiny):
    save_cycles("month.json", load_suite("microgrid-validation")[6:7])
    tiny("ppo-storage").changed(more_suites=[], imitation={"steps": 256}).save("recipe.toml")
    result = paed("train", "recipe.toml", "--out", "mine", "--json")
    board = leaderboard({"mine": "./mine", "rule": StoragePolicy(lambda _: 0.0)}, "month.json")
    assert board["mine"].mean_ratio == pytest.approx(result["mean_ratio"], abs=1e-4)
    reference = result["references"]["zero action"]
    assert board["rule"].mean_ratio == pytest.approx(reference["mean_ratio"])
    assert board["mine"].bill != board["rule"].bill
