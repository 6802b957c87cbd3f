"""`PAEDLive-v0`."""

from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.control.live import without_live
from paed_gym.control.protocol import name_of
from paed_gym.envs.base import EpisodeOverError, Step
from paed_gym.envs.episodes import (
    NOT_RUNNING,
    Problem,
    check_options,
    checked_render_mode,
    cycle_index,
    source_of,
)
from paed_gym.envs.live.books import OUTPUTS, POWERS
from paed_gym.envs.live.courses import courses_of
from paed_gym.envs.live.episode import Episode
from paed_gym.envs.live.player import Player
from paed_gym.interop.wrapper_snapshot import UnreadableError, WrapperSnapshot, snapshot_from_inside
from paed_gym.learned.live.features import FEATURE_NAMES, live_space
from paed_gym.learned.live.limit import DECISION_HOURS
from paed_gym.learned.live.policy import ENV_ID, LivePolicy
from paed_gym.learned.live.use import INFO_KEYS
from paed_gym.learned.observation import Observation, action_space
from paed_gym.model.cycle import BillingCycle

LIVE_PROBLEM = Problem(ENV_ID, "train", lambda *_: live_space())


class PAEDLiveEnv(gym.Env[Observation, Any]):
    """Set a site's import limit before the slot, under any tariff and with any equipment.

    The equipment then follows the limit, as under the live controller. A rule plans beside the
    agent: `recall`, or `reserve` for a slow generator alone. It trades a battery's energy and keeps
    a reserve, within the agent's limit.

    ## Step

    One step is one decision. It lasts for `decision_hours`, or until the charges in force change,
    the rule's own limit moves, or the month ends.

    ## Action

    `Box(-1, 1, (1,), float32)`: how far to raise the limit above the draw that is already paid for.
    At 0 or less it is not raised. At 1 it is raised by 5 % of the highest demand of the last four
    weeks, and by 1.25 times what the rule would raise it. NaN is an error. A year's peak so far
    is paid for. A ratchet's floor is not, since a draw up to it prolongs it.

    ## Observation

    26 entries, which are free of scale and rest only on earlier slots, the calendar and known
    prices. `observation_names` lists them. An action equal to the first sets the rule's limit.

    ## Reward

    Minus what the step adds to the bill in hindsight, with what its peak adds to later months. An
    episode sums to `-50 * months * (cost - optimal_cost) / abs(optimal_cost)`, which for a month is
    `50 * (1 - competitive_ratio)`. A least bill of zero divides by 1.

    ## End

    `terminated` after the last slot; never `truncated`.

    ## Info

    What the step has used: its `slots`, the `generator_hours` that count against a permit, the
    generator's `starts`, and the `throughput_kwh` that the battery gave. Also the `limit_kw` that
    the action set, and after the step the `peak_kw` that is owed and the `stored_kwh`. On the last
    step also `cost`, its parts, `optimal_cost` and `competitive_ratio`.

    ## Arguments

    `suite` is a suite's name, a site's file or a `Site` (`train` by default); or pass `cycles`. A
    site has the terms of a replay, and keeps to its permit.

    With `episode="month"`, the battery starts full and is refilled at the end. The month has its
    site's past, and the floors that hindsight's plan leaves. With `episode="site"`, a site's months
    are played in turn, and the battery, ratchets and the year's peak carry on. The default is
    `site` where a ratchet or a yearly peak ties the months together, and otherwise `month`.

    `reset` draws an episode from its seed, or takes `options={"cycle": index}`.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 8}  # noqa: RUF012
    problem = LIVE_PROBLEM

    def __init__(
        self,
        suite: Any = None,
        cycles: Iterable[BillingCycle] | None = None,
        episode: str | None = None,
        decision_hours: float = DECISION_HOURS,
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.observation_names = list(FEATURE_NAMES)
        self.decision_hours = number("decision_hours", decision_hours, strict=True)
        self.courses = courses_of(source_of(suite, cycles, self.problem.default_suite), episode)
        self.observation_space, self.action_space = self.problem.space(0, False), action_space()
        self._episode: Episode | None = None
        self._film: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        chosen, count = check_options(options, "cycle").get("cycle"), len(self.courses)
        index = self.np_random.integers(count) if chosen is None else cycle_index(chosen, count)
        self._episode = episode = Episode(self.courses[int(index)])
        self._open(episode, values := np.zeros(len(INFO_KEYS)))
        return self._player.observation, _named(values)

    def step(self, action: Any) -> Step:
        if (episode := self._episode) is None or episode.has_ended:
            raise EpisodeOverError(NOT_RUNNING)
        excess = self._player.step(action, values := np.zeros(len(INFO_KEYS)))
        if run := self._player.run:
            excess += episode.close(run)
            if not episode.has_ended:
                self._open(episode, values)
        info = _named(values) | (episode.final_info() if episode.has_ended else {})
        reward = float(-episode.scale * excess)
        return self._player.observation, reward, episode.has_ended, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._episode is None:
            raise EpisodeOverError("Call reset before render.")
        from paed_gym.envs.rendering import Film

        month = self._episode.site_run.month
        self._film = self._film or Film(month.cycle, ends=month.ends)
        done = self._episode.books.done[:, 1 : self._player.slots_played + 1]
        return self._film.frame(done[OUTPUTS], done[POWERS])

    def features(self) -> Observation:
        """Return the observation of the decision under way."""
        return self._player.observation

    def function_of(self, policy: Any) -> Any:
        """Return the `observation -> action` function of a policy that was made for this."""
        inner = without_live(policy)
        if type(inner) is not LivePolicy or inner.decision_hours != self.decision_hours:
            raise InputError(
                f"{name_of(policy)} cannot step {ENV_ID}. That takes a LivePolicy or a live agent, "
                f"with no guard and with decision_hours={self.decision_hours:g}."
            )
        return inner.function

    def sealed_wrappers(self) -> WrapperSnapshot | UnreadableError:
        """Return the wrappers around this environment, for an `EnvAgent` in another process."""
        return snapshot_from_inside(self)

    def _open(self, episode: Episode, values: Any) -> None:
        self._player = Player(episode, self.decision_hours)
        self._player.describe(values)
        self._film = None


def _named(values: Any) -> dict[str, Any]:
    return dict(zip(INFO_KEYS, values.tolist(), strict=True))
