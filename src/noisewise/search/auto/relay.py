"""A survey of the whole space, which picks the basin and settles the choices, and then a local search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.local import LONG, SHORT, Local
from noisewise.search.auto.survey import Survey
from noisewise.search.base import Observation, Proposal, Search, SearchTask

SECOND_OPINION_BUDGET = 3000  # from here on, the local search looks for a basin of its own


class Relay(Search):
    """Gives the survey the first `survey_budget` of `budget` evaluations, or fewer if its model fails."""

    def __init__(self, task: SearchTask, rng: np.random.Generator, survey_budget: int, budget: int) -> None:
        self._task, self._rng, self._survey_budget, self._budget = task, rng, survey_budget, budget
        self._survey = Survey(replace(task, budget=survey_budget), rng)
        self._surveyed: list[Observation] = []
        self._numeric = ~task.space.categorical
        self._local: Local | None = None
        self._settled = np.empty(0)
        self._survey_blocks = 0

    def ask(self) -> Proposal:
        proposal = (self._local or self._survey).ask()
        if self._local is None:
            self._survey_blocks = max(self._survey_blocks, (proposal.block or 0) + 1)
            return proposal
        return Proposal(self._with_choices(proposal.point), self._survey_blocks + (proposal.block or 0))

    def tell(self, observation: Observation) -> None:
        if self._local is not None:
            for relevant in self._numbers_only([observation]):
                self._local.tell(relevant)
            return
        self._survey.tell(observation)
        self._surveyed.append(observation)
        done = len(self._surveyed) / self._survey_budget
        if done >= 1 or (done > 1 / 3 and self._survey.lost and self._numeric.all()):
            self._hand_over()

    def recommend(self) -> Array:
        return self._survey.recommend() if self._local is None else self._with_choices(self._local.recommend())

    def _hand_over(self) -> None:
        self._settled = self._task.space.snap(self._survey.recommend())
        task = replace(self._task, space=self._task.space.only(self._numeric), start=None)
        best, covariance = self._settled[self._numeric], self._survey.basin(self._settled)
        basin = None if covariance is None else Cloud(task.space, best, covariance)
        left = self._budget - len(self._surveyed)
        # Ranks are blind to rare losses, so where there are some, the means must have the last word.
        rival = basin if self._survey.risky else None
        if basin is None or self._survey.lost:
            cloud, patience = Cloud.wide(task.space, best), LONG
        elif left >= SECOND_OPINION_BUDGET:
            cloud, patience, rival = Cloud.wide(task.space), SHORT, basin
        else:
            cloud, patience = basin, SHORT
        self._local = Local(task, self._rng, cloud, left, patience, self._numbers_only(self._surveyed), rival)

    def _numbers_only(self, observations: list[Observation]) -> list[Observation]:
        """Those that were made with the settled choices, without them."""
        numeric = self._numeric
        if numeric.all():
            return observations
        return [
            replace(seen, point=seen.point[numeric], gradient=None if seen.gradient is None else seen.gradient[numeric])
            for seen in observations
            if np.array_equal(seen.point[~numeric], self._settled[~numeric])
        ]

    def _with_choices(self, numbers: Array) -> Array:
        point = self._settled.copy()
        point[self._numeric] = numbers
        return point
