"""One PPO run, top to bottom."""

import math
import platform
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from paed_gym.common.errors import InputError
from paed_gym.common.files import uninterrupted
from paed_gym.common.version import __version__
from paed_gym.envs.shaping import reward_scale
from paed_gym.envs.vector import NativeVectorEnv
from paed_gym.learned.live.limit import around_the_rule
from paed_gym.policies.agent import MANIFEST, Manifest, save_agent
from paed_gym.site.suite import Suite
from paed_gym.training.episodes import (
    Validation,
    batched_env,
    chosen_by,
    split_suites,
    varied_episodes,
)
from paed_gym.training.imitation import imitate
from paed_gym.training.live import Courses, LiveValidation, live_env, split_courses
from paed_gym.training.recipe import Recipe
from paed_gym.training.torch_state import ActorMask, load_checkpoint, network_of, save_checkpoint
from paed_gym.training.vec_env import VecEnvAdapter

_RAW_EPISODES = 2000  # the bare environment holds its cycles in memory
_REGRET_SCALE = 50.0  # brings an episode's return to about 1
_LIBRARIES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class Progress(NamedTuple):
    """Where a run stands. `scores` is set after a validation, and empty between them."""

    seed: int
    steps: int
    total_steps: int
    scores: dict[str, float]
    references: dict[str, dict[str, float]]


class _OneStream(VecEnvAdapter):
    """All copies draw their episodes from the run's one seed, as each agent's card assumes."""

    def _seed_for(self, seeds: list[int | None] | None) -> Any:
        return seeds[0] if seeds else None


class _AroundTheRule(_OneStream):
    """Takes a model's actions for offsets from the limit of `PAEDLive-v0`'s rule."""

    def reset(self) -> np.ndarray:
        self._observations = super().reset()
        return self._observations

    def step_async(self, actions: np.ndarray) -> None:
        super().step_async(around_the_rule(self._observations, actions))

    def step_wait(self) -> Any:
        result: Any = super().step_wait()
        self._observations = result[0]
        return result


def _adapter(recipe: Recipe, suite: Suite | Courses) -> VecEnvAdapter:
    if isinstance(suite, Courses):
        kind = _AroundTheRule if recipe.interface.around_rule else _OneStream
        return kind(live_env(recipe, recipe.copies, suite.courses))
    episodes = varied_episodes(recipe, suite, recipe.seed)
    envs = batched_env(
        recipe.interface,
        recipe.copies,
        episodes[:_RAW_EPISODES] if recipe.interface.is_bare else episodes,
        for_critic=recipe.ppo.hindsight_critic,
    )
    if isinstance(envs, NativeVectorEnv):
        scales = np.array([reward_scale(cycle) for cycle in envs.cycles])
        return _OneStream(envs, lambda: scales[envs.cycle_indices])
    return _OneStream(envs, _REGRET_SCALE)


def make_model(recipe: Recipe, suite: Suite | Courses) -> PPO:
    """Return an untrained PPO on the recipe's episodes."""
    adapter = _adapter(recipe, suite)
    ppo = recipe.ppo
    model = PPO(
        "MlpPolicy",
        adapter,
        policy_kwargs={
            "net_arch": list(ppo.layers),
            "log_std_init": ppo.log_std_init,
            "share_features_extractor": not ppo.hindsight_critic,
        },
        seed=recipe.seed,
        device="cpu",
        **ppo.model_dump(
            exclude={"layers", "log_std_init", "anneal", "log_std_final", "hindsight_critic"}
        ),
    )
    if ppo.hindsight_critic:
        model.policy.pi_features_extractor = ActorMask(
            adapter.observation_space, recipe.interface.inputs
        )
    return model


