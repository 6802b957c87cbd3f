"""Finding a model's environment from its spaces."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete

from paed_gym.common.errors import InputError, unknown
from paed_gym.control.protocol import Policy
from paed_gym.interop.actor import Actor
from paed_gym.interop.filters import Filter
from paed_gym.interop.training_setup import Player, player_behind
from paed_gym.interop.wrapper_snapshot import UnreadableError, take_snapshot, wrappers_of
from paed_gym.learned.actions import ACTIONS
from paed_gym.learned.controls import Controlled
from paed_gym.learned.functions import bare_policy
from paed_gym.learned.live.features import live_space
from paed_gym.learned.live.policy import ENV_ID as LIVE_ID
from paed_gym.learned.live.policy import LivePolicy
from paed_gym.learned.observation import BASE_SIZE, action_space, observation_space
from paed_gym.learned.residual import ResidualPolicy
from paed_gym.learned.site_observation import SIZE, entries_of, site_space
from paed_gym.model.equipment import Battery
from paed_gym.model.sample import sample_cycle

ENV_IDS = ("PAED-v0", "PAEDSite-v0", LIVE_ID)
_UNKNOWN_CONTROLS = "one entry drives any generator there is, unless given controls='battery'"


def unwrapped_player(
    model: Any, env_id: str | None, lookahead: int, controls: Controlled | None
) -> tuple[Player, str]:
    """Return the player that a model's spaces alone suggest, and the same in words."""
    seen = getattr(model, "observation_space", observation_space(lookahead))
    actions = getattr(model, "action_space", action_space())
    size = int(np.prod(seen.shape or 0))
    engine = (size - SIZE) % 2 == 1  # a look-ahead adds pairs, and an engine three entries
    sizes = BASE_SIZE, len(entries_of(engine))
    ahead, site_ahead = (max((size - base) // 2, 0) for base in sizes)
    site, play = (
        site_space(site_ahead, engine),
        partial(bare_policy, controls=controls, engine=engine),
    )
    bare = zip(ENV_IDS[:2], (observation_space(ahead), site), (ahead, site_ahead), strict=True)
    known: list[tuple[Any, Any, str]] = [
        (space, partial(play, name, slots), f"in the bare {name}")
        for name, space, slots in bare
        if env_id in (None, name)
    ]
    known += [
        (
            action.space(),
            partial(ResidualPolicy, name),
            f"behind the {name} action, at decision_hours={action.decision_hours:g}, "
            "and its features",
        )
        for name, action in ACTIONS.items()
    ]
    if env_id in (None, LIVE_ID):
        known.append((live_space(), LivePolicy, f"in the bare {LIVE_ID}"))
    kind, words = next(((k, w) for space, k, w in known if space == seen), (None, ""))
    steps = int(actions.n) if isinstance(actions, Discrete) and not actions.start else 0
    if kind is None:
        difference = "its observation space is not an environment's own, nor that of our features"
    elif steps or actions == action_space() or (actions == action_space(2) and seen == site):
        if seen == site and actions != action_space(2) and not controls:
            words += f", and {_UNKNOWN_CONTROLS}"
        words += f", with its actions as {steps} even steps from -1 to 1" if steps else ""
        return partial(_in_steps, kind, steps), words
    else:
        difference = "its action space is not the environment's"
    raise InputError(
        f"The model cannot be scored as it is: {difference}. Name its wrappers, as in "
        "paed_gym.EnvAgent(model, wrap=lambda env: MyWrapper(env))."
    )


def _in_steps(kind: Callable[[Actor], Policy], steps: int, actor: Actor) -> Policy:
    actor.steps = steps
    return kind(actor)


def wrapped_player(
    model: Any,
    wrap: Callable[[gym.Env], gym.Env],
    filters: Sequence[Filter],
    lookahead: int,
    env_id: str | None,
    controls: Controlled | None,
) -> tuple[Player, str]:
    """Return the player in the environment whose wrapped spaces are the model's, and any doubt."""
    fitting, misses = dict[str, gym.Env](), dict[str, str]()
    plain, both = sample_cycle(), sample_cycle(Battery(20, 40))
    sites = [plain, both, plain.replace(ramp_up_kw=15, ramp_down_kw=15)]
    if controls:
        sites = [{"battery": both.replace(capacity_kw=0), "both": both}.get(controls, plain)]
    sites += [site.replace(no_load_cost=1.0) for site in sites if not site.terms.is_slow]
    trials = [(ENV_IDS[0], plain)] * (controls is None) + [(ENV_IDS[1], site) for site in sites]
    for name, cycle in [*trials, (LIVE_ID, plain)]:
        if name in fitting or env_id not in (None, name) or (name == LIVE_ID and fitting):
            continue
        try:
            ahead: Any = {"lookahead": lookahead} if lookahead else {}
            env = wrap(gym.make(name, cycles=[cycle], **ahead))
            _check_fits(model, env, filters)
            if any(hasattr(wrapper, "action_entry") for wrapper in wrappers_of(env)):
                env.get_wrapper_attr("action_entry").supports.check(cycle.terms.has, "its action")
            fitting[name] = env
        except Exception as error:
            misses.setdefault(name, f"In {name}, {str(error).rstrip('.')}.")
    if not fitting:
        raise InputError(f"wrap does not give the model's environment. {' '.join(misses.values())}")
    try:
        snapshot = [take_snapshot(env) for env in fitting.values()]
    except UnreadableError as error:
        raise InputError(f"The model cannot be scored: {error}.") from None
    if len(fitting) > 1:  # the wrappers replace the observation; PAEDSite-v0 takes more cycles
        first: Any = [
            gym.spaces.flatten(e.observation_space, e.reset(seed=0)[0]) for e in fitting.values()
        ]
        if first[0].shape != first[1].shape or not np.allclose(*first):
            raise InputError("wrap fits both PAED-v0 and PAEDSite-v0. Choose one with env_id.")
    # Unless it was named, the sample cycles do not show what equipment the model was trained with.
    innermost, is_known = snapshot[-1], controls or not snapshot[-1].fixes_controls
    is_open = (
        not is_known
        and innermost.env_id == ENV_IDS[1]
        and innermost.attributes["controls"].size == 1
    )
    innermost = innermost._replace(fixes_controls=innermost.fixes_controls and bool(controls))
    return player_behind(innermost), _UNKNOWN_CONTROLS * is_open


def _check_fits(model: Any, env: gym.Env, filters: Sequence[Filter]) -> None:
    if not isinstance(env, gym.Env):
        raise InputError(f"it returns {type(env).__name__}, not a Gymnasium environment")
    for wrapper in wrappers_of(env):
        if isinstance(wrapper, gym.wrappers.NormalizeObservation) and wrapper.obs_rms.count < 2:
            raise InputError("NormalizeObservation is new: give it the obs_rms of training")
    seen = env.observation_space
    for layer in filters:
        seen = layer.space(seen)
    for name, ours in (("observation_space", seen), ("action_space", env.action_space)):
        if (theirs := getattr(model, name, ours)) != ours:
            shapes = ours.shape != theirs.shape
            raise InputError(
                f"the {name} is {ours.shape if shapes else ours}, and the model's is "
                f"{theirs.shape if shapes else theirs}"
            )


def check_env_id(env_id: str | None) -> str | None:
    """Return the id without its package, if it is one of ours."""
    if env_id is not None and (env_id := str(env_id).removeprefix("paed_gym:")) not in ENV_IDS:
        raise unknown("env_id", env_id, ENV_IDS)
    return env_id
