"""An episode played through the site's own run, from one decision to the next."""

from typing import Any

import numpy as np

from paed_gym.common.compiling import kernel
from paed_gym.control.live import Live
from paed_gym.control.loop import as_arrays
from paed_gym.control.protocol import Slot
from paed_gym.envs.live.books import book
from paed_gym.envs.live.episode import Episode
from paed_gym.learned.live import use
from paed_gym.learned.live.policy import ENV_ID, LivePolicy
from paed_gym.learned.observation import Observation
from paed_gym.model.cycle import Floats
from paed_gym.model.step import PEAKS, STORED
from paed_gym.site.record import Run
from paed_gym.site.run import Play


class _UndecidedError(Exception):
    """The run cannot go on without an action."""


class _Waiting(LivePolicy):
    """Stops the run at each decision. One in a slot that is only retold waits for the next."""

    play: Play | None = None

    def _answer(self, slot: Slot) -> None:
        if self.play and slot.index >= len(self.play.done):
            raise _UndecidedError


class Player:
    """Plays the month that is under way in an episode.

    Attributes:
        run: The month's run, once it has ended.
    """

    def __init__(self, episode: Episode, decision_hours: float) -> None:
        self._episode, self._is_tied = episode, episode.is_tied
        self._policy = _Waiting(_never_called, decision_hours, name=ENV_ID)
        self._play = self._policy.play = Play(episode.site_run, Live(self._policy), 0)
        self._grid_kw = np.zeros(episode.site_run.month.cycle.slots)
        self.run: Run | None = None
        self._go_on()

    @property
    def observation(self) -> Observation:
        """That of the latest decision."""
        return self._policy.features.copy()

    @property
    def slots_played(self) -> int:
        """How many of the month's slots have been played."""
        return len(self._play.done)

    def step(self, action: Any, values: Floats) -> float:
        """Play to the next decision, write the `values` of `info`, and return the regret."""
        first, books = self.slots_played, self._episode.books
        self._policy.decide(action)
        values[:], values[use.LIMIT] = 0.0, self._policy.limit_kw
        self._go_on()
        end, done = self.slots_played, as_arrays(self._play.done[first:])
        books.done[:, first + 1 : end + 1] = done.generator_kw, done.battery_kw, done.stored_kwh
        self._grid_kw[first:end] = done.grid_kw
        excess = kernel(book)(
            books, first, end, np.array(self._play.loop.state[PEAKS:], float), values
        )
        self.describe(values)
        return excess + self._episode.commit(self._grid_kw[:end]) if self._is_tied else excess

    def describe(self, values: Floats) -> None:
        """Write the entries of `info` that say where the site stands."""
        state = self._play.loop.state
        values[use.PEAK], values[use.STORED] = state[PEAKS], state[STORED]

    def _go_on(self) -> None:
        try:
            self.run = self._play.finish()
        except _UndecidedError:
            return


def _never_called(observation: Observation) -> float:
    raise AssertionError("The environment gives the actions.")
