"""The episodes that a recipe with the live action trains and validates on."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paed_gym.common.errors import InputError
from paed_gym.envs.live.courses import Course, courses_of
from paed_gym.envs.live.vector import PAEDLiveVectorEnv
from paed_gym.model.bill import ALONE
from paed_gym.model.cycle import fingerprint
from paed_gym.site.timeline import Timeline
from paed_gym.suites.catalogue import is_released
from paed_gym.training.episodes import months_to_train, ratios_of, twin_of
from paed_gym.training.recipe import Recipe


class Courses(NamedTuple):
    """Some episodes of `PAEDLive-v0`, and their name."""

    name: str
    courses: list[Course]

    @property
    def fingerprint(self) -> str:
        """A digest of their cycles."""
        return fingerprint(month.cycle for course in self.courses for month in course.months)


def split_courses(recipe: Recipe) -> tuple[Courses, Courses]:
    """Return the episodes to train and to validate on. Months that are tied are played in turn."""
    if recipe.validation_suite or is_released(recipe.suite):
        first = _of(recipe.suite), _of(recipe.validation_suite or twin_of(recipe.suite))
    else:
        first = _split(recipe.suite)
    more = [*map(_of, recipe.more_suites)]
    twins = [] if recipe.validation_suite else [_of(twin_of(other.name)) for other in more]
    return _joined([first[0], *more]), _joined([first[1], *twins])


def _of(name: str) -> Courses:
    label = name if is_released(name) else Path(name).stem
    return Courses(label, courses_of(name))


def _split(name: str) -> tuple[Courses, Courses]:
    """Return the first three quarters of a user's own months, and the rest."""
    name, courses = _of(name)
    count = sum(len(course.months) for course in courses)
    kept = months_to_train(name, count)
    parts = courses[:kept], courses[kept:]
    if len(courses) == 1:
        (whole,), (*first, last) = courses, courses[0].months[:kept]
        training = Timeline((*first, replace(last, ends=ALONE)), whole.permit)
        validation = Timeline(whole.months[kept:], whole.permit, whole.best_states[kept])
        parts = [Course(training)], [Course(validation)]
    names = f"{name} (months 1 to {kept})", f"{name} (months {kept + 1} to {count})"
    return Courses(names[0], parts[0]), Courses(names[1], parts[1])


def _joined(parts: Any) -> Courses:
    names, courses = zip(*parts, strict=True)
    return Courses(" + ".join(names), [course for group in courses for course in group])


def live_env(recipe: Recipe, copies: int, courses: Sequence[Any], once: bool = False) -> Any:
    """Return the batched environment on some courses. With `once`, only first episodes matter."""
    hours = recipe.interface.decision_hours
    return PAEDLiveVectorEnv(copies, cycles=courses, decision_hours=hours, autoreset=not once)


class LiveValidation:
    """Scores on episodes as they are. Each counts for as many months as it has."""

    def __init__(self, recipe: Recipe, episodes: Courses) -> None:
        self._name, self._interface, courses = episodes.name, recipe.interface, episodes.courses
        self._envs = live_env(recipe, len(courses), courses, once=True)
        self._months = np.array([len(course.months) for course in courses])
        self.controls, self.space = self._envs.controls, self._envs.single_observation_space

    def score(self, network: Any) -> dict[str, float]:
        """Return an agent's scores."""
        return self._scores(self._interface.function(network))

    def references(self) -> dict[str, dict[str, float]]:
        """Return those of the rule's own limit."""
        return {"rule_action": self._scores(lambda observations: observations[:, 0])}

    def _scores(self, function: Callable[[Any], Any]) -> dict[str, float]:
        ratios = ratios_of(self._envs, function)
        if not (has_one := ~np.isnan(ratios)).any():
            raise InputError(f"No cycle of {self._name} has a ratio to validate by.")
        mean = np.average(ratios[has_one], weights=self._months[has_one])
        return {"mean_ratio": float(mean), "worst_ratio": float(ratios[has_one].max())}
