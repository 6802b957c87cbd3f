"""The batched form of `PAEDLive-v0`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from paed_gym.common.checks import number
from paed_gym.common.errors import InputError
from paed_gym.envs.batch import BatchedEnv, BatchStep, Indices
from paed_gym.envs.copy_table import ENDED, FRESH, CopyTable
from paed_gym.envs.episodes import source_of
from paed_gym.envs.live.books import OUTPUTS, POWERS
from paed_gym.envs.live.courses import courses_of
from paed_gym.envs.live.env import LIVE_PROBLEM
from paed_gym.envs.live.episode import Episode
from paed_gym.envs.live.kernel import Opening, can_compile, live_loop
from paed_gym.envs.live.player import Player
from paed_gym.learned.live.features import live_space
from paed_gym.learned.live.limit import DECISION_HOURS
from paed_gym.learned.live.policy import LivePolicy
from paed_gym.learned.live.use import INFO_KEYS
from paed_gym.learned.observation import Observation
from paed_gym.model.cycle import BillingCycle, Floats
from paed_gym.site.record import Run

_NO_ACTIONS = np.empty(0)


class PAEDLiveVectorEnv(BatchedEnv):
    """Many copies of `PAEDLive-v0`. It takes the arguments of the single form, and does not render.

    One compiled loop for each kind of equipment steps the copies. A month under a ratchet, a yearly
    peak, the highest days, steps or a permit is played in Python, as the single form plays it.

    Args:
        autoreset: If false, a copy that has ended stays idle until it is reset.
    """

    def __init__(
        self,
        num_envs: int = 1,
        suite: Any = None,
        cycles: Iterable[BillingCycle] | None = None,
        episode: str | None = None,
        decision_hours: float = DECISION_HOURS,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        autoreset: bool = True,
    ) -> None:
        self._take_modes(render_mode, autoreset_mode)
        self.decision_hours = number("decision_hours", decision_hours, strict=True)
        self.courses = courses_of(source_of(suite, cycles, LIVE_PROBLEM.default_suite), episode)
        super().__init__(
            num_envs, [course.months[0].cycle for course in self.courses], live_space()
        )
        self._autoreset, self._playing = autoreset, np.zeros(self.num_envs, bool)
        self._episodes, self._players = dict[int, Episode](), dict[int, Player]()
        self._tables: dict[str, tuple[CopyTable, Any]] = {}  # each with the stage of every copy
        self._features = np.zeros(self.observation_space.shape or (), np.float32)
        self._values = np.zeros((self.num_envs, len(INFO_KEYS)))
        self._scales, self._is_compiled = np.zeros(self.num_envs), np.zeros(self.num_envs, bool)

    def step(self, actions: Any) -> BatchStep:
        flat, moving = self._flat_actions(actions).astype(np.float64), self._playing.copy()
        for copy in np.flatnonzero(np.isnan(flat) & moving).tolist():
            raise InputError(f"The action of copy {copy} is NaN.")
        self._values[:], regrets = 0.0, np.zeros(self.num_envs)
        for copy, run in self._play(flat, regrets):
            regrets[copy] += (episode := self._episodes[copy]).close(run)
            self._playing[copy] = not episode.has_ended
            if not episode.has_ended:
                self._open(copy)
        rewards, terminated = -self._scales * regrets, moving & ~self._playing
        if self._autoreset and not moving.all():
            self._load(idle := np.flatnonzero(~moving), self._draw(idle))
        self._advance(_NO_ACTIONS, regrets)
        info = self._info()
        if endings := [self._episodes[i].ending() for i in np.flatnonzero(terminated).tolist()]:
            self._add_final_info(info, terminated, endings, with_wear=True)
        result = self._features.copy(), rewards, terminated, np.zeros_like(terminated), info
        return self._reset_at_once(result) if endings and self._resets_at_once else result

    def cycle_of(self, copy: int) -> BillingCycle:
        return self._episodes[copy].site_run.month.cycle

    def policy_for(self, function: Any) -> LivePolicy:
        """Return a policy that runs an `observation -> action` function as it would run here."""
        return LivePolicy(function, self.decision_hours)

    def _begin(self, copies: Indices, indices: Indices) -> tuple[Observation, dict[str, Any]]:
        self._load(copies, indices)
        self._advance(_NO_ACTIONS, np.zeros(self.num_envs))
        return self._features.copy(), self._info()

    def _play(self, actions: Floats, regrets: Floats) -> list[tuple[int, Run]]:
        """Step every copy that is playing, and return those whose month has ended, with its run."""
        self._advance(actions, regrets)
        runs = []
        for copy, player in self._players.items():
            if self._playing[copy]:
                regrets[copy] = player.step(actions.item(copy), self._values[copy])
                self._features[copy] = player.observation
                runs += [(copy, player.run)] if player.run else []
        ended = self._playing & self._is_compiled
        for _, stages in self._tables.values():
            ended &= stages == ENDED
        for copy in np.flatnonzero(ended).tolist():
            episode = self._episodes[copy]
            done = episode.books.done[:, 1:]
            runs.append((copy, Run(episode.site_run.month, done[OUTPUTS], done[POWERS])))
        return runs

    def _advance(self, actions: Floats, regrets: Floats) -> None:
        for table, stages in self._tables.values():
            if len(actions) or (stages == FRESH).any():
                table.advance(stages, actions, regrets, self._features, self._values)

    def _load(self, copies: Indices, indices: Indices) -> None:
        self._values[copies], self._playing[copies] = 0.0, True
        for copy, index in zip(copies.tolist(), indices.tolist(), strict=True):
            self._episodes[copy] = episode = Episode(self.courses[index])
            self._scales[copy] = episode.scale
            self._open(copy)

    def _open(self, copy: int) -> None:
        """Start a copy on the month that is under way in its episode."""
        episode, hours = self._episodes[copy], self.decision_hours
        kept = {} if episode.runs else episode.course.kept
        if (key := ("compiled", hours)) not in kept:
            is_plain = can_compile(episode.site_run) and not episode.is_tied
            kept[key] = Opening(episode.site_run, hours) if is_plain else None
        for _, stages in self._tables.values():
            stages[copy] = ENDED
        self._players.pop(copy, None)
        self._is_compiled[copy] = (opening := kept[key]) is not None
        if opening is None:
            self._players[copy] = player = Player(episode, hours)
            self._features[copy] = player.observation
            player.describe(self._values[copy])
            return
        if opening.name not in self._tables:
            table = CopyTable(live_loop, opening.name, self.num_envs)
            self._tables[opening.name] = table, np.full(self.num_envs, ENDED)
        table, stages = self._tables[opening.name]
        table.put(copy, opening.copy(episode.books))
        stages[copy] = FRESH

    def _info(self) -> dict[str, Any]:
        info: dict[str, Any] = {}
        for key, values in zip(INFO_KEYS, self._values.T.copy(), strict=True):
            info[key], info[f"_{key}"] = values, np.ones(self.num_envs, bool)
        return info