def train_seed(
    recipe: Recipe,
    folder: Path,
    checkpoint: Path,
    tensorboard: Path | None = None,
    report: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    """Train into `folder`, from `checkpoint` if it exists, and return the run's record.

    After every validation the folder holds the best agent so far, and the checkpoint is renewed.
    """
    torch.set_num_threads(1)  # the networks are small, and results then ignore the core count
    started = time.perf_counter()
    suite, validation_suite, validation = _sources(recipe)
    model = make_model(recipe, suite)
    trained = cast(Any, model.env).envs.controls
    if {trained.name, recipe.interface.controls or trained.name} != {validation.controls.name}:
        raise InputError(
            f"The action in training is {trained}. That of the validation suite, and any "
            "interface.controls, must be the same."
        )
    if recipe.interface.is_bare and model.observation_space != validation.space:
        raise InputError("An engine must be in both the train and validation suites, or neither.")
    formats = ["tensorboard"] if tensorboard else []
    model.set_logger(configure(str(Path(tensorboard or folder)), formats))

    rollout = recipe.copies * recipe.ppo.n_steps
    rollouts = math.ceil(recipe.steps / rollout)
    if checkpoint.exists():
        load_checkpoint(model, checkpoint)
        model.set_random_seed((recipe.seed + model.num_timesteps) % 2**32)  # fresh episodes
        record = Manifest.load(folder / MANIFEST).training
    else:
        record = _new_record(recipe, suite, validation_suite, validation)
        if recipe.imitation:
            # A short run, such as a trial of the command, imitates for no longer than it trains.
            steps = min(recipe.imitation.steps, recipe.steps)
            settings = recipe.imitation.model_copy(update={"steps": steps})
            imitate(model, cast(Any, model.env).envs, settings, recipe.seed + 2**31)
    best, earlier_seconds = None, record["seconds"]

    for done in range(model.num_timesteps // rollout, rollouts):
        _apply_schedules(model, recipe, done / rollouts)
        model.learn(rollout, reset_num_timesteps=False)
        scores = {}
        if (done + 1) * recipe.checkpoints // rollouts > done * recipe.checkpoints // rollouts:
            actor = network_of(model)
            scores = validation.score(actor)
            for key, value in scores.items():
                model.logger.record(f"validation/{key}", value)
            if chosen_by(scores) < chosen_by(record["scores"]):
                best, record["scores"], record["best_step"] = actor, scores, model.num_timesteps
            record["steps"], record["finished"] = model.num_timesteps, done + 1 == rollouts
            record["seconds"] = earlier_seconds + time.perf_counter() - started
            with uninterrupted():
                if best is None:  # a resumed run that has not yet beaten its earlier best
                    stored = Manifest.load(folder / MANIFEST)
                    stored.model_copy(update={"training": record}).save(folder / MANIFEST)
                else:
                    save_agent(folder, best, recipe.interface, record)
                save_checkpoint(model, checkpoint)
        if report:
            steps = model.num_timesteps
            report(Progress(recipe.seed, steps, rollouts * rollout, scores, record["references"]))

    model.logger.dump(model.num_timesteps)
    model.logger.close()
    checkpoint.unlink()
    return record


def _sources(recipe: Recipe) -> tuple[Suite | Courses, str, Validation | LiveValidation]:
    """Return what a recipe trains on, the name of what it validates on, and that validation."""
    if recipe.interface.is_live:
        courses, others = split_courses(recipe)
        return courses, others.name, LiveValidation(recipe, others)
    suite, other = split_suites(recipe)
    return suite, other.name, Validation(recipe, other)


def _apply_schedules(model: PPO, recipe: Recipe, progress: float) -> None:
    ppo = recipe.ppo
    if ppo.anneal:
        model.lr_schedule = lambda _: ppo.learning_rate * (1.0 - progress)
    if ppo.log_std_final is not None:
        # The peak keeps the highest cap ever tried, so noise biases it upward and must fade.
        ceiling = ppo.log_std_init + progress * (ppo.log_std_final - ppo.log_std_init)
        model.policy.log_std.data.clamp_(max=ceiling)


def _new_record(
    recipe: Recipe,
    suite: Suite | Courses,
    validation_suite: str,
    validation: Validation | LiveValidation,
) -> dict[str, Any]:
    versions = {"python": platform.python_version(), "paed-gym": __version__}
    return {
        "seed": recipe.seed,
        "suite": suite.name,
        "suite_fingerprint": suite.fingerprint,
        "validation_suite": validation_suite,
        "scores": {},
        "references": validation.references(),
        "seconds": 0.0,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
    }
