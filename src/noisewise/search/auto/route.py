"""Which stage goes first, and which follows which."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from noisewise.search.auto.climb import Climb
from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.evolution import LONG, SHORT, Evolution
from noisewise.search.auto.local import Descent
from noisewise.search.auto.probe import Probe, probe_size
from noisewise.search.auto.pursuit import Pursuit
from noisewise.search.auto.refinement import Refinement
from noisewise.search.auto.runoff import RunOff
from noisewise.search.auto.stage import Stage, is_plain
from noisewise.search.auto.survey import Survey
from noisewise.search.base import SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.bowl import MAX_CROSS_TERM_INPUTS
from noisewise.search.surrogate.levels import coarse
from noisewise.search.surrogate.summary import MAX_SITES

OPEN_ENDED_BUDGET = 1000  # what to plan on when there is no budget
AMPLE_BUDGET = 3000  # from here on, a probe and a second opinion on the basin cost too little to matter
MAX_PROBED_SHARE = 1 / 15
MAX_SURVEYED_INPUTS = 8  # beyond this, a survey is too thin to be worth a share of a large budget
MAX_SURVEYED_WITH_GRADIENTS = 6  # inputs; gradients make the descent so cheap that a survey pays less
MIN_FOR_GRADIENTS = 12  # evaluations, below which no regression on them has a turn
SURVEY_SHARE, LEAST_SURVEY, MOST_SURVEY = 0.2, 200, 1500
MAX_SURVEY_OF_CHOICES = 400  # evaluations; with more, half are enough to settle the choices
VAST_GRID, MAX_CLIMB_OF_VAST_GRID = 1e9, 1000  # settings and evaluations, past which levels are better taken as numbers
MOST_PURSUIT = 12  # evaluations for each input; with more, evolution has time to learn a valley, and minds noise less
TOWARDS_X0 = 0.3  # of the way from the middle: x0 is a hint, and the cloud must still cover the cube


class Route:
    """docs/auto.md has this as a table."""

    def __init__(self, task: SearchTask, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        self._left = task.budget or OPEN_ENDED_BUDGET  # evaluations, when the present stage began

    def first(self) -> Stage:
        task, space, size = self._task, self._task.space, probe_size(self._task.space.dim, self._left)
        if self._is_table():
            return Climb(task, self._rng)
        plain = not (task.gradients or space.categorical.any()) and self._survey_budget() < self._left
        if plain and space.dim <= MAX_CROSS_TERM_INPUTS and self._left >= max(AMPLE_BUDGET, size / MAX_PROBED_SHARE):
            return Probe(task, self._rng, size)
        return self._find_basin()

    def after(self, stage: Stage) -> Stage:
        match stage:
            case Probe():
                self._left -= len(stage.history)
                if stage.found_bowl():
                    return Refinement(Descent(self._task, self._rng, self._left, stage.history), stage.cloud)
                return self._find_basin()
            case Survey() if self._survey_budget() < self._left:
                return self._descend(stage)
            case Survey() if stage.steep and is_plain(self._task) and not self._task.space.categorical.any():
                if self._left - len(stage.history) > MOST_PURSUIT * self._task.space.dim:
                    return self._descend(stage)
                return Pursuit(self._task, self._rng, stage.history)
            case Evolution(rival=Cloud() as rival):
                return RunOff(stage.descent, stage.cloud, rival)
            case Evolution() | RunOff():
                return Refinement(stage.descent, stage.cloud).widened()
        return stage

    def _find_basin(self) -> Stage:
        task, budget = self._task, self._survey_budget()
        if budget:
            return Survey(task if budget >= self._left else replace(task, budget=budget), self._rng)
        descent = Descent(task, self._rng, self._left, History(task.space.dim))
        return _downhill(descent, Cloud.wide(task.space, task.start, TOWARDS_X0), LONG)

    def _descend(self, survey: Survey) -> Stage:
        settled = self._task.space.snap(survey.recommend())
        descent = Descent(self._task, self._rng, self._left - len(survey.history), survey.history, settled)
        space, best, covariance = descent.task.space, settled[descent.numeric], survey.basin(settled)
        basin = None if covariance is None else Cloud(space, best, covariance)
        # Ranks are blind to rare losses, so where there are some, the means must have the last word.
        rival = basin if survey.risky else None
        if basin is None or survey.lost:
            return _downhill(descent, Cloud.wide(space, best), LONG, rival)
        if descent.budget >= AMPLE_BUDGET:
            return _downhill(descent, Cloud.wide(space), SHORT, basin)
        return _downhill(descent, basin, SHORT, rival)

    def _is_table(self) -> bool:
        space = self._task.space
        if self._task.limits and not space.categorical.all():  # near a limit it takes repeats, which a climb spares
            return False
        vast = np.log(space.levels[~space.categorical].clip(1)).sum() > np.log(VAST_GRID)
        return bool(coarse(space).all() and not (vast and self._left > MAX_CLIMB_OF_VAST_GRID))

    def _survey_budget(self) -> int:
        task, space, budget = self._task, self._task.space, self._left
        if not is_plain(task):
            return budget
        if space.categorical.any():
            return budget if budget <= MAX_SURVEY_OF_CHOICES else max(MAX_SITES, budget // 2)
        if task.gradients and budget >= MIN_FOR_GRADIENTS:
            return 0 if space.dim > MAX_SURVEYED_WITH_GRADIENTS else min(budget // 3, MAX_SITES)
        if budget <= MAX_SITES:
            return budget
        if space.dim > MAX_SURVEYED_INPUTS:
            return 0
        return int(np.clip(SURVEY_SHARE * budget, LEAST_SURVEY, MOST_SURVEY))


def _downhill(descent: Descent, cloud: Cloud, patience: float, rival: Cloud | None = None) -> Stage:
    """Gradients show the way better than ranks can."""
    return Refinement(descent, cloud) if descent.task.gradients else Evolution(descent, cloud, patience, rival)
